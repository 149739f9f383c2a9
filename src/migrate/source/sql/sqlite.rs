//! An SQLite file, opened read-only.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::time::Duration;

use percent_encoding::{NON_ALPHANUMERIC, percent_encode};
use rusqlite::types::ValueRef;
use rusqlite::{Connection, OpenFlags};

use super::{Database, QueryError};

pub(in crate::migrate::source) const MAGIC: &[u8] = b"SQLite format 3\0";
/// How long a running server's write is waited for.
const BUSY_TIMEOUT: Duration = Duration::from_secs(10);

pub(super) fn open(path: &Path) -> Result<Connection, Box<dyn std::error::Error>> {
    let mut header = [0; 19];
    File::open(path)?.read_exact(&mut header).map_err(|_| "the database is cut short")?;
    if !header.starts_with(MAGIC) {
        return Err("this SQLite database is compressed: unpack it first".into());
    }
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
    Ok(connection)
}

impl Database for Connection {
    fn columns(&mut self, table: &str) -> Result<Vec<String>, QueryError> {
        // A view is no table: it could compute anything, for ever.
        let query = format!(
            "SELECT c.name FROM sqlite_master t, pragma_table_info(t.name) c
             WHERE t.type = 'table' AND t.name = '{table}'"
        );
        let mut columns = Vec::new();
        self.rows(&query, &mut |row| columns.extend(row[0].map(str::to_owned)))?;
        Ok(columns)
    }

    fn rows(
        &mut self,
        query: &str,
        each: &mut dyn FnMut(&[Option<&str>]),
    ) -> Result<(), QueryError> {
        let mut statement = self.prepare(query)?;
        let columns = statement.column_count();
        let mut rows = statement.query([])?;
        while let Some(row) = rows.next()? {
            let text = |column| match row.get_ref(column) {
                Ok(ValueRef::Text(bytes) | ValueRef::Blob(bytes)) => str::from_utf8(bytes).ok(),
                Ok(ValueRef::Null) => Some(""),
                _ => None,
            };
            each(&(0..columns).map(text).collect::<Vec<_>>());
        }
        Ok(())
    }
}

pub(super) fn message(error: &rusqlite::Error) -> String {
    match error {
        // The whole error quotes our query.
        rusqlite::Error::SqlInputError { msg, .. } => msg.clone(),
        error => error.to_string(),
    }
}
