//! A tar archive of any of the other sources. Only databases, which cannot be streamed, are unpacked.

use std::cell::Cell;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use foldhash::{HashMap, HashSet};
use tempfile::TempDir;

use super::sql::Tables;
use super::{
    Failure, Format, export, mnesia, private_folder, prosody, read_stream, recognise, spool,
};
use crate::data::stores::export::{Includes, Start};
use crate::data::{Content, Walk, stores};
use crate::input::Decoded;
use crate::text::counted;

/// The most bytes of headers before one file. The tar crate would keep any number in memory.
const MAX_HEADERS: u64 = 1 << 20;
/// The most folders with a database in them, and the most XIncludes.
const MAX_KEPT: usize = 100_000;

pub(super) fn read(input: Decoded<'_>, walk: &mut Walk<'_>) -> Result<(), Failure> {
    let (name, allowance) = (input.name().to_owned(), Cell::new(MAX_HEADERS));
    let mut archive = tar::Archive::new(Limited { input, allowance: &allowance });
    let mut backup = Backup { name: &name, ..Backup::default() };
    let mut read_all = || -> io::Result<()> {
        for entry in archive.entries()? {
            let mut entry = entry?;
            allowance.set(u64::MAX);
            let (path, kind, size) =
                (entry.path()?.into_owned(), entry.header().entry_type(), entry.size());
            let mut content = (&mut entry).take(size);
            if !kind.is_dir()
                && let Err(failure) = backup.read_file(&path, kind.is_file(), &mut content, walk)
            {
                walk.visitor.fault(failure.to_string());
            }
            io::copy(&mut content, &mut io::sink())?;
            allowance.set(MAX_HEADERS);
        }
        Ok(())
    };
    // Its reasons quote bytes of the archive.
    let read =
        read_all().map_err(|_| format!("{name}: the archive is damaged or cut short").into());
    backup.finish(walk);
    read
}

struct Limited<'a> {
    input: Decoded<'a>,
    allowance: &'a Cell<u64>,
}

impl Read for Limited<'_> {
    /// A whole archive ends in a block of zeros, so its reader never meets the end of the file.
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = (&mut self.input).take(self.allowance.get()).read(buffer)?;
        self.allowance.set(self.allowance.get() - count as u64);
        if count == 0 && !buffer.is_empty() {
            Err(io::Error::other("the archive is cut short"))
        } else {
            Ok(count)
        }
    }
}

#[derive(Default)]
struct Backup<'a> {
    name: &'a str,
    /// The format of the files that are being counted as one source.
    format: Option<&'static str>,
    /// The unpacked files of each folder that has a database.
    unpacked: HashMap<PathBuf, TempDir>,
    sqlite: Vec<PathBuf>,
    /// The names of the XML files that were read, and those that they include.
    exports: HashSet<String>,
    included: Vec<String>,
    others: u64,
    has_data: bool,
}

