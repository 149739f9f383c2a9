//! Prosody's stores, and the data directory that holds a file for each user of each.

use std::path::{Path, PathBuf};

use percent_encoding::percent_decode;

use super::lua::{self, Field, Value};
use super::{Job, MAX_RECORD, children};
use crate::input;
use crate::migrate::survey::{List, Place, Store, Survey};

/// The key-value stores that hold addresses. `config` is that of rooms.
pub(super) const KEYED_STORES: [&str; 5] = ["roster", "blocklist", "privacy", "private", "config"];
/// The archives that hold bookmarks.
pub(super) const BOOKMARK_ARCHIVES: [&str; 2] =
    ["pep_storage:bookmarks", "pep_urn:xmpp:bookmarks:1"];
/// The one key of the store `private` that is read.
pub(super) const PRIVATE_BOOKMARKS: &str = "storage:storage:bookmarks";

/// Whether `folder` is that of one host.
pub(super) fn is_host(folder: &Path) -> bool {
    let has_data = |store: &&str| {
        let mut files = folder.join(store).read_dir().into_iter().flatten().flatten();
        files.any(|file| user_of(&file.path()).is_some())
    };
    ["accounts"].iter().chain(&KEYED_STORES).any(has_data)
}

pub(super) fn read_directory(directory: &Path, hosts: &[PathBuf], job: &mut Job<'_>) {
    job.survey.begin(&directory.display().to_string(), "Prosody's data directory");
    for folder in hosts {
        // The folder may have been named as `.`.
        let named =
            folder.file_name().map_or_else(|| folder.canonicalize().ok(), |_| Some(folder.clone()));
        let host = named.as_deref().map(decoded_name).unwrap_or_default();
        let stores: Vec<_> =
            children(folder, job).into_iter().map(|s| (decoded_name(&s), s)).collect();
        let wanted = |name: &str| {
            name == "accounts" || KEYED_STORES.contains(&name) || BOOKMARK_ARCHIVES.contains(&name)
        };
        for (store, path) in stores.iter().filter(|(name, path)| wanted(name) && path.is_dir()) {
            let files = children(path, job);
            job.progress.stage(&format!("{host}: {store}"), Some(files.len() as u64));
            for file in files {
                job.progress.step();
                if let Some(user) = user_of(&file) {
                    read_file(&file, &host, store, &user, job);
                }
            }
        }
    }
}

/// The user whose data a file is. Prosody's scratch files end in `~`.
fn user_of(file: &Path) -> Option<String> {
    let name = decoded_name(file);
    let name = name.strip_suffix(".gz").unwrap_or(&name);
    name.strip_suffix(".dat").or(name.strip_suffix(".list")).map(str::to_owned)
}

fn decoded_name(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default();
    percent_decode(name.as_encoded_bytes()).decode_utf8_lossy().into_owned()
}

fn read_file(path: &Path, host: &str, store: &str, user: &str, job: &mut Job<'_>) {
    let file = path.display().to_string();
    let survey = &mut *job.survey;
    let record = Record::new(host, store, user, &file, survey);
    if !path.is_file() {
        return survey.faults.add(format_args!("{file}: this is not a file"));
    }
    let text = match input::read_text_as(path, MAX_RECORD as u64, job.options.encoding) {
        Ok(text) => text,
        Err(error) => return survey.faults.add(error),
    };
    // Prosody leaves an archive empty when its last item goes.
    if text.trim().is_empty() && BOOKMARK_ARCHIVES.contains(&store) {
        return;
    }
    let (fields, fault) = lua::parse(&text);
    for field in &fields {
        record.read(field, survey);
    }
    if let Some(fault) = fault {
        survey.fault(Place { file: &file, line: fault.line }, fault.reason);
    }
    survey.close_lists();
}

/// The data of one user in one store.
pub(super) struct Record<'a> {
    store: &'a str,
    owner: String,
    file: &'a str,
}

