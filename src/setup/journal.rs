//! Makes each change only after it is shown, backed up and recorded, and can take a run back.

use std::fs::{self, DirBuilder};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use super::error::{Error, unreadable, unwritable};
use super::files::{self, Readers};
use super::record::{Entry, Record};
use super::request::say;

pub(super) struct Journal {
    pub(super) record: Record,
    pub(super) folder: PathBuf,
    earlier: Option<Record>,
    /// What this run has touched, with a copy if it was there.
    touched: Vec<(PathBuf, Option<PathBuf>)>,
    copies: TempDir,
    /// Never shown.
    secret: String,
}

impl Journal {
    pub(super) fn open(
        folder: PathBuf,
        earlier: Option<Record>,
        server_config: &Path,
        secret: &str,
    ) -> Result<Self, Error> {
        folder.parent().into_iter().try_for_each(files::make_folder)?;
        DirBuilder::new()
            .recursive(true)
            .mode(0o700)
            .create(&folder)
            .map_err(unwritable(&folder))?;
        let copies = tempfile::tempdir_in(&folder).map_err(unwritable(&folder))?;
        let record = earlier.clone().unwrap_or_else(|| Record::new(server_config.to_owned()));
        Ok(Self { record, folder, earlier, touched: Vec::new(), copies, secret: secret.to_owned() })
    }

    pub(super) fn has_changed_anything(&self) -> bool {
        !self.touched.is_empty()
    }

    /// One of jidgate's own files, which `--undo` leaves.
    pub(super) fn write_own(
        &mut self,
        path: &Path,
        text: &str,
        readers: Readers<'_>,
    ) -> Result<(), Error> {
        let before = fs::read(path).ok().map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        if before.as_deref() == Some(text) {
            return Ok(());
        }
        let is_setting = |line: &&str| !line.trim().is_empty() && !line.starts_with('#');
        let old: std::collections::HashSet<_> =
            before.iter().flat_map(|before| before.lines()).collect();
        let added: Vec<_> =
            text.lines().filter(is_setting).filter(|line| !old.contains(line)).collect();
        self.show(path, &added.join("\n"));
        self.touch(path)?;
        files::write(path, text.as_bytes(), readers)
    }

    /// Adds to the end of one of the server's files, or makes it.
    pub(super) fn append(
        &mut self,
        path: &Path,
        text: &str,
        readers: Readers<'_>,
    ) -> Result<(), Error> {
        let before =
            if path.exists() { Some(fs::read(path).map_err(unreadable(path))?) } else { None };
        let readers = if before.is_some() { Readers::AsBefore } else { readers };
        let before = before.unwrap_or_default();
        let text = if before.last().is_some_and(|&last| last != b'\n') {
            format!("\n{text}")
        } else {
            text.to_owned()
        };
        self.edit(path, ("", &text), &[&before, text.as_bytes()].concat(), readers)
    }

    pub(super) fn prepend(&mut self, path: &Path, text: &str) -> Result<(), Error> {
        let before = fs::read(path).map_err(unreadable(path))?;
        self.edit(path, ("", text), &[text.as_bytes(), &before].concat(), Readers::AsBefore)
    }

    /// The first `old` after the first `mark`. Returns whether there was one.
    pub(super) fn replace(
        &mut self,
        path: &Path,
        mark: &str,
        old: &str,
        new: &str,
    ) -> Result<bool, Error> {
        let before = fs::read(path).unwrap_or_default();
        let start = memchr::memmem::find(&before, mark.as_bytes()).unwrap_or(before.len());
        let Some(after) = replaced(&before[start..], old, new) else { return Ok(false) };
        self.edit(path, (old, new), &[&before[..start], &after].concat(), Readers::AsBefore)
            .map(|()| true)
    }

    /// To be called before a folder in the server's keeping is written anew.
    pub(super) fn claim_folder(&mut self, path: &Path) -> Result<(), Error> {
        say(&format!("Writing {}", path.display()));
        self.enter(path)?;
        self.record.save(&self.folder)
    }

