//! Why `jidgate setup` stops.

use std::io;
use std::path::{Path, PathBuf};

use crate::input::SettingsError;
use crate::server::{self, Server};

#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error(transparent)]
    Server(#[from] server::Error),
    #[error(transparent)]
    Settings(#[from] SettingsError),
    #[error("cannot write to {}: {cause}", path.display())]
    Unwritable { path: PathBuf, cause: io::Error },
    #[error("cannot read {}: {cause}", path.display())]
    Unreadable { path: PathBuf, cause: io::Error },
    #[error("`{command}` failed: {said}")]
    Command { command: String, said: String },
    #[error("{header} is missing: install the package {package} (apt install {package})")]
    MissingHeader { header: &'static str, package: &'static str },
    #[error(
        "{0} is neither beside this binary nor in /usr/lib/jidgate. Install jidgate's Debian \
         package, or build it with `cargo build --release --workspace`"
    )]
    NoLibrary(&'static str),
    #[error("the native library does not work in this {0}: {1}")]
    LibraryFails(Server, String),
    #[error("{0}'s configuration has no host")]
    NoHosts(Server),
    #[error(
        "the path {0:?} has a character that cannot be written into the server's configuration"
    )]
    OddPath(PathBuf),
    #[error("ejabberd has other modules in {0}, so give that as --dir, or leave --dir out")]
    OtherModules(PathBuf),
    /// What the server made of the changed configuration.
    #[error("after the change, {0}")]
    NotAsMeant(String),
    #[error("this was not confirmed. To confirm it without a terminal, add --yes")]
    NotConfirmed,
    #[error("`setup --apply` has changed nothing that could be undone: there is no {}", .0.display())]
    NothingToUndo(PathBuf),
    #[error("{} is damaged, or from a later jidgate", .0.display())]
    UnknownRecord(PathBuf),
    #[error("{0}\nEvery file is as it was before this command.")]
    RolledBack(Box<Self>),
    #[error("{0}\nThe files could not all be put back ({1}). Their backups are in {2}")]
    Stranded(Box<Self>, Box<Self>, PathBuf),
}

pub(super) fn unwritable(path: &Path) -> impl Fn(io::Error) -> Error {
    |cause| Error::Unwritable { path: path.to_owned(), cause }
}

pub(super) fn unreadable(path: &Path) -> impl Fn(io::Error) -> Error {
    |cause| Error::Unreadable { path: path.to_owned(), cause }
}
