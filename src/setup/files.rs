//! Writing files so that the right process can read them, and never half of one.

use std::fs::{self, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::path::Path;
use std::process::{Command, Stdio};

use super::error::{Error, unwritable};
use crate::server::Account;

/// Who may read a new file, beside its owner.
#[derive(Clone, Copy)]
pub(super) enum Readers<'a> {
    Everyone,
    /// With no account, nobody.
    Only(Option<&'a Account>),
    /// Whoever could read the file that it replaces.
    AsBefore,
}

/// Follows a link, as Debian's ejabberdctl.cfg is one.
pub(super) fn write(path: &Path, bytes: &[u8], readers: Readers<'_>) -> Result<(), Error> {
    let write = || {
        let path = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        let mut file = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(Path::new("/")))?;
        let mode = match readers {
            Readers::Everyone => 0o644,
            Readers::Only(None) => 0o600,
            Readers::Only(Some(account)) => {
                chown(file.path(), None, Some(account.gid)).map(|()| 0o640)?
            }
            Readers::AsBefore => {
                let before = path.metadata()?;
                chown(file.path(), Some(before.uid()), Some(before.gid()))
                    .map(|()| before.mode())?
            }
        };
        file.write_all(bytes)?;
        file.as_file().set_permissions(Permissions::from_mode(mode))?;
        file.as_file().sync_all()?;
        file.persist(path).map(drop).map_err(io::Error::from)
    };
    write().map_err(unwritable(path))
}

/// Writes each file, by name and content, into `dir`.
pub(super) fn write_all(dir: &Path, files: &[(&str, &str)]) -> Result<(), Error> {
    fs::create_dir_all(dir)
        .and_then(|()| files.iter().try_for_each(|(name, text)| fs::write(dir.join(name), text)))
        .map_err(unwritable(dir))
}

/// Makes the folders that are missing, so that any user can enter them whatever the umask.
pub(super) fn make_folder(dir: &Path) -> Result<(), Error> {
    let missing: Vec<_> = dir.ancestors().take_while(|folder| !folder.exists()).collect();
    let make = |folder: &&Path| fs::create_dir(folder).and_then(|()| make_readable(folder));
    missing.iter().rev().try_for_each(make).map_err(unwritable(dir))
}

/// A server runs as its own user, and would not see what root wrote under a strict umask.
pub(super) fn make_readable(path: &Path) -> io::Result<()> {
    fs::set_permissions(path, Permissions::from_mode(if path.is_dir() { 0o755 } else { 0o644 }))?;
    if path.is_dir() {
        for entry in fs::read_dir(path)? {
            make_readable(&entry?.path())?;
        }
    }
    Ok(())
}

/// Swaps whole folders, so that no file of an older version stays and none that a server has
/// mapped is written over. The old one ends up beside `built`.
pub(super) fn swap(installed: &Path, built: &Path) -> Result<(), Error> {
    let swap = || {
        if installed.exists() {
            fs::rename(installed, built.with_extension("old"))?;
        }
        fs::rename(built, installed)
    };
    swap().map_err(unwritable(installed))
}

/// A file or a folder, with its owner and mode.
pub(super) fn copy(from: &Path, to: &Path) -> Result<(), Error> {
    run(Command::new("cp").args(["-pRH", "--"]).arg(from).arg(to)).map(drop)
}

pub(super) fn remove(path: &Path) -> Result<(), Error> {
    match if path.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) } {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        removed => removed.map_err(unwritable(path)),
    }
}

/// Gives what the command printed.
pub(super) fn run(command: &mut Command) -> Result<String, Error> {
    let words = std::iter::once(command.get_program()).chain(command.get_args());
    let words: Vec<_> =
        words.map(|word| word.to_string_lossy()).take_while(|word| !word.contains('\n')).collect();
    let name = words.join(" ");
    let failed = |said| Error::Command { command: name.clone(), said };
    let output =
        command.stdin(Stdio::null()).output().map_err(|error| failed(error.to_string()))?;
    let said =
        String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).trim_end().to_owned();
    if output.status.success() { Ok(said) } else { Err(failed(said)) }
}
