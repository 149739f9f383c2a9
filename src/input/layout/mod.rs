//! Where in a list's lines the accounts are. Where that is in doubt, the user is asked.

mod cells;
mod words;

use std::borrow::Cow;
use std::collections::HashSet;

pub(crate) use words::{is_more_than_a_name, is_secret};

use cells::{Quote, split};
use words::{HOST_HEADERS, LIKELY_NAMES, NAME_HEADERS, WEAK_HEADERS, squeezed};

const SEPARATORS: [char; 4] = ['\t', ';', ',', '|'];
/// How many lines of title may stand above a header.
const MAX_TITLE: usize = 10;

/// How many lines decide the layout.
pub(crate) const SAMPLE: usize = 200;
/// The most lines that one quoted cell may span.
pub(crate) const MAX_CELL_LINES: usize = 100;

type Row<'t> = Vec<Cow<'t, str>>;

/// What the user has said of a list, with `--domain` and `--column`.
#[derive(Clone, Copy)]
pub(crate) struct Hints<'a> {
    pub(crate) domain: Option<&'a str>,
    pub(crate) column: Option<&'a str>,
}

#[derive(Debug, Default)]
pub(crate) struct Layout {
    /// None for one account a line.
    separator: Option<char>,
    /// The lines of title and header.
    pub(crate) skipped: usize,
    pub(crate) column: usize,
    pub(crate) host_column: Option<usize>,
    pub(crate) width: usize,
    /// Some programs leave out the empty cells at the end of a row.
    least_width: usize,
    /// The header of `column`, if it cannot be a name: lists that were joined have it again.
    header: Option<String>,
}

/// Why the accounts cannot be found. No advice here leads to a password being taken for a name.
#[derive(Debug, thiserror::Error)]
pub(crate) enum LayoutError {
    #[error("the file holds no accounts")]
    Empty,
    #[error("there is no column \"{0}\"")]
    NoColumn(String),
    #[error(
        "the first line is the header of something other than accounts: if it is an account, move it down"
    )]
    OtherHeader,
    #[error("that column holds passwords")]
    Secret,
    #[error(
        "unknown format: this is no export, and most of its lines are more than a name, as \
         sentences, statements and `key: value` lines are: give a list that has only the accounts"
    )]
    Prose,
    #[error(
        "unknown format: these look like the names of files: give the server's data directory \
         itself, or a list that has only the accounts"
    )]
    FileNames,
    #[error(
        "this is no export, and its lines are not addresses: if they are \
         usernames, give their host with --domain"
    )]
    NoDomain,
    #[error(
        "unknown format: this looks like a table, but no header says which \
         column holds the accounts: give its header or number with --column"
    )]
    NoHeader,
    #[error("the accounts could be in column {} or in column {}: give the right one with --column", .0 + 1, .1 + 1)]
    Rivals(usize, usize),
}

/// Empty, an empty row of a table, a comment, or the rule and count that SQL clients and
/// `prosodyctl` print. `#room@irc.example` and `#room` are none.
pub(crate) fn is_blank(line: &str) -> bool {
    let line = line.trim();
    let is_padding =
        |text: &str| text.chars().all(|c| c.is_whitespace() || SEPARATORS.contains(&c));
    let is_rule = line.contains("----") && line.chars().all(|c| matches!(c, '-' | '+' | '|'));
    let is_count = line.starts_with('(') && (line.ends_with(" rows)") || line == "(1 row)")
        || line.starts_with("OK: Showing all ") && line.ends_with(" users");
    line == "#"
        || line.starts_with("# ")
        || is_rule
        || is_count
        || line.split("\"\"").all(is_padding)
}

