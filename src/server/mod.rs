//! The Prosody or ejabberd that is installed here, as it reads its own configuration.

mod account;
mod ejabberd;
mod erlang;
mod facts;
mod kind;
mod prosody;

use std::path::Path;

pub(crate) use account::{Account, command};
pub(crate) use erlang::Erlang;
pub(crate) use facts::{Error, Facts, Store};
pub(crate) use kind::Server;
pub(crate) use prosody::passes_its_check;

/// Fails if the server refuses its configuration.
pub(crate) fn read(server: Server, config: &Path) -> Result<Facts, Error> {
    let unreadable = |cause| Error::Unreadable { path: config.to_owned(), cause };
    std::fs::File::open(config).map_err(unreadable)?;
    let config = std::path::absolute(config).map_err(unreadable)?;
    // As the server's own user, so that a file which it cannot read fails here and not at its start.
    let account = server.account().filter(|account| account.can_read(&config));
    match server {
        Server::Prosody => prosody::read(config, account),
        Server::Ejabberd => ejabberd::read(config, account),
    }
}

/// The same, for whichever server the file's name suggests.
pub(crate) fn read_by_name(config: &Path) -> Result<Facts, Error> {
    read(Server::of_config(config), config)
}
