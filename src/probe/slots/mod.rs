//! Tries the cases slot by slot, and notes what the server did. It passes no judgement.

mod bind;
mod lists;
mod register;
mod session;
mod stanzas;

use tokio::sync::watch;

use super::cases::Trial;
use super::connect::{Options, Route, Stage};
use super::observation::Observation;
use super::xml::{Element, element, ns};
use super::{Case, Error, Identity, Observed, Run, Slot, judge};
use session::Session;

/// A server that lets this many trials in a row time out has stopped answering.
const MAX_TIMEOUTS: usize = 3;
/// The condition for a malformed address (RFC 7622, section 4).
const MALFORMED: &str = "jid-malformed";

/// One slot's way of trying an address.
trait Tester {
    /// Tries a plain address first, and gives the reason if the slot cannot be measured.
    async fn prepare(&mut self, session: &mut Session<'_>) -> Result<Option<String>, Error>;

    async fn attempt(
        &mut self,
        session: &mut Session<'_>,
        trial: &Trial<'_>,
    ) -> Result<Observation, Error>;

    /// Runs however the slot ended, to put things back and to take in late answers.
    async fn finish(&mut self, _: &mut Session<'_>, _: &mut [Observation]) -> Result<(), Error> {
        Ok(())
    }
}

pub(super) async fn try_all(
    identity: &Identity,
    options: Options,
    cases: &[Case],
    mut stopping: watch::Receiver<bool>,
    progress: &dyn Fn(Slot),
) -> Result<Run, Error> {
    let route = Route::new(identity, options)?;
    let login = route.credentials(identity);
    let connecting = async {
        let dialer = route.find(identity).await?;
        let link = dialer.open(Stage::Bound, &login).await?;
        Ok::<_, Error>((dialer, link))
    };
    let (dialer, link) = tokio::select! {
        connected = connecting => connected?,
        _ = stopping.changed() => return Err(Error::Unreachable(INTERRUPTED.into())),
    };
    let mut session = Session::new(&dialer, &login, Stage::Bound);
    session.adopt(link);
    let mut run = Run::new(identity, dialer.address, software(&mut session).await);
    let mut driver = Driver { session, stopping, progress, problems: Vec::new(), ended: None };
    for &slot in Slot::ALL {
        let fitting = cases.iter().filter(|case| case.slots.contains(&slot));
        let trials: Vec<_> =
            fitting.filter_map(|case| Trial::new(case, slot, identity).ok()).collect();
        if trials.is_empty() {
            continue;
        }
        let observations = match slot {
            Slot::Bind => driver.drive(bind::Bind::new(&dialer, &login), &trials).await,
            Slot::Roster | Slot::Blocking => driver.drive(lists::List::new(slot), &trials).await,
            Slot::Register => driver.drive(register::Register::new(&dialer, &login), &trials).await,
            _ => driver.drive(stanzas::Stanzas::new(slot), &trials).await,
        };
        let judged = trials
            .iter()
            .zip(observations)
            .map(|(trial, seen)| judge::record(trial, seen, identity));
        run.cases.extend(judged);
    }
    driver.session.disconnect().await;
    run.problems = driver.problems;
    Ok(run)
}

const INTERRUPTED: &str = "interrupted";

struct Driver<'a> {
    session: Session<'a>,
    stopping: watch::Receiver<bool>,
    progress: &'a dyn Fn(Slot),
    problems: Vec<String>,
    /// Why no further slot is tried.
    ended: Option<String>,
}

impl Driver<'_> {
    /// One observation for each of `trials`, which are all of one slot.
    async fn drive(&mut self, mut tester: impl Tester, trials: &[Trial<'_>]) -> Vec<Observation> {
        let mut observations = Vec::new();
        let mut why_untried = self.reason_to_end();
        if why_untried.is_none() {
            let slot = trials[0].slot;
            why_untried = self
                .attempt_all(&mut tester, trials, &mut observations)
                .await
                .unwrap_or_else(|error| {
                    self.problems.push(format!("the slot {slot} was cut short: {error}"));
                    if matches!(error, Error::Unreachable(_) | Error::Refused(_)) {
                        self.ended = Some(error.to_string());
                    }
                    Some(error.to_string())
                });
            if let Err(error) = tester.finish(&mut self.session, &mut observations).await {
                self.problems.push(error.to_string());
            }
        }
        observations.resize(trials.len(), Observation::untried(why_untried.unwrap_or_default()));
        observations
    }

    /// Gives the reason if it left trials out.
    async fn attempt_all(
        &mut self,
        tester: &mut impl Tester,
        trials: &[Trial<'_>],
        observations: &mut Vec<Observation>,
    ) -> Result<Option<String>, Error> {
        if let Some(lacking) = tester.prepare(&mut self.session).await? {
            return Ok(Some(lacking));
        }
        for trial in trials {
            if let Some(why) = self.reason_to_end() {
                return Ok(Some(why));
            }
            observations.push(tester.attempt(&mut self.session, trial).await?);
            (self.progress)(trial.slot);
            let timeouts =
                observations.iter().rev().take_while(|it| it.observed == Observed::Timeout);
            if timeouts.count() == MAX_TIMEOUTS {
                return Err(Error::Protocol("the server has stopped answering".into()));
            }
        }
        Ok(None)
    }

    fn reason_to_end(&mut self) -> Option<String> {
        if self.ended.is_none() && *self.stopping.borrow() {
            self.problems.push(INTERRUPTED.into());
            self.ended = Some(INTERRUPTED.into());
        }
        self.ended.clone()
    }
}

/// The server's name and version by XEP-0092, if it tells.
async fn software(session: &mut Session<'_>) -> Option<String> {
    let identity = session.dialer.identity;
    if identity.is_component {
        return None;
    }
    let request = element("iq", ns::JABBER_CLIENT, &[("type", "get"), ("to", &identity.host)]);
    let request = request.append(Element::bare("query", ns::VERSION)).build();
    let exchange = session.ask(request).await.ok()?;
    let query = exchange.result()?.get_child("query", ns::VERSION)?;
    let field = |name| query.get_child(name, ns::VERSION).map(Element::text).unwrap_or_default();
    let software: String =
        format!("{} {}", field("name"), field("version")).chars().take(80).collect();
    Some(software.trim().to_owned()).filter(|software| !software.is_empty())
}

/// A client's iq to its own account.
fn iq(kind: &str, payload: impl Into<xmpp_parsers::minidom::Node>) -> Element {
    element("iq", ns::JABBER_CLIENT, &[("type", kind)]).append(payload).build()
}
