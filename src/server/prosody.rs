//! Asks prosodyctl, which runs the configuration with all that it includes.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use super::account::{self, Account};
use super::{Error, Facts, Server};

const FACTS: &str = include_str!("../../servers/tools/prosody_facts.lua");

pub(super) fn read(config: PathBuf, account: Option<Account>) -> Result<Facts, Error> {
    let mut tool = prosodyctl(&config, account.as_ref());
    Facts::new(Server::Prosody, config, account).learn(tool.arg("status").env("LUA_INIT", FACTS))
}

/// `prosodyctl check config`, and what it says if it objects.
pub(crate) fn passes_its_check(facts: &Facts) -> Result<(), Error> {
    let output =
        prosodyctl(&facts.config, facts.account.as_ref()).args(["check", "config"]).output();
    let output = output.map_err(|error| Error::NoTool(Server::Prosody, error))?;
    let said = String::from_utf8_lossy(&output.stdout).into_owned();
    output.status.success().then_some(()).ok_or(Error::Refused { server: Server::Prosody, said })
}

fn prosodyctl(config: &Path, account: Option<&Account>) -> Command {
    let mut command = account::command(account, "prosodyctl");
    command.arg("--config").arg(config).stdin(Stdio::null());
    command
}
