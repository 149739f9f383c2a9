//! The Erlang that runs ejabberd.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs, io};

use super::account::{self, Account};

pub(crate) struct Erlang {
    program: PathBuf,
    /// `ERL_LIBS`, which on Debian depends on the architecture.
    libraries: Option<String>,
}

impl Erlang {
    /// None for upstream's installers and container. Their Erlang is their own, and has no `erlc`.
    pub(crate) fn of_ejabberd() -> Option<Self> {
        // An ordinary user's PATH lacks /usr/sbin.
        let path = env::var_os("PATH").unwrap_or_default();
        let script = env::split_paths(&path)
            .chain([PathBuf::from("/usr/sbin")])
            .find_map(|folder| fs::read_to_string(folder.join("ejabberdctl")).ok())?;
        let setting = |prefix| {
            let value = script.lines().find_map(|line| line.strip_prefix(prefix))?;
            Some(value.trim_matches(['\'', '"']).to_owned())
        };
        let program = PathBuf::from(setting("ERL=")?);
        let is_whole = program.is_absolute() && program.with_file_name("erlc").exists();
        is_whole.then(|| Self { program, libraries: setting("ERL_LIBS=") })
    }

    /// Evaluates expressions, which have to halt.
    pub(crate) fn eval(&self, expressions: &str, account: Option<&Account>) -> Command {
        let mut command = self.command("erl", account);
        command.args(["-noinput", "-boot", "no_dot_erlang", "-eval", expressions]);
        command
    }

    /// Runs the `main/1` of a module in `folder`, where its source is put.
    pub(crate) fn script(&self, source: &str, folder: &Path) -> io::Result<Command> {
        self.script_as(None, source, folder)
    }

    pub(super) fn script_as(
        &self,
        account: Option<&Account>,
        source: &str,
        folder: &Path,
    ) -> io::Result<Command> {
        let file = folder.join("script");
        fs::write(&file, source)?;
        fs::set_permissions(&file, std::os::unix::fs::PermissionsExt::from_mode(0o644))?;
        let mut command = self.command("escript", account);
        command.arg(file).current_dir(folder);
        Ok(command)
    }

    fn command(&self, program: &str, account: Option<&Account>) -> Command {
        let mut command = account::command(account, self.program.with_file_name(program));
        command.envs(self.libraries.iter().map(|folders| ("ERL_LIBS", folders)));
        command.env("ERL_CRASH_DUMP_BYTES", "0").env("LANG", "C.UTF-8").stdin(Stdio::null());
        command
    }
}
