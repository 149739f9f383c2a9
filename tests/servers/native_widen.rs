//! The reading `widen`: legal names work, and nothing that worked changes.

use std::fs;

use crate::network::in_namespace;
use crate::operator::{Operator, assert_says, edit};
use crate::rooms::{self, hear, join, say};
use crate::scram;
use crate::stage::*;
use crate::support::Kind::{self, Ejabberd, Prosody};
use crate::support::{Client, Gate, PASSWORD, Server, Transport, escape, wait_until};

on_both!(legal_names_work, a_missing_library_leaves_a_stock_server);

in_namespace! {
    prosody_is_the_same_with_widen_and_after: on_and_off(Prosody, "widen");
    ejabberd_is_the_same_with_widen_and_after: on_and_off(Ejabberd, "widen");
    prosody_keeps_what_is_stored_with_rfc7622: on_and_off(Prosody, "rfc7622");
    ejabberd_keeps_what_is_stored_with_rfc7622: on_and_off(Ejabberd, "rfc7622");
}

pub const EMOJI: &str = "[policy]\nallow = ['emoji-sequences']\n";
pub const NEW_NAMES: &str = "[registration]\nlegacy = 'off'\n";

/// Starts a component, and waits until the module judges in process.
pub fn attach_native(server: &Server, config: &str) -> Gate {
    let gate = Gate::start(server, config);
    wait_until("the modules have the policy", || {
        gate.get("/status").1.matches("\"in_process\":true").count() == server.hosts.len()
    });
    gate
}

pub fn bound(server: &Server, user: &str, resource: &str) -> Client {
    bound_at(server, &server.host, user, resource)
}

fn legal_names_work(kind: Kind) {
    let builder = Server::builder(kind).native("widen").with("muc,component,registration");
    let server = builder
        .host("example.com")
        .host("bücher.example")
        .accounts(&["juliet", "romeo", "anna@bücher.example"])
        .start();
    let _gate = attach_native(&server, &format!("{EMOJI}{NEW_NAMES}"));
    let (mut juliet, mut gateway) = (server.login("juliet"), Client::component(&server, "plain"));
    let room = "masque@rooms.example.com";
    join(&mut juliet, room, "Juliet");

    for name in ["🦊", "kit אב", "🧑\u{200d}🚀", "Mum ❤\u{fe0f} 🦊"] {
        let (mut romeo, occupant) = (bound(&server, "romeo", name), format!("{room}/{name}"));
        let address = format!("romeo@example.com/{name}");
        assert_eq!(romeo.jid, address);
        assert_delivered(&mut juliet, &mut romeo, &address);
        assert_eq!(join(&mut romeo, room, name).attr("from"), occupant);
        say(&mut romeo, room, name);
        assert_eq!(hear(&mut juliet, name), occupant);
        rooms::kick(&mut juliet, room, name);
        assert!(rooms::has_status(
            &rooms::presence_of(&mut romeo, &occupant, "unavailable"),
            "307"
        ));

        let contact = format!("محمد1@plain.example.com/{name}");
        gateway.send(&format!(
            "<message from='{contact}' to='{}'><body>Hi</body></message>",
            juliet.jid
        ));
        assert_eq!(hear(&mut juliet, "Hi"), contact);
        assert_delivered(&mut juliet, &mut gateway, &contact);
    }

    // SASLprep refuses this name.
    assert_accepted(&register(&server, "محمد1"));
    assert!(scram::logs_in(&server, "محمد1", PASSWORD));
    assert_eq!(server.login("محمد1").bare(), "محمد1@example.com");

    let mut anna = bound_at(&server, "xn--bcher-kva.example", "anna", "desk");
    assert_delivered(&mut juliet, &mut anna, "anna@xn--bcher-kva.example/desk");
    assert_delivered(&mut juliet, &mut anna, "anna@XN--BCHER-KVA.example/desk");
    assert_malformed(&bounce_of(&mut juliet, "anna@example.com../desk"));
}

