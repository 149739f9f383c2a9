//! A file that is a table with a header, and not an address a line.

use std::borrow::Cow;
use std::io::{self, Write};
use std::path::Path;

use crate::input::layout::{Layout, SAMPLE, has_columns, is_blank};
use crate::input::{self, Encoding, Lines};
use crate::text::visible;

pub(super) struct Table {
    layout: Layout,
    header_line: u64,
}

impl Table {
    /// Looks at the first lines, and says on standard error what it makes of them.
    ///
    /// Without a header nothing is guessed: odd lines are what this command is there to judge.
    pub(super) fn find(path: &Path, encoding: Option<Encoding>) -> Option<Self> {
        let mut lines = Lines::open(path, encoding).ok()?;
        let mut sample = Vec::new();
        while sample.len() < SAMPLE
            && let Some(Ok(line)) = lines.next_line()
        {
            if !is_blank(line.text) {
                sample.push((line.number, line.text.to_owned()));
            }
        }
        let texts: Vec<_> = sample.iter().map(|(_, text)| text.as_str()).collect();
        let table = Layout::with_certain_header(&texts)
            .map(|layout| Self { header_line: sample[layout.skipped - 1].0, layout });
        let note = match &table {
            Some(Self { header_line, layout }) => {
                format!(
                    "reading column {} under the header in line {header_line}",
                    layout.column + 1
                )
            }
            None if has_columns(&texts) => "this looks like a table, but each line is checked \
                whole: to check one column, give it the header JID"
                .to_owned(),
            None => return None,
        };
        let _ = writeln!(io::stderr(), "note: {}: {note}", visible(&input::name(path)));
        table
    }

    /// The address in a line, unless that is no row. A fault quotes nothing: a row may hold a password.
    pub(super) fn address<'t>(
        &self,
        number: u64,
        line: &'t str,
    ) -> Result<Option<Cow<'t, str>>, &'static str> {
        if number <= self.header_line || is_blank(line) {
            return Ok(None);
        }
        let mut cells = self.layout.cells(line).ok_or("a quote is not closed on its line")?;
        if let Some(fault) = self.layout.misfit(&cells) {
            return Err(fault);
        }
        Ok(Some(cells.swap_remove(self.layout.column)))
    }
}
