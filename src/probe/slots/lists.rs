//! Items of the roster (RFC 6121) and the block list (XEP-0191), each taken out again at once.

use std::collections::{HashMap, HashSet};

use super::leftovers::marker;
use super::session::Session;
use super::{MALFORMED, Observation, Tester, iq};
use crate::probe::cases::{Reach, Trial};
use crate::probe::xml::{self, Element, element, ns};
use crate::probe::{Error, FOREIGN, NAME, Observed, Slot, rules};

pub(super) struct List {
    slot: Slot,
    /// The items as they were found, by address.
    found: HashMap<String, Element>,
    /// Every spelling of their addresses. Removing a contact would end its subscriptions.
    taken: HashSet<String>,
    /// What the probe has asked to add, by every spelling that it may be stored under.
    tried: HashMap<String, String>,
    additions: usize,
}

impl Tester for List {
    async fn prepare(&mut self, session: &mut Session<'_>) -> Result<Option<String>, Error> {
        let exchange = session.ask(request(self.slot, "get", None)).await?;
        let Some(result) = exchange.result() else {
            let why = format!("the server gives no {} ({})", self.name(), exchange.failure());
            return if exchange.answer.is_ok() { Ok(Some(why)) } else { Err(Error::Protocol(why)) };
        };
        self.found = items(result).collect();
        self.taken = self.found.keys().flat_map(|it| rules::spellings(it, self.slot)).collect();
        let plain = self.add_and_remove(session, &format!("{NAME}-nobody@{FOREIGN}")).await?;
        if !self.repairs(session).await?.is_empty() {
            return Err(Error::Protocol("a plain address could not be taken out again".into()));
        }
        let why = plain
            .condition
            .map(|why| format!("the {} takes no plain address ({why})", self.name()));
        Ok(why)
    }

    async fn attempt(
        &mut self,
        session: &mut Session<'_>,
        trial: &Trial<'_>,
    ) -> Result<Observation, Error> {
        self.add_and_remove(session, &trial.input).await
    }

    async fn finish(
        &mut self,
        session: &mut Session<'_>,
        _: &mut [Observation],
    ) -> Result<(), Error> {
        if self.tried.is_empty() {
            return Ok(());
        }
        let restored = self.restore(session).await;
        restored.map_err(|why| match why {
            Error::Down(_) | Error::Unreachable(_) => why,
            _ => Error::Protocol(format!("the {} could not be put back: {why}", self.name())),
        })
    }
}

impl List {
    pub(super) fn new(slot: Slot) -> Self {
        let (found, taken, tried) = Default::default();
        Self { slot, found, taken, tried, additions: 0 }
    }

    async fn add_and_remove(
        &mut self,
        session: &mut Session<'_>,
        address: &str,
    ) -> Result<Observation, Error> {
        let spellings = rules::spellings(address, self.slot);
        // A server may prepare an address twice, and so strip a second dot.
        let mut twice = spellings.iter().flat_map(|once| rules::spellings(once, self.slot));
        if twice.any(|spelling| self.taken.contains(&spelling)) {
            return Ok(Observation::untried(format!(
                "the account's {} has it already",
                self.name()
            )));
        }
        self.tried.extend(spellings.into_iter().map(|spelling| (spelling, address.to_owned())));
        // A block list has no labels, so a marker tells the next run that the address is the probe's.
        let marker = (self.slot == Slot::Blocking).then(|| marker(address)).flatten();
        let Some(marker) = marker else { return self.try_address(session, address).await };
        session.ask(request(self.slot, "set", Some(blocked(&marker)))).await?;
        let observation = self.try_address(session, address).await?;
        // After a lost stream the address may still be there, so both wait for the slot's end.
        if session.is_open() {
            session.ask(removal(self.slot, &marker)).await?;
        }
        Ok(observation)
    }

    async fn try_address(
        &mut self,
        session: &mut Session<'_>,
        address: &str,
    ) -> Result<Observation, Error> {
        self.additions += 1;
        let label = format!("{NAME} {}", self.additions);
        let item = match self.slot {
            Slot::Roster => {
                element("item", ns::ROSTER, &[("jid", address), ("name", &label)]).build()
            }
            _ => blocked(address),
        };
        let exchange = session.ask(request(self.slot, "set", Some(item))).await?;
        let mut observation = exchange.observation(&[MALFORMED]);
        if exchange.result().is_none() {
            return Ok(observation);
        }
        if self.slot == Slot::Roster {
            let Some((echo, item)) = self.stored(session, &label).await? else {
                return Ok(Observation { observed: Observed::Dropped, ..observation });
            };
            observation.received.push(xml::show(&item));
            observation.echo = Some(echo);
        }
        let stored = observation.echo.as_deref().unwrap_or(address);
        if !self.found.contains_key(stored) {
            self.tried.insert(stored.to_owned(), address.to_owned());
            // By the same string, which the server will map as it did before.
            session.ask(removal(self.slot, address)).await?;
        }
        Ok(observation)
    }

