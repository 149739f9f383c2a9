//! Reading `application/reputon+json` (RFC 7071 section 6).

use std::collections::BTreeMap;
use std::fmt;
use std::time::{Duration, SystemTime};

use serde::de::{DeserializeOwned, MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::value::RawValue;

use super::template::Query;
use crate::trust::http::Response;
use crate::{Domainpart, Exceptions};

const MAX_REPUTONS: usize = 1000;

/// What a service says of a subject.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Answer {
    /// The ratings that answer the question and are still good. None means no data.
    pub reputons: Vec<Reputon>,
    /// The other reputons.
    pub ignored: Vec<Ignored>,
    /// The earliest expiry of the response and its ratings.
    pub expires: Option<SystemTime>,
    /// The URL that answered, after redirects.
    pub url: String,
}

/// One rating. It serializes as RFC 7071 has it, less the extensions.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Reputon {
    /// Who says so.
    pub rater: String,
    /// The claim, such as `spam`.
    pub assertion: String,
    /// The subject, as the rater spells it.
    pub rated: String,
    /// How true the claim is, from 0 to 1.
    pub rating: f64,
    /// How sure the rater is, from 0 to 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub confidence: Option<f64>,
    /// The rating that the rater would expect.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub normal_rating: Option<f64>,
    /// The number of observations behind the rating.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sample_size: Option<u64>,
    /// When it was made, in seconds since 1970.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub generated: Option<u64>,
    /// When it stops being good, in seconds since 1970.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expires: Option<u64>,
    /// RFC 7073's extension, under either of the names that it gives it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub identity: Option<String>,
    /// The members that RFC 7071 does not define, each as JSON text.
    #[serde(skip)]
    pub extensions: BTreeMap<String, String>,
}

/// A reputon that was left out.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Ignored {
    /// Its place in the response, from 0.
    pub index: usize,
    /// Why.
    pub reason: Reason,
    /// The same in words, which may quote the server.
    pub message: String,
}

/// Why a reputon was left out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Reason {
    /// It is empty, or its sample is.
    NoData,
    /// Its time is up.
    Expired,
    /// It is about another application, subject or assertion.
    Irrelevant,
    /// It breaks RFC 7071.
    Invalid,
}

