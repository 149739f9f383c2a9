//! Finds the records in a file, a folder or a database.

pub(crate) mod export;
pub(crate) mod folder;
pub(crate) mod groups;
mod ldap;
mod list;
pub(crate) mod mnesia;
pub(crate) mod prosody;
mod recognise;
pub(crate) mod sql;
mod tar;

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{self, Read};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

pub(crate) use recognise::{Format, recognise};

use super::Walk;
use super::stores::dump;
use crate::input::{self, Decoded};
use sql::Tables;

/// Why a source, or the rest of it, cannot be read. The message names the source.
pub(crate) type Failure = Box<dyn std::error::Error>;

pub(crate) const DUMP: &str = "ejabberd's dump";

/// Reads a file, a folder, a database's URL or `-`.
pub(crate) fn read(source: &OsStr, walk: &mut Walk<'_>) {
    let path = Path::new(source);
    let read = match as_url(source) {
        Some(url) => Tables::connect(url).and_then(|tables| tables.read(None, walk)),
        None if path.is_dir() && !input::is_standard_input(path) => folder::read(path, walk),
        None => read_file(path, walk),
    };
    walk.visitor.close_lists();
    if let Err(failure) = read {
        walk.visitor.fault(failure.to_string());
    }
}

pub(crate) fn as_url(source: &OsStr) -> Option<&str> {
    source.to_str().filter(|text| text.contains("://") && !Path::new(source).exists())
}

pub(crate) fn open(path: &Path, walk: &Walk<'_>) -> Result<Decoded<'static>, Failure> {
    let (name, encoding) = (input::name(path), walk.options.encoding);
    if input::is_standard_input(path) {
        return Ok(Decoded::new(&name, walk.progress.counting(io::stdin()), encoding)?);
    }
    let file = File::open(path).map_err(|error| format!("{name}: {error}"))?;
    Ok(Decoded::new(&name, walk.progress.counting(file), encoding)?)
}

fn read_file(path: &Path, walk: &mut Walk<'_>) -> Result<(), Failure> {
    let name = input::name(path);
    let is_file = !input::is_standard_input(path) && path.is_file();
    walk.progress.stage(&name, is_file.then(|| size(path)));
    let mut input = open(path, walk)?;
    match recognise(&mut input).map_err(|reason| format!("{name}: {reason}"))? {
        Format::Export => export::read_file(input, is_file.then_some(path), walk),
        Format::Sqlite if is_file && input.packing().is_none() => {
            Tables::open(path, name)?.read(None, walk)?
        }
        Format::Tar => tar::read(input, walk)?,
        format => read_stream(format, input, walk)?,
    }
    Ok(())
}

/// For the formats that need no other file.
fn read_stream(format: Format, mut input: Decoded<'_>, walk: &mut Walk<'_>) -> Result<(), Failure> {
    let name = input.name().to_owned();
    match format {
        Format::Dump => {
            walk.visitor.begin(&name, DUMP);
            Ok(dump::read(input, true, None, walk)?)
        }
        Format::Sqlite => {
            let work = private_folder()?;
            let copy = work.path().join("database");
            spool(&mut input, &copy).map_err(|error| format!("{name}: {error}"))?;
            Tables::open(&copy, name)?.read(None, walk)
        }
        Format::Backup => mnesia::read_backup(input, walk),
        Format::Script => sql::read_script(input, walk),
        Format::Ldif => ldap::read(input, walk),
        Format::List => list::read(input, walk),
        Format::Export | Format::Tar => {
            Err(format!("{name}: unpack the archive that holds this").into())
        }
    }
}

/// For copies of what holds passwords.
pub(crate) fn private_folder() -> Result<TempDir, Failure> {
    let made = tempfile::Builder::new().permissions(fs::Permissions::from_mode(0o700)).tempdir();
    Ok(made.map_err(|error| format!("cannot make a temporary folder: {error}"))?)
}

fn spool(input: &mut impl Read, to: &Path) -> io::Result<()> {
    io::copy(input, &mut File::create(to)?).map(drop)
}

/// In order of name. A folder that cannot be listed is a fault.
pub(crate) fn children(folder: &Path, walk: &mut Walk<'_>) -> Vec<PathBuf> {
    let listed = fs::read_dir(folder)
        .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>());
    let mut paths = listed.unwrap_or_else(|error| {
        walk.visitor.fault(format!("{}: {error}", folder.display()));
        Vec::new()
    });
    paths.sort_unstable();
    paths
}

pub(crate) fn size(path: &Path) -> u64 {
    fs::metadata(path).map_or(0, |found| found.len())
}
