//! `jidgate check`, as a person and a script run it.
#![cfg(feature = "cli")]

mod given_names;

use std::io::{BufRead, BufReader, Write};
use std::os::unix::ffi::OsStrExt;
use std::process::{Child, Command, Stdio};

use serde_json::{Value, json};

struct Output {
    code: i32,
    out: String,
    err: String,
}

impl Output {
    fn json(&self) -> Vec<Value> {
        self.out.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    fn column(&self, pointer: &str) -> Value {
        self.json().iter().map(|line| line.pointer(pointer).cloned().unwrap_or_default()).collect()
    }
}

fn start(args: &[impl AsRef<std::ffi::OsStr>]) -> Child {
    let mut command = Command::new(env!("CARGO_BIN_EXE_jidgate"));
    command.arg("check").args(args);
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

fn check_input(args: &[impl AsRef<std::ffi::OsStr>], input: &[u8]) -> Output {
    let mut child = start(args);
    let mut stdin = child.stdin.take().unwrap();
    let output = std::thread::scope(|scope| {
        scope.spawn(move || stdin.write_all(input));
        child.wait_with_output().unwrap()
    });
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Output {
        code: output.status.code().unwrap(),
        out: text(output.stdout),
        err: text(output.stderr),
    }
}

fn check(args: &[&str]) -> Output {
    check_input(args, b"")
}

#[test]
fn a_valid_address_is_printed_in_enforced_form() {
    let output = check(&["Juliet@Example.com./Balcony", "علی\u{200C}رضا@x"]);
    assert_eq!(output.out, "juliet@example.com/Balcony\nعلی\u{200C}رضا@x\n");
    assert_eq!((output.code, output.err.as_str()), (0, ""));
}

#[test]
fn a_refusal_reads_as_a_compilers_does() {
    let output = check(&["henryⅣ@example.com"]);
    let expected = "\
error: the localpart may not contain U+2163, a compatibility character
  henryⅣ@example.com
       ^
  rule: IdentifierClass (RFC 8264, section 9.17)
  help: henryiv@example.com is valid
";
    assert_eq!((output.code, output.out.as_str()), (1, expected));
}

#[test]
fn the_caret_is_in_the_column_of_the_fault() {
    let long = format!("{0}♚{0}@x", "a".repeat(400));
    let cases = [
        ("田中♚@x", 4, 1),
        ("e\u{301}e\u{301}♚@x", 2, 1),
        ("a🦊@x", 1, 2),
        ("x/a\u{A0}\u{202E}", 11, 8),
        ("a\u{20DD}@x", 0, 1),
        ("a@", 2, 1),
        (&long, 51, 1),
    ];
    for (address, column, width) in cases {
        let output = check(&[address]);
        let expected = format!("  {}{}", " ".repeat(column), "^".repeat(width));
        assert_eq!(output.out.lines().nth(2), Some(&*expected), "{}", output.out);
        assert!(output.out.len() < 500);
    }
}

#[test]
fn control_and_direction_characters_are_never_printed_raw() {
    let address = "a@x\u{1B}[2J\u{7}/\u{202E}\u{9B}";
    let stringprep = ["--rules", "stringprep", "--lookalikes", "a@x\u{1B}[2J"];
    let runs: [&[&str]; 6] = [
        &[address],
        &["--json", address],
        &["--both", address],
        &["--compare", address, "a@x"],
        &["--allow", address],
        &stringprep,
    ];
    for args in runs {
        let Output { out, err, .. } = check(args);
        let printed = out + &err;
        assert!(printed.to_uppercase().contains("[2J"), "{args:?}: {printed}");
        assert!(!printed.contains(['\u{1B}', '\u{7}', '\u{202E}', '\u{9B}']), "{args:?}");
    }
}

#[test]
fn json_has_a_line_for_each_input() {
    let output = check(&["--json", "A@x", "é@x/❤\u{FE0F}"]);
    let error = json!({
        "part": "resourcepart", "rule": "ignorable", "code_point": "U+FE0F", "offset": 8,
        "message": "the resourcepart may not contain U+FE0F, an invisible character",
        "reference": "PRECIS string classes (RFC 8264, section 9.13)",
        "suggestion": "é@x/❤", "allow": "emoji-sequences",
    });
    let expected = [
        json!({ "input": "A@x", "valid": true, "jid": "a@x", "error": null }),
        json!({ "input": "é@x/❤\u{FE0F}", "valid": false, "jid": null, "error": error }),
    ];
    assert_eq!((output.code, output.json()), (1, expected.to_vec()));
}

#[test]
fn json_input_carries_any_string_and_a_bad_line_ends_nothing() {
    let args = ["--json", "--json-input"];
    let output = check_input(&args, b"\"\"\n\"a\\n@x\"\n\"\\ud800@x\"\n\"\\u00c9@x\"");
    assert_eq!(output.column("/error/rule"), json!(["empty", "control", "surrogate", null]));
    assert_eq!(output.code, 1);

    let output = check_input(&args, b"a@x\n\"b@x\"\n");
    assert_eq!((output.code, output.column("/jid")), (2, json!([null, "b@x"])));
    assert!(output.err.contains("line 1: this is not a JSON string"), "{}", output.err);
}

#[test]
fn files_are_read_as_people_save_them() {
    let text = "\u{FEFF}José@x\r\n\r\nx/r \r\n";
    let utf16: Vec<_> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.as_bytes(), &utf16] {
        assert_eq!(check_input(&["--file", "-"], bytes).out, "josé@x\nx/r \n");
    }
    let latin1 = b"Jos\xE9@x\nb@x\n";
    assert_eq!(check_input(&["--encoding", "latin1"], latin1).out, "josé@x\nb@x\n");
    let output = check_input(&["--json"], latin1);
    assert_eq!((output.code, output.column("/jid")), (2, json!([null, "b@x"])));
    assert!(output.err.contains("--encoding"), "{}", output.err);
}

#[test]
fn a_missing_file_or_an_undecodable_argument_ends_nothing() {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all("a@x\n♚@x\n".as_bytes()).unwrap();
    let path = file.path().to_str().unwrap();
    let output = check(&["--file", "no-such-file", "--file", path]);
    assert!(output.code == 2 && output.err.contains("no-such-file"));
    assert!(output.out.starts_with("a@x\n") && output.out.ends_with(&format!("{path}, line 2\n")));

    let output = check_input(&[b"\xFF@x", &b"a@x"[..]].map(std::ffi::OsStr::from_bytes), b"");
    assert_eq!((output.code, output.out.as_str()), (2, "a@x\n"));
}

#[test]
fn each_line_is_answered_before_the_next_and_a_closed_pipe_ends_quietly() {
    let mut child = start(&["--json"]);
    let mut stdin = child.stdin.take().unwrap();
    stdin.write_all(b"A@x\n").unwrap();
    let answer = BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    assert!(answer.contains(r#""jid":"a@x""#));
    // Until the pipe breaks: another test's child may hold the read end for a moment.
    while stdin.write_all(b"b@x\n").is_ok() {}
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr.len()), (Some(0), 0));
}

#[test]
fn rules_and_what_they_allow() {
    let cases = [
        ("rfc7622", "a@b_c", "underscore-in-domain", "a@b_c"),
        ("stringprep", "ß🦊@x", "unassigned", "ss🦊@x"),
        ("portable", "A.b@x", ".", "a.b@x"),
        ("portable", "a,b@x", ",", "a,b@x"),
    ];
    for (rules, address, allow, enforced) in cases {
        let refused = check(&["--json", "--rules", rules, address]);
        assert_eq!((refused.code, refused.column("/error/allow")), (1, json!([allow])));
        let allowed = check(&["--rules", rules, "--allow", allow, address]);
        assert_eq!((allowed.code, allowed.out.trim()), (0, enforced));
    }
    assert_eq!(check(&["--allow", "leading-space,underscore-in-domain", "b_c/ r"]).code, 0);
    for (allow, hint) in
        [("emoji", "emoji-sequences"), ("unassigned", "stringprep"), (".", "portable")]
    {
        let output = check(&["--allow", allow, "a@x"]);
        assert!(output.code == 2 && output.err.contains(hint), "{}", output.err);
    }
}

#[test]
fn both_readings_side_by_side() {
    let output = check(&["--both", "Fußball@x"]);
    let expected = "Fußball@x\n  rfc7622:    fußball@x\n  stringprep: fussball@x\n";
    assert!(output.code == 1 && output.out.starts_with(expected), "{}", output.out);
    assert_eq!(check(&["--both", "José@x"]).code, 0);
    let output = check(&["--both", "--json", "♚@x", "a@x"]);
    assert_eq!(output.column("/stringprep/jid"), json!(["♚@x", "a@x"]));
    assert_eq!(output.column("/agree"), json!([false, true]));
}

#[test]
fn two_addresses_are_compared() {
    let cases = [
        ("A@x", "a@X.", "same", 0, "same: both enforce to a@x"),
        ("a@x", "a@y", "different", 0, "the domainparts differ"),
        ("ß@x", "ss@x", "different", 0, "stringprep they are one address"),
        ("juliet@x", "ju1iet@x", "confusable", 1, "localpart: l (U+006C) looks like 1 (U+0031)\n"),
        ("romeo@x", "r0meo@x", "confusable", 1, "looks like 0 (U+0030), with capitals"),
        ("a@x", "♚@x", "invalid", 1, "U+265A"),
    ];
    for (first, second, result, code, words) in cases {
        let output = check(&["--compare", first, second]);
        assert!(output.code == code && output.out.contains(words), "{}", output.out);
        assert_eq!(
            check(&["--compare", "--json", first, second]).column("/result"),
            json!([result])
        );
    }
    assert_eq!(check(&["--compare", "a@x"]).code, 2);
}

#[test]
fn lookalike_checks_cover_the_localpart_and_each_label() {
    assert_eq!(check(&["--lookalikes", "иван@пример.example/aя"]).code, 0);
    let cases = [
        ("pаypal@x", "the localpart mixes scripts: Latin (U+0070), Cyrillic (U+0430)"),
        ("a@pаypal.example", "the domainpart mixes scripts"),
        ("8৪@x", "two number systems"),
    ];
    for (address, words) in cases {
        let output = check(&["--lookalikes", address]);
        assert!(output.code == 1 && output.out.contains(words), "{}", output.out);
    }
    let output = check(&["--lookalikes", "--json", "расе@x"]);
    assert_eq!(output.column("/lookalikes/skeleton"), json!(["pace@x"]));
}

#[test]
fn a_name_is_tried_against_a_configuration() {
    let with = |table: &str, address| {
        check_input(&["--registration", "--config", "-", address], table.as_bytes())
    };
    let table = "[component]\n[registration]\nreserved_names = ['root']\nlegacy = 'report'";
    let (refused, reported) = (with(table, "r00t@x"), with(table, "ß@x"));
    assert!(refused.code == 1 && refused.out.contains("refused as a new name (reserved)"));
    assert!(reported.code == 0 && reported.out.contains("reported as a new name (legacy)"));
    let broken = with("[component]\nsecret = hunter2", "a@x");
    assert!(broken.code == 2 && broken.err.contains("line 2") && !broken.err.contains("hunter2"));
}

#[test]
fn the_manuals_examples_print_what_it_shows() {
    let pages = [include_str!("../../docs/check.md"), include_str!("../../docs/registration.md")];
    let examples: Vec<_> =
        pages.iter().flat_map(|page| page.split("$ jidgate check ").skip(1)).collect();
    assert!(examples.len() > 5);
    for example in examples {
        let (command, shown) = example.split("```").next().unwrap().split_once('\n').unwrap();
        let args: Vec<_> = command.split(' ').map(|arg| arg.trim_matches('\'')).collect();
        assert_eq!(check(&args).out, shown);
    }
}

#[test]
fn a_table_gives_the_result_of_its_addresses_or_is_named() {
    let check_file = |content: &str| {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, content).unwrap();
        check_input(&["--json", "--file", file.path().to_str().unwrap()], b"")
    };
    let clean = check_file("Juliet@example.com\n♚@example.com\n");
    assert_eq!((clean.code, clean.err.as_str()), (1, ""));
    for table in [
        "JID\r\nJuliet@example.com\r\n♚@example.com\r\n",
        "Our users\n\nName;Jid\n\"C; J\";Juliet@example.com\n;\nKing;♚@example.com\n",
        "jid\tpassword\nJuliet@example.com\ts3cret\n♚@example.com\ts3cret\n",
    ] {
        let run = check_file(table);
        assert_eq!((run.code, &run.out), (clean.code, &clean.out), "{table}");
        assert!(run.err.contains("under the header in line"), "{}", run.err);
    }
    let ragged =
        check_file("password,jid\n1,a@example.com\ns3,cret,b@example.com\n2,c@example.com\n");
    assert_eq!((ragged.code, ragged.column("/valid")), (2, json!([true, false, true])));
    assert!(
        ragged.err.contains("more cells")
            && !format!("{}{}", ragged.out, ragged.err).contains("cret")
    );
    let headless = check_file("A,a@example.com\nB,b@example.com\nC,c@example.com\n");
    assert!(headless.err.contains("looks like a table"), "{}", headless.err);
}