impl Layout {
    /// `lines` are the first that are not blank.
    pub(crate) fn find(lines: &[&str], hints: Hints<'_>) -> Result<Self, LayoutError> {
        if lines.is_empty() {
            return Err(LayoutError::Empty);
        }
        let mut layout = match Self::under_header(lines, hints.column) {
            Some(layout) => layout,
            None => Self::without_header(lines, hints)?,
        };
        let rows = layout.rows(&lines[layout.skipped..]);
        let needed = layout.column.max(layout.host_column.unwrap_or(0)) + 1;
        let is_ragged = rows.iter().rev().skip(1).any(|row| row.len() < layout.width);
        layout.least_width = if is_ragged { needed } else { layout.width };

        let headers = layout.cells(lines[layout.skipped.saturating_sub(1)]).unwrap_or_default();
        let names = column(&rows, layout.column);
        let most = |test: fn(&str) -> bool| {
            names.iter().filter(|name| test(name)).count() * 2 > names.len()
        };
        let is_first_a_header =
            layout.width > 1 && headers.get(layout.column).is_some_and(|it| !it.contains('@'));
        match layout.rival(&headers, &rows, hints).filter(|_| hints.column.is_none()) {
            _ if is_first_a_header && is_secret(&headers[layout.column]) => {
                Err(LayoutError::Secret)
            }
            _ if layout.width == 1
                && hints.column.is_none()
                && words::heads_something_else(lines[0]) =>
            {
                Err(LayoutError::OtherHeader)
            }
            _ if most(is_more_than_a_name) => Err(LayoutError::Prose),
            _ if layout.separator.is_none() && hints.column.is_none() && most(words::is_prose) => {
                Err(LayoutError::Prose)
            }
            _ if hints.column.is_none() && most(words::is_file_name) => Err(LayoutError::FileNames),
            Some(rival) => {
                Err(LayoutError::Rivals(rival.min(layout.column), rival.max(layout.column)))
            }
            None if hints.domain.is_none()
                && layout.host_column.is_none()
                && most(|name| !name.contains('@')) =>
            {
                Err(LayoutError::NoDomain)
            }
            None => Ok(layout),
        }
    }

    /// The layout, if a header names a column that does hold addresses. Nothing else is guessed.
    pub(crate) fn with_certain_header(lines: &[&str]) -> Option<Self> {
        Self::under_header(lines, None).filter(|layout| layout.header.is_some())
    }

