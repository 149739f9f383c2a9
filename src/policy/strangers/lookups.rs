//! The lookups at one source: one a domain at a time, remembered, and capped.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use moka::future::Cache;
use moka::ops::compute::Op;
use moka::policy::EvictionPolicy;
use tokio::sync::watch;
use tokio::time::{Instant, timeout_at};

use crate::trust;

const MAX_DOMAINS: u64 = 20_000;
const MINUTE: Duration = Duration::from_secs(60);
/// How long a failure stands.
const FAILURE_TTL: Duration = Duration::from_secs(300);
/// How soon to come back for an answer that is on its way, or that the cap held up.
const UNSETTLED_TTL: Duration = Duration::from_secs(2);

/// What is known of a domain, or why nothing is, and until when.
#[derive(Clone, Debug)]
pub(super) struct Known<T> {
    pub value: Result<T, Unknown>,
    pub until: Instant,
    took: Duration,
}

/// Why nothing is known of a domain.
#[derive(Clone, Debug, thiserror::Error)]
pub(super) enum Unknown {
    #[error("the cap on lookups a minute has been reached")]
    Capped,
    #[error("no answer yet")]
    Pending,
    #[error(transparent)]
    Failed(Arc<trust::Error>),
}

pub(super) struct Lookups<T> {
    by_domain: Cache<String, Lookup<T>>,
    per_minute: usize,
    /// When the lookups of the last minute began.
    starts: Mutex<VecDeque<Instant>>,
    cap_logged: Mutex<Option<Instant>>,
}

#[derive(Clone)]
struct Lookup<T> {
    /// Everybody who waits for it gives up at the same moment.
    deadline: Instant,
    outcome: watch::Receiver<Option<Known<T>>>,
}

impl<T: Clone + Send + Sync + 'static> Lookups<T> {
    pub(super) fn new(per_minute: usize) -> Self {
        // The default policy may turn a newcomer away, which would then be looked up twice.
        let cache = Cache::builder().eviction_policy(EvictionPolicy::lru());
        Self {
            by_domain: cache.max_capacity(MAX_DOMAINS).build(),
            per_minute,
            starts: Mutex::default(),
            cap_logged: Mutex::default(),
        }
    }

    /// What is known of `domain` by `deadline`. If need be, `look_up` runs as a task of its own,
    /// which outlives the deadline and the caller.
    pub(super) async fn get(
        &self,
        domain: &str,
        deadline: Instant,
        look_up: impl Future<Output = Result<(T, Duration), trust::Error>> + Send + 'static,
    ) -> Known<T> {
        let step = self.by_domain.entry_by_ref(domain).and_compute_with(|entry| {
            let last = entry.map(|entry| entry.value().outcome.borrow().clone());
            std::future::ready(match last {
                Some(None) => Op::Nop,
                Some(Some(known)) if known.is_current() => Op::Nop,
                _ if !self.may_start() => Op::Nop,
                // A source that was dead or too slow for this domain has had its one delay.
                Some(Some(known))
                    if known.value.is_err() || Instant::now() + known.took > deadline =>
                {
                    Op::Put(start(Instant::now(), look_up))
                }
                _ => Op::Put(start(deadline, look_up)),
            })
        });
        let capped = || Known::unsettled(Unknown::Capped);
        let Some(mut lookup) = step.await.into_entry().map(|entry| entry.into_value()) else {
            return capped();
        };
        let deadline = lookup.deadline.min(deadline);
        // A timer, even one that is due, would cost each later stanza a tick of the clock.
        if deadline > Instant::now() {
            let _ = timeout_at(deadline, lookup.outcome.wait_for(Option::is_some)).await;
        }
        match &*lookup.outcome.borrow() {
            Some(known) if known.is_current() => known.clone(),
            Some(_) => capped(),
            None => Known::unsettled(Unknown::Pending),
        }
    }

    fn may_start(&self) -> bool {
        let mut starts = self.starts.lock().unwrap_or_else(PoisonError::into_inner);
        while starts.pop_front_if(|start| start.elapsed() >= MINUTE).is_some() {}
        if starts.len() < self.per_minute {
            starts.push_back(Instant::now());
            return true;
        }
        let mut logged = self.cap_logged.lock().unwrap_or_else(PoisonError::into_inner);
        if logged.is_none_or(|at| at.elapsed() >= MINUTE) {
            *logged = Some(Instant::now());
            tracing::warn!("strangers.lookups_per_minute is reached: new domains count as unknown");
        }
        false
    }
}

impl<T> Known<T> {
    fn is_current(&self) -> bool {
        self.until > Instant::now()
    }

    fn unsettled(why: Unknown) -> Self {
        Self { value: Err(why), until: Instant::now() + UNSETTLED_TTL, took: Duration::ZERO }
    }
}

