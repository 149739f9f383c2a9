//! XEP-0227, the portable import and export format.

mod files;

use std::borrow::Cow;

use super::Job;
use super::xml::{self, Fault, Handler, Position, Tag};
use crate::address::MAX_INPUT;
use crate::migrate::survey::{List, Place, Store};
use files::Files;
pub(super) use files::{read_file, read_folder};

/// The present namespace, and that of the versions before 1.0.
const NAMESPACES: [&str; 2] = ["urn:xmpp:pie:0", "http://www.xmpp.org/extensions/xep-0227.html#ns"];

/// Reads the bookmarks in a value of private storage, or in the payload of the PEP item `item_id`.
pub(super) fn read_bookmarks(
    xml: &str,
    owner: &str,
    item_id: &str,
    at: Place<'_>,
    job: &mut Job<'_>,
) {
    let mut document = Document::new(job, None, Inside::PepItem);
    (document.owner, document.room) = (owner.to_owned(), item_id.to_owned());
    xml::scan(xml.as_bytes(), at, &mut document);
}

/// The kind of element whose children are being read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Inside {
    /// The top of a file that no other includes.
    File,
    ServerData,
    Host,
    User,
    Roster,
    Blocklist,
    Privacy,
    PrivacyList,
    Private,
    Pep,
    PepNode,
    PepItem,
    /// XEP-0048's `<storage/>`.
    Storage,
    Conference,
    Nick,
    Other,
}

struct Document<'d, 'j> {
    job: &'d mut Job<'j>,
    /// None where nothing can be included.
    files: Option<&'d mut Files>,
    inside: Inside,
    /// What `inside` was before each open element.
    outside: Vec<Inside>,
    /// Namespace prefixes, with the depth of the element that declares each.
    bindings: Vec<(usize, String, String)>,
    host: Option<String>,
    owner: String,
    privacy_list: String,
    /// The id of a PEP item, or the address of a bookmark.
    room: String,
    nick: String,
    has_root: bool,
}

impl<'d, 'j> Document<'d, 'j> {
    fn new(job: &'d mut Job<'j>, files: Option<&'d mut Files>, inside: Inside) -> Self {
        Self {
            host: job.options.domain.clone(),
            job,
            files,
            inside,
            outside: Vec::new(),
            bindings: Vec::new(),
            owner: String::new(),
            privacy_list: String::new(),
            room: String::new(),
            nick: String::new(),
            has_root: false,
        }
    }

    fn child(&mut self, tag: &Tag<'_>, at: &mut Position<'_, '_>) -> Result<Inside, Fault> {
        use Inside::*;
        Ok(match (self.inside, tag.name()) {
            (File, name) => self.root(name, tag, at)?,
            (ServerData | Host | User, "include") => self.include(tag, at)?,
            (ServerData, "server-data") => self.structure(tag, ServerData),
            (ServerData, "host") => self.host(tag)?,
            (ServerData, "user") => return Err("a <user> is outside any <host>".into()),
            (Host, "user") => self.user(tag, at)?,
            (User, "query") => match self.namespace(tag)?.as_deref() {
                Some("jabber:iq:roster") => Roster,
                Some("jabber:iq:privacy") => Privacy,
                Some("jabber:iq:private") => Private,
                _ => Other,
            },
            (User, "blocklist") => Blocklist,
            (User, "pubsub") => Pep,
            (User, "presence") if tag.attribute("type")?.as_deref() == Some("subscribe") => {
                self.entry(Store::Pending, &required(tag, "from")?, at)
            }
            (Blocklist, "item") => self.entry(Store::Blocklist, &required(tag, "jid")?, at),
            (Privacy, "list") => {
                self.privacy_list = tag.attribute("name")?.unwrap_or_default().into_owned();
                PrivacyList
            }
            (PrivacyList, "item") if tag.attribute("type")?.as_deref() == Some("jid") => {
                let list = List::privacy(&self.owner, &self.privacy_list);
                self.job.survey.entry(list, &required(tag, "value")?, || at.place());
                Other
            }
            (Pep, "items") => match tag.attribute("node")?.as_deref() {
                Some(node) if super::BOOKMARK_NODES.contains(&node) => PepNode,
                _ => Other,
            },
            (PepNode, "item") => {
                self.room = tag.attribute("id")?.unwrap_or_default().into_owned();
                PepItem
            }
            (Private | PepItem, "storage") => Storage,
            (PepItem, "conference") => self.bookmark(at),
            // Clients write these, and a server keeps them unchecked.
            (Storage, "conference") => {
                self.room = tag.attribute("jid")?.unwrap_or_default().into_owned();
                self.bookmark(at)
            }
            (Conference, "nick") => Nick,
            _ => Other,
        })
    }

    fn root(
        &mut self,
        name: &str,
        tag: &Tag<'_>,
        at: &mut Position<'_, '_>,
    ) -> Result<Inside, Fault> {
        let is_ours = self.namespace(tag)?.is_some_and(|found| NAMESPACES.contains(&&*found));
        if self.files.as_mut().is_some_and(|files| files.defer(name)) {
            return Err(Fault::Unwanted);
        }
        match name {
            "server-data" => Ok(self.structure(tag, Inside::ServerData)),
            "host" if is_ours => self.host(tag),
            "user" if is_ours => self.user(tag, at),
            _ => Err(Fault::Fatal("unknown format: this XML is no XEP-0227 export".into())),
        }
    }

