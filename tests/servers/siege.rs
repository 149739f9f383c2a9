//! Nothing that strangers or users can send switches enforcement off.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use crate::mocks::Services;
use crate::network::{Federation, HOME, in_namespace};
use crate::raw_peer::{self, RawPeer};
use crate::stage::*;
use crate::support::Kind::{self, Ejabberd, Prosody};
use crate::support::{Client, PASSWORD, Server, Transport};

in_namespace! {
    prosody: besiege(Prosody);
    ejabberd: besiege(Ejabberd);
}

/// In the names that come from those who have not logged in.
const PLANTED: &str = "planted";

fn besiege(kind: Kind) {
    let Federation { home, .. } = &Federation::start(kind, Prosody, &[]);
    let services = Services::start("", "");
    services.hang();
    let config = format!(
        "[strangers]\nbudget_ms = 500\n[[strangers.services]]\nservice = '{}'\n",
        services.url
    );
    let gate = attach(home, &config);
    let mut juliet = home.login("juliet");
    let logged = home.log().len();

    let is_over = AtomicBool::new(false);
    let bounced = thread::scope(|scope| {
        let bystander = scope.spawn(|| {
            let mut bounced = 0;
            while !is_over.load(Ordering::Relaxed) {
                assert_malformed(&bounce_of(&mut juliet, &format!("♚{}@{HOME}", unique())));
                bounced += 1;
            }
            bounced
        });
        let attacks = [
            scope.spawn(|| register_at_once(home, 80, |n| format!("{}{n:04}", "a".repeat(60)))),
            scope.spawn(|| register_at_once(home, 300, |n| format!("{}{n:04}", "o".repeat(996)))),
            scope.spawn(|| register_at_once(home, 20, |n| format!("♚{PLANTED}{n}"))),
            scope.spawn(|| speak_before_logging_in(home)),
            scope.spawn(|| send_long_ids(home)),
            scope.spawn(|| flood_with_queries(home)),
            scope.spawn(|| approach_as_strangers(home)),
        ];
        let outcomes = attacks.map(|attack| attack.join());
        is_over.store(true, Ordering::Relaxed);
        assert!(outcomes.iter().all(Result::is_ok), "an attack got no answer");
        bystander.join().unwrap()
    });

    assert!(bounced >= 10, "the bystander got only {bounced} answers");
    gate.wait_metric(VERDICTS, &[("slot", "stranger")], 1.0);
    assert!(!home.log()[logged..].contains("unchecked"), "{}", home.log());
    assert_eq!(
        [UNCHECKED, "jidgate_reconnects_total"].map(|name| gate.metric(name, &[])),
        [0.0; 2]
    );
    let report = gate.get("/report").1;
    assert!(report.contains("register") && !report.contains(PLANTED), "{report}");
}

fn register_at_once(server: &Server, count: usize, name: impl Fn(usize) -> String) {
    let mut clients: Vec<_> = (0..count).map(|_| Client::connect(server, Transport::Tcp)).collect();
    let request = |(number, client): (usize, &mut Client)| {
        let fields =
            format!("<username>{}</username><password>{PASSWORD}</password>", name(number));
        client.send_iq("set", "", &format!("<query xmlns='jabber:iq:register'>{fields}</query>"))
    };
    let ids: Vec<_> = clients.iter_mut().enumerate().map(request).collect();
    for (client, id) in clients.iter_mut().zip(ids) {
        let answer = client.with_id(&id);
        assert!(!answer.text_of("text").contains("again later"), "{answer:?}");
    }
}

fn speak_before_logging_in(server: &Server) {
    raw_peer::open_stream(server, &format!("{PLANTED}☃.example")).named("error");
    let mut client = Client::connect(server, Transport::Tcp);
    let message = |n| format!("<message to='♚{PLANTED}{n}@{HOME}'/>");
    client.send(&((0..200).map(message).collect::<String>() + "</stream:stream>"));
    client.until_closed();
}

fn send_long_ids(server: &Server) {
    let mut juliet = server.login("juliet");
    for (id, kind) in [
        ("i".repeat(9000), "result"),
        ("'".repeat(16_000), "result"),
        ("i".repeat(100_000), "error"),
    ] {
        // The flood may leave no room for it at first.
        loop {
            juliet.send(&format!(
                "<iq type='get' id=\"{id}\" to='jid.{HOME}'><ping xmlns='urn:xmpp:ping'/></iq>"
            ));
            let answer = answer_to(&mut juliet, &id);
            if answer.condition() != Some("resource-constraint") {
                assert_eq!(answer.attr("type"), kind);
                break;
            }
        }
    }
}

fn flood_with_queries(server: &Server) {
    let mut juliet = server.login("juliet");
    let query = |number: usize| {
        let address = "é".repeat(if number.is_multiple_of(100) { 50_000 } else { 10 });
        format!(
            "<iq type='get' id='q' to='jid.{HOME}'><jid xmlns='urn:xmpp:jidprep:0'>{address}</jid></iq>"
        )
    };
    juliet.send_all(&(0..5000).map(query).collect::<Vec<_>>());
    (0..5000).for_each(|_| drop(juliet.with_id("q")));
}

fn approach_as_strangers(server: &Server) {
    let (mut juliet, mut peer) = (server.login("juliet"), RawPeer::link_to(server));
    let domains: Vec<_> = (0..40).map(|n| format!("d{n}.{}", raw_peer::DOMAIN)).collect();
    domains.iter().for_each(|domain| peer.authenticate(domain, HOME));
    for domain in &domains {
        peer.link.send(&format!(
            "<message id='{domain}' from='romeo@{domain}' to='{}'><body/></message>",
            juliet.jid
        ));
    }
    domains.iter().for_each(|domain| drop(juliet.with_id(domain)));
}
