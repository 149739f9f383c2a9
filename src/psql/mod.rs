//! Connects to PostgreSQL as `psql` does, by libpq's rules for the URL, the environment and TLS.

mod attempt;
mod encryption;
mod passfile;
mod settings;
mod target;
mod url;

use std::path::PathBuf;

use postgres::Client;

use attempt::Failure;
use encryption::Encryption;
use settings::Settings;
use target::Target;

/// Why there is no connection. No message quotes a password, or a value that could be one.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error(
        "the PostgreSQL URL is malformed: {0}; write postgresql://USER@HOST:PORT/DATABASE, and put \
         the password in PGPASSWORD"
    )]
    Malformed(&'static str),
    /// The setting is named as the user gave it.
    #[error("{setting} {problem}")]
    Setting { setting: String, problem: &'static str },
    #[error("{}: {problem}", path.display())]
    File { path: PathBuf, problem: String },
    #[error(transparent)]
    Input(#[from] crate::input::Error),
    #[error(transparent)]
    Tls(#[from] rustls::Error),
    /// What each server that was tried said.
    #[error("{}", .0.join("; "))]
    Failed(Vec<String>),
}

/// Also gives a name for messages, which unlike the URL holds no password.
pub(crate) fn connect(url: &str) -> Result<(String, Client), Error> {
    let settings = Settings::read(url)?;
    let mut reasons = Vec::new();
    for target in Target::all(&settings)? {
        let encryption = Encryption::new(&settings, &target)?;
        let mut config = settings.driver_config()?;
        let (password, warning) = match settings.bytes("password") {
            Some(password) => (Some(password.to_vec()), None),
            None => passfile::find(&settings, &target),
        };
        if let Some(password) = password {
            config.password(password);
        }
        config.user(&target.user).dbname(&target.database).port(target.port);
        let name = target.name();
        match attempt::connect(&config, &target, &encryption) {
            Ok(client) => return Ok((name, client)),
            Err(Failure { reason, try_elsewhere }) => {
                reasons.push(format!("{name}: {reason}"));
                if !try_elsewhere {
                    reasons.extend(warning);
                    break;
                }
            }
        }
    }
    Err(Error::Failed(reasons))
}
