//! Writes the server modules.

/// The name and text of each of these files of a server's module.
macro_rules! embed {
    ($server:literal: $($name:literal),+ $(,)?) => {
        &[$(($name, include_str!(concat!("../../servers/", $server, "/", $name)))),+]
    };
}

mod ejabberd;
mod prosody;
mod slot_table;

use std::fs;
use std::path::Path;

#[derive(Clone, Copy, clap::ValueEnum)]
pub(crate) enum Server {
    Prosody,
    Ejabberd,
}

impl Server {
    /// A module warns when it is loaded into a later version.
    fn newest_tested(self) -> &'static str {
        match self {
            Self::Prosody => "13.0.8",
            Self::Ejabberd => "26.07",
        }
    }
}

/// Leaves the module ready in `dir`, and gives the lines to add to both configurations.
pub(crate) fn install(server: Server, dir: &Path, host: &str) -> Result<String, String> {
    let dir = std::path::absolute(dir).map_err(|error| format!("--dir: {error}"))?;
    let domain = format!("jid.{host}");
    let for_server = match server {
        Server::Prosody => {
            prosody::install(&dir).map(|()| prosody::instructions(&dir, host, &domain))
        }
        Server::Ejabberd => {
            ejabberd::install(&dir).map(|written| ejabberd::instructions(&dir, &domain, written))
        }
    }?;
    Ok(format!(
        "{}\n\n\
         Write jidgate's own configuration, with the same secret, and start it with\n\
         `jidgate run --config FILE`:\n\n    \
             [component]\n    \
             domain = \"{domain}\"\n    \
             server = \"127.0.0.1:5347\"\n    \
             secret = \"change-me\"\n    \
             hosts = [\"{host}\"]\n",
        for_server.trim_end()
    ))
}

/// Writes each file, by name and content, into `dir`.
fn write_files(dir: &Path, files: &[(&str, &str)]) -> Result<(), String> {
    fs::create_dir_all(dir)
        .and_then(|()| files.iter().try_for_each(|(name, text)| fs::write(dir.join(name), text)))
        .map_err(|error| format!("cannot write to {}: {error}", dir.display()))
}
