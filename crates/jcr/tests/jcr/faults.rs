//! What is said of a bad document.

use jidgate_jcr::{Document, DocumentError, Report};

use crate::{compile, report};

fn messages(rules: &str, json: &str) -> Vec<String> {
    let faults = report(&compile(rules), "", json).faults;
    faults.iter().map(|fault| format!("{} {}", fault.pointer, fault.message())).collect()
}

#[test]
fn each_fault_has_its_pointer_its_line_and_the_line_of_its_rule() {
    let rules = "{ \"a/b~\" : [ $port * ],\n  \"host\" : fqdn }\n$port = uint16";
    let faults = report(&compile(rules), "", "{\"a/b~\": [\r\n1, -1,\n\"x\"]}").faults;
    let lines: Vec<_> = faults.iter().map(|fault| format!("{} {fault}", fault.line)).collect();
    assert_eq!(
        lines,
        [
            r#"1 (top): expected a member "host", found none (ruleset:2:3)"#,
            "2 /a~1b~0/1: expected an integer in uint16, found -1 ($port, ruleset:3:9)",
            r#"3 /a~1b~0/2: expected an integer in uint16, found "x" ($port, ruleset:3:9)"#,
        ]
    );
}

#[test]
fn messages_say_what_was_expected() {
    for (rules, json, message) in [
        (r#"( "a" | 1 | null )"#, "2", r#" expected "a", 1 or null, found 2"#),
        ("[ 1 ]", "[1,2,3]", "/1 expected the end of the array, found 2"),
        ("[ 1 *, 2, 1 * ]", "[1]", " expected a further item (2), found none"),
        ("[ @{not} 2 ]", "[2]", "/0 expected anything but 2, found 2"),
        (
            "@{exclude-min} 0.0..1.0",
            "0",
            " expected a number in 0.0..1.0 but for its minimum, found 0",
        ),
        ("{ // : any *0 }", r#"{"x":[]}"#, "/x expected no such member, found an array of 0 items"),
        (r#"{ @{not} "x" : any }"#, r#"{"x":1}"#, "/x expected no such member, found 1"),
        ("{ /^a/ : 1 *2 }", r#"{"a":1}"#, " expected 2 members like /^a/ : 1, found 1"),
        (r#"{ "a" : 1 | "b" : 1 }"#, "{}", r#" expected a member "a" or "b", found none"#),
        (r#"{ ( "a" : 1, "b" : 1 ? ) ? }"#, r#"{"a":2}"#, "/a expected 1, found 2"),
        ("@{unordered} [ 1, 2 * ]", "[2,1,3]", "/2 expected 1 or 2, found 3"),
        ("@{unordered} [ 1, 2 * ]", "[2]", " expected a further item (1), found none"),
        (
            "@{unordered} [ 1 ]",
            "[1,1]",
            " expected as many items of each kind as in [ 1 ], found an array of 2 items",
        ),
    ] {
        assert_eq!(messages(rules, json), [message], "{rules}");
    }
}

#[test]
fn a_choice_reports_the_branch_that_came_closest() {
    let arrays = r#"( $url | $tel | string )  $url = [ "url", "uri", uri ]  $tel = [ "tel", "text", phone ]"#;
    assert_eq!(
        messages(arrays, r#"["tel","uri","a:b"]"#),
        [
            r#"/1 as $tel, expected "text", found "uri""#,
            r#"/2 as $tel, expected a phone number (E.123), found "a:b""#,
        ]
    );
    assert_eq!(
        messages(arrays, r#"["fax","uri","a:b"]"#),
        [r#"/0 expected "url" or "tel", found "fax""#]
    );

    let objects =
        r#"( $a | $b )  $a = { "is" : "a", "x" : 1, "y" : 1 }  $b = { "is" : "b", "x" : 2 }"#;
    assert_eq!(messages(objects, r#"{"is":"b","x":1,"y":1}"#), ["/x as $b, expected 2, found 1"]);
}

#[test]
fn a_report_stops_at_its_limit_and_says_so() {
    let ruleset = compile("[ string * ]");
    for (count, truncated) in [(Report::MAX_FAULTS, false), (Report::MAX_FAULTS + 1, true)] {
        let report = report(&ruleset, "", &format!("{:?}", vec![0; count]));
        assert_eq!((report.faults.len(), report.truncated), (Report::MAX_FAULTS, truncated));
    }
}

#[test]
fn documents_past_a_limit_are_refused() {
    let error = |json: String| Document::parse(&json).unwrap_err();
    let nested = |depth| "[".repeat(depth) + &"]".repeat(depth);
    assert_eq!(error(nested(Document::MAX_DEPTH + 1)), DocumentError::TooDeep);
    assert_eq!(error(nested(100_000)), DocumentError::TooDeep);
    assert_eq!(error(" ".repeat(Document::MAX_BYTES) + "1"), DocumentError::TooLarge);
    assert_eq!(
        error(format!("[{}0]", "0,".repeat(Document::MAX_VALUES - 1))),
        DocumentError::TooManyValues
    );
}

#[test]
fn the_deepest_document_is_explained_and_deeper_recursion_is_refused() {
    let json =
        format!("{}1{}", r#"{"a":"#.repeat(Document::MAX_DEPTH), "}".repeat(Document::MAX_DEPTH));
    let ruleset = compile(r#"@{root} $o = { ( "a" : ( $o | null ), "b" : 1 ? ) ? }"#);
    assert_eq!(report(&ruleset, "", &json).faults[0].pointer, "/a".repeat(Document::MAX_DEPTH));

    let ruleset = compile(&format!(
        r#"@{{root}} $o = {{ {}"a" : $o ?{} }}"#,
        "( ".repeat(40),
        " )".repeat(40)
    ));
    let verdict = ruleset.validator().unwrap().validate(&Document::parse(&json).unwrap());
    assert_eq!(verdict, Err(DocumentError::TooComplex));
}

#[test]
fn what_is_not_json_is_refused_with_its_place() {
    for (json, cause) in [
        (&b""[..], "line 1 column 0"),
        (b"{\n\"a\": 1,}", "line 2 column 8"),
        (b"1 2", "trailing characters"),
        (b"\"\xE9\"", "byte 1 is not UTF-8"),
        (br#"["\ud800"]"#, "line 1 column 2 has half a surrogate pair"),
    ] {
        let message = Document::parse(json).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}
