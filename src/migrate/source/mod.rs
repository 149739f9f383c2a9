//! Recognises each source, and streams its addresses into the survey.

mod ejabberd;
mod erlang;
mod folder;
mod list;
mod lua;
mod mnesia;
mod pie;
mod prosody;
mod sql;
mod xml;

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use super::Options;
use super::progress::Progress;
use super::survey::Survey;
use crate::input::{self, Decoded};

/// The deepest nesting of XML elements, Lua tables or Erlang terms.
const MAX_DEPTH: usize = 256;
/// The most bytes in one XML tag or text, one Erlang term, or one of Prosody's files.
const MAX_RECORD: usize = 32 << 20;
/// How much of a file's start decides its format.
const HEAD: usize = 8192;
/// The PEP nodes of XEP-0048 and XEP-0402. The first is also the namespace in private storage.
const BOOKMARK_NODES: [&str; 2] = ["storage:bookmarks", "urn:xmpp:bookmarks:1"];

/// Why a source, or the rest of it, cannot be read. The message names the source.
type Failure = Box<dyn std::error::Error>;

/// What every reader works with.
struct Job<'a> {
    options: &'a Options,
    progress: &'a Progress,
    survey: &'a mut Survey,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Format {
    Xml,
    Sqlite,
    Dump,
    /// Text with no mark of its own, which may yet prove to be no list.
    List,
}

/// Reads a file, a folder, a PostgreSQL URL or `-`. What goes wrong is added to the survey's faults.
pub(super) fn read(source: &OsStr, options: &Options, progress: &Progress, survey: &mut Survey) {
    let (known_sources, known_faults) = (survey.sources.len(), survey.faults.count());
    let mut job = Job { options, progress, survey };
    let path = Path::new(source);
    let text = source.to_string_lossy();
    let read = match text.split_once("://").filter(|_| !path.exists()) {
        Some(("postgres" | "postgresql", _)) => sql::read_postgres(&text, &mut job),
        // The rest of a URL may be a password.
        Some((scheme, _)) => Err(format!(
            "{scheme}:// is not supported: give a file, a folder or a postgresql:// URL"
        )
        .into()),
        None if path.is_dir() && !input::is_standard_input(path) => folder::read(path, &mut job),
        None => job.read_file(path),
    };
    survey.close_lists();
    if let Err(failure) = read {
        survey.faults.add(failure);
    }
    let added = &survey.sources[known_sources..];
    if survey.faults.count() == known_faults
        && !options.may_be_empty
        && added.iter().all(|source| source.held().next().is_none())
        && let Some(source) = added.first()
    {
        survey.faults.add(format_args!("{} ({}) holds no accounts", source.name, source.format));
    }
}

impl Job<'_> {
    fn read_file(&mut self, path: &Path) -> Result<(), Failure> {
        let name = input::name(path);
        let is_file = !input::is_standard_input(path) && path.is_file();
        self.progress.stage(&name, is_file.then(|| size(path)));
        let mut input = self.open(path)?;
        match recognise(&input.peek(HEAD)).map_err(|reason| format!("{name}: {reason}"))? {
            Format::Xml => pie::read_file(input, is_file.then_some(path), self),
            Format::Dump => ejabberd::read_dump(input, self.survey),
            Format::List => list::read(input, self)?,
            Format::Sqlite if is_file => sql::read_sqlite(path, self)?,
            Format::Sqlite => {
                return Err(format!("{name}: an SQLite database must be given as a file").into());
            }
        }
        Ok(())
    }

    fn open(&self, path: &Path) -> Result<Decoded, Failure> {
        let (name, encoding) = (input::name(path), self.options.encoding);
        if input::is_standard_input(path) {
            return Ok(Decoded::new(&name, self.progress.counting(io::stdin()), encoding)?);
        }
        let file = File::open(path).map_err(|error| format!("{name}: {error}"))?;
        Ok(Decoded::new(&name, self.progress.counting(file), encoding)?)
    }
}

/// In order of name. A folder that cannot be listed is a fault.
fn children(folder: &Path, job: &mut Job<'_>) -> Vec<PathBuf> {
    let listed = fs::read_dir(folder)
        .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>());
    let mut paths = listed.unwrap_or_else(|error| {
        job.survey.faults.add(format_args!("{}: {error}", folder.display()));
        Vec::new()
    });
    paths.sort_unstable();
    paths
}

fn size(path: &Path) -> u64 {
    fs::metadata(path).map_or(0, |found| found.len())
}

fn recognise(head: &[u8]) -> Result<Format, &'static str> {
    const SQL_SCRIPT: [&str; 6] =
        ["PRAGMA ", "BEGIN TRANSACTION", "CREATE TABLE ", "INSERT INTO ", "SET statement_", "/*!4"];
    if head.starts_with(sql::SQLITE_MAGIC) {
        return Ok(Format::Sqlite);
    }
    if head.get(257..262) == Some(b"ustar") {
        return Err("this is a tar archive: unpack it, and give the folder");
    }
    let text = String::from_utf8_lossy(head);
    let mut lines = text.split(['\n', '\r']).map(str::trim).filter(|line| !line.is_empty());
    let first = lines.clone().find(|line| !line.starts_with('%')).unwrap_or_default();
    let squeezed: String = first.chars().filter(|c| !c.is_whitespace()).take(16).collect();
    let starts = |prefixes: &[&str]| prefixes.iter().any(|prefix| squeezed.starts_with(prefix));
    let controls =
        head.iter().filter(|byte| byte.is_ascii_control() && !byte.is_ascii_whitespace());
    // `<juliet@example.com>` opens no tag.
    let opens_tag = first.split([' ', '>']).next().is_some_and(|word| !word.contains('@'));
    if starts(&["<"]) && opens_tag {
        Ok(Format::Xml)
    } else if starts(&["{tables,", "{passwd,"]) {
        Ok(Format::Dump)
    } else if controls.count() * 20 > head.len() {
        Err("unknown format: this is not text (for ejabberd, give the folder of its database, \
             or the file of `ejabberdctl dump FILE`)")
    } else if starts(&["return{", "item({"]) {
        Err("this is one file of Prosody's data directory: give the directory")
    } else if starts(&["{\"", "[\"", "[{"]) || matches!(first, "{" | "[" | "{}" | "[]") {
        Err("unknown format: JSON is not read; give a list with one address a line")
    } else if lines.any(|line| SQL_SCRIPT.iter().any(|start| line.starts_with(start))) {
        Err("this is an SQL script: load it into SQLite or PostgreSQL, and give the database")
    } else {
        Ok(Format::List)
    }
}
