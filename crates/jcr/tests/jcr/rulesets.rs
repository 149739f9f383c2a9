//! Bad rulesets, overrides and imports.

use jidgate_jcr::{Ruleset, Source};

use crate::{compile, report};

#[test]
fn an_error_has_a_marked_excerpt() {
    let error = Ruleset::parse("$name = string\r\n{\t\"名\u{202E}\" : $nmae }").unwrap_err();
    let expected = "\
unknown rule `$nmae`
  --> ruleset:2:10
 2 | {    \"名<U+202E>\" : $nmae }
   |                     ^^^^^
  help: did you mean `name`?";
    assert_eq!(error.to_string(), expected);
}

#[test]
fn errors_name_their_cause_and_column() {
    for (rules, column, cause) in [
        ("[ 1, 2 | 3 ]", 8, "cannot be mixed"),
        ("[ 1 2 ]", 5, "expected `,`, `|` or `]`"),
        ("[ 1, ]", 6, "expected a type"),
        ("1 [ 1", 3, "never closed"),
        ("[ strng ]", 3, "unknown type `strng`"),
        ("\"abc", 1, "not closed"),
        (r#""\q""#, 1, "bad escape"),
        ("1..2.0", 1, "both integers"),
        ("2..1", 1, "above the maximum"),
        ("01", 1, "leading zero"),
        ("uint0", 1, "1 to 1024 bits"),
        ("[ 1 *3..2 ]", 5, "above the maximum"),
        ("[ 1 *%0 ]", 6, "from 1 up"),
        ("[ 1 *99999999999 ]", 6, "at most"),
        ("$a = 1 $a = 2", 8, "defined twice"),
        ("[ $x.a ]", 3, "no import has the alias `x`"),
        ("#import nowhere", 9, "cannot import"),
        ("#jcr-version 2.0", 14, "up to version 1.0"),
        ("#{ruleset-id a} #{ruleset-id b}", 19, "only one"),
        (r#""a" : 1"#, 1, "cannot be a root"),
        (r#"[ "a" : 1 ]"#, 3, "not a member"),
        ("{ 1 }", 3, "an object holds members"),
        (r#"{ "a" : ( 1, 2 ) }"#, 9, "one value is needed"),
        (r#"{ ( "a" : 1, "b" : 1 ) * }"#, 3, "cannot repeat"),
        ("[ @{not} ( 1, 2 ) ]", 10, "run of items"),
        ("[ @{unordered} ( 1 ) ]", 16, "whole array"),
        ("[ @{root} 1 ]", 5, "whole rule"),
        ("@{exclude-min} ..1", 3, "such an end"),
        ("@{choice} [ 1, 2 ]", 3, "contradicts"),
        ("$a = 1 $b = @{augments $a} 2", 24, "can be augmented"),
        ("/a(?=b)/", 3, "look-around"),
        (r"/(a)\1/", 5, "backreferences"),
        (r"/\Aa/", 2, "no such escape"),
        ("/a**/", 4, "nothing here to repeat"),
        ("/a(/", 3, "not closed"),
        ("/[b-a]/", 2, "backwards"),
        ("/a/g", 4, "flags"),
        ("$a = $a", 6, "`$a` can only loop"),
        ("[ $a ] $a = $b $b = $a", 21, "`$a` can only loop"),
        ("$a = [ $a + ]", 8, "`$a` can only loop"),
        (r#"$a = { "x" : ( $a | [ $a ] ) }"#, 16, "`$a` can only loop"),
        ("$a = @{not} $a", 13, "loops"),
        (r#"$a = ( "x" : 1, $a ? ) { $a }"#, 6, "includes itself"),
        ("$a = ( 1, $a ? ) @{unordered} [ $a ]", 11, "cannot include itself"),
    ] {
        let error = Ruleset::parse(rules).expect_err(rules);
        assert!(error.message().contains(cause), "{error}");
        assert_eq!(error.location().unwrap().column, column, "{error}");
    }
}

#[test]
fn rulesets_past_a_limit_are_refused() {
    let chain = |link: &str, length| {
        let rule = |n: usize| format!("$r{n} = {}\n", link.replace('R', &format!("$r{}", n + 1)));
        (0..length).map(rule).collect::<String>() + &format!("$r{length} = 1 [ $r0 ]")
    };
    for (rules, cause) in [
        ("[".repeat(100_000), "limit of 64 levels"),
        (chain("R", 5000), "limit of 64"),
        (chain("( R )", 5000), "limit of 64"),
        (chain("( R, R )", 40), "limit of 1000000 parts"),
        (" ".repeat(Source::MAX_BYTES + 1), "limit of 1 MiB"),
        ("/((a{1000}){1000}){1000}/".to_owned(), "too large"),
        (format!("@{{unordered}} {:?}", [0; 257]), "at most 256"),
    ] {
        let error = Ruleset::parse(&rules).unwrap_err();
        assert!(error.message().contains(cause), "{error}");
    }
}

#[test]
fn what_is_ignored_is_warned_of() {
    let ruleset =
        compile("#jcr-version 1.0 +more\n#improt x\n@{unorderd} [ @{format urn:x} string ]");
    let warnings: Vec<_> = ruleset.warnings().iter().map(|warning| warning.message()).collect();
    assert_eq!(
        warnings,
        [
            "the unknown extension `more` is ignored",
            "the unknown directive `improt` is ignored",
            "the unknown annotation `unorderd` is ignored",
            "the format `urn:x` is not checked",
        ]
    );
}

#[test]
fn a_root_must_exist_and_be_a_value() {
    let ruleset = compile(r#"$value = 1  $member = "a" : 1"#);
    assert!(report(&ruleset, "$value", "1").is_valid());
    assert_eq!(ruleset.validator().unwrap_err().message(), "the ruleset has no root rule");
    assert!(
        ruleset.validator_for("valeu").unwrap_err().to_string().contains("did you mean `value`")
    );
    assert!(ruleset.validator_for("member").unwrap_err().message().contains("cannot be the root"));
    for rules in ["( 1, 2 )", "@{root} $a = ( $a | 1 )"] {
        assert!(compile(rules).validator().unwrap_err().message().contains("cannot be the root"));
    }
}

#[test]
fn the_last_override_wins_and_a_root_stays_one() {
    let ruleset = Ruleset::builder(Source::new("base", "@{root} $top = $item  $item = 1"))
        .with_override(Source::new("first", "$top = [ $item ]  $item = 2"))
        .with_override(Source::new("second", "$item = $new  $new = 3"))
        .build()
        .unwrap();
    assert!(report(&ruleset, "", "[3]").is_valid());
    assert!(!report(&ruleset, "", "3").is_valid());
    assert_eq!(report(&ruleset, "", "[2]").faults[0].location.to_string(), "second:1:22");
}

#[test]
fn imports_have_their_own_names_and_may_be_mutual() {
    let main = "#ruleset-id main\n#import one as o\n#import two\n$a = 0  [ $a, $o.a, $b, $o.back ]";
    let ruleset = Ruleset::builder(Source::new("main", main))
        .with_import(Source::new("one", "#ruleset-id one\n#import main as m\n$a = 1  $back = $m.a"))
        .with_import(Source::new("two", "#ruleset-id two\n$a = 2  $b = $a  null"))
        .with_import(Source::new("unused", "#ruleset-id three\ntrue"))
        .build()
        .unwrap();
    let verdicts = ["[0,1,2,0]", "null", "true", "[0,1,0,0]"]
        .map(|json| report(&ruleset, "", json).is_valid());
    assert_eq!(verdicts, [true, true, false, false]);
    assert!(report(&ruleset, "o.a", "1").is_valid());
}