#[test]
fn a_username_is_judged_as_a_localpart() {
    let names = ["john_doe", "ann@corp.example", "Ann Lee", "o'neil"];
    let run = check(&[&["--json", "--username"], &names[..]].concat());
    assert_eq!(run.column("/valid"), json!([true, false, false, false]));
    assert_eq!(
        run.column("/error/suggestion"),
        json!([null, r"ann\40corp.example", r"ann\20lee", r"o\27neil"])
    );

    let reserved = check(&["--registration", "admin"]);
    assert!(reserved.code == 1 && reserved.out.contains("reserved"), "{}", reserved.out);
    assert!(check(&["admin"]).err.contains("--username"));
}

#[test]
fn the_part_at_fault_and_the_way_out_are_named() {
    let long = "a".repeat(5000) + "@example.com";
    let tenant = "den@conference.t%c3%a4st.meet.example/abcd";
    let run = check(&["--json", &long, tenant, "ann@corp.example@example.com"]);
    assert_eq!(run.column("/error/part"), json!(["localpart", "domainpart", "domainpart"]));
    assert_eq!(run.column("/error/allow"), json!([null, "percent-in-domain", null]));
    assert_eq!(run.json()[2]["error"]["suggestion"], r"ann\40corp.example@example.com");
    assert_eq!(check(&["--allow", "percent-in-domain", tenant]).code, 0);
}

#[test]
fn a_quoted_cell_may_span_lines() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "jid,note\njuliet@example.com,\"a\nb\"\nromeo@example.com,x\n").unwrap();
    let run = check(&["--file", file.path().to_str().unwrap()]);
    assert_eq!((run.code, &*run.out), (0, "juliet@example.com\nromeo@example.com\n"));
}
