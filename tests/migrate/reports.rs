//! The text and CSV reports, the files that are written, and the progress bar.

use std::process::Command;

use crate::run::{Run, Scratch, export, roster, user};
use crate::support::JIDGATE;

#[test]
fn the_text_report_has_the_summary_first() {
    let users = [user("♚", ""), user("juliet", &roster(&["♚@example.com"])), user("romeo", "")];
    let run = Scratch::new().write("f", export(&users)).run(&["f"]);
    let (summary, findings) = run.out.split_once("\nRead f (XEP-0227)\n").unwrap();
    let expected = "3 accounts: 1 fine, 2 affected. 2 findings.

Affected accounts
  1 with an address that is refused
  1 with findings only in their rosters, lists or bookmarks

Findings
  2 invalid     refused under RFC 7622

No exception would fix any of them.
";
    assert_eq!(summary, expected);
    let expected = "invalid: ♚@example.com
  the localpart may not contain U+265A, a symbol; referred to by 1 contact
  today:    ♚@example.com
  RFC 7622: refused
  rule:     IdentifierClass (RFC 8264, section 9.15)
  help:     exempt the address, or rename it to u265a@example.com
  where:    account (f, line 2)
            roster of juliet@example.com (f, line 3)
";
    assert_eq!(findings.split_once("\n\n").unwrap().1, expected);
}

#[test]
fn no_report_passes_on_a_control_character_or_a_secret() {
    let message = "<offline-messages><message><body>s3cret</body></message></offline-messages>";
    let scratch = Scratch::new();
    scratch.write(
        "f\u{1B}",
        export(&[user("a\u{9B}2J\u{202E}\n", &(roster(&["\u{1B}@x"]) + message))]),
    );
    for format in ["text", "json", "csv", "html"] {
        let run = scratch.run(&["f\u{1B}", "gone\u{1B}", "--format", format]);
        let all = run.out + &run.err;
        assert!(all.to_uppercase().contains("202E"), "{format}");
        assert!(
            !all.contains(['\u{1B}', '\u{9B}', '\u{202E}']) && !all.contains("s3cret"),
            "{format}"
        );
    }
}

#[test]
fn no_cell_of_a_csv_file_is_a_formula() {
    let names = ["=1+1♚", "+15550100♚", "-2♚", "@x", "a;=1♚", "\t=1"];
    let scratch = Scratch::new();
    scratch.write("f", export(&names.map(|name| user(name, ""))));
    let report = scratch.run(&["f", "--format", "csv", "--rename-plan", "plan"]).out;
    for text in [report, scratch.read("plan")] {
        let mut reader = csv::Reader::from_reader(text.as_bytes());
        let rows: Vec<_> = reader.records().map(Result::unwrap).collect();
        assert_eq!(rows.len(), names.len());
        assert!(rows.iter().flatten().any(|cell| cell == "'=1+1♚@example.com"));
        assert!(
            !rows.iter().flatten().any(|cell| cell.starts_with(['=', '+', '-', '@', '\t'])),
            "{text}"
        );
    }
}

#[test]
fn the_exemptions_file_has_each_invalid_address_once() {
    let contacts =
        roster(&["♚@example.com", "#♞@irc.example", "a b@example.net", "Fine@example.net"]);
    let blocked = "<query xmlns='jabber:iq:privacy'><list><item type='jid' value='♛@example.com'/></list></query>";
    let scratch = Scratch::new();
    scratch.write("f", export(&[user("♚", &contacts), user("a\u{200B}", blocked)])).run(&[
        "f",
        "--exemptions",
        "e",
    ]);
    let text = scratch.read("e");
    assert!(text.starts_with("# jidgate exemptions, format 1\n"));
    let entries: Vec<_> =
        text.lines().filter(|line| !line.is_empty() && !line.starts_with("# ")).collect();
    let expected = [
        r#""a\u200b@example.com""#,
        "♚@example.com",
        "#♞@irc.example",
        r#""a b@example.net""#,
        "♛@example.com",
    ];
    assert_eq!(entries, expected);
}

#[test]
fn no_file_is_replaced_unasked_and_a_source_never() {
    let scratch = Scratch::new();
    scratch.write("f", "♚@example.com").write("e", "mine");
    scratch.run(&["f", "--exemptions", "e"]).assert_refused("pass --force");
    scratch.run(&["f", "--rename-plan", "./f", "--force"]).assert_refused("it is a source");
    scratch.run(&["f", "--exemptions", "gone/e"]).assert_refused("cannot write gone/e");
    assert_eq!([scratch.read("e"), scratch.read("f")], ["mine", "♚@example.com"]);
    assert_eq!(scratch.run(&["f", "--exemptions", "e", "--force"]).status, 1);
    assert!(scratch.read("e").ends_with("\n♚@example.com\n"));
}

#[test]
fn a_closed_pipe_ends_quietly_with_the_status_of_the_findings() {
    let scratch = Scratch::new();
    scratch.write("f", (0..300).map(|n| format!("♚{n}@example.com\n")).collect::<String>());
    for format in ["text", "json", "csv", "html"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let run = Run::of(scratch.command(&["f", "--format", format]).stdout(writer));
        assert_eq!((run.status, &*run.err), (1, ""), "{format}");
    }
}

#[test]
fn a_terminal_gets_a_progress_bar() {
    let scratch = Scratch::new();
    scratch.write("f.xml", export(&[user("juliet", "")]));
    let line = format!("stty cols 80 rows 24; '{JIDGATE}' migrate f.xml > report");
    let mut terminal = Command::new("script");
    terminal.args(["-qec", &line, "/dev/null"]).current_dir(scratch.path("")).env("TERM", "xterm");
    let shown = Run::of(&mut terminal).out;
    assert!(shown.contains("0%") && shown.contains("f.xml"), "{shown:?}");
    assert!(scratch.read("report").starts_with("Nothing breaks"));
}
