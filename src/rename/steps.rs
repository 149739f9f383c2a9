//! What the operator has to do with the result.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::Request;
use super::census::{Found, Kind};
use super::destination::{MOVED, beside};
use super::map::{Map, split};
use super::origin::Origin;
use crate::data::source::sql::{self, Dialect, Tables};
use crate::data::source::{DUMP, export};

const EJABBERD: &str = "/var/lib/ejabberd";
const GATE: &str = "/etc/jidgate/moved.csv";
const AS_OWNER: &str = "# Give the database's tools the user who owns the tables.";

#[derive(Default)]
pub(super) struct Steps {
    /// What to change in the server's configuration.
    pub(super) configuration: Vec<String>,
    /// Lines for a shell.
    pub(super) forward: Vec<String>,
    pub(super) back: Vec<String>,
}

pub(super) fn of(request: &Request, origin: &Origin, found: &Found, map: &Map) -> Steps {
    let mut steps = Steps { configuration: configuration(request, found, map), ..Steps::default() };
    let Some(out) = request.out.as_deref().map(absolute) else { return steps };
    if found.format == export::FORMAT {
        steps.forward = vec![
            "# An export lacks rooms and more, so it must not replace a server's storage: rename that instead.".to_owned(),
            "# Import it into a new server, with prosody-migrator or `ejabberdctl import_piefxis`.".to_owned(),
        ];
        steps.forward.extend(for_gate(&out, map));
        steps.back = vec!["# Go on using the old server, which has not changed.".to_owned()];
        return steps;
    }
    let service = if found.format.starts_with("ejabberd") { "ejabberd" } else { "prosody" };
    let (forward, back) = match (origin, origin.path().map(absolute)) {
        (Origin::Database(tables), _) => for_script(tables, &out),
        (Origin::File(..), _) if found.format == DUMP => for_dump(&out),
        (_, source) => exchange(&source.unwrap_or_default(), &out),
    };
    let [stop, start] = ["stop", "restart"].map(|verb| format!("systemctl {verb} {service}"));
    steps.forward.extend(
        [stop.clone(), "# Change the server's configuration now.".to_owned()]
            .into_iter()
            .chain(forward),
    );
    steps.back.extend(
        [stop, "# Change the server's configuration back.".to_owned()].into_iter().chain(back),
    );
    steps.forward.extend(for_gate(&out, map));
    if map.changes().next().is_some() {
        steps.back.push(format!("# Delete the last header of {GATE}, and the lines below it."));
    }
    for lines in [&mut steps.forward, &mut steps.back] {
        lines.extend(["systemctl try-restart jidgate".to_owned(), start.clone()]);
    }
    steps
}

fn for_gate(out: &Path, map: &Map) -> Vec<String> {
    let lines = [
        format!("cat {} >> {GATE}", quoted(&beside(out, MOVED))),
        "# In /etc/jidgate/jidgate.toml, under [policy], set: moved = \"moved.csv\"".to_owned(),
    ];
    if map.changes().next().is_none() { Vec::new() } else { lines.into() }
}

fn configuration(request: &Request, found: &Found, map: &Map) -> Vec<String> {
    let (mut lines, mut new) = (Vec::new(), String::new());
    let names = match &request.configuration {
        Some(facts) => BTreeSet::from_iter(&facts.names),
        None => found.hosts.keys().collect(),
    };
    for name in names {
        if map.apply(name, &mut new) {
            lines.push(format!(
                "change the {} {name} to {new}",
                if name.contains('@') { "admin" } else { "host" }
            ));
        }
    }
    for file in request.configuration.iter().flat_map(|facts| &facts.group_files) {
        lines.push(format!("change the old addresses in the shared groups of {}", file.display()));
    }
    let moves_domain = map.domains.iter().any(|(old, new)| old != new);
    if moves_domain {
        lines.push("give the new domain its certificate and DNS records, and change the hosts in jidgate's configuration".to_owned());
        lines.push("keep the old domain as a host without accounts and with registration closed, so that jidgate can answer for it".to_owned());
    }
    if moves_domain && found.format == sql::PROSODY {
        lines.push("uploads are files in Prosody's data directory: give the folder of each host there its new name, with %2e for a dot".to_owned());
    }
    let hosts = BTreeSet::from_iter(map.addresses.values().map(|new| split(new).1));
    let absent =
        hosts.into_iter().filter(|host| !found.hosts.contains_key(*host) && !map.host(host).is_new);
    lines.extend(absent.map(|host| format!("add the host {host}")));
    let left = Vec::from_iter(
        map.addresses.keys().filter(|old| found.is(Kind::User, old) && !map.is_new_address(old)),
    );
    if request.configuration.is_none() && found.renames(Kind::User, map) {
        lines.push("change each admin who has an old address, or a stranger could get those rights (--server-config names them)".to_owned());
    }
    if !left.is_empty() {
        lines.push(match found.format.starts_with("Prosody") {
            true => "where jidgate does not run, enable mod_tombstones, for which the result marks the old names as taken".to_owned(),
            false => "where jidgate does not run, deny the old names in the access rule of mod_register".to_owned(),
        });
    }
    lines
}

