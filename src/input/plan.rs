//! A rename plan: CSV with the columns `old` and `new`, also after a spreadsheet has saved it.
//!
//! Plans may be appended to one another. Each header starts a batch, with its own separator.

use std::path::Path;

use csv::{ReaderBuilder, StringRecord};

use super::Encoding;

/// The longest file, in bytes after decoding.
pub(crate) const MAX_BYTES: u64 = 64 << 20;
const MAX_BATCHES: usize = 10_000;
const COLUMNS: [&str; 2] = ["old", "new"];
const SEPARATORS: [u8; 4] = *b",;\t|";
/// Only these are trimmed: any other space or invisible character may be why a name has to change.
const PADDING: [char; 2] = [' ', '\t'];
/// What spreadsheets write for a formula that they cannot compute.
const FORMULA_ERRORS: [&str; 6] = ["#NAME?", "#VALUE!", "#REF!", "#ERROR!", "#N/A", "Err:5"];

type Batch = Vec<[String; 2]>;

/// Names the file, the line and the cure.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error(transparent)]
    Unreadable(#[from] super::Error),
    #[error("{0}: no line is a header with the columns `old` and `new`: start with old,new")]
    NoHeader(String),
    #[error("{name}, line {line}: {fault}")]
    Line { name: String, line: usize, fault: Fault },
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub(crate) enum Fault {
    #[error("this row is above the first header: start the file with the line old,new")]
    AboveHeader,
    #[error("the header has two columns `{0}`: keep one")]
    TwoColumns(&'static str),
    #[error("this header is past the limit of {MAX_BATCHES} plans in one file")]
    TooManyBatches,
    #[error("a quotation mark is not closed")]
    OpenQuote,
    #[error("the row has more cells than the header: put a name that has the separator in quotes")]
    ExtraCells,
    #[error("the cell `{0}` is empty: fill it in, or delete the row")]
    Empty(&'static str),
    #[error("the cell `{0}` has a line break")]
    LineBreak(&'static str),
    #[error(
        "a spreadsheet took the name in `{0}` for a formula: type the name again, with ' before it"
    )]
    Formula(&'static str),
    #[error(
        "the name in `{0}` has U+FFFD, so a program read it in the wrong encoding: start again \
         from the original plan, and open and save it as UTF-8"
    )]
    Replaced(&'static str),
    #[error(
        "the name in `{0}` has `?`, which a spreadsheet writes for a character that its encoding \
         lacks: start again from the original plan, and save it as \"CSV UTF-8\". If the `?` is \
         part of the name, put ' before the name"
    )]
    Mangled(&'static str),
}

/// The batches of `[old, new]`, in the file's order. Nothing checks here that they are addresses.
pub(crate) fn read(path: &Path, encoding: Option<Encoding>) -> Result<Vec<Batch>, Error> {
    parse(&super::name(path), &super::read_text_as(path, MAX_BYTES, encoding)?)
}

fn parse(name: &str, text: &str) -> Result<Vec<Batch>, Error> {
    let at = |offset: usize, fault| {
        let line = text.bytes().take(offset).filter(|&byte| byte == b'\n').count() + 1;
        Error::Line { name: name.to_owned(), line, fault }
    };
    let (mut headers, mut offset) = (Vec::new(), 0);
    for line in text.split_inclusive('\n') {
        match Header::of(line).map_err(|fault| at(offset, fault))? {
            Some(_) if headers.len() == MAX_BATCHES => {
                return Err(at(offset, Fault::TooManyBatches));
            }
            Some(header) => headers.push((offset, offset + line.len(), header)),
            None => {}
        }
        offset += line.len();
    }
    let (first, _, header) = headers.first().ok_or_else(|| Error::NoHeader(name.to_owned()))?;
    let is_row = |row: &Row<'_>| header.cells(row).iter().all(|cell| cell.contains('@'));
    if let Some(row) = rows(&text[..*first], header.separator).find(is_row) {
        return Err(at(row.offset, Fault::AboveHeader));
    }
    let ends = headers.iter().skip(1).map(|(start, ..)| *start).chain([text.len()]);
    let batches = headers.iter().zip(ends).map(|((_, start, header), end)| {
        header
            .batch(&text[*start..end], end < text.len())
            .map_err(|(offset, fault)| at(start + offset, fault))
    });
    batches.collect()
}

struct Header {
    separator: u8,
    /// Of `old` and `new`.
    places: [usize; 2],
    width: usize,
}

impl Header {
    /// The separator shows in the header, so a `sep=;` line above it is only a title.
    fn of(line: &str) -> Result<Option<Self>, Fault> {
        // An appended file brings its byte-order mark along.
        let line = line.trim_start_matches('\u{FEFF}');
        let names = |cell: &str, column: &str| {
            cell.trim_matches(|c: char| c.is_whitespace() || c == '"').eq_ignore_ascii_case(column)
        };
        let separates = |&separator: &u8| {
            let has = |column| line.split(char::from(separator)).any(|cell| names(cell, column));
            COLUMNS.into_iter().all(has)
        };
        let Some(separator) = SEPARATORS.into_iter().find(separates) else { return Ok(None) };
        let Some(Row { cells, .. }) = rows(line, separator).next() else { return Ok(None) };
        let mut places = [0; 2];
        for (place, column) in places.iter_mut().zip(COLUMNS) {
            let mut found = (0..cells.len()).filter(|&index| names(&cells[index], column));
            match (found.next(), found.next()) {
                (Some(index), None) => *place = index,
                (Some(_), Some(_)) => return Err(Fault::TwoColumns(column)),
                (None, _) => return Ok(None),
            }
        }
        Ok(Some(Self { separator, places, width: cells.len() }))
    }

    /// The rows under this header. A fault comes with its offset in `text`.
    fn batch(&self, text: &str, is_followed: bool) -> Result<Batch, (usize, Fault)> {
        let (mut batch, mut title) = (Vec::new(), None);
        for row in rows(text, self.separator).filter(|row| !row.is_blank()) {
            match self.pair(&row) {
                // It may be the title of the next plan, unless another row comes first.
                Err(fault) if is_followed && row.may_be_title() => {
                    title = title.or(Some((row.offset, fault)));
                }
                pair => match title {
                    Some(fault) => return Err(fault),
                    None => batch.push(pair.map_err(|fault| (row.offset, fault))?),
                },
            }
        }
        Ok(batch)
    }

    fn pair(&self, row: &Row<'_>) -> Result<[String; 2], Fault> {
        if !row.text.matches('"').count().is_multiple_of(2) {
            return Err(Fault::OpenQuote);
        }
        if row.cells.iter().skip(self.width).any(|cell| !cell.trim().is_empty()) {
            return Err(Fault::ExtraCells);
        }
        let ([old, new], is_quoted) = (self.cells(row), row.text.starts_with('"'));
        Ok([name_in(old, COLUMNS[0], is_quoted)?, name_in(new, COLUMNS[1], is_quoted)?])
    }

    fn cells<'a>(&self, row: &'a Row<'_>) -> [&'a str; 2] {
        self.places.map(|place| {
            let cell = row.cells.get(place).unwrap_or_default().trim_matches(PADDING);
            // After `, ` the quotes are still there. No address ends in one.
            cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(cell)
        })
    }
}

