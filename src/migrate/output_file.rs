//! A file that the dry run is asked to write.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

/// A path that is safe to write to. It is checked first, so that a long read is not in vain.
pub(crate) struct OutputFile(PathBuf);

impl OutputFile {
    /// Refuses a source, and without `replace` any file that has content.
    pub(crate) fn new(path: PathBuf, sources: &[OsString], replace: bool) -> io::Result<Self> {
        let file = Self(path);
        let folder = file.0.parent().filter(|folder| !folder.as_os_str().is_empty());
        fs::metadata(folder.unwrap_or(Path::new("."))).map_err(|error| file.failure(error))?;
        if !fs::metadata(&file.0).is_ok_and(|found| found.is_file() && found.len() > 0) {
            return Ok(file);
        }
        let real = file.0.canonicalize().map_err(|error| file.failure(error))?;
        if sources.iter().flat_map(fs::canonicalize).any(|source| source == real) {
            return Err(file.failure("it is a source, and a dry run changes none"));
        }
        if !replace {
            return Err(file.failure("it exists: pass --force to replace it"));
        }
        Ok(file)
    }

    pub(crate) fn write(
        &self,
        content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> io::Result<()> {
        let written = File::create(&self.0).map(BufWriter::new).and_then(|mut out| {
            content(&mut out)?;
            out.flush()
        });
        written.map_err(|error| self.failure(error))
    }

    fn failure(&self, cause: impl std::fmt::Display) -> io::Error {
        io::Error::other(format!("cannot write {}: {cause}", self.0.display()))
    }
}
