//! What the component answers to a stanza.

use xmpp_parsers::disco::{DiscoInfoResult, Identity};
use xmpp_parsers::{minidom, ns};

use super::config::same_domain;
use super::observer::Sender;
use super::request::{Answer, BAD_REQUEST, Refusal, Service};
use super::{jidprep, modules, verdicts};
use crate::address::Split;
use crate::policy::Verdict;
use crate::stanza::bounce::{self, Condition};
use crate::stanza::tree::{Element, Scope, Tree};
use crate::stanza::{Slot, XmlError, paths};

const UNAVAILABLE: Condition = Condition { kind: "cancel", name: "service-unavailable" };
const NOT_FOUND: Condition = Condition { kind: "cancel", name: "item-not-found" };

impl Service<'_> {
    pub(super) fn handle(&self, stanza: Element<'_>) -> Option<Answer> {
        if !stanza.is_stanza() || !bounce::expects_answer(stanza) {
            return None;
        }
        let outcome = match (stanza.name(), only_child(stanza)) {
            // A module's own host is not judged, or a fault in its name would switch it off.
            ("iq", Some(payload)) if payload.namespace() == verdicts::NAMESPACE => {
                modules::handle(self, stanza, payload)
            }
            _ if let Some(verdict) = self.first_bounce(stanza) => {
                Err(Refusal(verdict.condition, verdict.text))
            }
            ("iq", payload) => self.query(stanza, payload).map(Answer::Now),
            ("message", _) if stanza.attribute("type") != Some("headline") => {
                Err(Refusal(UNAVAILABLE, "This service takes no messages.".into()))
            }
            _ => return None,
        };
        match outcome {
            Ok(Answer::Now(payload)) => self.answer(stanza, "result", &payload),
            Ok(later) => Some(later),
            Err(Refusal(condition, text)) => {
                self.answer(stanza, "error", &bounce::error_element(condition, &text))
            }
        }
    }

    /// Answers a stanza of which only the start tag may be readable.
    pub(super) fn unreadable(&self, xml: &[u8], scope: &Scope, error: &XmlError) -> Option<Answer> {
        self.observer.unreadable(error);
        let tree = Tree::parse_start_tag(xml, scope).ok()?;
        let stanza =
            Some(tree.root()).filter(|top| top.is_stanza() && bounce::expects_answer(*top))?;
        let condition = match error {
            XmlError::TooLarge | XmlError::TooDeep | XmlError::TooManyElements => {
                Condition::modify("policy-violation")
            }
            _ => BAD_REQUEST,
        };
        self.answer(stanza, "error", &bounce::error_element(condition, &error.to_string()))
    }

    /// Judges every slot: whatever is sent here is acted on, not routed.
    fn first_bounce(&self, stanza: Element<'_>) -> Option<Verdict> {
        let (to, mut first) = (stanza.attribute("to"), None);
        paths::visit(stanza, |slot, value| {
            // The server has put these on a component's stream, but they are still its users'.
            let slot = match slot {
                Slot::Component if Some(value) == to => Slot::To,
                Slot::Component => Slot::From,
                slot => slot,
            };
            let verdict = self.rules.policy.judge_format(slot, value);
            self.observer.judged(slot.name(), value, verdict.as_ref(), Sender::Authenticated);
            first = first.take().or(verdict.filter(Verdict::bounces));
        });
        first
    }

    fn query(&self, iq: Element<'_>, payload: Option<Element<'_>>) -> Result<String, Refusal> {
        let (Some(kind @ ("get" | "set")), Some(payload)) = (iq.attribute("type"), payload) else {
            let text = "An iq request needs the type get or set, and exactly one child.";
            return Err(Refusal(BAD_REQUEST, text.into()));
        };
        let served = iq.attribute("to").is_none_or(|to| same_domain(to, &self.settings.domain));
        match (payload.namespace(), payload.name()) {
            _ if !served || kind != "get" => None,
            (ns::PING, "ping") => Some(Ok(String::new())),
            (ns::DISCO_INFO | ns::DISCO_ITEMS, "query")
                if payload.attribute("node").is_some_and(|node| !node.is_empty()) =>
            {
                Some(Err(Refusal(NOT_FOUND, "This service has no nodes.".into())))
            }
            (ns::DISCO_INFO, "query") => Some(Ok(disco_info())),
            (ns::DISCO_ITEMS, "query") => Some(Ok(format!("<query xmlns='{}'/>", ns::DISCO_ITEMS))),
            _ => jidprep::answer(payload, self.rules.policy.exceptions()),
        }
        .unwrap_or_else(|| Err(Refusal(UNAVAILABLE, "This service has no such request.".into())))
    }

    /// A server closes the stream over a foreign `from`, and ejabberd also over a missing `to`.
    fn answer(&self, request: Element<'_>, kind: &str, content: &str) -> Option<Answer> {
        let (policy, domain) = (&self.rules.policy, self.settings.domain.as_str());
        let from = request
            .attribute("to")
            .filter(|to| Split::new(to).domain == domain)
            .and_then(|to| bounce::answering_address(to, |it| policy.lets_through(Slot::To, it)))
            .unwrap_or(domain);
        let sender = request.attribute("from")?;
        let to = self.settings.host(sender).and(Some(sender));
        let is_fine = |address: &str| policy.lets_through(Slot::From, address);
        let to = to.or_else(|| bounce::return_address(sender, is_fine))?;
        Some(Answer::Now(bounce::answer(request, kind, [Some(from), Some(to)], content)))
    }
}

fn only_child(element: Element<'_>) -> Option<Element<'_>> {
    let mut children = element.children();
    children.next().filter(|_| children.next().is_none())
}

fn disco_info() -> String {
    let features = [ns::DISCO_INFO, ns::DISCO_ITEMS, ns::PING].into_iter().chain(jidprep::FEATURES);
    let info = DiscoInfoResult {
        node: None,
        identities: vec![Identity::new("component", "jidprep", "en", "jidgate")],
        features: features.map(str::to_owned).collect(),
        extensions: Vec::new(),
    };
    String::from(&minidom::Element::from(info))
}
