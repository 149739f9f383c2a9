//! XEP-0227, the portable import and export format.

use std::borrow::Cow;
use std::io::Write;

use super::xmpp::{self, BOOKMARK_NODES, Reader};
use crate::data::format::xml::{self, Fault, Handler, Tag};
use crate::data::format::{Page, Place, Quoting, Text};
use crate::data::{Content, Holder, List, Store, Walk};
use crate::input::Decoded;
use crate::text::excerpt;

/// The present namespace, and that of the versions before 1.0.
const NAMESPACES: [&str; 2] = ["urn:xmpp:pie:0", "http://www.xmpp.org/extensions/xep-0227.html#ns"];
const OPENFIRE: &str = "this is Openfire's own format: export with its User Import Export plugin \
                        again, and choose XEP-0227";

/// The other files of an export.
pub(crate) trait Includes {
    /// Reads the file that `href` names, or says why it cannot.
    fn include(&mut self, href: &str, start: Start, walk: &mut Walk<'_>) -> Result<(), String>;

    /// Whether a file with this root element should wait, since another may yet include it.
    fn defers(&mut self, _root: &str) -> bool {
        false
    }
}

/// Where in the export a file's root element stands.
#[derive(Default)]
pub(crate) struct Start {
    inside: Inside,
    host: Option<String>,
    owner: String,
}

/// Reads one file, and copies it to `out` with the visitor's replacements.
pub(crate) fn read(
    input: Decoded<'_>,
    Start { inside, host, owner }: Start,
    includes: &mut dyn Includes,
    out: Option<&mut dyn Write>,
    walk: &mut Walk<'_>,
) {
    let name = input.name().to_owned();
    let mut document = Document {
        host: host.or_else(|| walk.options.domain.clone()),
        walk,
        includes,
        out: out.map(|out| -> &mut dyn Write { out }),
        copied: 0,
        unknown: None,
        inside,
        outside: Vec::new(),
        bindings: Vec::new(),
        reader: Reader::of(&owner),
        list: String::new(),
        has_root: false,
    };
    xml::scan(input, &name, &mut document);
    if !document.has_root {
        walk.fault(Place { file: &name, line: 1 }, "the file is empty or cut short");
    }
}

/// The kind of element whose children are being read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Inside {
    /// The top of a file that no other includes.
    #[default]
    File,
    ServerData,
    Host,
    User,
    Roster,
    Blocklist,
    Privacy,
    PrivacyList,
    Pep,
    PepNode,
    Unknown,
    Xmpp(xmpp::Inside),
}

const OTHER: Inside = Inside::Xmpp(xmpp::Inside::Other);

struct Document<'d, 'w> {
    walk: &'d mut Walk<'w>,
    includes: &'d mut dyn Includes,
    out: Option<&'d mut dyn Write>,
    /// How much of the page has gone to `out`.
    copied: usize,
    /// The element that was entered last, if it is not known.
    unknown: Option<String>,
    inside: Inside,
    /// What `inside` was before each open element.
    outside: Vec<Inside>,
    /// Namespace prefixes, with the depth of the element that declares each.
    bindings: Vec<(usize, String, String)>,
    host: Option<String>,
    reader: Reader,
    /// The name of a privacy list or a node.
    list: String,
    has_root: bool,
}

