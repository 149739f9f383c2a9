//! Which address becomes which. All renames happen at once, so swaps and chains need no order.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use foldhash::{HashMap, HashSet};

use crate::address::{Domainpart, Exceptions};
use crate::migrate::today;

/// The most hosts whose fate is remembered, beside those that move.
const MAX_REMEMBERED: usize = 100_000;

pub(super) type Pairs = BTreeMap<String, String>;

pub(super) struct Map {
    /// A name that is mapped to itself stays, although a rule would move it.
    pub(super) addresses: Pairs,
    pub(super) domains: Pairs,
    /// The old address that each folded spelling reaches.
    folded: HashMap<String, String>,
    folded_domains: HashMap<String, String>,
    /// Folded.
    hosts_of_names: HashSet<String>,
    new_addresses: HashSet<String>,
    hosts: RefCell<HashMap<String, Rc<Host>>>,
}

/// What happens at one host.
pub(super) struct Host {
    pub(super) new: Option<String>,
    /// Its usual spelling, if this is another.
    pub(super) usual: Option<String>,
    /// The domain by whose rule it moves.
    pub(super) rule: Option<String>,
    /// Whether an old or a new address is there.
    pub(super) has_names: bool,
    /// Whether it is a new domain, or under one.
    pub(super) is_new: bool,
}

impl Map {
    pub(super) fn new(addresses: Pairs, mut domains: Pairs) -> Self {
        // When example.com moves to chat.example.com, that must not move with it.
        for new in Vec::from_iter(domains.values().cloned()) {
            if domains
                .keys()
                .any(|old| is_under(&new, old) || folded_host(old) == folded_host(&new))
            {
                domains.entry(new.clone()).or_insert(new);
            }
        }
        let mut map = Self {
            addresses: Pairs::new(),
            folded: HashMap::default(),
            folded_domains: domains.keys().map(|old| (folded_host(old), old.clone())).collect(),
            domains,
            hosts_of_names: HashSet::default(),
            new_addresses: HashSet::default(),
            hosts: RefCell::default(),
        };
        for (old, new) in addresses {
            // A new name at a domain that goes away goes with it.
            let (name, host) = split(&new);
            let is_left = !map.domains.values().any(|domain| domain == host);
            let moved = map.fate(host).new.filter(|_| is_left).map(|host| format!("{name}@{host}"));
            map.set(old, moved.unwrap_or(new));
        }
        map
    }

    pub(super) fn set(&mut self, old: String, new: String) {
        self.hosts_of_names.extend([&old, &new].map(|address| folded_host(split(address).1)));
        self.folded.insert(folded_address(&old), old.clone());
        self.new_addresses.insert(new.clone());
        self.addresses.insert(old, new);
        self.hosts.get_mut().clear();
    }

    /// An account of its own keeps its name, although it is a spelling of an old one.
    pub(super) fn keep_address(&mut self, address: &str) {
        let (name, host) = split(address);
        let moved = self.host(host).new.as_ref().map(|host| format!("{name}@{host}"));
        self.addresses.insert(address.to_owned(), moved.unwrap_or_else(|| address.to_owned()));
    }

    pub(super) fn keep_host(&mut self, host: &str) {
        self.domains.insert(host.to_owned(), host.to_owned());
        self.hosts.get_mut().clear();
    }

    /// Writes the new address to `out`, if there is one.
    #[inline]
    pub(super) fn apply(&self, address: &str, out: &mut String) -> bool {
        let (bare, resource) = split_resource(address);
        let (name, host) = split(bare);
        let is_moved = self.apply_to_parts(name, host, out);
        if is_moved {
            out.push_str(resource);
        }
        is_moved
    }

    #[inline]
    pub(super) fn apply_to_parts(&self, name: &str, host: &str, out: &mut String) -> bool {
        let fate = self.host(host);
        out.clear();
        if fate.has_names && !name.is_empty() {
            out.extend([name, "@", host]);
            let new = self.old_address(out).and_then(|old| self.addresses.get(old));
            if let Some(new) = new {
                return new != out && {
                    out.clone_from(new);
                    true
                };
            }
            out.clear();
        }
        let at = if name.is_empty() { "" } else { "@" };
        fate.new.as_ref().inspect(|host| out.extend([name, at, host])).is_some()
    }

    /// The old address of which this is a spelling.
    pub(super) fn old_address(&self, bare: &str) -> Option<&String> {
        let exact = self.addresses.get_key_value(bare).map(|(old, _)| old);
        let is_folded = bare.bytes().all(|byte| matches!(byte, b'!'..=b'@' | b'['..=b'~'))
            && !bare.contains("xn--")
            && !bare.ends_with('.');
        exact.or_else(|| {
            if is_folded { self.folded.get(bare) } else { self.folded.get(&folded_address(bare)) }
        })
    }

    pub(super) fn is_new_address(&self, bare: &str) -> bool {
        self.new_addresses.contains(bare)
    }

