//! The session against a scripted server, on a simulated clock.

use std::time::{Duration, Instant};

use super::config::{Config, Secret};
use super::observer::Observer;
use super::request::Service;
use super::rules::Rules;
use super::session::{Disconnect, Session};

const HEADER: &str = "<?xml version='1.0'?><stream:stream xmlns='jabber:component:accept' \
                      xmlns:stream='http://etherx.jabber.org/streams' id='3BF96D32'>";
const ADDRESSES: &str = "from='juliet@example.com/x' to='jid.example.com'";

struct Bench<'a> {
    session: Session<'a>,
    service: Service<'a>,
    now: Instant,
}

impl Bench<'_> {
    fn hears(&mut self, xml: &str) -> Result<String, Disconnect> {
        self.session.receive(xml.as_bytes(), self.now, &self.service, &mut Vec::new())?;
        Ok(self.session.take_output())
    }

    fn answers(&mut self, xml: &str) -> String {
        self.hears(xml).unwrap()
    }

    fn get(&mut self, payload: &str) -> String {
        self.answers(&format!("<iq type='get' id='1' {ADDRESSES}>{payload}</iq>"))
    }

    fn module_sends(&mut self, name: &str, content: &str) -> String {
        self.answers(&format!(
            "<iq type='get' id='1' from='example.com' to='jid.example.com'>\
             <{name} xmlns='urn:x-jidgate:1'>{content}</{name}></iq>"
        ))
    }

    fn waits(&mut self) -> Result<String, Disconnect> {
        self.now = self.session.deadline();
        self.session.wake(self.now).map(|()| self.session.take_output())
    }
}

fn config(more: &str) -> Config {
    let base = "[component]\ndomain = 'jid.example.com'\nserver = '127.0.0.1:5347'\nhosts = ['example.com']";
    toml::from_str(&format!("{base}\n{more}")).unwrap()
}

