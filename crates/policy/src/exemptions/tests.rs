use proptest::prelude::*;

use super::*;
use jidgate_address::Exception;

fn parsed(text: &str) -> Exemptions {
    Exemptions::parse("f", text).unwrap()
}

#[test]
fn an_entry_covers_its_spellings_and_valid_additions_only() {
    let exemptions = parsed(
        "🦊fox@example.com\n♚king@example.com\nfoo_bar.example\n\"room@example.com/ Nick\"\n",
    );
    for (raw, covered) in [
        ("♚king@example.com", true),
        ("♚KING@Example.COM.", true),
        ("♚ｋing@example.com/phone", true),
        ("🦊FOX@example.com", true),
        ("♚king@example.com..", false),
        ("♚king@example.com/", false),
        ("♚king@example.com/a\u{202E}", false),
        ("♚king@example.net", false),
        ("♛king@example.com", false),
        ("FOO_bar.example./x", true),
        ("Juliet@foo_bar.example/x", true),
        ("♚king@foo_bar.example", false),
        ("@foo_bar.example", false),
        ("juliet@foo_bar.example/ x", false),
        ("juliet@sub.foo_bar.example", false),
        ("Room@example.com/ Nick", true),
        ("room@example.com/ nick", false),
    ] {
        assert_eq!(exemptions.covers(raw, Exceptions::NONE), covered, "{raw}");
    }
    assert!(exemptions.covers("♚king@example.com/ x", Exception::LeadingSpace.into()));
}

#[test]
fn a_wildcard_covers_the_subdomains_and_no_account() {
    let exemptions = parsed("*.foo_bar.example\n*@other_one.example");
    for (raw, covered) in [
        ("a.foo_bar.example", true),
        ("juliet@B.a_a.foo_bar.example/x", true),
        ("foo_bar.example", false),
        (".foo_bar.example", false),
        ("xfoo_bar.example", false),
        ("♚@a.foo_bar.example", false),
        ("juliet@other_one.example", false),
    ] {
        assert_eq!(exemptions.covers(raw, Exceptions::NONE), covered, "{raw}");
    }
    assert!(exemptions.starred_domains().eq(["other_one.example"]));
}

#[test]
fn comments_leave_addresses_alone() {
    let text = "# all\n#\n#note\n# ♚@a.example\n #room@irc.example # why\n;;\n\n\
                a@b.example/two words\t#why\n\"#x\" # a domain\n♛@a.example;;\n";
    let entries = file::entries("f", text).unwrap();
    assert_eq!(entries, ["#room@irc.example", "a@b.example/two words", "#x", "♛@a.example"]);
}

#[test]
fn order_and_spelling_make_no_difference() {
    let exemptions = parsed(&format!("{HEADER}\n♚@a.example\n♛@a.example\n♚@A.example.\n"));
    assert_eq!((exemptions.count(), exemptions), (2, parsed("♛@a.example\n♚@a.example")));
}

#[test]
fn what_could_be_misread_is_refused_with_its_line() {
    for (text, reason) in [
        ("# jidgate exemptions, format 2", "the file is in format 2, and this jidgate reads"),
        ("Exempt addresses", "this is not one address"),
        ("♚@example.com;the king", "the line has several columns"),
        ("♚", "this looks like a username"),
        ("♚@", "a part of the address is empty"),
        ("\"♚@example.com", "a quoted address must be a JSON string"),
        ("\"♚@example.com\",king", "only a # comment may follow"),
    ] {
        let error = Exemptions::parse("f", &format!("\n{text}\n")).unwrap_err().to_string();
        assert!(error.starts_with(&format!("f, line 2: {reason}")), "{error}");
    }
}

proptest! {
    #[test]
    fn any_address_reads_back_as_written(address in "[a#@/\"\\\\ ,;.♚\n\r\t\u{A0}\u{200D}\u{FEFF}]{0,8}") {
        let written = line(&address);
        prop_assert_eq!(file::entries("f", &written).unwrap(), [address.as_str()]);
    }
}
