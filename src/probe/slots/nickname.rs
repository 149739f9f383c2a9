//! Nicknames (XEP-0045), each in a new room that is destroyed at once.

use super::bind::note_replacement;
use super::session::Session;
use super::{MALFORMED, Observation, Tester, query};
use crate::probe::cases::Trial;
use crate::probe::rules::Parts;
use crate::probe::xml::{Element, element, ns};
use crate::probe::{Error, NAME};

const OWNER: &str = "http://jabber.org/protocol/muc#owner";
/// Status codes.
const OWN_PRESENCE: &str = "110";
const CREATED: &str = "201";

pub(super) struct Nickname<'a> {
    pub service: &'a str,
}

impl Tester for Nickname<'_> {
    async fn prepare(&mut self, session: &mut Session<'_>) -> Result<Option<String>, Error> {
        let info = query(session, self.service, ns::DISCO_INFO).await?;
        if !info.iter().flat_map(Element::children).any(|it| it.attr("var") == Some(ns::MUC)) {
            return Ok(Some(format!("{} offers no rooms", self.service)));
        }
        let plain = self.join(session, NAME).await?;
        let why = plain.remark.or(plain.condition);
        Ok(why.map(|why| format!("{} makes no room for the account ({why})", self.service)))
    }

    async fn attempt(
        &mut self,
        session: &mut Session<'_>,
        trial: &Trial<'_>,
    ) -> Result<Observation, Error> {
        let mut observation = self.join(session, &trial.input).await?;
        observation.note_policy(trial.form.is_some());
        note_replacement(&mut observation, trial);
        Ok(observation)
    }
}

impl Nickname<'_> {
    async fn join(&self, session: &mut Session<'_>, nickname: &str) -> Result<Observation, Error> {
        let room = format!("{NAME}-{:016x}@{}", fastrand::u64(..), self.service);
        let occupant = format!("{room}/{nickname}");
        let presence = element("presence", ns::JABBER_CLIENT, &[("to", &occupant)]);
        // Not every room gives the id back.
        let is_welcome = |stanza: &Element| {
            stanza.attr("from").is_some_and(|from| Parts::of(from).local == Parts::of(&room).local)
                && has_status(stanza, OWN_PRESENCE)
        };
        let join = presence.append(Element::bare("x", ns::MUC)).build();
        let exchange = session.ask_for(join, &is_welcome).await?;
        let mut observation = exchange.observation(&[MALFORMED, "not-acceptable"]);
        let Some(welcome) = exchange.result() else { return Ok(observation) };
        let from = welcome.attr("from").unwrap_or_default();
        observation.echo = Some(Parts::of(from).resource.unwrap_or_default().to_owned());
        // A service may keep its rooms when they are empty.
        if !(has_status(welcome, CREATED) && destroy(session, &room).await?) {
            let leave = [("type", "unavailable"), ("to", &occupant)];
            session.tell(element("presence", ns::JABBER_CLIENT, &leave).build()).await?;
        }
        Ok(observation)
    }
}

async fn destroy(session: &mut Session<'_>, room: &str) -> Result<bool, Error> {
    let query = element("query", OWNER, &[]).append(Element::bare("destroy", OWNER));
    let request = element("iq", ns::JABBER_CLIENT, &[("type", "set"), ("to", room)]).append(query);
    Ok(session.ask(request.build()).await?.result().is_some())
}

fn has_status(presence: &Element, code: &str) -> bool {
    let details = presence.get_child("x", ns::MUC_USER);
    details.is_some_and(|x| {
        x.children().any(|it| it.name() == "status" && it.attr("code") == Some(code))
    })
}
