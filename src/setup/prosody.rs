//! Writes the Prosody module.

use std::path::Path;

use super::{slot_table, write_files};

const SOURCES: &[(&str, &str)] = embed!["prosody":
    "mod_jidgate.lua",
    "accounts.lib.lua",
    "bounce.lib.lua",
    "hold.lib.lua",
    "internals.lib.lua",
    "lane.lib.lua",
    "link.lib.lua",
    "plain.lib.lua",
    "queries.lib.lua",
    "questions.lib.lua",
    "registration.lib.lua",
    "strangers.lib.lua",
    "tally.lib.lua",
    "verdicts.lib.lua"
];

pub(super) fn install(dir: &Path) -> Result<(), String> {
    let folder = dir.join("mod_jidgate");
    write_files(&folder, SOURCES)?;
    write_files(&folder, &[("slots.lib.lua", &slot_table::lua())])
}

pub(super) fn instructions(dir: &Path, host: &str, domain: &str) -> String {
    // Rust's escapes for a quoted string are valid Lua too.
    let dir = format!("{:?}", dir.to_string_lossy());
    format!(
        "Wrote mod_jidgate to {dir}. Add these lines to prosody.cfg.lua, merging them\n\
         with the lists that it has, and restart Prosody:\n\n    \
             plugin_paths = {{ {dir} }}\n\n    \
             VirtualHost \"{host}\"\n        \
                 modules_enabled = {{ \"jidgate\" }}\n        \
                 jidgate_component = \"{domain}\"\n\n    \
             Component \"{domain}\"\n        \
                 component_secret = \"change-me\"\n"
    )
}
