//! The built-in RDAP ruleset.

use jidgate::trust::rdap::validate::{Kind, Mode, Report, Severity, validate};
use serde_json::{Value, json};

fn judge(response: &Value, mode: Mode) -> Report {
    validate(response.to_string().as_bytes(), None, mode).unwrap()
}

fn pointers(response: &Value, mode: Mode) -> Vec<String> {
    judge(response, mode).violations.into_iter().map(|violation| violation.pointer).collect()
}

fn response(mut members: Value) -> Value {
    members["rdapConformance"] = json!(["rdap_level_0"]);
    members
}

fn object(class: &str, mut members: Value) -> Value {
    members["objectClassName"] = class.into();
    response(members)
}

fn domain(mut members: Value) -> Value {
    members["ldhName"] = "EXAMPLE.com.".into();
    object("domain", members)
}

fn contact(property: Value) -> Value {
    let properties = json!([["version", {}, "text", "4.0"], ["fn", {}, "text", ""], property]);
    object("entity", json!({"vcardArray": ["vcard", properties]}))
}

fn link(mut members: Value) -> Value {
    for name in ["href", "value", "rel"] {
        members[name] = "https://example.com/".into();
    }
    domain(json!({"links": [members]}))
}

#[test]
fn each_kind_is_recognised_and_valid() {
    let responses = [
        object("domain", json!({"unicodeName": "faß.example"})),
        object("entity", json!({})),
        object(
            "nameserver",
            json!({"ldhName": "ns.example", "ipAddresses": {"v4": [], "v6": ["::1"]}}),
        ),
        object("ip network", json!({"startAddress": "192.0.2.0", "country": "NL"})),
        object("autnum", json!({"startAutnum": 4_200_000_000_u32})),
        response(json!({"errorCode": 404})),
        response(json!({"notices": [{"description": ["Ask."]}]})),
        response(json!({"domainSearchResults": []})),
        response(json!({"entitySearchResults": [{"objectClassName": "entity"}]})),
        response(json!({"nameserverSearchResults": []})),
    ];
    assert_eq!(responses.len(), Kind::ALL.len());
    for (response, &kind) in responses.iter().zip(Kind::ALL) {
        for mode in [Mode::Lenient, Mode::Strict] {
            let report = judge(response, mode);
            assert_eq!((report.kind, report.violations), (Some(kind), vec![]));
        }
        assert_eq!(kind.root().parse(), Ok(kind));
    }
}

#[test]
fn what_is_no_response_does_not_pass_as_help() {
    for (response, kind) in [
        (json!({}), None),
        (json!([]), None),
        (json!({"objectClassName": "moon", "notices": []}), None),
        (json!({"ldhName": "example.com", "notices": []}), Some(Kind::Domain)),
    ] {
        let report = judge(&response, Mode::Lenient);
        assert_eq!((report.kind, report.is_valid()), (kind, false), "{response}");
    }
}

#[test]
fn sound_contacts_are_accepted() {
    for property in [
        json!(["fn", {"language": "fr"}, "text", "Deux"]),
        json!(["nickname", {}, "text", "a", "b"]),
        json!(["impp", {}, "uri", "xmpp:a@example.org"]),
        json!(["contact-uri", {}, "uri", "https://example.org/"]),
        json!(["x-foo", {"x-a": "b"}, "text", "a"]),
        json!(["x-count", {}, "integer", 3]),
        json!(["tel", {"type": ["WORK", "voice"], "pref": "1"}, "uri", "tel:+1-555-0100"]),
        json!(["adr", {"cc": "US"}, "text", ["", "", ["a", "b"], "", "", "", ""]]),
        json!(["bday", {}, "date-and-or-time", "--04-12"]),
        json!(["rev", {}, "timestamp", "2013-02-14T12:30:00-05"]),
        json!(["lang", {}, "language-tag", "zh-Hant-TW"]),
        json!(["gender", {}, "text", ["", "other"]]),
    ] {
        assert_eq!(judge(&contact(property), Mode::Strict).violations, []);
    }
}

#[test]
fn a_wrong_property_is_reported_as_that_property() {
    for (property, pointer) in [
        (json!(["tel", {"type": "play"}, "text", "1"]), "1/type"),
        (json!(["tel", {}, "uri", "not a uri"]), "3"),
        (json!(["tel", {"Type": "fax"}, "text", "1"]), "1/Type"),
        (json!(["email", {}, "uri", "mailto:a@example.org"]), "2"),
        (json!(["fn", {}, "text", null]), "3"),
        (json!(["adr", {}, "text", ["", ""]]), "3"),
        (json!(["lang", {}, "language-tag", "en_US"]), "3"),
    ] {
        let violations = judge(&contact(property.clone()), Mode::Lenient).violations;
        assert_eq!(violations.len(), 1, "{violations:?}");
        assert_eq!(violations[0].pointer, format!("/vcardArray/1/2/{pointer}"));
        let start = format!("as ${},", property[0].as_str().unwrap());
        assert!(violations[0].message.starts_with(&start), "{violations:?}");
    }
}

