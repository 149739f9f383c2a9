//! The ways in which ejabberd makes an account, other than open in-band registration.

use std::path::Path;
use std::process::Command;

use crate::stage::*;
use crate::support::Kind::Ejabberd;
use crate::support::{Client, Element, PASSWORD, Server, Transport};

#[test]
fn who_may_not_register_learns_nothing_of_the_accounts() {
    let builder =
        Module::Patient.server(Ejabberd).module("register={allow_modules: [mod_register_web]}");
    let server = builder.accounts(&["juliet"]).start();
    let _gate = attach(&server, "");
    for name in ["ju1iet", "tybalt", "juliet"] {
        assert_eq!(register(&server, name).condition(), Some("forbidden"), "{name}");
    }
}

#[test]
fn the_forms_that_cancel_or_change_a_password_make_no_name() {
    let stage = Stage::new(Ejabberd, "");
    let mut juliet = stage.login("juliet");
    for kind in ["cancel", "changepassword"] {
        let form =
            form(&format!("jabber:iq:register:{kind}"), &[("username", "juliet@example.com")]);
        let answer = juliet.iq(
            "set",
            "example.com",
            &format!("<query xmlns='jabber:iq:register'>{form}</query>"),
        );
        // ejabberd's own answer: it takes no such form.
        assert_eq!(answer.condition(), Some("bad-request"), "{answer:?}");
    }
}