impl Document<'_, '_> {
    fn child(&mut self, tag: &Tag<'_>, page: &Page<'_>) -> Result<Inside, Fault> {
        use Inside::*;
        Ok(match (self.inside, tag.name()) {
            (File, name) => self.root(name, tag, page)?,
            (ServerData | Host | User, "include") => self.include(tag, page)?,
            (ServerData, "server-data") => self.structure(tag, ServerData),
            (ServerData, "host") => self.host(tag, page)?,
            (ServerData, "user") => return Err("a <user> is outside any <host>".into()),
            (Host, "user") => self.user(tag, page)?,
            (ServerData | Host | Roster, name) => {
                let name = excerpt(name, 40);
                return Err(Fault::Damage(
                    format!("the element <{name}> is not known here").into(),
                ));
            }
            (User, _) => self.store(tag, page)?,
            (Blocklist, "item") => self.entry(Store::Blocklist, &required(tag, "jid")?, page),
            (Privacy, "list") => self.list(tag, "name", PrivacyList)?,
            (PrivacyList, "item") if is(tag, "type", "jid")? => {
                self.entry(Store::Privacy, &required(tag, "value")?, page)
            }
            (Pep, "items" | "affiliations" | "subscriptions") => self.list(tag, "node", PepNode)?,
            (PepNode, "affiliation" | "subscription") => {
                self.entry(Store::Pubsub, &required(tag, "jid")?, page)
            }
            (PepNode, "item")
                if BOOKMARK_NODES.contains(&&*self.list) || self.walk.reads(Content::Other) =>
            {
                self.reader.item(&self.list, tag.attribute("id")?, page, self.walk);
                tag.attribute("publisher")?.inspect(|text| self.walk.reference(text, page));
                Xmpp(xmpp::Inside::Payloads)
            }
            (Xmpp(inside), _) => Xmpp(self.reader.start(inside, tag, page, self.walk)?),
            _ => OTHER,
        })
    }

    /// A child of `<user>`.
    fn store(&mut self, tag: &Tag<'_>, page: &Page<'_>) -> Result<Inside, Fault> {
        use xmpp::Inside::{Payloads, Stanzas, VCard};
        use {Content::*, Inside::Xmpp};
        let (name, content, inside) = match (tag.name(), self.namespace(tag)?.as_deref()) {
            ("query", Some("jabber:iq:roster")) => ("roster", Addresses, Inside::Roster),
            ("query", Some("jabber:iq:privacy")) => ("privacy lists", Addresses, Inside::Privacy),
            ("query", Some("jabber:iq:private")) => ("private storage", Addresses, Xmpp(Payloads)),
            ("blocklist", _) => ("block list", Addresses, Inside::Blocklist),
            ("pubsub", _) => ("PEP", Addresses, Inside::Pep),
            ("presence", _) => ("pending subscriptions", Addresses, Xmpp(Stanzas(Store::Pending))),
            ("offline-messages", _) => {
                ("offline messages", Addresses, Xmpp(Stanzas(Store::Offline)))
            }
            ("archive", _) => ("archive", Archive, Xmpp(Stanzas(Store::Archive))),
            ("vCard", _) => ("vCard", Other, Xmpp(VCard)),
            ("scram-credentials", _) => ("credentials", Other, OTHER),
            (name, namespace) => {
                let [name, namespace] = [name, namespace.unwrap_or("")].map(|it| excerpt(it, 60));
                let name = format!("<{name} xmlns='{namespace}'>");
                self.walk.enters(&name, Unknown);
                self.copy_before(tag.content.as_bytes(), page)?;
                self.unknown = Some(name);
                return Ok(Inside::Unknown);
            }
        };
        match inside {
            _ if !self.walk.enters(name, content) => return Ok(OTHER),
            Inside::Roster => self.roster_version(tag)?,
            Xmpp(stanzas @ Stanzas(Store::Pending)) => {
                required(tag, "from")?;
                return Ok(Xmpp(self.reader.start(stanzas, tag, page, self.walk)?));
            }
            _ => self.reader.item("", None, page, self.walk),
        }
        Ok(inside)
    }

    fn root(&mut self, name: &str, tag: &Tag<'_>, page: &Page<'_>) -> Result<Inside, Fault> {
        let is_ours = self.namespace(tag)?.is_some_and(|found| NAMESPACES.contains(&&*found));
        if self.includes.defers(name) {
            return Err(Fault::Unwanted);
        }
        match name {
            "server-data" => Ok(self.structure(tag, Inside::ServerData)),
            "host" if is_ours => self.host(tag, page),
            "user" if is_ours => self.user(tag, page),
            "Openfire" | "Wildfire" => Err(Fault::Fatal(OPENFIRE.into())),
            _ => Err(Fault::Fatal("unknown format: this XML is no XEP-0227 export".into())),
        }
    }

