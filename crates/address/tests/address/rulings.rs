//! Each ruling of docs/addresses.md, and each exception.

use jidgate_address::Rule::{self, *};
use jidgate_address::{Exception, Exceptions, Jid};

#[track_caller]
fn gives(input: &str, expected: Result<&str, Rule>) {
    for parse in [Jid::parse_with, Jid::parse_by_general_path] {
        let outcome = parse(input, Exceptions::NONE);
        assert_eq!(outcome.as_ref().map(Jid::as_str).map_err(|e| e.rule()), expected, "{input:?}");
    }
}

#[track_caller]
fn stay(inputs: &[&str]) {
    inputs.iter().for_each(|input| gives(input, Ok(input)));
}

#[track_caller]
fn refused(rule: Rule, inputs: &[&str]) {
    inputs.iter().for_each(|input| gives(input, Err(rule)));
}

#[test]
fn splitting_comes_first_and_trims_nothing() {
    let jid = Jid::parse("a.example/b@c/d").unwrap();
    assert_eq!(jid.localpart(), None);
    assert_eq!(jid.domainpart(), "a.example");
    assert_eq!(jid.resourcepart().unwrap(), "b@c/d");
    refused(Empty, &["", "@x", "a@", "x/", "/r", "a@/r", "@", "."]);
    refused(IdnaDisallowed, &["a@b@c", "a＠b", "x／r", "a@x ", "a@x\n"]);
    refused(Space, &[" a@x"]);
    stay(&["a@x/r "]);
}

#[test]
fn mapping_comes_before_the_class() {
    gives("\u{212A}@x", Ok("k@x"));
    gives("\u{1112}\u{1161}\u{11AB}@x", Ok("한@x"));
    gives("e\u{301}@e\u{301}/e\u{301}", Ok("é@é/é"));
    gives("a@x/a\u{3000}b", Ok("a@x/a b"));
    refused(Symbol, &["=\u{338}@x"]);
}

#[test]
fn case_is_lowered_and_not_folded() {
    stay(&["ß@x", "ς@x", "ı@x", "x/ABC"]);
    gives("ẞ@x", Ok("ß@x"));
    gives("ΟΔΟΣ@x", Ok("οδος@x"));
    gives("ΣΑΣ1Σ@x", Ok("σας1σ@x"));
    gives("Iİ@x", Ok("ii\u{307}@x"));
    gives("Ꭰ@x", Ok("ꭰ@x"));
}

#[test]
fn width_is_one_step_and_never_in_a_resourcepart() {
    gives("Ａｶﾞ@ｘ/Ａｶﾞ", Ok("aガ@x/Ａｶﾞ"));
    // NFKC would go on to make a syllable of these.
    refused(Compatibility, &["\u{FFA1}\u{FFC2}@x", "ﬁ@x", "²@x"]);
}

#[test]
fn excluded_characters_are_found_after_mapping() {
    refused(Excluded, &["\"@x", "&@x", "'@x", ":@x", "<@x", ">@x"]);
    refused(Excluded, &["＂@x", "＆@x", "＇@x", "／@x", "：@x", "＜@x", "＞@x", "＠@x"]);
    stay(&["!#$%()*+,-.;=?[\\]^_`{|}~@x", "x/\"&'/:<>@"]);
}

#[test]
fn identifiers_are_narrower_than_resourceparts() {
    let classes =
        [('Ⅳ', Compatibility), ('♚', Symbol), ('¡', Punctuation), ('ᛮ', OtherLetterOrDigit)];
    for (c, rule) in classes {
        refused(rule, &[&format!("{c}@x")]);
        stay(&[&format!("x/{c}")]);
    }
    let neither = [
        ('\0', Control),
        ('\u{85}', Control),
        ('\u{202E}', Ignorable),
        ('\u{FFFF}', Ignorable),
        ('\u{1100}', OldHangulJamo),
        ('\u{E000}', Disallowed),
        ('\u{2028}', Disallowed),
        ('\u{640}', Disallowed),
        ('\u{378}', Unassigned),
    ];
    for (c, rule) in neither {
        refused(rule, &[&format!("a{c}@x"), &format!("x/a{c}")]);
    }
    refused(Unassigned, &["\u{378}.example"]);
    stay(&["〇@〇"]);
}

