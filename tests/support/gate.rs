//! The `jidgate run` process.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, ExitStatus, Stdio};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tempfile::TempDir;

use super::{JIDGATE, Port, Server, http_get, process, wait_until};

pub struct Gate {
    binary: PathBuf,
    dir: TempDir,
    /// The tables `[component]` and `[metrics]`.
    base: String,
    hosts: Vec<String>,
    metrics: Port,
    child: Option<Child>,
}

impl Gate {
    /// Attaches to the server, and waits until its modules have said hello.
    ///
    /// `config` is TOML with any tables but `[component]` and `[metrics]`.
    #[track_caller]
    pub fn start(server: &Server, config: &str) -> Self {
        let mut gate = Self::new(server, config);
        gate.run();
        gate
    }

    /// Prepares a component without running it.
    pub fn new(server: &Server, config: &str) -> Self {
        let metrics = Port::reserve();
        let Server { host, hosts, secret, ports, .. } = server;
        let base = format!(
            "[component]\ndomain = 'jid.{host}'\nserver = '127.0.0.1:{}'\nsecret = '{secret}'\n\
             hosts = {hosts:?}\n[metrics]\nlisten = '127.0.0.1:{}'\n",
            ports.gate, metrics.number,
        );
        let dir = tempfile::Builder::new().prefix("gate-").tempdir_in(&server.dir).unwrap();
        let gate =
            Self { binary: JIDGATE.into(), dir, base, hosts: hosts.clone(), metrics, child: None };
        gate.configure(config);
        gate
    }

    pub fn use_binary(&mut self, binary: &Path) {
        self.binary = binary.to_owned();
    }

    /// Rewrites the configuration file.
    pub fn configure(&self, config: &str) {
        self.write("jidgate.toml", &format!("{}{config}\n", self.base));
    }

    /// Writes a file beside the configuration, such as a list of exemptions.
    pub fn write(&self, name: &str, text: &str) {
        fs::write(self.path(name), text).unwrap();
    }

    /// The path of a file beside the configuration, which is `jidgate.toml`.
    pub fn path(&self, name: &str) -> PathBuf {
        self.dir.path().join(name)
    }

    /// Starts the process, and waits until every host's module has said hello.
    #[track_caller]
    pub fn run(&mut self) {
        self.spawn();
        let hosts = self.hosts.clone();
        self.wait_running("the modules have said hello", |metrics| {
            hosts.iter().all(|host| metrics.sum("jidgate_module_seen", &[("host", host)]) == 1.0)
        });
    }

    /// Starts the process, and waits only until it is connected.
    #[track_caller]
    pub fn run_connected(&mut self) {
        self.spawn();
        self.wait_running("jidgate is connected", |all| all.sum("jidgate_connected", &[]) == 1.0);
    }

    /// Starts the process, and waits for nothing.
    pub fn spawn(&mut self) {
        assert!(self.child.is_none(), "jidgate is running already");
        let log = File::options().create(true).append(true).open(self.path("log")).unwrap();
        self.child = Some(process::spawn(&self.binary, |command| {
            command.args(["run", "--config"]).arg(self.path("jidgate.toml"));
            command.current_dir("/").env_remove("JIDGATE_SECRET").env_remove("RUST_LOG");
            command.stdin(Stdio::null()).stdout(log.try_clone().unwrap()).stderr(log);
        }));
    }

    pub fn pid(&self) -> u32 {
        self.child.as_ref().expect("jidgate is running").id()
    }

    pub fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.pid() as i32), signal).unwrap();
    }

    /// Sends SIGHUP, and says whether the new files were taken.
    #[track_caller]
    pub fn reload(&self) -> bool {
        let reloads = |result| self.metric("jidgate_reloads_total", &[("result", result)]);
        let (ok, failed) = (reloads("ok"), reloads("failed"));
        self.signal(Signal::SIGHUP);
        wait_until("jidgate has reloaded", || reloads("ok") + reloads("failed") > ok + failed);
        reloads("ok") > ok
    }

    /// Sends SIGKILL. [`Self::run`] starts it again.
    pub fn kill(&mut self) {
        if let Some(mut child) = self.child.take() {
            let _ = child.kill();
            let _ = child.wait();
        }
    }

    /// Waits until the process ends.
    #[track_caller]
    pub fn wait(&mut self) -> ExitStatus {
        let child = self.child.as_mut().expect("jidgate is running");
        wait_until("jidgate has ended", || child.try_wait().unwrap().is_some());
        self.child.take().unwrap().wait().unwrap()
    }

    /// The status and body of a page of the metrics listener.
    #[track_caller]
    pub fn get(&self, path: &str) -> (u16, String) {
        http_get(self.metrics.number, path).expect("the metrics listener answers")
    }

    #[track_caller]
    pub fn metrics(&self) -> Metrics {
        Metrics(self.get("/metrics").1)
    }

    /// See [`Metrics::sum`].
    #[track_caller]
    pub fn metric(&self, name: &str, labels: &[(&str, &str)]) -> f64 {
        self.metrics().sum(name, labels)
    }

    /// Waits until a metric is at least `value`, and gives it.
    #[track_caller]
    pub fn wait_metric(&self, name: &str, labels: &[(&str, &str)], value: f64) -> f64 {
        let what = format!("{name} {labels:?} is {value}");
        wait_until(&what, || self.metric(name, labels) >= value);
        self.metric(name, labels)
    }

    pub fn log(&self) -> String {
        process::read_log(&self.path("log"))
    }

    /// Waits until the metrics listener is up and shows something.
    #[track_caller]
    pub fn wait_running(&mut self, what: &str, condition: impl Fn(&Metrics) -> bool) {
        let child = self.child.as_mut().expect("jidgate is running");
        wait_until(what, || {
            assert_eq!(child.try_wait().unwrap(), None, "jidgate ended");
            let page = http_get(self.metrics.number, "/metrics");
            page.is_ok_and(|(_, text)| condition(&Metrics(text)))
        });
    }
}

impl Drop for Gate {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            process::print_tail("jidgate", &self.log());
        }
    }
}

/// One reading of `/metrics`.
#[derive(Debug)]
pub struct Metrics(pub String);

impl Metrics {
    /// The sum of the series of that name which have all these labels; 0 if there is none.
    pub fn sum(&self, name: &str, labels: &[(&str, &str)]) -> f64 {
        let wanted: Vec<_> = labels.iter().map(|(key, value)| format!("{key}={value:?}")).collect();
        let samples = self.0.lines().filter_map(|line| line.rsplit_once(' '));
        samples
            .filter(|(series, _)| {
                let mut words = series.split(['{', ',', '}']);
                words.next() == Some(name)
                    && wanted.iter().all(|label| words.clone().any(|word| word == label))
            })
            .fold(0.0, |sum, (_, value)| sum + value.parse::<f64>().unwrap())
    }
}