    fn include(&mut self, tag: &Tag<'_>, page: &Page<'_>) -> Result<Inside, Fault> {
        let href = required(tag, "href")?.value;
        let is_whole = tag.attribute("xpointer")?.is_none()
            && tag.attribute("parse")?.is_none_or(|parse| parse.value == "xml");
        self.copy_before(tag.content.as_bytes(), page)?;
        let (host, owner) = (self.host.clone(), self.reader.owner.clone());
        let included = match is_whole {
            true => {
                self.includes.include(&href, Start { inside: self.inside, host, owner }, self.walk)
            }
            false => Err("only a whole XML file can be included".to_owned()),
        };
        if let Err(reason) = included {
            // The rest of a URL may be a password.
            let href = href.split_once("://").map_or(&*href, |_| "a URL");
            let place = page.place(tag.content.as_bytes());
            self.walk.fault(place, format_args!("cannot include {href}: {reason}"));
        }
        Ok(OTHER)
    }

    fn host(&mut self, tag: &Tag<'_>, page: &Page<'_>) -> Result<Inside, Fault> {
        self.walk.enters("accounts", Content::Addresses);
        self.host = Some(self.walk.whole_holder(Holder::Any, &required(tag, "jid")?, page));
        Ok(self.structure(tag, Inside::Host))
    }

    fn user(&mut self, tag: &Tag<'_>, page: &Page<'_>) -> Result<Inside, Fault> {
        let missing = || Fault::Fatal("the file names no host: give it with --domain".into());
        let (name, host) =
            (required(tag, "name")?, Text::plain(self.host.as_deref().ok_or_else(missing)?));
        self.walk.visitor.close_lists();
        self.walk.enters("accounts", Content::Addresses);
        self.reader.owner = self.walk.holder(Holder::Account, [&name, &host], page);
        Ok(self.structure(tag, Inside::User))
    }

    #[inline]
    fn contact(&mut self, tag: &Tag<'_>, page: &Page<'_>) -> Result<Inside, Fault> {
        let (contact, owner) = (required(tag, "jid")?, &self.reader.owner);
        self.walk.address(List::new(Store::Roster, owner), &contact, page);
        if self.out.is_some() {
            let state = tag.attribute("subscription")?;
            let name = state.as_ref().map_or("none", |state| &state.value);
            if self.walk.visitor.ends_subscription(owner, &contact.value, name) {
                state.inspect(|state| self.walk.edits.replace(state, "none"));
                if tag.content.contains("ask") {
                    tag.span_of("ask").inspect(|ask| self.walk.edits.put(ask, Quoting::Plain, ""));
                }
            }
        }
        Ok(OTHER)
    }

    fn roster_version(&mut self, tag: &Tag<'_>) -> Result<(), Fault> {
        for name in ["version", "ver"].iter().filter(|_| self.out.is_some()) {
            if let Some(version) = tag.attribute(name)? {
                self.walk.roster_version(&self.reader.owner, &version);
            }
        }
        Ok(())
    }

    fn entry(&mut self, store: Store, address: &Text<'_>, page: &Page<'_>) -> Inside {
        let name = (store != Store::Blocklist).then_some(&*self.list);
        self.walk.address(List { store, owner: &self.reader.owner, name }, address, page);
        OTHER
    }

    fn list(&mut self, tag: &Tag<'_>, attribute: &str, inside: Inside) -> Result<Inside, Fault> {
        self.list = tag.attribute(attribute)?.map(|name| name.value.into()).unwrap_or_default();
        Ok(inside)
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
        let Some(prefix) = tag.prefix() else {
            return Ok(tag.attribute("xmlns")?.map(|it| it.value));
        };
        let own = tag.bindings().find(|(declared, _)| *declared == prefix).map(|(_, name)| name);
        let inherited = || self.bindings.iter().rfind(|(_, declared, _)| declared == prefix);
        Ok(own.or_else(|| inherited().map(|(.., name)| name.into())))
    }

