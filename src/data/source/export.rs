//! The files of one XEP-0227 export, and the XIncludes between them.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use foldhash::HashSet;
use percent_encoding::percent_decode_str;

use super::{open, size};
use crate::data::Walk;
use crate::data::stores::export::{self, Includes, Start};
use crate::input::Decoded;

pub(crate) const FORMAT: &str = "XEP-0227";
/// The most files that are open at once, each included by the one before.
const MAX_INCLUDES: usize = 8;

/// Gives the place for a file's copy.
pub(crate) type Copier<'c> = dyn FnMut(&Path) -> io::Result<Box<dyn Write>> + 'c;

struct Files<'f, 'c> {
    /// The export's own folder, as it was named and with links resolved.
    folder: (PathBuf, PathBuf),
    /// The real paths of the files that are being read, outermost first.
    open: Vec<PathBuf>,
    done: HashSet<PathBuf>,
    /// In a folder, a file waits for its turn while another may yet include it.
    roots_in_turn: Option<&'static [&'static str]>,
    was_put_off: bool,
    /// Whether the progress bar knows of every file already.
    sized: bool,
    copier: Option<&'f mut Copier<'c>>,
}

/// Refuses every include, with this reason.
pub(crate) struct NoIncludes(pub(crate) &'static str);

impl Includes for NoIncludes {
    fn include(&mut self, _: &str, _: Start, _: &mut Walk<'_>) -> Result<(), String> {
        Err(self.0.to_owned())
    }
}

/// `path` is None for a stream.
pub(super) fn read_file(input: Decoded<'_>, path: Option<&Path>, walk: &mut Walk<'_>) {
    begin(input.name(), walk);
    let mut stream = NoIncludes("a stream has no folder: give the file by its name");
    let mut files = path.and_then(|path| {
        let mut files = Files::new(path.parent()?)?;
        files.open.push(files.folder.1.join(path.file_name()?));
        Some(files)
    });
    let includes: &mut dyn Includes =
        if let Some(files) = &mut files { files } else { &mut stream };
    export::read(input, Start::default(), includes, None, walk);
}

/// Reads each of `paths` once, whether or not another includes it. Gives the real paths of all
/// that were read.
pub(crate) fn read_folder(
    folder: &Path,
    paths: &[PathBuf],
    copier: Option<&mut Copier<'_>>,
    walk: &mut Walk<'_>,
) -> HashSet<PathBuf> {
    let name = folder.display().to_string();
    begin(&name, walk);
    walk.progress.stage(&name, Some(paths.iter().map(|path| size(path)).sum()));
    let Some(files) = Files::new(folder) else { return HashSet::default() };
    let mut files = Files { sized: true, copier, ..files };
    let mut waiting: Vec<_> = paths.iter().collect();
    for roots in [Some(&["server-data"][..]), Some(&["host"]), Some(&["user"]), None] {
        files.roots_in_turn = roots;
        waiting.retain(|path| {
            let real = path.canonicalize().unwrap_or_else(|_| path.to_path_buf());
            files.was_put_off = false;
            if !files.done.contains(&real) {
                files.read(path, real, Start::default(), walk);
            }
            files.was_put_off
        });
    }
    files.done
}

pub(crate) fn begin(name: &str, walk: &mut Walk<'_>) {
    walk.visitor.begin(name, FORMAT);
    walk.visitor.hosts_are_fixed();
    walk.visitor.note(
        "XEP-0227 has no place for rooms, and Prosody leaves block lists out of it: the server's \
         own storage has both"
            .to_owned(),
    );
}

impl Files<'_, '_> {
    fn new(folder: &Path) -> Option<Self> {
        Some(Self {
            folder: (folder.to_owned(), Path::new(".").join(folder).canonicalize().ok()?),
            open: Vec::new(),
            done: HashSet::default(),
            roots_in_turn: None,
            was_put_off: false,
            sized: false,
            copier: None,
        })
    }

    fn read(&mut self, path: &Path, real: PathBuf, start: Start, walk: &mut Walk<'_>) {
        self.open.push(real);
        let read = open(path, walk).and_then(|input| {
            let mut out = self.copier.as_mut().map(|copier| copier(path)).transpose()?;
            export::read(
                input,
                start,
                self,
                out.as_mut().map(|out| -> &mut dyn Write { out }),
                walk,
            );
            Ok(out.map_or(Ok(()), |mut out| out.flush())?)
        });
        if let Err(failure) = read {
            walk.visitor.fault(failure.to_string());
        }
        self.done.extend(self.open.pop().filter(|_| !self.was_put_off));
    }

    /// The file that `href` names: its path for messages, and its real one.
    fn resolve(&self, href: &str) -> Result<(PathBuf, PathBuf), &'static str> {
        const OUTSIDE: &str = "it is not below the export's own folder";
        if href.contains("://") || href.starts_with("file:") {
            return Err(OUTSIDE);
        }
        let base = self.open.last().and_then(|path| path.parent()).unwrap_or(&self.folder.1);
        let real = spellings(href).iter().find_map(|name| base.join(name).canonicalize().ok());
        let real = real.ok_or("there is no such file")?;
        let below = real.strip_prefix(&self.folder.1).map_err(|_| OUTSIDE)?;
        if !real.is_file() {
            return Err("it is not a file");
        }
        if self.open.contains(&real) {
            return Err("the files include each other");
        }
        Ok((self.folder.0.join(below), real))
    }
}

/// ejabberd does not escape the name, and `gzip *` does not rewrite it.
pub(super) fn spellings(href: &str) -> [String; 3] {
    let decoded = percent_decode_str(href).decode_utf8_lossy();
    [decoded.to_string(), href.to_owned(), format!("{decoded}.gz")]
}

impl Includes for Files<'_, '_> {
    fn include(&mut self, href: &str, start: Start, walk: &mut Walk<'_>) -> Result<(), String> {
        if self.open.len() >= MAX_INCLUDES {
            return Err(format!("includes are nested deeper than the limit of {MAX_INCLUDES}"));
        }
        let (path, real) = self.resolve(href)?;
        if !self.done.contains(&real) {
            walk.progress.extend(if self.sized { 0 } else { size(&real) });
            self.read(&path, real, start, walk);
        }
        Ok(())
    }

    fn defers(&mut self, root: &str) -> bool {
        self.was_put_off = self.roots_in_turn.is_some_and(|roots| !roots.contains(&root));
        self.was_put_off
    }
}
