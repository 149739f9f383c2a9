//! The RFC 6122 rules, against Prosody's own.

use std::io::Write;
use std::process::{Command, Stdio};

use jidgate_address::Rule;
use jidgate_address::legacy::Unassigned::{Allow, Refuse};
use jidgate_address::legacy::{self, nameprep, nodeprep, resourceprep};

/// Answers each line with a line: the result, or nothing for a refusal.
const ORACLE: &str = r#"
package.path = "/usr/lib/prosody/?.lua"
package.cpath = "/usr/lib/prosody/?.so"
local name, strict = os.getenv("PROFILE"), os.getenv("STRICT") == "true"
local prep = require("util.encodings").stringprep[name] or require("util.jid").prep
for line in io.read("a"):gmatch("([^\255]*)\255") do io.write(prep(line, strict) or "", "\255") end
"#;

type Profile =
    fn(&str, legacy::Unassigned) -> Result<std::borrow::Cow<str>, jidgate_address::Error>;

const PROFILES: [(&str, Profile); 3] =
    [("nodeprep", nodeprep), ("nameprep", nameprep), ("resourceprep", resourceprep)];

/// Prosody gives an empty string where everything maps to nothing; that counts as a refusal.
fn agrees_with_prosody((name, ours): (&str, Profile), inputs: &[String]) {
    let mut request = Vec::new();
    for input in inputs {
        request.extend_from_slice(input.as_bytes());
        request.push(0xFF);
    }
    for unassigned in [Refuse, Allow] {
        let mut lua = Command::new("lua5.4")
            .args(["-e", ORACLE])
            .env("PROFILE", name)
            .env("STRICT", (unassigned == Refuse).to_string())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .expect("lua5.4, which comes with Prosody");
        lua.stdin.take().unwrap().write_all(&request).unwrap();
        let output = lua.wait_with_output().unwrap();
        assert!(output.status.success());
        let mut answers = output.stdout.split(|&byte| byte == 0xFF);
        for input in inputs {
            let theirs = str::from_utf8(answers.next().unwrap()).unwrap();
            let ours = ours(input, unassigned).unwrap_or_default();
            assert_eq!(ours, theirs, "{name} of {input:?}, {unassigned:?}");
        }
    }
}

#[test]
fn every_code_point_agrees_with_prosody() {
    let inputs: Vec<_> = ('\0'..=char::MAX).map(String::from).collect();
    PROFILES.into_iter().for_each(|profile| agrees_with_prosody(profile, &inputs));
}

/// Only for what Unicode 3.2 assigns: the direction of the rest varies with Prosody's ICU.
#[test]
fn directions_and_composition_agree_with_prosody() {
    let assigned = ('\0'..'\u{20000}')
        .filter(|c| !('\u{3400}'..'\u{F8FF}').contains(c))
        .filter(|&c| !stringprep::tables::unassigned_code_point(c));
    let in_context = |c| [format!("א{c}א"), format!("a{c}\u{316}"), format!("{c}\u{301}")];
    agrees_with_prosody(PROFILES[0], &assigned.flat_map(in_context).collect::<Vec<_>>());
}

#[test]
fn whole_addresses_agree_with_prosody() {
    let mut inputs = [
        "Fußball@Faß.Example./Ⅳ",
        "ΟΔΟΣ@x",
        "a@x..",
        "a@foo_bar b.example",
        "a@xn--mnchen-3ya",
        "a@مثال.example",
        "محمد1@x",
        "a@b@c",
        "a@x/ r@/",
        "a@x/",
        "@x",
        ".",
        "x/🦊",
        // A later mark keeps its place and blocks composition; later letters stay apart.
        "a\u{1DC0}\u{316}\u{301}@x",
        "\u{1B05}\u{1B35}@x",
        "e\u{AD}\u{301}@x",
        "\u{1100}\u{300}\u{1161}@x",
    ]
    .map(String::from)
    .to_vec();
    for (piece, count) in
        [("a", 1023), ("a", 1024), ("ａ", 341), ("ａ", 342), ("㍿", 85), ("㍿", 86)]
    {
        inputs.push(format!("{}@x", piece.repeat(count)));
    }
    agrees_with_prosody(("address", legacy::address), &inputs);
}

#[test]
fn normalization_is_that_of_unicode_3_2() {
    assert_eq!(nodeprep("\u{2F868}", Refuse).unwrap(), "\u{2136A}");
    assert_eq!(nodeprep("ᴬẞ", Allow).unwrap(), "ᴬẞ");
}

#[test]
fn errors_point_into_the_input() {
    let cases = [
        ("ß\u{AD}e\u{AD}\u{301}|＠@x", Rule::StringprepProhibited),
        ("a@b|@c", Rule::StringprepProhibited),
        ("a@x/Ⅳ|🦊", Rule::StringprepUnassigned),
        ("אב|1@x", Rule::StringprepBidi),
        ("a@|\u{AD}", Rule::Empty),
    ];
    for (marked, rule) in cases {
        let error = legacy::address(&marked.replace('|', ""), Refuse).unwrap_err();
        assert_eq!((error.rule(), Some(error.offset())), (rule, marked.find('|')), "{marked:?}");
    }
}
