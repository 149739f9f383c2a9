//! Addresses that were renamed, and where each is now.
//!
//! Every rename is kept with the number of its batch, and a lookup follows the later ones. So a
//! row for a domain and a row for an address there combine in either order.

mod notice;
#[cfg(test)]
mod tests;

use std::borrow::Cow;
use std::collections::BTreeMap;

use jidgate_address::internal::text::visible;
use jidgate_address::internal::{MAX_INPUT, Split};
use jidgate_address::legacy::{self, Unassigned};
use jidgate_address::{Domainpart, Exceptions, Jid, Localpart};
use serde::{Deserialize, Serialize};

pub(crate) use notice::{gone, taken};

/// Of the list in a `<welcome>`, which a module may get every second.
const MAX_PLAIN_BYTES: usize = 8 << 10;
/// A plain address has no more before its resource.
const MAX_PLAIN_BARE_BYTES: usize = 63;

/// By domain, in the form of `domain_key`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Deserialize, Serialize)]
pub struct Moved(BTreeMap<String, Domain>);

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Deserialize, Serialize)]
struct Domain {
    own: History,
    /// By localpart, in the form of [`local_key`].
    names: BTreeMap<String, History>,
}

/// What the batches, counted from 1, have done to one name.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Deserialize, Serialize)]
struct History {
    /// Each batch in which it is an old name, in order, with the new one.
    moves: Vec<(usize, String)>,
    /// The last batch in which it is a new name, or 0.
    arrival: usize,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("the row for {old}: {fault}")]
pub struct MovedError {
    old: String,
    fault: Fault,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
enum Fault {
    #[error("a row needs two bare addresses or two domains, with no resource")]
    Shape,
    #[error("the old name has no domain, or white space in its domain")]
    OldDomain,
    #[error("the new name is invalid: {0}")]
    New(jidgate_address::Error),
    #[error("another row under the same header gives this name another new name: keep one")]
    Twice,
}

impl Moved {
    /// From the batches of `[old, new]` of a rename plan, oldest first.
    pub fn new(batches: &[Vec<[String; 2]>]) -> Result<Self, MovedError> {
        let mut moved = Self::default();
        for (batch, rows) in (1..).zip(batches) {
            for [old, new] in rows {
                let failed = |fault| MovedError { old: visible(old).into_owned(), fault };
                moved.add(batch, old, new).map_err(failed)?;
            }
        }
        Ok(moved)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The number of addresses and domains that are moved now.
    pub fn count(&self) -> usize {
        self.old_names().count()
    }

    /// The bare address or domain that has taken the place of `raw`, whatever its resource.
    pub fn new_address(&self, raw: &str) -> Option<String> {
        if self.is_empty() {
            return None;
        }
        let Split { local, domain, .. } = Split::new(raw);
        if local.map_or(0, str::len).max(domain.len()) > MAX_INPUT {
            return None;
        }
        let (own, name) = self.histories(local, domain)?;
        let (mut batch, mut address) = match name.filter(|name| name.has_left()) {
            Some(name) => name.moves.last()?.clone(),
            None => {
                let (batch, new) = own.moves.last().filter(|_| own.has_left())?;
                name.is_none_or(|name| name.arrival < *batch).then_some(())?;
                (*batch, at(local, new)?)
            }
        };
        while let Some(next) = self.move_after(batch, &address) {
            (batch, address) = next;
        }
        let now = Split::new(&address);
        let is_back = domain_key(now.domain) == domain_key(domain)
            && now.local.map(local_key) == local.map(local_key);
        (!is_back).then_some(address)
    }

    /// What a module's shortcut must not pass, separated by spaces: plain bare addresses and
    /// domains. A list that is too long has only domains, and then only `*`.
    pub fn plain_names(&self) -> Option<String> {
        let list = |only_domains: bool| {
            let plain = self.old_names().filter(|name| may_be_plain(name));
            let mut names: Vec<_> = plain
                .map(|name| if only_domains { Split::new(&name).domain.to_owned() } else { name })
                .collect();
            names.dedup();
            Some(names.join(" ")).filter(|list| list.len() <= MAX_PLAIN_BYTES)
        };
        let list = list(false).or_else(|| list(true)).unwrap_or_else(|| "*".to_owned());
        Some(list).filter(|list| !list.is_empty())
    }

    fn add(&mut self, batch: usize, old: &str, new: &str) -> Result<(), Fault> {
        let (from, to) = (Split::new(old), Split::new(new));
        if from.resource.or(to.resource).is_some() || from.local.is_some() != to.local.is_some() {
            return Err(Fault::Shape);
        }
        if from.domain.is_empty() || from.domain.contains(char::is_whitespace) {
            return Err(Fault::OldDomain);
        }
        Jid::parse_with(new, Exceptions::all()).map_err(Fault::New)?;
        let moves = &mut self.history_mut(from).moves;
        match moves.last().filter(|(last, _)| *last == batch) {
            Some((_, other)) if other != new => return Err(Fault::Twice),
            Some(_) => {}
            None => moves.push((batch, new.to_owned())),
        }
        self.history_mut(to).arrival = batch;
        Ok(())
    }

    /// The first rename of `address` after `batch`. In one batch, its own row wins.
    fn move_after(&self, batch: usize, address: &str) -> Option<(usize, String)> {
        let Split { local, domain, .. } = Split::new(address);
        let (own, name) = self.histories(local, domain)?;
        let by_name = name.and_then(|name| name.move_after(batch)).cloned();
        let by_domain =
            own.move_after(batch).and_then(|(later, new)| Some((*later, at(local, new)?)));
        by_name.into_iter().chain(by_domain).min_by_key(|(batch, _)| *batch)
    }

    /// That of the domain, and that of the address if it has one.
    fn histories(&self, local: Option<&str>, domain: &str) -> Option<(&History, Option<&History>)> {
        let domain = self.0.get(&*domain_key(domain))?;
        Some((&domain.own, local.and_then(|local| domain.names.get(&*local_key(local)))))
    }

    fn history_mut(&mut self, name: Split<'_>) -> &mut History {
        let domain = self.0.entry(domain_key(name.domain).into_owned()).or_default();
        match name.local {
            Some(local) => domain.names.entry(local_key(local).into_owned()).or_default(),
            None => &mut domain.own,
        }
    }

    /// Those of one domain come together.
    fn old_names(&self) -> impl Iterator<Item = String> {
        let names = self.0.iter().flat_map(|(domain, Domain { own, names })| {
            let left = names.iter().filter(|(_, name)| name.has_left());
            let addresses = left.map(move |(local, _)| format!("{local}@{domain}"));
            own.has_left().then(|| domain.clone()).into_iter().chain(addresses)
        });
        names.filter(|name| self.new_address(name).is_some())
    }
}

impl History {
    fn has_left(&self) -> bool {
        self.moves.last().is_some_and(|(batch, _)| *batch > self.arrival)
    }

