//! Addresses that were renamed: a stanza gets `gone`, and nobody gets the name.

use crate::ejabberd_registration::{curl, exists, post};
use crate::native_widen::attach_native;
use crate::stage::*;
use crate::support::{
    Builder, Client, Element, Gate, Kind, PASSWORD, Server, Transport, wait_until,
};

on_both!(the_component_says_where_an_address_went, the_native_library_says_so_too);

const OLD: &str = "old.example";
const PLAN: &str = "old,new,type\n\
    tybalt@example.com,cat@example.com,account\n\
    ♚@example.com,zoë@example.com,account\n\
    fussball@example.com,soccer@example.com,account\n\
    left@plain.example.com,right@plain.example.com,account\n\
    old,new\n\
    cat@example.com,prince@example.com\n\
    old.example,example.com\n\
    gone.example,example.org\n";

fn the_component_says_where_an_address_went(kind: Kind) {
    let server = start(Server::builder(kind).gated().with("web").module("register_web"));
    let mut gate = attach(&server, "");
    renames_take_effect(&server, &gate);
    // ejabberd's page is among its other ways to register.
    if kind == Kind::Prosody {
        assert!(!prosodys_page_makes(&server, "tybalt") && prosodys_page_makes(&server, "paris"));
    }

    // Every plain address of the host is asked about, and the module has seen none of these.
    let many: String = (0..1000).map(|n| format!("u{n}@example.com,v{n}@example.com\n")).collect();
    let (mut juliet, mut romeo) = (server.login("juliet"), server.login("romeo"));
    load(&gate, "enforce", &format!("old,new\n{many}"));
    wait_until_gone(&mut juliet, "u0@example.com");
    assert_gone(&bounce_of(&mut juliet, "u999@example.com"), "v999@example.com");
    let (juliets, romeos) = (juliet.jid.clone(), romeo.jid.clone());
    assert_delivered(&mut juliet, &mut romeo, &romeos);

    let mut sink = Client::component(&server, "plain");
    gate.kill();
    assert_told_to_wait(&bounce_of(&mut juliet, "é@example.com"));
    assert_delivered(&mut romeo, &mut juliet, &juliets);
    sink.send(&format!("<message id='s' from='{}' to='{romeos}'><body/></message>", sink.jid));
    assert_eq!(romeo.with_id("s").attr("from"), sink.jid);
    assert_eq!(bounce_of(&mut juliet, "u1@example.com").condition(), Some("service-unavailable"));
}

fn the_native_library_says_so_too(kind: Kind) {
    let server = start(Server::builder(kind).native("widen"));
    let mut gate = attach_native(&server, "");
    renames_take_effect(&server, &gate);
    gate.wait_metric(VERDICTS, &[("slot", "to"), ("source", "native"), ("rule", "moved")], 1.0);

    let mut juliet = server.login("juliet");
    gate.kill();
    assert_gone(&bounce_of(&mut juliet, "x@gone.example"), "x@example.org");
}

fn start(builder: Builder) -> Server {
    let builder = builder.option("timeout", 30).option("fail_closed", true);
    let builder = builder.with("component,registration").host("example.com").host(OLD);
    builder.accounts(&["juliet", "romeo", "anna@old.example"]).start()
}

fn renames_take_effect(server: &Server, gate: &Gate) {
    let (mut juliet, mut sink) = (server.login("juliet"), Client::component(server, "plain"));
    let mut anna = bound_at(server, OLD, "anna", "desk");
    assert_delivered(&mut juliet, &mut anna, "anna@old.example/desk");

    for mode in ["enforce", "observe"] {
        let marker = format!("{mode}@example.com");
        load(gate, mode, &format!("{PLAN}{marker},juliet@example.com\n"));
        wait_until_gone(&mut juliet, &marker);
        wait_until_gone(&mut anna, &marker);
        a_client_is_told(&mut juliet, mode);
        a_component_is_told(&mut sink, &mut juliet);
        assert_gone(&bounce_of(&mut anna, "nurse@old.example"), "nurse@example.com");
        for name in ["tybalt", "Cat", "fußball", "♚"] {
            assert_error(&register(server, name), "cancel", "conflict");
        }
        let answer = Client::connect_to(server, OLD, Transport::Tcp).register("nurse");
        assert_error(&answer, "cancel", "conflict");
    }
    assert_accepted(&anna.iq("get", "", "<query xmlns='jabber:iq:roster'/>"));
    assert_eq!(anna.drain(), []);
    assert_accepted(&register(server, "prince"));

    gate.write("moved.csv", "old,new\ntybalt@example.com,\n");
    assert!(!gate.reload() && gate.log().contains("moved.csv, line 2"), "{}", gate.log());
    server.reload_module();
    wait_until_gone(&mut juliet, "tybalt@example.com");

    load(gate, "enforce", &format!("{PLAN}old,new\nright@{0},left@{0}\n", sink.jid));
    wait_until_gone(&mut juliet, "right@plain.example.com");
    assert_delivered(&mut juliet, &mut sink, "left@plain.example.com");
}

