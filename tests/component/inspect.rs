use serde_json::{Value, json};

use crate::{assert_has, jidgate};

const STANZAS: &str = "<presence/>\n<message id='1' to='henryⅣ@example.com'/>\n";

fn inspect(args: &[&str], input: &[u8]) -> (i32, String, String) {
    jidgate(&std::env::temp_dir(), &[&["inspect"], args].concat(), input)
}

#[test]
fn the_exit_code_says_what_was_found() {
    assert_eq!(
        inspect(&[], b"<presence/>"),
        (0, "1 checked, 0 with a bad address, 0 refused\n".into(), "".into())
    );
    let (code, out, _) = inspect(&[], STANZAS.as_bytes());
    assert_eq!(code, 1);
    assert_has(&out, ":2: bounce (to): the localpart may not contain U+2163");
    assert_has(&out, "answer: <message type='error' id='1' from='example.com'>");
    let (code, _, error) = inspect(&[], b" \n");
    assert_eq!(code, 2);
    assert_has(&error, "holds no stanza");
    assert_eq!(inspect(&["--allow", "leading-space"], b"<message to='a@b/ c'/>").0, 0);
}

#[test]
fn json_has_a_line_for_each_stanza() {
    let (code, out, error) =
        inspect(&["--json"], format!("<iq><a></b></iq>{STANZAS}<iq").as_bytes());
    let lines: Vec<Value> = out.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_eq!((code, lines.len()), (2, 4));
    assert_has(&error, "line 3: the input ends in the middle of a stanza");
    assert_has(lines[0]["unreadable"].as_str().unwrap(), "not well-formed");
    assert_eq!(lines[1], json!({"line": 1, "refused": false, "findings": [], "bounce": null}));
    let finding = &lines[2]["findings"][0];
    assert_eq!(
        (&finding["slot"], &finding["address"]),
        (&json!("to"), &json!("henryⅣ@example.com"))
    );
    assert_eq!(
        (&finding["error"]["code_point"], &finding["error"]["offset"]),
        (&json!("U+2163"), &json!(5))
    );
}

#[test]
fn other_encodings_give_the_same_result_or_name_the_cause() {
    let clean = inspect(&[], STANZAS.as_bytes());
    let windows = format!("\u{FEFF}{}", STANZAS.replace('\n', "\r\n"));
    let utf16: Vec<_> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(inspect(&[], windows.as_bytes()), clean);
    assert_eq!(inspect(&[], &utf16), clean);
    let legacy = b"<message to='jos\xE9@example.com'/>";
    assert_has(&inspect(&[], legacy).2, "--encoding");
    assert_eq!(inspect(&["--encoding", "windows-1252"], legacy).0, 0);
}

#[test]
fn hidden_characters_never_come_out_raw() {
    let stanza = "<message id='\u{9B}2J' to='a\u{202E}b@example.com'/><\u{202E}:x/>";
    for args in [&[][..], &["--json"]] {
        let (_, out, error) = inspect(args, stanza.as_bytes());
        assert!(!format!("{out}{error}").contains(['\u{202E}', '\u{9B}']), "{out}{error}");
        assert_has(&out.to_uppercase(), "202E");
    }
    let (code, _, error) = inspect(&["--a\u{202E}b"], b"");
    assert_eq!(code, 2);
    assert_has(&error, "error: unexpected argument '--a<U+202E>b'");
}
