//! The servers to try, from the lists in `host`, `hostaddr` and `port`.

use std::net::IpAddr;

use super::Error;
use super::settings::{self, Settings};

/// Where Debian's and Red Hat's packages put the socket.
pub(super) const SOCKET_FOLDER: &str = "/var/run/postgresql";
const DEFAULT_PORT: u16 = 5432;

pub(super) struct Target {
    /// A name, an address, or the folder of a socket. It is empty only beside `address`.
    pub host: String,
    /// What to dial, in place of looking `host` up.
    pub address: Option<IpAddr>,
    pub port: u16,
    pub user: String,
    pub database: String,
}

impl Target {
    pub(super) fn all(settings: &Settings) -> Result<Vec<Self>, Error> {
        let list = |keyword| {
            let text = settings.text(keyword)?;
            Ok::<Vec<_>, Error>(text.into_iter().flat_map(|text| text.split(',')).collect())
        };
        let (hosts, addresses, ports) = (list("host")?, list("hostaddr")?, list("port")?);
        let count = hosts.len().max(addresses.len()).max(1);
        if !hosts.is_empty() && !addresses.is_empty() && hosts.len() != addresses.len() {
            return Err(settings.refuse("hostaddr", "must have one address for each host"));
        }
        if ports.len() > 1 && ports.len() != count {
            return Err(settings.refuse("port", "must have one port, or one for each host"));
        }
        let user = settings.text("user")?.map(str::to_owned);
        let user = user.or_else(|| Some(settings::account()?.name));
        let user = user.ok_or_else(|| settings.refuse("user", "must be given"))?;
        let database = settings.text("dbname")?.unwrap_or(&user);

        let mut targets = Vec::new();
        for index in 0..count {
            let address = item(&addresses, index).map(str::parse).transpose();
            let address =
                address.map_err(|_| settings.refuse("hostaddr", "must be an IP address"))?;
            let port = item(&ports, if ports.len() == 1 { 0 } else { index });
            let port = port.map_or(Some(DEFAULT_PORT), |port| port.trim().parse().ok());
            let port = (port.filter(|&port| port > 0))
                .ok_or_else(|| settings.refuse("port", "must be a number from 1 to 65535"))?;
            let default = if address.is_some() { "" } else { SOCKET_FOLDER };
            let host = item(&hosts, index).unwrap_or(default).to_owned();
            if host.starts_with('@') {
                return Err(
                    settings.refuse("host", "is an abstract socket, which is not supported")
                );
            }
            targets.push(Self {
                host,
                address,
                port,
                user: user.clone(),
                database: database.into(),
            });
        }
        if settings.text("load_balance_hosts")? == Some("random") {
            fastrand::shuffle(&mut targets);
        }
        Ok(targets)
    }

    pub(super) fn is_socket(&self) -> bool {
        self.address.is_none() && self.host.starts_with('/')
    }

    /// The name that a certificate can have.
    pub(super) fn host_name(&self) -> Option<&str> {
        Some(&*self.host).filter(|host| !host.is_empty() && !host.starts_with('/'))
    }

    pub(super) fn name(&self) -> String {
        let Self { port, database, .. } = self;
        let address = || self.address.map(|address| address.to_string());
        match self.host_name().map(str::to_owned).or_else(address) {
            Some(host) if host.contains(':') => format!("postgresql://[{host}]:{port}/{database}"),
            Some(host) => format!("postgresql://{host}:{port}/{database}"),
            None if self.host == SOCKET_FOLDER && *port == DEFAULT_PORT => {
                format!("postgresql:///{database}")
            }
            None => format!("postgresql:///{database}?host={}&port={port}", self.host),
        }
    }
}

fn item<'a>(list: &[&'a str], index: usize) -> Option<&'a str> {
    list.get(index).copied().filter(|item| !item.is_empty())
}
