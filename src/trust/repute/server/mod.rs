//! The reputation server: `spam` from the operator's lists, `malformed` from the modules' counts.

mod counts;
mod routes;
mod settings;

use std::error::Error;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError, RwLock};
use std::time::{Duration, SystemTime};

use tokio::net::TcpListener;
use tokio::runtime::Handle;
use tokio::task::JoinSet;

use crate::input::SettingsError;
use crate::trust::domain_list::enforce_domain;
use counts::{Clock, Counts, Tally};
use settings::Offer;
pub(crate) use settings::Settings;

/// All that `kill -9` can lose.
const FLUSH_EVERY: Duration = Duration::from_secs(2);
const FLUSHES_PER_PRUNE: u64 = 150;

pub(crate) struct Ratings {
    listen: SocketAddr,
    database: PathBuf,
    shared: Arc<Shared>,
    tasks: Mutex<JoinSet<()>>,
}

struct Shared {
    offer: RwLock<Arc<Offer>>,
    counts: Counts,
    default_rater: String,
}

impl Ratings {
    /// Checks what [`Ratings::open`] would, without creating a file.
    pub(crate) fn check(settings: &Settings, base_dir: &Path) -> Result<(), SettingsError> {
        settings.load(base_dir).map_err(in_table)?;
        let database = settings.database(base_dir);
        Counts::check(&database).map_err(|error| unusable(&database, &*error))
    }

    /// Reads the lists and opens the database. Ratings bear the name `rater` unless one is set.
    pub(crate) fn open(
        settings: &Settings,
        base_dir: &Path,
        rater: &str,
    ) -> Result<Self, SettingsError> {
        let offer = RwLock::new(Arc::new(settings.load(base_dir).map_err(in_table)?));
        let database = settings.database(base_dir);
        let counts = Counts::open(&database).map_err(|error| unusable(&database, &*error))?;
        let shared = Arc::new(Shared { offer, counts, default_rater: rater.to_owned() });
        Ok(Self { listen: settings.listen, database, shared, tasks: Mutex::default() })
    }

    /// Starts to answer queries and to store counts, in tasks of its own.
    pub(crate) async fn serve(&self, runtime: &Handle) -> Result<SocketAddr, SettingsError> {
        let refused = |error| {
            in_table(SettingsError::refused(format!("cannot listen on {}: {error}", self.listen)))
        };
        let socket = TcpListener::bind(self.listen).await.map_err(refused)?;
        let address = socket.local_addr().map_err(refused)?;
        let server =
            axum::serve(crate::listener::Bounded::new(socket), routes::router(self.shared.clone()));
        let mut tasks = self.tasks.lock().unwrap_or_else(PoisonError::into_inner);
        // It never ends: axum waits out errors of the listener.
        tasks.spawn_on(async { drop(server.await) }, runtime);
        tasks.spawn_on(keep_storing(self.shared.clone()), runtime);
        Ok(address)
    }

    /// Counts a peer's stanzas, in memory. What is not a domain is never counted, so never served.
    pub(crate) fn record(&self, raw_domain: &str, stanzas: u64, malformed: u64) {
        if let Some(domain) = enforce_domain(raw_domain).ok().filter(|_| stanzas > 0) {
            let tally = Tally { stanzas: stanzas as f64, malformed: malformed.min(stanzas) as f64 };
            self.shared.counts.add(domain.as_str(), tally);
        }
    }

    /// Takes up new settings and lists, or on an error keeps the old ones.
    pub(crate) fn reload(&self, settings: &Settings, base_dir: &Path) -> Result<(), SettingsError> {
        let offer = Arc::new(settings.load(base_dir).map_err(in_table)?);
        if settings.listen != self.listen || settings.database(base_dir) != self.database {
            tracing::warn!("[reputation.serve]: a new `listen` or `database` needs a restart");
        }
        *self.shared.offer.write().unwrap_or_else(PoisonError::into_inner) = offer;
        Ok(())
    }

    /// Stops listening and stores the last counts.
    pub(crate) async fn close(self) {
        self.tasks.into_inner().unwrap_or_else(PoisonError::into_inner).shutdown().await;
        if let Err(error) = self.shared.with_counts(Counts::flush).await {
            tracing::error!("cannot store the last counts in the ratings database: {error}");
        }
    }
}

impl Shared {
    fn offer(&self) -> Arc<Offer> {
        self.offer.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// Runs `work` where it may wait for the disk.
    async fn with_counts<T: Send + 'static>(
        self: &Arc<Self>,
        work: impl FnOnce(&Counts, Clock) -> rusqlite::Result<T> + Send + 'static,
    ) -> Result<T, Box<dyn Error + Send + Sync>> {
        let shared = self.clone();
        let clock = Clock { now: now(), half_life: self.offer().half_life_seconds };
        Ok(tokio::task::spawn_blocking(move || work(&shared.counts, clock)).await??)
    }
}

async fn keep_storing(shared: Arc<Shared>) {
    let mut failing = false;
    for round in 0_u64.. {
        tokio::time::sleep(FLUSH_EVERY).await;
        let prune = round.is_multiple_of(FLUSHES_PER_PRUNE);
        let stored = shared.with_counts(move |counts, clock| {
            counts.flush(clock)?;
            if prune { counts.prune(clock) } else { Ok(()) }
        });
        let error = stored.await.err();
        if let Some(error) = error.as_ref().filter(|_| !failing) {
            tracing::error!("cannot write the ratings database, so counts stay in memory: {error}");
        }
        failing = error.is_some();
    }
}

fn now() -> f64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64()
}

fn in_table(error: SettingsError) -> SettingsError {
    error.at("[reputation.serve]")
}

fn unusable(database: &Path, error: &dyn Error) -> SettingsError {
    in_table(SettingsError::refused(format!(
        "cannot use {} as the `database`: {error}",
        database.display()
    )))
}
