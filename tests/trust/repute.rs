//! `jidgate repute query`, and the library's client.

use std::sync::{Arc, Mutex};

use jidgate::trust::ErrorKind;
use jidgate::trust::repute::{Answer, Client, Reason};
use rustls::pki_types::PrivateKeyDer;
use serde_json::json;

use crate::mock::{Mock, Reply, TEMPLATE, http_date};
use crate::site::{Ran, Site};
use crate::support::Port;

const ABOUT: &str = r#""rater": "r.test", "assertion": "spam", "rated": "bücher.test""#;

/// A response with these reputons, in which `@` stands for the three members that name things.
fn reputons(list: &str) -> Reply {
    Reply::ok(format!(
        r#"{{"application": "xmpp-id", "reputons": [{}]}}"#,
        list.replace('@', ABOUT)
    ))
}

fn rated() -> Reply {
    reputons(r#"{@, "rating": 0.25}"#)
}

fn query(site: &Site, service: &str, options: &str) -> Ran {
    site.run(&format!(
        "repute query bücher.test --service {service} --application xmpp-id {options}"
    ))
}

async fn ask(client: &Client) -> Result<Answer, ErrorKind> {
    client.query("xmpp-id", "XN--BCHER-KVA.test.", Some("spam")).await.map_err(|error| error.kind())
}

#[tokio::test]
async fn reputons_are_read_by_rfc_7071() {
    use Reason::{Expired, Invalid, Irrelevant, NoData};
    let cases = [
        (r#"{@, "rating": 0}"#, None),
        (r#"{@, "rating": 1, "sample-size": 18446744073709551615, "x": [{}]}"#, None),
        (r#"{@, "rating": 1e-1, "expires": 18446744073709551615}"#, None),
        (r#"{}"#, Some(NoData)),
        (r#"{@, "rating": 1, "sample-size": 0}"#, Some(NoData)),
        (r#"{@, "rating": 1, "expires": 1}"#, Some(Expired)),
        (
            r#"{"rater": "r", "assertion": "spam", "rated": "b.test", "rating": 1}"#,
            Some(Irrelevant),
        ),
        (
            r#"{"rater": "r", "assertion": "x", "rated": "bücher.test", "rating": 1}"#,
            Some(Irrelevant),
        ),
        (r#"{@}"#, Some(Invalid)),
        (r#"{"assertion": "spam", "rated": "bücher.test", "rating": 1}"#, Some(Invalid)),
        (r#"{@, "rating": 1.001}"#, Some(Invalid)),
        (r#"{@, "rating": -0.1}"#, Some(Invalid)),
        (r#"{@, "rating": "1"}"#, Some(Invalid)),
        (r#"{@, "rating": 1, "confidence": 2}"#, Some(Invalid)),
        (r#"{@, "rating": 1, "normal-rating": null}"#, Some(Invalid)),
        (r#"{@, "rating": 1, "sample-size": 1.5}"#, Some(Invalid)),
        (r#"{@, "rating": 1, "generated": -1}"#, Some(Invalid)),
        (r#"{@, "rating": 0, "r\u0061ting": 1}"#, Some(Invalid)),
        (r#"{@, "rating": 1, "x": 1, "x": 1}"#, Some(Invalid)),
        (r#"[]"#, Some(Invalid)),
    ];
    let service = Mock::rater(move |_| reputons(&cases.map(|case| case.0).join(",")));
    let answer = ask(&Client::new(&service.url).unwrap()).await.unwrap();
    for (index, (json, expected)) in cases.into_iter().enumerate() {
        let ignored = answer.ignored.iter().find(|ignored| ignored.index == index);
        assert_eq!(ignored.map(|ignored| ignored.reason), expected, "{json}");
    }
    assert_eq!(answer.reputons.iter().map(|r| r.rating).collect::<Vec<_>>(), [0.0, 1.0, 0.1]);
    assert_eq!(answer.reputons[1].extensions["x"], "[{}]");

    let other = Client::new(&service.url).unwrap().query("email-id", "bücher.test", None).await;
    assert_eq!(other.unwrap().reputons, []);
}

#[tokio::test]
async fn a_template_is_kept_until_it_expires_or_for_a_day() {
    for (expires, downloads) in [(None, 1), (Some(http_date(3600)), 1), (Some(http_date(0)), 2)] {
        let service = Mock::new(move |path| {
            let template = Reply::ok("http://{+service}/q");
            match path {
                TEMPLATE => {
                    expires.iter().fold(template, |reply, date| reply.with("Expires", date))
                }
                _ => rated(),
            }
        });
        let client = Client::new(&service.url).unwrap();
        assert_eq!(ask(&client).await.unwrap().reputons, ask(&client).await.unwrap().reputons);
        assert_eq!(service.paths().iter().filter(|path| *path == TEMPLATE).count(), downloads);
    }
}

#[test]
fn templates_are_tried_in_order_and_the_token_stays_with_the_service() {
    let (closed, elsewhere) = (Port::reserve(), Mock::new(|_| rated()));
    let file = [
        "dns:{subject}",
        &format!("http://127.0.0.1:{}/{{subject}}", closed.number),
        "http://{+service}/broken",
        &format!("{}/q{{?subject,assertion,reporter,format}}", elsewhere.url),
        "http://{+service}/never",
    ]
    .join("\r\n");
    let service = Mock::new(move |path| match path {
        TEMPLATE => Reply::ok(file.clone()),
        _ => Reply::status(500),
    });
    let site = Site::new();
    site.write("token", "sesame\r\n");
    assert_eq!(
        query(&site, &service.url, "--token-file token").out,
        "bücher.test: spam 0.25 (by r.test)\n"
    );
    assert_eq!(service.paths(), [TEMPLATE, "/broken"]);
    assert_eq!(elsewhere.paths(), ["/q?subject=b%C3%BCcher.test&assertion=&reporter=&format=json"]);
    assert!(service.heads().iter().all(|head| head.contains("authorization: Bearer sesame\r\n")));
    assert!(!elsewhere.heads()[0].contains("sesame"));
}

#[test]
fn the_command_keeps_a_template_until_it_stops_working() {
    let place = Arc::new(Mutex::new("/old"));
    let current = place.clone();
    let service = Mock::new(move |path| match *current.lock().unwrap() {
        place if path == TEMPLATE => Reply::ok(format!("http://{{+service}}{place}")),
        place if path == place => rated(),
        _ => Reply::status(404),
    });
    let site = Site::new();
    for now_at in ["/old", "/old", "/new"] {
        *place.lock().unwrap() = now_at;
        assert_eq!(query(&site, &service.url, "").code, 0);
    }
    assert_eq!(service.paths(), [TEMPLATE, "/old", "/old", "/old", TEMPLATE, "/new"]);
}

#[test]
fn json_has_the_good_reputons_and_says_what_was_ignored() {
    let list = r#"{@, "rating": 0.5, "email-id-identity": "dkim"}, {@, "rating": 0, "rating": 1}"#;
    let ran = query(&Site::new(), &Mock::rater(|_| reputons(list)).url, "--json");
    assert_eq!(ran.code, 1);
    let expected = json!([{
        "rater": "r.test", "assertion": "spam", "rated": "bücher.test", "rating": 0.5,
        "identity": "dkim", "email-id-identity": "dkim",
    }]);
    assert_eq!(ran.json()["reputons"], expected);
    let ignored = json!([{"index": 1, "reason": "invalid", "message": "`rating` appears twice"}]);
    assert_eq!(ran.json()["ignored"], ignored);

    let ran = query(&Site::new(), &Mock::rater(|_| reputons("{}")).url, "");
    assert_eq!((ran.code, &*ran.out), (0, "bücher.test: no data\n"));
}

#[test]
fn failures_name_their_cause() {
    for (service, words) in [
        (Mock::new(|_| Reply::status(404)), "no template"),
        (Mock::new(|_| Reply::ok("dns:{application}")), "is not an http or https URL"),
        (Mock::rater(|_| Reply::status(404)), "no application `xmpp-id`"),
        (Mock::rater(|_| Reply::status(401)), "wants a token"),
        (Mock::rater(|_| Reply::ok(r#"{"application": "xmpp-id"}"#)), "`reputons` is missing"),
        (Mock::rater(|_| Reply::ok(" ".repeat(2 << 20))), "more than 1 MiB"),
    ] {
        query(&Site::new(), &service.url, "").assert_failed(words);
    }
}

#[test]
fn a_bare_host_is_asked_over_https_and_its_certificate_is_checked() {
    let made = rcgen::generate_simple_self_signed(["127.0.0.1".into()]).unwrap();
    let key = PrivateKeyDer::try_from(made.signing_key.serialize_der()).unwrap();
    #[allow(deprecated, reason = "ring has no post-quantum key exchange, but is our provider")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let tls =
        rustls::ServerConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
    let tls =
        tls.unwrap().with_no_client_auth().with_single_cert(vec![made.cert.der().clone()], key);
    let service = Mock::start(Some(Arc::new(tls.unwrap())), |path| match path {
        TEMPLATE => Reply::ok("{scheme}://{+service}/q"),
        _ => rated(),
    });
    let (site, host) = (Site::new(), service.url.trim_start_matches("https://"));
    query(&site, host, "").assert_failed("certificate");
    let plain = Mock::rater(|_| rated());
    query(&site, plain.url.trim_start_matches("http://"), "").assert_failed("does not speak TLS");
    site.write("roots.pem", made.cert.pem());
    assert_eq!(query(&site, host, "--json").json()["source"], format!("https://{host}/q"));
}

#[test]
fn the_rfcs_example_template_works_on_any_port_and_takes_parameters() {
    let service = Mock::new(|path| match path {
        TEMPLATE => Reply::ok("http://{service}/{application}/{subject}/{assertion}{?a,b}"),
        _ => rated(),
    });
    let site = Site::new();
    let ran = query(&site, &service.url, "--assertion spam --parameter a=x&y=é");
    assert_eq!(ran.out, "bücher.test: spam 0.25 (by r.test)\n", "{ran:?}");
    let table = format!("service = '{}'\nparameters = {{ b = '2' }}", service.url);
    site.configure(1, &format!("[[strangers.services]]\n{table}"));
    site.run("explain a.test --config jidgate.toml");
    let mut queries = service.paths();
    queries.retain(|path| path != TEMPLATE);
    let first = "/xmpp-id/b%C3%BCcher.test/spam?a=x%26y%3D%C3%A9&b=";
    assert_eq!(queries, [first, "/xmpp-id/a.test/spam?a=&b=2"]);

    let many: Vec<_> = (0..33).map(|number| format!("p{number}=")).collect();
    for (parameter, words) in [
        ("a", "expected NAME=VALUE"),
        ("subject=x", "the query itself gives"),
        ("a-b=x", "only letters"),
        (&format!("a={}", "x".repeat(1025)), "longer than 1024"),
        (&many.join(" --parameter "), "only 32"),
    ] {
        query(&site, &service.url, &format!("--parameter {parameter}")).assert_failed(words);
    }
}

#[tokio::test]
async fn cache_control_sets_how_long_an_answer_is_good() {
    let service = Mock::rater(|_| {
        rated().with("Cache-Control", "max-age=100").with("Expires", &http_date(9000))
    });
    let client = Client::new(&service.url).unwrap();
    let before = std::time::SystemTime::now();
    let left = ask(&client).await.unwrap().expires.unwrap().duration_since(before).unwrap();
    assert!((100..200).contains(&left.as_secs()), "{left:?}");
}