#[test]
fn contextual_rules_hold_in_every_part() {
    let cases = [
        ("क्\u{200D}ष", "क\u{200D}ष", ContextJ),
        ("क्\u{200C}ष", "a\u{200C}b", ContextJ),
        ("ب\u{64E}\u{200C}\u{64E}ا", "ا\u{200C}ب", ContextJ),
        ("l·l", "l·a", ContextO),
        ("\u{375}α", "\u{375}a", ContextO),
        ("א׳", "׳א", ContextO),
        ("ア・a", "a・a", ContextO),
        ("ب١٢", "ب١۲", ContextO),
        ("ب۱۲", "ب۱٢", ContextO),
    ];
    for (good, bad, rule) in cases {
        stay(&[&format!("{good}@{good}/{good}")]);
        refused(rule, &[&format!("{bad}@x"), bad, &format!("x/{bad}")]);
    }
}

#[test]
fn the_bidi_rule_applies_where_there_is_right_to_left_text() {
    stay(&["1a_@x", "א1@x", "א\u{5B0}@x", "א-ב@x", "x/aא", "1a.example", "a1.א", "א@1a"]);
    refused(Bidi, &["aא@x", "אa@x", "1א@x", "א-@x", "ب1١@x", "١@x", "a١@x"]);
    refused(Bidi, &["1a.א", "א.1a", "aא", "1a.xn--4db"]);
}

#[test]
fn a_resourcepart_may_not_start_with_a_space() {
    refused(LeadingSpace, &["x/ r", "x/\u{A0}r", "x/ "]);
}

#[test]
fn a_part_has_1023_octets_after_mapping() {
    let a = |count| "a".repeat(count);
    stay(&[&format!("{0}@x/{0}", a(1023)), &format!("{}a@x", "é".repeat(511))]);
    gives(&format!("{}@x", "ａ".repeat(1023)), Ok(&format!("{}@x", a(1023))));
    refused(Length, &[&format!("{}@x", a(1024)), &format!("x/{}", "é".repeat(512))]);
    // Two octets that lower to three.
    refused(Length, &[&format!("{}@x", "Ⱥ".repeat(342))]);
    refused(Length, &[&format!("x/{}", a(1 << 22))]);
}

#[test]
fn a_domain_keeps_the_limits_of_dns_in_a_labels() {
    let a = |count| "a".repeat(count);
    let ending = |last: &str| format!("{0}.{0}.{0}.{last}", a(63));
    stay(&[&ending(&a(61)), &format!("{}ü", a(55)), &ending(&format!("{}ü", a(53)))]);
    stay(&[&"я".repeat(57)]);
    gives(&format!("{}.", ending(&a(61))), Ok(&ending(&a(61))));
    refused(LabelLength, &[&a(64), &format!("{}ü", a(56)), &"я".repeat(58)]);
    refused(DomainLength, &[&ending(&a(62)), &ending(&format!("{}ü", a(54))), &a(1 << 22)]);
}

#[test]
fn exactly_one_trailing_dot_is_stripped() {
    for dot in ['.', '。', '．', '｡'] {
        gives(&format!("a@x{dot}y{dot}/r"), Ok("a@x.y/r"));
        refused(EmptyLabel, &[&format!("x.{dot}"), &format!("{dot}x"), &format!("x{dot}.y")]);
    }
}

#[test]
fn a_domain_is_mapped_by_rfc_5895() {
    gives("ΟΔΟΣ.ＥＸＡＭＰＬＥ", Ok("οδοσ.example"));
    gives("ꭰᎠ", Err(IdnaDisallowed));
    stay(&["Ꭰ.example", "οδος.example", "faß.de"]);
}

