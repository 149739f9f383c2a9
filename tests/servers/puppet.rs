//! A component played by the scenario, which so sees and times what a module says.

use crate::stage::{Lease, disco_item, unique};
use crate::support::{Client, Element, wait_until};

pub const NAMESPACE: &str = "urn:x-jidgate:1";

pub struct Puppet {
    pub link: Client,
    epoch: String,
}

impl Puppet {
    /// Attaches, and waits until the module asks it things.
    pub fn attach(server: &Lease) -> Self {
        let mut puppet = Self { link: server.component("jid"), epoch: unique() };
        puppet.link.send_iq("set", &server.host, &format!("<changed xmlns='{NAMESPACE}'/>"));
        let mut juliet = server.login("juliet");
        wait_until("the module asks the puppet", || {
            juliet.send_iq("set", "", &disco_item(&format!("é{}@example.net", unique())));
            puppet.serve()
        });
        let last = juliet.send_iq("get", &server.host, "<ping xmlns='urn:xmpp:ping'/>");
        wait_until("the module has no more questions", || {
            puppet.serve();
            juliet.drain().iter().any(|stanza| stanza.attr("id") == last)
        });
        puppet
    }

    /// Waits for a question, and answers hellos meanwhile.
    pub fn question(&mut self) -> Element {
        loop {
            let request = self.link.expect("a question", is_request);
            if request.find("ask").is_some() {
                return request;
            }
            self.answer(&request, "");
        }
    }

    /// Answers all that has arrived with a pass, and says whether a question was among it.
    pub fn serve(&mut self) -> bool {
        let requests: Vec<_> = self.link.drain().into_iter().filter(is_request).collect();
        requests.iter().for_each(|request| self.answer(request, ""));
        requests.iter().any(|request| request.find("ask").is_some())
    }

    pub fn answer(&mut self, request: &Element, verdicts: &str) {
        let answer = self.result(request, &self.link.jid, verdicts);
        self.link.send(&answer);
    }

    /// The iq that answers a question or a hello.
    pub fn result(&self, request: &Element, from: &str, verdicts: &str) -> String {
        let attributes = format!("xmlns='{NAMESPACE}' epoch='{}'", self.epoch);
        let payload = match request.find_all("a").len() {
            0 => format!("<welcome {attributes}/>"),
            count => format!("<verdicts {attributes} n='{count}'>{verdicts}</verdicts>"),
        };
        let (id, to) = (request.attr("id"), request.attr("from"));
        format!("<iq type='result' id='{id}' from='{from}' to='{to}'>{payload}</iq>")
    }
}

fn is_request(stanza: &Element) -> bool {
    ["get", "set"].contains(&stanza.attr("type"))
}