fn a_missing_library_leaves_a_stock_server(kind: Kind) {
    let server = Server::builder(kind).native("widen").accounts(&["juliet"]).start();
    let folder = server.dir.join("modules/jidgate_native");
    server.stop();
    fs::write(folder.join("jidgate.so"), "damaged").unwrap();
    server.start_again();
    assert_says(&server.log(), "did not load");
    let _gate = attach(&server, "");
    assert_malformed(&bounce_of(&mut server.login("juliet"), "♚@example.com"));

    server.stop();
    fs::write(folder.join("reading"), "rfc7622\n").unwrap();
    assert_says(&server.failure_of(&["start"]), "did not load");
}

/// As their owners type them. Stringprep changes each password.
const USERS: [(&str, &str); 4] =
    [("fußball", "HenryⅣ"), ("οδος", "ﬁne soft\u{ad}ly"), ("großadmin", "ｗｉｄｅ"), ("♚", "x²")];
const ROOM: &str = "straße@rooms.example.com";
const CONTACTS: [&str; 3] = ["♛@example.net", "weiß@example.net", "a@xn--bcher-kva.example"];

fn log_in(server: &Server, index: usize) -> Client {
    let (user, password) = USERS[index];
    let mut client = Client::connect(server, Transport::Tcp);
    assert!(client.try_password(user, password), "{user} is locked out");
    assert_accepted(&client.bind("desk"));
    client
}

fn fill(server: &Server) {
    for (user, password) in USERS {
        server.ctl(&["register", user, "example.com", password]);
    }
    let mut owner = log_in(server, 0);
    for contact in CONTACTS {
        let item = format!("<item jid='{}'><group>Ⅳ</group></item>", escape(contact));
        assert_accepted(&owner.iq(
            "set",
            "",
            &format!("<query xmlns='jabber:iq:roster'>{item}</query>"),
        ));
    }
    let items = "<item jid='gauss@plain.example.com'/><item jid='♜@example.net'/>";
    assert_accepted(&owner.iq(
        "set",
        "",
        &format!("<block xmlns='urn:xmpp:blocking'>{items}</block>"),
    ));
    join(&mut owner, "strasse@rooms.example.com", "Owner");
    let persistent = form(
        "http://jabber.org/protocol/muc#roomconfig",
        &[("muc#roomconfig_persistentroom", "1")],
    );
    assert_accepted(&owner.iq(
        "set",
        ROOM,
        &format!("<query xmlns='{}#owner'>{persistent}</query>", rooms::MUC),
    ));
    let member = "<item jid='♚@example.com' affiliation='member'/>";
    assert_accepted(&owner.iq(
        "set",
        ROOM,
        &format!("<query xmlns='{}#admin'>{member}</query>", rooms::MUC),
    ));
}

/// All that the users can see. It leaves a message for the next time.
fn look_around(server: &Server) -> Vec<String> {
    let mut seen = Vec::new();
    let addresses = |answer: crate::support::Element| {
        assert_accepted(&answer);
        let mut found: Vec<_> = answer
            .find_all("item")
            .iter()
            .map(|it| format!("{} {}", it.attr("jid"), it.text_of("group")))
            .collect();
        found.sort();
        found
    };
    let (mut owner, mut reader) = (log_in(server, 0), log_in(server, 1).available());
    seen.extend((2..USERS.len()).map(|index| log_in(server, index).jid.clone()));
    seen.push(scram::logs_in(server, "fussball", "HenryIV").to_string());
    seen.extend(addresses(owner.iq("get", "", "<query xmlns='jabber:iq:roster'/>")));
    seen.extend(addresses(owner.iq("get", "", "<blocklist xmlns='urn:xmpp:blocking'/>")));
    let members =
        format!("<query xmlns='{}#admin'><item affiliation='member'/></query>", rooms::MUC);
    seen.extend(addresses(owner.iq("get", ROOM, &members)));
    seen.extend(
        reader
            .drain()
            .iter()
            .filter(|it| it.name == "message")
            .map(|it| it.text_of("body").to_owned()),
    );

    let mut gateway = Client::component(server, "plain");
    for sender in ["gauß", "euler"] {
        let body = "<body>Hi</body>";
        gateway.send(&format!("<message from='{sender}@plain.example.com' to='fußball@example.com/desk'>{body}</message>"));
    }
    seen.push(hear(&mut owner, "Hi"));
    seen.push(register(server, "großadmin").attr("type").to_owned());

    reader.close_stream();
    reader.until_closed();
    owner.message("οδος@example.com", "While you were out");
    owner.sync();
    seen
}

