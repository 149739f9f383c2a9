//! The component's side of docs/module-protocol.md.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::observer::{Observer, Sender};
use super::rules::Rules;
use super::service::{Answer, BAD_REQUEST, Refusal, Service};
use crate::address::Split;
use crate::policy::{Disposition, Policy, Verdict};
use crate::stanza::Slot;
use crate::stanza::bounce::{self, Condition};
use crate::stanza::tree::Element;
use crate::text::{excerpt, markup};

pub(super) const NAMESPACE: &str = "urn:x-jidgate:1";
pub(super) const STRANGER: &str = "stranger";
const MAX_QUESTIONS: usize = 256;
/// The answers to one `<ask>` share this, which keeps them under the server's limit on a stanza.
const MAX_VERDICTS_BYTES: usize = 224 << 10;
/// What is left of a reason in an answer that is over its share. Escaped, it fits the least share.
const BRIEF_CHARACTERS: usize = 60;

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
        "ask" => ask(service, iq, request),
        "hello" => Ok(Answer::Now(hello(service, host, request))),
        _ => Err(Refusal(BAD_REQUEST, "The module protocol has no such request.".into())),
    }
}

fn ask(service: &Service<'_>, iq: Element<'_>, request: Element<'_>) -> Result<Answer, Refusal> {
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
    let share = MAX_VERDICTS_BYTES / questions.len().max(1);
    let answers = questions.iter().zip(1..).filter_map(|(&(slot, value), number)| {
        answer_one(service, slot, value, sender).map(|answer| answer.within(share, number))
    });
    Ok(Answer::Now(verdicts(service.rules, questions.len(), &answers.collect::<String>())))
}

/// A slot that this version does not know passes.
fn answer_one(service: &Service<'_>, slot: &str, value: &str, sender: Sender) -> Option<OneAnswer> {
    let policy = &service.rules.policy;
    if slot == "key" {
        let key = policy.registration.key(value)?;
        return Some(OneAnswer { extra: vec![("key", key)], ..OneAnswer::default() });
    }
    let slot = slot.parse::<Slot>().ok()?;
    let (verdict, clash) = match slot {
        Slot::Register => policy.judge_new_name(value),
        _ => (policy.judge(slot, value), None),
    };
    let sender = match slot {
        // A module need not say so of these.
        Slot::Register | Slot::Stream | Slot::Dialback => Sender::Unauthenticated,
        _ => sender,
    };
    service.observer.judged(slot.name(), value, verdict.as_ref(), sender);
    let Some(clash) = clash else {
        return verdict.map(|verdict| {
            let extra = for_a_bounce(policy, slot, value, &verdict);
            OneAnswer { verdict: Some(verdict), extra, text: None }
        });
    };
    let action = policy.mode.disposition(!clash.report_only).name().to_owned();
    let extra = vec![("key", clash.key), ("twins", clash.twins.join(" ")), ("clash", action)];
    Some(OneAnswer { verdict, extra, text: Some(clash.text) })
}

/// What a module needs, beside the verdict, to write a bounce.
fn for_a_bounce(
    policy: &Policy,
    slot: Slot,
    value: &str,
    verdict: &Verdict,
) -> Vec<(&'static str, String)> {
    if !verdict.bounces() {
        return Vec::new();
    }
    let is_recipient = matches!(slot, Slot::To | Slot::Component);
    let stand_in = is_recipient
        .then(|| bounce::answering_address(value, |address| policy.lets_through(slot, address)))
        .flatten()
        .map(|address| if Split::new(address).local.is_some() { "bare" } else { "domain" });
    [("stand-in", stand_in.map(str::to_owned)), ("advice", verdict.advice.map(bounce::advice))]
        .into_iter()
        .filter_map(|(name, value)| Some((name, value?)))
        .collect()
}

