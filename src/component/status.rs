//! Whether anything is being judged: what `/status` says, and `/ready` and `jidgate doctor` go by.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use crate::policy::Mode;

/// A module says hello every ten seconds, so after this long it is gone.
const MODULE_GONE: Duration = Duration::from_secs(25);
const MAX_UNSERVED_HOSTS: usize = 100;
pub(crate) const UNSERVED: &str =
    "it loads mod_jidgate, but is not in component.hosts. Add it there and restart jidgate";

#[derive(Clone, Deserialize, Serialize)]
pub(crate) struct Status {
    pub(crate) version: String,
    pub(crate) mode: Mode,
    pub(crate) epoch: String,
    pub(crate) connected: bool,
    /// Those in `component.hosts`.
    pub(crate) hosts: BTreeMap<String, Host>,
    /// Those that load the module, and are not.
    pub(crate) unserved: Vec<String>,
}

#[derive(Clone, Default, Deserialize, Serialize)]
pub(crate) struct Host {
    /// There while the module is attached.
    pub(crate) module: Option<Module>,
    pub(crate) tested: Option<Tested>,
}

/// What a module says of itself. One of the first release gives only `server` and `version`.
#[derive(Clone, Deserialize, Serialize)]
pub(crate) struct Module {
    pub(crate) server: Option<String>,
    pub(crate) server_version: Option<String>,
    pub(crate) version: Option<String>,
    /// A digest of its source.
    pub(crate) build: Option<String>,
    /// That of the native library, if it is loaded.
    pub(crate) reading: Option<String>,
    pub(crate) in_process: bool,
}

/// What a module did with a bad address when it was last told to try one.
#[derive(Clone, Deserialize, Serialize)]
pub(crate) struct Tested {
    pub(crate) number: u64,
    pub(crate) action: String,
}

impl Status {
    /// A sentence for each reason why some traffic is not judged.
    pub(super) fn gaps(&self) -> Vec<String> {
        if !self.connected {
            return vec![
                "Nothing is judged by the component: it is not connected to the server.".into(),
            ];
        }
        let absent = self.hosts.iter().filter(|(_, host)| host.module.is_none());
        let absent =
            absent.map(|(name, _)| format!("{name} is not judged: its module is not attached."));
        absent
            .chain(self.unserved.iter().map(|name| format!("{name} is not judged: {UNSERVED}.")))
            .collect()
    }
}

/// Keeps the status, and forgets modules that have fallen silent.
pub(super) struct Tracker {
    pub(super) status: Status,
    last_hello: BTreeMap<String, Instant>,
}

impl Tracker {
    pub(super) fn new(hosts: &[String], mode: Mode, epoch: String) -> Self {
        let hosts = hosts.iter().map(|name| (name.clone(), Host::default())).collect();
        let version = env!("CARGO_PKG_VERSION").to_owned();
        let status = Status { version, mode, epoch, connected: false, hosts, unserved: Vec::new() };
        Self { status, last_hello: BTreeMap::new() }
    }

    pub(super) fn set_connected(&mut self, connected: bool) {
        self.status.connected = connected;
        self.last_hello.clear();
    }

    pub(super) fn attached(&mut self, name: &str, module: Module, now: Instant) {
        if let Some(host) = self.status.hosts.get_mut(name) {
            host.module = Some(module);
            self.last_hello.insert(name.to_owned(), now);
        }
    }

    /// Returns whether this is news.
    pub(super) fn unserved(&mut self, name: &str, now: Instant) -> bool {
        let unserved = &mut self.status.unserved;
        let is_known = unserved.iter().any(|known| known == name);
        let is_news = !is_known && unserved.len() < MAX_UNSERVED_HOSTS;
        unserved.extend(is_news.then(|| name.to_owned()));
        if is_known || is_news {
            self.last_hello.insert(name.to_owned(), now);
        }
        is_news
    }

    pub(super) fn at(&mut self, now: Instant) -> &Status {
        self.last_hello.retain(|_, hello| now - *hello < MODULE_GONE);
        self.status.unserved.retain(|name| self.last_hello.contains_key(name));
        for (name, host) in &mut self.status.hosts {
            host.module.take_if(|_| !self.last_hello.contains_key(name));
        }
        &self.status
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_module_counts_only_while_it_is_heard_from() {
        let (mut tracker, start) =
            (Tracker::new(&["a.example".into()], Mode::Enforce, String::new()), Instant::now());
        let module: Module = serde_json::from_str(r#"{"in_process": false}"#).unwrap();
        tracker.set_connected(true);
        assert_eq!(
            tracker.at(start).gaps(),
            ["a.example is not judged: its module is not attached."]
        );
        tracker.attached("a.example", module.clone(), start);
        assert!(tracker.at(start + MODULE_GONE / 2).gaps().is_empty());
        assert_eq!(tracker.at(start + MODULE_GONE).gaps().len(), 1);

        tracker.attached("a.example", module, start);
        tracker.set_connected(false);
        tracker.set_connected(true);
        assert_eq!(tracker.at(start).gaps().len(), 1);
    }
}
