//! The first pass: who is there, and whether the renames can be done.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::BuildHasher;
use std::rc::Rc;

use foldhash::quality::FixedState;
use foldhash::{HashMap, HashSet};

use super::Error;
use super::map::{Map, split, split_resource};
use super::origin::Origin;
use crate::data::format::At;
use crate::data::{Collation, Content, Holder, List, Store, Visitor};
use crate::migrate::{Faults, shape};

pub(super) struct Census<'m> {
    map: &'m Map,
    found: Found,
    /// The new address that has each shape.
    shapes: HashMap<u64, &'m str>,
    /// Most records belong to the same holder and list as the one before.
    last_holder: (Option<Holder>, String, String),
    last_roster: String,
    scratch: String,
}

#[derive(Default)]
pub(super) struct Found {
    pub(super) faults: Faults,
    /// That of the first source.
    pub(super) format: &'static str,
    /// Each host that has data, and whether some is that of users.
    pub(super) hosts: HashMap<String, bool>,
    /// For each old address, the stored spellings of it and what they are.
    pub(super) olds: BTreeMap<String, BTreeMap<String, BTreeSet<Kind>>>,
    /// The owners of the rosters that change, by [`hash`].
    pub(super) changed_rosters: HashSet<u64>,
    /// The entries that are a new name already, by [`entry_hash`].
    pub(super) taken_entries: HashSet<u64>,
    /// What the entries in an unusual spelling become, by the same hash.
    pub(super) respelt_entries: HashSet<u64>,
    /// For a new address that is already in some list, the first such list.
    inherited: BTreeMap<String, String>,
    /// Holders that are not renamed themselves, and that have or would get a new address.
    rivals: BTreeSet<String>,
    lookalikes: BTreeSet<(String, String)>,
    hosts_are_fixed: bool,
    /// With the accounts that it has to compare.
    collation: Option<(Rc<dyn Collation>, Vec<String>)>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kind {
    User,
    Room,
}

pub(super) fn hash(text: &str) -> u64 {
    FixedState::default().hash_one(text)
}

/// None if a list of this store may hold an address twice.
pub(super) fn entry_hash(list: List<'_>, address: &str) -> Option<u64> {
    let store = match list.store {
        Store::Reference | Store::Offline | Store::Archive | Store::Push | Store::Privacy => {
            return None;
        }
        // ejabberd has one record for both.
        Store::Pending => Store::Roster,
        store => store,
    };
    Some(FixedState::default().hash_one((store, list.owner, list.name, address)))
}

impl<'m> Census<'m> {
    pub(super) fn new(map: &'m Map) -> Self {
        let shapes = map.addresses.values().map(|new| (shape(new), &**new)).collect();
        let (found, last_holder, last_roster, scratch) = Default::default();
        Self { map, found, shapes, last_holder, last_roster, scratch }
    }

    pub(super) fn finish(self) -> Found {
        self.found
    }

    fn named(&mut self, holder: Holder, name: &str, host: &str) {
        let address = format!("{name}@{host}");
        let is_moved = self.map.apply_to_parts(name, host, &mut self.scratch);
        let after = if is_moved { &self.scratch } else { &address };
        match self.map.old_address(&address) {
            Some(old) => {
                let kinds = self
                    .found
                    .olds
                    .entry(old.clone())
                    .or_default()
                    .entry(address.clone())
                    .or_default();
                kinds.extend(match holder {
                    Holder::Account | Holder::User => Some(Kind::User),
                    Holder::Room => Some(Kind::Room),
                    Holder::Any => None,
                });
            }
            None if self.map.is_new_address(after) => _ = self.found.rivals.insert(address.clone()),
            None => {}
        }
        if matches!(holder, Holder::Account | Holder::Room) {
            let twin = self.shapes.get(&shape(after)).filter(|new| *new != after);
            self.found.lookalikes.extend(twin.map(|&new| (new.to_owned(), after.clone())));
            if let Some((_, accounts)) =
                self.found.collation.as_mut().filter(|_| holder == Holder::Account)
            {
                accounts.push(after.clone());
            }
        }
    }
}

impl Visitor for Census<'_> {
    fn begin(&mut self, _: &str, format: &'static str) {
        if self.found.format.is_empty() {
            self.found.format = format;
        }
    }

