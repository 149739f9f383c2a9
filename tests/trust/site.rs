//! A folder in which to run the command, with a cache of its own.

use std::path::PathBuf;
use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::JIDGATE;

pub struct Site(TempDir);

#[derive(Debug)]
pub struct Ran {
    pub code: i32,
    pub out: String,
    pub err: String,
}

impl Site {
    /// Its `dns.json` names no server.
    pub fn new() -> Self {
        let site = Self(tempfile::tempdir().unwrap());
        site.write("dns.json", r#"{"services": []}"#);
        site
    }

    /// Its `dns.json` names these servers for every domain.
    pub fn with_registries(urls: &[&str]) -> Self {
        let site = Self::new();
        site.write("dns.json", json!({"services": [[[""], urls]]}).to_string());
        site
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    /// Writes `jidgate.toml`, for a component of example.com whose server is at `port`.
    pub fn configure(&self, port: u16, tables: &str) {
        let component = format!(
            "[component]\ndomain = 'jid.example.com'\nserver = '127.0.0.1:{port}'\nsecret = 's'\n\
             hosts = ['example.com', 'im.example.org']\n[rdap]\nbootstrap = 'dns.json'\n"
        );
        self.write("jidgate.toml", component + tables);
    }

    pub fn prepare(&self, command: &mut Command) {
        command.current_dir(self.0.path()).env_clear().env("HOME", self.0.path());
        command.env("SSL_CERT_FILE", self.path("roots.pem"));
    }

    /// Runs jidgate with the words of `line`.
    pub fn run(&self, line: &str) -> Ran {
        let mut command = Command::new(JIDGATE);
        self.prepare(&mut command);
        let output = command.args(line.split_whitespace()).output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Ran {
            code: output.status.code().unwrap(),
            out: text(output.stdout),
            err: text(output.stderr),
        }
    }
}

impl Ran {
    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap_or_else(|_| panic!("not JSON: {self:?}"))
    }

    /// Asserts that the command could not do its job, and said this.
    #[track_caller]
    pub fn assert_failed(&self, words: &str) {
        assert!(self.code == 2 && self.err.contains(words), "expected `{words}` in {self:?}");
    }
}