    #[inline]
    pub(super) fn host(&self, host: &str) -> Rc<Host> {
        if let Some(known) = self.hosts.borrow().get(host) {
            return Rc::clone(known);
        }
        let (fate, mut hosts) = (Rc::new(self.fate(host)), self.hosts.borrow_mut());
        if hosts.len() < MAX_REMEMBERED || fate.new.is_some() && hosts.len() < 2 * MAX_REMEMBERED {
            hosts.insert(host.to_owned(), Rc::clone(&fate));
        }
        fate
    }

    /// The rules that change a name.
    pub(super) fn changes(&self) -> impl Iterator<Item = (&String, &String)> {
        self.addresses.iter().chain(&self.domains).filter(|(old, new)| old != new)
    }

    /// Whether some new name is an old one too.
    pub(super) fn has_chains(&self) -> bool {
        let mut moved = String::new();
        self.changes().any(|(_, new)| self.apply(new, &mut moved))
    }

    /// Every rename, with the subdomains that have been met.
    pub(super) fn moves(&self) -> Vec<[String; 2]> {
        let hosts = self.hosts.borrow();
        let met = hosts.iter().filter(|(_, fate)| fate.usual.is_none());
        let met = met.filter_map(|(host, fate)| Some((host, fate.new.as_ref()?)));
        let domains = BTreeMap::from_iter(self.domains.iter().chain(met));
        let all = domains.into_iter().chain(&self.addresses).filter(|(old, new)| old != new);
        all.map(|(old, new)| [old.clone(), new.clone()]).collect()
    }

    fn fate(&self, host: &str) -> Host {
        let folded = folded_host(host);
        // The longest suffix decides.
        let mut suffixes =
            std::iter::successors(Some(&*folded), |rest| Some(rest.split_once('.')?.1));
        let rule = self.domains.get_key_value(host).map(|rule| ("", rule)).or_else(|| {
            suffixes.find_map(|suffix| {
                let old = self.folded_domains.get(suffix).map_or(suffix, String::as_str);
                let rule =
                    self.domains.get_key_value(suffix).or(self.domains.get_key_value(old))?;
                Some((&folded[..folded.len() - suffix.len()], rule))
            })
        });
        let rule = rule.filter(|(_, (old, new))| old != new);
        Host {
            new: rule.map(|(labels, (_, new))| format!("{labels}{new}")),
            usual: (folded != host).then(|| folded.clone()),
            rule: rule.map(|(_, (old, _))| old.clone()),
            has_names: self.hosts_of_names.contains(&folded),
            is_new: self.domains.values().any(|new| host == new || is_under(host, new)),
        }
    }
}

/// The second part keeps its `/`. This and [`split`] run on every stored address, hence memchr.
#[inline]
pub(super) fn split_resource(address: &str) -> (&str, &str) {
    address.split_at(memchr::memchr(b'/', address.as_bytes()).unwrap_or(address.len()))
}

/// The name, which may be empty, and the host.
#[inline]
pub(super) fn split(bare: &str) -> (&str, &str) {
    memchr::memrchr(b'@', bare.as_bytes()).map_or(("", bare), |at| (&bare[..at], &bare[at + 1..]))
}

fn is_under(host: &str, domain: &str) -> bool {
    host.strip_suffix(domain).is_some_and(|labels| labels.ends_with('.'))
}

/// What the spellings of a host have in common. Clients store bookmarks as they were typed.
fn folded_host(host: &str) -> String {
    let host = today(host).unwrap_or(host.into());
    Domainpart::parse_with(&host, Exceptions::all())
        .map_or_else(|_| host.to_string(), |it| it.as_str().to_owned())
}

fn folded_address(bare: &str) -> String {
    let prepared = today(bare).unwrap_or(bare.into());
    let (name, host) = split(&prepared);
    format!("{name}@{}", folded_host(host))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_follows_in_every_spelling_and_no_other_does() {
        let pairs = |text: &str| {
            text.split(' ')
                .filter_map(|it| it.split_once('='))
                .map(|(a, b)| (a.into(), b.into()))
                .collect()
        };
        let map = Map::new(
            pairs("a@h=b@h b@h=a@h strasse@bücher.example=s@h ♚@old=king@old"),
            pairs("old=chat.old irc.old=irc.old"),
        );
        for (address, expected) in [
            ("a@h/x@y", Some("b@h/x@y")),
            ("B@H.", Some("a@h")),
            ("Straße@xn--bcher-kva.example", Some("s@h")),
            ("♚@old", Some("king@chat.old")),
            ("x@Rooms.Old/n", Some("x@rooms.chat.old/n")),
            ("old", Some("chat.old")),
            ("x@chat.old", None),
            ("x@a.irc.old", None),
            ("x@gold", None),
            ("xa@h", None),
            ("h/a@h", None),
        ] {
            let mut new = String::new();
            assert_eq!(map.apply(address, &mut new).then_some(&*new), expected, "{address}");
        }
    }
}
