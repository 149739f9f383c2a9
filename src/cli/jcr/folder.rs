//! Finds imports among the `.jcr` files that lie beside a ruleset.

use std::path::{Path, PathBuf};
use std::{fs, io};

use crate::input;
use crate::jcr::{Builder, Diagnostic, Ruleset, Source, internal};

/// How many `.jcr` files a folder may have for it to be searched.
const MAX_FILES: usize = 1000;

/// Why an import is not found.
#[derive(Debug, thiserror::Error)]
enum Error {
    #[error("cannot list {}: {}", .0.display(), .1)]
    List(PathBuf, io::Error),
    #[error("{} has over {MAX_FILES} rulesets: use --import", .0.display())]
    TooMany(PathBuf),
    #[error("both {} and {} have this `#ruleset-id`: choose one with --import", .0.display(), .1.display())]
    Ambiguous(PathBuf, PathBuf),
    #[error(
        "nothing is downloaded: put a .jcr file with this `#ruleset-id` beside the ruleset, or \
         name one with --import"
    )]
    Missing,
}

/// Builds the ruleset, and takes the imports that it was not given from the folder of `rules`.
pub(super) fn build(
    builder: Builder,
    rules: &Path,
    read: impl Fn(&Path) -> Result<Source, input::Error>,
) -> Result<Ruleset, Diagnostic> {
    let folder = rules.parent().filter(|folder| !folder.as_os_str().is_empty());
    let mut listed = None;
    internal::build_with(builder, |id| {
        let files = match &listed {
            Some(files) => files,
            None => listed.insert(list(folder.unwrap_or(Path::new(".")), &read)?),
        };
        Ok(read(find(id, files)?)?)
    })
}

struct File {
    path: PathBuf,
    id: Option<String>,
}

fn list(
    folder: &Path,
    read: impl Fn(&Path) -> Result<Source, input::Error>,
) -> Result<Vec<File>, Error> {
    let entries = fs::read_dir(folder).map_err(|error| Error::List(folder.into(), error))?;
    let paths = entries.flatten().map(|entry| entry.path());
    let rulesets =
        paths.filter(|path| path.extension().is_some_and(|end| end == "jcr") && path.is_file());
    let mut paths: Vec<_> = rulesets.take(MAX_FILES + 1).collect();
    if paths.len() > MAX_FILES {
        return Err(Error::TooMany(folder.into()));
    }
    paths.sort();
    let id = |path: &Path| internal::declared_id(&read(path).ok()?);
    Ok(paths.into_iter().map(|path| File { id: id(&path), path }).collect())
}

/// The file that declares `id`, or else the one that is called so.
fn find<'a>(id: &str, files: &'a [File]) -> Result<&'a Path, Error> {
    let mut declaring = files.iter().filter(|file| file.id.as_deref() == Some(id));
    let is_called =
        |file: &&File| [file.path.file_name(), file.path.file_stem()].contains(&Some(id.as_ref()));
    match (declaring.next().or_else(|| files.iter().find(is_called)), declaring.next()) {
        (Some(file), None) => Ok(&file.path),
        (Some(one), Some(other)) => Err(Error::Ambiguous(one.path.clone(), other.path.clone())),
        (None, _) => Err(Error::Missing),
    }
}
