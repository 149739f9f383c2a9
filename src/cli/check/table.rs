//! A file that is a table with a header, and not an address a line.

use std::io::{self, Write};
use std::path::Path;

use crate::input::layout::{Layout, MAX_CELL_LINES, SAMPLE, has_columns, is_blank};
use crate::input::{self, Encoding, Lines};
use crate::text::visible;

pub(super) const UNCLOSED: &str = "a quote is not closed";

pub(super) struct Table {
    layout: Layout,
    header_line: u64,
    /// A row whose quoted cell goes on in the next line, and the line where it began.
    open: Option<(u64, String)>,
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
        let table = Layout::with_certain_header(&texts).map(|layout| Self {
            header_line: sample[layout.skipped - 1].0,
            layout,
            open: None,
        });
        let note = match &table {
            Some(Self { header_line, layout, .. }) => {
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
    pub(super) fn address(
        &mut self,
        number: u64,
        line: &str,
    ) -> Result<Option<String>, &'static str> {
        let (first, row) = match self.open.take() {
            Some((first, start)) => (first, format!("{start}\n{line}")),
            None if number <= self.header_line || is_blank(line) => return Ok(None),
            None => (number, line.to_owned()),
        };
        let Some(mut cells) = self.layout.cells(&row) else {
            let may_go_on = self.layout.is_open(&row) && number - first < MAX_CELL_LINES as u64;
            self.open = may_go_on.then_some((first, row));
            return if may_go_on { Ok(None) } else { Err(UNCLOSED) };
        };
        if let Some(fault) = self.layout.misfit(&cells) {
            return Err(fault);
        }
        Ok(Some(cells.swap_remove(self.layout.column).into_owned()))
    }

    /// At the end of the file: where a row began that never ended.
    pub(super) fn unclosed_line(self) -> Option<u64> {
        self.open.map(|(line, _)| line)
    }
}