/// RFC 7622 refuses an entry of each list. If the server does too, ejabberd answers with none.
#[track_caller]
fn assert_lists_are_whole(seen: &[String]) {
    for entry in ["♛@example.net Ⅳ", "♜@example.net ", "♚@example.com "] {
        assert!(seen.iter().any(|found| found == entry), "no {entry:?} in {seen:?}");
    }
}

/// The configuration names `großadmin`, and the account is `grossadmin`.
fn no_newcomer_becomes_the_admin(server: &Server) {
    // With jidgate's own checks off, this is the server's answer.
    assert_accepted(&register(server, "großvater"));
    for name in ["großadmin", "GROßADMIN"] {
        assert_eq!(register(server, name).condition(), Some("conflict"), "{name}");
        assert!(!Client::connect(server, Transport::Tcp).try_authenticate(name), "{name}");
    }
    let command = "<command xmlns='http://jabber.org/protocol/commands' action='execute' \
                   node='http://jabber.org/protocol/admin#add-user'/>";
    let is_admin =
        |mut client: Client| client.iq("set", "example.com", command).find("field").is_some();
    assert!(is_admin(log_in(server, 2)));
    assert!(!is_admin(server.login("großvater")));
}

fn on_and_off(kind: Kind, reading: &str) {
    let builder = Server::builder(kind).with("muc,component,registration");
    let builder = match kind {
        Prosody => builder
            .set("authentication", "'internal_hashed'")
            .module("admin_adhoc")
            .set("admins", "{ 'chefkoß@example.com', 'großadmin@example.com' }"),
        Ejabberd => builder
            .set("auth_password_format", "scram")
            .module("adhoc")
            .module("configure")
            .set("access_rules", "{configure: {allow: admin}}")
            .set("acl", "{admin: {user: ['chefkoß@example.com', 'großadmin@example.com']}}"),
    };
    let mut operator = Operator::of(builder.start());
    fill(&operator.server);
    look_around(&operator.server);
    operator.server.restart();
    let (stock, files) = (look_around(&operator.server), operator.server_files());
    for expected in
        ["true", "While you were out", "euler@plain.example.com", "error", "♚@example.com "]
    {
        assert!(stock.contains(&expected.into()), "no {expected:?} in {stock:?}");
    }

    operator.setup(&format!("--apply --native {reading}"));
    let checks = format!("{NEW_NAMES}lookalike = 'off'\n[policy]\n");
    edit(&operator.config(), "\n[policy]\n", &format!("\n{checks}"));
    assert!(operator.problems().contains(&"component-not-running".into()));
    operator.restart_both();
    assert_says(&operator.doctor().said, &format!("reading {reading}"));
    assert_eq!(operator.problems(), [""; 0]);
    let seen = look_around(&operator.server);
    assert_lists_are_whole(&seen);
    assert_eq!(seen, stock);
    no_newcomer_becomes_the_admin(&operator.server);
    // An admin who has no account yet is on the keep list too.
    operator.server.register("chefkoß");
    assert!(Client::connect(&operator.server, Transport::Tcp).try_authenticate("chefkoss"));

    operator.server.register("محمد1");
    operator.server.stop();
    assert_says(&operator.setup("--undo"), "محمد1@example.com");
    assert!(operator.server_files() == files);
    operator.server.start_again();
    assert_eq!(look_around(&operator.server), stock);
}