impl<'a> Record<'a> {
    pub(super) fn new(
        host: &str,
        store: &'a str,
        user: &str,
        file: &'a str,
        survey: &mut Survey,
    ) -> Self {
        let place = Place { file, line: 0 };
        let owner = match store {
            "accounts" => survey.named(Store::Account, user, host, place),
            "config" => survey.named(Store::Room, user, host, place),
            _ => format!("{user}@{host}"),
        };
        if store == "roster" {
            survey.lists_at(host);
        }
        Self { store, owner, file }
    }

    /// Reads one key of a key-value store, or one item of an archive.
    pub(super) fn read(&self, field: &Field, survey: &mut Survey) {
        let Field { key, value, .. } = field;
        match (self.store, key, key.text()) {
            ("roster", Value::False, _) => self.keys(Store::Pending, value.get("pending"), survey),
            // Before 0.10 they were kept among the contacts.
            ("roster", _, Some("pending")) if value.get("subscription").text().is_none() => {
                self.keys(Store::Pending, value, survey);
            }
            ("roster", Value::Text(_), _) => self.key(Store::Roster, field, survey),
            ("blocklist", Value::Text(_), _) => self.key(Store::Blocklist, field, survey),
            ("privacy", _, Some("lists")) => self.privacy_lists(value, survey),
            ("private", _, Some(PRIVATE_BOOKMARKS)) => self.storage(value, survey),
            ("config", _, Some("_affiliations")) => self.keys(Store::Affiliation, value, survey),
            ("config", _, Some("_jid" | "jid")) => {}
            ("config", ..)
                if matches!(value.text(), Some("owner" | "admin" | "member" | "outcast")) =>
            {
                self.key(Store::Affiliation, field, survey);
            }
            (store, ..) if BOOKMARK_ARCHIVES.contains(&store) => match value.get("name").text() {
                Some("conference") => self.bookmark(value.get("key"), field, survey),
                _ => self.storage(value, survey),
            },
            _ => {}
        }
    }

    fn keys(&self, store: Store, table: &Value, survey: &mut Survey) {
        for field in table.fields() {
            self.key(store, field, survey);
        }
    }

    fn key(&self, store: Store, field: &Field, survey: &mut Survey) {
        self.entry(List::new(store, &self.owner), &field.key, field.line, survey);
    }

    fn entry(&self, list: List<'_>, address: &Value, line: u64, survey: &mut Survey) {
        let place = Place { file: self.file, line };
        match address.text() {
            Some(address) => survey.entry(list, address, || place),
            None => survey.fault(place, "an address is not UTF-8 text"),
        }
    }

    /// As mod_privacy left them, which mod_blocklist still takes over at a user's next login.
    fn privacy_lists(&self, lists: &Value, survey: &mut Survey) {
        for list in lists.fields() {
            let items = list.value.get("items").items();
            for item in items.filter(|item| item.value.get("type").text() == Some("jid")) {
                let list = List::privacy(&self.owner, list.key.text().unwrap_or_default());
                self.entry(list, item.value.get("value"), item.line, survey);
            }
        }
    }

    fn storage(&self, element: &Value, survey: &mut Survey) {
        for conference in children_named(element, "conference") {
            self.bookmark(conference.value.get("attr").get("jid"), conference, survey);
        }
    }

    fn bookmark(&self, room: &Value, conference: &Field, survey: &mut Survey) {
        let Some(room) = room.text().filter(|room| !room.is_empty()) else { return };
        let place = Place { file: self.file, line: conference.line };
        survey.entry(List::new(Store::Bookmark, &self.owner), room, || place);
        for nick in children_named(&conference.value, "nick") {
            let nick: String = nick.value.items().filter_map(|item| item.value.text()).collect();
            survey.nickname(&self.owner, room, &nick, place);
        }
    }
}

fn children_named<'v>(element: &'v Value, name: &str) -> impl Iterator<Item = &'v Field> {
    element.items().filter(move |child| child.value.get("name").text() == Some(name))
}
