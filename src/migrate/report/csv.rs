//! The report for a spreadsheet, and the rename plan.

use std::borrow::Cow;
use std::io::{self, Write};

use csv::{ErrorKind, QuoteStyle, Writer, WriterBuilder};
use foldhash::HashSet;

use crate::migrate::analysis::Analysis;
use crate::text::visible;

#[rustfmt::skip]
const COLUMNS: [&str; 12] = [
    "kind", "address", "where", "stringprep", "rfc7622", "rule", "message", "advice", "exception",
    "rename_to", "contacts", "rooms",
];

pub(super) fn write(analysis: &Analysis, out: &mut dyn Write) -> io::Result<()> {
    let mut sheet = Sheet::new(out);
    sheet.row(&COLUMNS)?;
    for finding in analysis.findings() {
        let counts = finding.references.map(|found| [found.contacts, found.rooms]);
        let [contacts, rooms] =
            counts.map(|counts| counts.map(|n| n.to_string())).unwrap_or_default();
        let cells: [&str; COLUMNS.len()] = [
            finding.kind.name(),
            finding.address,
            &finding.place,
            finding.stringprep.as_deref().unwrap_or_default(),
            finding.rfc7622.as_ref().map_or("", |jid| jid.as_str()),
            finding.rule,
            &finding.message,
            &finding.advice,
            finding.exception.map_or("", |exception| exception.name()),
            finding.rename_to.unwrap_or_default(),
            &contacts,
            &rooms,
        ];
        sheet.row(&cells.map(visible))?;
    }
    sheet.finish()
}

/// A row for each account and room that needs a new name. Hidden characters are kept as they are.
pub(crate) fn write_rename_plan(analysis: &Analysis, out: &mut dyn Write) -> io::Result<()> {
    let mut sheet = Sheet::new(out);
    sheet.row(&["old", "new", "type", "reason"])?;
    let mut written = HashSet::default();
    for finding in analysis.findings() {
        if let Some(new) = finding.rename_to.filter(|_| written.insert(finding.address)) {
            sheet.row(&[finding.address, new, finding.store.name(), finding.kind.name()])?;
        }
    }
    sheet.finish()
}

pub(crate) struct Sheet<W: Write>(Writer<W>);

impl<W: Write> Sheet<W> {
    /// Every cell is quoted: where `;` separates, `a;=1+1` would otherwise end in a formula.
    pub(crate) fn new(out: W) -> Self {
        Self(WriterBuilder::new().quote_style(QuoteStyle::Always).from_writer(out))
    }

    pub(crate) fn finish(mut self) -> io::Result<()> {
        self.0.flush()
    }

    pub(crate) fn row(&mut self, cells: &[impl AsRef<str>]) -> io::Result<()> {
        let cells: Vec<_> = cells.iter().map(|cell| without_formula(cell.as_ref())).collect();
        self.0.write_record(cells.iter().map(|cell| cell.as_bytes())).map_err(|error| {
            match error.into_kind() {
                // A closed pipe must stay recognisable.
                ErrorKind::Io(error) => error,
                other => io::Error::other(format!("{other:?}")),
            }
        })
    }
}

/// With `'` before what a spreadsheet would compute, and before `'` so that one can be taken off.
fn without_formula(cell: &str) -> Cow<'_, str> {
    let is_formula = cell.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    if is_formula || cell.starts_with(['\'', '\t', '\r']) {
        format!("'{cell}").into()
    } else {
        cell.into()
    }
}
