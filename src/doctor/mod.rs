//! Whether jidgate is working: holds both configurations against what is running.

mod component;
mod diagnosis;
mod hosts;
mod permissions;
mod running;

use std::fs;
use std::path::{Path, PathBuf};

pub(crate) use diagnosis::Diagnosis;

use crate::component::Rules;
use crate::component::config::Config;
use crate::input::SettingsError;
use crate::server::{self, Facts, Server};

struct Doctor<'a> {
    path: &'a Path,
    config: Config,
    facts: Option<Facts>,
    found: Diagnosis,
}

/// Fails only if jidgate's configuration cannot be opened. Without `server`, it looks for a
/// packaged one that has this component.
pub(crate) fn examine(
    path: &Path,
    server: Option<(Server, PathBuf)>,
) -> Result<Diagnosis, SettingsError> {
    let mut found = Diagnosis::default();
    let loaded =
        Config::load(path).and_then(|config| Ok((config.secret()?, Rules::load(&config)?, config)));
    let (secret, rules, config) = match loaded {
        Ok(loaded) => loaded,
        Err(error) if fs::File::open(path).is_err() => return Err(error),
        Err(error) => {
            found.problem(
                "bad-configuration",
                error.to_string(),
                "correct that, and restart jidgate",
            );
            return Ok(found);
        }
    };
    let facts = read_server(server, &config, &mut found);
    let mut doctor = Doctor { path, config, facts, found };
    doctor.check_secret(&secret);
    let status = doctor.check_component(&rules);
    doctor.check_permissions(status.is_some());
    if !status.as_ref().is_some_and(|status| status.connected) {
        doctor.check_link(&secret, &rules, status.is_some());
    }
    doctor.check_hosts(status.as_ref(), &rules);
    doctor.found.ok = doctor.found.problems.is_empty();
    Ok(doctor.found)
}

pub(crate) fn is_ready(config: &Path) -> bool {
    Config::load(config)
        .is_ok_and(|config| config.metrics.is_none_or(|metrics| running::is_ready(metrics.listen)))
}

fn read_server(
    given: Option<(Server, PathBuf)>,
    config: &Config,
    found: &mut Diagnosis,
) -> Option<Facts> {
    let read = match given {
        Some((server, file)) => server::read(server, &file),
        None => {
            let installed = Server::BOTH
                .into_iter()
                .filter_map(|it| server::read(it, it.packaged_config()).ok());
            let mut installed =
                installed.filter(|facts| facts.component(&config.component.domain).is_some());
            let note =
                "the server's configuration was not read. Name it with --server-config, as root";
            return installed.next().or_else(|| {
                found.notes.push(note.into());
                None
            });
        }
    };
    match &read {
        Err(error @ server::Error::Refused { .. }) => {
            found.problem(
                "bad-server-configuration",
                error.to_string(),
                "correct that before the server next starts",
            );
        }
        Err(error) => found.notes.push(format!("the server's configuration was not read: {error}")),
        Ok(_) => {}
    }
    read.ok()
}

impl Doctor<'_> {
    fn not_restarted(&mut self) {
        self.found.problem(
            "server-not-restarted",
            "the server has not been restarted since its configuration or module changed",
            self.restart(),
        );
    }

    /// When the running server wrote its pid file.
    fn started(&self) -> Option<std::time::SystemTime> {
        let file = self.facts.as_ref()?.pid_file.as_ref()?;
        let pid: u32 = fs::read_to_string(file).ok()?.trim().parse().ok()?;
        Path::new("/proc")
            .join(pid.to_string())
            .exists()
            .then(|| fs::metadata(file).ok()?.modified().ok())?
    }

    fn has_changed_since_start(&self) -> bool {
        let files = self.facts.iter().flat_map(|facts| &facts.files);
        let changed = files.filter_map(|file| fs::metadata(file).ok()?.modified().ok()).max();
        self.started().is_some_and(|started| changed > Some(started))
    }

    fn server_name(&self) -> &'static str {
        self.facts.as_ref().map_or("SERVER", |facts| facts.server.name())
    }

    fn apply(&self) -> String {
        format!("jidgate setup {} --apply --restart", self.server_name())
    }

    fn restart(&self) -> String {
        format!("systemctl restart {}", self.server_name())
    }
}
