//! Holds what a server did against what the standard asks for, and against stringprep.

use super::cases::Trial;
use super::observation::Observation;
use super::run::Record;
use super::{Expected, Identity, Observed, Outcome, Slot, rules};

pub(super) fn record(trial: &Trial<'_>, observation: Observation, identity: &Identity) -> Record {
    let is_stringprep = trial.slot != Slot::From && is_stringprep(trial, &observation, identity);
    let outcome = outcome(trial, &observation, is_stringprep);
    let Observation { observed, condition, echo, remark, sent, received } = observation;
    Record {
        id: trial.case.id.clone(),
        slot: trial.slot,
        input: trial.input.clone(),
        expected: trial.case.expected,
        observed,
        outcome,
        feature: trial.case.feature,
        form: trial.form.clone(),
        echo,
        condition,
        stringprep: is_stringprep,
        note: trial.case.note.clone(),
        remark,
        sent,
        received,
        change: None,
    }
}

fn outcome(trial: &Trial<'_>, observation: &Observation, is_stringprep: bool) -> Outcome {
    use Expected::{Accepted, Either, Refused};
    let has_its_form = observation.echo.as_ref().is_none_or(|echo| trial.allows(echo));
    match (trial.case.expected, observation.observed) {
        (_, Observed::Untried) => Outcome::Skipped,
        (Accepted, Observed::Accepted) if has_its_form => Outcome::Pass,
        (Refused | Either, Observed::Refused | Observed::Replaced) => Outcome::Pass,
        (Either, Observed::Accepted | Observed::Declined) => Outcome::Pass,
        (Refused, Observed::Dropped) if trial.slot == Slot::From => Outcome::Pass,
        // The older standard called for the same condition, so stringprep is no excuse.
        (Refused | Either, Observed::WrongCondition | Observed::Returned) => Outcome::Fail,
        _ if is_stringprep => Outcome::Legacy,
        (Accepted, Observed::Declined) => Outcome::Skipped,
        _ => Outcome::Fail,
    }
}

/// Whether a server that applies stringprep, and nothing else, could have done this.
fn is_stringprep(trial: &Trial<'_>, observation: &Observation, identity: &Identity) -> bool {
    let own = identity.address();
    let is_for_probe = trial.form.is_some() && trial.form == rules::standard(&own, trial.slot);
    let own_forms = rules::stringprep(&own, trial.slot);
    let reaches_probe = |form: &String| own_forms.iter().flatten().any(|own| own == form);
    rules::stringprep(&trial.input, trial.slot).iter().any(|form| {
        match (observation.observed, form) {
            (Observed::Accepted, Some(form)) => match &observation.echo {
                Some(echo) => echo == form,
                None => !is_for_probe || reaches_probe(form),
            },
            (Observed::Misrouted, Some(form)) => !reaches_probe(form),
            // To stringprep, this spelling of the component's domain is another domain.
            (Observed::Refused, Some(form)) if trial.slot == Slot::ComponentFrom => {
                is_for_probe && !reaches_probe(form)
            }
            (Observed::Refused | Observed::WrongCondition | Observed::Returned, None) => true,
            (Observed::Declined | Observed::Replaced, None) => true,
            _ => false,
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::probe::Selection;

    #[test]
    fn outcomes() {
        use Observed::*;
        use Outcome::*;
        let identity = Identity::account("ada@bücher.example").unwrap();
        let all =
            Selection { built_in: true, files: vec![], only: vec![], slots: Slot::ALL.to_vec() };
        let cases = all.cases(&identity).unwrap();
        for (id, slot, observed, echo, expected) in [
            ("example-07", Slot::Roster, Accepted, Some("fußball@example.com"), Pass),
            ("example-07", Slot::Roster, Accepted, Some("fussball@example.com"), Legacy),
            ("example-07", Slot::Roster, Accepted, Some("fuball@example.com"), Fail),
            ("example-07", Slot::Message, Refused, None, Fail),
            ("example-07", Slot::Message, Dropped, None, Fail),
            ("example-07", Slot::Register, Declined, None, Skipped),
            ("example-17", Slot::Message, Refused, None, Pass),
            ("example-17", Slot::Message, Accepted, None, Fail),
            ("example-17", Slot::Message, WrongCondition, None, Fail),
            ("example-17", Slot::Message, Closed, None, Fail),
            ("example-17", Slot::Message, Dropped, None, Fail),
            ("example-17", Slot::Message, Returned, None, Fail),
            ("example-01", Slot::Message, Returned, None, Fail),
            ("example-01", Slot::Blocking, Down, None, Fail),
            ("local-bidi-trailing-digit", Slot::Message, Returned, None, Legacy),
            ("resource-width", Slot::Bind, Accepted, Some("PC"), Legacy),
            ("resource-width", Slot::Nickname, Accepted, Some("PC"), Pass),
            ("resource-bidi-hebrew", Slot::Bind, Refused, None, Fail),
            ("resource-bidi-hebrew", Slot::Bind2, Refused, None, Legacy),
            ("example-17", Slot::Blocking, Untried, None, Skipped),
            ("example-18", Slot::Bind, Accepted, Some(" foo"), Pass),
            ("example-18", Slot::Bind, Refused, None, Pass),
            ("example-18", Slot::Bind, Timeout, None, Fail),
            ("example-20", Slot::Roster, Accepted, Some("henryiv@example.com"), Legacy),
            ("example-20", Slot::Roster, Accepted, Some("henryⅣ@example.com"), Fail),
            ("example-21", Slot::Iq, Accepted, None, Legacy),
            ("resource-emoji", Slot::Bind, Refused, None, Legacy),
            ("resource-emoji", Slot::Bind, Replaced, Some("x1"), Legacy),
            ("resource-case", Slot::Bind, Replaced, Some("x1"), Fail),
            ("resource-bidi-mixed", Slot::Iq, WrongCondition, None, Legacy),
            ("resource-control-tab", Slot::Bind, Replaced, Some("x1"), Pass),
            ("local-bidi-trailing-digit", Slot::Register, Declined, None, Legacy),
            ("domain-own-a-labels", Slot::Message, Misrouted, None, Legacy),
            ("domain-own-capitals", Slot::Message, Misrouted, None, Fail),
            ("forged-from", Slot::From, Replaced, None, Pass),
            ("forged-from", Slot::From, Accepted, None, Fail),
        ] {
            let case = cases.iter().find(|case| case.id == id).unwrap();
            let trial = Trial::new(case, slot, &identity).unwrap();
            let observation =
                Observation { observed, echo: echo.map(String::from), ..Observation::untried("") };
            assert_eq!(
                record(&trial, observation, &identity).outcome,
                expected,
                "{id} {observed} {echo:?}"
            );
        }
    }
}
