//! What to do about a stranger's domain. Who is a stranger is for the server's module to say.

mod lookalikes;
mod lookups;
mod settings;
mod signal;
mod sources;

use std::collections::BTreeSet;
use std::hash::{Hash, Hasher};
use std::path::Path;
use std::time::Duration;

use futures::future::join_all;
use tokio::time::Instant;

use crate::Domainpart;
use crate::input::SettingsError;
use crate::trust::domain_list::{DomainList, enforce_domain, parse_entry};
use crate::trust::rdap;
use lookalikes::Protected;
use settings::Actions;
pub(crate) use settings::{Action, RdapSettings, Settings};
use signal::Finding;
pub(crate) use signal::{Decision, Signal, State};
use sources::{Facts, Rater, Registries};

/// The longest that a module may cache a decision.
const MAX_TTL: Duration = Duration::from_secs(600);

pub(crate) struct Strangers {
    budget: Duration,
    actions: Actions,
    local_hosts: BTreeSet<String>,
    allow: DomainList,
    deny: DomainList,
    protected: Protected,
    registries: Registries,
    raters: Vec<Rater>,
    /// What else bears on a decision, for the digest.
    registry_settings: (RdapSettings, u32),
}

/// What the outside sources said, and until when it holds.
struct Outside {
    facts: Facts,
    ratings: Vec<Signal>,
    until: Instant,
}

impl Strangers {
    /// Reads the lists. It dials nothing and creates no file.
    pub(crate) fn new(
        settings: &Settings,
        rdap: &RdapSettings,
        base_dir: &Path,
        local_hosts: &[String],
    ) -> Result<Self, SettingsError> {
        let here = |error: SettingsError| error.at("[strangers]");
        settings.check().map_err(here)?;
        let raters = (1..).zip(&settings.services).map(|(number, service)| {
            Rater::new(service, settings, rdap.timeout(), base_dir)
                .map_err(|error| error.at(format_args!("[[strangers.services]] number {number}")))
        });
        let Settings { allow, allow_lists, deny, deny_lists, protected, .. } = settings;
        Ok(Self {
            budget: Duration::from_millis(settings.budget_ms),
            actions: settings.actions,
            local_hosts: local_hosts.iter().filter_map(|h| parse_entry(h).ok()).collect(),
            allow: DomainList::gather(allow, allow_lists, base_dir).map_err(here)?,
            deny: DomainList::gather(deny, deny_lists, base_dir).map_err(here)?,
            protected: Protected::new(local_hosts.iter().chain(protected)).map_err(here)?,
            registries: Registries::new(settings, rdap, base_dir)
                .map_err(|error| error.at("[rdap]"))?,
            raters: raters.collect::<Result<_, _>>()?,
            registry_settings: (rdap.clone(), settings.min_age_days),
        })
    }

    /// The longest that [`Strangers::judge`] takes.
    pub(crate) fn budget(&self) -> Duration {
        self.budget
    }

    /// Feeds `hasher` everything of the operator's that bears on a decision.
    pub(crate) fn digest(&self, hasher: &mut impl Hasher) {
        (self.budget, self.actions, &self.local_hosts, &self.allow, &self.deny).hash(hasher);
        (&self.protected, &self.raters, &self.registry_settings).hash(hasher);
    }

    /// Decides within the budget. Lookups go on after it, and after cancellation.
    pub(crate) async fn judge(&self, raw_domain: &str) -> Decision {
        self.decide(raw_domain, Instant::now() + self.budget).await
    }

    /// The decision once every lookup has ended, which their own timeouts see to.
    pub(crate) async fn judge_patiently(&self, raw_domain: &str) -> Decision {
        self.decide(raw_domain, Instant::now() + Duration::from_secs(86_400)).await
    }