    /// The roster item just added: from its push, which spares fetching a long roster.
    async fn stored(
        &self,
        session: &mut Session<'_>,
        label: &str,
    ) -> Result<Option<(String, Element)>, Error> {
        let labelled =
            |stanza: &Element| items(stanza).find(|(_, item)| item.attr("name") == Some(label));
        let is_push =
            |stanza: &Element| stanza.attr("type") == Some("set") && labelled(stanza).is_some();
        session.sync().await?;
        if let Some(push) = session.take(is_push) {
            return Ok(labelled(&push));
        }
        let is_new = |(address, item): &(String, Element)| {
            item.attr("name") == Some(label) && self.found.get(address) != Some(item)
        };
        Ok(self.fetch(session).await?.into_iter().find(is_new))
    }

    /// Undoes whatever is left, such as an addition whose answer was lost with its stream.
    async fn restore(&self, session: &mut Session<'_>) -> Result<(), Error> {
        let mut repairs = self.repairs(session).await?;
        if repairs.is_empty() {
            return Ok(());
        }
        for (address, repair) in repairs {
            session.ask(repair).await?;
            let added_as = self.tried.get(&address).filter(|_| !self.found.contains_key(&address));
            if let Some(input) = added_as.filter(|&input| *input != address) {
                session.ask(removal(self.slot, input)).await?;
            }
        }
        repairs = self.repairs(session).await?;
        if repairs.is_empty() {
            return Ok(());
        }
        let addresses: Vec<_> = repairs.into_iter().map(|(address, _)| address).collect();
        Err(Error::Protocol(format!("check {}", addresses.join(", "))))
    }

    /// Each address that is not as it was found, with the request that mends it. What another
    /// client of the account has added meanwhile is left alone.
    async fn repairs(&self, session: &mut Session<'_>) -> Result<Vec<(String, Element)>, Error> {
        let now = self.fetch(session).await?;
        let mut repairs = Vec::new();
        for (address, item) in &now {
            let is_labelled = item.attr("name").is_some_and(|name| name.starts_with(NAME));
            let is_ours = || {
                self.tried.contains_key(address)
                    || Reach::of(address, session.dialer.identity) == Reach::Nobody
            };
            let repair = match self.found.get(address) {
                None if is_labelled || is_ours() => removal(self.slot, address),
                Some(old) if is_labelled && old.attr("name") != item.attr("name") => {
                    self.restore_request(address, old)
                }
                _ => continue,
            };
            repairs.push((address.clone(), repair));
        }
        if self.slot == Slot::Blocking {
            let lost = self.found.iter().filter(|(address, _)| !now.contains_key(*address));
            repairs.extend(
                lost.map(|(address, old)| (address.clone(), self.restore_request(address, old))),
            );
        }
        Ok(repairs)
    }

    async fn fetch(&self, session: &mut Session<'_>) -> Result<HashMap<String, Element>, Error> {
        let exchange = session.ask(request(self.slot, "get", None)).await?;
        let result = exchange.result().ok_or_else(|| {
            Error::Protocol(format!("the server gives no {} ({})", self.name(), exchange.failure()))
        })?;
        Ok(items(result).collect())
    }

    /// Sets an item as it was, less the subscription state, which a client may not set.
    fn restore_request(&self, address: &str, old: &Element) -> Element {
        let mut attributes = vec![("jid", address)];
        attributes.extend(old.attr("name").map(|name| ("name", name)));
        let item = element("item", &old.ns(), &attributes).append_all(old.children().cloned());
        request(self.slot, "set", Some(item.build()))
    }

    fn name(&self) -> &'static str {
        if self.slot == Slot::Roster { "roster" } else { "block list" }
    }
}

pub(super) fn request(slot: Slot, kind: &str, item: Option<Element>) -> Element {
    let payload = match (slot, kind) {
        (Slot::Roster, _) => element("query", ns::ROSTER, &[]),
        (_, "get") => element("blocklist", ns::BLOCKING, &[]),
        _ => element("block", ns::BLOCKING, &[]),
    };
    iq(kind, payload.append_all(item))
}

pub(super) fn removal(slot: Slot, address: &str) -> Element {
    if slot == Slot::Roster {
        let item = element("item", ns::ROSTER, &[("jid", address), ("subscription", "remove")]);
        return request(slot, "set", Some(item.build()));
    }
    iq("set", element("unblock", ns::BLOCKING, &[]).append(blocked(address)))
}

fn blocked(address: &str) -> Element {
    element("item", ns::BLOCKING, &[("jid", address)]).build()
}

/// The items in an iq's payload, each with its address.
pub(super) fn items(iq: &Element) -> impl Iterator<Item = (String, Element)> {
    let items = iq.children().flat_map(Element::children).filter(|child| child.name() == "item");
    items.filter_map(|item| Some((item.attr("jid")?.to_owned(), item.clone())))
}
