//! The figures at the head of a report.

use foldhash::HashMap;
use serde::Serialize;

use super::{Analysis, Kind};
use crate::address::{Exception, Jid};
use crate::data::Store;
use crate::migrate::reading::Reading;
use crate::migrate::survey::{Id, Survey};

#[derive(Debug, Serialize)]
pub(in crate::migrate) struct Summary {
    #[serde(skip)]
    pub(in crate::migrate) accounts: u64,
    /// Accounts with no finding on their name or in their data.
    pub(in crate::migrate) fine: u64,
    /// The others: the sum of the next three.
    pub(in crate::migrate) affected: u64,
    /// Accounts whose own address is invalid.
    pub(in crate::migrate) refused: u64,
    /// Accounts whose own address has another finding.
    pub(in crate::migrate) flagged: u64,
    /// Accounts that only have entries with findings in their lists.
    pub(in crate::migrate) in_lists: u64,
    #[serde(serialize_with = "as_map")]
    pub(in crate::migrate) kinds: Vec<(Kind, u64)>,
    /// Only those that fix something.
    pub(in crate::migrate) exceptions: Vec<Fix>,
}

/// What one exception would do, alone.
#[derive(Debug, Serialize)]
pub(in crate::migrate) struct Fix {
    pub(in crate::migrate) name: Exception,
    pub(in crate::migrate) findings: u64,
    /// The affected accounts that would then be fine.
    pub(in crate::migrate) accounts: u64,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Harm {
    InLists,
    Flagged,
    Refused,
}

impl Summary {
    pub(super) fn new(analysis: &Analysis) -> Self {
        let survey = &analysis.survey;
        // For each account its worst harm, and the exception that would end all of them.
        let mut affected = HashMap::<Id, (Harm, Option<Exception>)>::default();
        let mut fixed = Vec::new();
        for cases in
            analysis.cases.chunk_by(|a, b| (a.kind, a.entry.address) == (b.kind, b.entry.address))
        {
            let (kind, reading) = (cases[0].kind, survey.reading(cases[0].entry.address));
            let fix = fixing_exception(survey, &reading);
            let mut mark = |account: Id, harm: Harm| {
                if survey.is_account(account) {
                    let (worst, common) = affected.entry(account).or_insert((harm, fix));
                    (*worst, *common) = (harm.max(*worst), fix.filter(|_| *common == fix));
                }
            };
            // A message from a bad address does its recipient no harm.
            for case in cases.iter().filter(|case| !case.entry.store.is_history()) {
                let harm = match (case.entry.store, kind) {
                    (Store::Account, Kind::Invalid) => Harm::Refused,
                    (Store::Account, _) => Harm::Flagged,
                    _ => Harm::InLists,
                };
                mark(case.entry.owner, harm);
            }
            let reached = reading.parted_from(survey.exceptions).filter(|_| kind == Kind::Split);
            if let Some(account) = reached.and_then(|address| survey.find_own(address)) {
                mark(account, Harm::Flagged);
            }
            fixed
                .extend(fix.filter(|_| kind == Kind::Invalid).map(|fix| (fix, cases.len() as u64)));
        }
        let harmed = |harm| affected.values().filter(|&&(worst, _)| worst == harm).count() as u64;
        let of_kind =
            |kind| (kind, analysis.cases.iter().filter(|case| case.kind == kind).count() as u64);
        let fix = |&name: &Exception| Fix {
            name,
            findings: fixed.iter().filter(|&&(fix, _)| fix == name).map(|(_, count)| count).sum(),
            accounts: affected.values().filter(|&&(_, fix)| fix == Some(name)).count() as u64,
        };
        let asked = |kind: &Kind| *kind != Kind::Unportable || analysis.portable.is_some();
        let accounts = survey.accounts().count() as u64;
        Self {
            accounts,
            fine: accounts - affected.len() as u64,
            affected: affected.len() as u64,
            refused: harmed(Harm::Refused),
            flagged: harmed(Harm::Flagged),
            in_lists: harmed(Harm::InLists),
            kinds: Kind::ALL.into_iter().filter(asked).map(of_kind).collect(),
            exceptions: Exception::ALL.iter().map(fix).filter(|fix| fix.findings > 0).collect(),
        }
    }

    pub(in crate::migrate) fn findings(&self) -> u64 {
        self.kinds.iter().map(|(_, count)| count).sum()
    }
}

/// The one exception that would make an invalid address valid.
pub(super) fn fixing_exception(survey: &Survey, reading: &Reading<'_>) -> Option<Exception> {
    let exception = reading.enforced.as_ref().err()?.exception()?;
    Jid::parse_with(reading.stored, survey.exceptions.with(exception)).ok().map(|_| exception)
}

fn as_map<S: serde::Serializer>(kinds: &[(Kind, u64)], out: S) -> Result<S::Ok, S::Error> {
    out.collect_map(kinds.iter().copied())
}
