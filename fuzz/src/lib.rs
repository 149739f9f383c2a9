//! The readers of servers' data. They are private to jidgate, so they are built here from its source.
//!
//! Nothing may panic. And what has no fault must, once renamed, have none and give the new names.

// The commands use more of these modules than the readers do.
#![allow(dead_code, unused_imports, unexpected_cfgs)]

#[path = "../../src/address.rs"]
mod address;
mod data;
#[path = "../../src/input/mod.rs"]
mod input;
#[path = "../../src/text.rs"]
mod text;

use std::io::Write;

use data::format::{At, Page, Text, ldif, lua, sql};
use data::stores::export::{self, Includes, Start};
use data::stores::{dump, prosody};
use data::{Content, Depth, Holder, List, Options, Progress, Visitor, Walk};
use input::Decoded;

/// Each format has to escape some of it.
const NEW: &str = "é\"'\\<&@new.example";

pub fn lua(bytes: &[u8]) {
    const STORES: [&str; 10] = [
        "roster", "blocklist", "privacy", "private", "pep", "config", "state", "cloud_notify", "offline",
        "pep_urn:xmpp:bookmarks:1",
    ];
    if let Some(json) = str::from_utf8(bytes).ok().and_then(lua::Value::json) {
        json.fields().for_each(|field| _ = (field.key.text(), field.value.span_of("ask")));
    }
    for (index, store) in STORES.into_iter().enumerate() {
        rename_twice(bytes, &|input, out, walk| {
            let names = [Text::plain("user"), Text::plain("host")];
            let record = prosody::Record::new(store, names.each_ref(), &Page::named("f"), walk);
            record.read_file(input, index >= 8, Some(out), walk).unwrap();
        });
    }
}

pub fn erlang(bytes: &[u8]) {
    rename_twice(bytes, &|input, out, walk| dump::read(input, true, Some(out), walk).unwrap());
}

pub fn xml(bytes: &[u8]) {
    struct Nothing;
    impl Includes for Nothing {
        fn include(&mut self, _: &str, _: Start, _: &mut Walk<'_>) -> Result<(), String> {
            Ok(())
        }
    }
    rename_twice(bytes, &|input, out, walk| export::read(input, Start::default(), &mut Nothing, Some(out), walk));
}

/// The result is also the same however the bytes are split.
pub fn sql(bytes: &[u8]) {
    let [whole, split] = [bytes.len() + 1, 1 + bytes.len() % 7].map(|size| {
        let mut events = Vec::new();
        sql::read(std::io::BufReader::with_capacity(size, bytes), &mut |event| {
            events.push(match event {
                sql::Event::Table { name, columns } => format!("{name} {columns:?}"),
                sql::Event::Row { table, values, line, .. } => format!("{table} {values:?} {line}"),
                sql::Event::Fault { line, reason } => format!("{line} {reason}"),
            });
        });
        events
    });
    assert_eq!(whole, split);
}

pub fn ldif(bytes: &[u8]) {
    let Ok(input) = Decoded::new("f", bytes, None) else { return };
    ldif::read(input, |event| {
        if let ldif::Event::Attribute { line, .. } = event {
            assert!(line > 0);
        }
    });
}

fn rename_twice(bytes: &[u8], read: &dyn Fn(Decoded<'_>, &mut dyn Write, &mut Walk<'_>)) {
    let options = Options { depth: Depth::Everything, domain: Some("host".into()), ..Options::default() };
    let pass = |bytes: &[u8]| {
        let input = Decoded::new("f", bytes, None).ok().filter(|input| input.packing().is_none())?;
        let (mut renamer, mut out) = (Renamer::default(), Vec::new());
        PROGRESS.with(|progress| read(input, &mut out, &mut Walk::new(&options, progress, &mut renamer)));
        Some((renamer, out))
    };
    let Some((first, renamed)) = pass(bytes).filter(|(first, _)| first.faults.is_empty()) else { return };
    let Some((second, _)) = pass(&renamed) else { return };
    assert_eq!(second.faults, [""; 0]);
    // A contact that loses its subscription may be in one list fewer.
    assert_eq!(second.judged, vec![NEW; second.judged.len().max(first.judged.len().min(1))]);
}

thread_local! {
    static PROGRESS: Progress = Progress::new();
}

#[derive(Default)]
struct Renamer {
    faults: Vec<String>,
    /// The bare addresses in the lists that a server acts on.
    judged: Vec<String>,
}

impl Visitor for Renamer {
    fn begin(&mut self, _: &str, _: &'static str) {}

    fn store(&mut self, _: &str, _: Content, _: bool) {}

    fn holder(&mut self, _: Holder, _: &str, _: &str, at: At<'_>) -> Option<&str> {
        at.place();
        None
    }

    /// As in a real rename, only an address with a name and a host can become one.
    fn entry(&mut self, list: List<'_>, address: &str, at: At<'_>) -> Option<&str> {
        at.place();
        let bare = address.split('/').next()?;
        bare.split_once('@').filter(|(name, host)| !name.is_empty() && !host.is_empty())?;
        self.judged.extend((list.store != data::Store::Reference).then(|| bare.to_owned()));
        Some(NEW)
    }

    fn fault(&mut self, message: String) {
        self.faults.push(message);
    }

    fn note(&mut self, _: String) {}

    fn ends_subscription(&mut self, _: &str, _: &str, _: &str) -> bool {
        true
    }
}
