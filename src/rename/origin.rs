//! The kinds of source that can be renamed, and a pass over each.

use std::ffi::OsStr;
use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::destination::{make_like, private_file};
use super::folder::Folder;
use super::map::{Map, split};
use super::output::Output;
use super::script::Script;
use super::tombstones::Tombstones;
use crate::data::Walk;
use crate::data::source::export::NoIncludes;
use crate::data::source::sql::{Dialect, Tables, sqlite};
use crate::data::source::{self, Failure, Format, prosody};
use crate::data::stores::{dump, export};
use crate::input::Decoded;

/// Of a file's name, less `.list~`.
const MAX_FILE_NAME: usize = 249;
/// ejabberd's columns, and the indexes of both servers.
const MAX_IN_MYSQL: usize = 191;

pub(super) enum Origin {
    File(PathBuf, Format),
    Folder(Box<Folder>),
    /// It stays connected, so that both passes see the same rows.
    Database(Tables),
}

#[derive(Clone, Copy)]
pub(super) enum Pass<'a> {
    Read,
    /// Without a place for the result, it is only worked out.
    Rewrite(Option<&'a Path>, &'a Tombstones),
}

impl Origin {
    pub(super) fn open(source: &OsStr, walk: &mut Walk<'_>) -> Result<Self, Failure> {
        let (path, name) = (Path::new(source), source.display());
        if let Some(url) = source::as_url(source) {
            return Tables::connect(url).map(Self::Database);
        }
        if crate::input::is_standard_input(path) {
            return Err(
                "a rename reads its source twice, so it cannot be standard input: give a path"
                    .into(),
            );
        }
        match fs::metadata(path).map_err(|error| format!("{name}: {error}"))? {
            found if found.is_dir() => {
                return Ok(Self::Folder(Box::new(Folder::open(path, walk)?)));
            }
            found if found.is_file() => {}
            _ => {
                return Err(
                    format!("{name}: this is not a file, and it has to be read twice").into()
                );
            }
        }
        let advice = match source::recognise(&mut Decoded::open(path, None)?) {
            Ok(format @ (Format::Dump | Format::Export | Format::Sqlite)) => {
                return Ok(Self::File(path.to_owned(), format));
            }
            Ok(Format::Backup) => {
                "this is a backup: give ejabberd's database folder, such as /var/lib/ejabberd"
            }
            Ok(Format::Script) => {
                "this is an SQL script: give the database itself, by its URL or its file"
            }
            Ok(Format::Tar) => "this is a tar archive: unpack it, and give the folder",
            Ok(Format::Ldif | Format::List) => {
                "this is no server's data: give its storage, or an export of it"
            }
            Err(reason) => reason,
        };
        Err(format!("{name}: {advice}").into())
    }

    pub(super) fn pass(
        &self,
        map: &Map,
        pass: Pass<'_>,
        walk: &mut Walk<'_>,
    ) -> Result<(), Failure> {
        match (self, pass) {
            (Self::File(path, format), _) => file(path, *format, map, pass, walk),
            (Self::Folder(folder), _) => folder.pass(map, pass, walk),
            (Self::Database(tables), Pass::Read) => tables.read(None, walk),
            (Self::Database(tables), Pass::Rewrite(out, tombstones)) => {
                let mut file =
                    out.map(private_file).transpose().map_err(unwritable)?.map(Output::new);
                let mut write = |statement: &str| {
                    Ok(file
                        .as_mut()
                        .map_or(Ok(()), |it| writeln!(it, "{statement}"))
                        .map_err(unwritable)?)
                };
                for statement in Script::run(tables, map, tombstones, &mut write, walk)? {
                    write(&statement)?;
                }
                Ok(file.map_or(Ok(()), |mut file| file.flush()).map_err(unwritable)?)
            }
        }
    }

    /// Why this storage cannot hold a name.
    pub(super) fn objection(&self, new: &str) -> Option<String> {
        let (name, host) = split(new);
        match self {
            Self::Folder(folder)
                if folder.is_prosodys()
                    && [name, host].iter().any(|it| prosody::encoded(it).len() > MAX_FILE_NAME) =>
            {
                Some("its file's name would be longer than 255 bytes".to_owned())
            }
            Self::Database(tables)
                if tables.dialect() == Dialect::Mysql && new.chars().count() > MAX_IN_MYSQL =>
            {
                Some(format!("its columns hold {MAX_IN_MYSQL} characters"))
            }
            _ => None,
        }
    }

