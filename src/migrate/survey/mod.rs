//! Takes in every stored address, and keeps only what a finding could need.

mod inventory;
mod texts;
mod visit;

use std::hash::{BuildHasher, Hasher};
use std::rc::Rc;

use foldhash::quality::FixedState;
use foldhash::{HashMap, HashSet};

pub(crate) use inventory::Faults;
pub(super) use inventory::Source;
pub(super) use texts::{Id, Texts};

use super::reading::{Reading, Screen};
use crate::address::{Error, Exceptions, Jid, Split};
use crate::data::format::At;
use crate::data::{Collation, List, Store, Visitor};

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
    /// Whether some host's accounts are known only from their data.
    pub(super) lacks_accounts: bool,
    /// Nicknames that RFC 7622 allows and stringprep does not.
    pub(super) refused_legal_nicknames: u64,
    pub(super) collation: Option<Rc<dyn Collation>>,
    /// With a collation: one roster entry for each local address that is no account.
    pub(super) absent_contacts: Vec<Entry>,
    pub(super) collect: Option<fn(&str) -> bool>,
    pub(super) collected: HashSet<String>,
    /// Those that have accounts.
    hosts: HashSet<String>,
    /// Users with data at a host that had no account yet.
    users: Vec<Entry>,
    /// The suspects from messages, which recur without end.
    senders: HashSet<(Store, Id, Id)>,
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
    /// The name of a privacy list, a node or a group.
    pub(super) list: Option<Id>,
    pub(super) file: Id,
    /// 0 in a database.
    pub(super) line: u32,
}

#[derive(Clone, Copy, Default)]
struct Marks {
    account: bool,
    room: bool,
    user: bool,
    suspect: bool,
    /// The low bits of the number of sources there were when it was last counted.
    counted_in: u8,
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
            lacks_accounts: false,
            refused_legal_nicknames: 0,
            collation: None,
            absent_contacts: Vec::new(),
            hosts: HashSet::default(),
            users: Vec::new(),
            senders: HashSet::default(),
            collect: None,
            collected: HashSet::default(),
            marks: Vec::new(),
            part_faults: HashMap::default(),
            open_entries: Vec::new(),
            open_suspects: 0,
            screen: Screen::new(exceptions),
        }
    }

    /// At a host whose logins are kept elsewhere, whoever has data counts as an account.
    pub(super) fn adopt_users(&mut self) {
        let mut hosts = std::collections::BTreeSet::new();
        for user in std::mem::take(&mut self.users) {
            let host = self.parts(user.address).domain;
            if !self.hosts.contains(host) {
                hosts.insert(host.to_owned());
                self.add_own(user);
            }
        }
        self.lacks_accounts = !hosts.is_empty();
        for host in hosts {
            self.note(format!(
                "{host} has rosters but no accounts here, as with LDAP logins, so only the users who \
                 have data were checked: add a list or the LDIF of all as a further source"
            ));
        }
    }

    pub(super) fn has_stored_accounts(&self) -> bool {
        !self.hosts.is_empty()
    }

    pub(super) fn is_ejabberds(&self) -> bool {
        self.sources.iter().any(|source| source.format.starts_with("ejabberd"))
    }

    pub(super) fn is_host(&self, host: &str) -> bool {
        self.hosts.contains(host)
    }

    /// An account or room. Seeing it again, as in a second row or source, adds nothing.
    fn own_name(&mut self, store: Store, id: Id, at: At<'_>) {
        let source = self.sources.len() as u8;
        if std::mem::replace(&mut self.marks_mut(id).counted_in, source) != source {
            self.sources.last_mut().into_iter().for_each(|source| source.count(store));
        }
        let (file, line) = self.locate(at);
        self.add_own(Entry { store, address: id, owner: id, list: None, file, line });
    }

    fn add_own(&mut self, entry: Entry) {
        let marks = self.marks_mut(entry.address);
        if std::mem::replace(
            if entry.store == Store::Room { &mut marks.room } else { &mut marks.account },
            true,
        ) {
            return;
        }
        let address = &self.texts[entry.address];
        self.collected.extend(
            self.collect.filter(|is_wanted| is_wanted(address)).map(|_| address.to_owned()),
        );
        self.own.push(entry);
        if !self.screen.passes(address) || self.part_faults.contains_key(&entry.address) {
            self.marks_mut(entry.address).suspect = true;
            self.suspects.push(entry);
        }
    }

    fn user(&mut self, id: Id, at: At<'_>) {
        if !std::mem::replace(&mut self.marks_mut(id).user, true) {
            let (file, line) = self.locate(at);
            self.users.push(Entry {
                store: Store::Account,
                address: id,
                owner: id,
                list: None,
                file,
                line,
            });
        }
    }

    /// Says that every list so far is complete, which frees what was kept to find collisions.
    fn find_sound_twins(&mut self) {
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
                && self.open_entries.binary_search(&hash_of(list, enforced.as_str())).is_ok()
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

    fn marks_mut(&mut self, id: Id) -> &mut Marks {
        self.marks.resize(self.marks.len().max(id.number() + 1), Marks::default());
        &mut self.marks[id.number()]
    }

    fn keep(&mut self, list: List<'_>, address: &str, at: At<'_>) -> Id {
        let entry = self.new_entry(list, address, at);
        if !list.store.is_history() || self.senders.insert((list.store, entry.owner, entry.address))
        {
            self.suspects.push(entry);
        }
        entry.address
    }

    fn new_entry(&mut self, list: List<'_>, address: &str, at: At<'_>) -> Entry {
        let (address, owner) = (self.texts.add(address), self.texts.add(list.owner));
        let (file, line) = self.locate(at);
        let name = list.name.map(|name| self.texts.add(name));
        Entry { store: list.store, address, owner, list: name, file, line }
    }

    fn locate(&mut self, at: At<'_>) -> (Id, u32) {
        let place = at.place();
        (self.texts.add(place.file), place.line.try_into().unwrap_or(0))
    }
}

/// Whether two spellings of one address in a list of this store would be a fault.
pub(super) fn can_collide(store: Store) -> bool {
    !store.is_history() && !matches!(store, Store::Pubsub | Store::Push | Store::Configuration)
}

#[inline]
fn hash_of(list: List<'_>, address: &str) -> u64 {
    let mut hasher = FixedState::with_seed(list.store as u64).build_hasher();
    hasher.write(list.owner.as_bytes());
    list.name.inspect(|name| hasher.write(name.as_bytes()));
    hasher.write(address.as_bytes());
    hasher.finish()
}
