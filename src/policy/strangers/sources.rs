//! The outside sources: registries and reputation services.

use std::hash::{Hash, Hasher};
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use tokio::time::Instant;

use super::lookups::{Known, Lookups};
use super::settings::{RdapSettings, Service, Settings};
use super::signal::{Finding, Signal, State};
use super::{Action, MAX_TTL};
use crate::Domainpart;
use crate::input::SettingsError;
use crate::trust::rdap::{self, Answer};
use crate::trust::repute;

const REGISTRATION_TTL: Duration = Duration::from_secs(6 * 3600);
/// For a rating that states no expiry.
const RATING_TTL: Duration = Duration::from_secs(3600);
/// For a response that has expired on arrival, or every stanza would wait for another.
const STALE_TTL: Duration = Duration::from_secs(60);
const MAX_RATING_TTL: Duration = Duration::from_secs(86_400);
const DAY_SECONDS: u64 = 86_400;

pub(super) struct Registries {
    client: Arc<rdap::Client>,
    lookups: Lookups<Facts>,
    min_age_days: u64,
}

/// The findings on a registered domain.
#[derive(Clone)]
pub(super) struct Facts {
    pub hold: Finding,
    pub young: Finding,
}

pub(super) struct Rater {
    service: Arc<(repute::Client, Service)>,
    lookups: Lookups<Finding>,
    action: Action,
}

impl Registries {
    pub(super) fn new(
        settings: &Settings,
        rdap: &RdapSettings,
        base_dir: &Path,
    ) -> Result<Self, SettingsError> {
        Ok(Self {
            client: Arc::new(rdap.client(base_dir)?),
            lookups: Lookups::new(settings.lookups_per_minute),
            min_age_days: settings.min_age_days.into(),
        })
    }

    /// The facts, and until when they hold. Subdomains share their registered domain's lookup.
    pub(super) async fn ask(&self, host: &Domainpart<'_>, deadline: Instant) -> (Facts, Instant) {
        let domain = match rdap::registered_domain(host) {
            Ok(domain) => domain,
            Err(error) => return (Facts::all(State::Unknown, error), Instant::now() + MAX_TTL),
        };
        let shared_suffix = rdap::shared_suffix(host);
        let (client, min_age_days) = (self.client.clone(), self.min_age_days);
        let (host, name) = (host.clone().into_owned(), domain.clone());
        let look_up = async move {
            let mut answer = client.lookup(&host).await?;
            // What is remembered serves the registered domain itself too.
            if let Answer::Registered(registration) = &mut answer {
                registration.shared_suffix = None;
            }
            Ok(Facts::from_answer(&answer, &name, min_age_days))
        };
        let Known { value, until, .. } = self.lookups.get(&domain, deadline, look_up).await;
        let mut facts = value.unwrap_or_else(|why| Facts::all(State::Unknown, why));
        if let Some(suffix) = shared_suffix {
            facts.young = Facts::under_shared_suffix(&suffix).young;
        }
        (facts, until)
    }
}

impl Facts {
    pub(super) fn all(state: State, why: impl ToString) -> Self {
        Self { hold: (state, why.to_string()), young: (state, why.to_string()) }
    }

    /// What is known of a name under `suffix` without a lookup.
    pub(super) fn under_shared_suffix(suffix: &str) -> Self {
        Self::all(
            State::Unknown,
            format!("a name under the shared suffix {suffix} has no known age"),
        )
    }

