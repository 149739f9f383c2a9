//! What each part of the language accepts.

use crate::check;

#[test]
fn literals_and_simple_types() {
    check("null", &["null"], &["false", "0", r#""null""#]);
    check("boolean", &["true", "false"], &["null", "1"]);
    check("false", &["false"], &["true"]);
    check("any", &["null", "[1]", "{}"], &[]);
    check(r#""a\u00e9\"""#, &[r#""\u0061é\"""#], &[r#""Aé\"""#, r#""ae\u0301\"""#]);
    check("$a =: 1  $b = type string  [ $a, $b ] ; a comment", &[r#"[1,""]"#], &["[1,1]"]);
    let json = r#"{"a": [1, -2.5e3, "x", null, true, {}, []]}"#;
    check(json, &[json], &[r#"{"a": [1, -2.5e3, "x", null, true, {}, [0]]}"#]);
}

#[test]
fn numbers_are_compared_exactly_and_by_value() {
    check("integer", &["-0", "50.0", "5e1", "1e400", "1200e-2"], &["0.5", "1e-400", r#""5""#]);
    check("float", &["1", "3.4e38"], &["3.5e38", "null"]);
    check("double", &["3.5e38"], &["1e309"]);
    check("-10..-2", &["-10", "-2", "-9"], &["-11", "-1", "0", "-2.5", "5"]);
    check("..0", &["0", "-1e99999999999999999999"], &["1"]);
    check("0.0..1.0", &["0", "1", "0.05"], &["1.0000000000000000000001", "-1e-400"]);
    check("@{exclude-min} 0.0..", &["1e-400"], &["0"]);
    check("@{min-exclusive} @{max-exclusive} 1..3", &["2"], &["1", "3"]);
    check("9007199254740993", &["9007199254740993"], &["9007199254740992"]);
    check("int1", &["-1", "0"], &["1", "-2"]);
    check("uint8", &["0", "255"], &["256", "-1", "1.5"]);
    check(
        "int64",
        &["-9223372036854775808", "9223372036854775807"],
        &["-9223372036854775809", "9223372036854775808"],
    );
    check("uint128", &[&u128::MAX.to_string()], &["340282366920938463463374607431768211456"]);
}

#[track_caller]
fn check_strings(rules: &str, valid: &[&str], invalid: &[&str]) {
    let quoted = |text: &&str| serde_json::to_string(text).unwrap();
    valid.iter().for_each(|text| check(rules, &[&quoted(text)], &["1"]));
    invalid.iter().for_each(|text| check(rules, &[], &[&quoted(text)]));
}

#[test]
fn addresses_and_names() {
    check_strings(
        "uri",
        &["xmpp:a@b?join", "http://[::1]/#f"],
        &["not a uri", "/a", "", "a:é", "a:%g0"],
    );
    check_strings("uri..https", &["HTTPS://a"], &["http://a", "httpsx://a", "https://a b"]);
    check("[ uri..coap+tcp+ ]", &[r#"["coap+tcp://a", "coap+tcp://b"]"#], &["[]"]);
    check_strings("ipv4", &["192.0.2.1"], &["192.0.2.0/24", "192.0.2", "256.0.0.1", "::1"]);
    check_strings("ipv6", &["2001:DB8::1"], &["1::2::3", "fe80::1%eth0", "192.0.2.1"]);
    check_strings("ipaddr", &["::1", "192.0.2.1"], &["example.com"]);
    let long = format!("{}.example", "a".repeat(64));
    check_strings(
        "fqdn",
        &["EXAMPLE.com.", "2.0.192.in-addr.arpa", "xn--fa-hia.example", "r3--a.example", "com"],
        &[
            "a..example.",
            "",
            ".",
            "-a.example",
            "a_b.example",
            "faß.example",
            "xn--a.example",
            "192.0.2.1",
            &long,
        ],
    );
    check_strings("idn", &["faß.example.", "Example.com"], &["♚.example", "É.example", "[::1]"]);
    check_strings(
        "email",
        &["a.b+c@example.com", r#""a b"@example.com"#, "a@[192.0.2.1]"],
        &["a", "a..b@example.com", "A <a@example.com>", "é@example.com"],
    );
    check_strings(
        "phone",
        &["+22 607 123 4567", "(0607) 123 4567", "555-0100"],
        &["+", "+1  555", "+1.5550100", "call me", "+1234567890123456"],
    );
}

#[test]
fn dates_and_times() {
    check_strings(
        "date",
        &["2024-02-29", "0000-01-01"],
        &["2023-02-29", "2024-2-09", "20240229", "2024-13-01"],
    );
    check_strings(
        "time",
        &["00:00:00Z", "23:59:60z", "15:59:60.5-08:00", "01:02:03.1234567890123+23:59"],
        &[
            "12:00:00",
            "24:00:00Z",
            "12:00:60Z",
            "12:00Z",
            "12:00:00.Z",
            "12:00:00+24:00",
            "12:00:00Zx",
        ],
    );
    check_strings(
        "datetime",
        &["2020-01-01T00:00:00Z", "2020-01-01t00:00:00-00:00"],
        &["2020-01-01T00:00:00", "2020-01-01T00:00:00+0000", "2020-01-01 00:00:00Z", "2020-01-01"],
    );
}

#[test]
fn binary_encodings() {
    check_strings("hex", &["", "00fF"], &["0", "0g"]);
    check_strings("base32", &["MZXW6==="], &["MZXW6", "CPNMU0=="]);
    check_strings("base32hex", &["CPNMU==="], &["MZXW6==="]);
    check_strings("base64", &["Zm8=", "+/+/"], &["Zm8", "-_-_", "Zm8=Zm8="]);
    check_strings("base64url", &["Zm8=", "Zm8", "-_-_"], &["+/+/", "Z"]);
}

#[test]
fn patterns_are_ecmascript() {
    check_strings(r"/^\d\w$/", &["1a"], &["١a", "1é", "1a\n"]);
    check_strings("/b/", &["abc"], &["ABC"]);
    check_strings("/^k.$/is", &["K\n"], &["\u{212A}a"]);
    check_strings("/^ a \\  b # comment\n [ ] $/x", &["a b "], &["ab"]);
    check_strings(r"/^\uD83D\uDE00\u{41}\p{Lu}\/$/", &["😀AÉ/"], &["😀Aé/"]);
}

#[test]
fn members() {
    check(r#"{ "a" : boolean }"#, &[r#"{"a":false,"z":1}"#], &["{}", r#"{"a":null}"#, "[]"]);
    check(r#"{ "a" : integer ? }"#, &["{}", r#"{"a":1}"#], &[r#"{"a":null}"#, r#"{"a":"x"}"#]);
    check("{ }", &[r#"{"a":1}"#], &["[]"]);
    check(
        r#"{ /^p/ : 1 *2..4%2 }"#,
        &[r#"{"p":1,"p2":1,"q":0}"#],
        &[r#"{"p":1}"#, r#"{"p":1,"p2":1,"p3":1}"#],
    );
    check(
        r#"{ /^p/ : 1 *, "p1" : 2, // : 3 * }"#,
        &[r#"{"p0":1,"p1":2,"q":3}"#],
        &[r#"{"p1":1}"#, r#"{"p1":2,"q":1}"#],
    );
    check("{ /a/ : any *, /b/ : any * }", &[r#"{"a":1,"b":1}"#], &[r#"{"ab":1}"#]);
    for closed in [r#"{ "a" : 1, // : any *0 }"#, r#"{ "a" : 1, @{not} // : any + }"#] {
        check(closed, &[r#"{"a":1}"#], &[r#"{"a":1,"b":1}"#]);
    }
}

#[test]
fn each_value_of_a_repeated_member_must_match() {
    check(
        r#"{ "a" : 1..2 }"#,
        &[r#"{"a":1,"a":2}"#],
        &[r#"{"a":3,"a":1}"#, r#"{"a":1,"\u0061":3}"#],
    );
}

#[test]
fn groups_choices_and_mixins_in_objects() {
    check(r#"{ ( "a" : 1, "b" : 1 ? ) ? }"#, &["{}", r#"{"a":1}"#], &[r#"{"b":1}"#, r#"{"a":2}"#]);
    check(r#"{ "a" : 1 | "b" : 1 }"#, &[r#"{"a":1}"#, r#"{"b":1}"#], &["{}", r#"{"a":1,"b":1}"#]);
    check(r#"{ ( "a" : 1, "b" : 1 ) *0 }"#, &["{}"], &[r#"{"a":1,"b":1}"#, r#"{"b":1}"#]);
    check(r#"{ @{not} ( "a" : 1, "b" : 1 ) }"#, &[r#"{"a":1}"#], &[r#"{"a":1,"b":1}"#]);
    check(
        r#"$g = ( "a" : 1 )  $o = { "b" : 1 }  $m = /^c/ : 1  { $g, $o, $m + }"#,
        &[r#"{"a":1,"b":1,"c":1,"cc":1}"#],
        &[r#"{"a":1,"c":1}"#, r#"{"b":1,"c":1}"#, r#"{"a":1,"b":1}"#],
    );
}

#[test]
fn repetitions() {
    for (repetition, counts) in [
        ("", &[1][..]),
        ("?", &[0, 1]),
        ("*", &[0, 1, 2, 3, 4, 5, 6]),
        ("+", &[1, 2, 3, 4, 5, 6]),
        ("* 3", &[3]),
        ("*..2", &[0, 1, 2]),
        ("*5..", &[5, 6]),
        ("*1..4%2", &[1, 3]),
        ("*2..%3", &[2, 5]),
        ("*%3", &[0, 3, 6]),
        ("+%2", &[2, 4, 6]),
    ] {
        for (form, unit) in [
            ("[ 1 R, 0 ]", "1,"),
            ("[ ( 1, 2 ) R, 0 ]", "1,2,"),
            ("@{unordered} [ 0, ( 1, 2 ) R ]", "2,1,"),
        ] {
            for count in 0..=6 {
                let (rules, json) =
                    (form.replace('R', repetition), format!("[{}0]", unit.repeat(count)));
                if counts.contains(&count) {
                    check(&rules, &[&json], &[])
                } else {
                    check(&rules, &[], &[&json])
                }
            }
        }
    }
}

#[test]
fn arrays() {
    check("[ ]", &["[]"], &["[1]", "{}"]);
    check(r#"[ string *, "x" ]"#, &[r#"["a","x"]"#, r#"["x","x"]"#], &[r#"["x","a"]"#]);
    check("[ 1 | ( 2, 3 ) ]", &["[1]", "[2,3]"], &["[]", "[1,2,3]"]);
    check("[ @{not} 2 * ]", &["[1,3]"], &["[1,2]"]);
    check("@{unordered} [ integer, 1 ]", &["[1,2]", "[2,1]"], &["[2,2]", "[1,1,1]"]);
    check("@{not} @{unordered} [ 1, any * ]", &["[2,3]"], &["[2,1]"]);
    check("$a = [ 1, 2 ]  [ $a, @{unordered} $a ]", &["[[1,2],[2,1]]"], &["[[2,1],[2,1]]"]);
}

#[test]
fn rules_may_recurse() {
    check("@{root} $t = [ ( 1 | $t ) * ]", &["[1,[[],[1]]]"], &["[1,[[2]]]"]);
    check("$g = ( 1, $g ?, 2 )  [ $g ]", &["[1,2]", "[1,1,1,2,2,2]"], &["[1,1,2]", "[1,2,1,2]"]);
    check("$g = ( ( $g, 2 ) | 1 )  [ $g ]", &["[1]", "[1,2,2]"], &["[2]", "[1,1]"]);
    check("$g = ( ( $g, $g, 1 ) ? )  [ $g, 2 ]", &["[2]", "[1,1,1,2]"], &["[1]"]);
}

#[test]
fn a_document_matches_any_one_root() {
    check("1  @{root} $a = 2  $b = @{root} 3  $c = 4  ( 5 | 6 )", &["1", "2", "3", "6"], &["4"]);
}

#[test]
fn directives_and_annotations() {
    check("#jcr-version 0.9\n#{ ruleset-id ; why\n a.b }\n@{default \"}\"} 1", &["1"], &["2"]);
    check(
        "$a = 1\n#infer-types\n[ $a, 1, 1.0, \"a\", true, 1..2 ]",
        &[r#"[1,7,0.5,"b",false,2]"#],
        &[r#"[2,7,0.5,"b",false,2]"#, r#"[1,7,0.5,"b",false,3]"#],
    );
    check(
        r#"@{root} $a = { "a" : 1 }  $b = @{augments $a} ( "b" : 1 )"#,
        &[r#"{"a":1,"b":1}"#],
        &[r#"{"a":1}"#],
    );
    check("@{root} $a = @{choice} ( 1 )  @{augments $a} $b = 2", &["1", "2"], &["3"]);
}
