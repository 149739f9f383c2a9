//! What the probe makes of a server that misbehaves, and how it behaves itself.

use std::sync::mpsc;
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::mock::{Fault, Mock, adds, bounce, result, stream_error};
use crate::support::{Element, PATIENCE};
use crate::{Ran, command, plaintext, probe};

const EXAMPLES: &str = "--only example --format json";

fn is_to_king(stanza: &Element) -> bool {
    stanza.attr("to") == "♚@example.org"
}

#[test]
fn a_conforming_server_passes_and_nothing_goes_to_a_third_party() {
    let mock = Mock::conforming();
    let ran = mock.probe("--length-limits --format json");
    let report = ran.report();
    assert_eq!((ran.code, report.not_passed()), (0, vec![]));
    assert_eq!(report.0["summary"]["follows"], "rfc7622");
    assert_eq!(report.0["summary"]["features"].as_object().unwrap().len(), 6);

    let state = mock.state.lock().unwrap();
    assert!(state.roster.is_empty() && state.blocked.is_empty());
    for stanza in &state.stanzas {
        assert!(stanza.find("body").is_none());
        assert!(stanza.name != "presence" || !stanza.attr("to").is_empty(), "a broadcast");
        let to = stanza.attr("to").split('/').next().unwrap().to_lowercase();
        let (local, domain) = to.rsplit_once('@').unwrap_or(("", &to));
        let domain = domain.trim_end_matches(":5222").trim_end_matches(['.', '。', '．', '｡', ' ']);
        let is_local = domain == "example.com"
            && (["", "probe"].contains(&local) || local.starts_with("jidgate-probe-"));
        let is_reserved = domain.ends_with("invalid") || domain.ends_with("example.org");
        assert!(is_local || is_reserved || domain.is_empty(), "{stanza:?}");
    }
}

#[test]
fn each_way_of_not_refusing_is_shown_as_itself() {
    type Misdeed = fn(&Element) -> Fault;
    let misdeeds: [(&str, Misdeed); 7] = [
        ("closed", |_| Fault::Close(stream_error("not-well-formed"))),
        ("closed", |_| Fault::Close("<a>".repeat(100_000))),
        ("dropped", |_| Fault::Answer(String::new())),
        ("returned", |it| Fault::Answer(format!("<{} id='{}'/>", it.name, it.attr("id")))),
        ("wrong-condition", |it| Fault::Answer(bounce(it, "modify", "bad-request"))),
        ("error", |it| Fault::Answer(bounce(it, "wait", "internal-server-error"))),
        ("accepted", |it| Fault::Answer(bounce(it, "cancel", "item-not-found"))),
    ];
    for (observed, misdeed) in misdeeds {
        let mock = Mock::with(move |it| if is_to_king(it) { misdeed(it) } else { Fault::None });
        let ran = mock.probe(&format!("{EXAMPLES} --slot message,iq"));
        let expected = ["message", "iq"].map(|slot| format!("example-21 {slot} {observed}"));
        assert_eq!((ran.code, ran.report().not_passed()), (1, expected.into()));
    }
}

#[test]
fn a_refusal_that_comes_after_the_round_trip_counts() {
    for bounces_plain_addresses in [true, false] {
        let mock = Mock::with(move |stanza| match stanza.attr("to") {
            _ if stanza.name != "message" => Fault::None,
            to if jidgate::Jid::parse(to).is_err() => Fault::Overtaken,
            _ if bounces_plain_addresses => Fault::None,
            _ => Fault::Answer(String::new()),
        });
        let report = mock.probe(&format!("{EXAMPLES} --slot message")).report();
        assert_eq!(report.not_passed(), [""; 0]);
        assert_eq!(report.verdict("example-23", "message"), "refused pass");
    }
}

#[test]
fn a_server_that_stops_answering_ends_the_slot() {
    let mut is_deaf = false;
    let mock = Mock::with(move |stanza| {
        is_deaf |= stanza.attr("to").starts_with("henry");
        if is_deaf && stanza.find("bind").is_none() {
            Fault::Answer(String::new())
        } else {
            Fault::None
        }
    });
    let ran = probe(&format!(
        "{} {EXAMPLES} --slot message",
        plaintext(mock.port).replace("timeout 90", "timeout 2")
    ));
    ran.assert_error("the slot message was cut short: the server has stopped answering");
    assert_eq!(ran.report().verdict("example-20", "message"), "timeout fail");
    assert_eq!(ran.report().verdict("example-23", "message"), "untried skipped");
}

