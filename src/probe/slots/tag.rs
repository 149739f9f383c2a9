//! The tag of Bind 2 (XEP-0386), from which the server makes a resource. Each is a new login.

use super::bind::note_replacement;
use super::session::{Exchange, Session};
use super::{MALFORMED, Observation, Tester};
use crate::probe::cases::Trial;
use crate::probe::connect::{
    BIND2, Credentials, Dialer, Halt, Profile, SASL2, Stage, authorized_address, offers_bind2,
    tag_request,
};
use crate::probe::rules::{self, Parts};
use crate::probe::xml::{self, Element};
use crate::probe::{Error, NAME, Observed, Slot};

/// XEP-0386 names no condition, so those of binding and of SASL all count.
const PROPER: [&str; 3] = [MALFORMED, "bad-request", "malformed-request"];

pub(super) struct Tag<'a> {
    visitor: Session<'a>,
    /// What this server puts between the tag and its own part of the resource.
    separator: Option<char>,
}

impl Tester for Tag<'_> {
    async fn prepare(&mut self, _: &mut Session<'_>) -> Result<Option<String>, Error> {
        if !offers_bind2(&self.visitor.link().await?.features) {
            self.visitor.disconnect().await;
            return Ok(Some("the server offers no Bind 2".into()));
        }
        let plain = format!("{NAME}-plain");
        let Observation { echo, condition, remark, .. } = self.bind(&plain).await?;
        let Some(resource) = echo else {
            let why = remark.or(condition).unwrap_or_default();
            return Ok(Some(format!("the server binds no plain tag ({why})")));
        };
        let Some(rest) = resource.strip_prefix(&plain) else {
            return Ok(Some("the server does not begin a resource with its tag".into()));
        };
        self.separator = rest.chars().next();
        Ok(None)
    }

    async fn attempt(
        &mut self,
        _: &mut Session<'_>,
        trial: &Trial<'_>,
    ) -> Result<Observation, Error> {
        let mut observation = self.bind(&trial.input).await?;
        observation.echo =
            observation.echo.map(|resource| self.tag_in(&resource, &trial.input).to_owned());
        note_replacement(&mut observation, trial);
        Ok(observation)
    }
}

impl<'a> Tag<'a> {
    pub(super) fn new(dialer: &'a Dialer<'a>, login: &'a Credentials) -> Self {
        Self { visitor: Session::new(dialer, login, Stage::Introduced), separator: None }
    }

    /// The echo is the whole resource. What is kept of the exchange has nothing of the login in it.
    async fn bind(&mut self, tag: &str) -> Result<Observation, Error> {
        let (sent, login) = (tag_request(tag), self.visitor.login);
        let answer =
            login.authenticate(self.visitor.link().await?, Profile::Sasl2(Some(&sent))).await;
        self.visitor.disconnect().await;
        let mut answer = match answer {
            Ok(success) => success,
            Err(Halt::Failure(failure)) => *failure,
            Err(Halt::Lost(lost)) => {
                return Ok(Exchange { sent, answer: Err(lost) }.observation(&[]));
            }
            Err(Halt::Other(error)) => return Err(error),
        };
        answer.remove_child("additional-data", SASL2);
        let condition = refusal(&answer).map(str::to_owned);
        let observed = match condition.as_deref() {
            None => Observed::Accepted,
            Some(condition) if PROPER.contains(&condition) => Observed::Refused,
            Some(_) => Observed::WrongCondition,
        };
        let address = authorized_address(&answer).unwrap_or_default();
        let echo = condition
            .is_none()
            .then(|| Parts::of(&address).resource.unwrap_or_default().to_owned());
        let exchange = Exchange { sent, answer: Ok(Some(answer)) };
        Ok(Observation { observed, condition, echo, ..exchange.observation(&[]) })
    }

    /// The server's own part may hold the separator too, so the known spellings are tried first.
    fn tag_in<'r>(&self, resource: &'r str, input: &str) -> &'r str {
        let Some(separator) = self.separator else { return resource };
        let known = rules::spellings(input, Slot::Bind2).into_iter().filter_map(|tag| {
            resource.strip_prefix(&tag)?.starts_with(separator).then_some(tag.len())
        });
        let end = known.max().or_else(|| resource.rfind(separator));
        &resource[..end.unwrap_or(resource.len())]
    }
}

/// The condition, if no resource was bound. Prosody reports that inside `<success/>`.
fn refusal(answer: &Element) -> Option<&str> {
    if answer.name() != "success" {
        let is_malformed = answer.children().any(|child| child.name() == MALFORMED);
        return Some(if is_malformed { MALFORMED } else { xml::condition(answer) });
    }
    let failed = answer.get_child("failed", BIND2)?;
    Some(xml::condition(failed.children().find(|it| it.name() == "error").unwrap_or(failed)))
}
