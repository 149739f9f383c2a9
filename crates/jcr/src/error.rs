//! What is wrong with a ruleset, shown as a compiler would.

use std::fmt;

use icu_properties::CodePointMapData;
use icu_properties::props::EastAsianWidth;

use super::source::{Location, Source, Span, shorten};
use jidgate_address::internal::text;

/// How many characters an excerpt shows on each side of the mark's start.
const CONTEXT: usize = 60;

/// An error in a ruleset, or a warning about one. It displays with a marked excerpt.
#[derive(Clone, Debug)]
pub struct Diagnostic {
    message: String,
    help: Option<String>,
    excerpt: Option<Box<Excerpt>>,
}

impl Diagnostic {
    /// What is wrong, in one line.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// Where it is wrong, unless the matter is the ruleset as a whole.
    pub fn location(&self) -> Option<&Location> {
        self.excerpt.as_ref().map(|excerpt| &excerpt.location)
    }

    pub(super) fn general(message: String, help: Option<String>) -> Self {
        Self { message, help, excerpt: None }
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&text::visible(&self.message))?;
        if let Some(Excerpt { location, line, indent, width }) = self.excerpt.as_deref() {
            let number = location.line.to_string();
            let gutter = " ".repeat(number.len());
            write!(f, "\n {gutter}--> {location}\n {number} | {line}")?;
            write!(f, "\n {gutter} | {}{}", " ".repeat(*indent), "^".repeat(*width))?;
        }
        self.help.iter().try_for_each(|help| write!(f, "\n  help: {}", text::visible(help)))
    }
}

impl std::error::Error for Diagnostic {}

/// A [`Diagnostic`] that has yet to meet its source.
#[derive(Debug)]
pub(super) struct Problem {
    span: Span,
    message: String,
    help: Option<String>,
}

pub(super) type Result<T> = std::result::Result<T, Problem>;

impl Problem {
    pub fn new(span: Span, message: impl Into<String>) -> Self {
        Self { span, message: message.into(), help: None }
    }

    pub fn help(self, help: impl Into<Option<String>>) -> Self {
        Self { help: help.into(), ..self }
    }

    pub fn show(self, sources: &[Source]) -> Diagnostic {
        let excerpt = Excerpt::new(&sources[self.span.source], self.span);
        Diagnostic { message: self.message, help: self.help, excerpt: Some(Box::new(excerpt)) }
    }
}

/// Names the one of `known` that `unknown` may be a misspelling of.
pub(super) fn did_you_mean<'a>(
    unknown: &str,
    known: impl IntoIterator<Item = &'a str>,
) -> Option<String> {
    let distances = known.into_iter().map(|name| (strsim::osa_distance(unknown, name), name));
    let (distance, name) = distances.min()?;
    (distance <= unknown.len().div_ceil(3)).then(|| format!("did you mean `{name}`?"))
}

#[derive(Clone, Debug)]
struct Excerpt {
    location: Location,
    line: String,
    indent: usize,
    width: usize,
}

impl Excerpt {
    fn new(source: &Source, span: Span) -> Self {
        let printable = |part: &str| text::visible(&part.replace('\t', "    ")).into_owned();
        let (before, after) = source.text.split_at(span.start);
        let before = before.rsplit(['\n', '\r']).next().unwrap_or_default();
        let before = match before.char_indices().nth_back(CONTEXT) {
            Some((start, _)) => format!("...{}", printable(&before[start..])),
            None => printable(before),
        };
        let after = shorten(after.split(['\n', '\r']).next().unwrap_or_default(), CONTEXT);
        let marked = &after[..after.floor_char_boundary(span.end - span.start)];
        Self {
            location: source.locate(span.start),
            indent: columns(&before),
            width: columns(&printable(marked)).max(1),
            line: before + &printable(&after),
        }
    }
}

fn columns(text: &str) -> usize {
    let widths = CodePointMapData::<EastAsianWidth>::new();
    let is_wide = |c| matches!(widths.get(c), EastAsianWidth::Wide | EastAsianWidth::Fullwidth);
    text.chars().map(|c| 1 + usize::from(is_wide(c))).sum()
}
