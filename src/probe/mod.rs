//! The interop harness: measures, from outside, how a server treats addresses.
//!
//! [`cases`] says what to try, [`connect`] opens streams, [`slots`] tries each address and notes
//! what happened, [`judge`] holds that against the standard, and [`report`] prints the [`Run`].

mod baseline;
mod cases;
mod connect;
mod effect;
mod error;
mod identity;
mod judge;
mod observation;
pub(crate) mod report;
mod rules;
mod run;
mod saved;
mod slots;
mod summary;
mod terms;
mod xml;

use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::watch;

pub(crate) use cases::{Case, Selection};
pub(crate) use connect::{HostPort, MECHANISMS, Options, Security, read_password};
pub(crate) use error::Error;
pub(crate) use identity::Identity;
pub(crate) use run::Run;
use terms::{Expected, Feature, Observed, Outcome};
pub(crate) use terms::{MissingOption, Slot};

/// The probe's resource, and the start of every name that it makes up.
const NAME: &str = "jidgate-probe";
/// The foreign domain of most cases. No resolver looks it up (RFC 6761, section 6.4).
const FOREIGN: &str = "probe.invalid";

/// What to try.
pub(crate) struct Plan<'a> {
    pub cases: &'a [Case],
    /// The service in whose rooms nicknames are tried.
    pub rooms: Option<&'a str>,
    /// Try the longest addresses even on a server that is not known to survive them.
    pub length_limits: bool,
    /// An earlier run, which may show that this server does.
    pub baseline: Option<&'a Run>,
}

/// Tries the cases on a server, and calls `progress` after each trial.
///
/// A first Ctrl-C ends the run early, once everything is put back. A second one ends it at once.
pub(crate) fn measure(
    identity: &Identity,
    options: Options,
    plan: &Plan<'_>,
    progress: &dyn Fn(Slot),
) -> Result<Run, Error> {
    crate::runtime::block_on(async {
        let mut interrupt = signal(SignalKind::interrupt())?;
        let mut terminate = signal(SignalKind::terminate())?;
        let mut hangup = signal(SignalKind::hangup())?;
        let (stop, stopping) = watch::channel(false);
        let signals = async {
            for _ in 0..2 {
                tokio::select! {
                    _ = interrupt.recv() => {}
                    _ = terminate.recv() => {}
                    _ = hangup.recv() => {}
                }
                stop.send_replace(true);
            }
        };
        tokio::select! {
            run = slots::try_all(identity, options, plan, stopping, progress) => run,
            () = signals => Err(Error::Abandoned),
        }
    })?
}
