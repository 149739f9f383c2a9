//! A PostgreSQL database, read in one read-only transaction.

use std::error::Error;

use postgres::Client;
use postgres::fallible_iterator::FallibleIterator;

use super::{Database, QueryError};
use crate::migrate::source::Failure;
use crate::psql;

/// Also gives a name for messages, which unlike the URL holds no password.
pub(super) fn connect(url: &str) -> Result<(String, Client), Failure> {
    let (name, mut client) = psql::connect(url)?;
    let begin = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SAVEPOINT start";
    client.batch_execute(begin).map_err(|error| format!("{name}: {}", with_causes(&error)))?;
    Ok((name, client))
}

impl Database for Client {
    fn columns(&mut self, table: &str) -> Result<Vec<String>, QueryError> {
        let query = "SELECT attname::text FROM pg_attribute WHERE attrelid = to_regclass($1)";
        let rows = self.query(query, &[&table])?;
        Ok(rows.iter().filter_map(|row| row.try_get(0).ok()).collect())
    }

    fn rows(
        &mut self,
        query: &str,
        each: &mut dyn FnMut(&[Option<&str>]),
    ) -> Result<(), QueryError> {
        let read = self.query_raw(query, std::iter::empty::<&str>()).and_then(|rows| {
            rows.for_each(|row| {
                let text = |column| {
                    row.try_get::<_, Option<&str>>(column).ok().map(Option::unwrap_or_default)
                };
                each(&(0..row.len()).map(text).collect::<Vec<_>>());
                Ok(())
            })
        });
        read.map_err(|error| {
            // If even this fails, the next query says why.
            let _ = self.batch_execute("ROLLBACK TO start");
            error.into()
        })
    }
}

/// The driver's own message is only "db error" or "error connecting to server".
pub(super) fn with_causes(error: &dyn Error) -> String {
    let causes = std::iter::successors(error.source(), |&cause| cause.source());
    causes.fold(error.to_string(), |message, cause| format!("{message}: {cause}"))
}
