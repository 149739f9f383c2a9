//! Drives a session over TCP, and reconnects when it ends.

use std::collections::VecDeque;
use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::runtime::Handle;
use tokio::select;
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::{sleep, sleep_until, timeout};
use tracing::{debug, info, warn};

use super::config::{Component, Config, Secret};
use super::observer::Observer;
use super::request::Service;
use super::rules::Rules;
use super::session::{Disconnect, Event, Session};
use crate::trust::repute::server::Ratings;

const READ_BYTES: usize = 64 << 10;
const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(5);
/// How long the modules have to say hello before their absence is a warning.
const MODULE_GRACE: Duration = Duration::from_secs(5);
/// Questions about strangers that may be open at once. One more is a pass.
const MAX_OPEN_STRANGERS: usize = 4096;
/// Reading pauses while this much is unsent. Below it, a server that is itself stuck in a write
/// is read from, so that neither side waits for the other.
const MAX_UNSENT_BYTES: usize = 16 << 20;
/// How long the server has to close its side of the stream.
const CLOSE_GRACE: Duration = Duration::from_secs(1);
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);

pub(super) struct Link<'a> {
    pub(super) settings: &'a Component,
    pub(super) secret: &'a Secret,
    pub(super) observer: &'a Arc<Observer>,
    /// Where lookups run, so that none of their work delays a verdict.
    pub(super) background: &'a Handle,
    pub(super) ratings: Option<&'a Ratings>,
    /// Its sender is dropped to ask for a clean stop.
    pub(super) rules: watch::Receiver<Arc<Rules>>,
    pub(super) online_since: Option<Instant>,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum Failure {
    #[error("cannot reach the server: {0}")]
    Unreachable(io::Error),
    #[error("the connection to the server failed: {0}")]
    Broken(#[from] io::Error),
    #[error(transparent)]
    Ended(#[from] Disconnect),
}

impl Link<'_> {
    /// Returns when asked to stop, or if the very first handshake shows a wrong secret.
    pub(super) async fn run(mut self) -> Result<(), Failure> {
        let Component { server, domain, .. } = self.settings;
        let (mut pause, mut last_said) = (FIRST_PAUSE, String::new());
        loop {
            let earlier = self.online_since;
            let outcome = self.connect().await;
            self.observer.set_connected(false);
            let failure = match outcome {
                Ok(()) => return Ok(()),
                Err(wrong @ Failure::Ended(Disconnect::WrongSecret)) if earlier.is_none() => {
                    return Err(wrong);
                }
                Err(failure) => failure.to_string(),
            };
            let online_for = self.online_since.filter(|_| self.online_since != earlier);
            if online_for.is_some_and(|since| since.elapsed() > LONGEST_PAUSE) {
                pause = FIRST_PAUSE;
            }
            if failure != last_said || online_for.is_some() {
                warn!(%server, %domain, "{failure}; will keep trying");
            } else {
                debug!(%server, %domain, "{failure}");
            }
            last_said = failure;
            select! {
                () = sleep(pause.mul_f64(0.75 + fastrand::f64() / 4.0)) => {}
                () = stop_requested(&mut self.rules) => return Ok(()),
            }
            pause = (pause * 2).min(LONGEST_PAUSE);
        }
    }

    async fn connect(&mut self) -> Result<(), Failure> {
        let dial = timeout(self.settings.link_timeout(), TcpStream::connect(&self.settings.server));
        let socket = select! {
            socket = dial => socket.unwrap_or_else(|_| Err(io::ErrorKind::TimedOut.into())),
            () = stop_requested(&mut self.rules) => return Ok(()),
        };
        let socket = socket.map_err(Failure::Unreachable)?;
        socket.set_nodelay(true)?;
        self.converse(socket).await
    }

    async fn converse(&mut self, mut socket: TcpStream) -> Result<(), Failure> {
        let Self { settings, secret, observer, background, ratings, .. } = *self;
        let mut session = Session::new(settings, secret, Instant::now());
        let mut strangers = JoinSet::<String>::new();
        let mut buffer = vec![0; READ_BYTES];
        let mut unsent = VecDeque::new();
        let (mut reader, mut writer) = socket.split();
        let mut tests = observer.tests.subscribe();
        let mut modules_due = None;
        let mut stop_by = None;
        loop {
            unsent.extend(session.take_output().as_bytes());
            let rules = self.rules.borrow().clone();
            let winding_down = stop_by.is_some() && strangers.is_empty();
            select! {
                biased;
                changed = self.rules.changed(), if stop_by.is_none() => match changed {
                    Ok(()) => session.announce(),
                    Err(_) => {
                        let budget = rules.strangers.as_ref().map(|policy| policy.budget());
                        stop_by = Some(Instant::now() + budget.unwrap_or_default() + CLOSE_GRACE);
                    }
                },
                () = until(stop_by) => break,
                written = writer.write(unsent.as_slices().0), if !unsent.is_empty() => {
                    unsent.drain(..written?);
                }
                Ok(()) = tests.changed() => session.test(*tests.borrow_and_update()),
                Some(answer) = strangers.join_next() => session.send(&answer.unwrap_or_default()),
                read = reader.read(&mut buffer), if unsent.len() < MAX_UNSENT_BYTES => {
                    let bytes = Some(&buffer[..read?]).filter(|bytes| !bytes.is_empty());
                    let bytes = bytes.ok_or(Disconnect::Closed)?;
                    let service = Service { settings, rules: &rules, observer, ratings };
                    let (now, mut events) = (Instant::now(), Vec::new());
                    let going_on = session.receive(bytes, now, &service, &mut events);
                    observer.metrics.answered(now.elapsed());
                    for event in events {
                        match event {
                            Event::Online => {
                                self.went_online(now);
                                modules_due = Some(now + MODULE_GRACE);
                            }
                            Event::Stranger(question) if strangers.len() < MAX_OPEN_STRANGERS => {
                                let answer = question.answer(rules.clone(), observer.clone());
                                strangers.spawn_on(answer, background);
                            }
                            Event::Stranger(question) => session.send(&question.pass(&rules)),
                        }
                    }
                    going_on?;
                }
                // Reached only when nothing is left to read, which the yield lets the runtime learn.
                () = tokio::task::yield_now(), if winding_down => break,
                () = until(modules_due) => {
                    modules_due = None;
                    observer.warn_of_missing_modules(&settings.hosts);
                }
                () = until(Some(session.deadline())) => session.wake(Instant::now())?,
            }
        }
        session.close();
        unsent.extend(session.take_output().as_bytes());
        let limit = settings.link_timeout();
        let written = timeout(limit, socket.write_all(unsent.make_contiguous())).await;
        written.map_err(|_| Disconnect::Silent(limit))??;
        // Closing with unread bytes would reset the connection, and lose the last answers.
        let _ = timeout(CLOSE_GRACE, tokio::io::copy(&mut socket, &mut tokio::io::sink())).await;
        Ok(())
    }

    fn went_online(&mut self, now: Instant) {
        if self.online_since.replace(now).is_some() {
            self.observer.metrics.reconnected();
        }
        self.observer.set_connected(true);
        info!(server = %self.settings.server, domain = %self.settings.domain, "connected");
    }
}

/// Goes as far as the server's answer to the secret, and hangs up.
pub(crate) async fn try_handshake(
    config: &Config,
    secret: &Secret,
    rules: &Rules,
) -> Result<(), Failure> {
    let settings = &config.component;
    let handshake = async {
        let mut socket =
            TcpStream::connect(&settings.server).await.map_err(Failure::Unreachable)?;
        let mut session = Session::new(settings, secret, Instant::now());
        let observer = &Observer::new(&settings.hosts, rules);
        let service = Service { settings, rules, observer, ratings: None };
        let (mut buffer, mut events) = ([0; 4096], Vec::new());
        while events.is_empty() {
            socket.write_all(session.take_output().as_bytes()).await?;
            match socket.read(&mut buffer).await? {
                0 => return Err(Disconnect::Closed.into()),
                count => {
                    session.receive(&buffer[..count], Instant::now(), &service, &mut events)?
                }
            }
        }
        Ok(socket.write_all(b"</stream:stream>").await?)
    };
    timeout(HANDSHAKE_TIMEOUT, handshake)
        .await
        .map_err(|_| Disconnect::Silent(HANDSHAKE_TIMEOUT))?
}

async fn stop_requested(rules: &mut watch::Receiver<Arc<Rules>>) {
    while rules.changed().await.is_ok() {}
}

async fn until(deadline: Option<Instant>) {
    match deadline {
        Some(deadline) => sleep_until(deadline.into()).await,
        None => std::future::pending().await,
    }
}
