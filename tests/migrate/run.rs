//! Runs the command in a scratch folder, and reads its JSON.

use std::collections::BTreeMap;
use std::fs;
use std::io::{Seek, Write};
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

use crate::support::{JIDGATE, escape};

pub struct Scratch(TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(JIDGATE);
        command.arg("migrate").args(arguments).current_dir(self.0.path()).env_remove("PGPASSWORD");
        command
    }

    pub fn run(&self, arguments: &[&str]) -> Run {
        Run::of(&mut self.command(arguments))
    }

    pub fn rename(&self, arguments: &[&str]) -> Run {
        Run::of(Command::new(JIDGATE).arg("rename").args(arguments).current_dir(self.0.path()))
    }

    pub fn shell(&self, line: &str) -> Run {
        Run::of(Command::new("sh").args(["-ec", line]).current_dir(self.0.path()))
    }

    pub fn json(&self, arguments: &[&str]) -> Run {
        self.run(&[arguments, &["--format", "json"]].concat())
    }
}

/// The JSON report on one file, which is called `f`.
pub fn on_file(content: impl AsRef<[u8]>, options: &[&str]) -> Run {
    Scratch::new().write("f", content).json(&[&["f"], options].concat())
}

pub fn on_stdin(content: impl AsRef<[u8]>, options: &[&str]) -> Run {
    let mut input = tempfile::tempfile().unwrap();
    input.write_all(content.as_ref()).unwrap();
    input.rewind().unwrap();
    Run::of(Scratch::new().command(&["-", "--format", "json"]).args(options).stdin(input))
}

pub fn on_path(path: &Path, options: &[&str]) -> Run {
    Scratch::new().json(&[&[path.to_str().unwrap()], options].concat())
}

#[derive(Debug)]
pub struct Run {
    pub status: i32,
    pub out: String,
    pub err: String,
}

impl Run {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|b| String::from_utf8(b).unwrap());
        Self { status: output.status.code().expect("no signal"), out, err }
    }

    #[track_caller]
    pub fn report(&self) -> Value {
        serde_json::from_str(&self.out).unwrap_or_else(|_| panic!("no report: {self:?}"))
    }

    #[track_caller]
    pub fn accounts(&self) -> u64 {
        self.report()["accounts"].as_u64().unwrap()
    }

    /// Each as `kind store address`, in the report's order.
    #[track_caller]
    pub fn findings(&self) -> Vec<String> {
        let words =
            |f: &Value| ["kind", "store", "address"].map(|k| f[k].as_str().unwrap()).join(" ");
        self.report()["findings"].as_array().unwrap().iter().map(words).collect()
    }

    /// The first finding of that kind on that address.
    #[track_caller]
    pub fn finding(&self, kind: &str, address: &str) -> Value {
        let report = self.report();
        let mut findings = report["findings"].as_array().unwrap().iter();
        let found = findings.find(|f| f["kind"] == kind && f["address"] == address);
        found.unwrap_or_else(|| panic!("no {kind} {address} in {}", self.out)).clone()
    }

    #[track_caller]
    pub fn ok(self) -> Self {
        assert_eq!(self.status, 0, "{}{}", self.out, self.err);
        self
    }

    #[track_caller]
    pub fn assert_says(&self, text: &str) -> &Self {
        assert!(
            self.out.contains(text) || self.err.contains(text),
            "no {text:?} in:\n{}{}",
            self.out,
            self.err
        );
        self
    }

    /// Asserts an error with this text, and no report.
    #[track_caller]
    pub fn assert_refused(&self, text: &str) {
        assert!(self.status == 2 && self.out.is_empty() && self.err.contains(text), "{self:?}");
    }

    /// Asserts one error, with this text, beside a report.
    #[track_caller]
    pub fn assert_damaged(&self, text: &str) {
        assert!(self.status == 2 && self.err.contains(text), "wanted {text}: {self:?}");
        assert_eq!(self.err.lines().count(), 1, "{}", self.err);
        assert_eq!(self.report()["complete"], false);
    }
}

/// An export of example.com, whose first user is on line 2.
pub fn export(users: &[impl AsRef<str>]) -> String {
    let users: String = users.iter().flat_map(|user| [user.as_ref(), "\n"]).collect();
    format!(
        "<server-data xmlns='urn:xmpp:pie:0'><host jid='example.com'>\n{users}</host></server-data>\n"
    )
}

pub fn user(name: &str, data: &str) -> String {
    format!("<user name='{}' password='s3cret'>{data}</user>", escape(name))
}

pub fn roster(contacts: &[&str]) -> String {
    let items: String =
        contacts.iter().map(|jid| format!("<item jid='{}'/>", escape(jid))).collect();
    format!("<query xmlns='jabber:iq:roster'>{items}</query>")
}

pub fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}

/// The same text as other programs save it.
pub fn savings(text: &str) -> [Vec<u8>; 6] {
    let windows = format!("\u{FEFF}{}", text.replace('\n', "\r\n"));
    [
        windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        windows.into_bytes(),
        text.replace('\n', "\r").into_bytes(),
        format!("\n{}", text.replace('\n', "\n\n")).into_bytes(),
        gzip(text),
    ]
}

pub fn windows_1252(text: &str) -> Vec<u8> {
    encoding_rs::WINDOWS_1252.encode(text).0.into_owned()
}

/// The content of each file, by its path below `root`.
pub fn files(root: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let (mut files, mut paths) = (BTreeMap::new(), vec![root.to_owned()]);
    while let Some(path) = paths.pop() {
        match path.read_dir() {
            Ok(entries) => paths.extend(entries.map(|entry| entry.unwrap().path())),
            Err(_) => drop(
                files.insert(path.strip_prefix(root).unwrap().into(), fs::read(&path).unwrap()),
            ),
        }
    }
    files
}

pub fn unchanged_by(path: &Path, run: impl FnOnce(&Path) -> Run) -> Run {
    let (before, run) = (files(path), run(path));
    assert!(before == files(path), "{} was changed", path.display());
    run
}
