//! The `<verdicts>` of docs/module-protocol.md.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::observer::{Observer, Sender};
use super::rules::Rules;
use crate::policy::{Disposition, Verdict};
use crate::stanza::bounce::{self, Condition};
use crate::text::{excerpt, markup};

pub(super) const NAMESPACE: &str = "urn:x-jidgate:1";
pub(super) const STRANGER: &str = "stranger";
/// The answers to one `<ask>` share this, which keeps them under the server's limit on a stanza.
const MAX_BYTES: usize = 224 << 10;
/// What is left of a reason in an answer that is over its share. Escaped, it fits the least share.
const BRIEF_CHARACTERS: usize = 60;

/// One `<v>`.
#[derive(Default)]
pub(super) struct OneAnswer {
    pub(super) verdict: Option<Verdict>,
    pub(super) extra: Vec<(&'static str, String)>,
    /// In place of the verdict's own.
    pub(super) text: Option<String>,
}

/// The element with the answer to each question. None is a pass.
pub(super) fn to_xml(
    rules: &Rules,
    answers: impl ExactSizeIterator<Item = Option<OneAnswer>>,
) -> String {
    let (count, epoch) = (answers.len(), &rules.epoch);
    let share = MAX_BYTES / count.max(1);
    let content: String = answers
        .zip(1..)
        .filter_map(|(answer, number)| Some(answer?.within(share, number)))
        .collect();
    format!("<verdicts xmlns='{NAMESPACE}' epoch='{epoch}' n='{count}'>{content}</verdicts>")
}

impl OneAnswer {
    /// The verdict always fits. The twins, the end of the reason and then the URI give way.
    fn within(mut self, bytes: usize, number: usize) -> String {
        let whole = self.to_xml(number);
        if whole.len() <= bytes {
            return whole;
        }
        self.extra.retain(|(name, _)| *name != "twins");
        if let Some(verdict) = &mut self.verdict {
            (verdict.text, verdict.advice) = (excerpt(&verdict.text, BRIEF_CHARACTERS), None);
        }
        if self.to_xml(number).len() > bytes
            && let Some(verdict) = &mut self.verdict
        {
            verdict.uri = None;
        }
        self.to_xml(number)
    }

    fn to_xml(&self, number: usize) -> String {
        let verdict = self.verdict.as_ref();
        let pass = verdict.is_none().then_some(("action", Some(Disposition::Pass.name())));
        let standard = verdict.into_iter().flat_map(Verdict::attributes).chain(pass);
        let extra = self.extra.iter().map(|(name, value)| (*name, Some(value.as_str())));
        let uri = ("uri", verdict.and_then(|verdict| verdict.uri.as_deref()));
        let attributes = bounce::attributes(standard.chain([uri]).chain(extra));
        let text = self.text.as_ref().or(verdict.filter(|it| it.bounces()).map(|it| &it.text));
        format!("<v i='{number}'{attributes}>{}</v>", markup(text.map_or("", String::as_str)))
    }
}

/// A question about a stranger's domain, with the attributes of the iq that will answer it.
pub(super) struct StrangerQuestion {
    pub(super) envelope: String,
    pub(super) domain: String,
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
        let verdict = decision.rule.map(|rule| {
            let condition = Condition { kind: "cancel", name: "policy-violation" };
            Verdict::by_policy(
                rules.policy.mode.disposition(decision.bounce),
                rule,
                condition,
                decision.text,
            )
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
        format!(
            "<iq type='result'{}>{}</iq>",
            self.envelope,
            to_xml(rules, [Some(answer)].into_iter())
        )
    }
}
