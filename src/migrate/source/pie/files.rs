//! The files of one XEP-0227 export, and the XIncludes between them.

use std::path::{Path, PathBuf};

use foldhash::HashSet;
use percent_encoding::percent_decode_str;

use super::{Document, Inside, required};
use crate::input::Decoded;
use crate::migrate::source::xml::{self, Fault, Position, Tag};
use crate::migrate::source::{Job, size};
use crate::migrate::survey::Place;

const FORMAT: &str = "XEP-0227";
/// The most files that are open at once, each included by the one before.
const MAX_INCLUDES: usize = 8;

pub(super) struct Files {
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
}

/// `path` is None for a stream, which can include nothing.
pub(in crate::migrate::source) fn read_file(
    input: Decoded,
    path: Option<&Path>,
    job: &mut Job<'_>,
) {
    begin(input.name(), job);
    let mut files = path.and_then(|path| {
        let mut files = Files::new(path.parent()?)?;
        files.open.push(files.folder.1.join(path.file_name()?));
        Some(files)
    });
    Document::new(job, files.as_mut(), Inside::File).read(input);
}

/// Reads each of `paths` once, whether or not another includes it.
pub(in crate::migrate::source) fn read_folder(folder: &Path, paths: &[PathBuf], job: &mut Job<'_>) {
    let name = folder.display().to_string();
    begin(&name, job);
    job.progress.stage(&name, Some(paths.iter().map(|path| size(path)).sum()));
    let Some(mut files) = Files::new(folder) else { return };
    files.sized = true;
    let mut waiting: Vec<_> = paths.iter().collect();
    for roots in [Some(&["server-data"][..]), Some(&["host"]), Some(&["user"]), None] {
        files.roots_in_turn = roots;
        waiting.retain(|path| {
            let real = path.canonicalize().unwrap_or_else(|_| path.to_path_buf());
            files.was_put_off = false;
            if !files.done.contains(&real) {
                Document::new(job, Some(&mut files), Inside::File).read_path(path, real);
            }
            files.was_put_off
        });
    }
}

fn begin(name: &str, job: &mut Job<'_>) {
    job.survey.begin(name, FORMAT);
    job.survey.note(
        "XEP-0227 has no place for rooms, and Prosody leaves block lists out of it: the server's \
         own storage has both"
            .to_owned(),
    );
}

impl Files {
    fn new(folder: &Path) -> Option<Self> {
        Some(Self {
            folder: (folder.to_owned(), Path::new(".").join(folder).canonicalize().ok()?),
            open: Vec::new(),
            done: HashSet::default(),
            roots_in_turn: None,
            was_put_off: false,
            sized: false,
        })
    }

    /// Whether a file with this root element should wait for a later round.
    pub(super) fn defer(&mut self, root: &str) -> bool {
        self.was_put_off = self.roots_in_turn.is_some_and(|roots| !roots.contains(&root));
        self.was_put_off
    }

    /// The file that `href` names: its path for messages, and its real one.
    fn resolve(&self, href: &str) -> Result<(PathBuf, PathBuf), &'static str> {
        const OUTSIDE: &str = "it is not below the export's own folder";
        if href.contains("://") || href.starts_with("file:") {
            return Err(OUTSIDE);
        }
        let base = self.open.last().and_then(|path| path.parent()).unwrap_or(&self.folder.1);
        let decoded = percent_decode_str(href).decode_utf8_lossy();
        // ejabberd does not escape the name, and `gzip *` does not rewrite it.
        let names = [&*decoded, href, &format!("{decoded}.gz")];
        let real = names.iter().find_map(|name| base.join(name).canonicalize().ok());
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

impl Document<'_, '_> {
    pub(super) fn include(
        &mut self,
        tag: &Tag<'_>,
        at: &mut Position<'_, '_>,
    ) -> Result<Inside, Fault> {
        let href = required(tag, "href")?;
        let is_whole = tag.attribute("xpointer")?.is_none()
            && tag.attribute("parse")?.is_none_or(|parse| parse == "xml");
        let found = match &self.files {
            _ if !is_whole => Err("only a whole XML file can be included".to_owned()),
            None => Err("a stream has no folder: give the file by its name".to_owned()),
            Some(files) if files.open.len() >= MAX_INCLUDES => {
                Err(format!("includes are nested deeper than the limit of {MAX_INCLUDES}"))
            }
            Some(files) => files.resolve(&href).map_err(str::to_owned),
        };
        match (found, self.files.as_deref_mut()) {
            (Ok((path, real)), Some(files)) if !files.done.contains(&real) => {
                if !files.sized {
                    self.job.progress.extend(size(&real));
                }
                let mut included = Document::new(self.job, Some(files), self.inside);
                (included.host, included.owner) = (self.host.clone(), self.owner.clone());
                included.read_path(&path, real);
            }
            (Ok(_), _) => {}
            (Err(reason), _) => {
                // The rest of a URL may be a password.
                let href = href.split_once("://").map_or(&*href, |_| "a URL");
                self.job.survey.fault(at.place(), format_args!("cannot include {href}: {reason}"));
            }
        }
        Ok(Inside::Other)
    }

    fn read_path(mut self, path: &Path, real: PathBuf) {
        if let Some(files) = &mut self.files {
            files.open.push(real);
        }
        match self.job.open(path) {
            Ok(input) => self.read(input),
            Err(failure) => self.job.survey.faults.add(failure),
        }
        if let Some(files) = self.files {
            let real = files.open.pop();
            files.done.extend(real.filter(|_| !files.was_put_off));
        }
    }

    fn read(&mut self, input: Decoded) {
        let name = input.name().to_owned();
        let start = Place { file: &name, line: 1 };
        xml::scan(input, start, self);
        if !self.has_root {
            self.job.survey.fault(start, "the file is empty or cut short");
        }
    }
}
