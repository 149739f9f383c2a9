//! Each host: whether it is listed, loads the module, and judges a bad address.

use super::{Doctor, diagnosis};
use crate::component::config::same_domain;
use crate::component::status::Status;
use crate::component::{self, Rules};
use crate::server::Server;
use crate::setup;
use crate::stanza::{Action, Slot};

impl Doctor<'_> {
    pub(super) fn check_hosts(&mut self, status: Option<&Status>, rules: &Rules) {
        let mut names = self.config.component.hosts.clone();
        let of_server = self.facts.iter().flat_map(|facts| &facts.hosts).map(|host| &host.name);
        let others: Vec<_> =
            of_server.chain(status.iter().flat_map(|status| &status.unserved)).cloned().collect();
        for name in others {
            if !names.iter().any(|listed| same_domain(listed, &name)) {
                let cause =
                    format!("{name} is not listed in component.hosts of {}", self.path.display());
                self.found.problem("host-not-listed", cause, self.apply());
                names.push(name);
            }
        }
        for name in names {
            let host = self.check_host(name, status.filter(|status| status.connected), rules);
            self.found.hosts.push(host);
        }
        let attached = self
            .found
            .hosts
            .iter()
            .find_map(|host| Some((host.server.clone()?, host.server_version.clone()?)));
        let running = attached.and_then(|(name, version)| {
            Some((Server::BOTH.into_iter().find(|it| it.name() == name)?, version))
        });
        let installed = self.facts.as_ref().map(|facts| (facts.server, facts.version.clone()));
        if let Some((server, version)) =
            running.or(installed).filter(|(server, version)| !server.is_tested(version))
        {
            let [oldest, newest] = server.tested();
            let cause = format!(
                "jidgate is not tested with {server} {version}, only with {oldest} to {newest}"
            );
            self.found.problem(
                "untested-version",
                cause,
                "use a jidgate that is, or stay in observe mode and watch the server's log",
            );
        }
    }

    fn check_host(
        &mut self,
        name: String,
        status: Option<&Status>,
        rules: &Rules,
    ) -> diagnosis::Host {
        let mut host = diagnosis::Host { host: name.clone(), ..Default::default() };
        let configured = self
            .facts
            .as_ref()
            .map(|facts| facts.hosts.iter().find(|it| same_domain(&it.name, &name)));
        let running = status.and_then(|status| status.hosts.get(&name));
        // A module of the first release says hello, and ignores the test.
        let module = running.and_then(|it| {
            it.module.as_ref().filter(|module| it.tested.is_some() || module.build.is_none())
        });
        let (Some(running), Some(module)) = (running, module) else {
            match configured {
                Some(None) => self.found.problem(
                    "no-such-host",
                    format!("the server has no host {name}"),
                    "take it out of component.hosts, and restart jidgate",
                ),
                Some(Some(it)) if it.gate.is_none() => {
                    self.found.problem(
                        "module-not-loaded",
                        format!("the server's configuration does not load mod_jidgate on {name}"),
                        self.apply(),
                    );
                }
                _ if running.is_none() => {}
                _ if self.has_changed_since_start() => self.not_restarted(),
                _ => {
                    let mend =
                        format!("look for `jidgate` in the server's log, and {}", self.restart());
                    self.found.problem("module-not-answering", format!("mod_jidgate does not answer on {name}: it is not loaded, or has crashed"), mend);
                }
            }
            return host;
        };

        let verdict = running.tested.as_ref().map(|tested| tested.action.clone());
        let policy = &rules.policy;
        let expected = match policy.options.action(Slot::To) {
            Action::Off => "pass",
            action => status
                .map_or(policy.mode, |status| status.mode)
                .disposition(action == Action::Bounce)
                .name(),
        };
        host.judged = verdict.as_deref().is_none_or(|verdict| verdict == expected);
        if let Some(verdict) = verdict.as_ref().filter(|_| !host.judged) {
            let mend = format!("look for `jidgate` in the server's log, and {}", self.restart());
            self.found.problem(
                "wrong-verdict",
                format!("on {name} a bad address got `{verdict}`, not `{expected}`"),
                mend,
            );
        }
        if let Some(facts) = &self.facts {
            let installed = facts.module_dirs.iter().find_map(|dir| setup::installed_build(dir));
            let is_unloaded_at_next_start = configured.flatten().is_none_or(|it| it.gate.is_none());
            if installed.is_some() && installed != module.build
                || facts.reading != module.reading
                || is_unloaded_at_next_start
            {
                self.not_restarted();
            }
        }
        let component::status::Module {
            server, server_version, version, reading, in_process, ..
        } = module.clone();
        diagnosis::Host {
            mode: status.map(|it| it.mode),
            server,
            server_version,
            module_version: version,
            reading,
            in_process,
            verdict,
            ..host
        }
    }
}
