//! The top of the matrix: for each run its two counts, and a square for each address.

use std::io::{self, Write};

use super::safe;
use crate::probe::effect;
use crate::probe::summary::Summary;
use crate::probe::{Expected, Run};

const HEAD: &str = r#"<p>A square is one address, with its worst result in any slot:
<span class="key gets-in"></span>gets in <span class="key refused"></span>refused
<span class="key changed"></span>changed
<span class="key improper"></span>kept out, with no proper error <span class="key"></span>right</p>
<table class="overview"><thead><tr><td></td>
<th>Illegal addresses that get in</th><th>Legal ones refused or changed</th></tr></thead>"#;

pub(super) fn write(out: &mut impl Write, runs: &[Run], summaries: &[Summary]) -> io::Result<()> {
    writeln!(out, "{HEAD}")?;
    for (run, Summary { headline, verdict, .. }) in runs.iter().zip(summaries) {
        write!(
            out,
            r#"<tr><th scope="row"><b><bdi>{}</bdi></b><small>{verdict}</small>"#,
            safe(&run.name)
        )?;
        for problem in &run.problems {
            write!(out, r#"<span class="chip fail">Incomplete: {}</span> "#, safe(problem))?;
        }
        write!(out, "</th>")?;
        cell(out, run, Expected::Refused, headline.illegal.accepted)?;
        cell(out, run, Expected::Accepted, headline.legal.refused + headline.legal.changed)?;
        writeln!(out, "</tr>")?;
    }
    writeln!(out, "</table>")
}

fn cell(out: &mut impl Write, run: &Run, expected: Expected, wrong: usize) -> io::Result<()> {
    let addresses = effect::addresses(run, expected);
    write!(out, r#"<td><strong>{wrong}</strong> of {}<div class="squares">"#, addresses.len())?;
    for (effect, record) in addresses {
        let (class, id, input) = (effect.class(), safe(&record.id), safe(&record.input));
        // The table of cases has the same for a keyboard, without hundreds of stops before it.
        write!(
            out,
            r##"<a class="{class}" href="#case-{id}" title="{input}: {effect}" tabindex="-1"></a>"##
        )?;
    }
    write!(out, "</div></td>")
}