    fn move_after(&self, batch: usize) -> Option<&(usize, String)> {
        self.moves.get(self.moves.partition_point(|(number, _)| *number <= batch))
    }
}

/// The same localpart at another domain. None if no server can have had such an account.
fn at(local: Option<&str>, domain: &str) -> Option<String> {
    let Some(local) = local else { return Some(domain.to_owned()) };
    // RFC 7622 first, since stringprep would make `fußball` into what may be another user.
    let enforced = Localpart::parse(local).map(String::from);
    let local = enforced.or_else(|_| legacy::nodeprep(local, Unassigned::Allow).map(String::from));
    Some(format!("{}@{domain}", local.ok()?))
}

/// As a server stores it: by stringprep, or else by RFC 7622, or else as it is.
fn local_key(local: &str) -> Cow<'_, str> {
    legacy::nodeprep(local, Unassigned::Allow)
        .or_else(|_| Localpart::parse(local).map(|enforced| String::from(enforced).into()))
        .unwrap_or(Cow::Borrowed(local))
}

/// By stringprep, and with U-labels, since a server with the native library takes either form.
fn domain_key(domain: &str) -> Cow<'_, str> {
    let domain = domain.strip_suffix('.').unwrap_or(domain);
    let folded = legacy::nameprep(domain, Unassigned::Allow).unwrap_or(Cow::Borrowed(domain));
    let decoded = folded.contains("xn--").then(|| Domainpart::parse(&folded).map(String::from));
    decoded.and_then(Result::ok).map_or(folded, Cow::Owned)
}

/// True of every name that a module's shortcut passes.
fn may_be_plain(name: &str) -> bool {
    name.len() <= MAX_PLAIN_BARE_BYTES
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._+-@".contains(&byte))
}
