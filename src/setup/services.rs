//! `--restart`.

use std::process::Command;

use super::error::Error;
use super::files;
use super::request::say;
use crate::server::Server;

/// jidgate comes first, because a module without its component refuses registrations. A server
/// that runs with its files as they are keeps its connections.
pub(super) fn start(server: Server, has_changed: bool) -> Result<(), Error> {
    systemctl(&["enable", "--quiet", "jidgate"])?;
    launch("restart", "jidgate")?;
    launch(if has_changed { "restart" } else { "start" }, server.name())
}

/// The server comes first, for the same reason.
pub(super) fn stop(server: Server) -> Result<(), Error> {
    launch("restart", server.name())?;
    systemctl(&["disable", "--quiet", "--now", "jidgate"])
}

/// After a rollback, when the first failure is the one to report.
pub(super) fn recover(server: Server, was_attached: bool) {
    let _ = if was_attached { start(server, true) } else { stop(server) };
}

pub(super) fn check_available() -> Result<(), Error> {
    files::run(Command::new("systemctl").args(["cat", "jidgate"])).map(drop)
}

/// After five starts in ten seconds, systemd would stop the service and leave it stopped.
fn launch(verb: &str, service: &str) -> Result<(), Error> {
    let _ = files::run(Command::new("systemctl").args(["reset-failed", service]));
    systemctl(&[verb, service])
}

fn systemctl(arguments: &[&str]) -> Result<(), Error> {
    say(&format!("Running systemctl {}", arguments.join(" ")));
    files::run(Command::new("systemctl").args(arguments)).map(drop)
}
