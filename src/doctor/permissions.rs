//! Files that a service's user cannot read.

use std::path::Path;
use std::{env, fs};

use super::Doctor;
use crate::server::Account;
use crate::setup::PACKAGED_CONFIG;

impl Doctor<'_> {
    /// Has each service's own user try its files.
    pub(super) fn check_permissions(&mut self, is_running: bool) {
        let is_the_services = self.path == Path::new(PACKAGED_CONFIG) || !is_running;
        if let Some(service) = Account::if_root("jidgate").filter(|_| is_the_services)
            && let (Ok(binary), Ok(config)) = (env::current_exe(), std::path::absolute(self.path))
            && service.can_read(&binary)
            && let Ok(check) =
                service.command(binary).args(["run", "--check", "--config"]).arg(config).output()
            && let Some(cause) = String::from_utf8_lossy(&check.stderr)
                .lines()
                .find_map(|line| line.strip_prefix("error: "))
        {
            let cause = format!("the user jidgate cannot use a file: {cause}");
            self.found.problem(
                "unreadable-file",
                cause,
                "chgrp jidgate FILE && chmod 640 FILE, and let it enter the folder",
            );
        }
        let Some((facts, account)) =
            self.facts.as_ref().and_then(|facts| Some((facts, facts.account.as_ref()?)))
        else {
            return;
        };
        let module = facts
            .module_dirs
            .iter()
            .map(|dir| dir.join("mod_jidgate"))
            .find(|folder| folder.exists());
        let inside = module
            .iter()
            .flat_map(|folder| [folder.clone(), folder.join("ebin")])
            .flat_map(fs::read_dir)
            .flatten()
            .flatten();
        let mut files = facts
            .files
            .iter()
            .cloned()
            .chain(inside.map(|entry| entry.path()))
            .filter(|file| file.exists());
        if let Some(file) = files.find(|file| !account.can_read(file)) {
            let user = facts.server.name();
            let mend = format!("chgrp {user} FILE && chmod g+r FILE, and let it enter the folder");
            self.found.problem(
                "unreadable-file",
                format!("the user {user} cannot read {}", file.display()),
                mend,
            );
        }
    }
}
