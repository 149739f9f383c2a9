//! A folder: Prosody's data directory, ejabberd's database, or the files of an export.

use std::path::{Path, PathBuf};

use super::sql::Tables;
use super::{Failure, Format, children, export, mnesia, prosody, read_file, recognise};
use crate::data::{Content, Walk};
use crate::input::Decoded;

/// How far below the folder files are looked for.
const MAX_LEVELS: usize = 4;

#[derive(Default)]
pub(crate) struct Contents {
    pub(crate) prosody_hosts: Vec<PathBuf>,
    pub(crate) mnesia: Vec<PathBuf>,
    pub(crate) xml: Vec<PathBuf>,
    /// Files at the top that are a source of their own.
    pub(crate) databases: Vec<(PathBuf, Format)>,
    others: Vec<PathBuf>,
}

pub(super) fn read(folder: &Path, walk: &mut Walk<'_>) -> Result<(), Failure> {
    let Contents { prosody_hosts, mnesia, xml, databases, mut others } = Contents::of(folder, walk);
    let mut files = Vec::from_iter(databases.into_iter().map(|(file, _)| file));
    if prosody_hosts.is_empty() && mnesia.is_empty() && xml.is_empty() && files.is_empty() {
        if walk.options.may_be_empty {
            return Ok(());
        }
        if others.len() != 1 {
            return Err(format!(
                "{}: unknown format: the folder holds no Prosody data, ejabberd database, XEP-0227 \
                 file, dump or SQLite file (give a list by its own name)",
                folder.display()
            )
            .into());
        }
        files.append(&mut others);
    }
    if !prosody_hosts.is_empty() {
        prosody::read_directory(folder, &prosody_hosts, walk);
    }
    if !xml.is_empty() {
        export::read_folder(folder, &xml, None, walk);
    }
    let mut failures =
        Vec::from_iter(mnesia.iter().filter_map(|folder| mnesia::read(folder, walk).err()));
    failures.extend(files.iter().filter_map(|file| read_file(file, walk).err()));
    failures.into_iter().for_each(|failure| walk.visitor.fault(failure.to_string()));
    for file in others {
        walk.visitor.store(&format!("the file {}", file.display()), Content::Unknown, false);
    }
    Ok(())
}

impl Contents {
    pub(crate) fn of(folder: &Path, walk: &mut Walk<'_>) -> Self {
        let mut contents = Self::default();
        contents.gather(folder, 0, walk);
        if !contents.prosody_hosts.is_empty() || !contents.mnesia.is_empty() {
            // A server also keeps plugins, certificates and what users uploaded.
            contents.xml.retain(|file| file.parent() == Some(folder));
            contents.databases.retain(|(_, format)| *format == Format::Sqlite);
            let is_a_plugins = |(file, _): &mut (PathBuf, Format)| {
                Tables::open(file, String::new()).is_ok_and(|it| !it.is_a_servers())
            };
            contents.others =
                contents.databases.extract_if(.., is_a_plugins).map(|(file, _)| file).collect();
        }
        contents
    }

    fn gather(&mut self, folder: &Path, level: usize, walk: &mut Walk<'_>) {
        if prosody::is_host(folder) {
            self.prosody_hosts.push(folder.to_owned());
            return;
        }
        let is_mnesia = mnesia::is_database(folder);
        self.mnesia.extend(is_mnesia.then(|| folder.to_owned()));
        for path in children(folder, walk) {
            let name = path.file_name().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
            let is_xml = name.ends_with(".xml") || name.ends_with(".xml.gz");
            if path.is_dir() {
                if level < MAX_LEVELS
                    && !name.starts_with('.')
                    && (!is_mnesia || mnesia::is_database(&path))
                {
                    self.gather(&path, level + 1, walk);
                }
            } else if !path.is_file() {
                // Prosody's admin socket, say. Only a link that leads nowhere is missing data.
                if is_xml {
                    walk.visitor.fault(format!("{}: this is not a file", path.display()));
                }
            } else if is_xml {
                self.xml.push(path);
            } else if level == 0 || is_mnesia {
                self.classify(path, walk);
            }
        }
    }

    /// By content, which is looked at only at the top of the folder.
    fn classify(&mut self, file: PathBuf, walk: &mut Walk<'_>) {
        let is_database = file.extension().is_some_and(|it| it == "sqlite" || it == "db");
        match Decoded::open(&file, None).map(|mut input| recognise(&mut input)) {
            Err(error) if is_database => walk.visitor.fault(error.to_string()),
            Err(_) | Ok(Err(_) | Ok(Format::List | Format::Export)) => self.others.push(file),
            Ok(Ok(format)) => self.databases.push((file, format)),
        }
    }
}
