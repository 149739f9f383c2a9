//! Child processes, ports and plain HTTP.

use std::ffi::OsStr;
use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixListener};
use std::path::Path;
use std::process::{Child, Command};
use std::sync::mpsc;

use super::PATIENCE;

/// Starts a program that is killed if this process dies.
pub fn spawn(program: impl AsRef<OsStr>, configure: impl FnOnce(&mut Command)) -> Child {
    let mut command = Command::new("setpriv");
    configure(command.arg("--pdeathsig=KILL").arg(program));
    let (sender, receiver) = mpsc::channel();
    // The kernel sends the signal when the spawning thread ends, so that thread has to stay.
    std::thread::spawn(move || {
        sender.send(command.spawn()).unwrap();
        loop {
            std::thread::park();
        }
    });
    receiver.recv().unwrap().expect("setpriv, of util-linux, is installed")
}

/// The resident memory of a process.
pub fn resident_kib(pid: u32) -> u64 {
    let status = std::fs::read_to_string(format!("/proc/{pid}/status")).unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:")).expect("it is running");
    line.trim().trim_end_matches(" kB").parse().unwrap()
}

/// A free loopback port, which other tests and the launcher leave alone while this lives.
pub struct Port {
    pub number: u16,
    _lock: UnixListener,
}

impl Port {
    pub fn reserve() -> Self {
        let reserve = |number| {
            let name = SocketAddr::from_abstract_name(format!("jidgate-port-{number}"))?;
            let lock = UnixListener::bind_addr(&name)?;
            TcpListener::bind((Ipv4Addr::LOCALHOST, number))?;
            io::Result::Ok(Self { number, _lock: lock })
        };
        (0..200).find_map(|_| reserve(fastrand::u16(10_000..32_000)).ok()).expect("a free port")
    }
}

/// The status and body of a GET on loopback.
pub fn http_get(port: u16, path: &str) -> io::Result<(u16, String)> {
    let mut socket = TcpStream::connect((Ipv4Addr::LOCALHOST, port))?;
    socket.set_read_timeout(Some(PATIENCE))?;
    socket
        .write_all(format!("GET {path} HTTP/1.0\r\nHost: 127.0.0.1:{port}\r\n\r\n").as_bytes())?;
    let mut response = String::new();
    socket.read_to_string(&mut response)?;
    let (head, body) = response.split_once("\r\n\r\n").ok_or(io::ErrorKind::UnexpectedEof)?;
    let status = head.split(' ').nth(1).and_then(|status| status.parse().ok());
    Ok((status.ok_or(io::ErrorKind::InvalidData)?, body.to_owned()))
}

pub(super) fn read_log(path: &Path) -> String {
    String::from_utf8_lossy(&std::fs::read(path).unwrap_or_default()).into_owned()
}

/// Shows the end of a log beside the message of a failing test.
pub(super) fn print_tail(title: &str, log: &str) {
    let lines: Vec<_> = log.lines().collect();
    eprintln!("---- the end of {title}'s log");
    for line in &lines[lines.len().saturating_sub(25)..] {
        eprintln!("{line:.300}");
    }
}
