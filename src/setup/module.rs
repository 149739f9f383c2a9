//! Writes `mod_jidgate`, and for ejabberd compiles it.

use std::os::unix::fs::{MetadataExt, chown};
use std::path::{Path, PathBuf};
use std::{fs, io};

use sha1::{Digest, Sha1};

use super::error::{Error, unwritable};
use super::{files, slot_table};
use crate::server::{Erlang, Server};

const NAME: &str = "mod_jidgate";
/// Holds the digest that the module also gives in its hello.
const BUILD_FILE: &str = "build";

const LUA: &[(&str, &str)] = embed!["prosody":
    "accounts.lib.lua",
    "bounce.lib.lua",
    "cut.lib.lua",
    "handover.lib.lua",
    "hold.lib.lua",
    "internals.lib.lua",
    "lane.lib.lua",
    "link.lib.lua",
    "loader.lib.lua",
    "mod_jidgate.lua",
    "moved.lib.lua",
    "plain.lib.lua",
    "queries.lib.lua",
    "questions.lib.lua",
    "registration.lib.lua",
    "spelling.lib.lua",
    "strangers.lib.lua",
    "tally.lib.lua",
    "verdicts.lib.lua",
];

const ERLANG: &[(&str, &str)] = embed!["ejabberd":
    "jidgate.hrl",
    "jidgate_accounts.erl",
    "jidgate_acquaintances.erl",
    "jidgate_bounce.erl",
    "jidgate_c2s.erl",
    "jidgate_cache.erl",
    "jidgate_compatibility.erl",
    "jidgate_components.erl",
    "jidgate_counts.erl",
    "jidgate_drain.erl",
    "jidgate_handover.erl",
    "jidgate_hold.erl",
    "jidgate_host.erl",
    "jidgate_internals.erl",
    "jidgate_joins.erl",
    "jidgate_judge.erl",
    "jidgate_link.erl",
    "jidgate_login.erl",
    "jidgate_moved.erl",
    "jidgate_native.erl",
    "jidgate_payload.erl",
    "jidgate_plain.erl",
    "jidgate_queries.erl",
    "jidgate_register.erl",
    "jidgate_routing.erl",
    "jidgate_s2s.erl",
    "jidgate_spelling.erl",
    "jidgate_strangers.erl",
    "jidgate_substitute.erl",
    "jidgate_undecoded.erl",
    "jidgate_wire.erl",
    "mod_jidgate.erl",
];

/// ejabberd takes a folder for a module only if this is in it.
const SPEC: &[(&str, &str)] = embed!["ejabberd": "mod_jidgate.spec"];

/// Compiles every source in the current folder. The include folders are those that
/// `ejabberdctl module_install` gives, under upstream's names and Debian's.
const COMPILE: &str = r#"
    Includes = [{i, filename:join(Dir, include)} || Library <- [ejabberd, xmpp, p1_xmpp],
                Dir <- [code:lib_dir(Library)], is_list(Dir)],
    Options = [report_errors, debug_info, deterministic, {outdir, "../ebin"} | Includes],
    Compiles = fun(File) -> compile:file(File, Options) =/= error end,
    halt(case lists:all(Compiles, filelib:wildcard("*.erl")) of true -> 0; false -> 1 end)."#;

/// The Debian package that holds each header that we include.
const HEADER_PACKAGES: [(&str, &str); 2] =
    [("ejabberd_router.hrl", "ejabberd"), ("xmpp.hrl", "erlang-p1-xmpp")];

/// What is left for the operator to do with the module.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Written {
    Ready,
    /// The server has an Erlang of its own, which has to compile it.
    Sources,
}

/// The folders in `dir` that [`install`] replaces.
pub(super) fn folders(server: Server, dir: &Path) -> Vec<PathBuf> {
    let sources = (server == Server::Ejabberd).then(|| dir.join("sources").join(NAME));
    [dir.join(NAME)].into_iter().chain(sources).collect()
}

/// The digest of the module in `dir`, unless there is none or it is the first release's.
pub(crate) fn installed_build(dir: &Path) -> Option<String> {
    fs::read_to_string(dir.join(NAME).join(BUILD_FILE)).ok()?.lines().next().map(str::to_owned)
}

