//! The control: without jidgate, the servers accept what the other scenarios see refused.

use crate::support::{Client, Kind, Server, Transport};

on_both!(a_stock_server_accepts_malformed_addresses);

fn a_stock_server_accepts_malformed_addresses(kind: Kind) {
    let features = "tls,web,registration,component";
    let server = Server::builder(kind).with(features).accounts(&["juliet"]).start();
    assert_eq!(Client::connect(&server, Transport::Tcp).register("♚").attr("type"), "result");
    let mut king = server.login("♚").available();
    for transport in Transport::ALL {
        let mut juliet = Client::login(&server, transport, "juliet");
        let id = juliet.message("♚@example.com", "check");
        assert_eq!(king.with_id(&id).text_of("body"), "check", "{transport:?}");
        let item = "<query xmlns='jabber:iq:roster'><item jid='nurse@☃.example'/></query>";
        assert_eq!(juliet.iq("set", "", item).attr("type"), "result", "{transport:?}");
    }
    let mut component = Client::component(&server, "plain");
    let id = king.message("☃@plain.example.com", "snow");
    assert_eq!(component.with_id(&id).attr("to"), "☃@plain.example.com");
}
