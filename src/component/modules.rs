//! The component's side of docs/module-protocol.md.

use std::time::Duration;

use super::observer::Sender;
use super::request::{Answer, BAD_REQUEST, Refusal, Service};
use super::rules::Rules;
use super::status::Module;
use super::verdicts::{self, NAMESPACE, OneAnswer, STRANGER, StrangerQuestion};
use crate::policy::Disposition;
use crate::stanza::Slot;
use crate::stanza::bounce::{self, Condition};
use crate::stanza::tree::Element;
use crate::text::{excerpt, markup};

const MAX_QUESTIONS: usize = 256;
/// Of a policy in one answer. Escaped, it is still under the server's limit on a stanza.
const PIECE_BYTES: usize = 40 << 10;

pub(super) fn handle(
    service: &Service<'_>,
    iq: Element<'_>,
    request: Element<'_>,
) -> Result<Answer, Refusal> {
    let sender = iq.attribute("from").unwrap_or_default();
    let Some(host) = service.settings.host(sender) else {
        if request.name() == "hello" {
            service.observer.unserved_host(sender);
        }
        let text = "Only the modules of the hosts in jidgate's component.hosts may ask.";
        return Err(Refusal(Condition { kind: "auth", name: "forbidden" }, text.into()));
    };
    match request.name() {
        "ask" => ask(service, host, iq, request),
        "hello" => Ok(Answer::Now(hello(service, host, request))),
        "policy" => policy_piece(service.rules, request).map(Answer::Now),
        _ => Err(Refusal(BAD_REQUEST, "The module protocol has no such request.".into())),
    }
}

fn ask(
    service: &Service<'_>,
    host: &str,
    iq: Element<'_>,
    request: Element<'_>,
) -> Result<Answer, Refusal> {
    let questions: Vec<_> = request
        .children()
        .filter(|child| child.name() == "a")
        .map(|question| (question.attribute("slot").unwrap_or_default(), question.text()))
        .take(MAX_QUESTIONS + 1)
        .collect();
    if questions.len() > MAX_QUESTIONS {
        return Err(Refusal(
            BAD_REQUEST,
            format!("Ask at most {MAX_QUESTIONS} questions at once."),
        ));
    }
    if let [(STRANGER, domain)] = questions[..] {
        let (id, to) = (iq.attribute("id"), iq.attribute("from"));
        let from = Some(service.settings.domain.as_str());
        let envelope = bounce::attributes([("id", id), ("from", from), ("to", to)]);
        return Ok(Answer::Later(StrangerQuestion { envelope, domain: domain.to_owned() }));
    }
    let sender = match request.attribute("unauthenticated") {
        Some("true") => Sender::Unauthenticated,
        _ => Sender::Authenticated,
    };
    let answers =
        questions.iter().map(|&(slot, value)| answer_one(service, host, slot, value, sender));
    Ok(Answer::Now(verdicts::to_xml(service.rules, answers)))
}

/// A slot that this version does not know passes.
fn answer_one(
    service: &Service<'_>,
    host: &str,
    slot: &str,
    value: &str,
    sender: Sender,
) -> Option<OneAnswer> {
    let Rules { policy, registration, .. } = service.rules;
    let slot = match slot {
        "key" => {
            let extra = vec![("key", registration.key(value)?)];
            return Some(OneAnswer { extra, ..OneAnswer::default() });
        }
        "test" => {
            return Some(OneAnswer {
                verdict: policy.judge_format(Slot::To, value),
                ..OneAnswer::default()
            });
        }
        name => name.parse::<Slot>().ok()?,
    };
    let (verdict, clash) = match slot {
        Slot::Register => match policy.refuses_name(value, host) {
            None => registration.verdict(policy, value),
            refusal => (refusal, None),
        },
        _ => (policy.judge(slot, value), None),
    };
    let sender = match slot {
        // A module need not say so of these.
        Slot::Register | Slot::Stream | Slot::Dialback => Sender::Unauthenticated,
        _ => sender,
    };
    service.observer.judged(slot.name(), value, verdict.as_ref(), sender);
    let Some(clash) = clash else {
        return verdict.map(|verdict| OneAnswer { verdict: Some(verdict), ..OneAnswer::default() });
    };
    let action = policy.mode.disposition(!clash.report_only).name().to_owned();
    let extra = vec![("key", clash.key), ("twins", clash.twins.join(" ")), ("clash", action)];
    Some(OneAnswer { verdict, extra, text: Some(clash.text) })
}

/// The part of the policy that starts at the request's `offset`.
fn policy_piece(rules: &Rules, request: Element<'_>) -> Result<String, Refusal> {
    let whole = rules.handover();
    // After a reload an offset may fit no more. The module sees the new epoch, and starts again.
    let offset = request.attribute("offset").and_then(|offset| offset.parse().ok());
    let offset: usize =
        offset.ok_or_else(|| Refusal(BAD_REQUEST, "The request needs an offset.".into()))?;
    let rest = whole.get(offset..).unwrap_or_default();
    let (epoch, bytes, piece) =
        (&rules.epoch, whole.len(), markup(&rest[..rest.floor_char_boundary(PIECE_BYTES)]));
    Ok(format!("<policy xmlns='{NAMESPACE}' epoch='{epoch}' bytes='{bytes}'>{piece}</policy>"))
}

fn hello(service: &Service<'_>, host: &str, request: Element<'_>) -> String {
    let Service { observer, ratings, rules, .. } = service;
    let fact = |name| request.attribute(name).map(|text| excerpt(text, 40));
    let module = Module {
        server: fact("server"),
        server_version: fact("server-version"),
        version: fact("version"),
        build: fact("build"),
        reading: fact("reading"),
        in_process: request.attribute("in-process") == Some("true"),
    };
    observer.module_seen(host, module);
    for report in request.children() {
        let text = |name| report.attribute(name).unwrap_or_default();
        let number = |name| text(name).parse::<u32>().map_or(0, u64::from);
        match (report.name(), ratings) {
            ("count", _) => {
                if let Some(action) = Disposition::named(text("action")) {
                    observer.counted(
                        text("slot"),
                        text("rule"),
                        action,
                        text("source"),
                        number("n"),
                    );
                }
            }
            ("example", _) => {
                if let Some(action) = Disposition::named(text("action")) {
                    observer.example(text("slot"), text("rule"), action, report.text());
                }
            }
            ("tested", _) => observer.tested(host, number("test"), excerpt(text("action"), 40)),
            ("unchecked", _) => observer.unchecked(host, text("outcome") == "refused", number("n")),
            ("trips", _) => {
                let seconds = text("seconds").parse().unwrap_or(f64::NAN);
                if let Ok(time) = Duration::try_from_secs_f64(seconds) {
                    observer.metrics.round_trips(number("n"), time);
                }
            }
            ("peer", Some(ratings)) => {
                ratings.record(text("domain"), number("stanzas"), number("malformed"));
            }
            _ => {}
        }
    }
    let budget = rules.strangers.as_ref().map(|policy| policy.budget().as_millis().to_string());
    let attributes = bounce::attributes([
        ("epoch", Some(rules.epoch.as_str())),
        ("mode", Some(rules.policy.mode.name())),
        ("handover", Some("true")),
        ("keys", rules.registration.key_version()),
        ("strangers", budget.as_deref()),
        ("moved", rules.plain_moved.as_deref()),
        ("peers", ratings.map(|_| "true")),
    ]);
    format!("<welcome xmlns='{NAMESPACE}'{attributes}/>")
}