pub(super) fn is_in(dir: &Path) -> bool {
    dir.join(NAME).is_dir()
}

/// Whether `dir` holds this module, made for this version of the server.
pub(super) fn is_current(server: Server, version: &str, dir: &Path) -> bool {
    fs::read_to_string(dir.join(NAME).join(BUILD_FILE))
        .is_ok_and(|found| found == stamp(server, version))
}

/// If it fails, an earlier module stays as it was.
pub(super) fn install(server: Server, version: &str, dir: &Path) -> Result<Written, Error> {
    let installed = folders(server, dir);
    installed.iter().filter_map(|folder| folder.parent()).try_for_each(files::make_folder)?;
    // Two levels down, where a starting ejabberd does not take it for a module.
    let staging = tempfile::tempdir_in(dir).map_err(unwritable(dir))?;
    let (built, build) = (staging.path().join(NAME), build(server));
    files::write_all(&built, &[(BUILD_FILE, &stamp(server, version))])?;
    if server == Server::Prosody {
        files::write_all(&built, LUA)?;
        files::write_all(&built, &[("slots.lib.lua", &slot_table::lua(&build))])?;
        return put_in_place(&installed[0], &built).map(|()| Written::Ready);
    }

    let sources = staging.path().join("sources");
    for module in [&built, &sources] {
        files::write_all(module, SPEC)?;
        files::write_all(&module.join("src"), ERLANG)?;
        files::write_all(
            &module.join("src"),
            &[("jidgate_slots.hrl", &slot_table::erlang(&build))],
        )?;
        files::write_all(&module.join("ebin"), &[])?;
    }
    let erlang = Erlang::of_ejabberd();
    if let Some(erlang) = &erlang {
        compile(erlang, &built)?;
        put_in_place(&installed[0], &built)?;
    }
    put_in_place(&installed[1], &sources)?;
    hand_over(&installed[1], dir).map_err(unwritable(dir))?;
    Ok(if erlang.is_some() { Written::Ready } else { Written::Sources })
}

/// Compiles `src` into `ebin`.
pub(super) fn compile(erlang: &Erlang, folder: &Path) -> Result<(), Error> {
    files::run(erlang.eval(COMPILE, None).current_dir(folder.join("src"))).map(drop).map_err(
        |error| {
            let said = error.to_string();
            let lacks =
                |header: &str| said.contains(&format!("can't find include file \"{header}\""));
            let lacking = HEADER_PACKAGES.into_iter().find(|(header, _)| lacks(header));
            lacking.map_or(error, |(header, package)| Error::MissingHeader { header, package })
        },
    )
}

/// A `conf` folder, where ejabberd looks for the operator's options, is kept.
fn put_in_place(installed: &Path, built: &Path) -> Result<(), Error> {
    files::make_readable(built).map_err(unwritable(built))?;
    if installed.join("conf").exists() {
        files::copy(&installed.join("conf"), &built.join("conf"))?;
    }
    files::swap(installed, built)
}

/// Compiled code is also bound to the server's version.
fn stamp(server: Server, version: &str) -> String {
    format!("{}\n{}\n", build(server), if server == Server::Ejabberd { version } else { "" })
}

fn build(server: Server) -> String {
    let (sources, table) = match server {
        Server::Prosody => (LUA, slot_table::lua("")),
        Server::Ejabberd => (ERLANG, slot_table::erlang("")),
    };
    let digest = sources
        .iter()
        .fold(Sha1::new_with_prefix(table), |digest, (_, text)| digest.chain_update(text));
    data_encoding::HEXLOWER.encode(&digest.finalize()[..6])
}

/// `module_install` writes beside the sources, as the user whom `dir` belongs to.
fn hand_over(sources: &Path, dir: &Path) -> io::Result<()> {
    let owner = dir.metadata()?;
    for folder in [sources, &sources.join("ebin")] {
        if folder.metadata()?.uid() != owner.uid() {
            match chown(folder, Some(owner.uid()), Some(owner.gid())) {
                Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {}
                outcome => outcome?,
            }
        }
    }
    Ok(())
}
