//! TLS, logging in, the password's sources, and SRV records from a mock resolver.

use std::fs;
use std::net::{Ipv4Addr, UdpSocket};

use hickory_resolver::proto::op::{Message, ResponseCode};
use hickory_resolver::proto::rr::rdata::{A, SRV};
use hickory_resolver::proto::rr::{RData, Record};

use crate::support::{Kind, PASSWORD, Port, Server};
use crate::{Ran, command, plaintext, probe};

const ONE_CASE: &str = "--only example-01 --slot message --format json";

#[track_caller]
fn assert_connected(ran: &Ran, port: u16) {
    assert_eq!(ran.code, 0, "{ran:?}");
    assert_eq!(ran.report().0["server"], format!("127.0.0.1:{port}"));
}

#[test]
fn tls_is_checked_against_the_ca_and_the_domain() {
    let server = Server::builder(Kind::Prosody).with("tls").accounts(&["probe"]);
    let server = server.set("c2s_require_encryption", "true").start();
    let (ports, ca) = (server.ports, format!("--ca-file {}", server.ca.display()));
    let run = |port, options: &str| {
        probe(&format!("--jid probe@example.com --server 127.0.0.1:{port} {options} {ONE_CASE}"))
    };

    assert_connected(&run(ports.c2s, &ca), ports.c2s);
    assert_connected(&run(ports.tls, &format!("{ca} --direct-tls")), ports.tls);
    run(ports.c2s, "").assert_error("a self-signed certificate, give --ca-file");
    run(ports.tls, "--direct-tls").assert_error("a self-signed certificate, give --ca-file");
    run(ports.c2s, "--plaintext").assert_error("the server wants TLS first");
    run(ports.c2s, &format!("{ca} --direct-tls")).assert_error("TLS failed");
    run(ports.c2s, "--ca-file Cargo.toml").assert_error("it holds no PEM certificate");
    probe(&format!("--jid probe@other.example --server 127.0.0.1:{} --direct-tls {ca}", ports.tls))
        .assert_error("TLS failed");
}

#[test]
fn without_tls_nothing_is_sent_unless_that_is_asked_for() {
    let mock = crate::mock::Mock::conforming();
    probe(&plaintext(mock.port).replace("--plaintext", "")).assert_error("offers no STARTTLS");
    assert_eq!(mock.state.lock().unwrap().stanzas, []);
}

#[test]
fn each_mechanism_logs_in_and_tells_a_wrong_password() {
    let all = ["SCRAM-SHA-256", "SCRAM-SHA-1", "PLAIN"];
    for mechanism in all {
        let others: Vec<_> = all.iter().filter(|&&other| other != mechanism).collect();
        let builder = Server::builder(Kind::Prosody).accounts(&["a=b,c"]);
        let disabled = format!("{others:?}").replace('[', "{").replace(']', "}");
        let server = builder.set("disable_sasl_mechanisms", &disabled).start();
        let arguments =
            format!("{} {ONE_CASE}", plaintext(server.ports.c2s).replace("probe@", "a=b,c@"));
        assert_connected(&probe(&arguments), server.ports.c2s);
        let wrong = command(&arguments).env("JIDGATE_PASSWORD", "wrong").output().unwrap();
        Ran::from(wrong).assert_error("cannot log in: not-authorized");
    }
}

#[test]
fn the_password_comes_from_a_file_as_people_save_it() {
    let server = Server::builder(Kind::Prosody).with("component").accounts(&["probe"]).start();
    let file = server.dir.join("password");
    let arguments = format!("{} {ONE_CASE}", plaintext(server.ports.c2s));
    let run = |content: &[u8]| {
        fs::write(&file, content).unwrap();
        let mut command = command(&format!("{arguments} --password-file {}", file.display()));
        Ran::from(command.env("JIDGATE_PASSWORD", "wrong").output().unwrap())
    };
    let utf16: Vec<_> =
        format!("\u{FEFF}{PASSWORD}\r\n").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for content in [PASSWORD.as_bytes(), &utf16] {
        assert_connected(&run(content), server.ports.c2s);
    }
    run(b"\n").assert_error("it holds no password");
    run(b"a\nb\n").assert_error("it holds more than one line");
    let none = command(&arguments).env_remove("JIDGATE_PASSWORD").output().unwrap();
    Ran::from(none).assert_error("give --password-file, or set JIDGATE_PASSWORD");

    let component =
        format!("--component plain.example.com --server 127.0.0.1:{}", server.ports.plain);
    probe(&component).assert_error("the server refused the component: not-authorized");
}

/// Answers on loopback with these SRV records, each a service, priority, port and target. Only
/// `here.example.` has an address.
fn resolver(records: &[(&str, u16, u16, &str)]) -> String {
    let record = |name: &str, data| Record::from_rdata(name.parse().unwrap(), 60, data);
    let mut zone = vec![record("here.example.", RData::A(A(Ipv4Addr::LOCALHOST)))];
    zone.extend(records.iter().map(|&(service, priority, port, target)| {
        let data = RData::SRV(SRV::new(priority, 0, port, target.parse().unwrap()));
        record(&format!("_{service}-client._tcp.example.com."), data)
    }));
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    let option = format!("--resolver {}", socket.local_addr().unwrap());
    std::thread::spawn(move || {
        let mut packet = [0; 1500];
        while let Ok((length, asker)) = socket.recv_from(&mut packet) {
            let mut message = Message::from_vec(&packet[..length]).unwrap().into_response();
            let query = message.queries[0].clone();
            let named: Vec<_> = zone.iter().filter(|record| record.name == *query.name()).collect();
            if named.is_empty() {
                message.metadata.response_code = ResponseCode::NXDomain;
            }
            message.add_answers(
                named.into_iter().filter(|it| it.record_type() == query.query_type()).cloned(),
            );
            socket.send_to(&message.to_vec().unwrap(), asker).unwrap();
        }
    });
    option
}

#[test]
fn srv_records_find_the_server() {
    let server = Server::builder(Kind::Prosody).with("tls").accounts(&["probe"]).start();
    let (c2s, tls, closed) = (server.ports.c2s, server.ports.tls, Port::reserve());
    let run = |records: &[_], options: &str| {
        let (resolver, ca) = (resolver(records), server.ca.display());
        probe(&format!("--jid probe@example.com {resolver} --ca-file {ca} {options} {ONE_CASE}"))
    };
    let here = "here.example.";
    assert_connected(&run(&[("xmpp", 1, c2s, here), ("xmpps", 2, tls, here)], ""), c2s);
    assert_connected(&run(&[("xmpp", 2, c2s, here), ("xmpps", 1, tls, here)], ""), tls);
    assert_connected(&run(&[("xmpp", 1, c2s, here), ("xmpps", 2, tls, here)], "--direct-tls"), tls);
    let failing = [
        ("xmpp", 1, closed.number, here),
        ("xmpp", 2, c2s, "gone.example."),
        ("xmpp", 3, c2s, here),
    ];
    assert_connected(&run(&failing, ""), c2s);

    run(&failing[..2], "")
        .assert_error(&format!("nor to gone.example:{c2s}: the name has no address"));
    run(&[("xmpp", 0, 0, ".")], "")
        .assert_error("no SRV record of example.com offers this service");
    run(&[("xmpps", 0, 0, ".")], "")
        .assert_error("cannot connect to example.com:5222: the name has no address");
}
