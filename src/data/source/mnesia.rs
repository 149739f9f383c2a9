//! ejabberd's own database and its backups. The installed Erlang works on a copy, so the original
//! is only read.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::{Failure, private_folder, spool};
use crate::data::Walk;
use crate::data::stores::dump;
use crate::data::stores::ejabberd::TABLES;
use crate::input::Decoded;
use crate::server::Erlang;
use crate::text::excerpt;

pub(crate) const FORMAT: &str = "ejabberd's database";
const TOOL: &str = include_str!("../../../servers/tools/ejabberd_dump.erl");
/// Lets the node take the server's name, without any socket.
const OFFLINE: &str =
    "-start_epmd false -dist_listen false -setcookie none -kernel dist_auto_connect never";

pub(super) fn is_database(folder: &Path) -> bool {
    folder.join("schema.DAT").exists()
}

/// The logs hold what a running server has not yet moved into the tables.
pub(crate) fn is_part(file: &str) -> bool {
    [".DAT", ".DCD", ".DCL"].iter().any(|end| file.ends_with(end))
        || ["PREVIOUS.LOG", "LATEST.LOG"].contains(&file)
}

pub(super) fn read(folder: &Path, walk: &mut Walk<'_>) -> Result<(), Failure> {
    read_as(folder, &folder.display().to_string(), walk)
}

pub(super) fn read_as(folder: &Path, name: &str, walk: &mut Walk<'_>) -> Result<(), Failure> {
    Dumped::of(folder, name, walk)?.read(None, walk)
}

pub(super) fn read_backup(mut input: Decoded<'_>, walk: &mut Walk<'_>) -> Result<(), Failure> {
    let (name, work) = (input.name().to_owned(), private_folder()?);
    spool(&mut input, &work.path().join("backup")).map_err(|error| format!("{name}: {error}"))?;
    let tables = TABLES.iter().filter(|table| walk.reads(table.content)).map(|table| table.name);
    run(&name, work.path(), ["backup"].into_iter().chain(tables))?;
    Dumped { name, work, format: "ejabberd's backup", unread: Vec::new() }.read(None, walk)
}

/// The text of a database's tables.
pub(crate) struct Dumped {
    name: String,
    work: tempfile::TempDir,
    format: &'static str,
    unread: Vec<String>,
}

impl Dumped {
    pub(crate) fn of(folder: &Path, name: &str, walk: &Walk<'_>) -> Result<Self, Failure> {
        walk.progress.stage(name, None);
        let (work, mut tables) = (private_folder()?, BTreeSet::new());
        let is_read = |table: &str| walk.reads(dump::content_of(table));
        let mut copy = || -> io::Result<()> {
            for entry in folder.read_dir()? {
                let file = entry?.file_name().to_string_lossy().into_owned();
                let stem = file.rsplit_once('.').map_or("", |(stem, _)| stem);
                let is_index =
                    stem.rsplit_once('_').is_some_and(|(_, end)| end.parse::<u8>().is_ok());
                let is_table = stem != "schema" && !file.ends_with(".LOG");
                if is_part(&file) && !is_index {
                    tables.extend(is_table.then(|| stem.to_owned()));
                    if !is_table || is_read(stem) {
                        spool(&mut File::open(folder.join(&file))?, &work.path().join(&file))?;
                    }
                }
            }
            Ok(())
        };
        copy().map_err(|error| format!("{name}: {error}"))?;
        // A new table may so far be only in the log.
        let known = TABLES.iter().map(|table| table.name);
        let wanted = BTreeSet::from_iter(
            tables.iter().map(String::as_str).chain(known).filter(|it| is_read(it)),
        );
        run(name, work.path(), ["dump"].into_iter().chain(wanted))?;
        let unread = tables.into_iter().filter(|table| !is_read(table)).collect();
        Ok(Self { name: name.to_owned(), work, format: FORMAT, unread })
    }

    pub(crate) fn text(&self) -> PathBuf {
        self.work.path().join("dump")
    }

    pub(crate) fn read(
        &self,
        out: Option<&mut dyn Write>,
        walk: &mut Walk<'_>,
    ) -> Result<(), Failure> {
        walk.visitor.begin(&self.name, self.format);
        self.unread.iter().for_each(|table| _ = walk.enters(table, dump::content_of(table)));
        let text = self.text();
        walk.progress.stage(&self.name, Some(super::size(&text)));
        let records = walk.progress.counting(File::open(text)?);
        Ok(dump::read(Decoded::new(&self.name, records, None)?, false, out, walk)?)
    }
}

/// Replaces the records of these tables, in the database in `folder`, with those of a dump.
pub(crate) fn load(folder: &Path, dump: &Path, tables: &BTreeSet<String>) -> Result<(), Failure> {
    let (work, folder) = (private_folder()?, fs::canonicalize(folder)?);
    let places = [OsStr::new("load"), folder.as_os_str(), dump.as_os_str()];
    run("the copy", work.path(), places.into_iter().chain(tables.iter().map(OsStr::new)))
}

fn run(
    name: &str,
    work: &Path,
    arguments: impl Iterator<Item = impl AsRef<OsStr>>,
) -> Result<(), Failure> {
    let erlang = Erlang::of_ejabberd().ok_or_else(|| {
        format!("{name}: this is ejabberd's own database, and the Erlang to read it is not installed here: \
                 run `ejabberdctl dump /var/lib/ejabberd/dump.txt` on the server, and give that file")
    })?;
    let done = erlang.script(TOOL, work)?.args(arguments).env("ERL_FLAGS", OFFLINE).output()?;
    let said = excerpt(String::from_utf8_lossy(&done.stderr).trim(), 400);
    done.status
        .success()
        .then_some(())
        .ok_or_else(|| format!("{name}: Erlang cannot use this database: {said}").into())
}
