//! A tokio-xmpp bot that answers each message with how many its sender has sent.
//!
//! It needs `jidgate-address` with the feature `jid`. It logs in without TLS, so only on loopback:
//! for any other server use `Client::new`, from tokio-xmpp's feature `starttls`.
//!
//! ```sh
//! XMPP_PASSWORD=secret cargo run --example tokio_xmpp -- bot@example.com 5222
//! ```

use std::collections::HashMap;
use std::env;
use std::error::Error;

use futures::StreamExt;
use jidgate_address::{BareJid, ConversionError, Jid, OwnedBareJid};
use tokio_xmpp::connect::DnsConfig;
use tokio_xmpp::parsers::message::{Lang, Message, MessageType};
use tokio_xmpp::parsers::presence::Presence;
use tokio_xmpp::xmlstream::Timeouts;
use tokio_xmpp::{Client, Event, Stanza, jid};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn Error>> {
    let (Some(account), Some(port)) = (env::args().nth(1), env::args().nth(2)) else {
        return Err("usage: tokio_xmpp ACCOUNT PORT".into());
    };
    // This refuses `fußball@example.com`, where tokio-xmpp would log in as `fussball`.
    let account = jid::BareJid::try_from(BareJid::new(&account)?)?;
    let server = DnsConfig::addr(&format!("127.0.0.1:{}", port.parse::<u16>()?));
    let password = env::var("XMPP_PASSWORD").map_err(|_| "set XMPP_PASSWORD")?;
    let mut client = Client::new_plaintext(account, password, server, Timeouts::default());

    let mut counts = Counts::default();
    while let Some(event) = client.next().await {
        match event {
            Event::Online { .. } => drop(client.send_stanza(Presence::available().into()).await?),
            Event::Stanza(Stanza::Message(message)) => match counts.answer(message) {
                Ok(Some(answer)) => drop(client.send_stanza(answer.into()).await?),
                Ok(None) => {}
                Err(error) => eprintln!("ignored a message: {error}"),
            },
            Event::Disconnected(error) => return Err(error.into()),
            Event::Stanza(_) => {}
        }
    }
    Ok(())
}

#[derive(Default)]
struct Counts(HashMap<OwnedBareJid, u64>);

impl Counts {
    fn answer(&mut self, message: Message) -> Result<Option<Message>, ConversionError> {
        let is_chat = message.type_ == MessageType::Chat && !message.bodies.is_empty();
        let Some(from) = message.from.filter(|_| is_chat) else { return Ok(None) };
        let sender = Jid::try_from(&from)?;
        let count = self.0.entry(sender.to_bare().into_owned()).or_default();
        *count += 1;
        let body = format!("Message {count} from {}", sender.bare());
        Ok(Some(Message::chat(from).with_body(Lang::new(), body)))
    }
}
