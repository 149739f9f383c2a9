//! A folder is copied whole. Its stores are rewritten, and Prosody's files take their new names.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};

use foldhash::HashSet;

use super::destination::{beside, make_like};
use super::map::{Map, split};
use super::origin::{self, Pass, copy_of, open_plain, with_copy};
use super::{database, tombstones};
use crate::data::format::{Page, Place};
use crate::data::source::folder::Contents;
use crate::data::source::mnesia::{self, Dumped};
use crate::data::source::prosody::{self, StoreFile};
use crate::data::source::{self, Failure, Format, children, export};
use crate::data::stores::prosody::describe;
use crate::data::{Content, Walk};

const MAX_LEVELS: usize = 64;
/// How much of an unknown file is searched at a time.
const CHUNK: u64 = 1 << 20;

pub(super) struct Folder {
    pub(super) path: PathBuf,
    contents: Contents,
    /// One for each of `contents.mnesia`.
    dumps: Vec<Dumped>,
}

impl Folder {
    pub(super) fn open(path: &Path, walk: &mut Walk<'_>) -> Result<Self, Failure> {
        let mut contents = Contents::of(path, walk);
        contents.databases.retain(|(_, format)| matches!(format, Format::Sqlite | Format::Dump));
        let Contents { prosody_hosts, mnesia, xml, databases, .. } = &contents;
        let reason = match () {
            _ if prosody_hosts.iter().any(|host| host == path) => {
                "this is one host's folder, and other hosts refer to it: give Prosody's whole data directory"
            }
            _ if prosody_hosts.is_empty()
                && mnesia.is_empty()
                && xml.is_empty()
                && databases.is_empty() =>
            {
                "the folder holds no Prosody data, ejabberd database, XEP-0227 file, dump or SQLite file"
            }
            _ => {
                xml.iter().try_for_each(|file| open_plain(file, walk).map(drop))?;
                let dumps = mnesia.iter().map(|it| Dumped::of(it, &it.display().to_string(), walk));
                return Ok(Self {
                    path: path.to_owned(),
                    dumps: dumps.collect::<Result<_, _>>()?,
                    contents,
                });
            }
        };
        Err(format!("{}: {reason}", path.display()).into())
    }

    pub(super) fn is_prosodys(&self) -> bool {
        !self.contents.prosody_hosts.is_empty()
    }

    pub(super) fn pass(
        &self,
        map: &Map,
        pass: Pass<'_>,
        walk: &mut Walk<'_>,
    ) -> Result<(), Failure> {
        let mut copy = Copy { folder: self, map, pass, exported: HashSet::default() };
        if self.is_prosodys() {
            walk.visitor.begin(&self.path.display().to_string(), prosody::FORMAT);
        }
        if !self.contents.xml.is_empty() {
            copy.exported = copy.export(walk);
        }
        copy.tree(&self.path, Path::new(""), None, walk)?;
        for (folder, dump) in self.contents.mnesia.iter().zip(&self.dumps) {
            match copy.pass_to(folder.strip_prefix(&self.path)?).as_deref() {
                Some(out) => database::rewrite(dump, folder, out, walk)?,
                None => with_copy(folder, pass, |out| {
                    dump.read(out, walk).map_err(|it| io::Error::other(it.to_string()))
                })?,
            }
        }
        match (pass, self.contents.prosody_hosts.first().and_then(|host| host.parent())) {
            (Pass::Rewrite(Some(out), tombstones), Some(data)) => {
                let has_sql =
                    self.contents.databases.iter().any(|(_, format)| *format == Format::Sqlite);
                tombstones::write_files(
                    tombstones,
                    &out.join(data.strip_prefix(&self.path)?),
                    has_sql,
                )
            }
            _ => Ok(()),
        }
    }
}

struct Copy<'a> {
    folder: &'a Folder,
    map: &'a Map,
    pass: Pass<'a>,
    /// The real paths of the files of an export.
    exported: HashSet<PathBuf>,
}

