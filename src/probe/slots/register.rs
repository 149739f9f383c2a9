//! In-band registration (XEP-0077). Each account is removed before the next is made.

use super::leftovers::fingerprint;
use super::lists::{items, removal, request};
use super::session::Session;
use super::{MALFORMED, Observation, Tester, iq};
use crate::probe::cases::Trial;
use crate::probe::connect::{Credentials, Dialer, Stage, secret};
use crate::probe::xml::{Element, element, ns};
use crate::probe::{Error, NAME, Observed, Slot, rules};

/// A roster item whose name says which account is being made, and with what password. If the run
/// cannot remove that account, the next one can.
pub(super) const NOTE: &str = "jidgate-probe-account@probe.invalid";

pub(super) struct Register<'a> {
    visitor: Session<'a>,
    /// Every name that this run may try.
    names: Vec<&'a str>,
    /// Where to list an earlier run's account once it is removed.
    cleaned: &'a mut Vec<String>,
    /// The note is in the roster, and the account that it names is gone.
    has_stale_note: bool,
}

impl Tester for Register<'_> {
    async fn prepare(&mut self, session: &mut Session<'_>) -> Result<Option<String>, Error> {
        self.remove_leftover(session).await?;
        // Asking for the form spares a failed login where registration is off.
        let form = self.visitor.ask(iq("get", Element::bare("query", ns::REGISTER))).await?;
        if form.result().is_none() {
            return Ok(Some(format!("the server offers no registration ({})", form.failure())));
        }
        let plain = self.register(&format!("{NAME}-{:08x}", fastrand::u32(..)), &secret()?).await?;
        let why = plain.remark.or(plain.condition);
        Ok(why.map(|why| format!("the server registers no plain name ({why})")))
    }

    async fn attempt(
        &mut self,
        session: &mut Session<'_>,
        trial: &Trial<'_>,
    ) -> Result<Observation, Error> {
        let password = secret()?;
        let note = format!("{} {password}", fingerprint(&trial.input));
        let note = element("item", ns::ROSTER, &[("jid", NOTE), ("name", &note)]);
        self.has_stale_note = false;
        session.ask(request(Slot::Roster, "set", Some(note.build()))).await?;
        let registered = self.register(&trial.input, &password).await;
        self.has_stale_note = matches!(registered, Ok(_) | Err(Error::RateLimited(_)));
        let mut observation = registered?;
        observation.note_policy(rules::standard(&trial.input, Slot::Register).is_some());
        // The name was good enough to be looked up. The account is someone else's, and stays.
        if observation.observed != Observed::Closed
            && observation.condition.as_deref() == Some("conflict")
        {
            observation.observed = Observed::Accepted;
        }
        Ok(observation)
    }

    async fn finish(
        &mut self,
        session: &mut Session<'_>,
        _: &mut [Observation],
    ) -> Result<(), Error> {
        if self.has_stale_note {
            session.ask(removal(Slot::Roster, NOTE)).await?;
        }
        Ok(())
    }
}

impl<'a> Register<'a> {
    pub(super) fn new(
        dialer: &'a Dialer<'a>,
        login: &'a Credentials,
        names: Vec<&'a str>,
        cleaned: &'a mut Vec<String>,
    ) -> Self {
        let visitor = Session::new(dialer, login, Stage::Secured);
        Self { visitor, names, cleaned, has_stale_note: false }
    }

    async fn remove_leftover(&mut self, session: &mut Session<'_>) -> Result<(), Error> {
        let roster = session.ask(request(Slot::Roster, "get", None)).await?;
        let note = roster.result().into_iter().flat_map(items).find(|(address, _)| address == NOTE);
        let Some((print, password)) =
            note.as_ref().and_then(|(_, it)| it.attr("name")?.split_once(' '))
        else {
            return Ok(());
        };
        let Some(name) = self.names.iter().find(|name| fingerprint(name) == print) else {
            return Err(Error::Protocol(format!(
                "an earlier run may have left the account of a case that is not chosen now; \
                 run its cases again, or delete that account and the roster item {NOTE}"
            )));
        };
        match remove(self.visitor.dialer, Credentials::throwaway(name, password)).await {
            Ok(()) => self.cleaned.push(format!("{name}@{}", self.visitor.dialer.identity.host)),
            // It was never made.
            Err(Error::Refused(_)) => {}
            Err(why) => return Err(not_removed(name, &why)),
        }
        self.has_stale_note = true;
        Ok(())
    }

    async fn register(&mut self, name: &str, password: &str) -> Result<Observation, Error> {
        let account = Credentials::throwaway(name, password);
        let field = |name, text: &str| element(name, ns::REGISTER, &[]).append(text);
        let fields = [field("username", name), field("password", &account.password)];
        let form = iq("set", element("query", ns::REGISTER, &[]).append_all(fields));
        let exchange = self.visitor.ask(form).await;
        self.visitor.disconnect().await;
        let exchange = exchange?;
        let mut observation = exchange.observation(&[MALFORMED, "not-acceptable"]);
        for text in observation.sent.iter_mut().chain(&mut observation.received) {
            *text = text.replace(&account.password, "…");
        }
        let is_made = exchange.result().is_some();
        // Where the answer was lost, only a login can tell.
        if is_made || exchange.answer.is_err() {
            match remove(self.visitor.dialer, account).await {
                Ok(()) => {}
                Err(Error::Refused(_)) if !is_made => {}
                Err(why) => return Err(not_removed(name, &why)),
            }
        }
        Ok(observation)
    }
}

fn not_removed(name: &str, why: &Error) -> Error {
    Error::Protocol(format!(
        "the account {name} could not be removed, so delete it on the server: {why}"
    ))
}

/// Logs in, by whichever spelling of its name the server takes, and removes the account.
async fn remove(dialer: &Dialer<'_>, mut account: Credentials) -> Result<(), Error> {
    let mut spellings = rules::spellings(&account.user, Slot::Register);
    spellings.dedup();
    let mut result = Ok(());
    for spelling in spellings {
        account.user = spelling;
        result = remove_as(dialer, &account).await;
        if !matches!(result, Err(Error::Refused(_))) {
            break;
        }
    }
    result
}

async fn remove_as(dialer: &Dialer<'_>, account: &Credentials) -> Result<(), Error> {
    let mut session = Session::new(dialer, account, Stage::Bound);
    let query = element("query", ns::REGISTER, &[]).append(Element::bare("remove", ns::REGISTER));
    let exchange = session.ask(iq("set", query)).await?;
    session.disconnect().await;
    // A server may end the account's streams before it answers. Then a login must fail.
    let is_gone = exchange.result().is_some()
        || exchange.answer.is_err() && matches!(session.link().await, Err(Error::Refused(_)));
    if is_gone { Ok(()) } else { Err(Error::Protocol(exchange.failure())) }
}