    async fn decide(&self, raw_domain: &str, deadline: Instant) -> Decision {
        let alone = |name, finding| Decision::new(vec![Signal::new(name, None, finding)], MAX_TTL);
        let domain = match enforce_domain(raw_domain) {
            Ok(domain) => domain,
            Err(error) => return alone("domain", (State::Unknown, error.to_string())),
        };
        if let Some(why) = self.allowance(&domain) {
            return alone("allow", (State::Raised, why));
        }
        let actions = self.actions;
        let deny = Signal::new("deny", Some(actions.deny), self.denial(&domain));
        let imitation = self.imitation(&domain);
        let lookalike = Signal::new("lookalike", Some(actions.lookalike), imitation.clone());

        let settled = deny.calls_for(Action::Bounce) || lookalike.calls_for(Action::Bounce);
        let Outside { facts, ratings, until } = if settled {
            self.unasked()
        } else {
            self.ask_outside(&domain, imitation.0 == State::Raised, deadline).await
        };
        let both = young_lookalike(imitation, &facts.young);
        let mut signals = vec![
            Signal::new("allow", None, (State::Clear, format!("{domain} is not on an allow list"))),
            deny,
            Signal::new("young-lookalike", Some(actions.young_lookalike), both),
            lookalike,
            Signal::new("hold", Some(actions.hold), facts.hold),
            Signal::new("young", Some(actions.young), facts.young),
        ];
        signals.extend(ratings);
        Decision::new(signals, (until - Instant::now()).min(MAX_TTL))
    }

    /// The longer entry wins, and of two that are the same the one that allows.
    fn allowance(&self, domain: &Domainpart<'_>) -> Option<String> {
        if self.local_hosts.contains(domain.as_str()) {
            return Some(format!("{domain} is a local host"));
        }
        let allowed = self.allow.entry_for(domain)?;
        let denied = self.deny.entry_for(domain).filter(|_| self.actions.deny != Action::Off);
        (allowed.len() >= denied.map_or(0, str::len))
            .then(|| format!("{allowed} is on an allow list"))
    }

    fn denial(&self, domain: &Domainpart<'_>) -> Finding {
        match self.deny.entry_for(domain) {
            Some(entry) => (State::Raised, format!("{entry} is on this server's deny list")),
            None => (State::Clear, format!("{domain} is not on a deny list")),
        }
    }

    fn imitation(&self, domain: &Domainpart<'_>) -> Finding {
        match self.protected.imitated_by(domain) {
            // Spelt in A-labels, or the reader too would see no difference.
            Some(ours) => (State::Raised, format!("{} looks like {ours}", domain.to_ascii())),
            None => (State::Clear, format!("{domain} looks like no protected domain")),
        }
    }

    async fn ask_outside(
        &self,
        domain: &Domainpart<'_>,
        imitates: bool,
        deadline: Instant,
    ) -> Outside {
        let Actions { hold, young, young_lookalike, .. } = self.actions;
        let on = |action| action != Action::Off;
        let registry = async {
            if let Some(suffix) = rdap::shared_suffix(domain).filter(|_| !on(hold)) {
                return (Facts::under_shared_suffix(&suffix), Instant::now() + MAX_TTL);
            }
            if on(hold) || on(young) || imitates && on(young_lookalike) {
                return self.registries.ask(domain, deadline).await;
            }
            (Facts::all(State::Skipped, "not needed"), Instant::now() + MAX_TTL)
        };
        let ratings = join_all(self.raters.iter().map(|rater| rater.ask(domain, deadline)));
        let ((facts, until), ratings) = tokio::join!(registry, ratings);
        let until = ratings.iter().map(|(_, until)| *until).fold(until, Instant::min);
        Outside { facts, ratings: ratings.into_iter().map(|(signal, _)| signal).collect(), until }
    }

    /// A lookup tells a third party who writes to us, so none is made that cannot matter.
    fn unasked(&self) -> Outside {
        const WHY: &str = "not looked up, as the domain is bounced anyway";
        Outside {
            facts: Facts::all(State::Skipped, WHY),
            ratings: self.raters.iter().map(|r| r.signal((State::Skipped, WHY.into()))).collect(),
            until: Instant::now() + MAX_TTL,
        }
    }
}

fn young_lookalike(imitation: Finding, young: &Finding) -> Finding {
    match (imitation, young) {
        ((State::Raised, looks), (State::Raised, age)) => {
            (State::Raised, format!("{looks}, and {age}"))
        }
        ((State::Raised, _), _) => young.clone(),
        (clear, _) => clear,
    }
}
