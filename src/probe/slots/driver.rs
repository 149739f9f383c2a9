//! Takes one slot through its trials, and knows when the run must end.

use tokio::sync::watch;

use super::session::Session;
use super::{INTERRUPTED, Observation, Tester};
use crate::probe::cases::Trial;
use crate::probe::run::Outage;
use crate::probe::{Error, Observed, Slot};

/// A server that lets this many trials in a row time out has stopped answering.
const MAX_TIMEOUTS: usize = 3;

pub(super) struct Driver<'a> {
    pub session: Session<'a>,
    pub problems: Vec<String>,
    pub outage: Option<Outage>,
    stopping: watch::Receiver<bool>,
    progress: &'a dyn Fn(Slot),
    /// The case that the server saw last.
    last: Option<Outage>,
    /// Why no further slot is tried.
    ended: Option<String>,
}

impl<'a> Driver<'a> {
    pub(super) fn new(
        session: Session<'a>,
        stopping: watch::Receiver<bool>,
        progress: &'a dyn Fn(Slot),
    ) -> Self {
        let (problems, outage, last, ended) = Default::default();
        Self { session, problems, outage, stopping, progress, last, ended }
    }

    /// One observation for each of `trials`, which are all of `slot`.
    pub(super) async fn drive(
        &mut self,
        slot: Slot,
        mut tester: impl Tester,
        trials: &[&Trial<'_>],
    ) -> Vec<Observation> {
        let mut observations = Vec::new();
        let mut why_untried = self.reason_to_end();
        if why_untried.is_none() && !trials.is_empty() {
            let attempts = self.attempt_all(&mut tester, trials, &mut observations).await;
            why_untried = attempts.unwrap_or_else(|error| Some(self.cut_short(slot, &error)));
            // To put things back could bring the server down again, so the next run does it.
            if self.outage.is_none() {
                match tester.finish(&mut self.session, &mut observations).await {
                    Ok(()) => {}
                    Err(error @ (Error::Down(_) | Error::Unreachable(_))) => {
                        drop(self.cut_short(slot, &error))
                    }
                    Err(error) => self.problems.push(error.to_string()),
                }
            }
        }
        observations.resize(trials.len(), Observation::untried(why_untried.unwrap_or_default()));
        observations
    }

    /// Gives the reason if it left trials out.
    async fn attempt_all(
        &mut self,
        tester: &mut impl Tester,
        trials: &[&Trial<'_>],
        observations: &mut Vec<Observation>,
    ) -> Result<Option<String>, Error> {
        if let Some(lacking) = tester.prepare(&mut self.session).await? {
            return Ok(Some(lacking));
        }
        for trial in trials {
            if let Some(why) = self.reason_to_end() {
                return Ok(Some(why));
            }
            let attempt = tester.attempt(&mut self.session, trial).await;
            if let Err(error @ Error::Unreachable(_)) = attempt {
                // No stream was opened for this case, so an earlier one is the suspect.
                return Err(error);
            }
            self.last = Some(Outage { id: trial.case.id.clone(), slot: trial.slot });
            if let Some(why) = self.outage_after(&attempt).await {
                observations.push(self.last_observation(attempt, &why));
                return Ok(Some(self.went_down("at", &why)));
            }
            observations.push(attempt?);
            (self.progress)(trial.slot);
            let timeouts =
                observations.iter().rev().take_while(|it| it.observed == Observed::Timeout);
            if timeouts.count() == MAX_TIMEOUTS {
                return Err(Error::Protocol("the server has stopped answering".into()));
            }
        }
        Ok(None)
    }

    /// Why the server is taken to be down, if it is.
    async fn outage_after(&mut self, attempt: &Result<Observation, Error>) -> Option<String> {
        use Observed::{Closed, Timeout};
        match attempt {
            Err(Error::Down(why)) => Some(why.clone()),
            Ok(seen) if !matches!(seen.observed, Closed | Timeout) && self.session.is_open() => {
                None
            }
            _ => self.session.outage().await,
        }
    }

    fn last_observation(&mut self, attempt: Result<Observation, Error>, why: &str) -> Observation {
        let seen = attempt.unwrap_or_else(|error| {
            if !matches!(error, Error::Down(_)) {
                self.problems.push(error.to_string());
            }
            Observation::untried("")
        });
        let remark = Some(format!("the server went down: {why}"));
        Observation { observed: Observed::Down, remark, ..seen }
    }

    /// Notes the problem, and gives the reason why the slot's other trials are left out.
    fn cut_short(&mut self, slot: Slot, error: &Error) -> String {
        if matches!(error, Error::Down(_) | Error::Unreachable(_)) && self.last.is_some() {
            return self.went_down("after", &error.to_string());
        }
        self.problems.push(format!("the slot {slot} was cut short: {error}"));
        if !matches!(error, Error::Protocol(_) | Error::RateLimited(_)) {
            self.ended = Some(error.to_string());
        }
        error.to_string()
    }

    fn went_down(&mut self, when: &str, why: &str) -> String {
        self.outage = self.last.take();
        self.problems.extend(self.outage.iter().map(|Outage { id, slot }| {
            format!(
                "the server went down {when} the case {id} in the slot {slot}: {why}. \
                 The next run removes what this one left on the account"
            )
        }));
        self.ended.insert("not tried, since the server went down".into()).clone()
    }

    fn reason_to_end(&mut self) -> Option<String> {
        if self.ended.is_none() && *self.stopping.borrow() {
            self.problems.push(INTERRUPTED.into());
            self.ended = Some(INTERRUPTED.into());
        }
        self.ended.clone()
    }
}