    /// The trimmed cells of a row, or None if its quotes do not close as RFC 4180 has it.
    pub(crate) fn cells<'t>(&self, row: &'t str) -> Option<Row<'t>> {
        split(row, self.separator).ok()
    }

    /// Why a row cannot be trusted. With cells out of place, a password could be taken for a name.
    pub(crate) fn misfit(&self, cells: &[impl AsRef<str>]) -> Option<&'static str> {
        if cells.iter().skip(self.width).any(|extra| !extra.as_ref().is_empty()) {
            return Some("the row has more cells than the others");
        }
        (cells.len() < self.least_width.max(self.column + 1))
            .then_some("the row has fewer cells than the others")
    }

    /// Whether a further line may yet complete the row.
    pub(crate) fn is_open(&self, row: &str) -> bool {
        split(row, self.separator) == Err(Quote::Open)
    }

    pub(crate) fn is_header(&self, name: &str) -> bool {
        self.header.as_deref() == Some(name)
    }

    fn under_header(lines: &[&str], wanted: Option<&str>) -> Option<Self> {
        let wanted = wanted.map(squeezed);
        let wanted = wanted.as_deref().map(|wanted| [wanted]);
        let headers = wanted.as_ref().map_or(NAME_HEADERS, |wanted| wanted);
        for (index, line) in lines.iter().enumerate().take(MAX_TITLE) {
            let below = &lines[index + 1..];
            // "Accounts" is a title if a likelier header follows, or a table.
            let is_one_word = !line.trim_end_matches(SEPARATORS).contains(SEPARATORS);
            let next =
                below.split_first().and_then(|(next, rest)| Self::with_header(next, rest, headers));
            let is_usernames = |layout: &Self| layout.header.is_none() && is_one_word;
            match Self::with_header(line, below, headers) {
                Some((rank, _))
                    if next.is_some_and(|(other, next)| other < rank && !is_usernames(&next)) => {}
                Some(_) if is_one_word && has_columns(below) => {}
                // Among usernames, a line above the header could be an account, and so could `user`.
                Some((_, layout))
                    if is_usernames(&layout)
                        && (index > 0 || wanted.is_none() && LIKELY_NAMES.contains(line)) =>
                {
                    return None;
                }
                Some((_, layout)) => return Some(Self { skipped: index + 1, ..layout }),
                None if !line.contains('@')
                    && words::is_harmless(line.trim_end_matches(SEPARATORS))
                    && is_title(line, below) => {}
                None => return None,
            }
        }
        None
    }

    /// Also gives the header's place in `headers`.
    fn with_header(line: &str, below: &[&str], headers: &[&str]) -> Option<(usize, Self)> {
        let separator = SEPARATORS.into_iter().filter(|&c| line.contains(c));
        let separator =
            separator.max_by_key(|&c| split(line, Some(c)).map_or(0, |cells| cells.len()));
        let cells =
            split(line, separator).ok().filter(|cells| !cells.iter().any(|c| c.contains('@')))?;
        // `♚user` is no header.
        let is_plain = |cell: &str| cell.chars().all(|c| c.is_alphanumeric() || c.is_ascii());
        let names = Vec::from_iter(cells.iter().map(|cell| is_plain(cell).then(|| squeezed(cell))));
        let position =
            |header: &&str| names.iter().position(|name| name.as_deref() == Some(header));
        let (rank, column) = headers
            .iter()
            .enumerate()
            .find_map(|(rank, header)| Some((rank, position(header)?)))?;
        let mut layout = Self { separator, column, width: cells.len(), ..Self::default() };
        let rows = layout.rows(below);
        layout.host_column = HOST_HEADERS.iter().find_map(position);
        layout.header = address_columns(&rows).contains(&column).then(|| cells[column].to_string());
        Some((rank, layout))
    }

    fn without_header(lines: &[&str], hints: Hints<'_>) -> Result<Self, LayoutError> {
        let separator = SEPARATORS.into_iter().find(|&separator| is_table(lines, separator));
        let mut layout = Self { separator, width: 1, ..Self::default() };
        let rows = layout.rows(lines);
        let columns = address_columns(&rows);
        let filled = |row: &Row<'_>| row.iter().rposition(|cell| !cell.is_empty());
        layout.width = rows.iter().map(Vec::len).max().unwrap_or(1);
        layout.column = match (hints.column, &columns[..]) {
            (Some(wanted), _) => {
                let number =
                    wanted.parse::<usize>().ok().filter(|n| (1..=layout.width).contains(n));
                number.ok_or_else(|| LayoutError::NoColumn(wanted.to_owned()))? - 1
            }
            (None, _) if rows.iter().all(|row| filled(row) <= Some(0)) => 0,
            (None, &[only]) if only == 0 || are_ours(&column(&rows, only), hints) => only,
            (None, _)
                if lines.iter().filter(|line| line.contains(": ")).count() * 2 > lines.len() =>
            {
                return Err(LayoutError::Prose);
            }
            (None, _) => return Err(LayoutError::NoHeader),
        };
        // With --domain, whatever stands in the column could be an account.
        let is_heading = |line: &&&str| match layout
            .cells(line)
            .map(|cells| cells.into_iter().nth(layout.column))
        {
            _ if line.contains('@') => false,
            Some(Some(name)) if !name.is_empty() => {
                hints.domain.is_none()
                    && columns.contains(&layout.column)
                    && words::is_harmless(&name)
            }
            _ => words::is_harmless(line.trim_end_matches(SEPARATORS)),
        };
        let headings = lines.iter().take(MAX_TITLE).take_while(is_heading).count();
        layout.skipped = if headings == lines.len().min(MAX_TITLE) { 0 } else { headings };
        Ok(layout)
    }

    /// Another column that could as well be the accounts.
    fn rival(&self, headers: &[Cow<'_, str>], rows: &[Row<'_>], hints: Hints<'_>) -> Option<usize> {
        let header = |index: usize| headers.get(index).map_or("", |header| header);
        let (own, word) = (column(rows, self.column), squeezed(header(self.column)));
        let has_header = self.skipped > 0 && NAME_HEADERS.contains(&&*word);
        let is_certain = has_header && !WEAK_HEADERS.contains(&&*word);
        let has_addresses = address_columns(rows).contains(&self.column);
        let is_mail = !header(self.column).contains('@') && word.contains("mail");
        (0..self.width)
            .filter(|&other| other != self.column && Some(other) != self.host_column)
            .find(|&other| {
                let names = column(rows, other);
                let local = |name: &&str| name.split('@').next().map(str::to_lowercase);
                let is_same = names.iter().map(local).eq(own.iter().map(local));
                let has_names = names
                    .iter()
                    .any(|name| name.contains(|c: char| !c.is_ascii() || c.is_alphabetic()))
                    && (HashSet::<&&str>::from_iter(&names).len() > 1 || names.len() == 1);
                match () {
                    _ if !has_names
                        || is_same
                        || self.skipped > 0 && words::rules_out(header(other)) =>
                    {
                        false
                    }
                    _ if has_addresses && (is_certain || has_header && are_ours(&own, hints)) => {
                        false
                    }
                    _ if has_addresses => {
                        is_mail
                            || other < self.column
                            || hints.domain.is_none()
                            || !are_ours(&own, hints)
                    }
                    _ if is_certain => {
                        let other_word = squeezed(header(other));
                        are_ours(&names, hints)
                            || NAME_HEADERS.contains(&&*other_word)
                                && !WEAK_HEADERS.contains(&&*other_word)
                    }
                    _ => true,
                }
            })
    }

    fn rows<'t>(&self, lines: &[&'t str]) -> Vec<Row<'t>> {
        lines.iter().filter_map(|line| self.cells(line)).collect()
    }
}

