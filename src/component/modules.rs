//! The component's side of docs/module-protocol.md.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::observer::Observer;
use super::rules::Rules;
use super::service::{Answer, BAD_REQUEST, Refusal, Service};
use crate::policy::{Disposition, Verdict};
use crate::stanza::Slot;
use crate::stanza::bounce::{self, Condition};
use crate::stanza::tree::Element;
use crate::text::markup;

pub(super) const NAMESPACE: &str = "urn:x-jidgate:1";
pub(super) const STRANGER: &str = "stranger";
const MAX_QUESTIONS: usize = 256;

pub(super) fn handle(
    service: &Service<'_>,
    iq: Element<'_>,
    request: Element<'_>,
) -> Result<Answer, Refusal> {
    let sender = iq.attribute("from").unwrap_or_default();
    let Some(host) = service.settings.host(sender) else {
        service.observer.foreign_module(sender);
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
    let answers = questions.iter().zip(1..).filter_map(|(&(slot, value), number)| {
        answer_one(service, slot, value).map(|answer| answer.to_xml(number))
    });
    Ok(Answer::Now(verdicts(service.rules, questions.len(), &answers.collect::<String>())))
}

/// A slot that this version does not know passes.
fn answer_one(service: &Service<'_>, slot: &str, value: &str) -> Option<OneAnswer> {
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
    service.observer.judged(slot.name(), value, verdict.as_ref());
    let Some(clash) = clash else {
        return verdict.map(|verdict| OneAnswer { verdict: Some(verdict), ..OneAnswer::default() });
    };
    let action = policy.mode.disposition(!clash.report_only).name().to_owned();
    let extra = vec![("key", clash.key), ("twins", clash.twins.join(" ")), ("clash", action)];
    Some(OneAnswer { verdict, extra, text: Some(clash.text) })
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
    pub(super) async fn answer(self, rules: Arc<Rules>, observer: &Observer) -> String {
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
        });
        observer.judged(STRANGER, &self.domain, verdict.as_ref());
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
