//! An SQLite file, opened read-only.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::time::Duration;

use percent_encoding::{NON_ALPHANUMERIC, percent_encode};
use rusqlite::types::ValueRef;
use rusqlite::{Connection, OpenFlags};

use super::{Cells, Database, Dialect};
use crate::data::source::Failure;

/// How long a running server's write is waited for.
const BUSY_TIMEOUT: Duration = Duration::from_secs(10);

pub(crate) fn open(path: &Path) -> Result<Connection, Failure> {
    let mut header = [0; 19];
    File::open(path)?.read_exact(&mut header).map_err(|_| "the database is cut short")?;
    let real = path.canonicalize()?;
    // Even a reader makes a write-ahead log beside a database that is set to have one.
    let mut log = real.clone().into_os_string();
    log.push("-wal");
    let is_at_rest = header[18] == 2 && !Path::new(&log).exists();
    let uri = format!(
        "file:{}?immutable={}",
        percent_encode(real.as_os_str().as_encoded_bytes(), NON_ALPHANUMERIC),
        u8::from(is_at_rest)
    );
    let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI;
    let connection = Connection::open_with_flags(uri, flags)?;
    connection.busy_timeout(BUSY_TIMEOUT)?;
    // Without this SQLite refuses the whole of a file that is shorter than its header says.
    connection.pragma_update(None, "writable_schema", true)?;
    connection.execute_batch("BEGIN")?;
    Ok(connection)
}

impl Database for Connection {
    fn dialect(&self) -> Dialect {
        Dialect::Sqlite
    }

    fn rows(&self, query: &str, each: &mut dyn FnMut(&Cells<'_>)) -> Result<(), Failure> {
        let mut statement = self.prepare(query).map_err(message)?;
        let columns = statement.column_count();
        let mut rows = statement.query([])?;
        while let Some(row) = rows.next()? {
            let text = |column| match row.get_ref(column) {
                Ok(ValueRef::Text(bytes) | ValueRef::Blob(bytes)) => str::from_utf8(bytes).ok(),
                Ok(ValueRef::Null) => Some(""),
                _ => None,
            };
            each(&Vec::from_iter((0..columns).map(text)));
        }
        Ok(())
    }
}

pub(crate) fn message(error: rusqlite::Error) -> String {
    match error {
        // The whole error quotes our query.
        rusqlite::Error::SqlInputError { msg, .. } => msg,
        error => error.to_string(),
    }
}