fn start<T: Send + Sync + 'static>(
    deadline: Instant,
    look_up: impl Future<Output = Result<(T, Duration), trust::Error>> + Send + 'static,
) -> Lookup<T> {
    let (sender, outcome) = watch::channel(None);
    tokio::spawn(async move {
        let began = Instant::now();
        let (value, ttl) = match look_up.await {
            Ok((value, ttl)) => (Ok(value), ttl),
            Err(why) => {
                tracing::info!("a lookup failed: {why}");
                (Err(Unknown::Failed(Arc::new(why))), FAILURE_TTL)
            }
        };
        sender.send_replace(Some(Known {
            value,
            until: Instant::now() + ttl,
            took: began.elapsed(),
        }));
    });
    Lookup { deadline, outcome }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;
    use std::sync::atomic::{AtomicUsize, Ordering};

    use tokio::time::{advance, sleep, timeout};

    use super::*;

    const BUDGET: Duration = Duration::from_secs(1);
    const TTL: Duration = Duration::from_secs(600);
    const AT_ONCE: Duration = Duration::ZERO;

    /// A source that takes `delay`, on the paused clock, and answers with its count of lookups.
    struct Source {
        lookups: Lookups<usize>,
        asked: Arc<AtomicUsize>,
        delay: Duration,
        works: bool,
    }

    impl Source {
        fn new(delay: Duration, works: bool) -> Self {
            Self { lookups: Lookups::new(3), asked: Arc::default(), delay, works }
        }

        /// The answer and the time that it took.
        async fn get(&self, domain: &str) -> (Option<usize>, Duration) {
            let (asked, delay, works) = (self.asked.clone(), self.delay, self.works);
            let look_up = async move {
                let count = asked.fetch_add(1, Ordering::Relaxed) + 1;
                sleep(delay).await;
                works
                    .then_some((count, TTL))
                    .ok_or_else(|| trust::Error::new(trust::ErrorKind::Unreachable, "down"))
            };
            let start = Instant::now();
            (self.lookups.get(domain, start + BUDGET, look_up).await.value.ok(), start.elapsed())
        }

        fn asked(&self) -> usize {
            self.asked.load(Ordering::Relaxed)
        }
    }

    #[tokio::test(start_paused = true)]
    async fn a_slow_source_costs_one_budget_and_its_answer_counts_later() {
        let source = Source::new(5 * BUDGET, true);
        let late = async {
            sleep(BUDGET / 4).await;
            source.get("a").await
        };
        let (first, late) = tokio::join!(source.get("a"), late);
        assert_eq!((first, late), ((None, BUDGET), (None, BUDGET * 3 / 4)));
        for _ in 0..1000 {
            assert_eq!(source.get("a").await, (None, AT_ONCE));
        }
        sleep(5 * BUDGET).await;
        assert_eq!(source.get("a").await, (Some(1), AT_ONCE));
        sleep(TTL).await;
        assert_eq!(source.get("a").await, (None, AT_ONCE));
    }

    #[tokio::test(start_paused = true)]
    async fn a_failure_is_remembered_and_its_retry_delays_nobody() {
        let source = Source::new(5 * BUDGET, false);
        assert_eq!(source.get("a").await, (None, BUDGET));
        sleep(FAILURE_TTL).await;
        assert_eq!((source.get("a").await, source.asked()), ((None, AT_ONCE), 1));
        sleep(MINUTE).await;
        assert_eq!(source.get("a").await, (None, AT_ONCE));
        sleep(BUDGET).await;
        assert_eq!(source.asked(), 2);
    }

    #[tokio::test(start_paused = true)]
    async fn an_answer_is_used_until_it_expires() {
        let source = Source::new(BUDGET / 2, true);
        assert_eq!(source.get("a").await, (Some(1), BUDGET / 2));
        advance(TTL - BUDGET).await;
        assert_eq!(source.get("a").await, (Some(1), AT_ONCE));
        advance(BUDGET).await;
        assert_eq!(source.get("a").await, (Some(2), BUDGET / 2));
    }

    #[tokio::test(start_paused = true)]
    async fn a_cancelled_caller_leaves_the_lookup_running() {
        let source = Source::new(BUDGET / 2, true);
        assert!(timeout(BUDGET / 4, source.get("a")).await.is_err());
        assert_eq!(source.get("a").await, (Some(1), BUDGET / 4));
    }

    #[tokio::test(start_paused = true)]
    async fn the_cap_holds_for_a_minute_and_spares_what_is_known() {
        let source = Source::new(AT_ONCE, true);
        for (domain, answer) in [("a", Some(1)), ("b", Some(2)), ("c", Some(3)), ("d", None)] {
            assert_eq!(source.get(domain).await.0, answer);
        }
        advance(MINUTE - BUDGET).await;
        assert_eq!((source.get("a").await.0, source.get("d").await.0), (Some(1), None));
        advance(BUDGET).await;
        assert_eq!(source.get("d").await.0, Some(4));
    }
}
