//! The lines that make a server load jidgate. None replaces a list that the operator has.

use std::path::{Path, PathBuf};

use super::error::Error;
use super::link::Link;
use super::native;
use crate::server::Server;

/// The module loads itself on every host from here, so no host's `modules_enabled` is touched.
pub(super) fn prosody_component(link: &Link, with_secret: bool) -> String {
    let secret = format!("    component_secret = {}\n", lua_string(&link.secret));
    format!(
        "Component {}\n{}    modules_enabled = {{ \"jidgate\" }} -- Loads it on every VirtualHost.\n    \
         modules_disabled = {{ \"s2s\" }}\n",
        lua_string(&link.domain),
        if with_secret { &secret } else { "" },
    )
}

pub(super) fn prosody_plugin_paths(folders: &[PathBuf]) -> String {
    let folders: Vec<_> =
        folders.iter().map(|folder| lua_string(&folder.to_string_lossy())).collect();
    format!("plugin_paths = {{ {} }}\n", folders.join(", "))
}

pub(super) fn ejabberd_listener(link: &Link) -> String {
    format!(
        "listen:\n  -\n    port: {}\n    ip: 127.0.0.1\n    module: ejabberd_service\n    \
         global_routes: false\n    hosts:\n      {}:\n        password: {}\n",
        link.port(),
        yaml_string(&link.domain),
        yaml_string(&link.secret),
    )
}

/// A host with a list of modules of its own would miss one in the global list.
pub(super) fn ejabberd_modules<'a>(link: &Link, hosts: impl Iterator<Item = &'a str>) -> String {
    let component = yaml_string(&link.domain);
    let of_host = |host| {
        format!(
            "  {}:\n    modules:\n      mod_jidgate:\n        component: {component}\n",
            yaml_string(host)
        )
    };
    format!("append_host_config:\n{}", hosts.map(of_host).collect::<String>())
}

/// For ejabberdctl.cfg, which a shell reads.
pub(super) fn ejabberd_modules_path(dir: &Path) -> String {
    format!("CONTRIB_MODULES_PATH='{}'\n", dir.to_string_lossy().replace('\'', r"'\''"))
}

/// The first line of Prosody's configuration, or the last of ejabberdctl.cfg.
pub(super) fn native(server: Server, dir: &Path) -> Result<String, Error> {
    let folder = native::folder(dir);
    let path = folder.to_string_lossy();
    match server {
        Server::Prosody => Ok(format!("RunScript {}\n", lua_string(&format!("{path}/boot.lua")))),
        // ejabberdctl splits these options at spaces, and knows no quotes.
        _ if path.contains(|c: char| !c.is_alphanumeric() && !"/._-+@".contains(c)) => {
            Err(Error::OddPath(folder))
        }
        Server::Ejabberd => {
            Ok(format!("MNESIA_OPTIONS=\"$MNESIA_OPTIONS -pa {path}/ebin -s jidgate_boot\"\n"))
        }
    }
}

pub(super) fn lua_string(text: &str) -> String {
    let escape = |c: char| match c {
        '"' | '\\' => format!("\\{c}"),
        ..' ' => format!("\\{:03}", u32::from(c)),
        _ => c.to_string(),
    };
    format!("\"{}\"", text.chars().map(escape).collect::<String>())
}

/// A JSON string is one of YAML's too.
fn yaml_string(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}
