//! Where in a list's lines the accounts are.

use std::borrow::Cow;

const SEPARATORS: [char; 4] = ['\t', ';', ',', '|'];
/// How many lines of title may stand above a header.
const MAX_TITLE: usize = 10;
/// Headers of a column of accounts, likeliest first, in lower case and without gaps.
#[rustfmt::skip]
const NAME_HEADERS: &[&str] = &[
    "jid", "barejid", "userjid", "jabberid", "xmppaddress", "xmpp", "username", "localpart", "user",
    "account", "accountname", "login", "address", "uid", "node", "userid", "name",
    "jids", "usernames", "addresses", "users", "accounts",
];
const HOST_HEADERS: &[&str] = &["domain", "domainpart", "host", "serverhost", "vhost", "server"];

/// How many lines decide the layout.
pub(crate) const SAMPLE: usize = 200;
/// The most lines that one quoted cell may span.
pub(crate) const MAX_CELL_LINES: usize = 100;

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
    /// Whether those could have been accounts.
    pub(crate) is_doubtful: bool,
    pub(crate) column: usize,
    pub(crate) host_column: Option<usize>,
    pub(crate) width: usize,
    /// Some programs leave out the empty cells at the end of a row.
    least_width: usize,
    /// The header of `column`, if it cannot be a name: lists that were joined have it again.
    header: Option<String>,
}

/// Why the accounts cannot be found.
#[derive(Debug, thiserror::Error)]
pub(crate) enum LayoutError {
    #[error("the file holds no accounts")]
    Empty,
    #[error("there is no column \"{0}\"")]
    NoColumn(String),
    #[error(
        "unknown format: this is no export, and its lines are not addresses or \
         usernames (to read them as such, pass --column 1)"
    )]
    Prose,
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
}

/// Empty, an empty row of a table, a comment, or the rule and count that SQL clients print.
/// `#room@irc.example` and `#room` are none.
pub(crate) fn is_blank(line: &str) -> bool {
    let line = line.trim();
    let is_padding =
        |text: &str| text.chars().all(|c| c.is_whitespace() || SEPARATORS.contains(&c));
    let is_rule = line.contains("----") && line.chars().all(|c| matches!(c, '-' | '+' | '|'));
    let is_count = line.starts_with('(') && (line.ends_with(" rows)") || line == "(1 row)");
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

        let names: Vec<&str> =
            rows.iter().filter_map(|row| row.get(layout.column)).map(AsRef::as_ref).collect();
        let most = |test: fn(&str) -> bool| {
            names.iter().filter(|name| test(name)).count() * 2 > names.len()
        };
        if layout.separator.is_none() && hints.column.is_none() && most(is_prose) {
            return Err(LayoutError::Prose);
        }
        if hints.domain.is_none()
            && layout.host_column.is_none()
            && most(|name| !name.contains('@'))
        {
            return Err(LayoutError::NoDomain);
        }
        Ok(layout)
    }

    /// The layout, if a header names a column that does hold addresses. Nothing else is guessed.
    pub(crate) fn with_certain_header(lines: &[&str]) -> Option<Self> {
        Self::under_header(lines, None).filter(|layout| layout.header.is_some())
    }

    /// The trimmed cells of a row, or None if its quotes do not close as RFC 4180 has it.
    pub(crate) fn cells<'t>(&self, row: &'t str) -> Option<Vec<Cow<'t, str>>> {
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
            match Self::with_header(line, below, headers) {
                Some((rank, _)) if next.is_some_and(|(next_rank, _)| next_rank < rank) => {}
                Some(_) if is_one_word && has_columns(below) => {}
                Some((_, layout)) => return Some(Self { skipped: index + 1, ..layout }),
                None if is_title(line, below) => {}
                // Below an account, `user` is one too.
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
        let names: Vec<_> = cells.iter().map(|cell| squeezed(cell)).collect();
        let position = |header: &&str| names.iter().position(|name| name == header);
        let (rank, column) = headers
            .iter()
            .enumerate()
            .find_map(|(rank, header)| Some((rank, position(header)?)))?;
        let mut layout = Self { separator, column, width: cells.len(), ..Self::default() };
        let rows = layout.rows(below);
        layout.host_column = HOST_HEADERS.iter().find_map(position);
        let has_addresses = address_columns(&rows).contains(&layout.column);
        layout.is_doubtful = separator.is_none() && !has_addresses;
        layout.header = has_addresses.then(|| cells[layout.column].to_string());
        Some((rank, layout))
    }

    fn without_header(lines: &[&str], hints: Hints<'_>) -> Result<Self, LayoutError> {
        let separator = SEPARATORS.into_iter().find(|&separator| is_table(lines, separator));
        let mut layout = Self { separator, width: 1, ..Self::default() };
        let rows = layout.rows(lines);
        let columns = address_columns(&rows);
        let filled = |row: &Vec<Cow<'_, str>>| row.iter().rposition(|cell| !cell.is_empty());
        layout.width = rows.iter().map(Vec::len).max().unwrap_or(1);
        layout.column = match (hints.column, &columns[..]) {
            (Some(wanted), _) => {
                let number =
                    wanted.parse::<usize>().ok().filter(|n| (1..=layout.width).contains(n));
                number.ok_or_else(|| LayoutError::NoColumn(wanted.to_owned()))? - 1
            }
            (None, &[only]) if only == 0 || holds_accounts(&rows, only, hints) => only,
            (None, _) if rows.iter().all(|row| filled(row) <= Some(0)) => 0,
            (None, _) => {
                return Err(LayoutError::NoHeader);
            }
        };
        let is_heading = |line: &&&str| {
            let name = layout.cells(line).and_then(|cells| cells.into_iter().nth(layout.column));
            name.is_none_or(|name| match columns.contains(&layout.column) {
                true => !name.contains('@') && (hints.domain.is_none() || is_prose(&name)),
                false => name.is_empty() || name.contains(' ') && hints.column.is_none(),
            })
        };
        let headings = lines.iter().take(MAX_TITLE).take_while(is_heading).count();
        layout.skipped = if headings == lines.len().min(MAX_TITLE) { 0 } else { headings };
        layout.is_doubtful = true;
        Ok(layout)
    }

    fn rows<'t>(&self, lines: &[&'t str]) -> Vec<Vec<Cow<'t, str>>> {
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
    // `a,b@example.com` is a valid address, and a line or two prove nothing.
    let proven = separator == '\t'
        || count > 2 && count + 1 >= lines.len()
        || !lines.iter().filter(has_cells).all(in_name);
    count * 2 > lines.len() && proven
}

