//! A PostgreSQL database, read in one read-only transaction.

use std::cell::RefCell;
use std::error::Error;

use postgres::Client;
use postgres::fallible_iterator::FallibleIterator;

use super::{Cells, Database, Dialect};
use crate::data::source::Failure;
use crate::psql;

/// Also gives a name for messages, which unlike the URL holds no password.
pub(super) fn connect(url: &str) -> Result<(String, RefCell<Client>), Failure> {
    let (name, mut client) = psql::connect(url)?;
    let begin =
        "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET standard_conforming_strings = on;
        SET DateStyle = ISO; SET TimeZone = UTC; SAVEPOINT start";
    client.batch_execute(begin).map_err(|error| format!("{name}: {}", with_causes(&error)))?;
    Ok((name, RefCell::new(client)))
}

impl Database for RefCell<Client> {
    fn dialect(&self) -> Dialect {
        Dialect::Postgres
    }

    fn rows(&self, query: &str, each: &mut dyn FnMut(&Cells<'_>)) -> Result<(), Failure> {
        let mut client = self.borrow_mut();
        let read = client.query_raw(query, std::iter::empty::<&str>()).and_then(|rows| {
            rows.for_each(|row| {
                let text = |column| {
                    row.try_get::<_, Option<&str>>(column).ok().map(Option::unwrap_or_default)
                };
                each(&Vec::from_iter((0..row.len()).map(text)));
                Ok(())
            })
        });
        read.map_err(|error| {
            // If even this fails, the next query says why.
            let _ = client.batch_execute("ROLLBACK TO start");
            with_causes(&error).into()
        })
    }
}

/// The driver's own message is only "db error" or "error connecting to server".
pub(super) fn with_causes(error: &dyn Error) -> String {
    let causes = std::iter::successors(error.source(), |&cause| cause.source());
    causes.fold(error.to_string(), |message, cause| format!("{message}: {cause}"))
}
