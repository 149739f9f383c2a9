//! A stream that outlives its connections: it reconnects, and backs off when told to.

use std::time::Duration;

use tokio::time::{Instant, sleep};

use super::Observation;
use crate::probe::connect::{Credentials, Dialer, Link, Lost, Stage, with_new_id};
use crate::probe::xml::{self, Element};
use crate::probe::{Error, Observed};

const FIRST_PAUSE: Duration = Duration::from_millis(100);
/// With each pause twice the last, about 13 seconds in all.
const MAX_PAUSES: u32 = 7;
const MAX_RECONNECTING: Duration = Duration::from_secs(15);
/// A stream error for a flood is also the one for a stanza that the server dislikes.
const MAX_PAUSES_AFTER_CLOSING: u32 = 4;

pub(super) struct Session<'a> {
    pub dialer: &'a Dialer<'a>,
    pub login: &'a Credentials,
    stage: Stage,
    link: Option<Link>,
    /// The last stream ended by itself, and no other has been opened since.
    was_lost: bool,
    /// The wait before each stanza: raised by a rate limit, and eased by each stanza that passes.
    pace: Duration,
}

type Wanted<'a> = &'a dyn Fn(&Element) -> bool;

/// A stanza, and what came of it.
pub(super) struct Exchange {
    pub sent: Element,
    /// `None` if a round trip came back first.
    pub answer: Result<Option<Element>, Lost>,
}

impl<'a> Session<'a> {
    pub(super) fn new(dialer: &'a Dialer<'a>, login: &'a Credentials, stage: Stage) -> Self {
        Self { dialer, login, stage, link: None, was_lost: false, pace: Duration::ZERO }
    }

    /// Sends a stanza, and waits for its answer.
    pub(super) async fn ask(&mut self, stanza: Element) -> Result<Exchange, Error> {
        self.ask_for(stanza, &|_| false).await
    }

    /// The same, where a stanza with another id is the answer too if it is `wanted`.
    pub(super) async fn ask_for(
        &mut self,
        stanza: Element,
        wanted: Wanted<'_>,
    ) -> Result<Exchange, Error> {
        self.send_with_backoff(stanza, Some(wanted)).await
    }

    /// Sends a stanza that may get no answer, and waits for a round trip behind it.
    pub(super) async fn tell(&mut self, stanza: Element) -> Result<Exchange, Error> {
        self.send_with_backoff(stanza, None).await
    }

    /// Waits until the server has dealt with all that was sent (RFC 6120, section 10.1).
    pub(super) async fn sync(&mut self) -> Result<(), Error> {
        let ping = self.link().await?.ping();
        self.ask(ping).await.map(drop)
    }

    /// Takes the first stanza that came unasked and is `wanted`.
    pub(super) fn take(&mut self, wanted: impl Fn(&Element) -> bool) -> Option<Element> {
        self.link.as_mut()?.take(wanted)
    }

    /// The open stream, or a new one.
    pub(super) async fn link(&mut self) -> Result<&mut Link, Error> {
        let (mut pauses, started) = (0, Instant::now());
        let was_lost = std::mem::take(&mut self.was_lost);
        let link = loop {
            if let Some(link) = self.link.take() {
                break link;
            }
            let may_wait = pauses < MAX_PAUSES && started.elapsed() < MAX_RECONNECTING;
            match self.dialer.open(self.stage, self.login).await {
                // To wait would hide a crash wherever a supervisor starts the server again.
                Err(Error::Unreachable(why)) if was_lost => return Err(Error::Down(why)),
                Err(Error::Unreachable(_) | Error::Busy(_)) if may_wait => {
                    sleep(pause(pauses)).await
                }
                opened => break opened?,
            }
            pauses += 1;
        };
        Ok(self.link.insert(link))
    }

    /// Why the server is taken to be down: this stream has ended, and it gives no other.
    pub(super) async fn outage(&mut self) -> Option<String> {
        let checked = async {
            if self.is_open() {
                self.sync().await?;
            }
            self.link().await.map(drop)
        };
        match checked.await {
            Err(Error::Down(why) | Error::Unreachable(why)) => Some(why),
            _ => None,
        }
    }

    pub(super) fn is_open(&self) -> bool {
        self.link.is_some()
    }

    /// Takes over a stream that is open already.
    pub(super) fn adopt(&mut self, link: Link) {
        self.link = Some(link);
    }

    pub(super) async fn disconnect(&mut self) {
        self.was_lost = false;
        if let Some(link) = self.link.take() {
            link.close().await;
        }
    }