#[test]
fn faults_are_found_in_either_mode() {
    let event =
        json!({"eventAction": "locked", "eventDate": "2020-01-01T00:00:00Z", "eventActor": "A"});
    let redacted = |entry| domain(json!({"redacted": [entry]}));
    for (response, pointer) in [
        (object("ip network", json!({"endAddress": "nope"})), "/endAddress"),
        (object("ip network", json!({"country": "xxUSAxx"})), "/country"),
        (object("autnum", json!({"endAutnum": 1_u64 << 32})), "/endAutnum"),
        (object("domain", json!({})), ""),
        (object("entity", json!({"vcardArray": ["vcard"]})), "/vcardArray"),
        (
            object("entity", json!({"vcardArray": ["vcard", [["version", {}, "text", "4.0"]]]})),
            "/vcardArray/1",
        ),
        (object("entity", json!({"asEventActor": [event]})), "/asEventActor/0/eventActor"),
        (contact(json!(["EMAIL", {}, "text", "a"])), "/vcardArray/1/2/0"),
        (domain(json!({"lang": "not en"})), "/lang"),
        (domain(json!({"port43": "whois://example.com"})), "/port43"),
        (domain(json!({"remarks": [{}]})), "/remarks/0"),
        (domain(json!({"publicIds": [{"type": "a"}]})), "/publicIds/0"),
        (domain(json!({"secureDNS": {"zoneSigned": null}})), "/secureDNS/zoneSigned"),
        (
            domain(json!({"events": [{"eventAction": "locked", "eventDate": "2020-01-01"}]})),
            "/events/0/eventDate",
        ),
        (link(json!({"type": "see text/html"})), "/links/0/type"),
        (redacted(json!({"name": {}})), "/redacted/0/name"),
        (redacted(json!({"name": {"type": "a"}, "method": "fire"})), "/redacted/0/method"),
        (
            redacted(json!({"name": {"type": "a"}, "prePath": "$", "postPath": "$"})),
            "/redacted/0/postPath",
        ),
        (response(json!({"errorCode": "400"})), "/errorCode"),
    ] {
        for mode in [Mode::Lenient, Mode::Strict] {
            assert_eq!(pointers(&response, mode), [pointer], "{response}");
            assert!(!judge(&response, mode).is_valid());
        }
    }
}

#[test]
fn what_rfc_9083_adds_is_a_warning_unless_strict() {
    let response = json!({
        "objectClassName": "entity",
        "links": [{"href": "https://example.com/"}],
        "entities": [object("entity", json!({}))],
    });
    for (mode, severity) in [(Mode::Lenient, Severity::Warning), (Mode::Strict, Severity::Error)] {
        let report = judge(&response, mode);
        assert_eq!(
            pointers(&response, mode),
            ["", "/entities/0/rdapConformance", "/links/0", "/links/0"]
        );
        assert!(report.violations.iter().all(|violation| violation.severity == severity));
        assert_eq!(report.is_valid(), mode == Mode::Lenient);
    }
}

#[test]
fn an_unregistered_jcard_type_is_a_warning_unless_strict() {
    use Severity::{Error, Warning};
    let severities = |kind: &Value, value: Value, mode| -> Vec<_> {
        let response = contact(json!(["email", {"type": kind}, "text", value]));
        judge(&response, mode).violations.iter().map(|violation| violation.severity).collect()
    };
    for kind in [json!("abuse"), json!(["work", "help desk"])] {
        assert_eq!(severities(&kind, json!("a"), Mode::Lenient), [Warning]);
        assert_eq!(severities(&kind, json!("a"), Mode::Strict), [Error]);
        // The warning hides no error in the same property.
        assert_eq!(severities(&kind, json!(5), Mode::Lenient)[0], Error);
    }
    for kind in [json!(5), json!(["work", 5])] {
        assert_eq!(severities(&kind, json!("a"), Mode::Lenient), [Error]);
    }
}

#[test]
fn many_warnings_do_not_hide_an_error() {
    let links = vec![json!({"href": "https://example.com/"}); 200];
    let report = judge(&domain(json!({"links": links, "lang": 5})), Mode::Lenient);
    assert_eq!(
        (&*report.violations[0].pointer, report.is_valid(), report.truncated),
        ("/lang", false, true)
    );
}

#[test]
fn only_strict_refuses_mixed_kinds_and_unregistered_values() {
    for (response, pointer) in [
        (domain(json!({"status": ["reserved", "ok"]})), "/status/1"),
        (domain(json!({"variants": [{"relation": ["cousin"]}]})), "/variants/0/relation/0"),
        (domain(json!({"remarks": [{"description": [], "type": "x"}]})), "/remarks/0/type"),
        (
            domain(json!({"events": [{"eventAction": "x", "eventDate": "2020-01-01T00:00:00Z"}]})),
            "/events/0/eventAction",
        ),
        (
            domain(json!({"redacted": [{"name": {"description": "a"}, "pathLang": "x"}]})),
            "/redacted/0/pathLang",
        ),
        (object("entity", json!({"roles": ["Registrant"]})), "/roles/0"),
        (domain(json!({"entitySearchResults": []})), "/entitySearchResults"),
        (domain(json!({"errorCode": 404})), "/objectClassName"),
        (
            response(json!({"domainSearchResults": [], "entitySearchResults": []})),
            "/entitySearchResults",
        ),
    ] {
        assert_eq!(judge(&response, Mode::Lenient).violations, []);
        assert_eq!(pointers(&response, Mode::Strict), [pointer]);
    }
}
