//! The component: its secret, its process, and its connection to the server.

use std::collections::BTreeSet;
use std::io;

use super::{Doctor, running};
use crate::component::config::Secret;
use crate::component::status::Status;
use crate::component::{self, Disconnect, Failure, Rules};

impl Doctor<'_> {
    pub(super) fn check_secret(&mut self, secret: &Secret) {
        if secret.is_the_sample() {
            self.found.problem(
                "sample-secret",
                "the secret is the sample, which everyone knows",
                self.apply(),
            );
        }
        let domain = &self.config.component.domain;
        if self
            .facts
            .as_ref()
            .and_then(|facts| facts.component(domain))
            .is_some_and(|it| it.secret != secret.0)
        {
            let cause = format!(
                "the secret in {} is not the one that the server has for {domain}",
                self.path.display()
            );
            self.found.problem("wrong-secret", cause, self.apply());
        }
    }

    pub(super) fn check_component(&mut self, rules: &Rules) -> Option<Status> {
        let Some(metrics) = self.config.metrics else {
            let mend = "add `[metrics]` with `listen = \"127.0.0.1:9347\"`, and restart jidgate";
            self.found.problem(
                "no-metrics-listener",
                "jidgate has no metrics listener, so it cannot be asked how it is",
                mend,
            );
            return None;
        };
        let status = running::test(metrics.listen);
        match &status {
            Err(error) if error.kind() == io::ErrorKind::ConnectionRefused => self.found.problem(
                "component-not-running",
                format!("jidgate is not running: nothing listens on {}", metrics.listen),
                "systemctl enable --now jidgate. If it stops again, see journalctl -u jidgate",
            ),
            Err(error) => self.found.problem(
                "component-not-answering",
                format!(
                    "what listens on {} is stuck, or not this version of jidgate: {error}",
                    metrics.listen
                ),
                "systemctl restart jidgate",
            ),
            Ok(status) => {
                let has_hosts =
                    status.hosts.keys().eq(BTreeSet::from_iter(&self.config.component.hosts));
                if status.epoch != rules.epoch || !has_hosts {
                    let cause = "jidgate is running with an older configuration or version";
                    self.found.problem(
                        "component-not-restarted",
                        cause,
                        "systemctl restart jidgate",
                    );
                }
            }
        }
        status.ok()
    }

    /// Knocks at the server as jidgate would.
    pub(super) fn check_link(&mut self, secret: &Secret, rules: &Rules, is_running: bool) {
        let Ok(outcome) =
            crate::runtime::block_on(component::try_handshake(&self.config, secret, rules))
        else {
            return;
        };
        let (domain, address) = (&self.config.component.domain, &self.config.component.server);
        let configured = self.facts.as_ref().and_then(|facts| facts.component(domain));
        let is_configured = configured.is_some_and(|it| {
            it.address.rsplit(':').next() == address.rsplit(':').next() && it.secret == secret.0
        });
        let is_server_up = self.started().is_some();
        let (kind, cause, mend) = match outcome {
            Ok(()) | Err(Failure::Ended(Disconnect::Conflict)) if !is_running => return,
            Ok(()) => (
                "not-connected",
                "jidgate is not connected, although the server would take it".to_owned(),
                "systemctl restart jidgate".to_owned(),
            ),
            Err(
                Failure::Unreachable(_)
                | Failure::Ended(Disconnect::UnknownDomain | Disconnect::WrongSecret),
            ) if is_configured && is_server_up && self.has_changed_since_start() => {
                return self.not_restarted();
            }
            Err(Failure::Unreachable(error)) => {
                let cause =
                    format!("the server does not listen for components on {address}: {error}");
                let mend = match configured {
                    Some(_) if is_configured => {
                        format!("{}. If it does not come up, see its log", self.restart())
                    }
                    Some(other) => format!(
                        "it is set to listen on {}, so correct component.server, or {}",
                        other.address,
                        self.apply()
                    ),
                    None if self.facts.is_some() => self.apply(),
                    None => format!("start the server, or {}", self.apply()),
                };
                ("no-listener", cause, mend)
            }
            Err(Failure::Ended(Disconnect::WrongSecret))
                if configured.is_some() && !is_configured =>
            {
                return;
            }
            Err(Failure::Ended(Disconnect::WrongSecret)) => {
                ("wrong-secret", "the server refuses jidgate's secret".to_owned(), self.apply())
            }
            Err(Failure::Ended(Disconnect::UnknownDomain)) => {
                ("no-component", format!("the server has no component {domain}"), self.apply())
            }
            Err(failure) => (
                "not-connected",
                failure.to_string(),
                "see journalctl -u jidgate, and the server's log".to_owned(),
            ),
        };
        self.found.problem(kind, cause, mend);
    }
}
