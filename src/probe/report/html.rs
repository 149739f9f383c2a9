//! The matrix: a row for each case and a column for each run, in one file with no script.

use std::collections::{BTreeMap, HashMap};
use std::io::{self, Write};

use super::{evidence, finding, origin, overview, safe, table};
use crate::html::Page;
use crate::probe::effect::Effect;
use crate::probe::run::Record;
use crate::probe::summary::Summary;
use crate::probe::terms::Change;
use crate::probe::{Feature, Outcome, Run};

const PAGE: Page = Page {
    title: "How XMPP servers treat addresses",
    style: include_str!("matrix.css"),
    has_script: false,
};

const CASES: &str = r#"<h2>Cases</h2>
<p>Open a cell to see what was sent and what came back.</p>
<input type="checkbox" id="hide"> <label for="hide">Hide the cases that pass everywhere</label>"#;

const RESULTS: &str = r#"<h2>Results by feature and slot</h2>
<p>A result is one address in one slot. <span class="chip pass">pass</span> follows RFC 7622.
<span class="chip legacy">legacy</span> is exactly what stringprep gives.
<span class="chip fail">fail</span> is neither, or a refusal with the wrong condition.</p>"#;

/// The results of one case, run by run.
struct Row<'a> {
    first: &'a Record,
    cells: Vec<Vec<&'a Record>>,
}

pub(super) fn write(out: &mut impl Write, runs: &[Run]) -> io::Result<()> {
    PAGE.write(out, |out| body(out, runs))
}

fn body(out: &mut impl Write, runs: &[Run]) -> io::Result<()> {
    let summaries: Vec<_> = runs.iter().map(Summary::of).collect();
    writeln!(out, "<h1>{}</h1>", PAGE.title)?;
    overview::write(out, runs, &summaries)?;
    writeln!(out, "{CASES}")?;
    table_head(out, "matrix", "Case", runs)?;
    for (feature, rows) in sections(runs) {
        let heading = feature.map_or("sender".into(), |feature| feature.to_string());
        writeln!(
            out,
            r#"<tbody><tr class="feature"><th colspan="{}">{heading}</th></tr>"#,
            runs.len() + 1
        )?;
        rows.iter().try_for_each(|it| row(out, it))?;
        writeln!(out, "</tbody>")?;
    }
    writeln!(out, "</table>\n{RESULTS}")?;
    roll_up(out, runs, &summaries)?;
    writeln!(out, "<h2>Runs</h2>\n<ul>")?;
    for run in runs {
        let [name, version, origin] =
            [&run.name, &run.jidgate, &origin(run)].map(|text| safe(text));
        writeln!(out, "<li><b><bdi>{name}</bdi></b>, by jidgate {version}: {origin}</li>")?;
    }
    writeln!(out, "</ul>")
}

fn roll_up(out: &mut impl Write, runs: &[Run], summaries: &[Summary]) -> io::Result<()> {
    table_head(out, "summary", "", runs)?;
    for row in table::rows(summaries) {
        write!(out, r#"<tr><th scope="row">{}</th>"#, row.heading)?;
        for (text, outcome) in row.cells {
            match outcome {
                Some(outcome) => write!(out, r#"<td class="{outcome}">{text}</td>"#)?,
                None => write!(out, "<td>{text}</td>")?,
            }
        }
        writeln!(out, "</tr>")?;
    }
    writeln!(out, "</table>")
}

fn table_head(out: &mut impl Write, class: &str, corner: &str, runs: &[Run]) -> io::Result<()> {
    write!(out, r#"<table class="{class}"><thead><tr><td>{corner}</td>"#)?;
    runs.iter().try_for_each(|run| write!(out, r#"<th scope="col">{}</th>"#, safe(&run.name)))?;
    writeln!(out, "</tr></thead>")
}

fn sections(runs: &[Run]) -> BTreeMap<Option<Feature>, Vec<Row<'_>>> {
    let mut rows = Vec::new();
    let mut places = HashMap::new();
    for (column, run) in runs.iter().enumerate() {
        for record in &run.cases {
            let place = *places.entry(&record.id).or_insert(rows.len());
            if place == rows.len() {
                rows.push(Row { first: record, cells: vec![Vec::new(); runs.len()] });
            }
            rows[place].cells[column].push(record);
        }
    }
    let mut sections = BTreeMap::<_, Vec<_>>::new();
    for row in rows {
        sections.entry(row.first.feature).or_default().push(row);
    }
    sections
}

fn row(out: &mut impl Write, Row { first, cells }: &Row<'_>) -> io::Result<()> {
    let is_clean =
        |record: &&Record| record.outcome <= Outcome::Pass && record.change != Some(Change::Worse);
    let class = if cells.iter().flatten().all(is_clean) { r#" class="clean""# } else { "" };
    let [id, input, note] = [&first.id, &first.input, &first.note].map(|text| safe(text));
    write!(out, r##"<tr id="case-{id}"{class}><th scope="row"><code>{input}</code>"##)?;
    write!(
        out,
        r##"<small><a href="#case-{id}">{id}</a>, expects {}. {note}</small></th>"##,
        first.expected
    )?;
    cells.iter().try_for_each(|records| cell(out, records))?;
    writeln!(out, "</tr>")
}

fn cell(out: &mut impl Write, records: &[&Record]) -> io::Result<()> {
    if records.is_empty() {
        return write!(out, "<td>-</td>");
    }
    let mut slots = BTreeMap::<_, Vec<_>>::new();
    for record in records {
        let is_worse = record.change == Some(Change::Worse);
        slots.entry((Effect::of(record), is_worse)).or_default().push(record.slot.to_string());
    }
    write!(out, r#"<td><details name="cell"><summary>"#)?;
    // A slot that was not measured would only crowd the cell.
    let has_more = slots.len() > 1;
    slots.retain(|&(effect, is_worse), _| effect != Effect::Unmeasured || is_worse || !has_more);
    for (&(effect, is_worse), names) in slots.iter().rev() {
        let is_named = slots.len() > 1 && effect != Effect::Right;
        let (class, worse) = (effect.class(), if is_worse { " (regression)" } else { "" });
        let which = if is_named { format!(": {}", names.join(", ")) } else { String::new() };
        write!(out, r#"<span class="chip {class}">{effect}{worse}{which}</span> "#)?;
    }
    write!(out, "</summary><dl>")?;
    for record in records {
        let Record { slot, outcome, .. } = record;
        write!(
            out,
            r#"<dt><span class="chip {}">{slot}</span> {outcome}: {}</dt>"#,
            Effect::of(record).class(),
            safe(&finding(record))
        )?;
        if *outcome != Outcome::Pass {
            for (direction, stanza) in evidence(record) {
                write!(out, "<dd>{direction} <code>{}</code></dd>", safe(&stanza))?;
            }
        }
    }
    write!(out, "</dl></details></td>")
}
