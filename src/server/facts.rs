//! What jidgate needs to know of a server's configuration.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::io;
use std::path::PathBuf;
use std::process::Command;

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use super::{Account, Server};

#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("cannot read {}: {cause}", path.display())]
    Unreadable { path: PathBuf, cause: io::Error },
    #[error("cannot run {0}'s own tools: {1}")]
    NoTool(Server, io::Error),
    #[error(
        "this ejabberd has an Erlang of its own, or none is installed, so its configuration cannot \
         be read from outside. Run `jidgate setup ejabberd --dir DIR`, and add the lines that it prints"
    )]
    NoErlang,
    #[error("{server} refuses its configuration:\n{said}")]
    Refused { server: Server, said: String },
}

pub(crate) struct Facts {
    pub(crate) server: Server,
    /// The user that read the configuration, unless that was us.
    pub(crate) account: Option<Account>,
    pub(crate) version: String,
    pub(crate) config: PathBuf,
    /// The configuration, with what it includes as far as the server tells.
    pub(crate) files: Vec<PathBuf>,
    pub(crate) hosts: Vec<Host>,
    pub(crate) components: Vec<Component>,
    /// Prosody's one address for components.
    pub(crate) component_address: Option<String>,
    /// The component under which Prosody's module loads itself on every host.
    pub(crate) loader: Option<String>,
    /// Those that ejabberd listens on.
    pub(crate) ports: Vec<u16>,
    pub(crate) federates: bool,
    pub(crate) stores: BTreeSet<Store>,
    /// Admins, hosts and other addresses in the configuration.
    pub(crate) names: Vec<String>,
    /// Those of Prosody's shared roster groups.
    pub(crate) group_files: BTreeSet<PathBuf>,
    /// Where the server looks for the operator's modules.
    pub(crate) module_dirs: Vec<PathBuf>,
    /// Where ejabberd looks for drop-ins, if that is set.
    pub(crate) drop_in_dir: Option<PathBuf>,
    pub(crate) data: PathBuf,
    pub(crate) pid_file: Option<PathBuf>,
    /// That of the native library, if the configuration loads it.
    pub(crate) reading: Option<String>,
}

pub(crate) struct Host {
    pub(crate) name: String,
    /// The component that its mod_jidgate asks, if it has that module.
    pub(crate) gate: Option<String>,
    pub(crate) modules: BTreeSet<String>,
}

pub(crate) struct Component {
    pub(crate) domain: String,
    pub(crate) secret: String,
    /// `HOST:PORT`, as seen from this machine.
    pub(crate) address: String,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Store {
    /// As the dry run takes it. A URL may hold a password.
    Readable(OsString),
    /// Its URL. Its collation may hold different names to be one.
    Mysql(OsString),
    /// What it is.
    Other(String),
}

impl Facts {
    pub(super) fn new(server: Server, config: PathBuf, account: Option<Account>) -> Self {
        Self {
            server,
            account,
            version: String::new(),
            files: vec![config.clone()],
            config,
            hosts: Vec::new(),
            components: Vec::new(),
            component_address: None,
            loader: None,
            ports: Vec::new(),
            federates: false,
            stores: BTreeSet::new(),
            names: Vec::new(),
            group_files: BTreeSet::new(),
            module_dirs: Vec::new(),
            drop_in_dir: None,
            data: PathBuf::new(),
            pid_file: None,
            reading: None,
        }
    }

    pub(crate) fn component(&self, domain: &str) -> Option<&Component> {
        self.components.iter().find(|component| component.domain == domain)
    }

    /// Runs one of `servers/tools`, and takes in the facts that it prints.
    pub(super) fn learn(mut self, tool: &mut Command) -> Result<Self, Error> {
        let output = tool.output().map_err(|error| Error::NoTool(self.server, error))?;
        let printed =
            String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
        let mut said = String::new();
        for line in printed.lines().filter(|line| !line.trim().is_empty()) {
            let Some((name, values)) = read_fact(line) else {
                said += &format!("{line}\n");
                continue;
            };
            match (name, &values[..]) {
                ("error", [cause]) => said += cause,
                _ => self.take(name, &values),
            }
        }
        if self.version.is_empty() {
            Err(Error::Refused { server: self.server, said })
        } else {
            Ok(self)
        }
    }

