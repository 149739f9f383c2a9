//! The `to` and `from` of stanzas.
//!
//! A valid address of nobody draws an error too, or nothing at all. So plain addresses are sent
//! first, as controls: what they draw shows what acceptance looks like on this server.

use std::collections::HashMap;

use super::session::{Exchange, Session};
use super::{MALFORMED, Observation, Tester};
use crate::probe::cases::{Reach, Trial};
use crate::probe::observation::WOULD_BROADCAST;
use crate::probe::rules::{self, Parts};
use crate::probe::xml::{Element, element, ns};
use crate::probe::{Error, FOREIGN, NAME, Observed, Slot};

/// Conditions that are about the route or the recipient, so the address itself has passed.
const ROUTING: [&str; 13] = [
    "feature-not-implemented",
    "forbidden",
    "gone",
    "item-not-found",
    "not-allowed",
    "not-authorized",
    "recipient-unavailable",
    "redirect",
    "registration-required",
    "remote-server-not-found",
    "remote-server-timeout",
    "service-unavailable",
    "subscription-required",
];

pub(super) struct Stanzas {
    slot: Slot,
    /// The controls that were answered before their round trip was.
    controls: Vec<Control>,
    /// By id, the number of each trial that has had no answer yet, and its stanza.
    unanswered: HashMap<String, (usize, Element)>,
    late: Vec<(usize, Observation)>,
    attempts: usize,
    /// The server treats a `to` that it cannot read as absent. For a presence that is a broadcast.
    ignores_bad_addresses: bool,
}

struct Control {
    reach: Reach,
    address: String,
    condition: Option<String>,
}

impl Tester for Stanzas {
    async fn prepare(&mut self, session: &mut Session<'_>) -> Result<Option<String>, Error> {
        let own = session.link().await?.address.clone();
        let nobody = |domain: &str| format!("{NAME}-nobody@{domain}");
        let mut plain = vec![(Reach::Probe, own)];
        if !self.is_sender() {
            plain.push((Reach::Host, nobody(&session.dialer.identity.host)));
            plain.push((Reach::Nobody, nobody(FOREIGN)));
        }
        for (reach, address) in plain {
            let stanza = self.stanza(session, &address).await?;
            let exchange = session.tell(stanza).await?;
            let condition = exchange.condition().map(str::to_owned);
            if exchange.answer.is_err() || condition.as_deref() == Some(MALFORMED) {
                let why = exchange.failure();
                return Err(Error::Protocol(format!("even {address} does not pass: {why}")));
            }
            if let Ok(Some(_)) = exchange.answer {
                self.controls.push(Control { reach, address, condition });
            }
        }
        if self.slot == Slot::Presence {
            self.ignores_bad_addresses =
                returns_message(session, &format!("{NAME} nobody@{FOREIGN}")).await?;
        }
        Ok(None)
    }

    async fn attempt(
        &mut self,
        session: &mut Session<'_>,
        trial: &Trial<'_>,
    ) -> Result<Observation, Error> {
        let number = self.attempts;
        self.attempts += 1;
        if self.ignores_bad_addresses
            && trial.reach != Reach::Probe
            && returns_message(session, &trial.input).await?
        {
            return Ok(Observation::untried(WOULD_BROADCAST));
        }
        let own = session.link().await?.address.clone();
        let stanza = self.stanza(session, &trial.input).await?;
        let mut exchange = session.tell(stanza).await?;
        let control = self.control(trial, &own);
        let id = exchange.sent.attr("id").unwrap_or_default().to_owned();
        if let (Ok(None), Some(control)) = (&exchange.answer, control) {
            // An answer by the same route cannot overtake this one.
            let stanza = self.stanza(session, &control.address).await?;
            let behind = session.ask(stanza).await?;
            exchange.answer = behind.answer.map(|_| session.take(|it| it.attr("id") == Some(&id)));
        }
        let mut observation = self.read(&exchange, trial, control);
        if !self.is_sender() && exchange.result().is_some_and(|came| is_returned(came, trial, &own))
        {
            observation.observed = Observed::Returned;
        }
        if let Ok(None) = exchange.answer {
            self.unanswered.insert(id, (number, exchange.sent));
        }
        self.take_late_refusals(session);
        Ok(observation)
    }

    async fn finish(
        &mut self,
        session: &mut Session<'_>,
        observations: &mut [Observation],
    ) -> Result<(), Error> {
        if !self.unanswered.is_empty() && session.is_open() {
            session.sync().await?;
            self.take_late_refusals(session);
        }
        for (number, late) in self.late.drain(..) {
            observations[number] = late;
        }
        Ok(())
    }
}

impl Stanzas {
    pub(super) fn new(slot: Slot) -> Self {
        Self {
            slot,
            controls: Vec::new(),
            unanswered: HashMap::new(),
            late: Vec::new(),
            attempts: 0,
            ignores_bad_addresses: false,
        }
    }

    fn is_sender(&self) -> bool {
        matches!(self.slot, Slot::From | Slot::ComponentFrom)
    }