/// Whether most lines have `separator`, other than in the localpart of their only address.
fn is_table(lines: &[&str], separator: char) -> bool {
    let has_cells = |line: &&&str| line.contains(separator);
    let in_name = |line: &&str| {
        line.split_once('@')
            .is_some_and(|(_, host)| host.contains('.') && !host.contains(separator))
    };
    let count = lines.iter().filter(has_cells).count();
    // `a,b@example.com` is a valid address, and one line proves nothing.
    let proven = separator == '\t'
        || count > 1 && count + 1 >= lines.len()
        || !lines.iter().filter(has_cells).all(in_name);
    count * 2 > lines.len() && proven
}

/// Whether a line could stand above the header of a list whose further lines are `below`.
fn is_title(line: &str, below: &[&str]) -> bool {
    line.trim().contains(' ') || below.iter().any(|line| line.contains('@')) || has_columns(below)
}

/// Whether the lines are a table with more than one column that is filled.
pub(crate) fn has_columns(lines: &[&str]) -> bool {
    let lines: Vec<_> = lines.iter().map(|line| line.trim_end_matches(SEPARATORS)).collect();
    SEPARATORS.into_iter().any(|separator| is_table(&lines, separator))
}

fn column<'r>(rows: &'r [Row<'_>], index: usize) -> Vec<&'r str> {
    rows.iter().filter_map(|row| row.get(index)).map(AsRef::as_ref).collect()
}

fn address_columns(rows: &[Row<'_>]) -> Vec<usize> {
    let width = rows.iter().map(Vec::len).max().unwrap_or(0);
    let addresses = |index| column(rows, index).iter().filter(|cell| cell.contains('@')).count();
    (0..width).filter(|&index| addresses(index) * 2 >= rows.len()).collect()
}

/// Whether most are addresses of accounts, and no `P@ssw0rd` or mail at another host.
fn are_ours(cells: &[&str], hints: Hints<'_>) -> bool {
    let is_ours = |(_, host): &(&str, &str)| match hints.domain {
        Some(domain) => host.eq_ignore_ascii_case(domain),
        None => host.contains('.'),
    };
    cells.iter().filter_map(|cell| cell.split_once('@')).filter(is_ours).count() * 2 >= cells.len()
}
