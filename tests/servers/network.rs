//! A network namespace of the test's own, in which two servers can federate and reach nothing else.

use std::net::UdpSocket;
use std::process::Command;
use std::{env, fs};

use nix::mount::{MsFlags, mount};

use crate::raw_peer;
use crate::stage::Module;
use crate::support::{Builder, Kind, Server};

/// Set for the run inside, to the mount namespace outside.
const OUTSIDE: &str = "JIDGATE_TEST_OUTSIDE";

pub const HOME: &str = "capulet.example";
pub const PEER: &str = "montague.example";

/// Makes a test for each line, which runs itself again in a namespace.
macro_rules! in_namespace {
    ($($name:ident: $scenario:expr;)+) => {$(
        #[test]
        fn $name() {
            crate::network::enter(concat!(module_path!(), "::", stringify!($name)), || $scenario);
        }
    )+};
}
pub(crate) use in_namespace;

pub fn enter(path: &str, scenario: impl FnOnce()) {
    let here = fs::read_link("/proc/self/ns/mnt").unwrap();
    if let Some(outside) = env::var_os(OUTSIDE) {
        assert_ne!(here, outside, "{OUTSIDE} is set, but this is no new namespace");
        let path = format!("{}:/usr/sbin:/sbin", env::var("PATH").unwrap());
        let up = Command::new("ip").args(["link", "set", "lo", "up"]).env("PATH", path).status();
        assert!(up.expect("iproute2 is installed").success());
        return scenario();
    }
    let mut command = Command::new("setpriv");
    command.args(["--pdeathsig=KILL", "unshare", "--net", "--mount"]);
    if !nix::unistd::geteuid().is_root() {
        command.args(["--map-current-user", "--keep-caps"]);
    }
    let name = path.split_once("::").unwrap().1;
    command.arg(env::current_exe().unwrap()).args(["--exact", name]).env(OUTSIDE, here);
    let run = command.output().unwrap();
    let printed = String::from_utf8_lossy(&[run.stdout, run.stderr].concat()).into_owned();
    assert!(run.status.success() && printed.contains("1 passed"), "in the namespace:\n{printed}");
}

/// A gated server for [`HOME`] with juliet, and a stock peer with romeo at each of its hosts.
pub struct Federation {
    pub home: Server,
    pub peer: Server,
}

impl Federation {
    /// The peer has [`PEER`] and the further hosts.
    pub fn start(home: Kind, peer: Kind, further_hosts: &[&str]) -> Self {
        let home = Module::Patient.server(home).with("registration");
        Self::start_from(home, peer, further_hosts)
    }

    pub fn start_from(home: Builder, peer: Kind, further_hosts: &[&str]) -> Self {
        assert!(env::var_os(OUTSIDE).is_some(), "use in_namespace!");
        use_local_resolver();

        let home = home.host(HOME).accounts(&["juliet"]);
        let home = home.with("federation,muc").start();
        let peer = [PEER].iter().chain(further_hosts).fold(Server::builder(peer), |peer, host| {
            peer.host(host).accounts(&[&format!("romeo@{host}")])
        });
        let peer = peer.with("federation,muc").ca(&home.dir).start();
        serve_dns(home.ports.s2s, peer.ports.s2s);
        Self { home, peer }
    }

    /// The ports from which there is a connection to either server's s2s port.
    pub fn links(&self) -> Vec<u16> {
        let ports = [self.home.ports.s2s, self.peer.ports.s2s];
        connections().iter().filter(|it| ports.contains(&it.to)).map(|it| it.from).collect()
    }
}

/// One end of an open TCP connection.
pub struct Connection {
    pub from: u16,
    pub to: u16,
    pub unread: usize,
}

pub fn connections() -> Vec<Connection> {
    const ESTABLISHED: &str = "01";
    let last = |pair: &str| usize::from_str_radix(pair.split_once(':').unwrap().1, 16).unwrap();
    let table = fs::read_to_string("/proc/net/tcp").unwrap();
    let rows = table.lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
    rows.filter(|row| row[3] == ESTABLISHED)
        .map(|row| Connection {
            from: last(row[1]) as u16,
            to: last(row[2]) as u16,
            unread: last(row[4]),
        })
        .collect()
}

/// The mount keeps the file's content after the file is gone.
fn use_local_resolver() {
    let dir = tempfile::tempdir().unwrap();
    let file = dir.path().join("resolv.conf");
    fs::write(&file, "nameserver 127.0.0.1\n").unwrap();
    let none = None::<&str>;
    mount(Some(&file), "/etc/resolv.conf", none, MsFlags::MS_BIND, none).unwrap();
}

/// Every name is 127.0.0.1. SRV records tell the servers apart, and unknown names lead to the peer.
fn serve_dns(home_port: u16, peer_port: u16) {
    const A: u8 = 1;
    const SRV: u8 = 33;
    const HEADER: usize = 12;
    let socket = UdpSocket::bind("127.0.0.1:53").unwrap();
    std::thread::spawn(move || {
        let mut query = [0; 512];
        while let Ok((_, client)) = socket.recv_from(&mut query) {
            let (mut labels, mut end) = (Vec::new(), HEADER);
            while let length @ 1.. = usize::from(query[end]) {
                labels.push(String::from_utf8_lossy(&query[end + 1..][..length]));
                end += 1 + length;
            }
            let (name, kind) = (labels.join("."), query[end + 2]);
            let port = match name {
                _ if name.ends_with(HOME) => home_port,
                _ if name.ends_with(raw_peer::DOMAIN) => raw_peer::PORT,
                _ => peer_port,
            };
            let data = match kind {
                A => vec![127, 0, 0, 1],
                SRV if name.starts_with("_xmpp-server.") => {
                    [&[0; 4], &port.to_be_bytes()[..], b"\x03s2s\x07example\0"].concat()
                }
                _ => Vec::new(),
            };
            // RFC 1035 section 4.1: the header, the question, and at most one record.
            let count = u8::from(!data.is_empty());
            let mut answer = vec![query[0], query[1], 0x85, 0x80, 0, 1, 0, count, 0, 0, 0, 0];
            answer.extend(&query[HEADER..end + 5]);
            if !data.is_empty() {
                answer.extend([0xc0, HEADER as u8, 0, kind, 0, 1, 0, 0, 1, 0, 0, data.len() as u8]);
                answer.extend(data);
            }
            socket.send_to(&answer, client).unwrap();
        }
    });
}
