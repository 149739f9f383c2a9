//! Validation of RDAP responses by RFC 9083, RFC 7095 (jCard) and RFC 9537 (redaction).
//!
//! ```
//! use jidgate::trust::rdap::validate::{Kind, Mode, validate};
//!
//! let response = br#"{"rdapConformance": [], "objectClassName": "autnum", "startAutnum": -1}"#;
//! let report = validate(response, None, Mode::Lenient)?;
//! assert_eq!(report.kind, Some(Kind::Autnum));
//! assert_eq!(report.violations[0].pointer, "/startAutnum");
//! # Ok::<(), jidgate::jcr::DocumentError>(())
//! ```

mod kind;

use std::fmt;
use std::sync::LazyLock;

use serde::Serialize;

use crate::jcr::{self, Builder, Document, DocumentError, Fault, Location, Ruleset, Source};

pub use kind::{Kind, UnknownKind};

macro_rules! source {
    ($file:literal) => {
        Source::new($file, include_str!($file))
    };
}

const JCARD: &str = include_str!("jcard.jcr");

/// What is an error even in the lenient mode: RFC 7483's rules, with any jCard type.
static LEAST: LazyLock<Ruleset> = LazyLock::new(|| {
    // An override cannot reach into an imported ruleset.
    compile(&JCARD.replace("$type = $registered_type", "$type = string"), [])
});
static RFC_9083: LazyLock<Ruleset> = LazyLock::new(|| compile(JCARD, [source!("rfc9083.jcr")]));
static STRICT: LazyLock<Ruleset> =
    LazyLock::new(|| compile(JCARD, [source!("rfc9083.jcr"), source!("strict.jcr")]));

/// Validates a response as one of `kind`, or of the kind that its members show.
///
/// The rules are compiled at their first use. An error means that `response` is not JSON, or is
/// past a limit of [`Document`].
pub fn validate(response: &[u8], kind: Option<Kind>, mode: Mode) -> Result<Report, DocumentError> {
    let document = Document::parse(response)?;
    let Some(kind) = kind.or_else(|| Kind::of(&document)) else {
        return Ok(Report::of_no_kind());
    };
    let check = |rules: &Ruleset| {
        rules.validator_for(kind.root()).expect("each kind has a built-in root").validate(&document)
    };
    let all = check(if mode == Mode::Strict { &STRICT } else { &RFC_9083 })?;
    // What breaks only the newer RFC or the registry of jCard types is a warning.
    let older = (mode == Mode::Lenient && !all.is_valid()).then(|| check(&LEAST)).transpose()?;
    let errors = &older.as_ref().unwrap_or(&all).faults;
    let is_error = |fault: &Fault| {
        // The two rulesets word the same fault of a jCard type differently.
        let in_jcard = fault.pointer.contains("/vcardArray/");
        errors
            .iter()
            .filter(|error| error.pointer == fault.pointer)
            .any(|error| error.expected == fault.expected || in_jcard)
    };
    let warnings = all.faults.iter().filter(|fault| !is_error(fault));
    let violations = (errors.iter().map(|fault| Violation::new(fault, Severity::Error)))
        .chain(warnings.map(|fault| Violation::new(fault, Severity::Warning)))
        .collect();
    Ok(Report { kind: Some(kind), violations, truncated: all.truncated })
}

/// How much is demanded of a response.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mode {
    /// What RFC 9083 demands and RFC 7483 did not is only a warning, as is an unregistered jCard
    /// type.
    #[default]
    Lenient,
    /// Those are errors, kinds of response do not mix, and values come from IANA's registries.
    Strict,
}

/// The verdict on one response.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// What it was validated as; none if it is like no RDAP response, which is an error.
    pub kind: Option<Kind>,
    /// The errors and then the warnings, at most [`jcr::Report::MAX_FAULTS`] of each.
    pub violations: Vec<Violation>,
    /// Whether there may be more.
    pub truncated: bool,
}

impl Report {
    /// Whether there is no error. There may be warnings.
    pub fn is_valid(&self) -> bool {
        self.violations.iter().all(|violation| violation.severity != Severity::Error)
    }

    fn of_no_kind() -> Self {
        let message = "expected an object with a known \"objectClassName\", an \"errorCode\", \
                       search results or \"notices\", found none of them";
        let violation = Violation {
            pointer: String::new(),
            message: message.to_owned(),
            severity: Severity::Error,
            location: None,
        };
        Self { kind: None, violations: vec![violation], truncated: false }
    }
}

/// One place where a response breaks the specifications.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Violation {
    /// The JSON pointer (RFC 6901) to the value; for a missing member, to the object.
    pub pointer: String,
    /// What was expected and what was found. The wording may change.
    pub message: String,
    /// Whether it makes the response invalid.
    pub severity: Severity,
    /// Where the broken rule is in the built-in rulesets.
    pub location: Option<Location>,
}

impl Violation {
    fn new(fault: &Fault, severity: Severity) -> Self {
        let (pointer, location) = (fault.pointer.clone(), Some(fault.location.clone()));
        Self { pointer, message: fault.message(), severity, location }
    }
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: ", self.severity)?;
        jcr::internal::write_fault(f, &self.pointer, &self.message)?;
        self.location.iter().try_for_each(|location| write!(f, " ({location})"))
    }
}

/// How grave a [`Violation`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Severity {
    /// The response is invalid.
    Error,
    /// The response breaks RFC 9083 here but not RFC 7483, or has an unregistered jCard type.
    Warning,
}

impl fmt::Display for Severity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Error => "error",
            Self::Warning => "warning",
        })
    }
}

fn compile<const N: usize>(jcard: &str, overrides: [Source; N]) -> Ruleset {
    let base = Ruleset::builder(source!("rdap.jcr")).with_import(Source::new("jcard.jcr", jcard));
    let builder = overrides.into_iter().fold(base, Builder::with_override);
    builder.build().expect("the built-in rulesets compile")
}
