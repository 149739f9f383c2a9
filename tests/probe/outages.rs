//! Servers that go down, and jabberd2, which really does.

use std::process::Command;

use serde_json::json;

use crate::mock::{Fault, Mock, adds, result};
use crate::support::{Launcher, project};
use crate::{Ran, plaintext, probe};

struct Jabberd2 {
    launcher: Launcher,
    port: u16,
}

impl Jabberd2 {
    fn start() -> Self {
        let mut command = Command::new(project("scripts/lib/throwaway"));
        let (launcher, facts) = Launcher::start(command.args(["jabberd2", "--account", "probe"]));
        Self { launcher, port: facts["ports"]["c2s"].as_u64().unwrap() as u16 }
    }

    fn restart(&mut self) {
        for verb in ["stop", "start"] {
            assert_eq!(self.launcher.ask(&[verb]).get("error"), None);
        }
    }

    fn probe(&self, arguments: &str) -> Ran {
        probe(&format!("{} --format json {arguments}", plaintext(self.port)))
    }
}

#[test]
fn jabberd2_is_crashed_only_on_request_and_the_next_run_cleans_up() {
    let mut server = Jabberd2::start();
    let lengths = "--only length-local --slot blocking";
    let report = server.probe(lengths).report();
    assert_eq!(report.0["problems"], json!([]));
    assert_eq!(report.verdict("length-local-1023", "blocking"), "untried skipped");

    let ran = server.probe(&format!("{lengths} --length-limits"));
    ran.assert_error("went down at the case length-local-1023 in the slot blocking");
    assert_eq!(ran.report().verdict("length-local-1023", "blocking"), "down fail");
    assert_eq!(ran.report().verdict("length-local-1024", "blocking"), "untried skipped");

    server.restart();
    for cleaned in [json!([format!("{}@probe.invalid", "a".repeat(1023))]), json!([])] {
        let report = server.probe(lengths).report();
        assert_eq!((&report.0["cleaned"], &report.0["problems"]), (&cleaned, &json!([])));
    }
}

#[test]
fn what_jabberd2_returns_to_the_sender_does_not_get_in() {
    let report = Jabberd2::start()
        .probe("--only example-01,example-17,example-21 --slot message,presence,iq")
        .report();
    for slot in ["message", "iq"] {
        assert_eq!(report.verdict("example-17", slot), "returned fail");
        assert_eq!(report.verdict("example-21", slot), "accepted legacy");
        assert_eq!(report.verdict("example-01", slot), "accepted pass");
    }
    assert_eq!(report.verdict("example-17", "presence"), "untried skipped");
    assert_eq!(report.verdict("example-21", "presence"), "accepted legacy");
    assert_eq!(report.0["summary"]["illegal"], json!({"tried": 2, "accepted": 1}));
}

#[test]
fn a_server_that_is_back_at_once_still_ends_the_run() {
    for slot in ["roster", "blocking"] {
        let mock =
            Mock::with(
                |it| if adds(it, "fußball@example.org") { Fault::Crash } else { Fault::None },
            );
        let lists = || {
            let state = mock.state.lock().unwrap();
            (state.roster.clone(), state.blocked.clone())
        };
        // These are the owner's, although cases have the same addresses.
        mock.state
            .lock()
            .unwrap()
            .roster
            .insert("π@example.org".into(), "jidgate-probe fan".into());
        mock.state.lock().unwrap().blocked.insert("π@example.org".into());
        let before = lists();

        let ran = mock.probe(&format!("--only example --slot {slot},from --format json"));
        ran.assert_error(&format!("went down at the case example-07 in the slot {slot}"));
        assert_eq!(ran.report().0["outage"], json!({"id": "example-07", "slot": slot}));
        assert_eq!(ran.report().verdict("example-20", slot), "untried skipped");
        assert_ne!(lists(), before);

        let next = mock.probe("--slot from");
        assert!(
            next.out.contains("Removed fußball@example.org, which an earlier run had left"),
            "{next:?}"
        );
        assert_eq!((next.code, lists()), (0, before));
    }
}

#[test]
fn long_addresses_go_only_to_a_server_known_to_survive_them() {
    let folder = tempfile::tempdir().unwrap();
    let saved = folder.path().join("run.json");
    let (save, baseline) = (
        format!("--length-limits --save {}", saved.display()),
        format!("--baseline {}", saved.display()),
    );
    for (name, options, is_sent, code) in [
        ("Other", "", false, 0),
        ("Prosody", "", true, 0),
        ("Other", &save, true, 0),
        ("Other", &baseline, true, 0),
        ("Another", &baseline, false, 1),
    ] {
        let mock = Mock::with(move |stanza| match stanza.find("query") {
            Some(query) if query.attr("xmlns") == "jabber:iq:version" => {
                let version = format!("<name>{name}</name><version>13.0.1</version>");
                Fault::Answer(result(
                    stanza,
                    &format!("<query xmlns='jabber:iq:version'>{version}</query>"),
                ))
            }
            _ => Fault::None,
        });
        let ran = mock.probe(&format!("--only length --slot message {options}"));
        let has_long =
            mock.state.lock().unwrap().stanzas.iter().any(|it| it.attr("to").len() > 200);
        assert_eq!((has_long, ran.code), (is_sent, code), "{name} {options}");
        assert_eq!(ran.out.contains("--length-limits tries them"), !is_sent);
    }
}
