//! Peers' stanza counts, which fade with time: in SQLite, and in memory until the next flush.

use std::collections::HashMap;
use std::error::Error;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use rusqlite::{Connection, OpenFlags, OptionalExtension, TransactionBehavior, params};

const SCHEMA_VERSION: i32 = 1;
/// "jidg", which tells our database from somebody else's.
const APPLICATION_ID: i32 = 0x6a69_6467;
const MAX_PENDING: usize = 20_000;
const MAX_DOMAINS: u32 = 100_000;
/// After this many half-lives, a billion stanzas weigh less than one.
const HALF_LIVES_KEPT: f64 = 30.0;

pub(super) struct Counts {
    /// Locked before `pending` where both are, and held while counts move from there to here.
    database: Mutex<Connection>,
    pending: Mutex<HashMap<String, Tally>>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Tally {
    pub stanzas: f64,
    pub malformed: f64,
}

/// The time in seconds since 1970, and the seconds in which a count loses half of its weight.
#[derive(Clone, Copy)]
pub(super) struct Clock {
    pub now: f64,
    pub half_life: f64,
}

impl Counts {
    pub(super) fn open(path: &Path) -> Result<Self, Box<dyn Error>> {
        // It tells who the server talks to. SQLite gives its other files the same mode.
        std::fs::File::options().append(true).create(true).mode(0o600).open(path)?;
        let mut database = Connection::open(path)?;
        database.busy_timeout(Duration::from_secs(2))?;
        let setup = database.transaction_with_behavior(TransactionBehavior::Immediate)?;
        if is_new(&setup)? {
            setup.execute_batch(&format!(
                "CREATE TABLE peers (
                    domain TEXT PRIMARY KEY,
                    stanzas REAL NOT NULL,
                    malformed REAL NOT NULL,
                    updated REAL NOT NULL
                ) STRICT, WITHOUT ROWID;
                PRAGMA application_id = {APPLICATION_ID};
                PRAGMA user_version = {SCHEMA_VERSION};"
            ))?;
        }
        setup.commit()?;
        database.execute_batch("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;")?;
        Ok(Self { database: Mutex::new(database), pending: Mutex::default() })
    }

    /// Whether [`Counts::open`] would take what is at `path`, as far as reading can tell.
    pub(super) fn check(path: &Path) -> Result<(), Box<dyn Error>> {
        if !path.exists() {
            let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
            return Ok(folder.map(std::fs::metadata).transpose().map(drop)?);
        }
        // Immutable, or SQLite would make the files of its write-ahead log.
        let name = percent_encoding::percent_encode(
            path.as_os_str().as_encoded_bytes(),
            percent_encoding::NON_ALPHANUMERIC,
        );
        let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI;
        is_new(&Connection::open_with_flags(format!("file:{name}?immutable=1"), flags)?).map(drop)
    }

    /// Touches memory alone. New domains are dropped while too many wait for a flush.
    pub(super) fn add(&self, domain: &str, tally: Tally) {
        let mut pending = lock(&self.pending);
        if pending.len() < MAX_PENDING || pending.contains_key(domain) {
            let sum = pending.entry(domain.to_owned()).or_default();
            *sum = sum.plus(tally);
        }
    }

    pub(super) fn get(&self, domain: &str, clock: Clock) -> rusqlite::Result<Tally> {
        let database = lock(&self.database);
        let stored = read(&database, domain, clock)?;
        Ok(stored.plus(lock(&self.pending).get(domain).copied().unwrap_or_default()))
    }

    /// Stores the pending counts. If that fails, they stay pending.
    pub(super) fn flush(&self, clock: Clock) -> rusqlite::Result<()> {
        let mut database = lock(&self.database);
        let batch = std::mem::take(&mut *lock(&self.pending));
        if batch.is_empty() {
            return Ok(());
        }
        write(&mut database, &batch, clock)
            .inspect_err(|_| batch.iter().for_each(|(domain, tally)| self.add(domain, *tally)))
    }

    /// Forgets the domains that have faded away, and the longest silent beyond the limit.
    pub(super) fn prune(&self, clock: Clock) -> rusqlite::Result<()> {
        let sql = "DELETE FROM peers WHERE updated < ?1
            OR domain IN (SELECT domain FROM peers ORDER BY updated DESC LIMIT -1 OFFSET ?2)";
        let oldest = clock.now - HALF_LIVES_KEPT * clock.half_life;
        lock(&self.database).execute(sql, params![oldest, MAX_DOMAINS]).map(drop)
    }
}

impl Tally {
    fn plus(self, other: Self) -> Self {
        Self { stanzas: self.stanzas + other.stanzas, malformed: self.malformed + other.malformed }
    }
}