    fn store(&mut self, _: &str, _: Content, _: bool) {}

    fn holder(&mut self, holder: Holder, name: &str, host: &str, _: At<'_>) -> Option<&str> {
        let (last, last_name, last_host) = &mut self.last_holder;
        if (*last, &**last_name, &**last_host) == (Some(holder), name, host) {
            return None;
        }
        *last = Some(holder);
        name.clone_into(last_name);
        host.clone_into(last_host);
        let is_users = matches!(holder, Holder::Account | Holder::User) && !name.is_empty();
        if self.found.hosts.get(host).is_none_or(|&has_users| is_users && !has_users) {
            self.found.hosts.insert(host.to_owned(), is_users);
        }
        let fate = self.map.host(host);
        if !name.is_empty()
            && (fate.has_names || fate.new.as_ref().is_some_and(|new| self.map.host(new).has_names))
        {
            self.named(holder, name, host);
        }
        None
    }

    #[inline]
    fn entry(&mut self, list: List<'_>, address: &str, _: At<'_>) -> Option<&str> {
        let (bare, _) = split_resource(address);
        let (name, host) = split(bare);
        let fate = self.map.host(host);
        let is_moved = if fate.has_names {
            self.map.apply_to_parts(name, host, &mut self.scratch)
        } else {
            fate.new.is_some()
        };
        // A bookmark may rightly be stored twice, in private storage and in PEP.
        let is_respelt = fate.usual.is_some()
            || fate.has_names
                && !self.map.addresses.contains_key(bare)
                && self.map.old_address(bare).is_some();
        if is_moved
            && is_respelt
            && list.store != Store::Bookmark
            && self.map.apply(address, &mut self.scratch)
        {
            self.found.respelt_entries.extend(entry_hash(list, &self.scratch));
        }
        if is_moved && list.store == Store::Roster && self.last_roster != list.owner {
            list.owner.clone_into(&mut self.last_roster);
            self.found.changed_rosters.insert(hash(list.owner));
        } else if !is_moved && (fate.is_new || fate.has_names && self.map.is_new_address(bare)) {
            let entry = entry_hash(list, address)?;
            self.found.taken_entries.insert(entry);
            if self.map.is_new_address(bare) {
                let place = || format!("the {} of {}", list.store.description(), list.owner);
                self.found.inherited.entry(bare.to_owned()).or_insert_with(place);
            }
        }
        None
    }

    fn fault(&mut self, message: String) {
        self.found.faults.add(message);
    }

    fn note(&mut self, _: String) {}

    fn skipped(&mut self, _: String) {}

    fn collation(&mut self, collation: Rc<dyn Collation>) {
        self.found.collation = Some((collation, Vec::new()));
    }

    fn hosts_are_fixed(&mut self) {
        self.found.hosts_are_fixed = true;
    }
}

impl Found {
    /// Fits the map to the data, or refuses it. Gives warnings.
    pub(super) fn settle(&mut self, map: &mut Map, origin: &Origin) -> Result<Vec<String>, Error> {
        let (mut refusals, mut warnings) = (Faults::default(), Faults::default());
        self.settle_domains(map, &mut refusals, &mut warnings);
        self.settle_addresses(map, &mut refusals);
        for [_, new] in map.moves() {
            origin.objection(&new).inspect(|reason| {
                refusals.add(format_args!("the server cannot store {new}: {reason}"))
            });
        }
        self.compare_by_collation(map, &mut refusals)?;
        for (new, place) in &self.inherited {
            warnings.add(format_args!("{new} is already in {place}, and perhaps in other lists: it gets the rights that those give"));
        }
        for (new, other) in &self.lookalikes {
            warnings.add(format_args!("{new} can be mistaken for {other}"));
        }
        match refusals.count() {
            0 => Ok(warnings.lines().collect()),
            _ => Err(Error::Refused(refusals.lines().collect())),
        }
    }

    pub(super) fn may_have_duplicates(&self) -> bool {
        !self.taken_entries.is_empty() || !self.respelt_entries.is_empty()
    }

    /// Whether something of this kind gets a new address. A domain is taken to have both.
    pub(super) fn renames(&self, kind: Kind, map: &Map) -> bool {
        map.domains.iter().any(|(old, new)| old != new)
            || map.addresses.iter().any(|(old, new)| old != new && self.is(kind, old))
    }

