//! A folder: Prosody's data directory, or the files of an export.

use std::path::{Path, PathBuf};

use super::{Failure, Format, HEAD, Job, children, mnesia, pie, prosody, recognise};
use crate::input::Decoded;

/// How far below the folder files are looked for.
const MAX_LEVELS: usize = 4;

#[derive(Default)]
struct Contents {
    prosody_hosts: Vec<PathBuf>,
    xml: Vec<PathBuf>,
    /// Dumps and SQLite files.
    databases: Vec<PathBuf>,
    others: Vec<PathBuf>,
}

pub(super) fn read(folder: &Path, job: &mut Job<'_>) -> Result<(), Failure> {
    let name = folder.display();
    if mnesia::is_database(folder) {
        return mnesia::read(folder, job);
    }
    let mut contents = Contents::default();
    contents.gather(folder, 0, job);
    let Contents { prosody_hosts, mut xml, mut databases, mut others } = contents;
    if !prosody_hosts.is_empty() {
        // Further down, Prosody keeps plugins and what users uploaded.
        xml.retain(|file| file.parent() == Some(folder));
    }
    if prosody_hosts.is_empty() && xml.is_empty() && databases.is_empty() {
        if job.options.may_be_empty {
            return Ok(());
        }
        if others.len() != 1 {
            return Err(format!(
                "{name}: unknown format: the folder holds no Prosody data, XEP-0227 file, ejabberd \
                 dump or SQLite database (give a list by its own name)"
            )
            .into());
        }
        databases.append(&mut others);
    }
    if let Some(first) = others.first() {
        let rest = if others.len() > 1 {
            format!(" and {} more", others.len() - 1)
        } else {
            String::new()
        };
        job.survey.note(format!("not read, as no export: {}{rest}", first.display()));
    }
    if !prosody_hosts.is_empty() {
        prosody::read_directory(folder, &prosody_hosts, job);
    }
    if !xml.is_empty() {
        pie::read_folder(folder, &xml, job);
    }
    for file in databases {
        if let Err(failure) = job.read_file(&file) {
            job.survey.faults.add(failure);
        }
    }
    Ok(())
}

impl Contents {
    fn gather(&mut self, folder: &Path, level: usize, job: &mut Job<'_>) {
        if prosody::is_host(folder) {
            self.prosody_hosts.push(folder.to_owned());
            return;
        }
        for path in children(folder, job) {
            let name = path.file_name().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
            let is_xml = name.ends_with(".xml") || name.ends_with(".xml.gz");
            if path.is_dir() {
                if level < MAX_LEVELS && !name.starts_with('.') {
                    self.gather(&path, level + 1, job);
                }
            } else if !path.is_file() {
                // Prosody's admin socket, say. Only a link that leads nowhere is missing data.
                if is_xml {
                    job.survey.faults.add(format_args!("{}: this is not a file", path.display()));
                }
            } else if is_xml {
                self.xml.push(path);
            } else if level == 0 {
                self.classify(path);
            }
        }
    }

    /// By content, which is looked at only at the top of the folder.
    fn classify(&mut self, file: PathBuf) {
        let head = Decoded::open(&file, None).map(|mut input| input.peek(HEAD));
        match head.map(|head| recognise(&head)) {
            Ok(Ok(Format::Dump | Format::Sqlite)) => self.databases.push(file),
            _ => self.others.push(file),
        }
    }
}
