//! A list of addresses or usernames: one a line, or a column of a table.

use super::{Failure, Job};
use crate::input::layout::{Hints, Layout, MAX_CELL_LINES, SAMPLE, is_blank};
use crate::input::{Decoded, Lines};
use crate::migrate::survey::{Place, Store};

pub(super) fn read(input: Decoded, job: &mut Job<'_>) -> Result<(), Failure> {
    let file = input.name().to_owned();
    let mut lines = Lines::new(input);
    let mut sample = Vec::new();
    while sample.len() < SAMPLE
        && let Some(line) = lines.next_line()
    {
        match line {
            Ok(line) if is_blank(line.text) => {}
            Ok(line) => sample.push((line.number, line.text.to_owned())),
            Err(error) => job.survey.faults.add(error),
        }
    }
    let texts: Vec<_> = sample.iter().map(|(_, text)| text.as_str()).collect();
    let hints =
        Hints { domain: job.options.domain.as_deref(), column: job.options.column.as_deref() };
    let layout = Layout::find(&texts, hints).map_err(|reason| format!("{file}: {reason}"))?;
    job.survey.begin(&file, "list");
    if let Some((last, _)) = sample[..layout.skipped].last().filter(|_| layout.is_doubtful) {
        let fix = if layout.width == 1 { "; --column 1 reads those lines as accounts" } else { "" };
        job.survey.note(format!("{file}: up to line {last} is taken for a title or header{fix}"));
    }
    let mut table = Table { file: &file, layout, unfinished: Vec::new() };
    for (number, text) in &sample[table.layout.skipped..] {
        table.line(*number, text, job);
    }
    while let Some(line) = lines.next_line() {
        match line {
            Ok(line) => table.line(line.number, line.text, job),
            Err(error) => job.survey.faults.add(error),
        }
    }
    while !table.unfinished.is_empty() {
        table.abandon_row(job);
    }
    Ok(())
}

struct Table<'a> {
    file: &'a str,
    layout: Layout,
    /// The lines of a row in which a quote is still open.
    unfinished: Vec<(u64, String)>,
}

impl Table<'_> {
    fn line(&mut self, number: u64, text: &str, job: &mut Job<'_>) {
        if self.unfinished.is_empty() {
            if is_blank(text) {
                return;
            }
            if let Some(cells) = self.layout.cells(text) {
                return self.row(number, &cells, job);
            }
        }
        self.unfinished.push((number, text.to_owned()));
        let lines: Vec<_> = self.unfinished.iter().map(|(_, text)| text.as_str()).collect();
        if let Some(cells) = self.layout.cells(&lines.join("\n")) {
            self.row(self.unfinished[0].0, &cells, job);
            self.unfinished.clear();
        } else if lines.len() > MAX_CELL_LINES
            || lines.len() > 1 && !self.layout.is_open(&lines.join("\n"))
        {
            self.abandon_row(job);
        }
    }

    /// The lines after a stray quote are rows of their own.
    fn abandon_row(&mut self, job: &mut Job<'_>) {
        let mut lines = std::mem::take(&mut self.unfinished).into_iter();
        if let Some((line, _)) = lines.next() {
            job.survey.fault(Place { file: self.file, line }, "a quote is not closed");
        }
        lines.for_each(|(number, text)| self.line(number, &text, job));
    }

    fn row(&self, line: u64, cells: &[impl AsRef<str>], job: &mut Job<'_>) {
        let (layout, place) = (&self.layout, Place { file: self.file, line });
        let cell = |column: usize| cells.get(column).map(AsRef::as_ref);
        if let Some(fault) = layout.misfit(cells) {
            return job.survey.fault(place, fault);
        }
        let name = cell(layout.column).unwrap_or_default();
        let host = layout.host_column.and_then(cell).filter(|host| !host.is_empty());
        match host.or(job.options.domain.as_deref()) {
            _ if name.is_empty() => job.survey.fault(place, "the row names no account"),
            _ if layout.is_header(name) => {}
            _ if name.contains('@') => job.survey.own_name(Store::Account, name, place),
            Some(host) => drop(job.survey.named(Store::Account, name, host, place)),
            None => job.survey.fault(place, "the name has no @domain: give one with --domain"),
        }
    }
}
