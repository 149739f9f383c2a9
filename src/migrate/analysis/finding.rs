//! A finding in words.

use std::borrow::Cow;

use serde::Serialize;

use super::references::{self, References};
use super::{Analysis, Case, advice, lookalikes, summary};
use crate::address::{Error, Exception, Jid, Part, Split};
use crate::data::Store;
use crate::data::format::Place;
use crate::migrate::reading::Reading;
use crate::migrate::survey::{Entry, Texts};
use crate::text::counted;

/// The most other addresses that one finding names.
const MAX_RELATED: usize = 5;

/// In order of gravity.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub(in crate::migrate) enum Kind {
    Invalid,
    Collision,
    Split,
    Changed,
    Lookalike,
    Unportable,
}

impl Kind {
    pub(in crate::migrate) const ALL: [Self; 6] = [
        Self::Invalid,
        Self::Collision,
        Self::Split,
        Self::Changed,
        Self::Lookalike,
        Self::Unportable,
    ];

    pub(in crate::migrate) fn name(self) -> &'static str {
        self.words().0
    }

    pub(in crate::migrate) fn meaning(self) -> &'static str {
        self.words().1
    }

    fn words(self) -> (&'static str, &'static str) {
        match self {
            Self::Invalid => ("invalid", "refused under RFC 7622"),
            Self::Collision => ("collision", "two stored addresses become one"),
            Self::Split => ("split", "spellings of one address become two"),
            Self::Changed => ("changed", "valid, but enforced in another form"),
            Self::Lookalike => ("lookalike", "accounts that can be mistaken for each other"),
            Self::Unportable => ("unportable", "not usable as a mail or SIP name"),
        }
    }
}

/// The fields are those of the JSON report.
#[derive(Clone, Serialize)]
pub(in crate::migrate) struct Finding<'a> {
    pub(in crate::migrate) kind: Kind,
    pub(in crate::migrate) address: &'a str,
    #[serde(rename = "where")]
    pub(in crate::migrate) place: String,
    pub(in crate::migrate) store: Store,
    pub(in crate::migrate) owner: &'a str,
    pub(in crate::migrate) stringprep: Option<Cow<'a, str>>,
    pub(in crate::migrate) rfc7622: Option<Jid<'a>>,
    pub(in crate::migrate) rule: &'static str,
    pub(in crate::migrate) reference: &'static str,
    pub(in crate::migrate) message: String,
    pub(in crate::migrate) advice: String,
    pub(in crate::migrate) exception: Option<Exception>,
    /// The reading of the native library that would make the address work.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(in crate::migrate) native: Option<&'static str>,
    pub(in crate::migrate) rename_to: Option<&'a str>,
    pub(in crate::migrate) related: Vec<String>,
    #[serde(flatten)]
    pub(in crate::migrate) references: Option<References>,
}

impl<'a> Finding<'a> {
    /// All but its place and owner, which [`Self::at`] gives it.
    pub(super) fn new(analysis: &'a Analysis, case: &Case) -> Self {
        let (survey, entry) = (&analysis.survey, case.entry);
        let reading = survey.reading(entry.address);
        let new_name = analysis.new_names.get(&entry.address).filter(|_| entry.store.is_own_name());
        let mut finding = Self {
            kind: case.kind,
            address: reading.stored,
            place: String::new(),
            store: entry.store,
            owner: "",
            stringprep: reading.today.clone(),
            rfc7622: reading.enforced.clone().ok(),
            rule: "",
            reference: "",
            message: String::new(),
            advice: String::new(),
            exception: summary::fixing_exception(survey, &reading)
                .filter(|_| case.kind == Kind::Invalid),
            native: None,
            rename_to: new_name.map(String::as_str),
            related: related(analysis, case),
            references: None,
        };
        match case.kind {
            Kind::Invalid => finding.explain_invalid(analysis, &reading),
            Kind::Collision if analysis.is_merged(case) => finding.explain_merged(analysis),
            Kind::Collision => finding.explain_collision(),
            Kind::Split => finding.explain_split(analysis, &reading),
            Kind::Changed => finding.explain_changed(analysis, &reading),
            Kind::Lookalike => finding.explain_lookalike(),
            Kind::Unportable => finding.explain_unportable(analysis),
        }
        finding
    }

    pub(super) fn at(self, texts: &'a Texts, entry: Entry) -> Self {
        Self { place: place(texts, entry), owner: &texts[entry.owner], ..self }
    }

    /// The address as today's servers and RFC 7622 read it, for people.
    pub(in crate::migrate) fn readings(&self) -> [&str; 2] {
        [self.stringprep.as_deref(), self.rfc7622.as_ref().map(Jid::as_str)]
            .map(|reading| reading.unwrap_or("refused"))
    }

    fn explain_invalid(&mut self, analysis: &Analysis, reading: &Reading<'_>) {
        let Err(error) = reading.enforced else { return };
        self.set_rule(error);
        let is_ours = analysis.survey.find_own(Split::bare(self.address)).is_some();
        let fix = match self.store {
            _ if error.part() == Part::Resourcepart => {
                "have another nickname or resource chosen".into()
            }
            Store::Account | Store::Room => self.rename_or("move it to a valid address"),
            Store::Configuration => "change it in the configuration".into(),
            _ if is_ours => "rename that address: `jidgate rename` updates this entry too".into(),
            store if store.is_history() => "ask the sender to use another address".into(),
            _ => match Jid::suggest(self.address) {
                Some(meant) => format!("replace it, probably with {meant}"),
                None => "remove the entry".into(),
            },
        };
        let server_refuses = advice::server_refuses(&analysis.survey, self.address, self.store);
        self.native = self.exception.filter(|_| server_refuses).map(|_| "widen");
        self.advice = advice::for_invalid(self.exception, server_refuses, &fix);
        if self.store.is_own_name() {
            let found = analysis.references.get(&references::key(self.address));
            let references = found.copied().unwrap_or_default();
            let referrers = [
                (Store::Account, Store::Roster, references.contacts, "contact"),
                (Store::Account, Store::Affiliation, references.rooms, "room"),
                (Store::Room, Store::Bookmark, references.bookmarks, "bookmark"),
            ];
            // "0 rooms" would mislead where no source holds any.
            let known = referrers.into_iter().filter(|&(of, store, count, _)| {
                of == self.store
                    && (count > 0
                        || analysis.survey.sources.iter().any(|source| source.holds(store)))
            });
            let counts: Vec<_> = known.map(|(.., count, noun)| counted(count, noun)).collect();
            if !counts.is_empty() {
                self.message = format!("{}; referred to by {}", self.message, counts.join(" and "));
            }
            self.references = Some(references);
        }
    }