fn a_client_is_told(juliet: &mut Client, mode: &str) {
    for (old, new) in [
        ("tybalt@example.com", "prince@example.com"),
        ("cat@example.com/desk", "prince@example.com"),
        ("Fußball@EXAMPLE.com/é", "soccer@example.com"),
        ("anna@old.example/desk", "anna@example.com"),
        (OLD, "example.com"),
        ("paris@gone.example", "paris@example.org"),
    ] {
        assert_gone(&bounce_of(juliet, old), new);
    }
    let bounce = bounce_of(juliet, "♚@example.com/x");
    assert_eq!(bounce.text_of("gone"), "xmpp:zo%C3%AB@example.com", "{bounce:?}");
    assert!(bounce.text_of("text").contains("zoë@example.com"), "{bounce:?}");
    if mode == "enforce" {
        assert_eq!(bounce.attr("from"), "example.com");
        // Stringprep refuses this resource.
        assert_gone(&bounce_of(juliet, "tybalt@example.com/\u{e000}"), "prince@example.com");
    }

    // A call waits for an answer from the address that it was sent to.
    let answer = juliet.iq("get", "tybalt@example.com/desk", "<ping xmlns='urn:xmpp:ping'/>");
    assert_gone(&answer, "prince@example.com");
    assert_eq!(answer.attr("from"), "tybalt@example.com/desk");
    juliet.send("<presence type='subscribe' id='p' to='tybalt@example.com'/>");
    assert_gone(&juliet.with_id("p"), "prince@example.com");
    assert_accepted(&juliet.iq("set", "", &roster_item("tybalt@example.com")));
}

fn a_component_is_told(sink: &mut Client, juliet: &mut Client) {
    for from in ["left@plain.example.com", "Left@plain.example.com/é"] {
        let message =
            |to: &str| format!("<message id='c' from='{from}' to='{to}'><body/></message>");
        sink.send_all(&[message("tybalt@example.com"), message(&juliet.jid)]);
        let bounce = sink.with_id("c");
        assert_gone(&bounce, "prince@example.com");
        assert_eq!(bounce.attr("to").to_lowercase(), from.to_lowercase());
        assert!(juliet.with_id("c").find("body").is_some());
    }
}

fn prosodys_page_makes(server: &Server, name: &str) -> bool {
    let page = curl(server, "/register_web", &[]);
    let after = |start: &str| page.split_once(start).unwrap_or_else(|| panic!("{page}")).1;
    let sum = after("What is ").split('?').next().unwrap().replace("+ ", "").replace("- ", "-");
    let reply: i32 = sum.split(' ').map(|term| term.parse::<i32>().unwrap()).sum();
    let is_digest = |word: &&str| word.len() == 40 && word.bytes().all(|it| it.is_ascii_hexdigit());
    let fields = [
        ("username", name),
        ("password", PASSWORD),
        ("confirm_password", PASSWORD),
        ("captcha_challenge", page.split(['"', '\'']).find(is_digest).unwrap()),
        ("captcha_reply", &reply.to_string()),
    ];
    post(server, "/register_web", &fields, None);
    exists(server, name)
}

fn load(gate: &Gate, mode: &str, plan: &str) {
    gate.write("moved.csv", plan);
    gate.configure(&format!("[policy]\nmode = '{mode}'\nmoved = 'moved.csv'"));
    assert!(gate.reload());
}

/// The module learns of a reload a moment after the component.
pub fn wait_until_gone(client: &mut Client, address: &str) {
    wait_until("the address is gone", || {
        let id = client.send_iq("get", address, "<ping xmlns='urn:xmpp:ping'/>");
        // Whatever else is at that address may never answer.
        client.iq("get", "", "<query xmlns='jabber:iq:roster'/>");
        client.drain().iter().any(|it| it.attr("id") == id && it.condition() == Some("gone"))
    });
}

#[track_caller]
pub fn assert_gone(answer: &Element, new: &str) {
    assert_error(answer, "cancel", "gone");
    assert_eq!(answer.text_of("gone"), format!("xmpp:{new}"), "{answer:?}");
    assert!(answer.text_of("text").contains(new), "{answer:?}");
}

/// Moves tybalt of the first host, and has a peer's user write there. It replaces the settings.
pub fn a_peer_is_told(home: &Server, gate: &Gate, remote: &mut Client) {
    let [old, new] = ["tybalt", "prince"].map(|name| format!("{name}@{}", home.host));
    load(gate, "enforce", &format!("old,new\n{old},{new}\n"));
    wait_until_gone(&mut home.login("juliet"), &old);
    assert_gone(&bounce_of(remote, &old), &new);
    let answer = remote.iq("get", &format!("{old}/é"), "<ping xmlns='urn:xmpp:ping'/>");
    assert_gone(&answer, &new);
    assert_eq!(answer.attr("from"), format!("{old}/é"));
}
