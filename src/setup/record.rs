//! What `--apply` has changed, for `--undo`: `setup-SERVER/record.json` beside the configuration.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::{fs, io};

use serde::{Deserialize, Serialize};

use super::error::{Error, unreadable};
use super::files::{self, Readers};
use crate::server::Server;

const FORMAT: u32 = 1;
const FILE: &str = "record.json";

#[derive(Clone, Default, Deserialize, Serialize)]
pub(super) struct Record {
    format: u32,
    pub(super) server_config: PathBuf,
    /// In the order in which they were first changed.
    pub(super) entries: Vec<Entry>,
    /// The folders that were made on the way to those.
    pub(super) new_folders: Vec<PathBuf>,
    /// The lines that were put into the exemptions, so that one which is taken out stays out.
    pub(super) exempted: BTreeSet<String>,
    /// Whether the server has changes that `--restart` has not yet put in force.
    pub(super) needs_restart: bool,
}

#[derive(Clone, Deserialize, Serialize)]
pub(super) struct Entry {
    pub(super) path: PathBuf,
    /// A copy from before the first change, beside the record. None if there was nothing.
    pub(super) backup: Option<String>,
    /// For a file: each text that was taken out, and what was put in its place.
    pub(super) edits: Vec<(String, String)>,
}

pub(super) fn folder(config: &Path, server: Server) -> PathBuf {
    config.with_file_name(format!("setup-{}", server.name()))
}

/// The server that `--apply` attached this configuration to, and that server's own.
pub(crate) fn server_config_of(config: &Path) -> Option<(Server, PathBuf)> {
    let recorded =
        |server| Some((server, Record::load(&folder(config, server)).ok()??.server_config));
    Server::BOTH.into_iter().find_map(recorded)
}

impl Record {
    pub(super) fn new(server_config: PathBuf) -> Self {
        Self { format: FORMAT, server_config, ..Self::default() }
    }

    pub(super) fn load(folder: &Path) -> Result<Option<Self>, Error> {
        let path = folder.join(FILE);
        let json = match fs::read(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            json => json.map_err(unreadable(&path))?,
        };
        let record =
            serde_json::from_slice::<Self>(&json).ok().filter(|record| record.format == FORMAT);
        record.map(Some).ok_or(Error::UnknownRecord(path))
    }

    /// Its edits hold the secret.
    pub(super) fn save(&self, folder: &Path) -> Result<(), Error> {
        let path = folder.join(FILE);
        let json = serde_json::to_vec_pretty(self)
            .map_err(|_| Error::OddPath(self.server_config.clone()))?;
        files::write(&path, &json, Readers::Only(None))
    }

    pub(super) fn delete(folder: &Path) -> Result<(), Error> {
        files::remove(&folder.join(FILE))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FORMAT_1: &str = include_str!("../../tests/formats/record-1.json");

    #[test]
    fn a_record_of_format_1_opens_and_a_later_one_is_refused() {
        let folder = tempfile::tempdir().unwrap();
        let load = |json: &str| {
            fs::write(folder.path().join(FILE), json).unwrap();
            Record::load(folder.path())
        };
        let record = load(FORMAT_1).unwrap().unwrap();
        let [module, config] = &record.entries[..] else { panic!("not two entries") };
        assert!(module.path.ends_with("mod_jidgate") && module.backup.is_none());
        assert_eq!(config.path, record.server_config);
        assert_eq!(config.backup.as_deref(), Some("1-prosody.cfg.lua"));
        assert_eq!(config.edits, [(String::new(), "\nComponent \"jid.example.com\"\n".into())]);
        assert_eq!(record.new_folders, [Path::new("/usr/local/lib/prosody")]);
        assert!(record.exempted.contains("♚@example.com") && record.needs_restart);

        let later = load(&FORMAT_1.replace("\"format\": 1", "\"format\": 2"));
        assert!(matches!(later, Err(Error::UnknownRecord(_))));
    }
}
