//! Takes in every stored address, and keeps only what a finding could need.

mod inventory;
mod texts;

use std::fmt::{self, Display};
use std::hash::BuildHasher;

use foldhash::quality::FixedState;
use foldhash::{HashMap, HashSet};

pub(super) use inventory::{Faults, Source, Store};
pub(super) use texts::{Id, Texts};

use super::reading::{Reading, Screen};
use crate::address::{Error, Exceptions, Jid, Localpart, Resourcepart, Split};

/// Notes past this many are dropped.
const MAX_NOTES: usize = 100;

pub(super) struct Survey {
    pub(super) exceptions: Exceptions,
    pub(super) texts: Texts,
    /// Every account and room, once.
    pub(super) own: Vec<Entry>,
    /// Every address, in any store, that may have a finding.
    pub(super) suspects: Vec<Entry>,
    pub(super) sources: Vec<Source>,
    pub(super) faults: Faults,
    /// What the reader of the report should know about how the data was read.
    pub(super) notes: Vec<String>,
    /// The domains of the accounts whose lists were read.
    pub(super) owner_domains: HashSet<String>,
    pub(super) collect: Option<fn(&str) -> bool>,
    pub(super) collected: HashSet<String>,
    /// By [`Id::number`].
    marks: Vec<Marks>,
    /// Faults of a part that was stored alone, which the joined address would hide or misplace.
    part_faults: HashMap<Id, Error>,
    /// The hashes of the sound entries of the open lists, with which a suspect may yet collide.
    open_entries: Vec<u64>,
    /// Where the suspects of the open lists start.
    open_suspects: usize,
    screen: Screen,
}

/// An address where it is stored.
#[derive(Clone, Copy, Debug)]
pub(super) struct Entry {
    pub(super) store: Store,
    pub(super) address: Id,
    /// The account or room whose data this is.
    pub(super) owner: Id,
    /// The name of a privacy list.
    pub(super) list: Option<Id>,
    pub(super) file: Id,
    /// 0 in a database.
    pub(super) line: u32,
}

/// A file and a line, or a database's table and 0.
#[derive(Clone, Copy)]
pub(super) struct Place<'a> {
    pub(super) file: &'a str,
    pub(super) line: u64,
}

impl Display for Place<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            0 => f.write_str(self.file),
            line => write!(f, "{}, line {line}", self.file),
        }
    }
}

/// One list of one account or room.
#[derive(Clone, Copy)]
pub(super) struct List<'a> {
    store: Store,
    owner: &'a str,
    name: Option<&'a str>,
}

impl<'a> List<'a> {
    pub(super) fn new(store: Store, owner: &'a str) -> Self {
        Self { store, owner, name: None }
    }

    pub(super) fn privacy(owner: &'a str, name: &'a str) -> Self {
        Self { store: Store::Privacy, owner, name: Some(name) }
    }

    #[inline]
    fn hash_of(self, address: &str) -> u64 {
        FixedState::with_seed(self.store as u64).hash_one((self.owner, self.name, address))
    }
}

#[derive(Clone, Copy, Default)]
struct Marks {
    account: bool,
    room: bool,
    suspect: bool,
}

impl Survey {
    pub(super) fn new(exceptions: Exceptions) -> Self {
        Self {
            exceptions,
            texts: Texts::default(),
            own: Vec::new(),
            suspects: Vec::new(),
            sources: Vec::new(),
            faults: Faults::default(),
            notes: Vec::new(),
            owner_domains: HashSet::default(),
            collect: None,
            collected: HashSet::default(),
            marks: Vec::new(),
            part_faults: HashMap::default(),
            open_entries: Vec::new(),
            open_suspects: 0,
            screen: Screen::new(exceptions),
        }
    }

    /// What follows is counted for this source.
    pub(super) fn begin(&mut self, name: &str, format: &'static str) {
        self.sources.push(Source::new(name, format));
    }

    pub(super) fn note(&mut self, note: String) {
        if self.notes.len() < MAX_NOTES && !self.notes.contains(&note) {
            self.notes.push(note);
        }
    }

    pub(super) fn fault(&mut self, place: Place<'_>, reason: impl Display) {
        self.faults.add(format_args!("{place}: {reason}"));
    }

    /// An account or room whose name and host are stored apart. Gives its address.
    pub(super) fn named(&mut self, store: Store, name: &str, host: &str, at: Place<'_>) -> String {
        let address = [name, "@", host].concat();
        if name.contains(['@', '/'])
            && let Err(error) = Localpart::parse(name)
        {
            self.part_faults.insert(self.texts.add(&address), error);
        }
        self.own_name(store, &address, at);
        address
    }

