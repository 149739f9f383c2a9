//! The running process: start-up, listeners, signals and reloads.

use std::io;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use sd_notify::NotifyState;
use tokio::net::TcpListener;
use tokio::runtime::Handle;
use tokio::select;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::watch;
use tracing::{error, info, warn};

use super::config::{Component, Config, SAMPLE_SECRET, Secret};
use super::link::{Failure, Link};
use super::observer::Observer;
use super::rules::Rules;
use super::{logging, routes};
use crate::input::SettingsError;
use crate::trust::repute::server::Ratings;
use crate::{runtime, text};

const SUMMARY_INTERVAL: Duration = Duration::from_secs(600);

/// Why the component cannot start or go on.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error(transparent)]
    Settings(#[from] SettingsError),
    #[error("cannot set up the process: {0}")]
    Process(#[from] io::Error),
    #[error("{domain} at {server}: {failure}")]
    Link { domain: String, server: String, failure: Failure },
}

/// Reads the configuration and every file that it names, and says what it would run.
pub(crate) fn check(path: &Path) -> Result<String, Error> {
    let (config, _, rules) = load(path)?;
    if let Some(settings) = &config.reputation.serve {
        Ratings::check(settings, &config.base_dir)?;
    }
    let moved = text::counted(rules.policy.moved.count() as u64, "moved name");
    let moved = config.policy.moved.as_ref().map(|_| format!(" and {moved}")).unwrap_or_default();
    Ok(format!(
        "{} is fine: {} mode for {}, with {}{moved}",
        path.display(),
        rules.policy.mode.name(),
        config.component.hosts.join(", "),
        text::counted(rules.policy.exemptions.count() as u64, "exempt address"),
    ))
}

/// Runs until SIGTERM or SIGINT.
pub(crate) fn run(path: &Path) -> Result<(), Error> {
    // Whatever strangers can cause runs there: lookups and HTTP. Verdicts have this thread.
    let (_thread, background) = runtime::Background::start()?;
    runtime::block_on(serve(path, &background))?
}

fn load(path: &Path) -> Result<(Config, Secret, Rules), SettingsError> {
    let config = Config::load(path)?;
    logging::start(config.log);
    let (secret, rules) = (config.secret()?, Rules::load(&config)?);
    if secret.is_the_sample() {
        // An error, so that no level of logging hides it.
        error!(
            "THE SECRET IS THE SAMPLE `{SAMPLE_SECRET}`, which everyone knows: whoever reaches the \
             component port can pose as jidgate. `jidgate setup SERVER --apply` replaces it"
        );
    }
    Ok((config, secret, rules))
}

async fn serve(path: &Path, background: &Handle) -> Result<(), Error> {
    let mut hangup = signal(SignalKind::hangup())?;
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;

    let (config, secret, rules) = load(path)?;
    let observer = Arc::new(Observer::new(&config.component.hosts, &rules));
    if let Some(metrics) = config.metrics {
        let socket = TcpListener::bind(metrics.listen).await;
        let socket = socket.map_err(|error| {
            SettingsError::refused(error).at(format_args!("metrics.listen {}", metrics.listen))
        })?;
        background.spawn(routes::serve(socket, observer.clone()));
    }
    let ratings = match &config.reputation.serve {
        Some(settings) => {
            let ratings = Ratings::open(settings, &config.base_dir, &config.component.domain)?;
            let address = ratings.serve(background).await?;
            info!(%address, "serving ratings");
            Some(ratings)
        }
        None => None,
    };
    announce("started", &rules);
    // Ready does not wait for the server, which may well start later.
    notify(&[NotifyState::Ready]);

    let (rules, watched) = watch::channel(Arc::new(rules));
    let daemon = Daemon { path, config: &config, observer: &observer, ratings: ratings.as_ref() };
    let link = Link {
        settings: &config.component,
        secret: &secret,
        observer: &observer,
        background,
        ratings: ratings.as_ref(),
        rules: watched,
        online_since: None,
    };
    let signals = async move {
        let mut summaries = tokio::time::interval(SUMMARY_INTERVAL);
        loop {
            select! {
                _ = hangup.recv() => daemon.reload(&rules).await,
                _ = summaries.tick() => daemon.observer.log_summary(),
                _ = terminate.recv() => break,
                _ = interrupt.recv() => break,
            }
        }
        notify(&[NotifyState::Stopping]);
        drop(rules);
        std::future::pending().await
    };
    let outcome = select! { outcome = link.run() => outcome, never = signals => never };

    observer.log_summary();
    if let Some(ratings) = ratings {
        ratings.close().await;
    }
    let Component { domain, server, .. } = config.component.clone();
    outcome.inspect(|()| info!("stopped")).map_err(|failure| Error::Link {
        domain,
        server,
        failure,
    })
}

struct Daemon<'a> {
    path: &'a Path,
    /// As it was at the start.
    config: &'a Config,
    observer: &'a Observer,
    ratings: Option<&'a Ratings>,
}

impl Daemon<'_> {
    async fn reload(&self, rules: &watch::Sender<Arc<Rules>>) {
        if let Ok(now) = NotifyState::monotonic_usec_now() {
            notify(&[NotifyState::Reloading, now]);
        }
        let loaded = self.load_again().await;
        self.observer.metrics.reloaded(loaded.is_ok());
        match loaded {
            Ok(new) => {
                announce("reloaded", &new);
                self.observer.set_rules(&new);
                rules.send_replace(Arc::new(new));
            }
            Err(cause) => {
                error!(
                    "cannot reload, so the old rules stay: {}",
                    text::visible(&cause.to_string())
                );
            }
        }
        notify(&[NotifyState::Ready]);
    }

    async fn load_again(&self) -> Result<Rules, SettingsError> {
        // Verdicts go on while a long exemptions file is read.
        let path = self.path.to_owned();
        let loading = tokio::task::spawn_blocking(move || {
            Config::load(&path).and_then(|config| Ok((Rules::load(&config)?, config)))
        });
        let (rules, new) = loading.await.map_err(SettingsError::refused)??;
        if let (Some(ratings), Some(settings)) = (self.ratings, &new.reputation.serve) {
            ratings.reload(settings, &new.base_dir)?;
        }
        let old = self.config;
        let fixed_at_start = [
            ("component", new.component != old.component),
            ("metrics", new.metrics != old.metrics),
            ("log", new.log != old.log),
            ("reputation.serve", new.reputation.serve.is_some() != old.reputation.serve.is_some()),
        ];
        for (table, _) in fixed_at_start.iter().filter(|(_, changed)| *changed) {
            warn!("the change to [{table}] takes a restart");
        }
        Ok(rules)
    }
}

fn announce(event: &str, rules: &Rules) {
    let (mode, exempt) = (rules.policy.mode.name(), rules.policy.exemptions.count());
    info!(version = %env!("CARGO_PKG_VERSION"), %mode, exempt, epoch = %rules.epoch, "{event}");
}

/// Does nothing outside systemd.
fn notify(state: &[NotifyState<'_>]) {
    if let Err(error) = sd_notify::notify(state) {
        warn!(%error, "cannot notify the service manager");
    }
}
