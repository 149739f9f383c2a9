//! The SQL that makes the changes, as one transaction.
//!
//! The new cells go into temporary tables, under a digest of their row, since most tables have no
//! key. One `UPDATE` for each table then takes them from there.

use super::map::Map;
use super::tombstones::{self, Tombstones};
use crate::data::Walk;
use crate::data::source::Failure;
use crate::data::source::sql::{Changes, Dialect, Tables};

/// The size at which an `INSERT` ends. MySQL takes 4 MB at the least.
const STATEMENT_BYTES: usize = 256 << 10;
/// Where names are swapped, a new value carries this until no row has it as its old one.
const DETOUR: &str = "@/@";
/// Its name is the error that the operator sees.
const GUARD: &str = "the_data_has_changed_since_jidgate_read_it";

type Sink<'a> = dyn FnMut(&str) -> Result<(), Failure> + 'a;

pub(super) struct Script<'a, 's> {
    tables: &'a Tables,
    dialect: Dialect,
    has_chains: bool,
    write: &'a mut Sink<'s>,
    table: String,
    /// Whether each column of the table has changed in some row. Empty before the first.
    is_changed: Vec<bool>,
    rows: String,
    updates: Vec<String>,
}

impl<'a, 's> Script<'a, 's> {
    /// Writes the statements that change nothing yet, and gives the others.
    pub(super) fn run(
        tables: &'a Tables,
        map: &Map,
        tombstones: &Tombstones,
        write: &'a mut Sink<'s>,
        walk: &mut Walk<'_>,
    ) -> Result<Vec<String>, Failure> {
        let (table, is_changed, rows, updates) = Default::default();
        let mut script = Self {
            tables,
            dialect: tables.dialect(),
            has_chains: map.has_chains(),
            write,
            table,
            is_changed,
            rows,
            updates,
        };
        script.begin()?;
        tables.read(Some(&mut script), walk)?;
        if tables.columns.contains_key("prosody") {
            script.mark(tombstones);
        }
        script.updates.push("COMMIT;".to_owned());
        Ok(script.updates)
    }

    fn begin(&mut self) -> Result<(), Failure> {
        const HEAD: &str = "-- Written by `jidgate rename`: one transaction, which fails whole if the data has changed.";
        (self.write)(&match self.dialect {
            Dialect::Sqlite => {
                "PRAGMA foreign_keys = OFF; PRAGMA secure_delete = ON; BEGIN;".to_owned()
            }
            Dialect::Postgres => format!(
                "{HEAD}\n\\set ON_ERROR_STOP on\nSET client_encoding = 'UTF8';\nSET standard_conforming_strings = on;\n\
                 SET DateStyle = ISO;\nSET TimeZone = UTC;\nBEGIN;\nCREATE TEMPORARY TABLE jidgate_guard ({GUARD} int NOT NULL);"
            ),
            Dialect::Mysql => format!(
                "{HEAD}\nSET NAMES utf8mb4;\nSET sql_mode = 'STRICT_ALL_TABLES', time_zone = '+00:00', @unchanged = 1;\n\
                 SET TRANSACTION ISOLATION LEVEL REPEATABLE READ;\nSTART TRANSACTION;\n\
                 CREATE TEMPORARY TABLE jidgate_guard ({GUARD} int NOT NULL);"
            ),
        })
    }

    fn row_id(&self) -> String {
        let columns = self.tables.columns[&self.table]
            .iter()
            .map(|name| format!("t.{}", self.dialect.name(name)));
        match self.dialect {
            Dialect::Sqlite => "t.rowid".to_owned(),
            Dialect::Postgres => {
                "encode(sha256(convert_to(CAST(ROW(t.*) AS text), 'UTF8')), 'hex')".to_owned()
            }
            Dialect::Mysql => {
                let cells = Vec::from_iter(
                    columns.map(|column| format!("QUOTE(CAST({column} AS BINARY))")),
                );
                format!("CAST(SHA2(CONCAT_WS(',', {}), 256) AS BINARY)", cells.join(", "))
            }
        }
    }

    /// Locks the table, and fails unless its rows are the ones that were read.
    fn guard(&mut self) -> Result<(), Failure> {
        let (table, id) = (self.dialect.name(&self.table), self.row_id());
        let number = match self.dialect {
            Dialect::Sqlite => return Ok(()),
            Dialect::Postgres => format!("('x' || left({id}, 15))::bit(60)::bigint"),
            Dialect::Mysql => format!("CAST(CONV(LEFT({id}, 15), 16, 10) AS UNSIGNED)"),
        };
        let sum = format!("concat(count(*), ':', sum({number}), '')");
        let sum = if self.dialect == Dialect::Mysql { format!("coalesce({sum}, '')") } else { sum };
        let seen = self
            .dialect
            .literal(&self.tables.values(&format!("SELECT {sum} FROM {table} t"))?.concat());
        (self.write)(&match self.dialect {
            // Even a client that goes on after an error then changes nothing.
            Dialect::Mysql => format!(
                "SELECT @unchanged AND {sum} = {seen} INTO @unchanged FROM {table} t FOR UPDATE;\n\
                 INSERT INTO jidgate_guard VALUES (nullif(@unchanged, 0));"
            ),
            _ => format!(
                "LOCK TABLE {table} IN EXCLUSIVE MODE;\n\
                 INSERT INTO jidgate_guard SELECT CASE WHEN {sum} = {seen} THEN 1 END FROM {table} t;"
            ),
        })
    }

