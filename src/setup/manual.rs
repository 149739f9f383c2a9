//! `setup` without `--apply`: writes the module, and prints lines that are safe to paste.

use std::path::Path;

use super::error::Error;
use super::link::Link;
use super::module::{self, Written};
use super::native::{self, Reading};
use super::request::warn;
use super::snippets;
use crate::policy::KeepList;
use crate::server::Server;

pub(crate) fn write_module(
    server: Server,
    dir: &Path,
    host: &str,
    reading: Option<Reading>,
) -> Result<String, Error> {
    let (link, written) = (Link::usual(host)?, module::install(server, "", dir)?);
    let mut steps = vec![match written {
        Written::Ready => format!("Wrote mod_jidgate to {}.", dir.display()),
        Written::Sources => {
            format!("Wrote the sources of mod_jidgate to {}.", dir.join("sources").display())
        }
    }];
    let mut step = |what: &str, lines: &str| {
        steps.push(format!(
            "{what}\n\n{}",
            lines
                .lines()
                .map(|line| format!("    {line}").trim_end().to_owned())
                .collect::<Vec<_>>()
                .join("\n")
        ));
    };
    step(
        "1. Save this as jidgate's configuration, readable only by jidgate, and start it with\n   \
          `jidgate run --config FILE`. It observes, and refuses nothing:",
        &own_config(&link, host),
    );
    match server {
        Server::Prosody => {
            let folder = snippets::lua_string(&dir.to_string_lossy());
            step(
                "2. In prosody.cfg.lua, add this folder to the list `plugin_paths`, unless it is there:",
                &folder,
            );
            step(
                "3. Add these lines at the very end, and restart Prosody:",
                &snippets::prosody_component(&link, true),
            );
        }
        Server::Ejabberd => {
            step(
                "2. Add this to ejabberdctl.cfg, unless ejabberd keeps its modules there already:",
                &snippets::ejabberd_modules_path(dir),
            );
            if written == Written::Sources {
                step(
                    "   That folder must belong to ejabberd's user. If the line is new, restart ejabberd. Then\n   \
                      have it compile the module, with module_upgrade if it has an earlier one:",
                    "ejabberdctl module_install mod_jidgate",
                );
            }
            let lines = snippets::ejabberd_listener(&link)
                + &snippets::ejabberd_modules(&link, [host].into_iter());
            step(
                "3. Add these lines at the very end of ejabberd.yml, and restart ejabberd. They add to its lists:",
                &lines,
            );
        }
    }
    if let Some(reading) = reading {
        let line = snippets::native(server, dir)?;
        let needs_list = reading == Reading::Rfc7622 && !native::has_keep_list(dir);
        if needs_list {
            warn(
                "the keep list is empty, which is safe only for a server without accounts. `--apply` fills it",
            );
        }
        native::install(server, reading, needs_list.then(KeepList::new).as_ref(), dir)?;
        let place = if server == Server::Prosody {
            "the first line of prosody.cfg.lua"
        } else {
            "the last line of ejabberdctl.cfg"
        };
        step(&format!("4. For the native library, make this {place}, and restart again:"), &line);
    }
    steps.push(format!(
        "`jidgate setup {} --apply` does all of this for you, for every host.\n",
        server.name()
    ));
    Ok(steps.join("\n\n"))
}

fn own_config(Link { domain, address, secret }: &Link, host: &str) -> String {
    format!(
        "[component]\ndomain = \"{domain}\"\nserver = \"{address}\"\nsecret = \"{secret}\"\nhosts = [\"{host}\"]\n\n\
         [policy]\nmode = \"observe\"\nallow = [\"emoji-sequences\"]\n\n[metrics]\nlisten = \"127.0.0.1:9347\""
    )
}
