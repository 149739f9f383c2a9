//! XEP-0106.

use jidgate_address::Rule;
use jidgate_address::escape::{escape, to_localpart, unescape};

#[test]
fn both_ways() {
    let cases = [
        (r#"a "&'/:<>@z"#, r"a\20\22\26\27\2f\3a\3c\3e\40z"),
        (r"d:\dir", r"d\3a\dir"),
        (r"a\20b\5c", r"a\5c20b\5c5c"),
        (r"\\40", r"\\5c40"),
        (r"\2x\41\2F\", r"\2x\41\2F\"),
        ("é", "é"),
    ];
    for (name, escaped) in cases {
        assert_eq!(escape(name).unwrap(), escaped);
        assert_eq!(unescape(escaped), name);
    }
}

#[test]
fn a_localpart_always_stands_for_the_name() {
    assert_eq!(to_localpart(r"A\2F＠b").unwrap(), r"a\5c2f\40b");
    let fault = |name| to_localpart(name).map_err(|e| (e.rule(), e.offset())).unwrap_err();
    assert_eq!(fault(" a"), (Rule::Space, 0));
    assert_eq!(fault("a "), (Rule::Space, 1));
    assert_eq!(fault("a b'♚"), (Rule::Symbol, 4));
    assert_eq!(fault(":\u{301}").0, Rule::Unescapable);
    assert_eq!(fault("א/ב").0, Rule::Unescapable);
    assert_eq!(fault(&"@".repeat(342)).0, Rule::Length);
}
