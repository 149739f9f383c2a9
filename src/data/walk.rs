//! One pass over the data: what the readers tell a visitor, and what it may answer.

use std::borrow::Cow;
use std::fmt::Display;
use std::io::{self, Write};
use std::rc::Rc;

use foldhash::HashSet;

use super::format::{At, Edits, Page, Place, SyntaxError, Text};
use super::{Content, Holder, List, Progress, Store};
use crate::address::Split;
use crate::input::Encoding;

#[derive(Clone, Debug, Default)]
pub(crate) struct Options {
    /// The host of usernames that are stored without one.
    pub(crate) domain: Option<String>,
    /// The column or LDAP attribute that holds the accounts.
    pub(crate) column: Option<String>,
    pub(crate) encoding: Option<Encoding>,
    pub(crate) depth: Depth,
    /// The sources are a server's own stores, which are empty on a new server.
    pub(crate) may_be_empty: bool,
}

/// How much is read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Depth {
    #[default]
    Addresses,
    Archives,
    Everything,
}

/// How a database compares usernames.
pub(crate) trait Collation {
    fn name(&self) -> &str;
    /// A number for each name, which names that it takes for one have in common.
    fn keys(&self, names: &[&str]) -> Result<Vec<u64>, String>;
}

/// No message that a visitor gets quotes the data, which holds passwords and messages.
pub(crate) trait Visitor {
    /// What follows is from this source.
    fn begin(&mut self, name: &str, format: &'static str);
    /// What follows is from this store, which holds something.
    fn store(&mut self, name: &str, content: Content, is_read: bool);
    /// Whose the record is. `name` is empty for a host's own. An answer is the new bare address.
    fn holder(&mut self, holder: Holder, name: &str, host: &str, at: At<'_>) -> Option<&str>;
    /// An answer is the address to put in its place.
    fn entry(&mut self, list: List<'_>, address: &str, at: At<'_>) -> Option<&str>;
    fn fault(&mut self, message: String);
    fn note(&mut self, note: String);

    /// Something was not read, but could be copied as it is.
    fn skipped(&mut self, message: String) {
        self.fault(message);
    }

    fn nickname(&mut self, _list: List<'_>, _room: &str, _nickname: &str, _at: At<'_>) {}

    /// Every list so far is complete.
    fn close_lists(&mut self) {}

    fn collation(&mut self, _collation: Rc<dyn Collation>) {}

    /// This source cannot hold an account at another host than the one that it has.
    fn hosts_are_fixed(&mut self) {}

    /// Whether a contact loses its subscription, which is `none`, `to`, `from` or `both`.
    fn ends_subscription(&mut self, _owner: &str, _contact: &str, _subscription: &str) -> bool {
        false
    }

    /// Another version for a roster, so that clients fetch it again (RFC 6121, section 2.6).
    fn roster_version(&mut self, _owner: &str, _version: &str) -> Option<String> {
        None
    }

    /// A piece of the result.
    fn written(&mut self, _page: &Page<'_>, _store: &str, _content: Content) {}
}

pub(crate) struct Walk<'a> {
    pub(crate) options: &'a Options,
    pub(crate) progress: &'a Progress,
    pub(crate) visitor: &'a mut dyn Visitor,
    pub(crate) edits: Edits,
    /// ejabberd's numbers for the nodes whose item ids are addresses. A dump tells too late which
    /// those are, so a second pass needs what the first has learnt.
    pub(crate) nodes_of_addresses: HashSet<u64>,
}

impl<'a> Walk<'a> {
    pub(crate) fn new(
        options: &'a Options,
        progress: &'a Progress,
        visitor: &'a mut dyn Visitor,
    ) -> Self {
        Self {
            options,
            progress,
            visitor,
            edits: Edits::default(),
            nodes_of_addresses: HashSet::default(),
        }
    }

    pub(crate) fn reads(&self, content: Content) -> bool {
        match self.options.depth {
            Depth::Addresses => content == Content::Addresses,
            Depth::Archives => matches!(content, Content::Addresses | Content::Archive),
            Depth::Everything => true,
        }
    }

    /// Says that a store holds something, and gives whether that is to be read.
    pub(crate) fn enters(&mut self, store: &str, content: Content) -> bool {
        let is_read = self.reads(content);
        self.visitor.store(store, content, is_read);
        is_read
    }

    pub(crate) fn fault(&mut self, place: Place<'_>, reason: impl Display) {
        self.visitor.fault(format!("{place}: {reason}"));
    }

    pub(crate) fn syntax_error(&mut self, error: &SyntaxError<'_>, page: &Page<'_>) {
        // What is missing at the end belongs on the last line that has anything.
        let last = page.bytes.trim_ascii_end();
        let rest =
            if error.rest.trim_ascii().is_empty() { &last[last.len()..] } else { error.rest };
        self.fault(page.place(rest), error.reason);
    }

    #[inline]
    pub(crate) fn address(&mut self, list: List<'_>, text: &Text<'_>, page: &Page<'_>) {
        if let Some(new) = self.visitor.entry(list, &text.value, page.at(text.raw)) {
            self.edits.replace(text, new);
        }
    }

    pub(crate) fn reference(&mut self, text: &Text<'_>, page: &Page<'_>) {
        self.address(List::REFERENCES, text, page);
    }

    /// A reference with other text around it.
    pub(crate) fn reference_in(
        &mut self,
        text: &Text<'_>,
        [before, address, after]: [&str; 3],
        page: &Page<'_>,
    ) {
        if let Some(new) = self.visitor.entry(List::REFERENCES, address, page.at(text.raw)) {
            self.edits.replace(text, &[before, new, after].concat());
        }
    }

    /// Passes over what is no `xmpp:` URI.
    pub(crate) fn reference_in_uri(&mut self, text: &Text<'_>, page: &Page<'_>) {
        if let Some(uri) = text.value.strip_prefix("xmpp:") {
            let (address, query) = uri.split_at(uri.find('?').unwrap_or(uri.len()));
            self.reference_in(text, ["xmpp:", address, query], page);
        }
    }

    /// An address whose parts are stored apart. Gives it whole.
    pub(crate) fn parts(
        &mut self,
        list: List<'_>,
        [name, host]: [&Text<'_>; 2],
        resource: &str,
        page: &Page<'_>,
    ) -> String {
        let slash = if resource.is_empty() { "" } else { "/" };
        let address = [&joined(&name.value, &host.value), slash, resource].concat();
        if let Some(new) = self.visitor.entry(list, &address, page.at(name.raw)) {
            replace_parts(&mut self.edits, [name, host], Split::bare(new));
        }
        address
    }

    /// Gives the holder's address.
    pub(crate) fn holder(
        &mut self,
        holder: Holder,
        [name, host]: [&Text<'_>; 2],
        page: &Page<'_>,
    ) -> String {
        if let Some(new) = self.visitor.holder(holder, &name.value, &host.value, page.at(name.raw))
        {
            replace_parts(&mut self.edits, [name, host], new);
        }
        joined(&name.value, &host.value).into_owned()
    }

    /// The same, for an address that is stored whole.
    pub(crate) fn whole_holder(
        &mut self,
        holder: Holder,
        text: &Text<'_>,
        page: &Page<'_>,
    ) -> String {
        let (name, host) = text.value.split_once('@').unwrap_or(("", &text.value));
        if let Some(new) = self.visitor.holder(holder, name, host, page.at(text.raw)) {
            self.edits.replace(text, new);
        }
        text.value.to_string()
    }

    pub(crate) fn nickname(
        &mut self,
        store: Store,
        owner: &str,
        room: &str,
        nickname: &Text<'_>,
        page: &Page<'_>,
    ) {
        self.visitor.nickname(
            List::new(store, owner),
            room,
            &nickname.value,
            page.at(nickname.raw),
        );
    }

    pub(crate) fn roster_version(&mut self, owner: &str, version: &Text<'_>) {
        if let Some(new) = self.visitor.roster_version(owner, &version.value) {
            self.edits.replace(version, &new);
        }
    }

    /// Ends a record: writes `bytes`, a part of the page, with the replacements that were made.
    pub(crate) fn copy(
        &mut self,
        bytes: &[u8],
        page: &Page<'_>,
        (store, content): (&str, Content),
        out: &mut Option<&mut dyn Write>,
    ) -> io::Result<()> {
        let written = out.as_mut().map_or(Ok(()), |out| {
            let result = self.edits.applied(bytes);
            self.visitor.written(&Page::new(&result, page.place(bytes)), store, content);
            out.write_all(&result)
        });
        self.edits.clear();
        written
    }
}

fn joined<'t>(name: &str, host: &'t str) -> Cow<'t, str> {
    if name.is_empty() { host.into() } else { [name, "@", host].concat().into() }
}

fn replace_parts(edits: &mut Edits, [name, host]: [&Text<'_>; 2], bare: &str) {
    let (new_name, new_host) = bare.rsplit_once('@').unwrap_or(("", bare));
    edits.replace(name, new_name);
    edits.replace(host, new_host);
}
