//! Whether the server seems to be running. What it stores from now on is not in the result.

use std::fs;
use std::path::Path;

use super::origin::Origin;
use crate::data::source::sql::Dialect;
use crate::data::source::{DUMP, export};

pub(super) fn warning(origin: &Origin, format: &str) -> Option<String> {
    let sign = match origin {
        Origin::Database(tables) => {
            let query = match tables.dialect() {
                Dialect::Mysql => {
                    "SELECT '' FROM information_schema.processlist WHERE db = DATABASE() AND id <> CONNECTION_ID() LIMIT 1"
                }
                _ => {
                    "SELECT '' FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid() AND usename IS NOT NULL LIMIT 1"
                }
            };
            tables
                .values(query)
                .ok()?
                .first()
                .map(|_| "the database has other connections".to_owned())?
        }
        _ => {
            let source = origin.path()?.canonicalize().ok()?;
            let is_snapshot = format == DUMP || format == export::FORMAT;
            let mut processes = fs::read_dir("/proc").ok()?.flatten();
            let found = processes.find(|process| {
                is_server(&process.path(), format)
                    && (is_snapshot || may_use(&process.path(), &source))
            })?;
            format!("process {}", found.file_name().display())
        }
    };
    Some(format!(
        "the server seems to be running ({sign}). Stop it first, or what it stores from now on is lost"
    ))
}

fn is_server(process: &Path, format: &str) -> bool {
    let line = fs::read(process.join("cmdline")).unwrap_or_default();
    let words = Vec::from_iter(line.split(|&byte| byte == 0));
    let is_prosody = words.iter().take(2).any(|word| word.ends_with(b"/prosody"));
    let is_ejabberd = words.windows(2).any(|pair| pair == [&b"-s"[..], b"ejabberd"]);
    is_prosody && !format.starts_with("ejabberd") || is_ejabberd && !format.starts_with("Prosody")
}

/// Prosody works in its data directory, and both keep their database open.
fn may_use(process: &Path, source: &Path) -> bool {
    // Another user's process cannot be looked into.
    let Ok(files) = process.join("fd").read_dir() else { return true };
    let links = files.flatten().map(|file| file.path()).chain([process.join("cwd")]);
    links.flat_map(fs::read_link).any(|used| used.starts_with(source))
}
