//! How an SQL table is described, whatever database or script holds it.

use super::xmpp::{Inside, Reader};
use crate::data::format::{Page, Text};
use crate::data::{Content, Holder, List, Store, Walk};

#[derive(Clone, Copy)]
pub(crate) struct Table {
    pub(crate) name: &'static str,
    pub(crate) content: Content,
    /// Those that the dry run selects. None holds a password.
    pub(crate) columns: &'static [&'static str],
    /// The first so many of them say whose list a row is in.
    pub(crate) order: usize,
    /// Which rows the dry run selects, where `t` is the table and `p` its parent.
    pub(crate) filter: &'static str,
    pub(crate) parent: Option<Parent>,
    /// None if the row is not as the server writes it.
    pub(crate) read: fn(&Row<'_>, &mut Walk<'_>) -> Option<()>,
}

/// The table that says whose a row is.
#[derive(Clone, Copy)]
pub(crate) struct Parent {
    pub(crate) name: &'static str,
    /// The column that both have.
    pub(crate) key: &'static str,
    pub(crate) columns: &'static [&'static str],
}

/// The column in which ejabberd's newer schema has the host.
pub(crate) const SERVER_HOST: &str = "server_host";

impl Table {
    pub(crate) const fn new(
        name: &'static str,
        content: Content,
        columns: &'static [&'static str],
        read: fn(&Row<'_>, &mut Walk<'_>) -> Option<()>,
    ) -> Self {
        Self { name, content, columns, order: 0, filter: "", parent: None, read }
    }
}

pub(crate) struct Row<'a> {
    pub(crate) names: &'a [String],
    /// None for what is not UTF-8.
    pub(crate) cells: &'a [Option<&'a str>],
    /// For the schema that has no column for it.
    pub(crate) sole_host: &'a str,
    pub(crate) page: &'a Page<'a>,
}

impl<'a> Row<'a> {
    /// Empty if it is NULL, or was not selected.
    pub(super) fn get(&self, column: &str) -> Option<&'a str> {
        self.names
            .iter()
            .position(|name| name == column)
            .map_or(Some(""), |index| self.cells[index])
    }

    pub(super) fn text(&self, column: &str) -> Option<Text<'a>> {
        self.get(column).map(Text::plain)
    }

    /// The user's address, for a row that is the child of the one that has it.
    pub(super) fn parent_user(&self) -> Option<String> {
        Some(format!("{}@{}", self.get("username")?, self.host()?.value))
    }

    pub(super) fn user(&self, holder: Holder, walk: &mut Walk<'_>) -> Option<String> {
        Some(walk.holder(holder, [&self.text("username")?, &self.host()?], self.page))
    }

    pub(super) fn holder(
        &self,
        holder: Holder,
        [name, host]: [&str; 2],
        walk: &mut Walk<'_>,
    ) -> Option<String> {
        self.references(&[SERVER_HOST], walk)?;
        Some(walk.holder(holder, [&self.text(name)?, &self.text(host)?], self.page))
    }

    pub(super) fn host(&self) -> Option<Text<'a>> {
        self.get(SERVER_HOST)
            .map(|host| Text::plain(if host.is_empty() { self.sole_host } else { host }))
    }

    pub(super) fn address(&self, list: List<'_>, column: &str, walk: &mut Walk<'_>) -> Option<()> {
        walk.address(list, &self.text(column)?, self.page);
        Some(())
    }

    pub(super) fn references(&self, columns: &[&str], walk: &mut Walk<'_>) -> Option<()> {
        columns.iter().try_for_each(|column| self.address(List::REFERENCES, column, walk))
    }

    pub(super) fn reference_in_parts(
        &self,
        [name, host]: [&str; 2],
        walk: &mut Walk<'_>,
    ) -> Option<()> {
        walk.parts(List::REFERENCES, [&self.text(name)?, &self.text(host)?], "", self.page);
        Some(())
    }

    pub(super) fn nickname(&self, store: Store, room: &str, walk: &mut Walk<'_>) -> Option<()> {
        walk.nickname(store, room, room, &self.text("nick")?, self.page);
        Some(())
    }

    pub(super) fn xml(
        &self,
        column: &str,
        inside: Inside,
        reader: &mut Reader,
        walk: &mut Walk<'_>,
    ) {
        match self.get(column).filter(|xml| !xml.starts_with('\u{1}')) {
            Some(xml) => reader.read_xml(inside, xml, self.page, walk),
            None => walk.visitor.skipped(format!(
                "{}: the XML of a row is compressed or damaged",
                self.page.place(&[])
            )),
        }
    }
}
