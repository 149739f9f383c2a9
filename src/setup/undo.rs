//! `setup --undo`.

use std::fs;
use std::path::Path;

use super::data::Data;
use super::error::Error;
use super::files::{self, Readers};
use super::journal::{put_back, remove_if_empty, replaced};
use super::record::{self, Entry, Record};
use super::request::{Request, say, warn};
use super::services;
use crate::address::Exceptions;
use crate::address::legacy::{self, Unassigned};
use crate::server::{self, Facts, Server};

const MOST_NAMES_SHOWN: usize = 20;

pub(crate) fn undo(request: &Request) -> Result<(), Error> {
    let folder = record::folder(&request.config, request.server);
    let record =
        Record::load(&folder)?.ok_or_else(|| Error::NothingToUndo(folder.join("record.json")))?;
    if request.restart {
        services::check_available()?;
    }
    // A configuration that the server refuses is one more reason to undo, so it stops nothing.
    if let Ok(facts @ Facts { reading: Some(_), .. }) =
        server::read(request.server, &record.server_config)
    {
        warn_of_new_names(&facts);
        remove_saved_policies(&facts.data)?;
    }
    record.entries.iter().rev().try_for_each(|entry| take_back(entry, &folder))?;
    remove_if_empty(&record.new_folders);
    Record::delete(&folder)?;
    say(&format!("jidgate's own files stay, and so do the backups in {}.", folder.display()));

    let was_attached = server::read(request.server, &record.server_config)?
        .hosts
        .iter()
        .any(|host| host.gate.is_some());
    match (request.restart, was_attached) {
        (true, false) => services::stop(request.server)?,
        (true, true) => services::start(request.server, true)?,
        (false, false) => say(&format!("Now restart {}, and then stop jidgate.", request.server)),
        (false, true) => say(&format!("Now restart jidgate, and then {}.", request.server)),
    }
    if was_attached {
        say("The server still loads mod_jidgate, by lines that `setup --apply` did not write.");
    }
    Ok(())
}

/// They would be out of date by the time the library is next loaded.
fn remove_saved_policies(data: &Path) -> Result<(), Error> {
    let files = fs::read_dir(data).into_iter().flatten().flatten();
    files
        .filter(|file| file.file_name().to_string_lossy().starts_with("jidgate-policy-"))
        .try_for_each(|file| files::remove(&file.path()))
}

fn take_back(Entry { path, backup, edits }: &Entry, folder: &Path) -> Result<(), Error> {
    let name = path.display();
    if edits.is_empty() {
        say(&format!("{} {name}", if backup.is_some() { "Putting back" } else { "Removing" }));
        return backup
            .as_ref()
            .map_or_else(|| files::remove(path), |copy| put_back(&folder.join(copy), path));
    }
    let Ok(mut bytes) = fs::read(path) else {
        warn(&format!("{name} is gone, or cannot be read, and is left as it is"));
        return Ok(());
    };
    let mut is_whole = true;
    for (old, new) in edits.iter().rev() {
        match replaced(&bytes, new, old) {
            Some(before) => bytes = before,
            None => is_whole = false,
        }
    }
    let Some(backup) = backup else {
        if !bytes.is_empty() {
            let kept = folder.join(path.file_name().unwrap_or_default());
            files::copy(path, &kept)?;
            warn(&format!("{name} has been edited, so a copy is kept as {}", kept.display()));
        }
        say(&format!("Removing {name}"));
        return files::remove(path);
    };
    if !is_whole {
        warn(&format!(
            "jidgate's lines in {name} have been edited, so take them out by hand. It was like {}",
            folder.join(backup).display()
        ));
    }
    say(&format!("Taking jidgate's lines out of {name}"));
    files::write(path, &bytes, Readers::AsBefore)
}

/// Names that only the native library's reading can reach.
pub(super) fn warn_of_new_names(facts: &Facts) {
    let data = Data::read(facts, Exceptions::all(), Some(|address| !address.is_ascii()));
    let unassigned =
        if facts.server == Server::Prosody { Unassigned::Allow } else { Unassigned::Refuse };
    let is_lost =
        |address: &&str| !legacy::address(address, unassigned).is_ok_and(|read| read == *address);
    let mut lost: Vec<_> = data.collected().filter(is_lost).collect();
    lost.sort_unstable();
    if !lost.is_empty() {
        warn(&format!(
            "stringprep refuses or changes {}. Such an account can no longer log in, and on ejabberd \
             a roster or a member list that holds one is not sent at all:\n  {}",
            crate::text::counted(lost.len() as u64, "stored address"),
            lost[..lost.len().min(MOST_NAMES_SHOWN)].join("\n  "),
        ));
    }
    if !data.gaps.is_empty() {
        warn(&format!(
            "names that only the native library can read may be stored, but {}",
            data.gaps.join("; ")
        ));
    }
}
