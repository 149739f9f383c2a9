//! Prosody's mod_tombstones keeps a stranger from registering a name that an account has left.

use std::collections::BTreeMap;
use std::fs;
use std::io;
use std::path::Path;
use std::time::SystemTime;

use super::census::{Found, Kind};
use super::destination::make_like;
use super::map::{Map, split};
use crate::data::format::{MAX_RECORD, Quoting, lua};
use crate::data::source::{Failure, prosody};
use crate::input;

/// For each host and name, whether it gets a tombstone or loses one.
pub(super) type Tombstones = BTreeMap<String, BTreeMap<String, bool>>;

pub(super) fn of(map: &Map, found: &Found) -> Tombstones {
    let mut tombstones = Tombstones::new();
    for (old, new) in map.addresses.iter().filter(|(old, _)| found.is(Kind::User, old)) {
        let is_left = !map.is_new_address(old) && map.host(split(old).1).new.is_none();
        for ((name, host), is_dead) in
            is_left.then(|| (split(old), true)).into_iter().chain([(split(new), false)])
        {
            tombstones.entry(host.to_owned()).or_default().insert(name.to_owned(), is_dead);
        }
    }
    tombstones
}

pub(super) fn now() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |time| time.as_secs())
}

/// Changes `tombstones.dat` in each host's folder of a data directory.
pub(super) fn write_files(
    tombstones: &Tombstones,
    directory: &Path,
    has_sql: bool,
) -> Result<(), Failure> {
    for (host, names) in tombstones {
        let folder = directory.join(prosody::encoded(host));
        let file = folder.join("tombstones.dat");
        // With SQL storage the folder only has uploads, and the database has the tombstones.
        if !file.exists() && (has_sql || !folder.exists()) {
            continue;
        }
        let text =
            if file.exists() { input::read_text(&file, MAX_RECORD as u64)? } else { String::new() };
        let fields = lua::parse(text.as_bytes()).0.fields();
        let before = BTreeMap::from_iter(
            fields
                .filter_map(|it| Some((it.key.text()?.value.into_owned(), it.value.raw.to_vec()))),
        );
        let mut after = before.clone();
        after.retain(|name, _| !names.contains_key(name));
        after.extend(
            names
                .iter()
                .filter(|it| *it.1)
                .map(|(name, _)| (name.clone(), now().to_string().into())),
        );
        if after != before {
            write(&after, &file)
                .map_err(|error| format!("cannot write the tombstones of {host}: {error}"))?;
        }
    }
    Ok(())
}

fn write(times: &BTreeMap<String, Vec<u8>>, file: &Path) -> io::Result<()> {
    if times.is_empty() {
        return fs::remove_file(file);
    }
    let mut text = b"return {\n".to_vec();
    for (name, time) in times {
        text.extend(b"\t[");
        Quoting::Lua.write(name, &mut text)?;
        text.extend([b"] = ", &time[..], b";\n"].concat());
    }
    fs::write(file, [&text[..], b"};\n"].concat())?;
    make_like(file, &file.with_file_name("").metadata()?)?;
    let mode = std::os::unix::fs::MetadataExt::mode(&file.metadata()?) & 0o660;
    fs::set_permissions(file, std::os::unix::fs::PermissionsExt::from_mode(mode))
}
