//! `jidgate run`, with the test in the place of the XMPP server and its module.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::path::Path;
use std::process::Child;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::site::Site;
use crate::support::{JIDGATE, PATIENCE, spawn, wait_until};

pub struct Daemon<'a> {
    site: &'a Site,
    server: TcpListener,
    child: Child,
}

pub struct Module(BufReader<TcpStream>);

impl<'a> Daemon<'a> {
    /// Returns once it has started. Its server stays silent until [`Daemon::attach`].
    pub fn start(site: &'a Site, tables: &str) -> Self {
        let server = TcpListener::bind("127.0.0.1:0").unwrap();
        site.configure(server.local_addr().unwrap().port(), tables);
        let child = spawn(Path::new(JIDGATE), |command| {
            site.prepare(command);
            command.args(["run", "--config", "jidgate.toml"]);
            command.stderr(File::create(site.path("log")).unwrap());
        });
        let mut daemon = Self { site, server, child };
        wait_until("jidgate has started", || {
            assert_eq!(daemon.child.try_wait().unwrap(), None, "{}", daemon.log());
            daemon.log().contains("started")
        });
        daemon
    }

    pub fn attach(&self) -> Module {
        let (stream, _) = self.server.accept().unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream.set_nodelay(true).unwrap();
        let mut module = Module(BufReader::new(stream));
        module.send(
            "<stream:stream xmlns='jabber:component:accept' id='1' \
             xmlns:stream='http://etherx.jabber.org/streams'>",
        );
        module.read_through("</handshake>");
        module.send("<handshake/>");
        module
    }

    /// Sends SIGHUP with new tables, and waits until the log says `outcome` once more.
    pub fn reload(&self, tables: &str, outcome: &str) {
        self.site.configure(self.server.local_addr().unwrap().port(), tables);
        let before = self.log().matches(outcome).count();
        self.signal(Signal::SIGHUP);
        wait_until(outcome, || self.log().matches(outcome).count() > before);
    }

    pub fn stop(mut self, signal: Signal) {
        self.signal(signal);
        wait_until("jidgate has ended", || self.child.try_wait().unwrap().is_some());
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(self.site.path("log")).unwrap()
    }

    fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.child.id() as i32), signal).unwrap();
    }
}

impl Drop for Daemon<'_> {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

impl Module {
    /// Says hello with these children, and gives the `<welcome>`.
    pub fn hello(&mut self, children: &str) -> String {
        self.request(
            "set",
            &format!("<hello xmlns='urn:x-jidgate:1'>{children}</hello>"),
            "<welcome",
        )
    }

    /// The verdicts on a stranger's domain.
    pub fn ask(&mut self, domain: &str) -> String {
        let ask = format!("<ask xmlns='urn:x-jidgate:1'><a slot='stranger'>{domain}</a></ask>");
        self.request("get", &ask, "<verdicts")
    }

    fn request(&mut self, kind: &str, payload: &str, answer: &str) -> String {
        self.send(&format!(
            "<iq type='{kind}' from='example.com' to='jid.example.com' id='q'>{payload}</iq>"
        ));
        loop {
            let stanza = self.read_through("</iq>");
            assert!(!stanza.contains("<error"), "{stanza}");
            if let Some(start) = stanza.find(answer) {
                return stanza[start..].to_owned();
            }
        }
    }

    fn send(&mut self, xml: &str) {
        self.0.get_mut().write_all(xml.as_bytes()).unwrap();
    }

    fn read_through(&mut self, end: &str) -> String {
        let mut bytes = Vec::new();
        while !bytes.ends_with(end.as_bytes()) {
            assert_ne!(self.0.read_until(b'>', &mut bytes).unwrap(), 0, "jidgate hung up");
        }
        String::from_utf8(bytes).unwrap()
    }
}
