//! Writes the server modules.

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

/// Leaves the module ready in `dir`, and gives the lines to add to both configurations.
pub(crate) fn install(server: Server, dir: &Path, host: &str) -> Result<String, String> {
    let dir = std::path::absolute(dir).map_err(|error| format!("--dir: {error}"))?;
    let domain = format!("jid.{host}");
    let for_server = match server {
        Server::Prosody => {
            prosody::install(&dir).map(|()| prosody::instructions(&dir, host, &domain))
        }
        Server::Ejabberd => ejabberd::install(&dir).map(|()| ejabberd::instructions(&dir, &domain)),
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