#[test]
fn the_web_page_the_api_and_the_admins_tool_are_judged() {
    let builder = Module::Patient.server(Ejabberd).with("web,registration").module("register_web");
    let builder = builder.module("http_api").set("api_permissions", "{all: {who: all, what: '*'}}");
    let server = builder.accounts(&["juliet"]).start();
    let mut gate = attach(&server, "");
    let by_page = |name: &str| {
        let fields = [
            ("username", name),
            ("host", "example.com"),
            ("password", PASSWORD),
            ("password2", PASSWORD),
        ];
        post(&server, "/register/new/", &fields, None)
    };
    let by_api = |name: &str| {
        let body =
            format!(r#"{{"user": "{name}", "host": "example.com", "password": "{PASSWORD}"}}"#);
        curl(&server, "/api/register", &["--json", &body])
    };
    let by_tool = |name: &str| {
        let bytes: Vec<_> = name.bytes().map(|byte| byte.to_string()).collect();
        let arguments = format!(r#"<<{}>>, <<"example.com">>, <<"{PASSWORD}">>"#, bytes.join(","));
        server.eval(&format!("element(1, ejabberd_admin:register({arguments}))"))
    };
    // Before 24.10 there is no hook for it.
    let is_judged = Ejabberd.is_at_least("24.10");
    type Way<'a> = &'a dyn Fn(&str) -> String;
    let ways: [(Way<'_>, _, _); 3] =
        [(&by_page, "♚", "zoë"), (&by_api, "♛", "chloë"), (&by_tool, "♜", "admin")];
    for (make, bad, good) in ways {
        let printed = make(bad) + &make(good);
        assert_eq!((exists(&server, bad), exists(&server, good)), (!is_judged, true), "{printed}");
    }
    for name in ["ju1iet", "support"] {
        by_page(name);
        assert_eq!(exists(&server, name), !is_judged, "{name}");
    }
    assert_eq!(server.log().contains("jidgate refused to make an account"), is_judged);

    // An import has to be able to bring an exempt account, and the operator needs no component.
    gate.write("exempt.txt", "♞@example.com\n");
    gate.write("moved.csv", "old,new\ntybalt@example.com,prince@example.com\n");
    gate.configure("[policy]\nexemptions = 'exempt.txt'\nmoved = 'moved.csv'");
    assert!(gate.reload());
    wait_until_asked(&server, &gate);
    assert_eq!(by_tool("♞"), "ok");
    by_page("tybalt");
    assert_eq!(exists(&server, "tybalt"), !is_judged);
    gate.kill();
    assert_eq!(by_tool("björn"), "ok");
}

#[test]
fn invitations_make_only_good_names_and_reset_any_password() {
    let builder = Module::Patient.server(Ejabberd).with("web").accounts(&["juliet", "admin", "♚"]);
    if !Ejabberd.is_at_least("26.07") {
        return assert_eq!(builder.start().eval("code:which(mod_invites)"), "non_existing");
    }
    let builder = builder.module("register={allow_modules: [mod_invites]}").module("adhoc");
    let server = builder.module("invites={access_create_account: all, landing_page: auto}").start();
    let _gate = attach(&server, "");
    let token = |arguments: &[&str]| {
        let printed = server.ctl(arguments);
        let start = printed.split_once("preauth=").unwrap_or_else(|| panic!("{printed}")).1;
        start.split(|c: char| !c.is_ascii_alphanumeric()).next().unwrap().to_owned()
    };

    assert_eq!(register(&server, "ju1iet").condition(), Some("forbidden"));
    let invitation = token(&["generate_invite", "example.com"]);
    assert_malformed(&register_with(&server, &invitation, "♛"));
    assert_error(&register_with(&server, &invitation, "ju1iet"), "modify", "not-acceptable");
    assert_accepted(&register_with(&server, &invitation, "mercutio"));
    for name in ["admin", "♚"] {
        assert_accepted(&register_with(
            &server,
            &token(&["generate_reset_token", name, "example.com"]),
            name,
        ));
    }

    let invitation = token(&["generate_invite", "example.com"]);
    let (path, cookies) =
        (format!("/invites/{invitation}/registration"), server.dir.join("headers"));
    for (name, is_made) in [("♛", false), ("ju1iet", false), ("zoë", true)] {
        let page = curl(&server, &path, &["--dump-header", cookies.to_str().unwrap()]);
        let secret = page.split_once("csrf_token").unwrap().1.split_once("value=\"").unwrap().1;
        let secret = secret.split('"').next().unwrap();
        let fields = [
            ("user", name),
            ("password", PASSWORD),
            ("token", &invitation),
            ("csrf_token", secret),
        ];
        let answer = post(&server, &path, &fields, Some(&cookies));
        assert_eq!(exists(&server, name), is_made, "{name}: {answer}");
    }
}

fn register_with(server: &Server, token: &str, name: &str) -> Element {
    let mut client = Client::connect(server, Transport::Tcp);
    assert_accepted(&client.iq(
        "set",
        "",
        &format!("<preauth xmlns='urn:xmpp:pars:0' token='{token}'/>"),
    ));
    client.register(name)
}

pub fn exists(server: &Server, name: &str) -> bool {
    Client::connect(server, Transport::Tcp).try_authenticate(name)
}

/// Sends a form, with the cookie that is set in a file of headers.
pub fn post(
    server: &Server,
    path: &str,
    fields: &[(&str, &str)],
    headers: Option<&Path>,
) -> String {
    let mut arguments: Vec<_> = fields
        .iter()
        .flat_map(|(name, value)| ["--data-urlencode".to_owned(), format!("{name}={value}")])
        .collect();
    if let Some(headers) = headers {
        let headers = std::fs::read_to_string(headers).unwrap();
        let cookie = headers.split_once("ookie: ").unwrap().1.split(';').next().unwrap();
        arguments.extend(["--cookie".to_owned(), cookie.to_owned()]);
    }
    curl(server, path, &arguments.iter().map(String::as_str).collect::<Vec<_>>())
}

pub fn curl(server: &Server, path: &str, arguments: &[&str]) -> String {
    let url = format!("http://127.0.0.1:{}{path}", server.ports.http);
    let mut curl = Command::new("curl");
    let run = curl
        .args(["-sS", "--noproxy", "*", "-H", "Host: example.com", &url])
        .args(arguments)
        .output();
    String::from_utf8(run.unwrap().stdout).unwrap()
}
