//! `jidgate jcr` and `jidgate rdap validate`.

use std::fs;
use std::process::Command;

use serde_json::{Value, json};

use crate::support::JIDGATE;

/// Runs a command line in a folder that holds `files`. Gives the exit code and both outputs.
fn run(line: &str, files: &[(&str, impl AsRef<[u8]>)]) -> (i32, String, String) {
    let folder = tempfile::tempdir().unwrap();
    fs::create_dir(folder.path().join("other")).unwrap();
    files.iter().for_each(|(name, content)| fs::write(folder.path().join(name), content).unwrap());
    let output = Command::new(JIDGATE).args(line.split(' ')).current_dir(&folder).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (output.status.code().unwrap(), text(output.stdout), text(output.stderr))
}

const FILES: &[(&str, &str)] = &[
    ("r.jcr", "{ // : $v * }\n$v = integer"),
    ("o.jcr", "$v = string"),
    ("good", r#"{"a": 1}"#),
    ("bad", r#"{"\u001b[2J": "\u202e"}"#),
    ("broken", "{"),
];

#[test]
fn each_file_gets_a_verdict_and_the_worst_sets_the_exit_code() {
    assert_eq!(run("jcr --rules r.jcr good", FILES), (0, "good: valid\n".into(), String::new()));
    assert_eq!(run("jcr --rules r.jcr --override o.jcr bad", FILES).0, 0);
    assert_eq!(run("jcr --rules r.jcr --root v good", FILES).0, 1);

    let (code, out, _) = run("jcr --rules r.jcr bad broken good", FILES);
    let expected = "\
bad: invalid
  /<U+001B>[2J: expected an integer, found \"<U+202E>\" ($v, r.jcr:2:6)
broken: invalid
  not JSON: EOF while parsing an object at line 1 column 1
good: valid
";
    assert_eq!((code, &*out), (1, expected));

    let (code, out, err) = run("jcr --rules r.jcr absent good", FILES);
    assert_eq!((code, &*out), (2, "good: valid\n"));
    assert!(err.contains("absent"), "{err}");
}

#[test]
fn json_output_has_a_line_for_each_file() {
    let (_, out, _) = run("jcr --json --rules r.jcr good bad broken absent", FILES);
    let rows: Vec<Value> = out.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_eq!(rows[0], json!({"file": "good", "valid": true, "faults": [], "truncated": false}));
    let fault = json!({
        "pointer": "/\u{1B}[2J", "line": 1, "expected": "an integer", "found": "\"\u{202E}\"", "rule": "v",
        "location": {"source": "r.jcr", "line": 2, "column": 6}, "closest": null,
    });
    assert_eq!(rows[1]["faults"], json!([fault]));
    assert_eq!([&rows[2]["valid"], &rows[3]["valid"]], [&json!(false), &Value::Null]);
    assert!(rows[2]["error"].is_string() && rows[3]["error"].is_string());
}

#[test]
fn a_bad_ruleset_is_shown_and_judges_nothing() {
    let (code, out, err) = run("jcr --rules r.jcr d", &[("r.jcr", "[ 1,\n  $x ]"), ("d", "1")]);
    let expected = "error: unknown rule `$x`\n  --> r.jcr:2:3\n 2 |   $x ]\n   |   ^^\n";
    assert_eq!((code, &*out, &*err), (2, "", expected));

    let (code, _, err) = run("jcr --rules r.jcr --check", &[("r.jcr", "$a = @{nto} 1")]);
    assert_eq!(code, 0);
    assert!(err.starts_with("warning: the unknown annotation `nto`"), "{err}");
}

#[test]
fn imports_come_from_beside_the_ruleset_or_from_the_option() {
    let files = [
        ("r.jcr", "#import http://types.example/ as t\n#import plain\n[ $t.n, $m ]"),
        ("types.jcr", "#ruleset-id http://types.example/\n$n = 1"),
        ("plain.jcr", "$m = 2"),
        ("unrelated.jcr", "[ broken"),
        ("other/types.jcr", "#ruleset-id http://types.example/\n$n = 3"),
        ("d", "[1, 2]"),
    ];
    assert_eq!(run("jcr --rules r.jcr d", &files).0, 0);
    assert_eq!(run("jcr --rules r.jcr --import other/types.jcr d", &files).0, 1);

    let twice = [&files[..], &[("copy.jcr", files[1].1)]].concat();
    for (files, cause) in [(&files[..1], "nothing is downloaded"), (&twice, "choose one")] {
        let (code, _, err) = run("jcr --rules r.jcr --check", files);
        assert!(code == 2 && err.contains(cause), "{err}");
    }
}

#[test]
fn files_are_read_however_they_were_saved() {
    let utf16: Vec<_> =
        "\u{FEFF}; é\r\n\"é\"\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let files =
        [("r.jcr", &utf16[..]), ("marked", "\u{FEFF}\"é\"".as_bytes()), ("legacy", b"\"\xE9\"")];
    assert_eq!(run("jcr --rules r.jcr marked", &files).0, 0);
    assert_eq!(run("jcr --rules r.jcr legacy", &files).0, 2);
    assert_eq!(run("jcr --rules r.jcr --encoding windows-1252 legacy", &files).0, 0);
}

#[test]
fn rdap_validate_names_the_kind_and_passes_warnings_unless_strict() {
    let files = [("e", r#"{"errorCode": 404}"#)];
    let finding = r#"(top): expected a member "rdapConformance", found none (rfc9083.jcr:4:16)"#;
    let (code, out, _) = run("rdap validate e", &files);
    assert_eq!((code, out), (0, format!("e: valid error_response\n  warning: {finding}\n")));
    let (code, out, _) = run("rdap validate --strict e", &files);
    assert_eq!((code, out), (1, format!("e: invalid error_response\n  error: {finding}\n")));

    let (code, out, _) = run("rdap validate --json --root autnum e", &files);
    let row: Value = serde_json::from_str(&out).unwrap();
    assert_eq!(
        (code, &row["kind"], &row["violations"][0]["severity"]),
        (1, &json!("autnum_response"), &json!("error"))
    );

    let (code, _, err) = run("rdap validate --root moon e", &files);
    assert!(code == 2 && err.contains("domain_response"), "{err}");
}