    async fn send_with_backoff(
        &mut self,
        stanza: Element,
        wanted: Option<Wanted<'_>>,
    ) -> Result<Exchange, Error> {
        let mut pauses = 0;
        loop {
            // A timer takes a millisecond even when it is set to nothing.
            if self.pace >= Duration::from_millis(1) {
                sleep(self.pace).await;
            }
            let sent = with_new_id(stanza.clone());
            let answer = attempt(self.link().await?, &sent, wanted).await;
            if answer.is_err() {
                self.link = None;
                self.was_lost = true;
            }
            match &answer {
                Ok(Some(answer)) if is_rate_limit(answer) && pauses == MAX_PAUSES => {
                    self.pace = Duration::ZERO;
                    return Err(Error::RateLimited(xml::explanation(
                        xml::error_of(answer).unwrap_or(answer),
                    )));
                }
                Ok(Some(answer)) if is_rate_limit(answer) => {}
                Err(Lost::StreamError(error))
                    if LIMITS.contains(&xml::condition(error))
                        && pauses < MAX_PAUSES_AFTER_CLOSING => {}
                _ => {
                    self.pace = self.pace.min(FIRST_PAUSE * 4) * 3 / 4;
                    return Ok(Exchange { sent, answer });
                }
            }
            self.pace = pause(pauses);
            pauses += 1;
        }
    }
}

async fn attempt(
    link: &mut Link,
    sent: &Element,
    wanted: Option<Wanted<'_>>,
) -> Result<Option<Element>, Lost> {
    if let Some(wanted) = wanted {
        link.send(&[sent]).await?;
        return link.wait_for(|it| it.attr("id") == sent.attr("id") || wanted(it)).await.map(Some);
    }
    let ping = link.ping();
    link.send(&[sent, &ping]).await?;
    let pong = link.answer_to(&ping).await?;
    let answer = link.take(|stanza| stanza.attr("id") == sent.attr("id"));
    // Where even the ping was turned away, the stanza may have been dropped for that reason.
    Ok(answer.or(is_rate_limit(&pong).then_some(pong)))
}

fn pause(pauses_so_far: u32) -> Duration {
    FIRST_PAUSE * 2_u32.pow(pauses_so_far)
}

const LIMITS: [&str; 2] = ["resource-constraint", "policy-violation"];

/// RFC 6120, sections 8.3.3.12 and 8.3.3.18.
fn is_rate_limit(answer: &Element) -> bool {
    xml::error_of(answer).is_some_and(|error| match xml::condition(error) {
        "resource-constraint" => true,
        "policy-violation" => error.attr("type") == Some("wait"),
        _ => false,
    })
}

impl Exchange {
    /// The answer, if it is no error.
    pub(super) fn result(&self) -> Option<&Element> {
        self.answer.as_ref().ok()?.as_ref().filter(|answer| xml::error_of(answer).is_none())
    }

    /// The condition of the stanza error or the stream error that came back.
    pub(super) fn condition(&self) -> Option<&str> {
        match &self.answer {
            Ok(answer) => xml::error_of(answer.as_ref()?).map(xml::condition),
            Err(Lost::StreamError(error)) => Some(xml::condition(error)),
            Err(_) => None,
        }
    }

    /// Why there is no [`Exchange::result`].
    pub(super) fn failure(&self) -> String {
        match &self.answer {
            Ok(answer) => {
                answer.as_ref().and_then(xml::error_of).map_or("no answer".into(), xml::explanation)
            }
            Err(lost) => lost.to_string(),
        }
    }

    /// What became of a request that the server handles itself, where `proper` are the conditions
    /// that stand for a malformed address.
    pub(super) fn observation(&self, proper: &[&str]) -> Observation {
        let observed = match (&self.answer, self.condition()) {
            (Err(Lost::Timeout), _) => Observed::Timeout,
            (Err(_), _) => Observed::Closed,
            (_, None) => Observed::Accepted,
            (_, Some(condition)) if proper.contains(&condition) => Observed::Refused,
            (_, Some("internal-server-error")) => Observed::Error,
            (_, Some(_)) => Observed::WrongCondition,
        };
        let received = match &self.answer {
            Ok(answer) => answer.iter().map(xml::show).collect(),
            Err(Lost::StreamError(error)) => vec![xml::show(error)],
            Err(_) => Vec::new(),
        };
        Observation {
            observed,
            condition: self.condition().map(str::to_owned),
            echo: None,
            remark: self.answer.as_ref().err().map(Lost::to_string),
            sent: Some(xml::show(&self.sent)),
            received,
        }
    }
}