/// Whether a line could stand above the header of a list whose further lines are `below`.
fn is_title(line: &str, below: &[&str]) -> bool {
    let addresses_follow = below.iter().any(|line| line.contains('@'));
    let header_follows = below.first().is_some_and(|line| squeezed(line) == "username");
    line.trim().contains(' ')
        || !line.contains('@') && (addresses_follow || header_follows || has_columns(below))
}

/// Whether the lines are a table with more than one column that is filled.
pub(crate) fn has_columns(lines: &[&str]) -> bool {
    let lines: Vec<_> = lines.iter().map(|line| line.trim_end_matches(SEPARATORS)).collect();
    SEPARATORS.into_iter().any(|separator| is_table(&lines, separator))
}

/// Text, or a name with more after it, as in `juliet@example.com:password`.
fn is_prose(cell: &str) -> bool {
    let bare = cell.split_once('@').map_or(cell, |(local, rest)| {
        &cell[..local.len() + 1 + rest.find(['/', '[']).unwrap_or(rest.len())]
    });
    bare.contains([' ', '\t', ':', '<', '"'])
}

fn address_columns(rows: &[Vec<Cow<'_, str>>]) -> Vec<usize> {
    let width = rows.iter().map(Vec::len).max().unwrap_or(0);
    let addresses = |column: usize| {
        rows.iter().filter(|row| row.get(column).is_some_and(|cell| cell.contains('@'))).count()
    };
    (0..width).filter(|&column| addresses(column) * 2 >= rows.len()).collect()
}

/// Whether the addresses in `column` are accounts, and no `P@ssw0rd` or mail at another host.
fn holds_accounts(rows: &[Vec<Cow<'_, str>>], column: usize, hints: Hints<'_>) -> bool {
    let hosts = rows.iter().filter_map(|row| Some(row.get(column)?.split_once('@')?.1));
    let is_ours = |host: &&str| match hints.domain {
        Some(domain) => host.eq_ignore_ascii_case(domain),
        None => host.contains('.'),
    };
    hosts.filter(is_ours).count() * 2 >= rows.len()
}

fn squeezed(header: &str) -> String {
    header.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

#[derive(Debug, PartialEq, Eq)]
enum Quote {
    Open,
    /// Text follows it.
    Misplaced,
}

fn split(row: &str, separator: Option<char>) -> Result<Vec<Cow<'_, str>>, Quote> {
    let (mut cells, mut rest) = (Vec::new(), Some(row));
    while let Some(text) = rest {
        let start = text.trim_start_matches(|c: char| c.is_whitespace() && Some(c) != separator);
        let (quoted, after) = match start.strip_prefix('"') {
            Some(inside) => unquote(inside).map(|(cell, after)| (Some(cell), after))?,
            None => (None, text),
        };
        let cut = separator.and_then(|separator| after.split_once(separator));
        let plain = cut.map_or(after, |(plain, _)| plain).trim();
        rest = cut.map(|(_, rest)| rest);
        cells.push(match quoted {
            Some(cell) if plain.is_empty() => Cow::Owned(cell.trim().to_owned()),
            Some(_) => return Err(Quote::Misplaced),
            None => Cow::Borrowed(plain),
        });
    }
    Ok(cells)
}

fn unquote(mut inside: &str) -> Result<(String, &str), Quote> {
    let mut cell = String::new();
    loop {
        let (text, after) = inside.split_once('"').ok_or(Quote::Open)?;
        cell.push_str(text);
        let Some(more) = after.strip_prefix('"') else { return Ok((cell, after)) };
        cell.push('"');
        inside = more;
    }
}
