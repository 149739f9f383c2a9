//! The four reports, saved runs and the baseline.

use std::fs;
use std::path::PathBuf;

use tempfile::TempDir;

use crate::mock::{Fault, Mock, bounce, result};
use crate::support::Element;
use crate::{Ran, probe};

const HOSTILE: &str = "&lt;script>alert(1)&lt;/script>\u{202E}\u{9B}";

/// Saved runs of a server that conforms, of one that accepts `♚@`, and of one that refuses it badly.
struct Runs(TempDir);

impl Runs {
    fn new() -> Self {
        let runs = Self(tempfile::tempdir().unwrap());
        for (name, condition) in
            [("good", "jid-malformed"), ("lax", "item-not-found"), ("rude", "bad-request")]
        {
            let mock = Mock::with(move |stanza| match stanza.attr("to") {
                "♚@example.org" => {
                    let text = format!(
                        "<text xmlns='urn:ietf:params:xml:ns:xmpp-stanzas'>{HOSTILE}</text></error>"
                    );
                    Fault::Answer(bounce(stanza, "modify", condition).replace("</error>", &text))
                }
                _ if stanza.find("query").is_some() => {
                    let version = format!("<name>{name}</name><version>{HOSTILE}</version>");
                    Fault::Answer(result(
                        stanza,
                        &format!("<query xmlns='jabber:iq:version'>{version}</query>"),
                    ))
                }
                _ => Fault::None,
            });
            let ran = mock.probe(&format!(
                "--only example-2 --slot message --save {}",
                runs.path(name).display()
            ));
            assert_eq!(ran.code, i32::from(name != "good"), "{ran:?}");
            assert_eq!(ran.out, runs.report(&format!("--load {name}")).out);
        }
        runs
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn report(&self, arguments: &str) -> Ran {
        crate::command(arguments).current_dir(self.0.path()).output().unwrap().into()
    }
}

#[test]
fn every_report_shows_a_failure_with_its_stanzas_as_text() {
    let runs = Runs::new();
    for format in ["text", "json", "junit", "html"] {
        let ran = runs.report(&format!("--load rude --format {format}"));
        assert_eq!(ran.code, 1);
        let quote = if ["junit", "html"].contains(&format) { "&#39;" } else { "'" };
        assert!(ran.out.contains(&format!("to={quote}♚@example.org{quote}")), "{}", ran.out);
        assert!(ran.out.contains("bad-request xmlns="), "{}", ran.out);
        assert!(!ran.out.contains(['\u{202E}', '\u{9B}']), "{}", ran.out);
    }
    let html = runs.report("--load good lax rude --format html").out;
    assert_eq!(html.matches("<th scope=\"col\">").count(), 2 * 3);
    assert_eq!(html.matches("<details ").count(), 4 * 3);
    for (class, squares) in [("gets-in", 1), ("improper", 1), ("right", 10)] {
        assert_eq!(html.matches(&format!("<a class=\"{class}\"")).count(), squares, "{class}");
    }
    assert!(!html.contains("<script") && !html.contains("src=") && !html.contains("http:"));
}

#[test]
fn text_puts_runs_side_by_side() {
    let out = Runs::new().report("--load good lax rude").out;
    let row = |heading: &str| {
        let line = out.lines().find(|line| line.starts_with(&format!("| {heading} "))).unwrap();
        line.split('|').skip(2).take(3).map(str::trim).collect::<Vec<_>>()
    };
    assert_eq!(row("address-localpart-prep"), ["all 2 pass", "1 legacy of 2", "1 fail of 2"]);
    assert!(out.lines().nth(2).unwrap().starts_with("| illegal addresses that get in | 0 of 4 "));
    assert_eq!(row("illegal addresses that get in"), ["0 of 4", "1 of 4", "0 of 4"]);
    assert_eq!(row("address-resource-prep"), ["skipped"; 3]);
    assert_eq!(row("invalid but accepted"), ["0", "1", "0"]);
    assert_eq!(row("follows"), ["RFC 7622", "neither", "RFC 7622"]);
    assert!(out.ends_with("follows RFC 7622; 1 refusal has the wrong condition.\n"), "{out}");
}

#[test]
fn a_report_leads_with_addresses_each_counted_once() {
    let mock = Mock::with(|stanza| match stanza.attr("to") {
        "♚@example.org" => Fault::Answer(bounce(stanza, "cancel", "item-not-found")),
        "π@example.org" => Fault::Answer(bounce(stanza, "modify", "jid-malformed")),
        "PROBE@example.com/jidgate-probe" => {
            Fault::Answer(bounce(stanza, "cancel", "item-not-found"))
        }
        _ => Fault::None,
    });
    let cases = "example-01,example-08,example-20,example-21,local-own-capitals";
    let out = mock.probe(&format!("--only {cases} --slot message,iq,roster")).out;
    assert_eq!(
        out.lines().skip(2).take(2).collect::<Vec<_>>(),
        [
            "Illegal addresses that get in: 1 of 2",
            "Legal ones refused or changed: 2 of 3 (1 refused, 1 changed)"
        ]
    );
    assert!(!out.contains("--allow-legacy"));
    let lax = mock.probe("--only example-21 --slot message");
    assert!(lax.code == 1 && lax.out.ends_with("With --allow-legacy it is 0.\n"), "{lax:?}");
}

#[test]
fn a_run_of_the_first_release_is_still_a_baseline() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("old.json");
    let mock = Mock::with(|stanza| match stanza.attr("to") {
        "π@example.org" => Fault::Answer(format!("<message id='{}'/>", stanza.attr("id"))),
        _ => Fault::None,
    });
    let cases = "--only example-08 --slot message --format json";
    let mut run = mock.probe(cases).report().0;
    assert_eq!(run["cases"][0]["observed"], "returned");
    for field in ["login", "outage", "cleaned"] {
        run.as_object_mut().unwrap().remove(field).unwrap();
    }
    run["cases"][0]["observed"] = "accepted".into();
    run["cases"][0]["outcome"] = "pass".into();
    let mut code_against = |condition: Option<&str>| {
        run["cases"][0]["condition"] = condition.into();
        fs::write(&path, run.to_string()).unwrap();
        mock.probe(&format!("{cases} --baseline {}", path.display())).code
    };
    assert_eq!([code_against(None), code_against(Some("item-not-found"))], [0, 1]);
}