/// True for an empty database, false for one of ours, and an error for any other.
fn is_new(database: &Connection) -> Result<bool, Box<dyn Error>> {
    let number = |sql| database.query_row(sql, [], |row| row.get::<_, i32>(0));
    match (number("PRAGMA application_id")?, number("PRAGMA user_version")?) {
        (APPLICATION_ID, SCHEMA_VERSION) => Ok(false),
        (APPLICATION_ID, other) => {
            Err(format!("its schema is version {other}, and this jidgate knows {SCHEMA_VERSION}")
                .into())
        }
        (0, 0) if number("SELECT count(*) FROM sqlite_schema")? == 0 => Ok(true),
        _ => Err("it belongs to another program".into()),
    }
}

fn read(database: &Connection, domain: &str, clock: Clock) -> rusqlite::Result<Tally> {
    let sql = "SELECT stanzas, malformed, updated FROM peers WHERE domain = ?1";
    let row = database.query_row(sql, [domain], |row| <(f64, f64, f64)>::try_from(row));
    Ok(row.optional()?.map_or_else(Tally::default, |(stanzas, malformed, updated)| {
        // A clock that was set back makes nothing grow.
        let weight = 0.5_f64.powf((clock.now - updated).max(0.0) / clock.half_life);
        Tally { stanzas: stanzas * weight, malformed: malformed * weight }
    }))
}

fn write(
    database: &mut Connection,
    batch: &HashMap<String, Tally>,
    clock: Clock,
) -> rusqlite::Result<()> {
    let transaction = database.transaction_with_behavior(TransactionBehavior::Immediate)?;
    for (domain, tally) in batch {
        let sum = read(&transaction, domain, clock)?.plus(*tally);
        let values = params![domain, sum.stanzas, sum.malformed, clock.now];
        transaction.execute("REPLACE INTO peers VALUES (?1, ?2, ?3, ?4)", values)?;
    }
    transaction.commit()
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(now: f64) -> Clock {
        Clock { now, half_life: 100.0 }
    }

    fn tally(stanzas: f64, malformed: f64) -> Tally {
        Tally { stanzas, malformed }
    }

    #[test]
    fn counts_halve_in_a_half_life_and_are_forgotten_in_the_end() {
        let folder = tempfile::tempdir().unwrap();
        let counts = Counts::open(&folder.path().join("db")).unwrap();
        counts.add("a", tally(80.0, 40.0));
        counts.flush(at(1000.0)).unwrap();
        assert_eq!(counts.get("a", at(900.0)), Ok(tally(80.0, 40.0)));
        assert_eq!(counts.get("a", at(1100.0)), Ok(tally(40.0, 20.0)));

        counts.add("a", tally(80.0, 0.0));
        assert_eq!(counts.get("a", at(1200.0)), Ok(tally(100.0, 10.0)));
        counts.flush(at(1200.0)).unwrap();
        counts.prune(at(4200.0)).unwrap();
        assert_eq!(counts.get("a", at(1300.0)), Ok(tally(50.0, 5.0)));
        counts.prune(at(4201.0)).unwrap();
        assert_eq!(counts.get("a", at(1300.0)), Ok(Tally::default()));
    }

    #[test]
    fn a_failed_flush_loses_nothing() {
        let folder = tempfile::tempdir().unwrap();
        let counts = Counts::open(&folder.path().join("db")).unwrap();
        let set_read_only = |on| lock(&counts.database).pragma_update(None, "query_only", on);
        counts.add("a", tally(4.0, 1.0));
        set_read_only(true).unwrap();
        assert!(counts.flush(at(0.0)).is_err());
        set_read_only(false).unwrap();
        counts.flush(at(0.0)).unwrap();
        assert_eq!(counts.get("a", at(100.0)), Ok(tally(2.0, 0.5)));
    }

    #[test]
    fn a_later_schema_and_a_foreign_database_are_left_alone() {
        let folder = tempfile::tempdir().unwrap();
        let later = format!("PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = 2");
        for (name, sql, expected) in [
            ("later?", &*later, "its schema is version 2, and this jidgate knows 1"),
            ("foreign", "CREATE TABLE prosody (host)", "it belongs to another program"),
        ] {
            let path = folder.path().join(name);
            Connection::open(&path).unwrap().execute_batch(sql).unwrap();
            let before = std::fs::read(&path).unwrap();
            assert_eq!(Counts::check(&path).unwrap_err().to_string(), expected);
            assert_eq!(Counts::open(&path).err().unwrap().to_string(), expected);
            assert_eq!(std::fs::read(&path).unwrap(), before);
        }
    }
}