fn connecting(more_config: &str, test: impl FnOnce(&mut Bench<'_>)) {
    let (config, secret, now) = (config(more_config), Secret("test".into()), Instant::now());
    let (settings, rules) = (&config.component, &Rules::load(&config).unwrap());
    let service = Service {
        settings,
        rules,
        observer: &Observer::new(&settings.hosts, rules),
        ratings: None,
    };
    test(&mut Bench { session: Session::new(settings, &secret, now), service, now });
}

fn online(more_config: &str, test: impl FnOnce(&mut Bench<'_>)) {
    connecting(more_config, |bench| {
        bench.answers(&format!("{HEADER}<handshake/>"));
        test(bench);
    });
}

fn stream_error(condition: &str) -> String {
    format!(
        "<stream:error><{condition} xmlns='urn:ietf:params:xml:ns:xmpp-streams'/></stream:error>"
    )
}

#[track_caller]
fn assert_has(text: &str, wanted: &str) {
    assert!(text.contains(wanted), "{wanted:?} is not in {text:?}");
}

#[test]
fn the_handshake_is_that_of_xep_0114() {
    connecting("", |bench| {
        assert_has(&bench.session.take_output(), "to='jid.example.com'>");
        // The SHA-1 of "3BF96D32test".
        assert_eq!(
            bench.answers(HEADER),
            "<handshake>aaee83c26aeeafcbabeabfcbcd50df997e0a2a1e</handshake>"
        );
        assert_has(
            &bench.answers("<handshake/>"),
            "to='example.com'><changed xmlns='urn:x-jidgate:1'/>",
        );
    });
}

#[test]
fn each_disconnect_is_told_apart() {
    for (after_header, disconnect) in [
        (stream_error("not-authorized"), Disconnect::WrongSecret),
        (stream_error("host-unknown"), Disconnect::UnknownDomain),
        (stream_error("conflict"), Disconnect::Conflict),
        (
            format!("<handshake/>{}", stream_error("not-authorized")),
            Disconnect::StreamError("not-authorized".into()),
        ),
        ("<handshake/></stream:stream>".into(), Disconnect::Closed),
        ("<stream:features/>".into(), Disconnect::WrongProtocol),
    ] {
        connecting("", |bench| {
            assert_eq!(bench.hears(&format!("{HEADER}{after_header}")), Err(disconnect))
        });
    }
    for other in ["HTTP/1.1 400 Bad Request\r\n", "<stream:stream xmlns='jabber:client' id='1'>"] {
        connecting("", |bench| assert_eq!(bench.hears(other), Err(Disconnect::WrongProtocol)));
    }
}

#[test]
fn a_quiet_server_is_pinged_and_a_silent_one_given_up() {
    online("", |bench| {
        let start = bench.now;
        assert_has(&bench.waits().unwrap(), "<ping ");
        assert_eq!(bench.now - start, Duration::from_secs(15));
        assert_eq!(bench.answers("<iq type='result' id='1' from='example.com'/>"), "");
        while bench.waits().is_ok() {}
        assert_eq!(bench.now - start, Duration::from_secs(15 + 45));
    });
    connecting("", |bench| {
        assert_eq!(bench.waits(), Err(Disconnect::Silent(Duration::from_secs(45))))
    });
}

#[test]
fn jid_prep_is_served_in_each_form() {
    online("", |bench| {
        let deployed = |jid| format!("<jid xmlns='urn:xmpp:jidprep:0'>{jid}</jid>");
        assert_has(
            &bench.get(&deployed("Fußball@Example.com/&lt;")),
            &deployed("fußball@example.com/&lt;"),
        );
        assert_has(&bench.get(&deployed("♚@example.com")), "<jid-malformed ");

        let base64 = |text| {
            format!(
                "<jid-validate-base64-request xmlns='urn:xmpp:jidprep:1'>\
                 <base64-maybe-jid>{text}</base64-maybe-jid></jid-validate-base64-request>"
            )
        };
        let parts = "<valid-jid><localpart>σ</localpart><domainpart>x</domainpart></valid-jid>";
        assert_has(&bench.get(&base64("zqNA\n eA==")), parts);
        assert_has(&bench.get(&base64("AEB4")), "<reason>the localpart may not contain U+0000");
        assert_has(&bench.get(&base64("/w==")), "<reason>the address is not UTF-8");
        assert_has(&bench.get(&base64("?")), "<bad-request ");
        assert_has(
            &bench.get("<jid-validate-request xmlns='urn:xmpp:jidprep:1'/>"),
            "<bad-request ",
        );
    });
}

#[test]
fn every_request_gets_an_answer_and_no_answer_does() {
    online("", |bench| {
        assert_has(&bench.get("<query xmlns='jabber:iq:version'/>"), "<service-unavailable ");
        assert_has(
            &bench.get("<query xmlns='http://jabber.org/protocol/disco#info' node='n'/>"),
            "<item-not-found ",
        );
        assert_has(&bench.get(""), "<bad-request ");
        assert_has(&bench.get("<p:a/>"), "<bad-request ");
        assert_has(&bench.get(&"x".repeat(crate::stanza::MAX_BYTES)), "<policy-violation ");
        for kind in ["iq type='result'", "iq type='error'", "message type='error'", "presence"] {
            assert_eq!(bench.answers(&format!("<{kind} {ADDRESSES}/>")), "");
        }
    });
}

#[test]
fn an_answer_is_never_one_that_would_make_the_server_close_the_stream() {
    online("", |bench| {
        for (addresses, envelope) in [
            (
                "from='a@example.com' to='♚@jid.example.com'",
                "from='jid.example.com' to='a@example.com'>",
            ),
            (
                "from='a@example.com' to='jid.exam\u{AD}ple.com'",
                "from='jid.example.com' to='a@example.com'>",
            ),
            (
                "from='♚@example.com/x' to='a@jid.example.com'",
                "from='a@jid.example.com' to='example.com'>",
            ),
        ] {
            let answer = bench.answers(&format!("<message {addresses}/>"));
            assert_has(&answer, &format!("{envelope}<error type='modify'><jid-malformed "));
        }
        assert_eq!(bench.answers("<message from='a@a_b.example' to='jid.example.com'/>"), "");
        let swelling_id = "'".repeat(200_000);
        assert_eq!(bench.answers(&format!("<message id=\"{swelling_id}\" {ADDRESSES}/>")), "");
    });
}

#[test]
fn a_payload_sent_to_the_component_is_enforced() {
    online("", |bench| {
        let delayed =
            format!("<message {ADDRESSES}><delay xmlns='urn:xmpp:delay' from='♚@x'/></message>");
        assert_has(&bench.answers(&delayed), "Invalid address in the delay stamp");
    });
}

#[test]
fn verdicts_follow_the_mode_and_the_slot() {
    let questions = "<a slot='to'>é@x</a><a slot='to'>♚@x</a><a slot='bookmark'>♚@x</a>\
                     <a slot='roster'>♚@x</a><a slot='from-a-later-version'>♚@x</a>";
    online("[policy.slots]\nroster = 'off'", |bench| {
        let answer = bench.module_sends("ask", questions);
        assert_has(
            &answer,
            "n='5'><v i='2' action='bounce' rule='symbol' part='localpart' type='modify'",
        );
        assert_has(
            &answer,
            "<v i='3' action='report' rule='symbol' part='localpart'></v></verdicts>",
        );
        assert_has(&bench.module_sends("ask", &"<a slot='to'>x</a>".repeat(257)), "<bad-request ");
    });
    online("[policy]\nmode = 'observe'", |bench| {
        let answer = bench.module_sends("ask", questions);
        assert_has(&answer, "<v i='2' action='observe' ");
        assert!(!answer.contains("bounce"));
    });
}

#[test]
fn the_largest_ask_is_answered_in_full() {
    online("", |bench| {
        for name in ["a".repeat(64), "ß".repeat(128), "♚".repeat(80)] {
            let answer =
                bench.module_sends("ask", &format!("<a slot='register'>{name}</a>").repeat(256));
            assert_eq!(answer.matches("<v i=").count(), 256, "{name}");
        }
    });
}

#[test]
fn a_long_tag_is_followed_by_as_much_white_space() {
    online("", |bench| {
        let id = "i".repeat(9000);
        let answer = bench.answers(&format!("<message id='{id}' {ADDRESSES}/>"));
        assert!(answer.ends_with(&" ".repeat(id.len())));
        assert!(bench.get("<ping xmlns='urn:xmpp:ping'/>").ends_with("</iq>"));
    });
}

#[test]
fn only_a_configured_host_may_ask() {
    online("", |bench| {
        for sender in ["juliet@example.com", "example.com/x", "example.net", "jid.example.com"] {
            let ask = format!("<iq type='get' from='{sender}'><ask xmlns='urn:x-jidgate:1'/></iq>");
            assert_has(&bench.answers(&ask), "<forbidden ");
        }
    });
}

#[test]
fn the_epoch_follows_the_policy_and_nothing_else() {
    let epoch = |more| Rules::load(&config(more)).unwrap().epoch;
    assert_eq!(epoch(""), epoch("[log]\nlevel = 'debug'\n[policy.slots]\nto = 'bounce'"));
    for change in [
        "[policy]\nmode = 'observe'",
        "[policy]\nallow = ['leading-space']",
        "[policy.slots]\nto = 'off'",
    ] {
        assert_ne!(epoch(""), epoch(change));
    }
}

#[test]
fn a_module_cannot_swell_or_break_the_metrics() {
    online("", |bench| {
        let count = |rule: &str| {
            format!("<count slot='to' source='cache' action='bounce' rule='{rule}' n='1'/>")
        };
        let counts: String = (0..1000).map(|n| count(&format!("r{n}"))).collect();
        bench.module_sends("hello", &(count("a&quot;&#10;b") + &counts));
        let metrics = bench.service.observer.metrics.encode().unwrap();
        assert!(metrics.matches("jidgate_verdicts_total{").count() <= 128);
        assert_has(&metrics, r#"{slot="to",rule="other",action="bounce",source="cache"} 875"#);
    });
}

#[test]
fn long_new_addresses_give_way_before_an_answer_is_too_long() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "old,new\nold.example,new.example\n").unwrap();
    online(&format!("[policy]\nmoved = '{}'", file.path().display()), |bench| {
        assert!(bench.module_sends("hello", "").contains(" moved='old.example'"));
        let question = format!("<a slot='to'>{}@old.example</a>", "é".repeat(120));
        let uri = format!(" uri='xmpp:{}@new.example'", "%C3%A9".repeat(120));
        assert!(bench.module_sends("ask", &question).contains(&uri));
        let answer = bench.module_sends("ask", &question.repeat(256));
        assert_eq!(answer.matches("condition='gone'").count(), 256);
        assert!(answer.len() <= 256 << 10 && !answer.contains("uri="));
    });
}