    fn from_answer(answer: &Answer, domain: &str, min_age_days: u64) -> (Self, Duration) {
        let unknown = |what| Self::all(State::Unknown, format!("{domain} {what}"));
        let registration = match answer {
            Answer::Registered(registration) => registration,
            // The registry's RDAP data may lag behind a brand-new domain.
            Answer::NotRegistered => return (unknown("is not registered"), MAX_TTL),
            Answer::NoService => return (unknown("has no RDAP service"), REGISTRATION_TTL),
        };
        let hold = match registration.hold() {
            Some(status) if status.to_ascii_lowercase().contains("server") => {
                (State::Raised, format!("{domain} has been put on hold by its registry"))
            }
            Some(_) => (State::Raised, format!("{domain} has been put on hold by its registrar")),
            None => (State::Clear, format!("{domain} is not on hold")),
        };
        let young = match registration.age().map(|age| age.as_secs() / DAY_SECONDS) {
            Some(days) => {
                let state = if days < min_age_days { State::Raised } else { State::Clear };
                let unit = if days == 1 { "day" } else { "days" };
                let again =
                    if registration.reregistered > registration.registered { " again" } else { "" };
                (state, format!("{domain} was registered{again} {days} {unit} ago"))
            }
            None => (State::Unknown, format!("{domain} has no registration date")),
        };
        let ttl = registration.fresh_until.map_or(REGISTRATION_TTL, time_left);
        (Self { hold, young }, ttl.min(REGISTRATION_TTL))
    }
}

impl Rater {
    pub(super) fn new(
        service: &Service,
        settings: &Settings,
        timeout: Duration,
        base_dir: &Path,
    ) -> Result<Self, SettingsError> {
        Ok(Self {
            service: Arc::new((service.client(base_dir)?.with_timeout(timeout), service.clone())),
            lookups: Lookups::new(settings.lookups_per_minute),
            action: service.action.unwrap_or(settings.actions.reputation),
        })
    }

    /// The signal, and until when it holds.
    pub(super) async fn ask(&self, host: &Domainpart<'_>, deadline: Instant) -> (Signal, Instant) {
        if self.action == Action::Off {
            return (self.signal((State::Skipped, String::new())), Instant::now() + MAX_TTL);
        }
        let subject = host.to_ascii();
        let (shared, domain) = (self.service.clone(), subject.to_string());
        let look_up = async move {
            let (client, service) = &*shared;
            let answer =
                client.query(&service.application, &domain, Some(&service.assertion)).await;
            let answer = answer?;
            let ttl = answer.expires.map_or(RATING_TTL, time_left);
            Ok((weigh(&answer, service, &domain), ttl.min(MAX_RATING_TTL)))
        };
        let Known { value, until, .. } = self.lookups.get(&subject, deadline, look_up).await;
        (self.signal(value.unwrap_or_else(|why| (State::Unknown, why.to_string()))), until)
    }

    pub(super) fn signal(&self, finding: Finding) -> Signal {
        let service = Some(self.service.1.service.clone());
        Signal { service, ..Signal::new("reputation", Some(self.action), finding) }
    }
}

impl Hash for Rater {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        let Service { service, application, assertion, parameters, threshold, min_sample, .. } =
            &self.service.1;
        (service, application, assertion, parameters, threshold.to_bits(), min_sample, self.action)
            .hash(hasher);
    }
}

fn time_left(end: SystemTime) -> Duration {
    end.duration_since(SystemTime::now()).unwrap_or(STALE_TTL).max(Duration::from_secs(1))
}

/// The worst rating with a large enough sample decides. One that states no sample counts as one.
fn weigh(answer: &repute::Answer, service: &Service, domain: &str) -> Finding {
    let Service { assertion, threshold, min_sample, .. } = service;
    let sampled = answer.reputons.iter().filter(|r| r.sample_size.unwrap_or(1) >= *min_sample);
    let Some(rating) = sampled.map(|reputon| reputon.rating).max_by(f64::total_cmp) else {
        let lack = if answer.reputons.is_empty() { "no rating" } else { "too small a sample" };
        return (State::Unknown, format!("{domain} has {lack} for {assertion}"));
    };
    let rated = format!("{domain} is rated {rating} for {assertion}");
    if rating >= *threshold {
        return (State::Raised, rated);
    }
    (State::Clear, format!("{rated}, which is under {threshold}"))
}
