//! `jidgate rdap lookup`, and the library's client.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use jidgate::Domainpart;
use jidgate::trust::ErrorKind;
use jidgate::trust::rdap::{Bootstrap, Client};
use serde_json::{Value, json};

use crate::mock::{Mock, Reply, domain, http_date};
use crate::site::{Ran, Site};
use crate::support::{Port, shared};

fn lookup(registry: &Mock, arguments: &str) -> Ran {
    Site::with_registries(&[&registry.url])
        .run(&format!("rdap lookup --bootstrap dns.json {arguments}"))
}

fn found() -> Reply {
    Reply::json(&domain("a.test", 3, "active"))
}

/// A server that gives `first` once, and from then on `then`.
fn at_first(first: impl Fn() -> Reply + Send + Sync + 'static, then: fn() -> Reply) -> Mock {
    let done = AtomicBool::new(false);
    Mock::new(move |_| if done.swap(true, Ordering::Relaxed) { then() } else { first() })
}

#[test]
#[ignore = "needs JIDGATE_TEST_DATA"]
fn every_real_response_gives_its_registration_date() {
    let real = shared("rdap/real");
    let folders = std::fs::read_dir(real).unwrap().flatten();
    let mut dates = 0;
    for file in folders.flat_map(|folder| std::fs::read_dir(folder.path()).unwrap().flatten()) {
        let body = std::fs::read(file.path()).unwrap();
        let response: Value = serde_json::from_slice(&body).unwrap_or_default();
        let mut events = response["events"].as_array().into_iter().flatten();
        let event = events.find(|event| event["eventAction"] == "registration");
        let Some(event) = event.filter(|_| response["objectClassName"] == "domain") else {
            continue;
        };

        let name = response["ldhName"].as_str().unwrap();
        let ran = lookup(&Mock::new(move |_| Reply::ok(body.clone())), &format!("{name} --json"));
        assert_eq!(ran.code, 0, "{ran:?}");
        let answer = ran.json();
        // All of them are in UTC, however they spell it.
        let (date, given) =
            (answer["registered"].as_str().unwrap(), event["eventDate"].as_str().unwrap());
        assert!(date[..19] == given[..19] && date.ends_with('Z'), "{name}: {date} for {given}");
        assert!(answer["registrar"].is_string(), "{name}");
        dates += 1;
    }
    assert_eq!(dates, 18);
}

#[test]
#[ignore = "needs JIDGATE_TEST_DATA"]
fn ianas_file_is_read_and_lacks_de() {
    let file = shared("rdap/iana/dns.json");
    let mut table: Value = serde_json::from_slice(&std::fs::read(file).unwrap()).unwrap();
    let registry = Mock::new(|_| Reply::status(404));
    // Every server in it becomes a path on the mock.
    for service in table["services"].as_array_mut().unwrap() {
        for url in service[1].as_array_mut().unwrap() {
            *url =
                format!("{}/{}", registry.url, url.as_str().unwrap().split_once("://").unwrap().1)
                    .into();
        }
    }
    let site = Site::new();
    site.write("dns.json", table.to_string());
    let outcome =
        |name| site.run(&format!("rdap lookup {name} --bootstrap dns.json --json")).json();
    assert_eq!(outcome("example.de")["outcome"], "no-service");
    assert_eq!(outcome("example.com")["outcome"], "not-registered");
    assert_eq!(registry.paths(), ["/rdap.verisign.com/com/v1/domain/example.com"]);
}

#[test]
fn an_address_is_reduced_and_a_faulty_response_is_still_read() {
    let response = json!({
        "rdapConformance": ["rdap_level_0"], "objectClassName": "domain",
        "ldhName": "XN--BCHER-KVA.CO.UK.", "status": ["serverHold"],
        "events": [
            {"eventAction": "expiration", "eventDate": "2040-01-02T03:04:05Z"},
            {"eventAction": "registration", "eventDate": "2020-01-02T03:04:05.000+0100"},
        ],
        "entities": [{
            "objectClassName": "entity", "roles": ["registrar"],
            "vcardArray": ["vcard", [["version", {}, "text", "4.0"], ["fn", {}, "text", "R\u{1b}[2J"]]],
        }],
    });
    let registry = Mock::new(move |_| Reply::json(&response));
    let answer = lookup(&registry, "♚@Chat.Bücher.co.uk/a@b --json").json();
    assert_eq!(registry.paths(), ["/domain/xn--bcher-kva.co.uk"]);
    assert!(registry.heads()[0].contains("accept: application/rdap+json"));
    assert_eq!(answer["domain"], "xn--bcher-kva.co.uk");
    assert_eq!(answer["registered"], "2020-01-02T02:04:05Z");
    assert_eq!(answer["expires"], "2040-01-02T03:04:05Z");
    assert_eq!((&answer["status"], &answer["on_hold"]), (&json!(["serverHold"]), &json!(true)));
    assert_eq!(answer["violations"][0]["pointer"], "/events/1/eventDate");

    let ran = lookup(&registry, "bücher.co.uk");
    assert_eq!(ran.code, 0);
    for words in ["registrar:  R<U+001B>[2J", "serverHold (on hold)", "/events/1/eventDate"] {
        assert!(ran.out.contains(words), "{ran:?}");
    }
}