    pub(super) fn path(&self) -> Option<&Path> {
        match self {
            Self::File(path, _) => Some(path),
            Self::Folder(folder) => Some(&folder.path),
            Self::Database(_) => None,
        }
    }
}

/// A dump, an export or an SQLite database.
pub(super) fn file(
    path: &Path,
    format: Format,
    map: &Map,
    pass: Pass<'_>,
    walk: &mut Walk<'_>,
) -> Result<(), Failure> {
    let name = path.display().to_string();
    walk.progress.stage(&name, Some(source::size(path)));
    let input = open_plain(path, walk)?;
    match (format, pass) {
        (Format::Sqlite, Pass::Read) => Tables::open(path, name)?.read(None, walk),
        (Format::Sqlite, Pass::Rewrite(None, tombstones)) => {
            Script::run(&Tables::open(path, name)?, map, tombstones, &mut |_| Ok(()), walk)
                .map(drop)
        }
        (Format::Sqlite, Pass::Rewrite(Some(out), tombstones)) => {
            let failed =
                |error| format!("cannot write the copy of {name}: {}", sqlite::message(error));
            private_file(out).map_err(unwritable)?;
            let mut copy = rusqlite::Connection::open(out).map_err(failed)?;
            let original = sqlite::open(path)?;
            let step = rusqlite::backup::Backup::new(&original, &mut copy)
                .and_then(|it| it.step(-1))
                .map_err(failed)?;
            if step != rusqlite::backup::StepResult::Done {
                return Err(format!("{name}: the database is locked: stop the server").into());
            }
            // The rows are read from the copy, which no running server can change.
            let tables = Tables::open(out, name.clone())?;
            let mut execute =
                |statement: &str| Ok(copy.execute_batch(statement).map_err(failed)?);
            let updates = Script::run(&tables, map, tombstones, &mut execute, walk)?;
            drop(tables);
            updates.iter().try_for_each(|statement| execute(statement))?;
            copy.close().map_err(|(_, error)| failed(error))?;
            Ok(make_like(out, &path.metadata()?)?)
        }
        (Format::Dump, _) => with_copy(path, pass, |out| {
            walk.visitor.begin(&name, source::DUMP);
            dump::read(input, true, out, walk)
        }),
        _ => with_copy(path, pass, |out| {
            source::export::begin(&name, walk);
            let mut includes =
                NoIncludes("the result would be several files, so give the export's folder");
            export::read(input, export::Start::default(), &mut includes, out, walk);
            Ok(())
        }),
    }
}

/// A copy keeps the bytes of its original, so that has to be as the server wrote it.
pub(super) fn open_plain(path: &Path, walk: &Walk<'_>) -> Result<Decoded<'static>, Failure> {
    let input = source::open(path, walk)?;
    match input.packing() {
        Some(packing) => Err(format!(
            "{}: this is {packing}, and only plain UTF-8 is renamed: convert it first",
            path.display()
        )
        .into()),
        None => Ok(input),
    }
}

pub(super) fn with_copy(
    original: &Path,
    pass: Pass<'_>,
    write: impl FnOnce(Option<&mut dyn Write>) -> io::Result<()>,
) -> Result<(), Failure> {
    let written = match pass {
        Pass::Read => write(None),
        Pass::Rewrite(None, _) => write(Some(&mut io::sink())),
        Pass::Rewrite(Some(out), _) => copy_of(original, out)
            .and_then(|mut file| write(Some(&mut file)).and_then(|()| file.flush())),
    };
    Ok(written
        .map_err(|error| format!("cannot write the copy of {}: {error}", original.display()))?)
}

pub(super) fn copy_of(original: &Path, out: &Path) -> io::Result<Output> {
    let file = private_file(out)?;
    make_like(out, &original.metadata()?).map(|()| Output::new(file))
}

fn unwritable(error: io::Error) -> String {
    format!("cannot write the result: {error}")
}
