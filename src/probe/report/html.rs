//! The matrix: a row for each case and a column for each run, in one file with no script.

use std::collections::{BTreeMap, HashMap};
use std::io::{self, Write};

use super::{evidence, finding, label, origin, safe, table};
use crate::html::Page;
use crate::probe::run::Record;
use crate::probe::summary::Summary;
use crate::probe::terms::Change;
use crate::probe::{Feature, Outcome, Run};

const PAGE: Page = Page {
    title: "How XMPP servers treat addresses",
    style: include_str!("matrix.css"),
    has_script: false,
};

const LEGEND: &str = r#"<h2>Cases</h2>
<p><span class="chip pass">pass</span> follows RFC 7622.
<span class="chip legacy">legacy</span> is exactly what stringprep gives.
<span class="chip fail">fail</span> is neither, or a refusal with the wrong condition.
<span class="chip skipped">skipped</span> was not measured.
Open a cell to see what was sent and what came back.</p>
<input type="checkbox" id="hide"> <label for="hide">Hide the cases that pass everywhere</label>"#;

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
    writeln!(out, "<h1>{}</h1>\n<ul>", PAGE.title)?;
    for (run, summary) in runs.iter().zip(&summaries) {
        write!(out, "<li><b><bdi>{}</bdi></b> {}.", safe(&run.name), summary.verdict)?;
        for problem in &run.problems {
            write!(out, r#" <span class="chip fail">Incomplete: {}</span>"#, safe(problem))?;
        }
        writeln!(
            out,
            "<small>Probed by jidgate {}: {}</small></li>",
            safe(&run.jidgate),
            safe(&origin(run))
        )?;
    }
    writeln!(
        out,
        "</ul>\n<h2>Summary</h2>\n<p>A fraction is the results that pass, of those measured.</p>"
    )?;
    table_head(out, "summary", "", runs)?;
    for row in table::rows(&summaries) {
        write!(out, r#"<tr><th scope="row">{}</th>"#, row.heading)?;
        for (text, outcome) in row.cells {
            match outcome {
                Some(outcome) => write!(out, r#"<td class="{outcome}">{text}</td>"#)?,
                None => write!(out, "<td>{text}</td>")?,
            }
        }
        writeln!(out, "</tr>")?;
    }
    writeln!(out, "</table>\n{LEGEND}")?;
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
        slots.entry((record.outcome, label(record))).or_default().push(record.slot.to_string());
    }
    write!(out, r#"<td><details name="cell"><summary>"#)?;
    for ((outcome, label), names) in slots.iter().rev() {
        let is_named = slots.len() > 1 && *outcome != Outcome::Pass;
        let which = if is_named { format!(": {}", names.join(", ")) } else { String::new() };
        write!(out, r#"<span class="chip {outcome}">{label}{which}</span> "#)?;
    }
    write!(out, "</summary><dl>")?;
    for record in records {
        let Record { slot, outcome, .. } = record;
        write!(
            out,
            r#"<dt><span class="chip {outcome}">{slot}</span> {}</dt>"#,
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