type Commands = (Vec<String>, Vec<String>);

fn exchange(source: &Path, out: &Path) -> Commands {
    let kept = unused(source, ".before-rename");
    let moved = |from: &Path, to: &Path| format!("mv -T {} {}", quoted(from), quoted(to));
    let logs = ["-wal", "-shm"].into_iter().filter(|end| beside(source, end).exists());
    let logs = Vec::from_iter(logs.map(|end| (beside(source, end), beside(&kept, end))));
    let forward = logs
        .iter()
        .map(|(log, kept)| moved(log, kept))
        .chain([moved(source, &kept), moved(out, source)]);
    let back = [moved(source, out), moved(&kept, source)]
        .into_iter()
        .chain(logs.iter().map(|(log, kept)| moved(kept, log)));
    (forward.collect(), back.collect())
}

/// `load` adds to what is there, so the old records have to go first.
fn for_dump(out: &Path) -> Commands {
    let kept = quoted(&unused(Path::new(EJABBERD), ".before-rename"));
    let forward = [
        "# Keep clients away until the last line: the server has no accounts until then."
            .to_owned(),
        format!("cp -a {EJABBERD} {kept}"),
        format!("find {EJABBERD} -regex '.*[.]\\(DAT\\|DCD\\|DCL\\|LOG\\)' -delete"),
        format!("install -o ejabberd -m 600 {} {EJABBERD}/renamed", quoted(out)),
        "systemctl start ejabberd".to_owned(),
        format!("ejabberdctl load {EJABBERD}/renamed && rm {EJABBERD}/renamed"),
    ];
    let failed = quoted(&unused(Path::new(EJABBERD), ".renamed"));
    (forward.into(), vec![format!("mv -T {EJABBERD} {failed}"), format!("mv -T {kept} {EJABBERD}")])
}

fn for_script(tables: &Tables, out: &Path) -> Commands {
    let (script, backup) = (quoted(out), quoted(&unused(out, ".before-rename")));
    if tables.dialect() == Dialect::Postgres {
        return for_postgres(&tables.name, &script, &backup);
    }
    // MariaDB has no such variable, and its tools lack the option that goes with it.
    let has_gtids = tables.values("SELECT @@gtid_mode").is_ok_and(|mode| mode != ["OFF"]);
    for_mysql(&tables.name, has_gtids, &script, &backup)
}

fn for_postgres(url: &str, script: &str, backup: &str) -> Commands {
    let url = quoted(Path::new(url));
    let forward = [
        AS_OWNER.to_owned(),
        format!("(umask 077; pg_dump -Fc {url} > {backup})"),
        format!("psql -X -q -f {script} {url}"),
    ];
    (forward.into(), vec![format!("pg_restore --clean --single-transaction -d {url} {backup}")])
}

fn for_mysql(url: &str, has_gtids: bool, script: &str, backup: &str) -> Commands {
    let (place, database) = url.trim_start_matches("mysql://").split_once('/').unwrap_or_default();
    let (host, port) =
        place.rsplit_once(':').filter(|_| !place.ends_with(']')).unwrap_or((place, ""));
    let options = [("--host=", host.trim_matches(['[', ']'])), ("--port=", port), ("", database)];
    let given = options.iter().filter(|(_, value)| !value.is_empty());
    let target = Vec::from_iter(
        given.map(|(option, value)| format!("{option}{}", quoted(Path::new(value)))),
    )
    .join(" ");
    // A narrower character set turns emoji into `?`, and tablespaces need a global privilege.
    let dump = "mysqldump --default-character-set=utf8mb4 --no-tablespaces";
    // A dump with GTIDs cannot be loaded into the server that it came from.
    let gtids = if has_gtids { " --loose-set-gtid-purged=OFF" } else { "" };
    let forward = [
        AS_OWNER.to_owned(),
        format!("(umask 077; {dump}{gtids} {target} > {backup})"),
        format!("mysql {target} < {script}"),
    ];
    (forward.into(), vec![format!("mysql {target} < {backup}")])
}

fn absolute(path: &Path) -> PathBuf {
    path.canonicalize().or_else(|_| std::path::absolute(path)).unwrap_or_else(|_| path.to_owned())
}

fn unused(path: &Path, ending: &str) -> PathBuf {
    let numbered = (2..).map(|number| beside(path, &format!("{ending}-{number}")));
    [beside(path, ending)]
        .into_iter()
        .chain(numbered)
        .find(|path| !path.exists())
        .unwrap_or_default()
}

fn quoted(path: &Path) -> String {
    let text = path.to_string_lossy();
    let is_plain = text.chars().all(|c| c.is_ascii_alphanumeric() || "/._-:".contains(c));
    if is_plain { text.into_owned() } else { format!("'{}'", text.replace('\'', "'\\''")) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_backup_of_mysql_leaves_out_gtids_where_there_are_any() {
        for has_gtids in [true, false] {
            let (forward, _) = for_mysql("mysql://db/xmpp", has_gtids, "script", "backup");
            assert_eq!(forward[1].contains("set-gtid-purged=OFF"), has_gtids, "{forward:?}");
        }
    }
}