    fn take(&mut self, name: &str, values: &[String]) {
        match (name, values) {
            ("version", [version]) => self.version.clone_from(version),
            ("data", [folder]) => self.data = folder.into(),
            ("file", [file]) => self.files.push(file.into()),
            ("plugins", [folder]) => self.module_dirs.push(folder.into()),
            ("pidfile", [file]) => self.pid_file = Some(file.into()),
            ("port", [port]) => self.ports.extend(port.parse::<u16>()),
            ("component_port", [interface, port]) => {
                self.component_address = Some(address(interface, port))
            }
            ("component", [domain, secret, interface, port]) => self.components.push(Component {
                domain: domain.clone(),
                secret: secret.clone(),
                address: address(interface, port),
            }),
            ("loader", [domain]) => self.loader = Some(domain.clone()),
            ("host", [name, gate, modules @ ..]) => {
                let gate = Some(gate.clone()).filter(|gate| !gate.is_empty());
                self.hosts.push(Host {
                    name: name.clone(),
                    gate,
                    modules: modules.iter().cloned().collect(),
                });
                self.names.push(name.clone());
            }
            ("s2s", []) => self.federates = true,
            ("name", [name]) => self.names.push(name.clone()),
            ("groups", [file]) => {
                self.group_files.insert(file.into());
            }
            ("reading", [reading]) => self.reading = Some(reading.clone()),
            ("own_store", []) => {
                self.stores.insert(Store::Readable(self.data.clone().into()));
            }
            ("other_store", [host, kind]) => {
                self.stores.insert(Store::Other(format!("{kind}, for {host}")));
            }
            ("sql", [kind, database, host, port, user, password]) => {
                self.stores.insert(sql_store(kind, [database, host, port, user, password]));
            }
            _ => {}
        }
    }
}

fn read_fact(line: &str) -> Option<(&str, Vec<String>)> {
    let mut words = line.strip_prefix("fact ")?.split(' ');
    let name = words.next()?;
    let decode =
        |word: &str| data_encoding::HEXUPPER.decode(word.strip_prefix('x')?.as_bytes()).ok();
    let values = words.map(|word| Some(String::from_utf8_lossy(&decode(word)?).into_owned()));
    Some((name, values.collect::<Option<_>>()?))
}

fn address(interface: &str, port: &str) -> String {
    match interface {
        "*" | "0.0.0.0" => format!("127.0.0.1:{port}"),
        "::" => format!("[::1]:{port}"),
        _ if interface.contains(':') => format!("[{interface}]:{port}"),
        _ => format!("{interface}:{port}"),
    }
}

fn sql_store(kind: &str, [database, host, port, user, password]: [&String; 5]) -> Store {
    let encoded = |text| utf8_percent_encode(text, NON_ALPHANUMERIC);
    match kind {
        "SQLite3" | "sqlite" => Store::Readable(database.into()),
        "PostgreSQL" | "pgsql" => {
            let host = if host.is_empty() { "/run/postgresql" } else { host };
            let settings = [("host", host), ("port", port), ("user", user), ("password", password)];
            let given = settings.iter().filter(|(_, value)| !value.is_empty());
            let query: Vec<_> =
                given.map(|(key, value)| format!("{key}={}", encoded(value))).collect();
            Store::Readable(
                format!("postgresql:///{}?{}", encoded(database), query.join("&")).into(),
            )
        }
        "MySQL" | "mysql" => {
            // As in MySQL's own client library, `localhost` means the socket.
            let place = match host.strip_prefix("unix:") {
                Some(socket) => format!("/{}?socket={}&", encoded(database), encoded(socket)),
                None if kind == "MySQL" && ["", "localhost"].contains(&&**host) => {
                    format!("/{}?", encoded(database))
                }
                None if port.is_empty() => format!("{host}/{}?", encoded(database)),
                None => format!("{}/{}?", address(host, port), encoded(database)),
            };
            Store::Mysql(
                format!("mysql://{place}user={}&password={}", encoded(user), encoded(password))
                    .into(),
            )
        }
        other => Store::Other(other.to_owned()),
    }
}