    fn create(&mut self, columns: usize) -> Result<(), Failure> {
        let (id, text, index) = match self.dialect {
            Dialect::Sqlite => ("integer PRIMARY KEY", "text", ""),
            Dialect::Postgres => ("text", "text", ""),
            Dialect::Mysql => (
                "varbinary(64)",
                "longtext CHARACTER SET utf8mb4 COLLATE utf8mb4_bin",
                ", KEY (id)",
            ),
        };
        let cells: String = (0..columns).map(|index| format!(", c{index} {text}")).collect();
        self.is_changed = vec![false; columns];
        (self.write)(&format!(
            "CREATE TEMPORARY TABLE jidgate_{} (id {id}{cells}{index});",
            self.table
        ))
    }

    fn flush(&mut self) -> Result<(), Failure> {
        match std::mem::take(&mut self.rows).strip_suffix(',') {
            Some(rows) => {
                (self.write)(&format!("INSERT INTO jidgate_{} VALUES{rows};", self.table))
            }
            None => Ok(()),
        }
    }

    fn mark(&mut self, tombstones: &Tombstones) {
        let [user, key] = ["user", "key"].map(|name| self.dialect.name(name));
        let condition = if self.dialect == Dialect::Mysql { "@unchanged" } else { "1 = 1" };
        let dual = if self.dialect == Dialect::Mysql { " FROM DUAL" } else { "" };
        for (host, names) in tombstones {
            for (name, &is_dead) in names {
                let [host, name] = [host, name].map(|text| self.dialect.literal(text));
                self.updates.push(format!(
                    "DELETE FROM prosody WHERE host = {host} AND {user} = '' AND store = 'tombstones' AND {key} = {name} AND {condition};"
                ));
                self.updates.extend(is_dead.then(|| format!(
                    "INSERT INTO prosody (host, {user}, store, {key}, type, value) \
                     SELECT {host}, '', 'tombstones', {name}, 'number', '{}'{dual} WHERE {condition};",
                    tombstones::now()
                )));
            }
        }
    }
}

impl Changes for Script<'_, '_> {
    fn start_table(&mut self, table: &str) -> Result<String, Failure> {
        (self.table, self.is_changed) = (table.to_owned(), Vec::new());
        let engine = format!(
            "SELECT engine FROM information_schema.tables WHERE table_schema = DATABASE() AND table_name = {}",
            self.dialect.literal(table)
        );
        if self.dialect == Dialect::Mysql && self.tables.values(&engine)? != ["InnoDB"] {
            return Err("this table has no transactions: convert it to InnoDB first".into());
        }
        self.guard().map(|()| self.row_id())
    }

    fn row(&mut self, id: &str, cells: &[Option<&str>]) -> Result<(), Failure> {
        if self.is_changed.is_empty() {
            self.create(cells.len())?;
        }
        self.rows += &format!("\n({}", self.dialect.literal(id));
        for (cell, is_changed) in cells.iter().zip(&mut self.is_changed) {
            *is_changed |= cell.is_some();
            // The state of a subscription is in a column of one letter.
            let detour = |text: &str| {
                if self.has_chains && !matches!(text, "N" | "I") { DETOUR } else { "" }
            };
            let literal = cell.map(|text| self.dialect.literal(&[detour(text), text].concat()));
            self.rows.extend([", ", literal.as_deref().unwrap_or("NULL")]);
        }
        self.rows += "),";
        if self.rows.len() > STATEMENT_BYTES { self.flush() } else { Ok(()) }
    }

    fn end_table(&mut self) -> Result<(), Failure> {
        self.flush()?;
        let columns = self.tables.columns[&self.table].iter().map(|name| self.dialect.name(name));
        let changed = Vec::from_iter(
            columns.enumerate().filter(|&(index, _)| self.is_changed.get(index) == Some(&true)),
        );
        let each = |joint: &str, part: &dyn Fn(usize, &str) -> String| {
            Vec::from_iter(changed.iter().map(|(index, name)| part(*index, name))).join(joint)
        };
        let (table, new, id) =
            (self.dialect.name(&self.table), format!("jidgate_{}", self.table), self.row_id());
        let own = if self.dialect == Dialect::Mysql { "t." } else { "" };
        let settings =
            each(", ", &|index, name| format!("{own}{name} = coalesce(n.c{index}, t.{name})"));
        let update = match self.dialect {
            _ if changed.is_empty() => return Ok(()),
            Dialect::Mysql => format!(
                "UPDATE {table} t STRAIGHT_JOIN {new} n ON n.id = {id} SET {settings} WHERE @unchanged;"
            ),
            _ => format!("UPDATE {table} AS t SET {settings} FROM {new} n WHERE n.id = {id};"),
        };
        let is_marked = |name: &str| format!("{name} LIKE '{DETOUR}%'");
        let arrival = each(", ", &|_, name| {
            format!(
                "{name} = CASE WHEN {} THEN substr({name}, {}) ELSE {name} END",
                is_marked(name),
                DETOUR.len() + 1
            )
        });
        let arrival = format!(
            "UPDATE {table} SET {arrival} WHERE {};",
            each(" OR ", &|_, name| is_marked(name))
        );
        self.updates.extend([update].into_iter().chain(self.has_chains.then_some(arrival)));
        Ok(())
    }
}
