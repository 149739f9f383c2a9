//! Installs the native library, with the script or modules that put it in stringprep's place.
//!
//! All of it is copied into one folder beside the module, so that the server still boots when
//! jidgate's package is gone.

use std::path::{Path, PathBuf};
use std::{env, fs};

use super::error::{Error, unreadable, unwritable};
use super::files::{self, Readers};
use super::module;
use crate::policy::KeepList;
use crate::server::{self, Account, Erlang, Server};

const KEEP_LIST: &str = "keep-list.txt";
const LIBRARY: &str = "jidgate.so";

const LUA: &[(&str, &str)] = embed!["prosody-native": "boot.lua", "readings.lua", "logins.lua", "policies.lua", "accounts.lua"];
const ERLANG: &[(&str, &str)] =
    embed!["ejabberd-native": "jidgate_boot.erl", "jidgate_nif.erl", "jidgate_sp.erl"];

/// Each prints the reading, and whether a nickname that stringprep refuses is now kept.
const LUA_PROOF: &str = r#"
    local fox, native = "a@b/\240\159\166\138", prosody.jidgate_native;
    print(native and native.reading .. " " .. tostring(require "util.jid".prep(fox, true) == fox));
    os.exit(0);"#;
const ERLANG_PROOF: &str = r#"
    jidgate_boot:start(),
    {ok, _} = application:ensure_all_started(xmpp),
    Fox = <<240, 159, 166, 138>>,
    io:format("~p ~p", [persistent_term:get(jidgate_reading), jid:resourceprep(Fox) =:= Fox]),
    halt()."#;

/// How the server reads addresses.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(crate) enum Reading {
    /// As before, and by RFC 7622 where stringprep refuses. Safe on any server
    Widen,
    /// By RFC 7622, so that fußball is not fussball. For a server that does not federate
    Rfc7622,
}

impl Reading {
    pub(super) fn name(self) -> &'static str {
        if self == Self::Widen { "widen" } else { "rfc7622" }
    }

    pub(super) fn named(name: &str) -> Option<Self> {
        [Self::Widen, Self::Rfc7622].into_iter().find(|reading| reading.name() == name)
    }
}

pub(super) fn folder(dir: &Path) -> PathBuf {
    dir.join("jidgate_native")
}

/// Whether `dir` holds this reading, with today's library and scripts.
pub(super) fn is_current(server: Server, reading: Reading, dir: &Path) -> bool {
    let folder = folder(dir);
    let holds =
        |name: &str, bytes: &[u8]| fs::read(folder.join(name)).is_ok_and(|found| found == bytes);
    let (sources, within) = if server == Server::Prosody { (LUA, "") } else { (ERLANG, "src/") };
    holds("reading", format!("{}\n", reading.name()).as_bytes())
        && sources.iter().all(|(name, text)| holds(&format!("{within}{name}"), text.as_bytes()))
        // An installed library stays in use with a binary that came without one.
        && library(server).ok().is_none_or(|bytes| holds(LIBRARY, &bytes))
}

/// Proves that it works before it takes the place of an earlier one. Without a new keep list, the
/// earlier one stays.
pub(super) fn install(
    server: Server,
    reading: Reading,
    keep_list: Option<&KeepList>,
    dir: &Path,
) -> Result<(), Error> {
    let (installed, library) = (folder(dir), library(server)?);
    files::make_folder(dir)?;
    let staging = tempfile::tempdir_in(dir).map_err(unwritable(dir))?;
    let built = folder(staging.path());
    files::write_all(&built, &[("reading", &format!("{}\n", reading.name()))])?;
    files::write(&built.join(LIBRARY), &library, Readers::Everyone)?;
    let erlang = (server == Server::Ejabberd)
        .then(|| Erlang::of_ejabberd().ok_or(server::Error::NoErlang))
        .transpose()?;
    match &erlang {
        None => files::write_all(&built, LUA)?,
        Some(erlang) => {
            files::write_all(&built.join("src"), ERLANG)?;
            files::write_all(&built.join("ebin"), &[])?;
            module::compile(erlang, &built)?;
        }
    }
    files::make_readable(staging.path()).map_err(unwritable(dir))?;
    let account = server.account();
    match keep_list {
        // It names users.
        Some(list) => files::write(
            &built.join(KEEP_LIST),
            list.to_string().as_bytes(),
            Readers::Only(account.as_ref()),
        )?,
        None if reading == Reading::Rfc7622 => {
            files::copy(&installed.join(KEEP_LIST), &built.join(KEEP_LIST))?
        }
        None => {}
    }
    let account = account.filter(|account| account.can_read(&built));
    prove(server, reading, erlang.as_ref(), account.as_ref(), &built)?;
    files::swap(&installed, &built)
}

pub(super) fn has_keep_list(dir: &Path) -> bool {
    folder(dir).join(KEEP_LIST).exists()
}

fn prove(
    server: Server,
    reading: Reading,
    erlang: Option<&Erlang>,
    account: Option<&Account>,
    built: &Path,
) -> Result<(), Error> {
    let mut proof = match erlang {
        Some(erlang) => erlang.eval(ERLANG_PROOF, account),
        None => server::command(account, "prosodyctl"),
    };
    if erlang.is_some() {
        proof.arg("-pa").arg(built.join("ebin"));
    } else {
        let config = "RunScript 'jidgate_native/boot.lua'\nRunScript 'proof.lua'\n";
        for (name, text) in [("proof.cfg.lua", config), ("proof.lua", LUA_PROOF)] {
            files::write(&built.with_file_name(name), text.as_bytes(), Readers::Everyone)?;
        }
        proof.arg("--config").arg(built.with_file_name("proof.cfg.lua")).arg("status");
    }
    let said = files::run(&mut proof).unwrap_or_else(|error| error.to_string());
    said.contains(&format!("{} true", reading.name()))
        .then_some(())
        .ok_or(Error::LibraryFails(server, said))
}

fn library(server: Server) -> Result<Vec<u8>, Error> {
    let name = if server == Server::Prosody { "libjidgate_lua.so" } else { "libjidgate_erlang.so" };
    let binary = env::current_exe().unwrap_or_default();
    let places = [
        binary.with_file_name(name),
        binary.with_file_name("../lib/jidgate").join(name),
        Path::new("/usr/lib/jidgate").join(name),
    ];
    let path = places.iter().find(|path| path.exists()).ok_or(Error::NoLibrary(name))?;
    fs::read(path).map_err(unreadable(path))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Part;

    #[test]
    fn a_keep_list_of_format_1_opens() {
        let list = KeepList::parse(include_str!("../../tests/formats/keep-list-1.txt")).unwrap();
        for (part, typed, kept) in [
            (Part::Localpart, "Fußball", "fussball"),
            (Part::Localpart, "οδος", "οδοσ"),
            (Part::Domainpart, "faß.example", "fass.example"),
            (Part::Resourcepart, "Ⅳ \"x\"", "IV \"x\""),
        ] {
            assert_eq!(list.reading(part, typed), Some(kept));
        }
    }
}
