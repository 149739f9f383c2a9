//! The SQL storage of Prosody and ejabberd, in a database or in a script.

mod dialect;
mod mysql;
mod postgres;
mod rows;
mod script;
pub(crate) mod sqlite;

use std::collections::BTreeMap;
use std::path::Path;
use std::rc::Rc;

use foldhash::HashSet;

pub(crate) use dialect::Dialect;
pub(crate) use rows::Changes;
pub(super) use script::read as read_script;

use super::Failure;
use crate::data::stores::table::{SERVER_HOST, Table};
use crate::data::stores::{ejabberd_sql, prosody_sql};
use crate::data::{Collation, Walk};

pub(crate) const PROSODY: &str = "Prosody's SQL storage";
/// The most roster entries that are searched for the host's name.
const MAX_SEARCHED: usize = 200_000;

/// A value is None if it is not UTF-8, and empty if it is NULL.
pub(crate) type Cells<'a> = [Option<&'a str>];

/// One read-only transaction.
trait Database {
    fn dialect(&self) -> Dialect;
    /// Streams the rows, whose columns must be text. An error never quotes the query.
    fn rows(&self, query: &str, each: &mut dyn FnMut(&Cells<'_>)) -> Result<(), Failure>;

    fn collation(self: Rc<Self>) -> Option<Rc<dyn Collation>> {
        None
    }
}

pub(crate) struct Tables {
    /// For messages. Unlike a URL, it holds no password.
    pub(crate) name: String,
    database: Rc<dyn Database>,
    pub(crate) columns: BTreeMap<String, Vec<String>>,
}

impl Tables {
    pub(crate) fn connect(url: &str) -> Result<Self, Failure> {
        match url.split("://").next().unwrap_or_default() {
            "postgres" | "postgresql" => postgres::connect(url).and_then(|(name, it)| Self::new(name, it)),
            "mysql" | "mariadb" => mysql::connect(url).and_then(|(name, it)| Self::new(name, it)),
            // The rest of a URL may be a password.
            scheme => Err(format!("{scheme}:// is not supported: give a file, a folder, or a postgresql:// or mysql:// URL").into()),
        }
    }

    pub(crate) fn open(path: &Path, name: String) -> Result<Self, Failure> {
        let database = sqlite::open(path).map_err(|reason| format!("{name}: {reason}"))?;
        Self::new(name, database)
    }

    fn new(name: String, database: impl Database + 'static) -> Result<Self, Failure> {
        let mut columns = BTreeMap::<_, Vec<_>>::new();
        let listed = database.rows(database.dialect().catalogue(), &mut |row| {
            if let [Some(table), Some(column)] = row {
                columns.entry((*table).to_owned()).or_default().push((*column).to_owned());
            }
        });
        listed.map_err(|error| format!("{name}: {error}"))?;
        Ok(Self { name, database: Rc::new(database), columns })
    }

    pub(crate) fn dialect(&self) -> Dialect {
        self.database.dialect()
    }

    /// The first column of each row of a short result.
    pub(crate) fn values(&self, query: &str) -> Result<Vec<String>, Failure> {
        let mut values = Vec::new();
        self.database
            .rows(query, &mut |row| values.push(row[0].unwrap_or("\u{FFFD}").to_owned()))?;
        Ok(values)
    }

    pub(crate) fn read(
        &self,
        mut changes: Option<&mut dyn Changes>,
        walk: &mut Walk<'_>,
    ) -> Result<(), Failure> {
        let (is_prosody, is_ejabberd) = self.servers()?;
        // The tables of sessions and routes have that column in both schemas.
        let mut of_users =
            ejabberd_sql::TABLES.iter().filter(|table| table.columns.contains(&"username"));
        let has_hosts = of_users.any(|table| self.has(table.name, SERVER_HOST));
        let sole_host = match &walk.options.domain {
            _ if !is_ejabberd || has_hosts => String::new(),
            Some(domain) => domain.clone(),
            None => self.find_host(walk)?,
        };
        walk.visitor.begin(&self.name, if is_prosody { PROSODY } else { "ejabberd's SQL storage" });
        if !sole_host.is_empty() {
            walk.visitor.hosts_are_fixed();
        }
        if let Some(collation) = Rc::clone(&self.database).collation() {
            walk.visitor.collation(collation);
        }
        let known = prosody_sql::TABLES.iter().filter(|_| is_prosody);
        let known =
            Vec::from_iter(known.chain(ejabberd_sql::TABLES.iter().filter(|_| is_ejabberd)));
        let unknown =
            self.columns.keys().filter(|name| !known.iter().any(|table| table.name == *name));
        let described = known.iter().filter(|it| self.columns.contains_key(it.name));
        let all = described
            .map(|&table| (table.name, Some(table)))
            .chain(unknown.map(|name| (&**name, None::<&Table>)));
        for (name, table) in all {
            let file = format!("{}, table {name}", self.name);
            walk.progress.stage(&file, None);
            let reader =
                rows::Reader { tables: self, name, table, sole_host: &sole_host, file: &file };
            // The other tables are still read.
            if let Err(reason) =
                reader.read(changes.as_mut().map(|it| -> &mut dyn Changes { *it }), walk)
            {
                walk.visitor.fault(format!("{file}: {reason}"));
            }
        }
        Ok(())
    }

    pub(super) fn is_a_servers(&self) -> bool {
        self.servers().is_ok()
    }

    fn has(&self, table: &str, column: &str) -> bool {
        self.columns.get(table).is_some_and(|columns| columns.iter().any(|found| found == column))
    }

    /// Whether it has Prosody's tables, and whether ejabberd's. With LDAP logins, `users` is missing.
    fn servers(&self) -> Result<(bool, bool), Failure> {
        let is_prosody = self.has("prosody", "store");
        let marks = [
            ("rosterusers", "jid"),
            ("spool", "xml"),
            ("muc_room", "opts"),
            ("vcard", "vcard"),
            ("archive", "bare_peer"),
        ];
        let is_ejabberd = marks.iter().any(|(table, column)| self.has(table, column))
            || !is_prosody && self.has("users", "username");
        let has_own_hosts =
            ["server", "host", "domain"].iter().any(|column| self.has("users", column))
                || self.has("rosterusers", "server") && !self.has("rosterusers", "subscribe");
        let reason = match () {
            _ if is_ejabberd && has_own_hosts => {
                "this schema, as MongooseIM's does, keeps the host in a column that ejabberd's lacks: \
                 select the accounts as CSV with the headers username and host, and give that file"
            }
            _ if is_prosody || is_ejabberd => return Ok((is_prosody, is_ejabberd)),
            _ => "the database has the tables of neither Prosody nor ejabberd",
        };
        Err(format!("{}: unknown format: {reason}", self.name).into())
    }

    /// Two users who have each other in their rosters show which domain is theirs.
    fn find_host(&self, walk: &mut Walk<'_>) -> Result<String, Failure> {
        let mut entries = HashSet::default();
        let query = format!("SELECT username, jid FROM rosterusers LIMIT {MAX_SEARCHED}");
        // Without that table, no host is found.
        let _ = self.database.rows(&query, &mut |row| {
            if let [Some(user), Some(contact)] = *row
                && let Some((name, host)) =
                    contact.split_once('@').filter(|&(name, _)| name != user)
            {
                entries.insert([user, name, host].map(str::to_owned));
            }
        });
        let is_mutual = |[user, name, host]: &&[String; 3]| {
            entries.contains(&[name, user, host].map(String::clone))
        };
        let hosts: HashSet<_> = entries.iter().filter(is_mutual).map(|[.., host]| host).collect();
        let name = &self.name;
        let [host] = Vec::from_iter(hosts)[..] else {
            return Err(format!(
                "{name}: this schema does not name its host: give it with --domain"
            )
            .into());
        };
        walk.visitor.note(format!(
            "{name} does not name its host; its users know each other at {host}, so that is taken \
             (--domain names another)"
        ));
        Ok(host.clone())
    }
}
