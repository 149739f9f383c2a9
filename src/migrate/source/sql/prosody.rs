//! Prosody's tables: a row for each key of each store, and a row for each item of an archive.

use super::{Tables, listed};
use crate::migrate::source::lua::{Field, Value};
use crate::migrate::source::prosody::{BOOKMARK_ARCHIVES, KEYED_STORES, PRIVATE_BOOKMARKS, Record};
use crate::migrate::source::{Failure, Job, pie};
use crate::migrate::survey::Store;

pub(super) fn read(tables: &mut Tables, job: &mut Job<'_>) -> Result<(), Failure> {
    job.survey.begin(&tables.name, "Prosody's SQL storage");
    let accounts = r#"SELECT DISTINCT host, "user" FROM prosody WHERE store = 'accounts'"#;
    tables.each("prosody", accounts, job, |[host, user], at, job| {
        job.survey.named(Store::Account, user, host, at);
    });
    read_keys(tables, job);
    if tables.has("prosodyarchive", "store")? {
        let query = format!(
            r#"SELECT host, "user", "key", value FROM prosodyarchive
               WHERE store IN ({}) AND type = 'xml'"#,
            listed(&BOOKMARK_ARCHIVES)
        );
        tables.each("prosodyarchive", &query, job, |[host, user, key, xml], at, job| {
            pie::read_bookmarks(xml, &format!("{user}@{host}"), key, at, job);
        });
    }
    Ok(())
}

fn read_keys(tables: &mut Tables, job: &mut Job<'_>) {
    // A room's `_data` has its password, and the rest of `private` is the user's business.
    let query = format!(
        r#"SELECT host, "user", store, "key", type, value FROM prosody
           WHERE store IN ({}) AND "user" <> '' AND NOT (store = 'config' AND "key" = '_data')
             AND (store <> 'private' OR "key" = '{PRIVATE_BOOKMARKS}')
           ORDER BY host, "user", store"#,
        listed(&KEYED_STORES)
    );
    let file = format!("{}, table prosody", tables.name);
    let mut current: Option<([String; 3], Record<'_>)> = None;
    tables.each("prosody", &query, job, |[host, user, store, key, kind, value], at, job| {
        let Some(store) = KEYED_STORES.into_iter().find(|&known| known == store) else { return };
        current.take_if(|(id, _)| *id != [host, user, store]);
        let (_, record) = current.get_or_insert_with(|| {
            job.survey.close_lists();
            (
                [host, user, store].map(str::to_owned),
                Record::new(host, store, user, &file, job.survey),
            )
        });
        let value = match kind {
            "json" => serde_json::from_str::<serde_json::Value>(value).map_or_else(
                |_| {
                    let reason = format_args!("the {store} of {user}@{host} holds malformed JSON");
                    job.survey.fault(at, reason);
                    Value::Other
                },
                Value::from,
            ),
            "xml" if store == "private" => {
                return pie::read_bookmarks(value, &format!("{user}@{host}"), "", at, job);
            }
            _ => Value::Text(value.into()),
        };
        // The row without a key holds the fields whose keys are no strings.
        if key.is_empty() {
            value.fields().iter().for_each(|field| record.read(field, job.survey));
        } else {
            record.read(&Field { key: Value::Text(key.into()), value, line: 0 }, job.survey);
        }
    });
}