    /// An account or room. Seeing it again, as in a second source, adds nothing.
    pub(super) fn own_name(&mut self, store: Store, address: &str, place: Place<'_>) {
        self.count(store, address);
        let id = self.texts.add(address);
        let suspect = !self.screen.passes(address) || self.part_faults.contains_key(&id);
        self.marks.resize(self.marks.len().max(id.number() + 1), Marks::default());
        let marks = &mut self.marks[id.number()];
        marks.suspect = suspect;
        let seen = if store == Store::Room { &mut marks.room } else { &mut marks.account };
        if std::mem::replace(seen, true) {
            return;
        }
        let (file, line) = self.locate(place);
        let entry = Entry { store, address: id, owner: id, list: None, file, line };
        self.own.push(entry);
        if suspect {
            self.suspects.push(entry);
        }
    }

    /// Says that a list of an account of `host` is being read, for hosts whose accounts are absent.
    pub(super) fn lists_at(&mut self, host: &str) {
        if !self.owner_domains.contains(host) {
            self.owner_domains.insert(host.to_owned());
        }
    }

    /// An entry of a list. Its place is worked out only if it is kept.
    #[inline]
    pub(super) fn entry<'p>(
        &mut self,
        list: List<'_>,
        address: &str,
        place: impl FnOnce() -> Place<'p>,
    ) {
        self.count(list.store, address);
        if self.screen.passes(address) {
            self.open_entries.push(list.hash_of(address));
        } else {
            self.keep(list, address, place());
        }
    }

    /// The nickname of a bookmark. Only a refusal of the nickname itself matters.
    pub(super) fn nickname(&mut self, owner: &str, room: &str, nick: &str, place: Place<'_>) {
        if !nick.is_empty()
            && let Err(error) = Resourcepart::parse_with(nick, self.exceptions)
        {
            let address =
                self.keep(List::new(Store::Nickname, owner), &[room, "/", nick].concat(), place);
            self.part_faults.insert(address, error);
        }
    }

    /// Says that every list so far is complete, which frees what was kept to find collisions.
    pub(super) fn close_lists(&mut self) {
        let open = self.open_suspects..self.suspects.len();
        if !open.is_empty() {
            self.open_entries.sort_unstable();
        }
        for index in open {
            let entry = self.suspects[index];
            let stored = &self.texts[entry.address];
            let list = List {
                store: entry.store,
                owner: &self.texts[entry.owner],
                name: entry.list.map(|name| &self.texts[name]),
            };
            if let Ok(enforced) = Jid::parse_with(stored, self.exceptions)
                && self.open_entries.binary_search(&list.hash_of(enforced.as_str())).is_ok()
            {
                let address = self.texts.add(enforced.into_owned().as_str());
                // The sound twin's own line is not known any more.
                self.suspects.push(Entry { address, line: 0, ..entry });
            }
        }
        self.open_entries.clear();
        self.open_suspects = self.suspects.len();
    }

    pub(super) fn accounts(&self) -> impl Iterator<Item = &Entry> {
        self.own.iter().filter(|entry| entry.store == Store::Account)
    }

    pub(super) fn is_account(&self, id: Id) -> bool {
        self.marks(id).account
    }

    pub(super) fn is_own(&self, id: Id) -> bool {
        self.marks(id).account || self.marks(id).room
    }

    /// Whether `id` is an account or room that did not pass the screen.
    pub(super) fn is_suspect(&self, id: Id) -> bool {
        self.marks(id).suspect
    }

    /// The account or room that is stored under exactly this address.
    pub(super) fn find_own(&self, address: &str) -> Option<Id> {
        self.texts.find(address).filter(|&id| self.is_own(id))
    }

    pub(super) fn reading(&self, address: Id) -> Reading<'_> {
        let mut reading = Reading::new(&self.texts[address], self.exceptions);
        if let Some(&error) = self.part_faults.get(&address) {
            reading.enforced = Err(error);
        }
        reading
    }

    /// The name and host of an account or room, and the resource that a list may give with it.
    pub(super) fn parts(&self, own: Id) -> Split<'_> {
        let address = &self.texts[own];
        match address.rsplit_once('@').filter(|_| self.part_faults.contains_key(&own)) {
            Some((name, domain)) => Split { local: Some(name), domain, resource: None },
            None => Split::new(address),
        }
    }

    fn marks(&self, id: Id) -> Marks {
        self.marks.get(id.number()).copied().unwrap_or_default()
    }

    #[inline]
    fn count(&mut self, store: Store, address: &str) {
        if self.collect.is_some_and(|is_wanted| is_wanted(address)) {
            self.collected.insert(address.to_owned());
        }
        if let Some(source) = self.sources.last_mut() {
            source.count(store);
        }
    }

    fn keep(&mut self, list: List<'_>, address: &str, place: Place<'_>) -> Id {
        let (address, owner) = (self.texts.add(address), self.texts.add(list.owner));
        let (file, line) = self.locate(place);
        let name = list.name.map(|name| self.texts.add(name));
        self.suspects.push(Entry { store: list.store, address, owner, list: name, file, line });
        address
    }

    fn locate(&mut self, place: Place<'_>) -> (Id, u32) {
        (self.texts.add(place.file), place.line.try_into().unwrap_or(0))
    }
}