    fn explain_collision(&mut self) {
        (self.rule, self.reference) =
            ("comparison", "Comparison of enforced forms (RFC 7622, section 4)");
        self.message = format!("it becomes one address with {}", self.related.join(", "));
        self.advice = if self.store.is_own_name() {
            self.rename_or("keep this one, and rename or merge the others")
        } else {
            "keep one of these entries, and remove the others".to_owned()
        };
    }

    fn explain_merged(&mut self, analysis: &Analysis) {
        let collation = analysis.survey.collation.as_ref().map_or("", |it| it.name());
        (self.rule, self.reference) =
            ("collation", "Comparison of enforced forms (RFC 7622, section 4)");
        self.message = format!(
            "the database's collation, {collation}, takes it for {}",
            self.related.join(", ")
        );
        self.advice =
            "give the username columns a binary collation, such as utf8mb4_bin".to_owned();
    }

    fn explain_split(&mut self, analysis: &Analysis, reading: &Reading<'_>) {
        self.reference = "Differences from RFC 6122 (RFC 7622, appendix A)";
        let survey = &analysis.survey;
        if let Some(reached) = reading.parted_from(survey.exceptions) {
            self.rule = "folding";
            let known =
                if survey.find_own(reached).is_some() { ", which is in this data" } else { "" };
            self.message = format!(
                "today this spelling reaches {reached}{known}; under RFC 7622 it is another address"
            );
            self.advice = format!("write it as {reached} wherever that is meant");
            self.related.push(reached.to_owned());
        } else if let Some(spelling) = reading.with_final_sigma() {
            self.rule = "final-sigma";
            self.message = format!(
                "today {spelling} reaches this address too; under RFC 7622 it is another address"
            );
            self.advice = if self.store.is_own_name() {
                format!("tell its users to write σ at the end, and give {spelling} to nobody else")
            } else {
                "ask the contact which spelling is theirs".to_owned()
            };
            self.related.push(spelling);
        }
    }

    fn explain_changed(&mut self, analysis: &Analysis, reading: &Reading<'_>) {
        (self.rule, self.reference) = ("enforcement", "Enforcement (RFC 7622, section 4)");
        let enforced = self.readings()[1].to_owned();
        self.message = format!("it is valid, but its enforced form is {enforced}");
        // Where the spelling also splits, the enforced form is not the address that it reaches.
        let meant = reading.parted_from(analysis.survey.exceptions).unwrap_or(&enforced);
        self.advice = self.rename_or(&format!(
            "store it as {meant} before a server compares addresses by RFC 7622"
        ));
        if self.address.contains("xn--") && analysis.survey.is_host(Split::new(&enforced).domain) {
            self.native = Some("widen");
            self.advice +=
                &format!(", or {}, with which this spelling reaches your host", advice::WIDEN);
        }
    }

    fn explain_lookalike(&mut self) {
        (self.rule, self.reference) = ("confusable", "Confusable detection (UTS 39, section 4)");
        self.message = format!("it can be mistaken for {}", self.related.join(", "));
        self.advice = "check that none of them poses as another; nothing stops working".to_owned();
    }

    fn explain_unportable(&mut self, analysis: &Analysis) {
        let profile = analysis.portable.unwrap_or_default();
        if let Err(error) = profile.address(self.address, analysis.survey.exceptions) {
            self.set_rule(error);
        }
        let fix = self.rename_or("rename it");
        self.advice = format!("if the name must also serve for mail or SIP, {fix}");
    }

    fn set_rule(&mut self, error: Error) {
        (self.rule, self.reference) = (error.rule().name(), error.rule().reference());
        self.message = error.to_string();
    }

    fn rename_or(&self, otherwise: &str) -> String {
        self.rename_to.map_or_else(|| otherwise.to_owned(), |new| format!("rename it to {new}"))
    }
}

fn related(analysis: &Analysis, case: &Case) -> Vec<String> {
    let (survey, own) = (&analysis.survey, case.entry.address);
    let group = case.group.map_or(&[][..], |group| &analysis.groups[group as usize]);
    let others = group.iter().take(2 * MAX_RELATED).filter(|&&other| match case.kind {
        Kind::Lookalike => !lookalikes::collide(survey, own, other),
        _ => other != own,
    });
    others.take(MAX_RELATED).map(|&other| survey.texts[other].to_owned()).collect()
}

fn place(texts: &Texts, entry: Entry) -> String {
    let mut store = entry.store.description().to_owned();
    if let Some(name) = entry.list {
        store += &format!(" \"{}\"", &texts[name]);
    }
    if !entry.store.is_own_name() && !texts[entry.owner].is_empty() {
        store += &format!(" of {}", &texts[entry.owner]);
    }
    format!("{store} ({})", Place { file: &texts[entry.file], line: entry.line.into() })
}
