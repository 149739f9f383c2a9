//! Resource binding, each on a stream of its own.

use super::session::Session;
use super::{MALFORMED, Observation, Tester};
use crate::probe::cases::Trial;
use crate::probe::connect::{Credentials, Dialer, Stage, bind_request, bound_address};
use crate::probe::rules::{self, Parts};
use crate::probe::xml::ns;
use crate::probe::{Error, NAME, Observed};

pub(super) struct Bind<'a> {
    unbound: Session<'a>,
}

impl Tester for Bind<'_> {
    async fn prepare(&mut self, _: &mut Session<'_>) -> Result<Option<String>, Error> {
        if !self.unbound.link().await?.features.has_child("bind", ns::BIND) {
            self.unbound.disconnect().await;
            return Ok(Some("the server binds only by Bind 2".into()));
        }
        let plain = format!("{NAME}-plain");
        let Observation { echo, condition, remark, .. } = self.bind(&plain).await?;
        Ok(match echo {
            Some(echo) if echo == plain => None,
            // RFC 6120 section 7.7.1 allows it.
            Some(_) => Some("the server picks every resource itself".into()),
            None => {
                let why = remark.or(condition).unwrap_or_default();
                Some(format!("the server binds no second resource ({why})"))
            }
        })
    }

    async fn attempt(
        &mut self,
        _: &mut Session<'_>,
        trial: &Trial<'_>,
    ) -> Result<Observation, Error> {
        let mut observation = self.bind(&trial.input).await?;
        note_replacement(&mut observation, trial);
        Ok(observation)
    }
}

impl<'a> Bind<'a> {
    pub(super) fn new(dialer: &'a Dialer<'a>, login: &'a Credentials) -> Self {
        Self { unbound: Session::new(dialer, login, Stage::Authenticated) }
    }

    async fn bind(&mut self, resource: &str) -> Result<Observation, Error> {
        let exchange = self.unbound.ask(bind_request(resource)).await;
        self.unbound.disconnect().await;
        let exchange = exchange?;
        let bound = exchange.result().map(|result| bound_address(result).unwrap_or_default());
        let echo = bound.map(|address| Parts::of(&address).resource.unwrap_or_default().to_owned());
        // RFC 6120 names both, in sections 7.7.2.1 and 8.3.3.8.
        Ok(Observation { echo, ..exchange.observation(&[MALFORMED, "bad-request"]) })
    }
}

/// RFC 6120 section 7.7.2.1 lets a server put a valid resource in place of one that it dislikes.
pub(super) fn note_replacement(observation: &mut Observation, trial: &Trial<'_>) {
    let is_replacement = |echo: &String| {
        !trial.allows(echo)
            && rules::standard(echo, trial.slot).as_ref() == Some(echo)
            && !rules::spellings(&trial.input, trial.slot).contains(echo)
    };
    if observation.echo.as_ref().is_some_and(is_replacement) {
        observation.observed = Observed::Replaced;
    }
}
