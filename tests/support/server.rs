//! A throwaway Prosody or ejabberd, run by `scripts/lib/throwaway`.

use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::sync::Mutex;
use std::sync::atomic::{AtomicU32, Ordering};

use serde_json::Value;

use super::{Client, JIDGATE, Transport, process, project};

/// The password of every account.
pub const PASSWORD: &str = "wherefore-art-thou";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Prosody,
    Ejabberd,
}

impl Kind {
    pub const BOTH: [Self; 2] = [Self::Prosody, Self::Ejabberd];

    pub fn name(self) -> &'static str {
        match self {
            Self::Prosody => "prosody",
            Self::Ejabberd => "ejabberd",
        }
    }

    /// Whether the installed server is this version or a later one.
    pub fn is_at_least(self, version: &str) -> bool {
        let query = Command::new("dpkg-query").args(["-Wf", "${Version}", self.name()]).output();
        let installed = String::from_utf8(query.unwrap().stdout).unwrap();
        let comparison = ["--compare-versions", &installed, "ge", version];
        Command::new("dpkg").args(comparison).status().unwrap().success()
    }
}

/// Ports on 127.0.0.1. Only those of the chosen features are open.
#[derive(Clone, Copy, Debug)]
pub struct Ports {
    /// Clients, in plain text or with STARTTLS.
    pub c2s: u16,
    /// Clients, with direct TLS.
    pub tls: u16,
    /// `/xmpp-websocket` and `/http-bind`.
    pub http: u16,
    pub s2s: u16,
    /// The component `jid.HOST`.
    pub gate: u16,
    /// The component `plain.HOST`.
    pub plain: u16,
}

/// The options of `scripts/lib/throwaway`.
pub struct Builder {
    kind: Kind,
    hosts: Vec<String>,
    command: Command,
}

impl Builder {
    /// Loads mod_jidgate. The component is a separate [`super::Gate`].
    pub fn gated(self) -> Self {
        self.gated_by(Path::new(JIDGATE)).flag("cache", env!("CARGO_TARGET_TMPDIR"))
    }

    /// Loads the module that another binary sets up.
    pub fn gated_by(self, binary: &Path) -> Self {
        self.flag("gated", &binary.to_string_lossy())
    }

    /// Loads mod_jidgate, and the native library with this reading.
    pub fn native(self, reading: &str) -> Self {
        self.gated().flag("native", reading)
    }

    /// Some of `tls,web,muc,services,registration,component,federation`.
    pub fn with(self, features: &str) -> Self {
        self.flag("with", features)
    }

    /// A local host, in place of example.com. The first has `jid.`, `plain.` and `rooms.`.
    pub fn host(mut self, host: &str) -> Self {
        self.hosts.push(host.to_owned());
        self.flag("host", host)
    }

    pub fn accounts(self, names: &[&str]) -> Self {
        names.iter().fold(self, |builder, name| builder.flag("account", name))
    }

    /// An option of mod_jidgate, without Prosody's prefix.
    pub fn option(self, key: &str, value: impl std::fmt::Display) -> Self {
        self.flag("option", &format!("{key}={value}"))
    }

    /// One more module, without `mod_`. For ejabberd it may be `name={options}`.
    pub fn module(self, module: &str) -> Self {
        self.flag("module", module)
    }

    /// A global setting, in Lua or one-line YAML. Relative paths start at [`Server::dir`].
    pub fn set(self, key: &str, value: &str) -> Self {
        self.flag("set", &format!("{key}={value}"))
    }

    /// Starts from the configuration that the server's package installs.
    pub fn packaged(mut self) -> Self {
        self.command.arg("--packaged");
        self
    }

    /// Shares the test CA in this folder with other servers.
    pub fn ca(self, dir: &Path) -> Self {
        self.flag("ca", &dir.to_string_lossy())
    }

    pub fn start(mut self) -> Server {
        let (launcher, facts) = Launcher::start(&mut self.command);
        let text = |name: &str| facts[name].as_str().unwrap().to_owned();
        let port = |name: &str| facts["ports"][name].as_u64().unwrap() as u16;
        Server {
            kind: self.kind,
            host: text("host"),
            hosts: if self.hosts.is_empty() { vec![text("host")] } else { self.hosts },
            dir: text("dir").into(),
            ca: text("ca").into(),
            secret: text("secret"),
            ports: Ports {
                c2s: port("c2s"),
                tls: port("tls"),
                http: port("http"),
                s2s: port("s2s"),
                gate: port("gate"),
                plain: port("plain"),
            },
            log: text("log").into(),
            pid: AtomicU32::new(facts["pid"].as_u64().unwrap() as u32),
            launcher: Mutex::new(launcher),
        }
    }

    fn flag(mut self, name: &str, value: &str) -> Self {
        self.command.arg(format!("--{name}={value}"));
        self
    }
}

pub struct Server {
    pub kind: Kind,
    /// The first of `hosts`.
    pub host: String,
    pub hosts: Vec<String>,
    /// The server's own folder, which it may write to. Its storage is in `data/`.
    pub dir: PathBuf,
    /// The test CA's certificate, in PEM.
    pub ca: PathBuf,
    /// The secret of both components.
    pub secret: String,
    pub ports: Ports,
    log: PathBuf,
    pid: AtomicU32,
    launcher: Mutex<Launcher>,
}

