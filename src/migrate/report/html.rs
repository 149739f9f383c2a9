//! The report as one page that loads nothing else.
//!
//! The summary is plain HTML. The findings are data, of which a script shows a page at a time,
//! since no browser lays out 50,000 rows quickly.

use std::io::{self, Write};

use super::{contents, fixes, grouped, harms, headline, json};
use crate::html::{Page, escaped};
use crate::migrate::analysis::{Analysis, Summary};
use crate::migrate::survey::Texts;
use crate::text::visible;

const PAGE: Page =
    Page { title: "RFC 7622 dry run", style: include_str!("page.css"), has_script: true };

pub(super) fn write(analysis: &Analysis, out: &mut dyn Write) -> io::Result<()> {
    PAGE.write(out, |out| write_body(analysis, out))
}

fn write_body(analysis: &Analysis, out: &mut dyn Write) -> io::Result<()> {
    let summary = analysis.summary();
    writeln!(out, "<main>\n<p class=\"product\">jidgate: {}</p>", PAGE.title)?;
    writeln!(out, "<h1>{}</h1>", headline(analysis, &summary))?;
    write_list("errors", analysis.faults(), out)?;
    write_charts(&summary, out)?;
    write_list("fixes", fixes(&summary), out)?;
    if analysis.has_findings() {
        write_findings(analysis, out)?;
    }
    writeln!(out, "<h2>Sources</h2>")?;
    for source in &analysis.survey.sources {
        let (name, format) = (escaped(&source.name), escaped(source.format));
        writeln!(out, "<h3><bdi>{name}</bdi> <small>{format}</small></h3>")?;
        let line = |(label, text): (&str, _)| {
            format!("{}{}: {text}", label[..1].to_uppercase(), &label[1..])
        };
        write_list("contents", contents(source).map(line), out)?;
    }
    write_list("notes", analysis.notes().iter().map(|note| format!("Note: {note}")), out)?;
    writeln!(out, "</main>")
}

fn write_charts(summary: &Summary, out: &mut dyn Write) -> io::Result<()> {
    let shares: Vec<_> =
        harms(summary).into_iter().chain([("fine", summary.fine, "fine")]).collect();
    writeln!(
        out,
        r#"<div class="charts"><section><h2>Accounts</h2><div class="stack" aria-hidden="true">"#
    )?;
    for (class, count, _) in shares.iter().filter(|&&(_, count, _)| count > 0) {
        writeln!(out, r#"<span class="{class}" style="flex-grow: {count}"></span>"#)?;
    }
    writeln!(out, "</div><table>")?;
    for (class, count, meaning) in shares {
        let (key, count) = (format!(r#"<span class="key {class}"></span>"#), grouped(count));
        writeln!(out, r#"<tr><td>{key}<td class="count">{count}<td class="wide">{meaning}"#)?;
    }
    writeln!(out, "</table></section><section><h2>Findings by kind</h2><table>")?;
    let most = summary.kinds.iter().map(|&(_, count)| count).max().unwrap_or(0).max(1);
    for &(kind, count) in &summary.kinds {
        let (name, meaning, width) = (kind.name(), kind.meaning(), (count * 100).div_ceil(most));
        writeln!(
            out,
            r#"<tr><th scope="row">{name}<td class="count">{}<td class="wide"><small>{meaning}</small><div class="bar {name}" style="width: {width}%"></div>"#,
            grouped(count)
        )?;
    }
    writeln!(out, "</table></section></div>")
}

/// Each row is numbers in a table of texts, since most texts recur.
fn write_findings(analysis: &Analysis, out: &mut dyn Write) -> io::Result<()> {
    write!(out, "{}", include_str!("findings.html"))?;
    write!(out, r#"<script type="application/json" id="data">{{"rows":["#)?;
    let mut texts = Texts::default();
    for (index, finding) in analysis.findings().enumerate() {
        let [today, enforced] = finding.readings();
        let cells = [
            finding.kind.name(),
            finding.store.name(),
            finding.address,
            today,
            enforced,
            &finding.place,
            &finding.message,
            finding.reference,
            &finding.advice,
        ];
        let numbers = cells.map(|cell| texts.add(&visible(cell)).number());
        write!(out, "{}{}", if index == 0 { "" } else { "," }, json::encoded(&numbers)?)?;
    }
    write!(out, r#"],"texts":["#)?;
    for (index, text) in texts.iter().enumerate() {
        // A `<` could end the script, whatever JSON makes of it.
        let text = json::encoded(&text)?.replace('<', "\\u003c").replace('>', "\\u003e");
        writeln!(out, "{}{text}", if index == 0 { "" } else { "," })?;
    }
    writeln!(out, "]}}</script>\n<script>\n{}</script>", include_str!("page.js"))
}

fn write_list(
    class: &str,
    items: impl Iterator<Item = String>,
    out: &mut dyn Write,
) -> io::Result<()> {
    let items: String = items.map(|item| format!("<li>{}\n", escaped(&item))).collect();
    if items.is_empty() { Ok(()) } else { writeln!(out, "<ul class=\"{class}\">\n{items}</ul>") }
}
