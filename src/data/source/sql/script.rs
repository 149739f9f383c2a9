//! An SQL script. The cells that the dry run needs go, as values, into a scratch database.

use foldhash::{HashMap, HashSet};
use rusqlite::Connection;
use rusqlite::types::ValueRef;

use super::{Dialect, Tables};
use crate::data::format::Place;
use crate::data::format::sql::{self, Event, Value};
use crate::data::source::Failure;
use crate::data::stores::table::{SERVER_HOST, Table};
use crate::data::stores::{ejabberd_sql, prosody_sql};
use crate::data::{Content, Walk};
use crate::input::Decoded;

/// More unknown tables than this are not named.
const MAX_UNKNOWN: usize = 1000;

pub(in crate::data::source) fn read(
    input: Decoded<'_>,
    walk: &mut Walk<'_>,
) -> Result<(), Failure> {
    let file = input.name().to_owned();
    // SQLite keeps it in a file that has no name.
    let database = Connection::open("")?;
    database.execute_batch("PRAGMA journal_mode = OFF; BEGIN")?;
    let (mut scratch, mut unknown) =
        (Scratch { database, tables: HashMap::default() }, HashSet::default());
    sql::read(input, &mut |event| {
        let (line, taken) = match event {
            Event::Fault { line, reason } => (line, Err(reason.into())),
            Event::Table { name, columns } => {
                (0, described(name).map_or(Ok(()), |it| scratch.create(it, columns)))
            }
            Event::Row { table, columns, values, line } => match described(table) {
                Some(table) => {
                    (line, scratch.insert(table, columns, values, walk.reads(table.content)))
                }
                None if table.starts_with("sqlite_") || unknown.len() >= MAX_UNKNOWN => return,
                None => return unknown.extend([table.to_owned()]),
            },
        };
        if let Err(reason) = taken {
            walk.fault(Place { file: &file, line }, reason);
        }
    });
    Tables::new(file, scratch.database)?.read(None, walk)?;
    unknown.iter().for_each(|table| _ = walk.enters(table, Content::Unknown));
    Ok(())
}

fn all_tables() -> impl Iterator<Item = &'static Table> {
    prosody_sql::TABLES.iter().chain(ejabberd_sql::TABLES)
}

fn described(name: &str) -> Option<&'static Table> {
    all_tables().find(|table| table.name == name)
}

struct Scratch {
    database: Connection,
    tables: HashMap<&'static str, Filled>,
}

#[derive(Default)]
struct Filled {
    columns: HashSet<String>,
    /// The columns of the last row, the statement for them, and which of them it takes.
    last: (Vec<String>, String, Vec<usize>),
}

impl Scratch {
    /// A script need not create its tables, so they grow with the columns that it names.
    fn create(&mut self, table: &'static Table, columns: &[String]) -> Result<(), Failure> {
        let known = &mut self.tables.entry(table.name).or_default().columns;
        for column in columns {
            let (name, quoted) = (table.name, Dialect::Sqlite.name(column));
            match known.insert(column.clone()).then_some(known.len()) {
                Some(1) => {
                    self.database.execute_batch(&format!("CREATE TABLE {name} ({quoted} text)"))
                }
                Some(_) => {
                    self.database.execute_batch(&format!("ALTER TABLE {name} ADD {quoted} text"))
                }
                None => Ok(()),
            }
            .map_err(|_| format!("the table {name} has columns that the servers do not give it"))?;
        }
        Ok(())
    }

    fn insert(
        &mut self,
        table: &'static Table,
        columns: &[String],
        values: &[Value],
        is_read: bool,
    ) -> Result<(), Failure> {
        if self.tables.get(table.name).is_none_or(|filled| filled.last.0 != columns) {
            self.create(table, columns)?;
            let taken = Vec::from_iter(
                (0..columns.len()).filter(|&it| is_read && is_needed(table, &columns[it])),
            );
            let names =
                Vec::from_iter(taken.iter().map(|&index| Dialect::Sqlite.name(&columns[index])));
            let statement = match names.len() {
                0 => format!("INSERT INTO {} DEFAULT VALUES", table.name),
                count => format!(
                    "INSERT INTO {} ({}) VALUES ({})",
                    table.name,
                    names.join(","),
                    vec!["?"; count].join(",")
                ),
            };
            self.tables.entry(table.name).or_default().last = (columns.to_vec(), statement, taken);
        } else if !is_read {
            // One row shows that the table holds something.
            return Ok(());
        }
        let (_, statement, taken) = &self.tables[table.name].last;
        let cells = taken.iter().map(|&index| match &values[index] {
            Value::Null => Ok(ValueRef::Null),
            Value::Text(text) => Ok(ValueRef::Text(text)),
            Value::Unknown => Err("a value is computed, and no script is run"),
        });
        let cells = rusqlite::params_from_iter(cells.collect::<Result<Vec<_>, _>>()?);
        self.database.prepare_cached(statement)?.execute(cells)?;
        Ok(())
    }
}

/// `namespace` is in a filter.
fn is_needed(table: &Table, column: &str) -> bool {
    let mut parents = all_tables().filter_map(|child| {
        child.parent.filter(|it| it.name == table.name || child.name == table.name)
    });
    [SERVER_HOST, "namespace"].contains(&column)
        || table.columns.contains(&column)
        || parents.any(|parent| parent.key == column || parent.columns.contains(&column))
}
