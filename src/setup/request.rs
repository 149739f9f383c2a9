//! What the operator asked for, and the talk with the operator.

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use super::error::Error;
use super::native::Reading;
use crate::policy::Mode;
use crate::server::Server;
use crate::text::visible;

pub(crate) const PACKAGED_CONFIG: &str = "/etc/jidgate/jidgate.toml";

pub(crate) struct Request {
    pub(crate) server: Server,
    pub(crate) server_config: PathBuf,
    /// jidgate's own.
    pub(crate) config: PathBuf,
    pub(crate) dir: Option<PathBuf>,
    pub(crate) mode: Option<Mode>,
    pub(crate) native: Option<Reading>,
    pub(crate) restart: bool,
    pub(crate) yes: bool,
}

impl Request {
    pub(super) fn config_dir(&self) -> &Path {
        self.config.parent().unwrap_or(Path::new("/"))
    }

    pub(super) fn confirm(&self, risk: &str) -> Result<(), Error> {
        warn(risk);
        if self.yes {
            return Ok(());
        }
        let mut answer = String::new();
        if io::stdin().is_terminal() {
            let _ = write!(io::stderr(), "Go on? [y/N] ");
            let _ = io::stdin().read_line(&mut answer);
        }
        ["y", "yes"]
            .contains(&&*answer.trim().to_lowercase())
            .then_some(())
            .ok_or(Error::NotConfirmed)
    }
}

/// A closed pipe must not stop a change halfway, so nothing comes of a failure to print.
pub(super) fn say(text: &str) {
    for line in text.split('\n') {
        let _ = writeln!(io::stdout(), "{}", visible(line));
    }
}

pub(super) fn warn(text: &str) {
    let lines: Vec<_> = text.split('\n').map(visible).collect();
    let _ = writeln!(io::stderr(), "warning: {}", lines.join("\n"));
}