fn hello(service: &Service<'_>, host: &str, request: Element<'_>) -> String {
    let Service { observer, ratings, rules, .. } = service;
    observer.module_seen(host, request.attribute("server"), request.attribute("version"));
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
        ("keys", rules.policy.registration.key_version()),
        ("strangers", budget.as_deref()),
        ("peers", ratings.map(|_| "true")),
    ]);
    format!("<welcome xmlns='{NAMESPACE}'{attributes}/>")
}

/// A question about a stranger's domain, with the attributes of the iq that will answer it.
pub(super) struct StrangerQuestion {
    envelope: String,
    domain: String,
}

impl StrangerQuestion {
    /// The whole answer, within the policy's budget.
    pub(super) async fn answer(self, rules: Arc<Rules>, observer: Arc<Observer>) -> String {
        let Some(strangers) = &rules.strangers else {
            return self.pass(&rules);
        };
        let started = Instant::now();
        let decision = strangers.judge(&self.domain).await;
        observer.metrics.stranger_judged(started.elapsed());
        let verdict = decision.rule.map(|rule| Verdict {
            disposition: rules.policy.mode.disposition(decision.bounce),
            rule,
            part: None,
            condition: Condition { kind: "cancel", name: "policy-violation" },
            text: decision.text,
            advice: None,
        });
        observer.judged(STRANGER, &self.domain, verdict.as_ref(), Sender::Authenticated);
        self.to_xml(&rules, verdict, decision.ttl)
    }

    /// The neutral answer, not to be cached.
    pub(super) fn pass(&self, rules: &Rules) -> String {
        self.to_xml(rules, None, Duration::ZERO)
    }

    fn to_xml(&self, rules: &Rules, verdict: Option<Verdict>, ttl: Duration) -> String {
        let answer =
            OneAnswer { verdict, extra: vec![("ttl", ttl.as_secs().to_string())], text: None };
        format!("<iq type='result'{}>{}</iq>", self.envelope, verdicts(rules, 1, &answer.to_xml(1)))
    }
}

/// One `<v>`.
#[derive(Default)]
struct OneAnswer {
    verdict: Option<Verdict>,
    extra: Vec<(&'static str, String)>,
    /// In place of the verdict's own.
    text: Option<String>,
}

impl OneAnswer {
    /// The verdict always fits. The twins and the end of the reason give way.
    fn within(mut self, bytes: usize, number: usize) -> String {
        let whole = self.to_xml(number);
        if whole.len() <= bytes {
            return whole;
        }
        self.extra.retain(|(name, _)| !["twins", "advice"].contains(name));
        let texts = self.text.iter_mut().chain(self.verdict.as_mut().map(|it| &mut it.text));
        texts.for_each(|text| *text = excerpt(text, BRIEF_CHARACTERS));
        self.to_xml(number)
    }

    fn to_xml(&self, number: usize) -> String {
        let verdict = self.verdict.as_ref();
        let bounce = verdict.filter(|verdict| verdict.bounces());
        let standard = [
            ("action", Some(verdict.map_or(Disposition::Pass, |v| v.disposition).name())),
            ("rule", verdict.map(|verdict| verdict.rule)),
            ("part", verdict.and_then(|verdict| Some(verdict.part?.name()))),
            ("type", bounce.map(|verdict| verdict.condition.kind)),
            ("condition", bounce.map(|verdict| verdict.condition.name)),
        ];
        let extra = self.extra.iter().map(|(name, value)| (*name, Some(value.as_str())));
        let attributes = bounce::attributes(standard.into_iter().chain(extra));
        let text = self.text.as_ref().or(bounce.map(|verdict| &verdict.text));
        format!("<v i='{number}'{attributes}>{}</v>", markup(text.map_or("", String::as_str)))
    }
}

fn verdicts(rules: &Rules, count: usize, content: &str) -> String {
    format!(
        "<verdicts xmlns='{NAMESPACE}' epoch='{}' n='{count}'>{content}</verdicts>",
        rules.epoch
    )
}
