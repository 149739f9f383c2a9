//! Tries the cases slot by slot, and notes what the server did. It passes no judgement.

mod bind;
mod driver;
mod leftovers;
mod lists;
mod nickname;
mod register;
mod session;
mod software;
mod stanzas;
mod tag;

use tokio::sync::watch;

use super::cases::{Trial, is_long};
use super::connect::{Options, Route, Stage};
use super::observation::{Observation, TOO_LONG};
use super::xml::{Element, element, ns};
use super::{Case, Error, Identity, Plan, Run, Slot, judge};
use driver::Driver;
use session::Session;

const INTERRUPTED: &str = "interrupted";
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
    plan: &Plan<'_>,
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
    let how = link.login.clone();
    let mut session = Session::new(&dialer, &login, Stage::Bound);
    session.adopt(link);
    let mut run = Run::new(identity, dialer.address, software::version(&mut session).await, how);
    let tries_long = plan.length_limits
        || plan.baseline.is_some_and(|baseline| baseline.vouches_for(&run))
        || software::is_sturdy(&mut session, run.software.as_deref()).await;
    let is_tried = |trial: &&Trial<'_>| tries_long || !is_long(&trial.input);
    if !identity.is_component {
        match leftovers::sweep(&mut session).await {
            Ok(removed) => run.cleaned = removed,
            Err(why) => {
                run.problems.push(format!("what an earlier run left could not be removed: {why}"))
            }
        }
    }
    let mut driver = Driver::new(session, stopping, progress);
    for &slot in Slot::ALL {
        let all = trials(plan.cases, slot, identity);
        let tried: Vec<_> = all.iter().filter(is_tried).collect();
        let observations = match slot {
            Slot::Bind => driver.drive(slot, bind::Bind::new(&dialer, &login), &tried).await,
            Slot::Bind2 => driver.drive(slot, tag::Tag::new(&dialer, &login), &tried).await,
            Slot::Nickname => {
                let service = plan.rooms.unwrap_or_default();
                driver.drive(slot, nickname::Nickname { service }, &tried).await
            }
            Slot::Roster | Slot::Blocking => {
                driver.drive(slot, lists::List::new(slot), &tried).await
            }
            Slot::Register => {
                let names = all.iter().map(|trial| trial.input.as_str()).collect();
                let tester = register::Register::new(&dialer, &login, names, &mut run.cleaned);
                driver.drive(slot, tester, &tried).await
            }
            _ => driver.drive(slot, stanzas::Stanzas::new(slot), &tried).await,
        };
        let mut observations = observations.into_iter();
        for trial in &all {
            let seen = if is_tried(&trial) { observations.next() } else { None };
            let seen = seen.unwrap_or_else(|| Observation::untried(TOO_LONG));
            run.cases.push(judge::record(trial, seen, identity));
        }
    }
    driver.session.disconnect().await;
    run.problems.extend(driver.problems);
    run.outage = driver.outage;
    Ok(run)
}

fn trials<'a>(cases: &'a [Case], slot: Slot, identity: &Identity) -> Vec<Trial<'a>> {
    let fitting = cases.iter().filter(|case| case.slots.contains(&slot));
    fitting.filter_map(|case| Trial::new(case, slot, identity).ok()).collect()
}

/// The `<query/>` with which `to` answers an empty one, if it does.
async fn query(
    session: &mut Session<'_>,
    to: &str,
    namespace: &str,
) -> Result<Option<Element>, Error> {
    let request = element("iq", ns::JABBER_CLIENT, &[("type", "get"), ("to", to)]);
    let exchange = session.ask(request.append(Element::bare("query", namespace)).build()).await?;
    Ok(exchange.result().and_then(|result| result.get_child("query", namespace)).cloned())
}

/// A client's iq to its own account.
fn iq(kind: &str, payload: impl Into<xmpp_parsers::minidom::Node>) -> Element {
    element("iq", ns::JABBER_CLIENT, &[("type", kind)]).append(payload).build()
}
