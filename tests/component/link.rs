//! The link under faults that a real server cannot be made to show on demand.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::os::unix::net::UnixDatagram;
use std::process::Child;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tempfile::TempDir;

use crate::assert_has;
use crate::support::{self, PATIENCE, wait_until};

/// The SHA-1 of the stream id and the secret, "3BF96D32test".
const HANDSHAKE: &str = "<handshake>aaee83c26aeeafcbabeabfcbcd50df997e0a2a1e</handshake>";

/// The component, attached to a listener that the test answers by hand.
struct Mock {
    dir: TempDir,
    listener: TcpListener,
    notifications: UnixDatagram,
    child: Child,
}

impl Mock {
    fn start(more_config: &str) -> Self {
        let (dir, listener) =
            (tempfile::tempdir().unwrap(), TcpListener::bind("127.0.0.1:0").unwrap());
        listener.set_nonblocking(true).unwrap();
        let server = listener.local_addr().unwrap();
        let config = format!(
            "[component]\ndomain = 'jid.example.com'\nserver = '{server}'\nhosts = ['example.com']\n{more_config}"
        );
        fs::write(dir.path().join("jidgate.toml"), config).unwrap();
        let notifications = UnixDatagram::bind(dir.path().join("notify")).unwrap();
        notifications.set_read_timeout(Some(PATIENCE)).unwrap();
        let child = support::spawn(support::JIDGATE, |command| {
            command.args(["run", "--config", "jidgate.toml"]).current_dir(&dir);
            command.env("JIDGATE_SECRET", "test").env("NOTIFY_SOCKET", dir.path().join("notify"));
            command.stderr(File::create(dir.path().join("log")).unwrap());
        });
        Self { dir, listener, notifications, child }
    }

    /// Takes the next connection as far as the handshake, and answers that with `reply`.
    fn accept(&self, reply: &str) -> TcpStream {
        let mut accepted = None;
        wait_until("the component connects", || {
            accepted = self.listener.accept().ok();
            accepted.is_some()
        });
        let (mut socket, _) = accepted.unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        let header = "<stream:stream xmlns='jabber:component:accept' id='3BF96D32'>";
        socket.write_all(header.as_bytes()).unwrap();
        read_until(&mut socket, HANDSHAKE);
        socket.write_all(reply.as_bytes()).unwrap();
        socket
    }

    fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.child.id().cast_signed()), signal).unwrap();
    }

    fn notification(&self) -> String {
        let mut buffer = [0; 256];
        let length = self.notifications.recv(&mut buffer).unwrap();
        String::from_utf8_lossy(&buffer[..length]).into_owned()
    }

    fn log(&self) -> String {
        fs::read_to_string(self.dir.path().join("log")).unwrap()
    }

    fn exit_code(&mut self) -> Option<i32> {
        wait_until("the component ends", || self.child.try_wait().unwrap().is_some());
        self.child.wait().unwrap().code()
    }
}

impl Drop for Mock {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

fn read_until(socket: &mut TcpStream, end: &str) -> String {
    let (mut text, mut byte) = (Vec::new(), [0]);
    while !text.ends_with(end.as_bytes()) {
        socket.read_exact(&mut byte).unwrap();
        text.push(byte[0]);
    }
    String::from_utf8(text).unwrap()
}

fn stream_error(condition: &str) -> String {
    format!(
        "<stream:error><{condition} xmlns='urn:ietf:params:xml:ns:xmpp-streams'/></stream:error>"
    )
}

#[test]
fn it_comes_back_after_each_kind_of_ending() {
    let mock = Mock::start("link_timeout = 2");
    let endings = [
        (stream_error("conflict"), "another connection"),
        (format!("<handshake/>{}", stream_error("system-shutdown")), "system-shutdown"),
        // Once the secret has worked, a refusal may be the server's fault.
        (stream_error("not-authorized"), "refused the secret"),
        ("<handshake/>".to_owned(), "silent for 2 s"),
    ];
    for (reply, logged) in endings {
        let _open = mock.accept(&reply);
        wait_until(logged, || mock.log().contains(logged));
    }
    read_until(&mut mock.accept("<handshake/>"), "<changed ");
}

#[test]
fn a_wrong_secret_at_the_start_ends_it() {
    let mut mock = Mock::start("");
    let _open = mock.accept(&stream_error("not-authorized"));
    assert_eq!(mock.exit_code(), Some(2));
    assert_has(&mock.log(), "the server refused the secret: make it the same as");
}

#[test]
fn sigterm_answers_what_has_arrived_and_closes_the_stream() {
    let mut mock = Mock::start("[log]\nformat = 'json'");
    assert_has(&mock.notification(), "READY=1");
    let mut socket = mock.accept("<handshake/>");
    read_until(&mut socket, "</iq>");

    mock.signal(Signal::SIGHUP);
    assert_has(&mock.notification(), "RELOADING=1");
    assert_has(&mock.notification(), "READY=1");
    read_until(&mut socket, "<changed ");

    // Frozen, so that the question and the signal are both waiting when it wakes.
    mock.signal(Signal::SIGSTOP);
    let ask = "<iq type='get' id='last' from='example.com'><ask xmlns='urn:x-jidgate:1'><a slot='to'>♚@x</a></ask></iq>";
    socket.write_all(ask.as_bytes()).unwrap();
    mock.signal(Signal::SIGTERM);
    mock.signal(Signal::SIGCONT);
    assert_has(&read_until(&mut socket, "</stream:stream>"), "id='last'");
    drop(socket);
    assert_eq!(mock.exit_code(), Some(0));
    assert_has(&mock.notification(), "STOPPING=1");

    let log = mock.log();
    let mut lines =
        log.lines().map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap());
    let summary = lines.find(|line| line["message"] == "summary: bounced").unwrap();
    assert_eq!((summary["rule"].as_str(), summary["count"].as_u64()), (Some("symbol"), Some(1)));
}
