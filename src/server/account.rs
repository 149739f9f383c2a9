//! A system user on whose behalf root reads and writes.

use std::path::{Path, PathBuf};
use std::process::Command;

use nix::unistd::{User, geteuid};

#[derive(Clone, Debug)]
pub(crate) struct Account {
    pub(crate) uid: u32,
    pub(crate) gid: u32,
    pub(crate) home: PathBuf,
}

impl Account {
    pub(crate) fn if_root(name: &str) -> Option<Self> {
        let user = User::from_name(name).ok()?.filter(|_| geteuid().is_root())?;
        Some(Self { uid: user.uid.as_raw(), gid: user.gid.as_raw(), home: user.dir })
    }

    /// Runs as this user, with the further groups that a service gets too.
    pub(crate) fn command(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        let mut command = Command::new("setpriv");
        command.args([format!("--reuid={}", self.uid), format!("--regid={}", self.gid)]);
        command.arg("--init-groups").arg(program).env("HOME", &self.home).current_dir("/");
        command
    }

    pub(crate) fn can_read(&self, path: &Path) -> bool {
        self.command("test").arg("-r").arg(path).status().is_ok_and(|status| status.success())
    }
}

/// As the account if there is one, or else as ourselves.
pub(crate) fn command(account: Option<&Account>, program: impl AsRef<std::ffi::OsStr>) -> Command {
    account.map_or_else(|| Command::new(&program), |account| account.command(&program))
}
