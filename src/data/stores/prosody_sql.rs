//! Prosody's tables: a row for each key of each store, and a row for each item of an archive.

use super::prosody::{PRIVATE_BOOKMARKS, Payload, Record, describe};
use super::table::{Row, Table};
use crate::data::format::lua::{Field, Value};
use crate::data::{Content, Walk};

pub(crate) static TABLES: [Table; 2] = [
    Table {
        order: 3,
        ..Table::new(
            "prosody",
            Content::Addresses,
            &["host", "user", "store", "key", "type", "value"],
            key,
        )
    },
    Table {
        order: 3,
        ..Table::new(
            "prosodyarchive",
            Content::Addresses,
            &["host", "user", "store", "key", "type", "value"],
            item,
        )
    },
];

/// An SQL condition on the rows whose value the dry run leaves in the database: it may hold a
/// password, or is the user's own business.
pub(crate) fn is_private(store: &str, key: &str) -> String {
    format!(
        "{store} = 'accounts' OR {store} = 'config' AND {key} = '_data' \
         OR {store} = 'private' AND {key} <> '{PRIVATE_BOOKMARKS}'"
    )
}

fn key(row: &Row<'_>, walk: &mut Walk<'_>) -> Option<()> {
    with_record(row, walk, |record, value, walk| {
        match row.get("key")? {
            // The row without a key holds the fields whose keys are no strings.
            "" => value.fields().for_each(|field| record.field(field, row.page, walk)),
            key => record.field(Field { key: Value::cell(key), value }, row.page, walk),
        }
        Some(())
    })
}

fn item(row: &Row<'_>, walk: &mut Walk<'_>) -> Option<()> {
    with_record(row, walk, |record, value, walk| {
        let payload = match row.get("type")? {
            "xml" => Payload::Xml(row.get("value")?),
            _ => Payload::Table(value),
        };
        record.item([row.get("key")?, row.get("with")?].map(Value::cell), payload, row.page, walk);
        Some(())
    })
}

fn with_record<'r>(
    row: &Row<'r>,
    walk: &mut Walk<'_>,
    read: impl FnOnce(&Record<'_>, Value<'r>, &mut Walk<'_>) -> Option<()>,
) -> Option<()> {
    let (store, user, host) = (row.get("store")?, row.text("user")?, row.text("host")?);
    let description = describe(store);
    walk.enters(description.label, description.content);
    let record = Record::new(store, [&user, &host], row.page, walk);
    if description.content == Content::Unknown {
        return Some(());
    }
    let value = match (row.get("type")?, row.get("value")?) {
        ("json", json) if !json.is_empty() => Value::json(json)?,
        (_, text) => Value::cell(text),
    };
    read(&record, value, walk)
}