impl Server {
    /// A stock server for example.com, until told otherwise.
    pub fn builder(kind: Kind) -> Builder {
        let mut command = Command::new(project("scripts/lib/throwaway"));
        command.arg(kind.name());
        Builder { kind, hosts: Vec::new(), command }
    }

    /// Makes an account with the admin's tools. The name may end in `@host`.
    #[track_caller]
    pub fn register(&self, name: &str) {
        self.request(&["register", name]);
    }

    #[track_caller]
    pub fn unregister(&self, name: &str) {
        self.request(&["unregister", name]);
    }

    /// Logs in over plain TCP.
    #[track_caller]
    pub fn login(&self, user: &str) -> Client {
        Client::login(self, Transport::Tcp, user)
    }

    #[track_caller]
    pub fn reload_module(&self) {
        self.request(&["reload", "jidgate"]);
    }

    /// Shuts down cleanly, keeping the folder and the ports.
    pub fn stop(&self) {
        self.request(&["stop"]);
    }

    pub fn start_again(&self) {
        self.pid.store(self.request(&["start"]).as_u64().unwrap() as u32, Ordering::Relaxed);
    }

    pub fn restart(&self) {
        self.stop();
        self.start_again();
    }

    /// Runs `prosodyctl`, or an `ejabberdctl` command, and gives what it printed.
    #[track_caller]
    pub fn ctl(&self, arguments: &[&str]) -> String {
        self.request(&[&["ctl"], arguments].concat()).as_str().unwrap().to_owned()
    }

    /// Runs a line in Prosody's admin shell (`>` starts plain Lua), or Erlang without the last dot.
    #[track_caller]
    pub fn eval(&self, code: &str) -> String {
        self.request(&["eval", code]).as_str().unwrap().to_owned()
    }

    /// Runs a Python script of the project that uses slixmpp, and gives what it printed.
    #[track_caller]
    pub fn run_client(&self, script: &str) -> String {
        let run = Command::new("/usr/bin/python3")
            .arg("-B")
            .arg(project(script))
            .env("PYTHONPATH", project("scripts/lib"))
            .envs([("XMPP_HOST", &*self.host), ("XMPP_PASSWORD", PASSWORD)])
            .env("XMPP_PORT_C2S", self.ports.c2s.to_string())
            .env("XMPP_SERVER", self.kind.name())
            .env("XMPP_CA", &self.ca)
            .output()
            .unwrap();
        let printed = String::from_utf8_lossy(&run.stdout).into_owned();
        assert!(run.status.success(), "{printed}{}", String::from_utf8_lossy(&run.stderr));
        printed
    }

    pub fn config(&self) -> PathBuf {
        self.dir.join(if self.kind == Kind::Prosody { "prosody.cfg.lua" } else { "ejabberd.yml" })
    }

    /// What a tool or a start says when it fails.
    #[track_caller]
    pub fn failure_of(&self, request: &[&str]) -> String {
        let answer = self.answer_to(request);
        answer["error"]
            .as_str()
            .unwrap_or_else(|| panic!("{request:?} worked: {answer}"))
            .to_owned()
    }

    pub fn log(&self) -> String {
        process::read_log(&self.log)
    }

    pub fn pid(&self) -> u32 {
        self.pid.load(Ordering::Relaxed)
    }

    fn answer_to(&self, words: &[&str]) -> Value {
        self.launcher.lock().unwrap().ask(words)
    }

    #[track_caller]
    fn request(&self, words: &[&str]) -> Value {
        let mut answer = self.answer_to(words);
        if let Some(error) = answer["error"].as_str() {
            panic!("{} failed at {words:?}: {error}", self.kind.name());
        }
        answer["ok"].take()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if std::thread::panicking() {
            process::print_tail(self.kind.name(), &self.log());
        }
    }
}

/// The launcher cleans up when its input ends, which the death of this process also brings about.
pub struct Launcher {
    child: Child,
    answers: BufReader<ChildStdout>,
}

impl Launcher {
    /// Also gives the facts about the server, once it is up.
    pub fn start(command: &mut Command) -> (Self, Value) {
        let command = command.stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut child = command.spawn().expect("python3 is installed");
        let mut launcher = Self { answers: BufReader::new(child.stdout.take().unwrap()), child };
        let facts = launcher.answer();
        (launcher, facts)
    }

    pub fn ask(&mut self, words: &[&str]) -> Value {
        writeln!(self.child.stdin.as_ref().unwrap(), "{}", Value::from(words)).unwrap();
        self.answer()
    }

    fn answer(&mut self) -> Value {
        let mut line = String::new();
        self.answers.read_line(&mut line).unwrap();
        serde_json::from_str(&line).expect("the launcher failed, and said why on standard error")
    }
}

impl Drop for Launcher {
    fn drop(&mut self) {
        drop(self.child.stdin.take());
        let _ = self.child.wait();
    }
}
