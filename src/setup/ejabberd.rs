//! Writes and compiles the ejabberd module.

use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs, io};

use super::{slot_table, write_files};

const MODULE: &str = "mod_jidgate";

/// ejabberd takes a folder for a module only if this is in it.
const SPEC: &[(&str, &str)] = embed!["ejabberd": "mod_jidgate.spec"];

const SOURCES: &[(&str, &str)] = embed!["ejabberd":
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
    "jidgate_hold.erl",
    "jidgate_host.erl",
    "jidgate_internals.erl",
    "jidgate_judge.erl",
    "jidgate_link.erl",
    "jidgate_login.erl",
    "jidgate_payload.erl",
    "jidgate_plain.erl",
    "jidgate_queries.erl",
    "jidgate_register.erl",
    "jidgate_s2s.erl",
    "jidgate_strangers.erl",
    "jidgate_substitute.erl",
    "jidgate_undecoded.erl",
    "jidgate_wire.erl",
    "mod_jidgate.erl",
];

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
    Compiled,
    /// The server has an Erlang of its own, which has to compile it.
    Sources,
}

/// Leaves `dir` ready to be `CONTRIB_MODULES_PATH`. If it fails, an earlier module stays as it was.
pub(super) fn install(dir: &Path) -> Result<Written, String> {
    let cannot_write = |error| format!("cannot write to {}: {error}", dir.display());
    for folder in [dir, &dir.join("sources")] {
        if !folder.exists() {
            fs::create_dir_all(folder)
                .and_then(|()| make_readable(folder))
                .map_err(cannot_write)?;
        }
    }
    // Two levels down, where a starting ejabberd does not take it for a module.
    let staging = tempfile::tempdir_in(dir).map_err(cannot_write)?;
    let (sources, built) = (staging.path().join("sources"), staging.path().join(MODULE));
    for module in [&sources, &built] {
        write_files(module, SPEC)?;
        write_files(&module.join("src"), SOURCES)?;
        write_files(&module.join("src"), &[("jidgate_slots.hrl", &slot_table::erlang())])?;
        fs::create_dir(module.join("ebin")).map_err(cannot_write)?;
    }
    let erlang = Erlang::of_ejabberd();
    if let Some(erlang) = &erlang {
        erlang.compile(&built)?;
        make_readable(&built)
            .and_then(|()| replace(&dir.join(MODULE), &built))
            .map_err(cannot_write)?;
    }
    make_readable(&sources).map_err(cannot_write)?;
    hand_over(&sources, dir).map_err(cannot_write)?;
    replace(&dir.join("sources").join(MODULE), &sources).map_err(cannot_write)?;
    Ok(if erlang.is_some() { Written::Compiled } else { Written::Sources })
}

/// The lines to add to ejabberd's configuration.
pub(super) fn instructions(dir: &Path, domain: &str, written: Written) -> String {
    // The file is read by a shell.
    let dir = dir.to_string_lossy().replace('\'', r"'\''");
    let (done, then) = match written {
        Written::Compiled => ("Wrote and compiled", ""),
        Written::Sources => (
            "Wrote the sources of",
            "\nThe folder must belong to ejabberd's user. If that line is new, restart ejabberd. Then have it\n\
             compile the module, or use module_upgrade if it has an earlier one:\n\n    \
             ejabberdctl module_install mod_jidgate\n",
        ),
    };
    format!(
        "{done} {MODULE}. Add to ejabberdctl.cfg, unless ejabberd keeps its modules there already:

    CONTRIB_MODULES_PATH='{dir}'
{then}
Add to `listen` and `modules` in ejabberd.yml, with a secret of your own, and restart ejabberd:

    listen:
      -
        port: 5347
        ip: 127.0.0.1
        module: ejabberd_service
        global_routes: false
        hosts:
          {domain}:
            password: \"change-me\"

    modules:
      {MODULE}:
        component: {domain}
"
    )
}

/// The system's Erlang, where that is the one that runs ejabberd.
struct Erlang {
    program: PathBuf,
    /// `ERL_LIBS`, which on Debian depends on the architecture.
    libraries: Option<String>,
}

impl Erlang {
    /// None for upstream's installers and container. Their Erlang is their own, and has no `erlc`.
    fn of_ejabberd() -> Option<Self> {
        // An ordinary user's PATH lacks /usr/sbin.
        let path = env::var_os("PATH").unwrap_or_default();
        let script = env::split_paths(&path)
            .chain([PathBuf::from("/usr/sbin")])
            .find_map(|folder| fs::read_to_string(folder.join("ejabberdctl")).ok())?;
        let setting = |prefix| {
            let value = script.lines().find_map(|line| line.strip_prefix(prefix))?;
            Some(value.trim_matches(['\'', '"']).to_owned())
        };
        let program = PathBuf::from(setting("ERL=")?);
        let is_whole = program.is_absolute() && program.with_file_name("erlc").exists();
        is_whole.then(|| Self { program, libraries: setting("ERL_LIBS=") })
    }

    fn compile(&self, module: &Path) -> Result<(), String> {
        let output = Command::new(&self.program)
            .args(["-noinput", "-boot", "no_dot_erlang", "-eval", COMPILE])
            .current_dir(module.join("src"))
            .envs(self.libraries.iter().map(|folders| ("ERL_LIBS", folders)))
            .env("ERL_CRASH_DUMP_BYTES", "0")
            .stdin(Stdio::null())
            .output()
            .map_err(|error| format!("cannot run {}: {error}", self.program.display()))?;
        if output.status.success() {
            return Ok(());
        }
        let said = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        let lacking = HEADER_PACKAGES
            .iter()
            .find(|(header, _)| said.contains(&format!("can't find include file \"{header}\"")));
        Err(match lacking {
            Some((header, package)) => {
                format!(
                    "{header} is missing: install the package {package} (apt install {package})"
                )
            }
            None => {
                format!("Erlang cannot compile {MODULE} ({}):\n{}", output.status, said.trim_end())
            }
        })
    }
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

/// Swaps whole folders, so that no file of an older version stays. The old one ends up beside
/// `built`, and a `conf` folder in it, where ejabberd looks for the operator's options, is kept.
fn replace(installed: &Path, built: &Path) -> io::Result<()> {
    if installed.join("conf").exists() {
        fs::rename(installed.join("conf"), built.join("conf"))?;
    }
    if installed.exists() {
        fs::rename(installed, built.with_extension("old"))?;
    }
    fs::rename(built, installed)
}

/// ejabberd runs as its own user, and would not see what root wrote under a strict umask.
fn make_readable(path: &Path) -> io::Result<()> {
    let mode = if path.is_dir() { 0o755 } else { 0o644 };
    fs::set_permissions(path, fs::Permissions::from_mode(mode))?;
    if path.is_dir() {
        for entry in fs::read_dir(path)? {
            make_readable(&entry?.path())?;
        }
    }
    Ok(())
}
