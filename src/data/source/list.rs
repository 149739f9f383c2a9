//! A list of addresses or usernames: one a line, or a column of a table.

use super::Failure;
use crate::data::format::{Page, Place};
use crate::data::{Holder, Walk};
use crate::input::layout::{Hints, Layout, MAX_CELL_LINES, SAMPLE, is_blank, is_more_than_a_name};
use crate::input::{Decoded, Lines};

pub(super) fn read(input: Decoded<'_>, walk: &mut Walk<'_>) -> Result<(), Failure> {
    let file = input.name().to_owned();
    let mut lines = Lines::new(input);
    let mut sample = Vec::new();
    while sample.len() < SAMPLE
        && let Some(line) = lines.next_line()
    {
        match line {
            Ok(line) if is_blank(line.text) => {}
            Ok(line) => sample.push((line.number, line.text.to_owned())),
            Err(error) => walk.visitor.fault(error.to_string()),
        }
    }
    let texts: Vec<_> = sample.iter().map(|(_, text)| text.as_str()).collect();
    let hints =
        Hints { domain: walk.options.domain.as_deref(), column: walk.options.column.as_deref() };
    let layout = Layout::find(&texts, hints).map_err(|reason| format!("{file}: {reason}"))?;
    walk.visitor.begin(&file, "list");
    let column = (layout.width > 1)
        .then(|| format!("the accounts were read from column {}", layout.column + 1));
    let title = sample[..layout.skipped]
        .last()
        .map(|(last, _)| format!("up to line {last} is taken for a title or header"));
    for note in column.into_iter().chain(title) {
        walk.visitor.note(format!("{file}: {note}"));
    }
    let mut table = Table { file: &file, layout, unfinished: Vec::new() };
    for (number, text) in &sample[table.layout.skipped..] {
        table.line(*number, text, walk);
    }
    while let Some(line) = lines.next_line() {
        match line {
            Ok(line) => table.line(line.number, line.text, walk),
            Err(error) => walk.visitor.fault(error.to_string()),
        }
    }
    while !table.unfinished.is_empty() {
        table.abandon_row(walk);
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
    fn line(&mut self, number: u64, text: &str, walk: &mut Walk<'_>) {
        if self.unfinished.is_empty() {
            if is_blank(text) {
                return;
            }
            if let Some(cells) = self.layout.cells(text) {
                return self.row(number, &cells, walk);
            }
        }
        self.unfinished.push((number, text.to_owned()));
        let lines: Vec<_> = self.unfinished.iter().map(|(_, text)| text.as_str()).collect();
        if let Some(cells) = self.layout.cells(&lines.join("\n")) {
            self.row(self.unfinished[0].0, &cells, walk);
            self.unfinished.clear();
        } else if lines.len() > MAX_CELL_LINES
            || lines.len() > 1 && !self.layout.is_open(&lines.join("\n"))
        {
            self.abandon_row(walk);
        }
    }

    /// The lines after a stray quote are rows of their own.
    fn abandon_row(&mut self, walk: &mut Walk<'_>) {
        let mut lines = std::mem::take(&mut self.unfinished).into_iter();
        if let Some((line, _)) = lines.next() {
            walk.fault(Place { file: self.file, line }, "a quote is not closed");
        }
        lines.for_each(|(number, text)| self.line(number, &text, walk));
    }

    fn row(&self, line: u64, cells: &[impl AsRef<str>], walk: &mut Walk<'_>) {
        let (layout, place) = (&self.layout, Place { file: self.file, line });
        let cell = |column: usize| cells.get(column).map(AsRef::as_ref);
        if let Some(fault) = layout.misfit(cells) {
            return walk.fault(place, fault);
        }
        let name = cell(layout.column).unwrap_or_default();
        let host = layout.host_column.and_then(cell).filter(|host| !host.is_empty());
        if !layout.is_header(name) {
            account(name, host, &Page::new(&[], place), walk);
        }
    }
}

/// Takes an address, or a username at `host` or at `--domain`.
pub(super) fn account(name: &str, host: Option<&str>, page: &Page<'_>, walk: &mut Walk<'_>) {
    let (place, options) = (page.place(&[]), walk.options);
    match name.split_once('@').or(host.or(options.domain.as_deref()).map(|host| (name, host))) {
        _ if name.is_empty() => walk.fault(place, "the row names no account"),
        _ if is_more_than_a_name(name) => {
            walk.fault(
                place,
                "this is more than a name, and is not shown, since it may hold a password",
            );
        }
        Some((name, host)) => drop(walk.visitor.holder(Holder::Account, name, host, page.at(&[]))),
        None => walk.fault(place, "the name has no @domain: give one with --domain"),
    }
}