    pub(super) fn commit(&self) -> Result<(), Error> {
        self.record.save(&self.folder)
    }

    /// Puts back every file as this run found it, and gives the error to end with.
    pub(super) fn roll_back(self, cause: Error) -> Error {
        let restore = |(path, copy): &(PathBuf, Option<PathBuf>)| match copy {
            Some(copy) => put_back(copy, path),
            None => files::remove(path),
        };
        let restored =
            self.touched.iter().rev().try_for_each(restore).and_then(|()| match &self.earlier {
                Some(earlier) => earlier.save(&self.folder),
                None => Record::delete(&self.folder),
            });
        if let Err(second) = restored {
            return Error::Stranded(cause.into(), second.into(), self.copies.keep());
        }
        let known = self.earlier.map_or(0, |earlier| earlier.new_folders.len());
        remove_if_empty(&self.record.new_folders[known..]);
        Error::RolledBack(cause.into())
    }

    fn edit(
        &mut self,
        path: &Path,
        (old, new): (&str, &str),
        whole: &[u8],
        readers: Readers<'_>,
    ) -> Result<(), Error> {
        self.show(path, new.trim_matches('\n'));
        self.enter(path)?.edits.push((old.to_owned(), new.to_owned()));
        self.record.save(&self.folder)?;
        path.parent().into_iter().try_for_each(files::make_folder)?;
        files::write(path, whole, readers)
    }

    fn enter(&mut self, path: &Path) -> Result<&mut Entry, Error> {
        self.touch(path)?;
        let entries = &mut self.record.entries;
        let index = entries.iter().position(|entry| entry.path == path).unwrap_or(entries.len());
        if index == entries.len() {
            let name =
                format!("{index}-{}", path.file_name().unwrap_or_default().to_string_lossy());
            if path.exists() {
                files::remove(&self.folder.join(&name))?;
                files::copy(path, &self.folder.join(&name))?;
            }
            entries.push(Entry {
                path: path.to_owned(),
                backup: path.exists().then_some(name),
                edits: Vec::new(),
            });
            let missing: Vec<_> =
                path.ancestors().skip(1).take_while(|folder| !folder.exists()).collect();
            self.record.new_folders.extend(missing.into_iter().rev().map(Path::to_owned));
        }
        self.record.needs_restart = true;
        Ok(&mut self.record.entries[index])
    }

    fn touch(&mut self, path: &Path) -> Result<(), Error> {
        if self.touched.iter().all(|(known, _)| known != path) {
            let copy =
                path.exists().then(|| self.copies.path().join(self.touched.len().to_string()));
            copy.iter().try_for_each(|copy| files::copy(path, copy))?;
            self.touched.push((path.to_owned(), copy));
        }
        Ok(())
    }

    fn show(&self, path: &Path, lines: &str) {
        const MOST_LINES: usize = 40;
        say(&format!("{} {}", if path.exists() { "Changing" } else { "Writing" }, path.display()));
        for line in lines.lines().take(MOST_LINES) {
            say(&format!("  + {}", line.replace(&self.secret, "(the secret)")));
        }
        if let Some(more @ 1..) = lines.lines().count().checked_sub(MOST_LINES) {
            say(&format!("  and {more} more lines"));
        }
    }
}

/// With the first `old` replaced, if there is one.
pub(super) fn replaced(bytes: &[u8], old: &str, new: &str) -> Option<Vec<u8>> {
    let at = memchr::memmem::find(bytes, old.as_bytes())?;
    Some([&bytes[..at], new.as_bytes(), &bytes[at + old.len()..]].concat())
}

pub(super) fn put_back(copy: &Path, path: &Path) -> Result<(), Error> {
    let path = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    files::remove(&path)?;
    files::copy(copy, &path)
}

/// The folders are in the order in which they were made.
pub(super) fn remove_if_empty(folders: &[PathBuf]) {
    for folder in folders.iter().rev() {
        let _ = fs::remove_dir(folder);
    }
}
