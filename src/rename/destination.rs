//! The result is made in a private folder beside its place, and moved there when it is whole.

use std::ffi::OsStr;
use std::fs::{self, DirBuilder, File, Metadata, Permissions};
use std::io;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt, PermissionsExt, chown};
use std::path::{Path, PathBuf};

use nix::fcntl::{AT_FDCWD, RenameFlags};

use crate::data::source::Failure;
use crate::migrate::Sheet;

/// The endings of the two files beside the result.
pub(super) const MOVED: &str = ".moved.csv";
pub(super) const CONTACTS: &str = ".contacts.csv";

pub(super) struct Destination {
    path: PathBuf,
    work: PathBuf,
    /// Tells another run that the folder is not left over from one that was killed.
    lock: File,
}

pub(super) fn beside(path: &Path, ending: &str) -> PathBuf {
    let mut name = path.file_name().unwrap_or_default().to_owned();
    name.push(ending);
    path.with_file_name(name)
}

/// So that a long read is not in vain.
pub(super) fn check(out: &Path, source: &OsStr) -> Result<(), Failure> {
    let failed = |cause: &dyn std::fmt::Display| format!("cannot write {}: {cause}", out.display());
    let folder = Path::new(".")
        .join(out.parent().unwrap_or(out))
        .canonicalize()
        .map_err(|error| failed(&error))?;
    if fs::canonicalize(source).is_ok_and(|source| folder.starts_with(source)) {
        return Err(failed(&"it is inside the source, which is never changed").into());
    }
    match [out.to_owned(), beside(out, MOVED), beside(out, CONTACTS)]
        .iter()
        .find(|path| path.symlink_metadata().is_ok())
    {
        Some(path) => Err(failed(&format_args!("{} exists", path.display())).into()),
        None => Ok(()),
    }
}

impl Destination {
    pub(super) fn prepare(out: &Path) -> Result<Self, Failure> {
        let work = beside(out, ".partial");
        let prepare = || -> io::Result<File> {
            if work
                .symlink_metadata()
                .is_ok_and(|it| it.is_dir() && it.uid() == nix::unistd::geteuid().as_raw())
                && File::open(work.join("jidgate.lock")).is_ok_and(|lock| lock.try_lock().is_ok())
            {
                fs::remove_dir_all(&work)?;
            }
            DirBuilder::new().mode(0o700).create(&work)?;
            let lock = File::create(work.join("jidgate.lock"))?;
            lock.lock().map(|()| lock)
        };
        let lock = prepare().map_err(|error| format!("cannot make {}: {error}", work.display()))?;
        Ok(Self { path: out.to_owned(), work, lock })
    }

    /// Where to make the file or folder.
    pub(super) fn result(&self) -> PathBuf {
        self.work.join("result")
    }

    pub(super) fn contacts(&self) -> io::Result<File> {
        private_file(&self.work.join(CONTACTS))
    }

    pub(super) fn finish(self, moves: &[[String; 2]], has_contacts: bool) -> Result<(), Failure> {
        let mut placed = Vec::new();
        let mut finish = || -> io::Result<()> {
            let mut sheet = Sheet::new(private_file(&self.work.join(MOVED))?);
            sheet.row(&["old", "new"])?;
            moves.iter().try_for_each(|pair| sheet.row(pair))?;
            sheet.finish()?;
            // The source may have been guarded by the folders above it.
            let mode = self.result().metadata()?.mode();
            fs::set_permissions(self.result(), Permissions::from_mode(mode & 0o7770))?;
            nix::unistd::syncfs(&self.lock)?;
            for (ending, _) in
                [(MOVED, !moves.is_empty()), (CONTACTS, has_contacts)].iter().filter(|it| it.1)
            {
                put(&self.work.join(ending), &beside(&self.path, ending))?;
                placed.push(beside(&self.path, ending));
            }
            put(&self.result(), &self.path)
        };
        finish().map_err(|error| {
            placed.iter().for_each(|file| _ = fs::remove_file(file));
            format!("cannot write {}: {error}", self.path.display()).into()
        })
    }
}

impl Drop for Destination {
    fn drop(&mut self) {
        // If this fails, the next run tries again.
        let _ = fs::remove_dir_all(&self.work);
    }
}

fn put(from: &Path, to: &Path) -> io::Result<()> {
    match nix::fcntl::renameat2(AT_FDCWD, from, AT_FDCWD, to, RenameFlags::RENAME_NOREPLACE) {
        // NFS does not know the flag.
        Err(nix::Error::EINVAL) if to.symlink_metadata().is_err() => fs::rename(from, to),
        result => Ok(result?),
    }
}

pub(super) fn private_file(path: &Path) -> io::Result<File> {
    File::options().write(true).create_new(true).mode(0o600).open(path)
}

/// Gives the owner and mode of the original. Only root can give a file away, and a group that is
/// not the original's gets no rights.
pub(super) fn make_like(path: &Path, original: &Metadata) -> io::Result<()> {
    let has_group = chown(path, Some(original.uid()), Some(original.gid()))
        .or_else(|_| chown(path, None, Some(original.gid())));
    fs::set_permissions(
        path,
        Permissions::from_mode(original.mode() & if has_group.is_ok() { 0o3777 } else { 0o707 }),
    )
}
