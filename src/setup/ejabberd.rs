//! Writes and compiles the ejabberd module.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs, io};

use super::{slot_table, write_files};

macro_rules! embed {
    ($($name:literal),+ $(,)?) => {
        &[$(($name, include_str!(concat!("../../servers/ejabberd/", $name)))),+]
    };
}

const MODULE: &str = "mod_jidgate";

/// ejabberd takes a folder for a module only if this is in it.
const SPEC: &[(&str, &str)] = embed!["mod_jidgate.spec"];

const SOURCES: &[(&str, &str)] = embed![
    "jidgate.hrl",
    "jidgate_accounts.erl",
    "jidgate_acquaintances.erl",
    "jidgate_bounce.erl",
    "jidgate_c2s.erl",
    "jidgate_cache.erl",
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
    "jidgate_register.erl",
    "jidgate_s2s.erl",
    "jidgate_strangers.erl",
    "jidgate_undecoded.erl",
    "jidgate_wire.erl",
    "mod_jidgate.erl",
];

/// The Debian package that holds the headers of each Erlang library that we include.
const HEADER_PACKAGES: [(&str, &str); 3] =
    [("ejabberd", "ejabberd"), ("p1_xmpp", "erlang-p1-xmpp"), ("p1_xml", "erlang-p1-xml")];

/// Leaves `dir` ready to be `CONTRIB_MODULES_PATH`. If it fails, an earlier module stays as it was.
pub(super) fn install(dir: &Path) -> Result<(), String> {
    let libraries = ejabberd_libraries()?;
    let cannot_write = |error| format!("cannot write to {}: {error}", dir.display());
    if !dir.exists() {
        fs::create_dir_all(dir).and_then(|()| make_readable(dir)).map_err(cannot_write)?;
    }
    // Two levels down, where a starting ejabberd does not take it for a module.
    let staging = tempfile::tempdir_in(dir).map_err(cannot_write)?;
    let built = staging.path().join(MODULE);

    write_files(&built, SPEC)?;
    write_files(&built.join("src"), SOURCES)?;
    write_files(&built.join("src"), &[("jidgate_slots.hrl", &slot_table::erlang())])?;
    fs::create_dir(built.join("ebin")).map_err(cannot_write)?;
    compile(&built, libraries)?;

    make_readable(&built).and_then(|()| replace(&dir.join(MODULE), &built)).map_err(cannot_write)
}

/// The lines to add to ejabberd's configuration.
pub(super) fn instructions(dir: &Path, domain: &str) -> String {
    // The file is read by a shell.
    let dir = dir.to_string_lossy().replace('\'', r"'\''");
    format!(
        "Wrote and compiled {MODULE}. Add to /etc/ejabberd/ejabberdctl.cfg:

    CONTRIB_MODULES_PATH='{dir}'

Add to `listen` and `modules` in /etc/ejabberd/ejabberd.yml, with a secret of your own, and restart
ejabberd:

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

/// The `ERL_LIBS` that ejabberd runs with. On Debian it depends on the architecture.
fn ejabberd_libraries() -> Result<Option<OsString>, String> {
    // An ordinary user's PATH lacks /usr/sbin.
    let path = env::var_os("PATH").unwrap_or_default();
    let script = env::split_paths(&path)
        .chain([PathBuf::from("/usr/sbin")])
        .find_map(|folder| fs::read_to_string(folder.join("ejabberdctl")).ok())
        .ok_or_else(|| missing("ejabberdctl", "ejabberd"))?;
    let libraries = script.lines().find_map(|line| line.strip_prefix("ERL_LIBS="));
    Ok(libraries.map(|quoted| quoted.trim_matches(['\'', '"']).into()))
}

fn compile(module: &Path, libraries: Option<OsString>) -> Result<(), String> {
    let modules = SOURCES.iter().map(|(name, _)| name).filter(|name| name.ends_with(".erl"));
    let output = Command::new("erlc")
        .args(["+debug_info", "+deterministic", "-o", "../ebin"])
        .args(modules)
        .current_dir(module.join("src"))
        .envs(libraries.map(|folders| ("ERL_LIBS", folders)))
        .stdin(Stdio::null())
        .output()
        .map_err(|error| match error.kind() {
            io::ErrorKind::NotFound => missing("the Erlang compiler, erlc,", "erlang-base"),
            _ => format!("cannot run erlc: {error}"),
        })?;
    if output.status.success() {
        return Ok(());
    }
    let said = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    let lacking = HEADER_PACKAGES
        .iter()
        .find(|(library, _)| said.contains(&format!("can't find include lib \"{library}/")));
    Err(match lacking {
        Some((library, package)) => missing(&format!("a header file of {library}"), package),
        None => format!("erlc cannot compile {MODULE} ({}):\n{}", output.status, said.trim_end()),
    })
}

fn missing(what: &str, package: &str) -> String {
    format!("{what} is missing: install the package {package} (apt install {package})")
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
    #[cfg(unix)]
    {
        use std::os::unix::fs::PermissionsExt;
        let mode = if path.is_dir() { 0o755 } else { 0o644 };
        fs::set_permissions(path, fs::Permissions::from_mode(mode))?;
    }
    if path.is_dir() {
        for entry in fs::read_dir(path)? {
            make_readable(&entry?.path())?;
        }
    }
    Ok(())
}