impl Copy<'_> {
    fn export(&self, walk: &mut Walk<'_>) -> HashSet<PathBuf> {
        let (root, mut made) = (&self.folder.path, HashSet::default());
        let mut copier = |path: &Path| -> io::Result<Box<dyn Write>> {
            let mut below = path.strip_prefix(root).map_err(io::Error::other)?.to_owned();
            // Prosody finds a user's file by its name.
            let (stem, mut new) =
                (path.file_stem().unwrap_or_default().to_string_lossy(), String::new());
            if stem.contains('@') && self.map.apply(&stem, &mut new) {
                below.set_file_name(new + ".xml");
            }
            let Some(out) = self.pass_to(&below) else { return Ok(Box::new(io::sink())) };
            // A file may be put off, and opened again in a later round.
            if !made.insert(path.to_owned()) {
                fs::remove_file(&out)?;
            }
            make_folders(path.parent(), out.parent())?;
            Ok(Box::new(copy_of(path, &out)?))
        };
        let copier: Option<&mut export::Copier<'_>> =
            if let Pass::Read = self.pass { None } else { Some(&mut copier) };
        export::read_folder(root, &self.folder.contents.xml, copier, walk)
    }

    /// Copies `from` to `to`, which is below the result. `host` is the host's folder that it is in.
    fn tree(
        &self,
        from: &Path,
        to: &Path,
        host: Option<&Path>,
        walk: &mut Walk<'_>,
    ) -> Result<(), Failure> {
        if to.iter().count() > MAX_LEVELS {
            return Err(format!(
                "{}: folders are nested deeper than the limit of {MAX_LEVELS}",
                from.display()
            )
            .into());
        }
        let failed = |path: &Path, error| format!("cannot copy {}: {error}", path.display());
        make_folders(Some(from), self.pass_to(to).as_deref())
            .map_err(|error| failed(from, error))?;
        let paths = children(from, walk);
        walk.progress.stage(
            &from.display().to_string(),
            Some(paths.iter().map(|it| source::size(it)).sum()),
        );
        for path in paths {
            let name = path.file_name().unwrap_or_default();
            let store_file = host
                .and_then(|host| StoreFile::at(host.file_name()?, path.strip_prefix(host).ok()?));
            let database = self.folder.contents.databases.iter().find(|(file, _)| *file == path);
            let out = self.pass_to(&to.join(name));
            if self.folder.contents.prosody_hosts.contains(&path) {
                let new =
                    self.map.host(&prosody::decoded(name)).new.as_deref().map(prosody::encoded);
                self.tree(
                    &path,
                    &to.join(new.as_deref().map_or(name, AsRef::as_ref)),
                    Some(&path),
                    walk,
                )?;
            } else if let Some((file, host)) = store_file.zip(host).filter(|_| path.is_file()) {
                self.store_file(&file, &path, (host, to), walk)?;
            } else if let Some(&(_, format)) = database {
                origin::file(&path, format, self.map, self.pass_at(&out), walk)?;
            } else if self.is_written_with_another(&path, host) {
            } else if path.is_symlink() && !self.has_stores(&path, host) {
                out.map_or(Ok(()), |out| std::os::unix::fs::symlink(path.read_link()?, out))
                    .map_err(|it| failed(&path, it))?;
            } else if path.is_dir() {
                self.tree(&path, &to.join(name), host, walk)?;
            } else if path.is_file() {
                self.other_file(&path, "other files", &out, walk)?;
            }
        }
        Ok(())
    }

    fn store_file(
        &self,
        file: &StoreFile,
        path: &Path,
        (host, to): (&Path, &Path),
        walk: &mut Walk<'_>,
    ) -> Result<(), Failure> {
        let (mut below, mut new) = (to.join(path.file_name().unwrap_or_default()), String::new());
        let has_user = describe(&file.store).holder.is_some() && !file.user.is_empty();
        if has_user && self.map.apply_to_parts(&file.user, &file.host, &mut new) {
            let ((user, new_host), store) = (split(&new), to.file_name().unwrap_or_default());
            below = host
                .strip_prefix(&self.folder.path)?
                .with_file_name(prosody::encoded(new_host))
                .join(store);
            make_folders(path.parent(), self.pass_to(&below).as_deref())?;
            let extension = if file.is_list { "list" } else { "dat" };
            below.push(if user == file.user {
                path.file_name().unwrap_or_default().into()
            } else {
                PathBuf::from(format!("{}.{extension}", prosody::encoded(user)))
            });
        }
        let out = self.pass_to(&below);
        if file.is_entered(walk) {
            let input = open_plain(path, walk)?;
            with_copy(path, self.pass_at(&out), |out| file.read(input, out, walk))?;
        } else {
            file.tell_holder(&path.display().to_string(), walk);
            self.other_file(path, &file.store, &out, walk)?;
        }
        let index = path.with_extension("lidx");
        match out.filter(|_| file.is_list && index.is_file()) {
            Some(out) => Ok(write_index(&index, &out)
                .map_err(|error| format!("cannot copy {}: {error}", index.display()))?),
            None => Ok(()),
        }
    }

    /// Copies a file as it is, and has it searched.
    fn other_file(
        &self,
        path: &Path,
        store: &str,
        out: &Option<PathBuf>,
        walk: &mut Walk<'_>,
    ) -> Result<(), Failure> {
        let name = path.display().to_string();
        let mut input = File::open(path).map_err(|error| format!("{name}: {error}"))?;
        // Mnesia's files are searched as a dump.
        let is_searched =
            !path.file_name().is_some_and(|it| mnesia::is_part(&it.to_string_lossy()));
        let modified = input.metadata()?.modified()?;
        with_copy(path, self.pass_at(out), |out| {
            let (Some(out), mut chunk, mut line) = (out, Vec::new(), 1) else { return Ok(()) };
            loop {
                let is_last =
                    walk.progress.counting((&mut input).take(CHUNK)).read_to_end(&mut chunk)? == 0;
                let gap =
                    chunk.iter().rposition(|byte| byte.is_ascii_whitespace()).filter(|_| !is_last);
                let page = Page::new(
                    &chunk[..gap.map_or(chunk.len(), |gap| gap + 1)],
                    Place { file: &name, line },
                );
                if is_searched {
                    walk.visitor.written(&page, store, Content::Unknown);
                }
                out.write_all(page.bytes)?;
                let length = page.bytes.len();
                line = page.place(&page.bytes[length..]).line;
                chunk.drain(..length);
                if is_last {
                    return Ok(());
                }
            }
        })?;
        // Uploads expire by it.
        Ok(out.as_ref().map_or(Ok(()), |out| File::open(out)?.set_modified(modified))?)
    }

    /// An archive's index, a database's journal or a file of an export.
    fn is_written_with_another(&self, path: &Path, host: Option<&Path>) -> bool {
        let is_journal = |database: &PathBuf| {
            ["-wal", "-shm", "-journal"].iter().any(|end| beside(database, end) == path)
        };
        host.is_some()
            && path.extension().is_some_and(|it| it == "lidx")
            && path.with_extension("list").is_file()
            || self.folder.contents.databases.iter().any(|(database, _)| is_journal(database))
            || !self.exported.is_empty()
                && path.canonicalize().is_ok_and(|real| self.exported.contains(&real))
    }

    /// A link to stores is followed, since the source's must not be shared with the result.
    fn has_stores(&self, link: &Path, host: Option<&Path>) -> bool {
        let Contents { prosody_hosts, mnesia, .. } = &self.folder.contents;
        let is_store =
            |entry: fs::DirEntry| StoreFile::at("".as_ref(), entry.file_name().as_ref()).is_some();
        prosody_hosts.iter().chain(mnesia).any(|folder| folder.starts_with(link))
            || link.parent() == host
                && link.read_dir().into_iter().flatten().flatten().any(is_store)
    }

    fn pass_to(&self, below: &Path) -> Option<PathBuf> {
        let Pass::Rewrite(Some(result), _) = self.pass else { return None };
        Some(result.join(below))
    }

    fn pass_at<'p>(&'p self, out: &'p Option<PathBuf>) -> Pass<'p> {
        match self.pass {
            Pass::Read => Pass::Read,
            Pass::Rewrite(_, tombstones) => Pass::Rewrite(out.as_deref(), tombstones),
        }
    }
}

