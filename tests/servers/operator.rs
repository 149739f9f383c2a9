//! Runs `setup --apply` and `doctor` on a throwaway server, and jidgate in systemd's place.
//!
//! `setup` picks the usual ports, so this needs `in_namespace!`.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use serde_json::Value;
use tempfile::TempDir;

use crate::support::{JIDGATE, Server, http_get, spawn, wait_until};

pub const METRICS: u16 = 9347;

pub struct Operator {
    pub server: Server,
    etc: TempDir,
    jidgate: Option<Child>,
}

pub struct Run {
    pub code: i32,
    /// Both of its outputs.
    pub said: String,
}

impl Operator {
    pub fn of(server: Server) -> Self {
        let etc = tempfile::tempdir().unwrap();
        fs::set_permissions(etc.path(), fs::Permissions::from_mode(0o755)).unwrap();
        Self { server, etc, jidgate: None }
    }

    /// A file beside jidgate's configuration.
    pub fn path(&self, name: &str) -> PathBuf {
        self.etc.path().join(name)
    }

    pub fn config(&self) -> PathBuf {
        self.path("jidgate.toml")
    }

    pub fn try_setup(&self, flags: &str) -> Run {
        self.run(
            Command::new(JIDGATE).args(["setup", self.server.kind.name()]).args(flags.split(' ')),
        )
    }

    #[track_caller]
    pub fn setup(&self, flags: &str) -> String {
        let Run { code, said } = self.try_setup(flags);
        assert_eq!(code, 0, "{said}");
        said
    }

    /// What `--restart` does.
    #[track_caller]
    pub fn restart_both(&mut self) {
        self.server.stop();
        self.start_jidgate();
        self.server.start_again();
        self.wait_until_ready();
    }

    #[track_caller]
    pub fn wait_until_ready(&self) {
        wait_until("jidgate is ready", || {
            http_get(METRICS, "/ready").is_ok_and(|(code, _)| code == 200)
        });
    }

    pub fn start_jidgate(&mut self) {
        self.stop_jidgate();
        let log = File::options().create(true).append(true).open(self.path("log")).unwrap();
        self.jidgate = Some(spawn(JIDGATE, |command| {
            command.args(["run", "--config"]).arg(self.config()).stdout(Stdio::null()).stderr(log);
        }));
        wait_until("jidgate listens", || http_get(METRICS, "/status").is_ok());
    }

    pub fn stop_jidgate(&mut self) {
        if let Some(mut child) = self.jidgate.take() {
            child.kill().unwrap();
            child.wait().unwrap();
        }
    }

    pub fn doctor(&self) -> Run {
        self.run(Command::new(JIDGATE).arg("doctor"))
    }

    /// The kinds of problem that `doctor` finds.
    #[track_caller]
    pub fn problems(&self) -> Vec<String> {
        let Run { code, said } = self.run(Command::new(JIDGATE).args(["doctor", "--json"]));
        let found: Value = serde_json::from_str(&said).unwrap_or_else(|_| panic!("{said}"));
        let problems = found["problems"].as_array().unwrap();
        assert_eq!(code, i32::from(!problems.is_empty()), "{said}");
        assert!(problems.iter().all(|it| it["cause"] != "" && it["mend"] != ""), "{said}");
        problems.iter().map(|it| it["kind"].as_str().unwrap().to_owned()).collect()
    }

    /// The server's configuration and modules.
    pub fn server_files(&self) -> BTreeMap<PathBuf, Vec<u8>> {
        let mut files = BTreeMap::new();
        let mut paths: Vec<_> =
            fs::read_dir(&self.server.dir).unwrap().map(|it| it.unwrap().path()).collect();
        paths.retain(|path| {
            path.ends_with("modules")
                || path
                    .extension()
                    .is_some_and(|it| ["lua", "yml", "cfg"].contains(&it.to_str().unwrap()))
        });
        while let Some(path) = paths.pop() {
            paths.extend(fs::read_dir(&path).into_iter().flatten().map(|it| it.unwrap().path()));
            files.insert(path.clone(), fs::read(path).unwrap_or_default());
        }
        files
    }

    fn run(&self, command: &mut Command) -> Run {
        command.arg("--config").arg(self.config()).arg("--server-config").arg(self.server.config());
        let output = command.stdin(Stdio::null()).output().unwrap();
        let said = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        Run { code: output.status.code().unwrap(), said }
    }
}

impl Drop for Operator {
    fn drop(&mut self) {
        self.stop_jidgate();
    }
}

/// Gives the text as it was.
#[track_caller]
pub fn edit(path: &Path, old: &str, new: &str) -> String {
    let text = fs::read_to_string(path).unwrap();
    assert!(text.contains(old), "no {old:?} in {text}");
    fs::write(path, text.replacen(old, new, 1)).unwrap();
    text
}

#[track_caller]
pub fn assert_says(said: &str, words: &str) {
    assert!(said.contains(words), "no {words:?} in:\n{said}");
}