struct Row<'a> {
    offset: usize,
    text: &'a str,
    cells: StringRecord,
}

impl Row<'_> {
    fn is_blank(&self) -> bool {
        self.cells.iter().all(|cell| cell.trim().is_empty())
    }

    /// Words, or `sep=;`, where a row has an address or a domain.
    fn may_be_title(&self) -> bool {
        let is_name = |cell: &str| cell.contains('.') && !cell.trim().contains(' ');
        !self.text.contains('@') && !self.cells.iter().any(is_name)
    }
}

fn rows(text: &str, separator: u8) -> impl Iterator<Item = Row<'_>> {
    let mut builder = ReaderBuilder::new();
    builder.delimiter(separator).has_headers(false).flexible(true);
    let (mut reader, mut start) = (builder.from_reader(text.as_bytes()), 0);
    std::iter::from_fn(move || {
        let mut cells = StringRecord::new();
        // UTF-8 in memory, in rows of any width, gives no error.
        reader.read_record(&mut cells).ok().filter(|&is_read| is_read)?;
        let end = usize::try_from(reader.position().byte()).ok()?;
        let text = text.get(std::mem::replace(&mut start, end)..end)?.trim_start_matches('\n');
        Some(Row { offset: end - text.len(), text, cells })
    })
}

fn name_in(cell: &str, column: &'static str, is_quoted: bool) -> Result<String, Fault> {
    let name = cell.strip_prefix('\'').unwrap_or(cell);
    let (local, domain) = name.rsplit_once('@').unwrap_or(("", name));
    // A localpart may have `?`. jidgate quotes every cell, and a spreadsheet seldom does.
    let is_doubtful = !is_quoted || local.contains("??") || local == "?";
    let fault = match name {
        "" => Fault::Empty,
        _ if name.contains('\n') => Fault::LineBreak,
        _ if local.is_empty() && FORMULA_ERRORS.iter().any(|it| name.starts_with(it)) => {
            Fault::Formula
        }
        _ if name.contains(char::REPLACEMENT_CHARACTER) => Fault::Replaced,
        _ if domain.contains('?') || local.contains('?') && is_doubtful && name == cell => {
            Fault::Mangled
        }
        _ => return Ok(name.to_owned()),
    };
    Err(fault(column))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn batch(rows: &[[&str; 2]]) -> Batch {
        rows.iter().map(|row| row.map(str::to_owned)).collect()
    }

    #[test]
    fn a_plan_reads_the_same_however_it_was_saved() {
        let expected = [batch(&[["♚@a.example", "king@a.example"], ["=b\u{200b} c@a", "+c@a"]])];
        for text in [
            "\"old\",\"new\",\"type\"\n\"♚@a.example\",\"king@a.example\",\"x\"\n\
             \"'=b\u{200b} c@a\",\"'+c@a\",\"two\nlines\"\n",
            "sep=;\nPlan of admin@a;;\n\nNote;NEW; Old \n;king@a.example;♚@a.example\n;;;\n\
             a,b;+c@a;=b\u{200b} c@a",
            "old\tnew\n♚@a.example \t king@a.example\t\t\n\n'=b\u{200b} c@a\t+c@a\n",
            "\"old\", \"new\"\n\"♚@a.example\", \"king@a.example\"\n=b\u{200b} c@a, \"'+c@a\"\n",
        ] {
            assert_eq!(parse("f", text).unwrap(), expected, "{text}");
        }
        let file = tempfile::NamedTempFile::new().unwrap();
        let text = "\u{FEFF}old\tnew\r\n♚@a.example\tking@a.example\r\n=b\u{200b} c@a\t+c@a\r\n";
        let bytes: Vec<_> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        std::fs::write(&file, bytes).unwrap();
        assert_eq!(read(file.path(), None).unwrap(), expected);
    }

    #[test]
    fn each_header_starts_a_batch() {
        let text = "old,new\na,b\n\u{FEFF}old,new\n\u{FEFF}sep=;\nSecond plan\nnew;old\na;b\n";
        assert_eq!(
            parse("f", text).unwrap(),
            [batch(&[["a", "b"]]), batch(&[]), batch(&[["b", "a"]])]
        );
        let error = parse("f", &"old,new\n".repeat(MAX_BATCHES + 1)).unwrap_err();
        assert!(matches!(error, Error::Line { fault: Fault::TooManyBatches, .. }));
    }

    #[test]
    fn a_name_may_have_a_question_mark_or_an_apostrophe() {
        let text = "old,new\n\"who?@a\",\"''tis@a\"\n'?@a,b@a";
        assert_eq!(parse("f", text).unwrap(), [batch(&[["who?@a", "'tis@a"], ["?@a", "b@a"]])]);
    }

    #[test]
    fn a_damaged_row_is_refused_with_its_line() {
        for (text, line, fault) in [
            ("old,new\n\n\na@a,\n", 4, Fault::Empty("new")),
            ("old,new\na.example\nold,new\n", 2, Fault::Empty("new")),
            ("old,new\nlocalhost\na,b\nold,new\n", 2, Fault::Empty("new")),
            ("old,new,note\na,b,\"c\nd\"\n',b\n", 4, Fault::Empty("old")),
            ("old,new\n\"?@a\",b@a", 2, Fault::Mangled("old")),
            ("old,new\nhenry?@a,b@a", 2, Fault::Mangled("old")),
            ("old,new\n\"a\",\"b?cher.example\"", 2, Fault::Mangled("new")),
            ("old,new\njos\u{FFFD}@a,b@a", 2, Fault::Replaced("old")),
            ("old,new\n#NAME?,b@a", 2, Fault::Formula("old")),
            ("old,new,note\na,b,\"c\nd,e,f\n", 2, Fault::OpenQuote),
            ("old,new\n\"a\nb\",c", 2, Fault::LineBreak("old")),
            ("old,new\na,b@a,c@a", 2, Fault::ExtraCells),
            ("Plan\na@a,b@a\nold,new", 2, Fault::AboveHeader),
            ("old,new,New", 1, Fault::TwoColumns("new")),
        ] {
            let expected = format!("f, line {line}: {fault}");
            assert_eq!(parse("f", text).unwrap_err().to_string(), expected, "{text}");
        }
        for text in ["", "a@a,b@a\n", "from,to\n"] {
            assert!(matches!(parse("f", text), Err(Error::NoHeader(_))), "{text}");
        }
    }
}
