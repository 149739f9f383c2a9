//! The text that `ejabberdctl dump` writes: a header that names the fields, and the records.

use std::io::{self, Write};

use super::ejabberd::{Record, TABLES, Table};
use crate::data::format::erlang::{self, Term};
use crate::data::format::{Page, Place, Records, SyntaxError};
use crate::data::{Content, Walk};
use crate::input::{self, Decoded};

/// No record of ejabberd's has more.
const MAX_FIELDS: usize = 64;

/// The fields of each of [`TABLES`] that the header names.
type Header = Vec<Option<Vec<String>>>;

/// Reads a dump, and copies it to `out` with the visitor's replacements. One that was made for
/// this run has no lines that the operator could look at, so its places are tables.
pub(crate) fn read(
    input: Decoded<'_>,
    has_lines: bool,
    mut out: Option<&mut dyn Write>,
    walk: &mut Walk<'_>,
) -> io::Result<()> {
    let (mut records, mut header) = (Records::new(input, b"{", b"}."), vec![None; TABLES.len()]);
    while let Some(record) = records.next_record() {
        match record {
            Ok(page) => {
                let table = (!has_lines).then(|| {
                    format!(
                        "{}, table {}",
                        page.place(&[]).file,
                        table_of(page.bytes).unwrap_or_default()
                    )
                });
                let start =
                    table.as_deref().map_or(page.place(&[]), |file| Place { file, line: 0 });
                let page = Page::new(page.bytes, start);
                let store = read_record(&page, &mut header, walk);
                walk.copy(page.bytes, &page, store, &mut out)?;
            }
            Err(message) => walk.visitor.fault(message),
        }
    }
    Ok(())
}

pub(crate) fn content_of(table: &str) -> Content {
    TABLES.iter().find(|known| known.name == table).map_or(Content::Unknown, |known| known.content)
}

/// Gives the record's table.
fn read_record<'p>(
    page: &Page<'p>,
    header: &mut Header,
    walk: &mut Walk<'_>,
) -> (&'p str, Content) {
    let text = page.bytes.trim_ascii();
    if matches!(text, [] | [b'%', ..]) {
        return ("comments", Content::Other);
    }
    let name = table_of(text).unwrap_or_default();
    let content = content_of(name);
    // What is not read may hold terms that have no written form, such as functions.
    if !matches!(name, "" | "tables")
        && (!walk.enters(name, content) || content == Content::Unknown)
    {
        if !text.ends_with(b"}.") {
            walk.syntax_error(&SyntaxError { rest: &[], reason: "a record is cut short" }, page);
        }
        return (name, content);
    }
    for term in erlang::parse(text) {
        match term {
            Ok(term) => read_term(term, page, header, walk),
            Err(error) => walk.syntax_error(&error, page),
        }
    }
    (name, content)
}

fn table_of(record: &[u8]) -> Option<&str> {
    let name = record.strip_prefix(b"{")?.split(|&byte| byte == b',').next()?.trim_ascii();
    let is_atom =
        name.len() <= 255 && name.iter().all(|&byte| byte.is_ascii_alphanumeric() || byte == b'_');
    str::from_utf8(name).ok().filter(|_| is_atom)
}

fn read_term(term: Term<'_>, page: &Page<'_>, header: &mut Header, walk: &mut Walk<'_>) {
    let mut items = term.items();
    let Some(name) = items.next().and_then(Term::word) else {
        return walk.fault(page.place(term.raw), "this is not an Erlang term that ejabberd writes");
    };
    let fields = Vec::from_iter(items.take(MAX_FIELDS));
    if name == "tables" {
        return fields
            .iter()
            .flat_map(|tables| tables.items())
            .for_each(|table| _ = learn(table, header));
    }
    let index = TABLES.iter().position(|table| table.name == name);
    let is_read = walk.enters(name, content_of(name));
    let Some(index) = index.filter(|_| is_read) else { return };
    let table = &TABLES[index];
    let names = names(table, header[index].as_deref(), fields.len());
    if names
        .and_then(|names| (table.read)(&Record { names: &names, fields: &fields, page }, walk))
        .is_none()
    {
        let reason = match str::from_utf8(term.raw) {
            Ok(_) => {
                format!("this record does not have the fields that ejabberd writes in `{name}`")
            }
            Err(error) => input::not_utf8(term.raw[error.valid_up_to()]),
        };
        walk.fault(page.place(term.raw), reason);
    }
}

/// From `{Table, [{record_name, _}, {attributes, Fields}]}`.
fn learn(table: Term<'_>, header: &mut Header) -> Option<()> {
    let [name, properties] = table.first()?;
    let index = TABLES.iter().position(|known| name.is_atom(known.name))?;
    let [_, fields] =
        properties.items().filter_map(Term::first).find(|[key, _]| key.is_atom("attributes"))?;
    header[index] =
        fields.items().take(MAX_FIELDS).map(|field| field.word().map(String::from)).collect();
    Some(())
}

fn names<'n>(table: &Table, in_header: Option<&'n [String]>, count: usize) -> Option<Vec<&'n str>> {
    let fits = |names: &Vec<&str>| names.len() == count;
    match in_header {
        Some(names) => Some(names.iter().map(String::as_str).collect()).filter(fits),
        None if table.shapes.is_empty() => Some(Vec::new()),
        None => table.shapes.iter().map(|shape| shape.split(' ').collect()).find(fits),
    }
}