    pub(super) fn is(&self, kind: Kind, old: &str) -> bool {
        self.olds
            .get(old)
            .and_then(|spellings| spellings.get(old))
            .is_some_and(|kinds| kinds.contains(&kind))
    }

    fn settle_domains(&self, map: &mut Map, refusals: &mut Faults, warnings: &mut Faults) {
        let hosts = BTreeMap::from_iter(&self.hosts);
        for (&host, _) in hosts.iter().filter(|&(_, has_users)| **has_users) {
            let fate = map.host(host);
            if let Some(new) = fate.new.as_ref().filter(|_| fate.rule.as_ref() != Some(host)) {
                warnings.add(format_args!("{host} stays, since it has accounts of its own: --map {host}={new} moves it too"));
                map.keep_host(host);
            }
        }
        let (mut sources, mut used) = (BTreeMap::new(), BTreeSet::new());
        for &host in hosts.keys() {
            let fate = map.host(host);
            let after = fate.new.as_ref().unwrap_or(host);
            used.extend(fate.rule.clone());
            match sources.insert(after.clone(), host) {
                Some(other) if other == after || host == after => {
                    refusals.add(format_args!(
                        "{after} is taken: the source has data for that domain too"
                    ));
                }
                Some(other) => {
                    refusals.add(format_args!("{other} and {host} would both become {after}"))
                }
                None => {}
            }
        }
        // A service without data of its own moves only in the references to it.
        let is_below_one =
            |old: &str| used.iter().any(|domain| old.ends_with(&format!(".{domain}")));
        for (old, _) in map
            .domains
            .iter()
            .filter(|(old, new)| old != new && !used.contains(*old) && !is_below_one(old))
        {
            refusals
                .add(format_args!("{old} does not exist: the source has no data for that domain"));
        }
    }

    fn settle_addresses(&mut self, map: &mut Map, refusals: &mut Faults) {
        for (typed, new) in map.addresses.clone() {
            let spellings = self.olds.remove(&typed).unwrap_or_default();
            let old = match Vec::from_iter(spellings.keys())[..] {
                _ if spellings.contains_key(&typed) => typed.clone(),
                [only] => only.clone(),
                _ => {
                    refusals.add(format_args!(
                        "{typed} does not exist: the source has no such account or room"
                    ));
                    continue;
                }
            };
            map.addresses.remove(&typed);
            map.set(old.clone(), new.clone());
            for other in spellings.keys().filter(|other| **other != old) {
                map.keep_address(other);
                self.rivals
                    .extend(map.is_new_address(&map.addresses[other]).then(|| other.clone()));
            }
            self.olds.insert(old.clone(), spellings);
            let (host, new_host) = (split(&old).1, split(&new).1);
            let moves_with_host = map.host(host).new.as_deref().unwrap_or(host) == new_host;
            if !moves_with_host && (self.hosts_are_fixed || self.is(Kind::Room, &old)) {
                refusals.add(format_args!(
                    "{old} cannot move to another domain alone in this source: move the whole domain with --map {host}={new_host}"
                ));
            }
        }
        let mut after = String::new();
        for rival in &self.rivals {
            match map.apply(rival, &mut after) {
                true if map.is_new_address(&after) => {
                    refusals.add(format_args!("{after} is taken: {rival} becomes that too"))
                }
                true => {}
                false => refusals
                    .add(format_args!("{rival} is taken: the source has data under that name")),
            }
        }
    }

    fn compare_by_collation(&self, map: &Map, refusals: &mut Faults) -> Result<(), Error> {
        let Some((collation, accounts)) = &self.collation else { return Ok(()) };
        let names = Vec::from_iter(accounts.iter().map(|account| split(account).0));
        let keys = collation.keys(&names).map_err(|message| Error::Failed(message.into()))?;
        let mut seen = HashMap::default();
        for (account, key) in accounts.iter().zip(keys) {
            if let Some(other) =
                seen.insert((key, split(account).1), account).filter(|other| *other != account)
                && let Some((new, other)) = [(account, other), (other, account)]
                    .into_iter()
                    .find(|(new, _)| map.is_new_address(new))
            {
                refusals.add(format_args!(
                    "{new} is taken: the collation {} takes it for {other}",
                    collation.name()
                ));
            }
        }
        Ok(())
    }
}