#[test]
fn a_domain_is_strict_idna2008() {
    refused(IdnaDisallowed, &["☃.net", "xn--n3h.net", "ﬁ.net", "a\u{AD}b", "a_b", "x:5222", "a b"]);
    refused(Hyphen, &["ab--c", "-a", "a-", "a.-b", "a-.b", "éé--c"]);
    refused(LeadingMark, &["\u{301}a", "a.\u{903}"]);
    stay(&["a--b", "abc--d", "localhost"]);
}

#[test]
fn a_labels_are_decoded_and_must_encode_back() {
    gives("XN--MNCHEN-3YA.example", Ok("münchen.example"));
    gives("ｘｎ--mnchen-3ya", Ok("münchen"));
    // Empty, all ASCII, not Punycode, not ASCII, not NFC, overflowing, and a needless delimiter.
    refused(ALabel, &["xn--", "xn--abc-", "xn--a_", "xn--ü", "xn--u-ccb", "xn--99999999999a"]);
    refused(ALabel, &["xn---tda"]);
    // No label may decode to two.
    refused(IdnaDisallowed, &["xn--r6j"]);
    // The capital Ü.
    refused(IdnaDisallowed, &["xn--wca"]);
    let jid = Jid::parse("é@münchen.example/é").unwrap();
    assert_eq!(jid.to_a_label_form(), "é@xn--mnchen-3ya.example/é");
}

#[test]
fn ip_addresses_are_checked_but_not_rewritten() {
    gives("a@[2001:DB8:0:0::1]/r", Ok("a@[2001:db8:0:0::1]/r"));
    stay(&["[::ffff:192.0.2.1]", "192.0.2.1", "1.2.3.04", "999.1.1.1"]);
    refused(IpLiteral, &["[fe80::1%25eth0]", "[v1.a]", "[192.0.2.1]", "[::1", "[::1]:5222", "[]"]);
    refused(IdnaDisallowed, &["::1"]);
    let ip = |text| Jid::parse(text).unwrap().domainpart().ip_address().map(|ip| ip.to_string());
    assert_eq!(ip("[0:0::1]").as_deref(), Some("::1"));
    assert_eq!(ip("192.0.2.1").as_deref(), Some("192.0.2.1"));
    assert_eq!(ip("1.2.3.04"), None);
}

#[test]
fn an_exception_lifts_its_own_refusals_and_is_named_by_them() {
    let scotland = "x/🏴\u{E0067}\u{E0062}\u{E0073}\u{E0063}\u{E0074}\u{E007F}";
    let emoji =
        ["x/❤\u{FE0F}", "x/🧑\u{200D}🚀", "x/1\u{FE0F}\u{20E3}", "x/👩🏽\u{200D}💻", scotland];
    let cases: [(_, &[&str]); 3] = [
        (Exception::EmojiSequences, &emoji),
        (Exception::UnderscoreInDomain, &["a@foo_bar.example", "_x._y"]),
        (Exception::LeadingSpace, &["x/ r"]),
    ];
    for (exception, inputs) in cases {
        let others = Exception::ALL.iter().copied().filter(|&other| other != exception).collect();
        for input in inputs {
            assert_eq!(Jid::parse_with(input, exception.into()).unwrap(), *input);
            assert_eq!(Jid::parse_with(input, others).unwrap_err().exception(), Some(exception));
        }
        assert_eq!(exception.name().parse(), Ok(exception));
    }
}

#[test]
fn no_exception_lets_more_through() {
    let all = Exception::ALL.iter().copied().collect();
    let inputs = [
        "x/a\u{FE0F}",
        "x/1\u{FE0F}",
        "x/❤\u{FE0F}\u{FE0F}",
        "x/❤\u{FE0E}",
        "x/🧑\u{200D}",
        "x/🧑\u{200D}a",
        "x/🦊\u{E0067}\u{E007F}",
        "x/🏴\u{E0067}",
        "x/🏴\u{E0041}\u{E007F}",
        "❤\u{FE0F}@x",
        "a_b/\u{202E}",
    ];
    for input in inputs {
        assert!(Jid::parse_with(input, all).is_err(), "{input:?}");
        assert_eq!(Jid::parse(input).unwrap_err().exception(), None, "{input:?}");
    }
}
