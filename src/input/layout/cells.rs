//! The cells of one row, with the faults of quoting that the csv crate would pass over.

use std::borrow::Cow;
use std::cell::RefCell;
use std::collections::BTreeMap;

use csv_core::{ReadFieldResult, Reader, ReaderBuilder};

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Quote {
    Open,
    /// Text follows it.
    Misplaced,
}

thread_local! {
    /// One for each separator, since building it takes longer than a row does.
    static READERS: RefCell<BTreeMap<u8, Reader>> = const { RefCell::new(BTreeMap::new()) };
}

/// The trimmed cells. Without a separator, the row is one.
pub(super) fn split(row: &str, separator: Option<char>) -> Result<Vec<Cow<'_, str>>, Quote> {
    // No UTF-8 holds this byte.
    let delimiter = separator.map_or(0xFF, |separator| separator as u8);
    READERS.with_borrow_mut(|readers| {
        let reader = readers
            .entry(delimiter)
            .or_insert_with(|| ReaderBuilder::new().delimiter(delimiter).build());
        let (mut cells, mut rest, mut buffer) = (Vec::new(), row, vec![0; row.len() + 1]);
        loop {
            rest = rest.trim_start_matches(|c: char| c.is_whitespace() && Some(c) != separator);
            reader.reset();
            let (result, read, written) = reader.read_field(rest.as_bytes(), &mut buffer);
            let goes_on = result == ReadFieldResult::Field { record_end: false };
            let raw = rest.get(..read - usize::from(goes_on)).unwrap_or(rest).trim_end();
            cells.push(match raw.strip_prefix('"') {
                None => Cow::Borrowed(raw),
                Some(_) if !goes_on && is_in_quotes(reader) => return Err(Quote::Open),
                Some(inside) if !inside.ends_with('"') || raw.matches('"').count() % 2 == 1 => {
                    return Err(Quote::Misplaced);
                }
                Some(_) => {
                    Cow::Owned(String::from_utf8_lossy(&buffer[..written]).trim().to_owned())
                }
            });
            match rest.get(read..).filter(|_| goes_on) {
                Some(more) => rest = more,
                None => return Ok(cells),
            }
        }
    })
}

/// Only there does a line end not end the cell.
fn is_in_quotes(reader: &mut Reader) -> bool {
    reader.read_field(b"\n", &mut [0; 2]).0 == ReadFieldResult::InputEmpty
}