impl Backup<'_> {
    fn read_file(
        &mut self,
        path: &Path,
        is_file: bool,
        content: &mut dyn Read,
        walk: &mut Walk<'_>,
    ) -> Result<(), Failure> {
        let name = format!("{}: {}", self.name, path.display());
        let base = path.file_name().unwrap_or_default().to_string_lossy();
        // macOS adds a `._` file for each.
        if let Some(file) = prosody::guess(path).filter(|_| !base.starts_with("._")) {
            if self.starts(prosody::FORMAT) {
                walk.visitor.begin(self.name, prosody::FORMAT);
            }
            return match file.is_entered(walk) {
                false => Ok(()),
                true if is_file => Ok(file.read(
                    Decoded::new(&name, content, walk.options.encoding)?,
                    None,
                    walk,
                )?),
                true => Err(format!(
                    "{name}: this is a link: pack it with `tar --dereference --hard-dereference`"
                )
                .into()),
            };
        }
        if is_file && (mnesia::is_part(&base) || base.ends_with("-wal")) {
            return self.unpack(path, content);
        }
        let Ok(mut input) = Decoded::new(&name, content, walk.options.encoding) else {
            return self.pass_over(&base);
        };
        let is_export = |input: &mut Decoded<'_>| {
            let head = String::from_utf8_lossy(&input.peek(1024)).into_owned();
            ["<server-data", "urn:xmpp:pie:0", "xep-0227"].iter().any(|mark| head.contains(mark))
        };
        match recognise(&mut input) {
            Ok(Format::Export) if is_export(&mut input) => {
                if self.starts(export::FORMAT) {
                    export::begin(self.name, walk);
                }
                self.exports.insert(base.into_owned());
                stores::export::read(input, Start::default(), self, None, walk);
                Ok(())
            }
            Ok(Format::Sqlite) => {
                self.sqlite.push(path.to_owned());
                self.unpack(path, &mut input)
            }
            Ok(format @ (Format::Dump | Format::Backup | Format::Script | Format::Ldif)) => {
                (self.format, self.has_data) = (None, true);
                read_stream(format, input, walk)
            }
            _ => self.pass_over(&base),
        }
    }

    fn pass_over(&mut self, name: &str) -> Result<(), Failure> {
        self.others += u64::from(![".lidx", ".bin", "~"].iter().any(|end| name.ends_with(end)));
        Ok(())
    }

    /// Whether the file before was of another format.
    fn starts(&mut self, format: &'static str) -> bool {
        self.has_data = true;
        self.format.replace(format) != Some(format)
    }

    /// Only the last part of the path is used, so nothing can be written elsewhere.
    fn unpack(&mut self, path: &Path, mut content: &mut dyn Read) -> Result<(), Failure> {
        let (folder, file) = (path.parent().unwrap_or(path), path.file_name().unwrap_or_default());
        if !self.unpacked.contains_key(folder) && self.unpacked.len() < MAX_KEPT {
            self.unpacked.insert(folder.to_owned(), private_folder()?);
        }
        let work = self.unpacked.get(folder).ok_or("the archive holds too many databases")?;
        let spooled = spool(&mut content, &work.path().join(file));
        Ok(spooled
            .map_err(|error| format!("{}: cannot unpack {}: {error}", self.name, path.display()))?)
    }

    fn finish(mut self, walk: &mut Walk<'_>) {
        let mut results = Vec::new();
        for (folder, work) in
            self.unpacked.iter().filter(|(_, work)| mnesia::is_database(work.path()))
        {
            results.push(mnesia::read_as(
                work.path(),
                &format!("{}: {}", self.name, folder.display()),
                walk,
            ));
        }
        for path in &self.sqlite {
            let work = path.parent().and_then(|folder| self.unpacked.get(folder));
            let copy = work
                .zip(path.file_name())
                .map(|(work, file)| work.path().join(file))
                .unwrap_or_default();
            let name = format!("{}: {}", self.name, path.display());
            results.push(Tables::open(&copy, name).and_then(|tables| tables.read(None, walk)));
        }
        self.has_data |= !results.is_empty();
        let base = |name: &String| name.rsplit('/').next().unwrap_or_default().to_owned();
        for href in &self.included {
            if !export::spellings(href).iter().any(|name| self.exports.contains(&base(name))) {
                results.push(Err(format!("{}: the export includes a file that was not found as one: unpack the archive, and give the folder", self.name).into()));
            }
        }
        if !self.has_data {
            results.push(Err(format!(
                "{}: unknown format: the archive holds no data of Prosody or ejabberd",
                self.name
            )
            .into()));
        } else if self.others > 0 {
            walk.visitor.store(&counted(self.others, "other file"), Content::Unknown, false);
        }
        results
            .into_iter()
            .filter_map(Result::err)
            .for_each(|failure| walk.visitor.fault(failure.to_string()));
    }
}

impl Includes for Backup<'_> {
    /// The file comes before or after this one, and is read then.
    fn include(&mut self, href: &str, _: Start, _: &mut Walk<'_>) -> Result<(), String> {
        self.included.push(crate::text::excerpt(href, 400));
        if self.included.len() > MAX_KEPT {
            Err(format!("there are more than {MAX_KEPT} includes"))
        } else {
            Ok(())
        }
    }
}
