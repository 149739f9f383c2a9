//! In-band registration (XEP-0077). Each account is removed before the next is made.

use super::session::Session;
use super::{MALFORMED, Observation, Tester, iq};
use crate::probe::cases::Trial;
use crate::probe::connect::{Credentials, Dialer, Stage};
use crate::probe::xml::{Element, element, ns};
use crate::probe::{Error, NAME, Observed, Slot, rules};

pub(super) struct Register<'a> {
    visitor: Session<'a>,
}

impl Tester for Register<'_> {
    async fn prepare(&mut self, _: &mut Session<'_>) -> Result<Option<String>, Error> {
        // Asking for the form spares a failed login where registration is off.
        let form = self.visitor.ask(iq("get", Element::bare("query", ns::REGISTER))).await?;
        if form.result().is_none() {
            return Ok(Some(format!("the server offers no registration ({})", form.failure())));
        }
        let plain = self.register(&format!("{NAME}-{:08x}", fastrand::u32(..))).await?;
        let why = plain.remark.or(plain.condition);
        Ok(why.map(|why| format!("the server registers no plain name ({why})")))
    }

    async fn attempt(
        &mut self,
        _: &mut Session<'_>,
        trial: &Trial<'_>,
    ) -> Result<Observation, Error> {
        let mut observation = self.register(&trial.input).await?;
        let is_valid = rules::standard(&trial.input, Slot::Register).is_some();
        observation.observed = match observation.condition.as_deref() {
            _ if observation.observed == Observed::Closed => Observed::Closed,
            // The name was good enough to be looked up. The account is someone else's, and stays.
            Some("conflict") => Observed::Accepted,
            // RFC 7622 section 7.3.2 lets a service refuse more than the format does.
            Some("not-acceptable" | "not-allowed" | "forbidden" | "policy-violation")
                if is_valid =>
            {
                Observed::Declined
            }
            _ => observation.observed,
        };
        Ok(observation)
    }
}

impl<'a> Register<'a> {
    pub(super) fn new(dialer: &'a Dialer<'a>, login: &'a Credentials) -> Self {
        Self { visitor: Session::new(dialer, login, Stage::Secured) }
    }

    async fn register(&mut self, name: &str) -> Result<Observation, Error> {
        let account = Credentials::throwaway(name)?;
        let field = |name, text: &str| element(name, ns::REGISTER, &[]).append(text);
        let fields = [field("username", name), field("password", &account.password)];
        let request = iq("set", element("query", ns::REGISTER, &[]).append_all(fields));
        let exchange = self.visitor.ask(request).await;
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
                Err(why) => {
                    let why = format!(
                        "the account {name} could not be removed, so delete it on the server: {why}"
                    );
                    return Err(Error::Protocol(why));
                }
            }
        }
        Ok(observation)
    }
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