/// How a response or a reputon breaks RFC 7071.
#[derive(Debug, thiserror::Error)]
pub(super) enum Malformed {
    #[error(transparent)]
    Json(#[from] serde_json::Error),
    #[error("there are more than {MAX_REPUTONS}")]
    TooMany,
    #[error("`{0}` appears twice")]
    Repeated(String),
    #[error("`{0}` is missing")]
    Missing(&'static str),
    #[error("`{0}` is not {1}")]
    IsNot(&'static str, &'static str),
}

impl Answer {
    pub(super) fn read(response: &Response, query: &Query<'_>) -> Result<Self, Malformed> {
        let mut members = Members::parse(&response.body)?;
        let application: String = members.required("application", "a string")?;
        let list: Vec<Box<RawValue>> = members.required("reputons", "an array")?;
        if list.len() > MAX_REPUTONS {
            return Err(Malformed::TooMany);
        }
        let (mut reputons, mut ignored) = (Vec::new(), Vec::new());
        for (index, json) in list.iter().enumerate() {
            match read_reputon(json.get(), &application, query) {
                Ok(reputon) => reputons.push(reputon),
                Err((reason, message)) => ignored.push(Ignored { index, reason, message }),
            }
        }
        let expires =
            reputons.iter().filter_map(Reputon::expiry).chain(response.freshness.expires).min();
        Ok(Self { reputons, ignored, expires, url: response.url.to_string() })
    }
}

fn read_reputon(
    json: &str,
    application: &str,
    query: &Query<'_>,
) -> Result<Reputon, (Reason, String)> {
    let invalid = |why: Malformed| (Reason::Invalid, why.to_string());
    let members = Members::parse(json).map_err(invalid)?;
    if members.0.is_empty() {
        return Err((Reason::NoData, "it is empty".into()));
    }
    let reputon = Reputon::from_members(members).map_err(invalid)?;
    let about = |other: &str| Err((Reason::Irrelevant, format!("it is about `{other}`")));
    if !application.eq_ignore_ascii_case(query.application) {
        return about(application);
    }
    if !is_same_subject(&reputon.rated, query.subject) {
        return about(&reputon.rated);
    }
    if query.assertion.is_some_and(|asked| !asked.eq_ignore_ascii_case(&reputon.assertion)) {
        return about(&reputon.assertion);
    }
    if reputon.sample_size == Some(0) {
        return Err((Reason::NoData, "its sample is empty".into()));
    }
    if reputon.expiry().is_some_and(|expiry| expiry <= SystemTime::now()) {
        return Err((Reason::Expired, "it has expired".into()));
    }
    Ok(reputon)
}

fn is_same_subject(first: &str, second: &str) -> bool {
    let domain = |text| Domainpart::parse_with(text, Exceptions::all()).ok();
    first.eq_ignore_ascii_case(second) || domain(first).is_some_and(|d| Some(d) == domain(second))
}

impl Reputon {
    /// Section 6.2.2.
    fn from_members(mut members: Members) -> Result<Self, Malformed> {
        const COUNT: &str = "a non-negative integer";
        let identity = ["identity", "email-id-identity"]
            .iter()
            .find_map(|name| serde_json::from_str(members.0.get(*name)?).ok());
        Ok(Self {
            rater: members.required("rater", "a string")?,
            assertion: members.required("assertion", "a string")?,
            rated: members.required("rated", "a string")?,
            rating: members.fraction("rating")?.ok_or(Malformed::Missing("rating"))?,
            confidence: members.fraction("confidence")?,
            normal_rating: members.fraction("normal-rating")?,
            sample_size: members.optional("sample-size", COUNT)?,
            generated: members.optional("generated", COUNT)?,
            expires: members.optional("expires", COUNT)?,
            identity,
            extensions: members.0,
        })
    }

    fn expiry(&self) -> Option<SystemTime> {
        SystemTime::UNIX_EPOCH.checked_add(Duration::from_secs(self.expires?))
    }
}

/// An object's members as JSON text. Unlike `serde_json::Value`, it refuses a repeated name.
struct Members(BTreeMap<String, String>);

impl Members {
    fn parse(json: &str) -> Result<Self, Malformed> {
        let Pairs(pairs) = serde_json::from_str(json)?;
        let mut members = BTreeMap::new();
        for (name, value) in pairs {
            if members.insert(name.clone(), value.get().to_owned()).is_some() {
                return Err(Malformed::Repeated(name));
            }
        }
        Ok(Self(members))
    }

    fn optional<T: DeserializeOwned>(
        &mut self,
        name: &'static str,
        is: &'static str,
    ) -> Result<Option<T>, Malformed> {
        let value = self.0.remove(name).map(|json| serde_json::from_str(&json));
        value.transpose().map_err(|_| Malformed::IsNot(name, is))
    }

    fn required<T: DeserializeOwned>(
        &mut self,
        name: &'static str,
        is: &'static str,
    ) -> Result<T, Malformed> {
        self.optional(name, is)?.ok_or(Malformed::Missing(name))
    }

    fn fraction(&mut self, name: &'static str) -> Result<Option<f64>, Malformed> {
        match self.optional(name, "a number")? {
            Some(n) if !(0.0..=1.0).contains(&n) => Err(Malformed::IsNot(name, "between 0 and 1")),
            fraction => Ok(fraction),
        }
    }
}

struct Pairs(Vec<(String, Box<RawValue>)>);

impl<'de> Deserialize<'de> for Pairs {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Pairs {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(pair) = map.next_entry()? {
            self.0.push(pair);
        }
        Ok(self)
    }
}