#[test]
fn no_service_not_registered_and_could_not_ask_are_three_answers() {
    let (empty, closed) = (Mock::new(|_| Reply::status(404)), Port::reserve());
    let closed = format!("http://127.0.0.1:{}", closed.number);
    for (site, code, outcome, words) in [
        (Site::new(), 2, "no-service", "a.test: no RDAP service for .test"),
        (Site::with_registries(&[&empty.url]), 1, "not-registered", "a.test: not registered"),
        (Site::with_registries(&[&closed]), 2, "could-not-ask", "could not ask about a.test"),
    ] {
        let ran = site.run("rdap lookup a.test --bootstrap dns.json");
        assert!(ran.code == code && format!("{}{}", ran.out, ran.err).contains(words), "{ran:?}");
        let answer = site.run("rdap lookup a.test --bootstrap dns.json --json").json();
        assert_eq!((&answer["outcome"], &answer["registered"]), (&json!(outcome), &Value::Null));
    }
}

#[test]
fn what_is_no_answer_is_named() {
    let html: fn() -> Reply = || Reply::ok("<html>");
    let replies = [
        (html, "bad-response", "not JSON"),
        (|| Reply::ok("[".repeat(100_000)), "bad-response", "not JSON"),
        (|| Reply::ok("[]"), "bad-response", "not a domain object"),
        (|| Reply::ok(r#"{"message":"quota exceeded"}"#), "bad-response", "not a domain object"),
        (|| Reply::json(&domain("b.test", 1, "active")), "bad-response", "about `b.test`"),
        (|| Reply::status(302).with("Location", "a.test"), "bad-response", "more than 5 times"),
        (|| Reply::ok(" ".repeat((1 << 20) + 1)), "too-large", "more than 1 MiB"),
        (|| Reply::status(500), "unreachable", "500"),
        (|| Reply::status(422), "rate-limited", "try again in"),
    ];
    for (reply, kind, words) in replies {
        let ran = lookup(&Mock::new(move |_| reply()), "a.test --json");
        ran.assert_failed(words);
        assert_eq!(ran.json()["error"]["kind"], kind);
    }
    lookup(&Mock::new(|_| Reply::hang()), "a.test --timeout 1").assert_failed("within 1 s");
}

#[test]
fn what_cannot_be_registered_is_not_asked_about() {
    let registry = Mock::new(|_| found());
    for (name, words) in [("co.uk", "public suffix"), ("a@[::1]", "IP address"), ("a..b", "label")]
    {
        let ran = lookup(&registry, name);
        assert!(ran.code == 1 && ran.err.contains(words), "{ran:?}");
    }
    assert!(registry.paths().is_empty());
}

#[test]
fn redirects_are_followed_and_a_broken_server_is_passed_over() {
    let last = Mock::new(|_| found());
    let target = format!("{}/moved", last.url.replace("127.0.0.1", "localhost"));
    let location = target.clone();
    let moved = Mock::new(move |_| Reply::status(301).with("Location", &location));
    let broken = Mock::new(|_| Reply::status(502));
    let site = Site::with_registries(&[&broken.url, &moved.url]);
    let answer = site.run("rdap lookup a.test --bootstrap dns.json --json").json();
    assert_eq!((&answer["source"], &answer["age_days"]), (&json!(target), &json!(3)));
    assert_eq!(answer["violations"], json!([]));
}

#[test]
fn a_short_retry_after_is_waited_for() {
    let times = Arc::new(Mutex::new(Vec::new()));
    let seen = times.clone();
    let registry = Mock::new(move |_| {
        let mut seen = seen.lock().unwrap();
        seen.push(SystemTime::now());
        if seen.len() == 1 { Reply::status(429).with("Retry-After", "1") } else { found() }
    });
    assert_eq!(lookup(&registry, "a.test --timeout 60").code, 0);
    let times = times.lock().unwrap();
    assert!(times[1].duration_since(times[0]).unwrap() >= Duration::from_secs(1));
}

#[tokio::test]
async fn a_long_retry_after_keeps_later_lookups_away() {
    for (status, retry_after) in
        [(429, "3600".into()), (403, http_date(3600)), (503, "3600".into())]
    {
        let registry =
            at_first(move || Reply::status(status).with("Retry-After", &retry_after), found);
        let bootstrap = Bootstrap::from_json(r#"{"services": []}"#).unwrap();
        let client = Client::new(bootstrap.with_server("test", &registry.url).unwrap());
        for name in ["a.test", "b.test"] {
            let error = client.lookup(&Domainpart::parse(name).unwrap()).await.unwrap_err();
            assert_eq!(error.kind(), ErrorKind::RateLimited);
            assert!((3000..=3600).contains(&error.retry_after().unwrap().as_secs()));
        }
        assert_eq!(registry.paths().len(), 1);
    }
}

#[test]
fn an_override_beats_the_table_and_needs_no_download() {
    let (registry, mirror) = (Mock::new(|_| found()), Mock::new(|_| Reply::status(500)));
    let line =
        format!("rdap lookup a.test --bootstrap {} --server .TEST={}/v1", mirror.url, registry.url);
    assert_eq!(Site::new().run(&line).code, 0);
    assert_eq!(registry.paths(), ["/v1/domain/a.test"]);
    assert!(mirror.paths().is_empty());
}

#[test]
fn a_downloaded_table_is_kept_and_outlives_its_source() {
    let registry = Mock::new(|_| found());
    let table = json!({"services": [[["test"], [registry.url]]]});
    let (site, copy) = (Site::new(), table.clone());
    let run = |mirror: &Mock| site.run(&format!("rdap lookup a.test --bootstrap {}/t", mirror.url));

    let steady = Mock::new(move |_| Reply::json(&copy));
    assert_eq!((run(&steady).code, run(&steady).code, steady.paths().len()), (0, 0, 1));
    for file in std::fs::read_dir(site.path(".cache/jidgate")).unwrap() {
        std::fs::write(file.unwrap().path(), "{damaged").unwrap();
    }
    assert_eq!((run(&steady).code, steady.paths().len()), (0, 2));

    let failing = at_first(move || Reply::json(&table).with("Expires", "0"), found);
    assert_eq!(run(&failing).code, 0);
    let ran = run(&failing);
    assert!(ran.code == 0 && ran.err.contains("using an expired copy"), "{ran:?}");
    run(&Mock::new(|_| Reply::status(404))).assert_failed("no bootstrap file");
}

#[test]
fn a_bad_bootstrap_file_is_named() {
    let site = Site::new();
    site.run("rdap lookup a.test --bootstrap absent.json").assert_failed("absent.json");
    site.write("dns.json", "{}");
    site.run("rdap lookup a.test --bootstrap dns.json")
        .assert_failed("dns.json: not an RDAP bootstrap");
}

#[test]
fn age_runs_from_the_last_reregistration_and_is_unknown_under_a_shared_suffix() {
    let registry = Mock::new(|path| {
        let name = path.trim_start_matches("/domain/");
        let mut response = domain(name, 900, "active");
        for days in [400, 3, 200].into_iter().filter(|_| name == "again.test") {
            let mut event = domain(name, days, "active")["events"][0].take();
            event["eventAction"] = "reregistration".into();
            response["events"].as_array_mut().unwrap().push(event);
        }
        Reply::json(&response)
    });
    let site = Site::with_registries(&[&registry.url]);
    site.configure(1, "[strangers]");
    let young = |name: &str| {
        let report = site.run(&format!("explain {name} --config jidgate.toml --json")).json();
        let mut signals = report["signals"].as_array().unwrap().iter();
        signals.find(|signal| signal["name"] == "young").unwrap()["state"].clone()
    };
    for (name, age, suffix, state) in [
        ("im.again.test", Some(3), None, "raised"),
        ("duckdns.org", Some(900), None, "clear"),
        ("new.duckdns.org", None, Some("duckdns.org"), "unknown"),
        ("muc.new.duckdns.org", None, Some("duckdns.org"), "unknown"),
    ] {
        let answer = lookup(&registry, &format!("{name} --json")).json();
        assert_eq!((answer["age_days"].as_u64(), answer["shared_suffix"].as_str()), (age, suffix));
        assert_eq!(answer["reregistered"].is_string(), age == Some(3), "{name}");
        assert_eq!(young(name), state, "{name}");
    }
    assert!(lookup(&registry, "again.test").out.contains(", and again "));
    assert!(lookup(&registry, "new.duckdns.org").out.contains("shared suffix duckdns.org"));

    // Only a hold could be learnt from the suffix's registry.
    site.configure(1, "[strangers]\nactions.hold = 'off'");
    let asked = registry.paths().len();
    assert_eq!((young("new.duckdns.org"), registry.paths().len()), (json!("unknown"), asked));
}

#[test]
fn cache_control_decides_whether_a_table_is_kept_and_outlives_its_server() {
    for (control, downloads, files, code) in [
        ("max-age=3600", 1, 1, 0),
        ("max-age=0", 2, 1, 0),
        ("max-age=0, must-revalidate", 2, 1, 2),
        ("no-cache", 2, 1, 2),
        ("no-store", 2, 0, 2),
    ] {
        let registry = Mock::new(|_| found());
        let table = json!({"services": [[["test"], [registry.url]]]});
        let expires = http_date(if downloads == 1 { 0 } else { 3600 });
        let mirror = at_first(
            move || Reply::json(&table).with("Cache-Control", control).with("Expires", &expires),
            || Reply::status(500),
        );
        let site = Site::new();
        let line = format!("rdap lookup a.test --bootstrap {} --cache-dir kept", mirror.url);
        assert_eq!(site.run(&line).code, 0);
        let kept = std::fs::read_dir(site.path("kept")).map_or(0, Iterator::count);
        let second = site.run(&line).code;
        assert_eq!((mirror.paths().len(), kept, second), (downloads, files, code), "{control}");
    }
}
