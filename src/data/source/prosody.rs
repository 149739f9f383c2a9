//! Prosody's data directory: `HOST/STORE/USER.dat`, or `HOST/STORE.dat` for a host's own data.

use std::ffi::OsStr;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use percent_encoding::percent_decode;

use super::children;
use crate::data::format::{Page, Text};
use crate::data::stores::prosody::{Record, describe};
use crate::data::{Content, Walk};
use crate::input::Decoded;

pub(crate) const FORMAT: &str = "Prosody's data directory";

/// What a file's path says.
pub(crate) struct StoreFile {
    pub(crate) host: String,
    pub(crate) store: String,
    /// Empty for the host's own.
    pub(crate) user: String,
    pub(crate) is_list: bool,
}

impl StoreFile {
    /// `below` is the path in the host's folder. Indexes, uploads and scratch files are none.
    pub(crate) fn at(host: &OsStr, below: &Path) -> Option<Self> {
        let name = decoded(below.file_name()?);
        let (stem, extension) = name.strip_suffix(".gz").unwrap_or(&name).rsplit_once('.')?;
        let (store, user) = match Vec::from_iter(below)[..] {
            _ if !matches!(extension, "dat" | "list") => return None,
            [_] => (stem.to_owned(), String::new()),
            [store, _] => (decoded(store), stem.to_owned()),
            _ => return None,
        };
        Some(Self { host: decoded(host), store, user, is_list: extension == "list" })
    }

    pub(crate) fn read(
        &self,
        input: Decoded<'_>,
        out: Option<&mut dyn Write>,
        walk: &mut Walk<'_>,
    ) -> io::Result<()> {
        let [user, host] = [&self.user, &self.host].map(|name| Text::plain(name));
        let record = Record::new(&self.store, [&user, &host], &Page::named(input.name()), walk);
        record.read_file(input, self.is_list, out, walk)
    }

    /// For a file that is not read.
    pub(crate) fn tell_holder(&self, file: &str, walk: &mut Walk<'_>) {
        let [user, host] = [&self.user, &self.host].map(|name| Text::plain(name));
        Record::new(&self.store, [&user, &host], &Page::named(file), walk);
        walk.edits.clear();
    }

    /// Tells the visitor of its store, and gives whether that is to be read.
    pub(crate) fn is_entered(&self, walk: &mut Walk<'_>) -> bool {
        let description = describe(&self.store);
        walk.enters(description.label, description.content)
            && description.content != Content::Unknown
    }
}

pub(crate) fn is_host(folder: &Path) -> bool {
    let entries =
        |folder: &Path| folder.read_dir().into_iter().flatten().flatten().map(|it| it.path());
    let is_record = |file: PathBuf| {
        file.file_name().is_some_and(|name| StoreFile::at(name, name.as_ref()).is_some())
    };
    let name = folder.file_name().unwrap_or_default();
    // With SQL storage, a host's folder has only uploads.
    has_a_hosts_name(name) && folder.join("http_file_share").is_dir()
        || entries(folder).any(|store| {
            let is_known = describe(&decoded(store.file_name().unwrap_or_default())).content
                != Content::Unknown;
            (is_known || has_a_hosts_name(name)) && entries(&store).any(is_record)
                || has_a_hosts_name(name) && is_record(store)
        })
}

/// For a path in an archive, where no folder can be looked into.
pub(super) fn guess(path: &Path) -> Option<StoreFile> {
    let parts = Vec::from_iter(path);
    let is_store = |name| describe(&decoded(name)).content != Content::Unknown;
    match parts[..] {
        [.., host, store, file]
            if is_store(store) || has_a_hosts_name(host) && !has_a_hosts_name(store) =>
        {
            StoreFile::at(host, &Path::new(store).join(file))
        }
        [.., host, file] if has_a_hosts_name(host) => StoreFile::at(host, file.as_ref()),
        _ => None,
    }
}

pub(super) fn read_directory(directory: &Path, hosts: &[PathBuf], walk: &mut Walk<'_>) {
    walk.visitor.begin(&directory.display().to_string(), FORMAT);
    for folder in hosts {
        // The folder may have been named as `.`.
        let real = folder.canonicalize().unwrap_or_default();
        let host = folder.file_name().or(real.file_name()).unwrap_or_default();
        for store in children(folder, walk) {
            let files = if store.is_dir() { children(&store, walk) } else { vec![store.clone()] };
            walk.progress.stage(&store.display().to_string(), Some(files.len() as u64));
            for path in files {
                walk.progress.step();
                match path.strip_prefix(folder).ok().and_then(|below| StoreFile::at(host, below)) {
                    Some(file) if file.is_entered(walk) => read_file(&file, &path, walk),
                    Some(_) => break,
                    None => {}
                }
            }
        }
    }
}

fn read_file(file: &StoreFile, path: &Path, walk: &mut Walk<'_>) {
    let opened = match path.is_file() {
        true => Decoded::open(path, walk.options.encoding).map_err(|error| error.to_string()),
        false => Err(format!("{}: this is not a file", path.display())),
    };
    if let Err(message) =
        opened.and_then(|input| file.read(input, None, walk).map_err(|it| it.to_string()))
    {
        file.tell_holder(&path.display().to_string(), walk);
        walk.visitor.fault(message);
    }
}

fn has_a_hosts_name(name: &OsStr) -> bool {
    let name = name.to_string_lossy();
    name == "localhost" || name.contains("%2e") && describe(&name).content == Content::Unknown
}

pub(crate) fn decoded(name: &OsStr) -> String {
    percent_decode(name.as_encoded_bytes()).decode_utf8_lossy().into_owned()
}

/// As Prosody names the file of a user, or the folder of a host.
pub(crate) fn encoded(name: &str) -> String {
    let spelt = |byte: u8| {
        if byte.is_ascii_alphanumeric() { char::from(byte).into() } else { format!("%{byte:02x}") }
    };
    name.bytes().map(spelt).collect()
}
