//! Asks ejabberd's own code, which resolves macros, includes and drop-ins and checks every option.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use super::account::{self, Account};
use super::{Erlang, Error, Facts, Server};

const FACTS: &str = include_str!("../../servers/tools/ejabberd_facts.erl");

/// Reads ejabberdctl.cfg as ejabberdctl does, and prints the settings with their defaults.
const SETTINGS: &str = r#"[ ! -f "$1" ] || . "$1" >/dev/null
spool=${SPOOL_DIR:-/var/lib/ejabberd}
[ -r "$spool/schema.DAT" ] || [ ! -r "$spool/${ERLANG_NODE:=ejabberd@localhost}/schema.DAT" ] || spool=$spool/$ERLANG_NODE
printf '%s\0' "${CONTRIB_MODULES_PATH:-$HOME/.ejabberd-modules}" "$CONTRIB_MODULES_CONF_DIR" "$spool" \
    "$EJABBERD_PID_PATH" "$MNESIA_OPTIONS""#;

pub(super) fn read(config: PathBuf, account: Option<Account>) -> Result<Facts, Error> {
    let erlang = Erlang::of_ejabberd().ok_or(Error::NoErlang)?;
    let no_tool = |error| Error::NoTool(Server::Ejabberd, error);
    let control = config.with_file_name("ejabberdctl.cfg");
    let mut shell = account::command(account.as_ref(), "sh");
    let output = shell.args(["-c", SETTINGS, "sh"]).arg(&control).output().map_err(no_tool)?;
    let printed = String::from_utf8_lossy(&output.stdout);
    let [modules, drop_ins, spool, pid_file, options, _] =
        printed.split('\0').collect::<Vec<_>>()[..]
    else {
        let said = String::from_utf8_lossy(&output.stderr).into_owned();
        return Err(Error::Refused { server: Server::Ejabberd, said });
    };

    let work = tempfile::tempdir().map_err(no_tool)?;
    fs::set_permissions(work.path(), fs::Permissions::from_mode(0o755)).map_err(no_tool)?;
    let mut tool = erlang.script_as(account.as_ref(), FACTS, work.path()).map_err(no_tool)?;
    let given = |setting: &str| (!setting.is_empty()).then(|| PathBuf::from(setting));
    tool.arg(modules).env("EJABBERD_CONFIG_PATH", &config).env("CONTRIB_MODULES_PATH", modules);
    tool.envs(given(drop_ins).map(|folder| ("CONTRIB_MODULES_CONF_DIR", folder)));
    // Relative paths start there, and an SQLite file's default is beside Mnesia.
    tool.env("ERL_FLAGS", format!("-mnesia dir '\"{spool}\"'"));
    tool.current_dir(if Path::new(spool).is_dir() { Path::new(spool) } else { work.path() });

    let mut facts = Facts::new(Server::Ejabberd, config, account);
    facts.files.push(control);
    facts.module_dirs.push(modules.into());
    (facts.drop_in_dir, facts.data, facts.pid_file) =
        (given(drop_ins), spool.into(), given(pid_file));
    facts.reading =
        native_folder(options).and_then(|folder| fs::read_to_string(folder.join("reading")).ok());
    facts.reading = facts.reading.map(|reading| reading.trim().to_owned());
    facts.learn(&mut tool)
}

/// From `-pa FOLDER/ebin -s jidgate_boot`.
fn native_folder(options: &str) -> Option<&Path> {
    let (before, _) = options.split_once(" -s jidgate_boot")?;
    Path::new(before.rsplit_once("-pa ")?.1).parent()
}
