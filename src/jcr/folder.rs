//! Finds imports among the `.jcr` files that lie beside a ruleset.

use std::fs;
use std::path::{Path, PathBuf};

use super::{Builder, Diagnostic, Ruleset, Source, syntax};

/// How many `.jcr` files a folder may have for it to be searched.
const MAX_FILES: usize = 1000;

/// Builds the ruleset, and takes the imports that it was not given from the folder of `rules`.
pub(crate) fn build(
    builder: Builder,
    rules: &Path,
    read: impl Fn(&Path) -> Result<Source, String>,
) -> Result<Ruleset, Diagnostic> {
    let folder = rules.parent().filter(|folder| !folder.as_os_str().is_empty());
    let mut files = None;
    builder.build_with(&mut |id| {
        let files = files.get_or_insert_with(|| list(folder.unwrap_or(Path::new(".")), &read));
        read(find(id, files.as_ref().map_err(String::clone)?)?)
    })
}

struct File {
    path: PathBuf,
    id: Option<String>,
}

fn list(
    folder: &Path,
    read: impl Fn(&Path) -> Result<Source, String>,
) -> Result<Vec<File>, String> {
    let entries = fs::read_dir(folder)
        .map_err(|error| format!("cannot list {}: {error}", folder.display()))?;
    let paths = entries.flatten().map(|entry| entry.path());
    let rulesets =
        paths.filter(|path| path.extension().is_some_and(|end| end == "jcr") && path.is_file());
    let mut paths: Vec<_> = rulesets.take(MAX_FILES + 1).collect();
    if paths.len() > MAX_FILES {
        return Err(format!("{} has over {MAX_FILES} rulesets: use --import", folder.display()));
    }
    paths.sort();
    let id = |path: &Path| syntax::declared_id(&read(path).ok()?.text);
    Ok(paths.into_iter().map(|path| File { id: id(&path), path }).collect())
}

/// The file that declares `id`, or else the one that is called so.
fn find<'a>(id: &str, files: &'a [File]) -> Result<&'a Path, String> {
    let mut declaring = files.iter().filter(|file| file.id.as_deref() == Some(id));
    let is_called =
        |file: &&File| [file.path.file_name(), file.path.file_stem()].contains(&Some(id.as_ref()));
    match (declaring.next().or_else(|| files.iter().find(is_called)), declaring.next()) {
        (Some(file), None) => Ok(&file.path),
        (Some(one), Some(other)) => Err(format!(
            "both {} and {} have this `#ruleset-id`: choose one with --import",
            one.path.display(),
            other.path.display()
        )),
        (None, _) => Err("nothing is downloaded: put a .jcr file with this `#ruleset-id` beside \
                          the ruleset, or name one with --import"
            .to_owned()),
    }
}