    /// A stanza with `address` in the slot. A message has no body, so no client would show it.
    async fn stanza(&self, session: &mut Session<'_>, address: &str) -> Result<Element, Error> {
        let is_component = session.dialer.identity.is_component;
        let own = session.link().await?.address.as_str();
        let namespace = if is_component { ns::COMPONENT_ACCEPT } else { ns::JABBER_CLIENT };
        let stanza = match self.slot {
            Slot::Presence => element("presence", namespace, &[("to", address)]),
            Slot::Iq => element("iq", namespace, &[("type", "get"), ("to", address)])
                .append(Element::bare("ping", ns::PING)),
            _ if self.is_sender() => {
                element("message", namespace, &[("from", address), ("to", own)])
            }
            Slot::ComponentTo => element("message", namespace, &[("from", own), ("to", address)]),
            _ => element("message", namespace, &[("to", address)]),
        };
        Ok(stanza.build())
    }

    /// The control that goes the same way as `trial`, if there is one and it is answered at once.
    fn control(&self, trial: &Trial<'_>, own: &str) -> Option<&Control> {
        let is_own = trial.form.is_some() && trial.form == rules::standard(own, trial.slot);
        let reach = match trial.reach {
            _ if self.is_sender() || is_own => Reach::Probe,
            Reach::Probe => return None,
            reach => reach,
        };
        let control = self.controls.iter().find(|control| control.reach == reach)?;
        // A server that looked the domain up may take any time over another.
        let was_looked_up = control.condition.as_ref().is_some_and(|it| it.starts_with("remote-"));
        (!was_looked_up || Parts::of(&trial.input).domain == FOREIGN).then_some(control)
    }

    fn read(
        &self,
        exchange: &Exchange,
        trial: &Trial<'_>,
        control: Option<&Control>,
    ) -> Observation {
        let mut observation = exchange.observation(&[MALFORMED]);
        let condition = exchange.condition();
        let must_arrive =
            control.is_some_and(|it| it.reach == Reach::Probe && it.condition.is_none());
        let as_for_plain = |condition| {
            self.controls.iter().any(|control| control.condition.as_deref() == Some(condition))
        };
        observation.observed = match (observation.observed, condition, exchange.result()) {
            // RFC 6120, sections 4.9.3.7 and 4.9.3.9.
            (Observed::Closed, Some("invalid-from" | "improper-addressing"), _)
                if self.is_sender() =>
            {
                Observed::Refused
            }
            (Observed::WrongCondition, ..) if self.slot == Slot::From => Observed::Refused,
            (Observed::WrongCondition, Some(it), _)
                if ROUTING.contains(&it) || as_for_plain(it) =>
            {
                if must_arrive {
                    Observed::Misrouted
                } else {
                    Observed::Accepted
                }
            }
            (Observed::Accepted, _, None) if control.is_some() => {
                if must_arrive && !self.is_sender() {
                    Observed::Misrouted
                } else {
                    Observed::Dropped
                }
            }
            (Observed::Accepted, _, None) if self.is_sender() => {
                return Observation::untried(
                    "the server does not deliver the probe's stanzas to itself",
                );
            }
            (Observed::Accepted, _, Some(came)) if self.slot == Slot::From => {
                let from = came.attr("from").unwrap_or_default();
                let is_forged =
                    rules::spellings(&trial.input, self.slot).iter().any(|it| it == from);
                if is_forged { Observed::Accepted } else { Observed::Replaced }
            }
            (observed, ..) => observed,
        };
        observation
    }

    /// Some servers answer a ping before they have routed the stanza ahead of it.
    fn take_late_refusals(&mut self, session: &mut Session<'_>) {
        let is_late = |stanza: &Element, all: &HashMap<_, _>| {
            stanza.attr("id").is_some_and(|id| all.contains_key(id))
        };
        while let Some(answer) = session.take(|stanza| is_late(stanza, &self.unanswered)) {
            let Some((number, sent)) =
                self.unanswered.remove(answer.attr("id").unwrap_or_default())
            else {
                continue;
            };
            let exchange = Exchange { sent, answer: Ok(Some(answer)) };
            if matches!(exchange.condition(), Some(MALFORMED | "bad-request" | "not-acceptable")) {
                self.late.push((number, exchange.observation(&[MALFORMED])));
            }
        }
    }
}

/// Whether a stanza for somebody else came back, or was answered, as if it had no `to`.
fn is_returned(came: &Element, trial: &Trial<'_>, own: &str) -> bool {
    let is_for_another = match trial.reach {
        Reach::Nobody => true,
        // Every address on a component's domain is the component's.
        Reach::Host => trial.slot != Slot::ComponentTo && Parts::of(&trial.input).local.is_some(),
        Reach::Probe | Reach::Somebody => false,
    };
    let bare = Parts { resource: None, ..Parts::of(own) }.to_string();
    is_for_another && came.attr("from").is_none_or(|from| from == own || from == bare)
}

async fn returns_message(session: &mut Session<'_>, address: &str) -> Result<bool, Error> {
    let message = element("message", ns::JABBER_CLIENT, &[("to", address)]).build();
    Ok(session.tell(message).await?.result().is_some())
}
