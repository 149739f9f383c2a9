//! A gated server with a component of the scenario's own, and the checks that all scenarios share.

use std::sync::Mutex;

use jidgate::Jid;

use crate::support::{Builder, Client, Element, Gate, Kind, Server, Transport, escape, wait_until};

pub const VERDICTS: &str = "jidgate_verdicts_total";
pub const UNCHECKED: &str = "jidgate_unchecked_total";
pub const OBSERVE: &str = "[policy]\nmode = 'observe'\n";
/// An Erlang expression for the module's tables, which are the only map in its `#gate{}`.
pub const EJABBERD_TABLES: &str =
    r#"hd([Map || #{} = Map <- tuple_to_list(jidgate_host:gate(<<"example.com">>))])"#;

/// Servers that no scenario is using. Starting one costs more than most scenarios do.
static IDLE: Mutex<Vec<(Module, Server)>> = Mutex::new(Vec::new());

/// The options of mod_jidgate.
#[derive(Clone, Copy, PartialEq)]
pub enum Module {
    /// A timeout that a loaded machine cannot reach, so that no outage comes by accident.
    Patient,
    /// The same, on a server with pubsub, archives, push and the admin's commands.
    WithServices,
    Default,
    FailClosed,
}

impl Module {
    pub fn server(self, kind: Kind) -> Builder {
        let builder = Server::builder(kind).gated();
        match self {
            Self::Patient => builder.option("timeout", 30),
            Self::WithServices => Self::Patient.server(kind).with("services"),
            Self::Default => builder,
            Self::FailClosed => builder.option("fail_closed", true),
        }
    }
}

/// Has the accounts juliet, romeo, josé and ♚, and whatever earlier scenarios left.
pub struct Stage {
    pub gate: Gate,
    pub server: Lease,
}

impl Stage {
    pub fn new(kind: Kind, config: &str) -> Self {
        Self::with(kind, Module::Patient, config)
    }

    pub fn with(kind: Kind, module: Module, config: &str) -> Self {
        let server = Lease::new(kind, module);
        Self { gate: attach(&server, config), server }
    }

    pub fn login(&self, user: &str) -> Client {
        self.server.login(user)
    }

    /// Makes an account that the operator's tools refuse in enforce mode, as if long ago.
    pub fn register_malformed(&mut self, name: &str) {
        self.gate.kill();
        self.server.register(name);
        self.gate.run();
        self.wait_until_asked();
    }

    /// The component plain.example.com, which receives whatever is sent to any address under it.
    pub fn sink(&self) -> Client {
        self.server.sink()
    }

    pub fn wait_until_asked(&self) {
        wait_until_asked(&self.server, &self.gate);
    }

    /// Waits until the module has reported at least one verdict with these labels.
    #[track_caller]
    pub fn expect_verdict(&self, labels: &[(&str, &str)]) {
        self.gate.wait_metric(VERDICTS, labels, 1.0);
    }
}

/// The sole use of a server, which goes back to the idle ones unless the scenario failed.
pub struct Lease(Option<(Module, Server)>);

impl Lease {
    pub fn new(kind: Kind, module: Module) -> Self {
        let mut idle = IDLE.lock().unwrap();
        let found = idle.iter().position(|(has, server)| (*has, server.kind) == (module, kind));
        if let Some(index) = found {
            return Self(Some(idle.swap_remove(index)));
        }
        drop(idle);
        let builder = module.server(kind).with("tls,web,muc,registration,component");
        Self(Some((module, builder.accounts(&["juliet", "romeo", "josé", "♚"]).start())))
    }

    pub fn sink(&self) -> Client {
        self.component("plain")
    }

    /// Attaches, once the server has noticed that the last scenario's component is gone.
    pub fn component(&self, label: &str) -> Client {
        let domain = format!("{label}.{}", self.host);
        let mut juliet = self.login("juliet");
        wait_until("the last component is gone", || {
            // A ping that reaches its connection just before the end gets no answer.
            juliet.send_iq("get", &domain, "<ping xmlns='urn:xmpp:ping'/>");
            juliet.sync();
            juliet.drain().iter().any(|answer| answer.attr("type") == "error")
        });
        Client::component(self, label)
    }
}

impl std::ops::Deref for Lease {
    type Target = Server;

    fn deref(&self) -> &Server {
        &self.0.as_ref().unwrap().1
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            IDLE.lock().unwrap().extend(self.0.take());
        }
    }
}

/// Starts a component, and waits until the module relies on it. The server needs a juliet.
pub fn attach(server: &Server, config: &str) -> Gate {
    let gate = Gate::start(server, config);
    wait_until_asked(server, &gate);
    gate
}