#[test]
fn a_rate_limit_is_waited_out() {
    type Limit = fn(&Element) -> Fault;
    let limits: [Limit; 3] = [
        |stanza| Fault::Answer(bounce(stanza, "wait", "policy-violation")),
        |stanza| Fault::Answer(bounce(stanza, "wait", "resource-constraint")),
        |_| Fault::Close(stream_error("policy-violation")),
    ];
    for limit in limits {
        let (mut since, mut refusals) = (None, 0);
        let mock = Mock::with(move |stanza| {
            if !is_to_king(stanza)
                || since.get_or_insert_with(Instant::now).elapsed() > Duration::from_millis(250)
            {
                return Fault::None;
            }
            refusals += 1;
            assert!(refusals <= 2, "the probe did not slow down");
            limit(stanza)
        });
        let ran = mock.probe("--only example-2 --slot message --format json");
        assert_eq!((ran.code, ran.report().not_passed()), (0, vec![]));
    }
}

#[test]
fn a_missing_feature_is_skipped() {
    let mock = Mock::with(|stanza| match stanza.find("blocklist").or(stanza.find("bind")) {
        Some(bind) if bind.name == "bind" => {
            let jid = "<jid>probe@example.com/picked</jid>";
            Fault::Answer(result(
                stanza,
                &format!("<bind xmlns='urn:ietf:params:xml:ns:xmpp-bind'>{jid}</bind>"),
            ))
        }
        Some(_) => Fault::Answer(bounce(stanza, "cancel", "service-unavailable")),
        None => Fault::None,
    });
    let ran = mock.probe(&format!("{EXAMPLES} --register"));
    let summary = &ran.report().0["summary"];
    assert_eq!(ran.code, 0, "{:?}", ran.report().not_passed());
    for (slot, outcome) in
        [("bind", "skipped"), ("blocking", "skipped"), ("register", "skipped"), ("roster", "pass")]
    {
        assert_eq!(summary["slots"][slot]["outcome"], outcome, "{slot}");
    }
}

#[test]
fn a_forged_sender_that_is_delivered_fails() {
    let mock = Mock::with(|stanza| match (stanza.attr("from"), stanza.attr("id")) {
        ("", _) => Fault::None,
        (from, id) => Fault::Answer(format!("<message id='{id}' from='{from}'/>")),
    });
    let report = mock.probe("--slot from --format json").report();
    assert_eq!(report.not_passed(), ["forged-from from accepted"]);
    assert!(
        report.0["summary"]["verdict"].as_str().unwrap().ends_with("it delivers a forged sender")
    );
}

#[test]
fn an_item_whose_answer_was_lost_is_taken_out_again() {
    let mock =
        Mock::with(
            |it| if adds(it, "π@example.org") { Fault::CloseAfterwards } else { Fault::None },
        );
    let report = mock.probe(&format!("{EXAMPLES} --slot roster,blocking")).report();
    assert_eq!(report.not_passed(), ["example-08 roster closed", "example-08 blocking closed"]);
    let state = mock.state.lock().unwrap();
    assert!(state.roster.is_empty() && state.blocked.is_empty());
}

#[test]
fn an_item_that_cannot_be_taken_out_is_named() {
    let mock = Mock::with(|stanza| match stanza.find("unblock").and_then(|it| it.find("item")) {
        Some(item) if item.attr("jid") == "π@example.org" => Fault::Answer(result(stanza, "")),
        _ => Fault::None,
    });
    mock.probe("--only example-08")
        .assert_error("the block list could not be put back: check π@example.org");
}

#[test]
fn a_list_that_gives_nothing_back_is_not_filled() {
    let mock = Mock::with(|stanza| match stanza.find("unblock") {
        Some(_) => Fault::Answer(bounce(stanza, "cancel", "not-allowed")),
        None => Fault::None,
    });
    mock.probe("--slot blocking").assert_error("check jidgate-probe-nobody@probe.invalid");
    assert_eq!(mock.state.lock().unwrap().blocked.len(), 1);
}

#[test]
fn a_signal_ends_the_run_with_the_lists_as_they_were() {
    for (slot, signal) in [("roster", Signal::SIGINT), ("blocking", Signal::SIGTERM)] {
        let (tell, pid) = mpsc::channel();
        let mock = Mock::with(move |stanza| {
            if !adds(stanza, "π@example.org") {
                return Fault::None;
            }
            kill(pid.recv_timeout(PATIENCE).unwrap(), signal).unwrap();
            Fault::CloseAfterwards
        });
        mock.state.lock().unwrap().roster.insert("nurse@example.com".into(), "Nurse".into());
        mock.state.lock().unwrap().blocked.insert("tybalt@example.com".into());
        let child = command(&format!("{} --slot {slot} --format json", plaintext(mock.port)))
            .spawn()
            .unwrap();
        tell.send(Pid::from_raw(child.id() as i32)).unwrap();
        let ran = Ran::from(child.wait_with_output().unwrap());

        ran.assert_error("interrupted");
        assert_eq!(ran.report().verdict("example-01", slot), "accepted pass");
        assert_eq!(ran.report().verdict("length-local-1", slot), "untried skipped");
        let state = mock.state.lock().unwrap();
        assert_eq!(state.roster, [("nurse@example.com".into(), "Nurse".into())].into());
        assert_eq!(state.blocked, ["tybalt@example.com".into()].into());
    }
}
