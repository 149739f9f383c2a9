//! `inspect` on logs: those that the real servers write, and clients' with a prefix on each line.

use serde_json::Value;

use crate::support::{Kind, PASSWORD, Server, shared, wait_until};
use crate::{assert_has, jidgate};

fn inspect(args: &[&str], log: &[u8]) -> (i32, String, String) {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("log"), log).unwrap();
    jidgate(folder.path(), &[&["inspect", "log"], args].concat(), b"")
}

/// The exit code, and each bad address or unreadable element as `line slot address` or `line ?`.
fn findings(log: impl AsRef<[u8]>) -> (i32, Vec<String>) {
    let (code, out, _) = inspect(&["--json"], log.as_ref());
    let mut found = Vec::new();
    for stanza in out.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()) {
        let line = &stanza["line"];
        found.extend(stanza.get("unreadable").map(|_| format!("{line} ?")));
        for finding in stanza["findings"].as_array().into_iter().flatten() {
            let [slot, address] = ["slot", "address"].map(|name| finding[name].as_str().unwrap());
            found.push(format!("{line} {slot} {address}"));
        }
    }
    (code, found)
}

/// Two clients talk at once, and one of them leaves a stanza half sent meanwhile.
fn converse(server: &Server) {
    let (mut romeo, mut juliet) = (server.login("romeo"), server.login("juliet"));
    let ping = "<iq type='get' id='half'><ping xmlns='urn:xmpp:ping'/></iq>";
    romeo.send(&format!("{ping}<message type='error' to='sp"));
    romeo.with_id("half");
    // An error or a result gets no answer, so each address is in the log once.
    for (to, body) in [("♚", "a\nb"), ("é©", "\"q\" \\ é"), ("fine", "&lt;iq to='♞@x'/>")] {
        juliet.send(&format!(
            "<message type='error' to='{to}@example.com'><body>{body}</body></message>"
        ));
        juliet.sync();
    }
    romeo.send(&format!("lit♛@example.com'><body>{}</body></message>", "é♚".repeat(2000)));
    let roster = "<query xmlns='jabber:iq:roster'><item jid='n@foo_bar.example'/></query>";
    romeo.send_iq("result", "", roster);
    romeo.send("<iq type='get' id='last-one'><ping xmlns='urn:xmpp:ping'/></iq>");
    romeo.with_id("last-one");
}

#[track_caller]
fn assert_finds(log: impl Fn() -> Vec<u8>, answers: usize, expected: &[&str]) -> String {
    let mut text = Vec::new();
    wait_until("the log is written", || {
        text = log();
        text.ends_with(b"\n")
            && String::from_utf8_lossy(&text).matches("last-one").count() >= answers
    });
    let (code, found) = findings(&text);
    let found: Vec<_> = found.iter().map(|found| found.split_once(' ').unwrap().1).collect();
    assert_eq!((code, &found[..]), (1, expected), "{}", inspect(&[], &text).2);
    let (_, out, errors) = inspect(&[], &text);
    assert!(!format!("{out}{errors}").contains(PASSWORD));
    out
}

const ADDRESSES: [&str; 4] =
    ["to ♚@example.com", "to é©@example.com", "to split♛@example.com", "roster n@foo_bar.example"];

#[test]
fn prosodys_debug_log_has_start_tags_and_with_a_module_whole_stanzas() {
    let server = || {
        let server = Server::builder(Kind::Prosody).accounts(&["romeo", "juliet"]);
        server.set("log", "{debug='server.log'}")
    };
    let plain = server().start();
    converse(&plain);
    let out = assert_finds(|| plain.log().into(), 2, &ADDRESSES[..3]);
    assert_has(&out, "mod_stanza_debug");

    let whole = server().module("stanza_debug").start();
    converse(&whole);
    let out = assert_finds(|| whole.log().into(), 4, &ADDRESSES);
    assert!(!out.contains("mod_stanza_debug"), "{out}");
}

#[test]
fn ejabberds_debug_log_is_read_from_its_file_and_its_console() {
    let server = Server::builder(Kind::Ejabberd).accounts(&["romeo", "juliet"]);
    let server = server.set("log_burst_limit_count", "100000").start();
    server.ctl(&["set_loglevel", "debug"]);
    converse(&server);
    assert_finds(|| server.log().into(), 2, &ADDRESSES);
    assert_finds(|| std::fs::read(server.dir.join("ejabberd.log")).unwrap(), 2, &ADDRESSES);
}

