//! The SQL storage of Prosody and ejabberd. No query selects a password, a key or a message.

mod ejabberd;
mod postgres;
mod prosody;
mod sqlite;

use std::path::Path;

pub(super) use sqlite::MAGIC as SQLITE_MAGIC;

use super::{Failure, Job};
use crate::migrate::survey::Place;

/// What the two databases have in common. Every selected column is text.
trait Database {
    /// Empty if there is no such table.
    fn columns(&mut self, table: &str) -> Result<Vec<String>, QueryError>;
    /// Streams the rows. A value is None if it is not UTF-8, and empty if it is NULL.
    fn rows(
        &mut self,
        query: &str,
        each: &mut dyn FnMut(&[Option<&str>]),
    ) -> Result<(), QueryError>;
}

/// Why a query failed. The message never quotes the query.
#[derive(Debug, thiserror::Error)]
enum QueryError {
    #[error("{}", sqlite::message(.0))]
    Sqlite(#[from] rusqlite::Error),
    #[error("{}", postgres::with_causes(.0))]
    Postgres(#[from] ::postgres::Error),
}

pub(super) fn read_sqlite(path: &Path, job: &mut Job<'_>) -> Result<(), Failure> {
    let name = path.display().to_string();
    let database = sqlite::open(path).map_err(|reason| format!("{name}: {reason}"))?;
    Tables { name, database: Box::new(database) }.read(job)
}

pub(super) fn read_postgres(url: &str, job: &mut Job<'_>) -> Result<(), Failure> {
    let (name, database) = postgres::connect(url)?;
    Tables { name, database: Box::new(database) }.read(job)
}

struct Tables {
    name: String,
    database: Box<dyn Database>,
}

impl Tables {
    fn read(mut self, job: &mut Job<'_>) -> Result<(), Failure> {
        let is_prosody = self.has("prosody", "store")?;
        let is_ejabberd = self.has("users", "username")? && self.has("rosterusers", "jid")?;
        if is_prosody {
            prosody::read(&mut self, job)?;
        }
        if is_ejabberd {
            ejabberd::read(&mut self, job)?;
        }
        if !is_prosody && !is_ejabberd {
            let reason = "the database has the tables of neither Prosody nor ejabberd";
            return Err(format!("{}: unknown format: {reason}", self.name).into());
        }
        Ok(())
    }

    fn has(&mut self, table: &str, column: &str) -> Result<bool, Failure> {
        let columns = self.database.columns(table).map_err(|e| format!("{}: {e}", self.name))?;
        Ok(columns.iter().any(|found| found == column))
    }

    /// A query that fails is a fault of `table`, and the other tables are still read.
    fn each<const N: usize>(
        &mut self,
        table: &str,
        query: &str,
        job: &mut Job<'_>,
        mut read: impl FnMut([&str; N], Place<'_>, &mut Job<'_>),
    ) {
        let file = format!("{}, table {table}", self.name);
        let place = Place { file: &file, line: 0 };
        job.progress.stage(&file, None);
        let result = self.database.rows(query, &mut |row| {
            job.progress.step();
            match <[_; N]>::try_from(row).ok().filter(|row| !row.contains(&None)) {
                Some(row) => read(row.map(Option::unwrap_or_default), place, job),
                None => job.survey.fault(place, "a row holds text that is not UTF-8"),
            }
        });
        if let Err(reason) = result {
            job.survey.fault(place, reason);
        }
    }
}

/// `'a', 'b'`, for `IN`. The words are ours, never a user's.
fn listed(words: &[&str]) -> String {
    format!("'{}'", words.join("', '"))
}