#[test]
fn only_a_regression_fails_against_a_baseline_and_junit_agrees() {
    let runs = Runs::new();
    for (arguments, failures, skipped) in [
        ("--load lax", 1, 0),
        ("--load lax --allow-legacy", 0, 1),
        ("--load rude --allow-legacy", 1, 0),
        ("--load lax --baseline lax", 0, 1),
        ("--load good --baseline lax", 0, 0),
        ("--load rude --baseline lax", 0, 1),
        ("--load rude --baseline good", 1, 0),
        ("--load lax --baseline good", 1, 0),
        ("--load lax --baseline rude", 1, 0),
    ] {
        let ran = runs.report(&format!("{arguments} --format junit"));
        let suites = Element::parse(&ran.out).unwrap();
        let counts = ["testcase", "failure", "skipped"].map(|name| suites.find_all(name).len());
        assert_eq!((ran.code as usize, counts), (failures, [4, failures, skipped]), "{arguments}");
        assert_eq!(
            ["tests", "failures", "skipped"]
                .map(|name| suites.attr(name).parse::<usize>().unwrap()),
            counts
        );
    }
    assert!(
        runs.report("--load lax --baseline good").out.contains("legacy (regression) example-21")
    );
    assert!(!runs.report("--load lax --baseline lax").out.contains("example-21"));
}

#[test]
fn a_saved_run_is_checked_when_it_is_read() {
    let runs = Runs::new();
    let good = fs::read_to_string(runs.path("good")).unwrap();
    let edited = |from: &str, to: &str, arguments| {
        assert!(good.contains(from));
        fs::write(runs.path("edited"), good.replace(from, to)).unwrap();
        runs.report(arguments)
    };
    assert_eq!(edited("\"host\":", "\"later\": [], \"host\":", "--load edited").code, 0);
    assert_eq!(edited("example-21", "gone", "--load lax --baseline edited").code, 0);
    edited("\"version\": 1", "\"version\": 2", "--load edited").assert_error("it is in format 2");
    edited("\"cases\"", "\"\"\"", "--load edited").assert_error("edited: it is no saved run");
    edited("example-21", "example-20", "--load edited").assert_error("example-20 in message twice");
    edited("example-", "x-", "--load good --baseline edited").assert_error("no result in common");
    runs.report("--load good lax --format json").assert_error("JSON holds one run");
    probe("--load /nonexistent.json").assert_error("/nonexistent.json");
}