#[test]
fn a_stanza_is_followed_over_the_lines_of_a_log() {
    let ejabberd =
        |text: &str| format!("[notice] (tls|<0.5.0>) Received XML on stream = <<{text}\n");
    let cases: [(&str, i32, &[&str]); 15] = [
        ("\n\n12:00 >> <presence/> (3 ms)\r\n12:01 bye <b>\r\n", 0, &[]),
        ("<< <r/><presence to='♚@x'/>\n>> <iq to='♛@x'/>", 1, &["1 to ♚@x", "2 to ♛@x"]),
        // The other direction and another entry come between its halves.
        (
            "t=9 IN: <message to='a\nt=10 OUT: <iq to='♛@x'/>\nt=10 idle\nt=11 IN: ♚@x'/>\n",
            1,
            &["2 to ♛@x", "1 to a♚@x"],
        ),
        ("SENT:\n<message\n  to='♚@x'>\n  <body>a</body>\n</message>\nDone\n", 1, &["2 to ♚@x"]),
        (
            "D/X(1): SENT <message to='♚@x'><body>a\nD/X(1): b\nD/X(1): c</body></message>",
            1,
            &["1 to ♚@x"],
        ),
        (
            "1 IN <message to='♚@x'><forwarded xmlns='f'>\n2 IN <message/>\n3 IN </forwarded></message>",
            1,
            &["1 to ♚@x"],
        ),
        // What is cut short is named, and costs only itself.
        (
            "1 IN <message><body>lo...\n2 IN <iq to='♚@x'/>\n3 IN <iq",
            2,
            &["1 ?", "2 to ♚@x", "3 ?"],
        ),
        (
            "h prosody[1]: c2s1: Received[c2s]: <iq to='a\nSending[c2s]: <iq to='♚@x'>",
            2,
            &["1 ?", "2 to ♚@x"],
        ),
        (
            &[r#""<iq><a"...>>"#, r#""<iq to=\"♚@x\"/>"/utf8>>"#].map(ejabberd).concat(),
            2,
            &["1 ?", "2 to ♚@x"],
        ),
        (&["60,105,", "60,999>>"].map(ejabberd).concat(), 2, &["1 ?", "2 ?"]),
        // In the file, a read that ends inside a character.
        (&[r#""<iq to='Â">>"#, r#""©@x'/>">>"#].map(ejabberd).concat(), 1, &["1 to ©@x"]),
        (
            &format!("1 IN <iq>{}\n2 IN <iq to='♚@x'/>", "a".repeat(8 << 20)),
            2,
            &["1 ?", "2 to ♚@x"],
        ),
        (&ejabberd("60,105,113,\n   47,62>>\u{1B}[0m"), 0, &[]),
        (&ejabberd("97,\n   98,\n   60,47,105,113,62>>"), 2, &["1 ?"]),
        ("Nothing here\n", 2, &[]),
    ];
    for (log, code, expected) in cases {
        let found = findings(log);
        assert!(found.0 == code && found.1 == expected, "{found:?} in {log:.200}");
    }
}

#[test]
fn connections_past_the_limit_are_reported_and_not_held() {
    let entry = |id, xml| format!("(tcp|<0.{id}.0>) Received XML on stream = <<\"{xml}\">>\n");
    let mut log: String = (0..257).map(|id| entry(id, "<iq>")).collect();
    log.extend((1..257).map(|id| entry(id, "</iq>")));
    assert_eq!(findings(&log), (2, vec!["1 ?".into()]));
    assert_has(&inspect(&[], log.as_bytes()).1, "256 checked");
}

#[test]
#[ignore = "needs JIDGATE_TEST_DATA"]
fn the_shared_logs_give_their_bad_addresses() {
    for (file, expected) in [
        ("ejabberd-debug.log", &["2 to nurse@foo_bar.example", "3 to tybalt@foo_bar.example"][..]),
        ("prosody-debug.log", &["2 to ♚@example.com", "3 to nurse@foo_bar.example"]),
        ("client.log", &["2 to ♚@example.com"]),
    ] {
        let (code, found) = findings(std::fs::read(shared("cases").join(file)).unwrap());
        assert!(code == 1 && found == expected, "{file}: {code} {found:?}");
    }
}
