//! The second pass: answers each address with its new one, and keeps count.

use std::collections::BTreeMap;
use std::io;

use foldhash::HashMap;

use super::census::{Found, entry_hash, hash};
use super::destination::Destination;
use super::leftovers::{Leftovers, Search};
use super::map::{Map, split, split_resource};
use super::output::Output;
use super::{Error, unless_faulty};
use crate::data::format::{At, Page};
use crate::data::source::Failure;
use crate::data::{Content, Holder, List, Visitor};
use crate::migrate::{Faults, Sheet};

/// More stores than this are counted as one.
const MAX_STORES: usize = 200;
/// How many remote contacts the report itself lists.
const MAX_SHOWN_CONTACTS: usize = 50;

#[derive(Default)]
pub(super) struct Changes {
    /// Each store, with the number of addresses that change in it.
    pub(super) stores: Vec<(String, Content, u64)>,
    pub(super) contacts: Contacts,
    pub(super) leftovers: Leftovers,
    /// What was copied without being read.
    pub(super) skipped: Faults,
}

/// The remote contacts of the renamed accounts.
#[derive(Default)]
pub(super) struct Contacts {
    pub(super) count: u64,
    pub(super) first: BTreeMap<String, Vec<String>>,
}

pub(super) struct Rewrite<'a> {
    map: &'a Map,
    found: &'a Found,
    changes: Changes,
    search: Search<'a>,
    faults: Faults,
    conflicts: Faults,
    /// For each of [`Found::respelt_entries`].
    first_spellings: HashMap<u64, String>,
    /// Indexes into [`Changes::stores`].
    stores: HashMap<String, usize>,
    store: usize,
    contacts: Option<io::Result<Sheet<Output>>>,
    /// The roster that is being read: its owner, and that one's new address if there is one.
    owner: (String, Option<String>),
    version_mask: u64,
    new: String,
}

impl<'a> Rewrite<'a> {
    pub(super) fn new(
        map: &'a Map,
        found: &'a Found,
        destination: Option<&Destination>,
    ) -> Result<Self, Failure> {
        let contacts = destination.map(|destination| {
            let mut sheet = Sheet::new(Output::new(destination.contacts()?));
            sheet.row(&["account", "contact", "subscription"]).map(|()| sheet)
        });
        // It is the same for the way back, which so restores each version.
        let digest =
            map.changes().fold(0_u64, |sum, (old, new)| sum.wrapping_add(hash(old) ^ hash(new)));
        let (changes, faults, conflicts, first_spellings, stores, owner, new) = Default::default();
        let (search, version_mask) = (Search::new(map)?, 1 << 20 | digest >> 44);
        let mut rewrite = Self {
            map,
            found,
            changes,
            search,
            faults,
            conflicts,
            first_spellings,
            stores,
            store: 0,
            contacts,
            owner,
            version_mask,
            new,
        };
        rewrite.store("hosts", Content::Other, true);
        Ok(rewrite)
    }

    pub(super) fn finish(mut self) -> Result<Changes, Error> {
        if let Err(error) = self.contacts.map_or(Ok(()), |sheet| sheet?.finish()) {
            self.faults.add(format_args!("cannot write the list of remote contacts: {error}"));
        }
        unless_faulty(&self.faults)?;
        match self.conflicts.count() {
            0 => Ok(Changes { leftovers: self.search.finish(), ..self.changes }),
            _ => Err(Error::Refused(self.conflicts.lines().collect())),
        }
    }

    fn refuse_a_duplicate(&mut self, list: List<'_>, address: &str, at: At<'_>) {
        let Some(entry) = entry_hash(list, &self.new) else { return };
        let other = match self.found.respelt_entries.contains(&entry) {
            _ if self.found.taken_entries.contains(&entry) => &self.new,
            true => self.first_spellings.entry(entry).or_insert_with(|| address.to_owned()),
            false => address,
        };
        if other != address {
            let (new, store, owner, place) =
                (&self.new, list.store.description(), list.owner, at.place());
            self.conflicts.add(format_args!("{new} is taken: both {other} and {address} are in the {store} of {owner} ({place}). Remove one of the two"));
        }
    }

    #[inline]
    fn counted(&mut self) -> &str {
        self.changes.stores[self.store].2 += 1;
        &self.new
    }
}

impl Visitor for Rewrite<'_> {
    fn begin(&mut self, _: &str, _: &'static str) {}

    fn store(&mut self, name: &str, content: Content, _: bool) {
        let name = if self.stores.len() < MAX_STORES || self.stores.contains_key(name) {
            name
        } else {
            "further stores"
        };
        self.store = self.stores.get(name).copied().unwrap_or_else(|| {
            self.changes.stores.push((name.to_owned(), content, 0));
            self.stores.insert(name.to_owned(), self.stores.len());
            self.stores.len() - 1
        });
    }

    fn holder(&mut self, _: Holder, name: &str, host: &str, _: At<'_>) -> Option<&str> {
        self.map.apply_to_parts(name, host, &mut self.new).then(|| self.counted())
    }

    #[inline]
    fn entry(&mut self, list: List<'_>, address: &str, at: At<'_>) -> Option<&str> {
        self.map.apply(address, &mut self.new).then_some(())?;
        if self.found.may_have_duplicates() {
            self.refuse_a_duplicate(list, address, at);
        }
        Some(self.counted())
    }

    fn fault(&mut self, message: String) {
        self.faults.add(message);
    }

    fn note(&mut self, _: String) {}

    fn skipped(&mut self, message: String) {
        self.changes.skipped.add(message);
    }

    #[inline]
    fn ends_subscription(&mut self, owner: &str, contact: &str, subscription: &str) -> bool {
        if self.owner.0 != owner {
            self.owner =
                (owner.to_owned(), self.map.apply(owner, &mut self.new).then(|| self.new.clone()));
        }
        let host = split(split_resource(contact).0).1;
        let is_local = |host: &str| self.found.hosts.get(host) == Some(&true);
        let is_remote =
            || !is_local(host) && !self.map.host(host).usual.as_deref().is_some_and(is_local);
        let Some(owner) = self.owner.1.as_deref().filter(|_| is_remote()) else {
            return false;
        };
        let contact = if self.map.apply(contact, &mut self.new) { &self.new } else { contact };
        let contacts = &mut self.changes.contacts;
        contacts.count += 1;
        if contacts.count <= MAX_SHOWN_CONTACTS as u64 {
            contacts.first.entry(owner.to_owned()).or_default().push(contact.to_owned());
        }
        if let Some(Ok(sheet)) = &mut self.contacts
            && let Err(error) = sheet.row(&[owner, contact, subscription])
        {
            self.contacts = Some(Err(error));
        }
        true
    }

    fn roster_version(&mut self, owner: &str, version: &str) -> Option<String> {
        self.found.changed_rosters.contains(&hash(owner)).then(|| match version.parse::<u32>() {
            Ok(number) => (u64::from(number) ^ self.version_mask).to_string(),
            // ejabberd's is a digest.
            Err(_) => version.chars().rev().collect(),
        })
    }

    fn written(&mut self, page: &Page<'_>, store: &str, content: Content) {
        self.search.look_in(page, store, content);
    }
}