/// The component knows of a hello a moment before the module knows of the answer.
pub fn wait_until_asked(server: &Server, gate: &Gate) {
    let asked = || gate.metric(VERDICTS, &[("slot", "disco"), ("source", "component")]);
    let (before, mut juliet) = (asked(), server.login("juliet"));
    wait_until("the module asks the component", || {
        juliet.iq("set", "", &disco_item(&format!("é{}@example.net", unique())));
        asked() > before
    });
}

/// Digits that make an address new to every cache.
pub fn unique() -> String {
    fastrand::u64(..).to_string()
}

pub fn disco_item(address: &str) -> String {
    let item = format!("<item jid='{}'/>", escape(address));
    format!("<query xmlns='http://jabber.org/protocol/disco#items'>{item}</query>")
}

pub fn roster_item(address: &str) -> String {
    format!("<query xmlns='jabber:iq:roster'><item jid='{}'/></query>", escape(address))
}

/// The server's answer to in-band registration on a new connection.
pub fn register(server: &Server, name: &str) -> Element {
    Client::connect(server, Transport::Tcp).register(name)
}

/// Sends a message to an address under the sink, and says whether it arrived or was bounced.
#[track_caller]
pub fn gets_through(sender: &mut Client, sink: &mut Client, to: &str) -> bool {
    let id = sender.message(to, "Is it so?");
    let marker = sender.message(&format!("marker@{}", sink.jid), "");
    sink.with_id(&marker);
    let arrived = sink.drain().iter().any(|stanza| stanza.attr("id") == id);
    if !arrived {
        assert_malformed(&sender.with_id(&id));
    }
    arrived
}

#[track_caller]
pub fn assert_delivered(sender: &mut Client, recipient: &mut Client, to: &str) {
    let id = sender.message(to, "Good night, good night!");
    let message = recipient.with_id(&id);
    assert_eq!(
        (message.attr("type"), message.text_of("body")),
        ("chat", "Good night, good night!")
    );
}

/// Sends a message, and gives its bounce.
#[track_caller]
pub fn bounce_of(sender: &mut Client, to: &str) -> Element {
    let id = sender.message(to, "Deny thy father");
    sender.with_id(&id)
}

#[track_caller]
pub fn assert_accepted(answer: &Element) {
    assert_eq!(answer.attr("type"), "result", "{answer:?}");
}

/// An error with a reason, and with no malformed address in its attributes.
#[track_caller]
pub fn assert_error(answer: &Element, kind: &str, condition: &str) {
    let found = (answer.attr("type"), answer.error().map(|error| error.attr("type")));
    assert_eq!((found, answer.condition()), (("error", Some(kind)), Some(condition)), "{answer:?}");
    assert!(!answer.text_of("text").is_empty(), "no reason in {answer:?}");
    for address in [answer.attr("from"), answer.attr("to")] {
        assert!(address.is_empty() || Jid::parse(address).is_ok(), "{address:?} in {answer:?}");
    }
}

/// A bounce by jidgate, which unlike the servers' own names the rule.
#[track_caller]
pub fn assert_malformed(answer: &Element) {
    assert_error(answer, "modify", "jid-malformed");
    assert!(answer.text_of("text").contains("RFC"), "no rule in {answer:?}");
}

#[track_caller]
pub fn assert_told_to_wait(answer: &Element) {
    assert_error(answer, "wait", "internal-server-error");
}

pub fn refuses_underscores(kind: Kind) -> bool {
    kind == Kind::Prosody && kind.is_at_least("13.0.8")
}

/// Newer libexpat puts off a long tag until more has come, so this sends white space meanwhile.
pub fn answer_to(client: &mut Client, id: &str) -> Element {
    let mut answer = None;
    wait_until("the answer has come", || {
        client.send(&" ".repeat(4096));
        answer = client.drain().into_iter().find(|stanza| stanza.attr("id") == id);
        answer.is_some()
    });
    answer.unwrap()
}

pub fn bound_at(server: &Server, host: &str, user: &str, resource: &str) -> Client {
    let mut client = Client::connect_to(server, host, Transport::Tcp);
    client.authenticate(user);
    assert_accepted(&client.bind(resource));
    client
}

/// A submitted form whose fields have no type.
pub fn form(kind: &str, fields: &[(&str, &str)]) -> String {
    let field = |(name, value): &(&str, &str)| {
        format!("<field var='{name}'><value>{value}</value></field>")
    };
    let fields: String = [("FORM_TYPE", kind)].iter().chain(fields).map(field).collect();
    format!("<x xmlns='jabber:x:data' type='submit'>{fields}</x>")
}