/// Makes a folder and those above it, each like the original's.
fn make_folders(original: Option<&Path>, out: Option<&Path>) -> io::Result<()> {
    let Some((original, out)) = original.zip(out).filter(|(_, out)| !out.exists()) else {
        return Ok(());
    };
    make_folders(original.parent(), out.parent())?;
    fs::create_dir(out)?;
    make_like(out, &Path::new(".").join(original).metadata()?)
}

/// Prosody 13's index of a list: a magic number, and the offset of each item's end. One of another
/// form is left out, and Prosody makes it anew.
fn write_index(original: &Path, list: &Path) -> io::Result<()> {
    let (mut ends, mut offset) = (Vec::new(), 0_usize);
    for line in BufReader::new(File::open(list)?).split(b'\n') {
        let line = line?;
        ends.extend((line.starts_with(b"item") && offset > 0).then_some(offset));
        offset += line.len() + 1;
    }
    ends.extend((offset > 0).then_some(offset));
    let mut magic = [0; size_of::<usize>()];
    if source::size(original) != ((ends.len() + 1) * magic.len()) as u64 {
        return Ok(());
    }
    File::open(original)?.read_exact(&mut magic)?;
    let mut out = copy_of(original, &list.with_extension("lidx"))?;
    std::iter::once(magic)
        .chain(ends.iter().map(|end| end.to_ne_bytes()))
        .try_for_each(|word| out.write_all(&word))?;
    out.flush()
}
