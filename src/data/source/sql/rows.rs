//! The query for one table, and its rows. The dry run's queries select no password or key.

use std::borrow::Cow;

use super::{Cells, Tables};
use crate::data::format::{Page, Place};
use crate::data::source::Failure;
use crate::data::stores::prosody::describe;
use crate::data::stores::prosody_sql;
use crate::data::stores::table::{Row, SERVER_HOST, Table};
use crate::data::{Content, Depth, Walk};

/// What takes the rows that a visitor's answers change.
pub(crate) trait Changes {
    /// Starts a table. Gives the SQL for what tells the rows of `t` apart.
    fn start_table(&mut self, table: &str) -> Result<String, Failure>;
    /// Has the new value of each column that changes.
    fn row(&mut self, id: &str, cells: &[Option<&str>]) -> Result<(), Failure>;
    fn end_table(&mut self) -> Result<(), Failure>;
}

pub(super) struct Reader<'a> {
    pub(super) tables: &'a Tables,
    pub(super) name: &'a str,
    /// None if it is not known.
    pub(super) table: Option<&'a Table>,
    pub(super) sole_host: &'a str,
    pub(super) file: &'a str,
}

impl Reader<'_> {
    pub(super) fn read(
        &self,
        mut changes: Option<&mut dyn Changes>,
        walk: &mut Walk<'_>,
    ) -> Result<(), Failure> {
        let content = self.table.map_or(Content::Unknown, |table| table.content);
        let quoted = self.tables.dialect().name(self.name);
        // A table that cannot be looked into may hold anything.
        let is_empty = self
            .tables
            .values(&format!("SELECT '' FROM {quoted} LIMIT 1"))
            .is_ok_and(|it| it.is_empty());
        let is_read = if is_empty || self.is_prosodys() {
            walk.reads(content)
        } else {
            walk.enters(self.name, content)
        };
        if !is_read || changes.is_none() && self.table.is_none() {
            return Ok(());
        }
        let id = changes
            .as_mut()
            .filter(|_| self.table.is_some())
            .map(|it| it.start_table(self.name))
            .transpose()?;
        let (names, query) = self.query(id.as_deref(), walk)?;
        let (page, mut previous, mut written) = (Page::named(self.file), String::new(), Ok(()));
        let order = self.table.map_or(0, |table| self.order(table).len());
        self.tables.database.rows(&query, &mut |cells| {
            walk.progress.step();
            let list = cells[..order].iter().flat_map(|cell| [cell.unwrap_or_default(), "\0"]);
            if order > 0 && !list.clone().flat_map(str::bytes).eq(previous.bytes()) {
                walk.visitor.close_lists();
                previous = list.collect();
            }
            let row = Row { names: &names, cells, sole_host: self.sole_host, page: &page };
            if self.table.is_some_and(|table| (table.read)(&row, walk).is_none()) {
                let reason = if cells.contains(&None) {
                    "holds text that is not UTF-8"
                } else {
                    "is not as the server writes it"
                };
                walk.fault(page.place(&[]), format_args!("a row {reason}"));
            }
            if let Some(changes) = changes.as_mut().filter(|_| written.is_ok()) {
                written = self.write(cells, *changes, walk);
            }
            walk.edits.clear();
        })?;
        written.and(changes.filter(|_| id.is_some()).map_or(Ok(()), Changes::end_table))
    }

    /// The table's own columns come first in `cells`, and the row's id last.
    fn write(
        &self,
        cells: &Cells<'_>,
        changes: &mut dyn Changes,
        walk: &mut Walk<'_>,
    ) -> Result<(), Failure> {
        let columns = &self.tables.columns[self.name];
        let own = cells[..columns.len()].iter().map(|cell| cell.unwrap_or_default().as_bytes());
        let new = Vec::from_iter(own.map(|cell| walk.edits.applied(cell)));
        let store = columns.iter().position(|name| name == "store").and_then(|index| cells[index]);
        let (label, content) = match store.filter(|_| self.is_prosodys()).map(describe) {
            Some(description) => (description.label, description.content),
            None => (self.name, self.table.map_or(Content::Unknown, |table| table.content)),
        };
        walk.visitor.written(
            &Page::new(&new.join(&b'\n'), Place { file: self.file, line: 0 }),
            label,
            content,
        );
        let changed = Vec::from_iter(new.iter().map(|cell| match cell {
            Cow::Owned(bytes) => str::from_utf8(bytes).ok(),
            Cow::Borrowed(_) => None,
        }));
        match cells.last() {
            Some(Some(id)) if changed.iter().any(Option::is_some) => changes.row(id, &changed),
            _ => Ok(()),
        }
    }

    /// Gives the names of the selected columns too.
    fn query(
        &self,
        id: Option<&str>,
        walk: &mut Walk<'_>,
    ) -> Result<(Vec<String>, String), Failure> {
        let (dialect, is_whole) = (self.tables.dialect(), walk.options.depth == Depth::Everything);
        let column = |table: &str, name: &str| format!("{table}.{}", dialect.name(name));
        let mut names = match self.table.filter(|_| !is_whole) {
            Some(table) => self.with_host(self.name, table.columns),
            None => self.tables.columns[self.name].clone(),
        };
        let mut selected = Vec::from_iter(names.iter().map(|name| column("t", name)));
        let mut rest = format!("{} t", dialect.name(self.name));
        if let Some(parent) = self.table.and_then(|table| table.parent) {
            let [own, other] = ["t", "p"].map(|table| column(table, parent.key));
            rest += &format!(" LEFT JOIN {} p ON {own} = {other}", parent.name);
            let of_parent = self.with_host(parent.name, parent.columns);
            selected.extend(of_parent.iter().map(|name| column("p", name)));
            names.extend(of_parent);
        }
        if let Some(table) = self.table.filter(|_| !is_whole) {
            let mut filter = table.filter.to_owned();
            if self.is_prosodys() {
                filter = format!("t.store IN ({})", self.wanted_stores(walk)?);
                let is_private = prosody_sql::is_private("t.store", &column("t", "key"));
                selected.pop();
                selected.push(format!("CASE WHEN {is_private} THEN '' ELSE t.value END"));
            }
            let order =
                Vec::from_iter(self.order(table).iter().map(|name| column("t", name))).join(", ");
            for (word, clause) in
                [("WHERE", filter), ("ORDER BY", order)].iter().filter(|it| !it.1.is_empty())
            {
                rest += &format!(" {word} {clause}");
            }
        }
        let selected = selected.iter().map(String::as_str).chain(id).map(|it| dialect.as_text(it));
        Ok((names, format!("SELECT {} FROM {rest}", Vec::from_iter(selected).join(", "))))
    }

    fn with_host(&self, table: &str, columns: &[&str]) -> Vec<String> {
        let host = Some(&SERVER_HOST).filter(|host| self.tables.has(table, host));
        host.into_iter().chain(columns).map(|name| (*name).to_owned()).collect()
    }

    /// The columns that keep the rows of one list together.
    fn order(&self, table: &Table) -> Vec<String> {
        if table.order == 0 {
            Vec::new()
        } else {
            self.with_host(self.name, &table.columns[..table.order])
        }
    }

    /// Prosody keeps all its stores in two tables.
    fn is_prosodys(&self) -> bool {
        self.table.is_some() && self.name.starts_with("prosody")
    }

    fn wanted_stores(&self, walk: &mut Walk<'_>) -> Result<String, Failure> {
        let mut wanted = vec!["''".to_owned()];
        self.tables.database.rows(
            &format!("SELECT DISTINCT store FROM {}", self.name),
            &mut |row| {
                let store = row[0].unwrap_or_default();
                if walk.enters(describe(store).label, describe(store).content) {
                    wanted.push(self.tables.dialect().literal(store));
                }
            },
        )?;
        Ok(wanted.join(", "))
    }
}