    /// How many elements should be open around a child of `parent`, if `tag` with its `key` is one.
    fn depth_under(&self, parent: Inside, tag: &Tag<'_>, key: &str) -> Option<usize> {
        if self.inside == parent {
            return Some(self.outside.len());
        }
        let namespace = self.namespace(tag).ok()?;
        let is_ours = namespace.is_none_or(|found| NAMESPACES.contains(&&*found));
        tag.attribute(key).ok()?.filter(|_| is_ours)?;
        self.outside.iter().rposition(|&inside| inside == parent)
    }

    /// Writes the page as far as `part`.
    fn copy_before(&mut self, part: &[u8], page: &Page<'_>) -> Result<(), Fault> {
        let end = page.offset_of(part).unwrap_or(0).max(self.copied);
        let bytes = &page.bytes[std::mem::replace(&mut self.copied, end)..end];
        let store = self
            .unknown
            .as_deref()
            .map_or(("the export", Content::Other), |it| (it, Content::Unknown));
        let copied = self.walk.copy(bytes, page, store, &mut self.out);
        if self.inside != Inside::Unknown && !self.outside.contains(&Inside::Unknown) {
            self.unknown = None;
        }
        copied.map_err(|error| Fault::Fatal(error.to_string().into()))
    }
}

impl Handler for Document<'_, '_> {
    #[inline]
    fn start(&mut self, tag: &Tag<'_>, page: &Page<'_>) -> Result<(), Fault> {
        // Most of an export is these two, so they come before the general case.
        let child = match self.inside {
            OTHER | Inside::Unknown => OTHER,
            Inside::Roster if tag.name() == "item" => self.contact(tag, page)?,
            _ => {
                if self.unknown.is_some() {
                    self.copy_before(tag.content.as_bytes(), page)?;
                }
                self.has_root = true;
                self.child(tag, page)?
            }
        };
        self.outside.push(std::mem::replace(&mut self.inside, child));
        Ok(())
    }

    #[inline]
    fn text(&mut self, text: &Text<'_>, page: &Page<'_>) -> Result<(), Fault> {
        use Inside::{File, Host, PrivacyList, Roster, ServerData, User, Xmpp};
        match self.inside {
            OTHER => {}
            Xmpp(inside) => self.reader.text(inside, text, page, self.walk),
            // A tag that has lost its `<` would otherwise go unnoticed.
            File | ServerData | Host | User | Roster | PrivacyList
                if !text.value.trim_ascii().is_empty() =>
            {
                return Err("there is text where an element should be".into());
            }
            _ => {}
        }
        Ok(())
    }

    #[inline]
    fn end(&mut self, rest: &[u8], page: &Page<'_>) {
        if let Inside::Xmpp(inside @ xmpp::Inside::Nickname) = self.inside {
            self.reader.end(inside, rest, page, self.walk);
        }
        self.inside = self.outside.pop().unwrap_or(self.inside);
    }

    #[inline(always)]
    fn record_depth(&self, tag: &Tag<'_>, after_damage: bool) -> Option<usize> {
        // Further in, the elements are users' own, and may have any name.
        let expected = matches!(self.inside, Inside::Host | Inside::User | Inside::Roster);
        if !expected && !after_damage {
            return None;
        }
        match tag.name() {
            "user" => self.depth_under(Inside::Host, tag, "name"),
            "host" => self.depth_under(Inside::ServerData, tag, "jid"),
            _ => None,
        }
    }

    fn passed(&mut self, length: usize, page: &Page<'_>) -> Result<(), Fault> {
        let copied = self.copy_before(&page.bytes[length..], page);
        self.copied = 0;
        copied
    }

    fn report(&mut self, message: String) {
        self.has_root = true;
        self.walk.visitor.fault(message);
    }

    fn skipped(&mut self, message: String) {
        self.walk.visitor.skipped(message);
    }
}

fn is(tag: &Tag<'_>, name: &str, value: &str) -> Result<bool, Fault> {
    Ok(tag.attribute(name)?.is_some_and(|found| found.value == value))
}

#[inline(always)]
fn required<'t>(tag: &Tag<'t>, name: &str) -> Result<Text<'t>, Fault> {
    let missing = || Fault::Damage(format!("the attribute \"{name}\" is missing").into());
    tag.attribute(name)?.ok_or_else(missing)
}