    fn host(&mut self, tag: &Tag<'_>) -> Result<Inside, Fault> {
        self.host = Some(required(tag, "jid")?.into_owned());
        Ok(self.structure(tag, Inside::Host))
    }

    fn user(&mut self, tag: &Tag<'_>, at: &mut Position<'_, '_>) -> Result<Inside, Fault> {
        let missing = || Fault::Fatal("the file names no host: give it with --domain".into());
        let host = self.host.as_deref().ok_or_else(missing)?;
        let survey = &mut *self.job.survey;
        survey.close_lists();
        self.owner = survey.named(Store::Account, &required(tag, "name")?, host, at.place());
        Ok(self.structure(tag, Inside::User))
    }

    #[inline]
    fn entry(&mut self, store: Store, address: &str, at: &mut Position<'_, '_>) -> Inside {
        self.job.survey.entry(List::new(store, &self.owner), address, || at.place());
        Inside::Other
    }

    fn bookmark(&mut self, at: &mut Position<'_, '_>) -> Inside {
        if self.room.is_empty() {
            return Inside::Other;
        }
        self.job.survey.entry(List::new(Store::Bookmark, &self.owner), &self.room, || at.place());
        Inside::Conference
    }

    fn structure(&mut self, tag: &Tag<'_>, inside: Inside) -> Inside {
        let depth = self.outside.len();
        self.bindings.retain(|&(declared_at, ..)| declared_at < depth);
        let declared = tag.bindings().map(|(prefix, name)| (depth, prefix.into(), name.into()));
        self.bindings.extend(declared);
        inside
    }

    /// None for the namespace of the parent.
    fn namespace<'t>(&'t self, tag: &'t Tag<'_>) -> Result<Option<Cow<'t, str>>, Fault> {
        let Some(prefix) = tag.prefix() else { return tag.attribute("xmlns") };
        let own = tag.bindings().find(|(declared, _)| *declared == prefix).map(|(_, name)| name);
        let inherited = || self.bindings.iter().rfind(|(_, declared, _)| declared == prefix);
        Ok(own.or_else(|| inherited().map(|(.., name)| name.into())))
    }
}

impl Handler for Document<'_, '_> {
    #[inline]
    fn start(&mut self, tag: &Tag<'_>, at: &mut Position<'_, '_>) -> Result<(), Fault> {
        // Most of an export is these two, so they come before the general case.
        let child = match self.inside {
            Inside::Other => Inside::Other,
            Inside::Roster if tag.name() == "item" => {
                self.entry(Store::Roster, &required(tag, "jid")?, at)
            }
            _ => {
                self.has_root = true;
                self.child(tag, at)?
            }
        };
        self.outside.push(std::mem::replace(&mut self.inside, child));
        Ok(())
    }

    #[inline]
    fn text(&mut self, text: &str) -> Result<(), Fault> {
        use Inside::{File, Host, Nick, PrivacyList, Roster, ServerData, User};
        match self.inside {
            Nick if self.nick.len() <= MAX_INPUT => {
                self.nick.push_str(&text[..text.ceil_char_boundary(MAX_INPUT + 1)]);
            }
            // A tag that has lost its `<` would otherwise go unnoticed.
            File | ServerData | Host | User | Roster | PrivacyList
                if !text.trim_ascii().is_empty() =>
            {
                return Err("there is text where an element should be".into());
            }
            _ => {}
        }
        Ok(())
    }

    #[inline]
    fn end(&mut self, at: &mut Position<'_, '_>) {
        if self.inside == Inside::Nick {
            let nick = std::mem::take(&mut self.nick);
            self.job.survey.nickname(&self.owner, &self.room, &nick, at.place());
        }
        self.inside = self.outside.pop().unwrap_or(self.inside);
    }

    #[inline]
    fn record_depth(&self, tag: &Tag<'_>, after_damage: bool) -> Option<usize> {
        // Further in, the elements are users' own, and may have any name.
        let expected = matches!(self.inside, Inside::Host | Inside::User | Inside::Roster);
        if !expected && !after_damage {
            return None;
        }
        let (parent, key) = match tag.name() {
            "user" => (Inside::Host, "name"),
            "host" => (Inside::ServerData, "jid"),
            _ => return None,
        };
        if self.inside == parent {
            return Some(self.outside.len());
        }
        let namespace = self.namespace(tag).ok()?;
        let is_ours = namespace.is_none_or(|found| NAMESPACES.contains(&&*found));
        tag.attribute(key).ok()?.filter(|_| is_ours)?;
        self.outside.iter().rposition(|&inside| inside == parent)
    }

    fn report(&mut self, message: String) {
        self.has_root = true;
        self.job.survey.faults.add(message);
    }
}

#[inline]
fn required<'t>(tag: &'t Tag<'_>, name: &str) -> Result<Cow<'t, str>, Fault> {
    let missing = || Fault::Damage(format!("the attribute \"{name}\" is missing").into());
    tag.attribute(name)?.ok_or_else(missing)
}
