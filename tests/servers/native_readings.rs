//! Holds each reading against the server's own stringprep, for every code point and seeded strings.

use std::fs;

use crate::support::{Kind, Server, project};

on_both!(
    widen_changes_nothing_that_stringprep_accepts,
    rfc7622_refuses_nothing_that_stringprep_accepts
);

fn widen_changes_nothing_that_stringprep_accepts(kind: Kind) {
    compare(kind, "widen");
}

fn rfc7622_refuses_nothing_that_stringprep_accepts(kind: Kind) {
    compare(kind, "rfc7622");
}

fn compare(kind: Kind, reading: &str) {
    let server = Server::builder(kind).native(reading).start();
    let script =
        |name: &str| fs::read_to_string(project("tests/servers/readings").join(name)).unwrap();
    let said = match kind {
        Kind::Prosody => {
            let file = server.dir.join("compare.lua");
            fs::write(&file, script("compare.lua")).unwrap();
            server.eval(&format!("> dofile('{}')", file.display()))
        }
        Kind::Ejabberd => {
            let file = server.dir.join("compare.erl");
            fs::write(&file, script("compare.erl")).unwrap();
            server.eval(&format!(
                "{{ok, compare, Beam}} = compile:file({file:?}, [binary]), \
                 code:load_binary(compare, \"\", Beam), io:put_chars(compare:run())"
            ))
        }
    };
    let number = |name: &str| -> u32 {
        let rest = said.split_once(name).unwrap_or_else(|| panic!("{said}")).1;
        rest.split(' ').next().unwrap().parse().unwrap()
    };
    assert_eq!(number("faults="), 0, "{said}");
    assert!(number("tried=") > 3 * 1_100_000 && number("gained=") > 50_000, "{said}");

    only_one_final_dot_is_stripped(&server);
    if kind == Kind::Prosody {
        a_certificate_may_name_a_host_with_an_underscore(&server);
    }
}

/// Asks the server itself, since the module would bounce the address whatever the server made of it.
fn only_one_final_dot_is_stripped(server: &Server) {
    let is_the_host = |domain: &str| {
        let said = server.eval(&match server.kind {
            Kind::Prosody => format!("> require 'util.jid'.prep('a@{domain}') == 'a@example.com'"),
            Kind::Ejabberd => format!(
                r#"(catch jid:tolower(jid:decode(<<"a@{domain}">>))) =:= {{<<"a">>, <<"example.com">>, <<>>}}"#
            ),
        });
        assert!(said.contains("true") != said.contains("false"), "{said}");
        said.contains("true")
    };
    assert!(is_the_host("EXAMPLE.com") && !is_the_host("example.com.."));
    assert!(server.kind == Kind::Ejabberd || is_the_host("example.com."));
}

/// RFC 7622 refuses such a name, and Prosody throws if its nameprep does.
fn a_certificate_may_name_a_host_with_an_underscore(server: &Server) {
    let names = "{ ['2.5.29.17'] = { dNSName = { 'a_b.example', 'example.org' } } }";
    let certificate = format!(
        "{{ extensions = function () return {names} end, subject = function () return {{}} end }}"
    );
    let said = server.eval(&format!(
        "> require 'util.x509'.get_identities({certificate})['example.org'] ~= nil"
    ));
    assert!(said.contains("true"), "{said}");
}

#[test]
fn prosody_takes_the_sharp_s_for_itself_in_certificates_and_dns() {
    let server = Server::builder(Kind::Prosody).native("widen").start();
    let verifies = |host: &str, name: &str| {
        let certificate = format!(
            "{{ extensions = function () return {{ ['2.5.29.17'] = {{ dNSName = {{ '{name}' }} }} }} end, \
             subject = function () return {{}} end, setencode = function () end }}"
        );
        server
            .eval(&format!(
                "> require 'util.x509'.verify_identity('{host}', 'xmpp-server', {certificate})"
            ))
            .contains("true")
    };
    assert!(
        verifies("faß.example", "xn--fa-hia.example") && !verifies("faß.example", "fass.example")
    );
    assert!(!verifies("example.org", "a_b.example"));
    assert!(
        server
            .eval("> require 'util.encodings'.idna.to_ascii('faß.example.')")
            .contains("xn--fa-hia.example.")
    );
}
