//! The faults of a document, in words.

use std::ops::Bound;

use super::compile::Node;
use super::document::{Data, Document, Value};
use super::link::Linked;
use super::matcher::{self, Flaw, Reason};
use super::number::NumberRule;
use super::report::{Fault, Report};
use super::source::{Source, line_and_column, shorten};
use super::syntax::{Id, Kind, MemberName, Primitive, Repeat};

/// How many characters of a value or a specification a message quotes.
const MAX_QUOTE: usize = 60;
/// How many alternatives a message lists.
const MAX_ALTERNATIVES: usize = 6;

/// The parts of a ruleset that messages quote.
pub(super) struct Wording<'a> {
    pub sources: &'a [Source],
    pub linked: &'a Linked,
    pub nodes: &'a [Node],
}

impl Wording<'_> {
    pub(super) fn report(&self, mut flaws: Vec<Flaw<'_>>, document: &Document<'_>) -> Report {
        let truncated = flaws.len() > Report::MAX_FAULTS;
        flaws.truncate(Report::MAX_FAULTS);
        flaws.sort_by_key(|flaw| flaw.value.offset);
        let mut faults = Vec::new();
        let (mut line, mut counted) = (1, 0);
        for flaw in &flaws {
            line += line_and_column(&document.text[counted..], flaw.value.offset - counted).0 - 1;
            counted = flaw.value.offset;
            faults.push(self.fault(flaw, document.pointer(flaw.value), line));
        }
        faults.dedup_by(|a, b| {
            (&a.pointer, &a.expected, &a.found) == (&b.pointer, &b.expected, &b.found)
        });
        Report { faults, truncated }
    }

    fn fault(&self, flaw: &Flaw<'_>, pointer: String, line: usize) -> Fault {
        let (linked, spec) = (self.linked, flaw.specs[0]);
        let span = linked.tree[spec].span;
        let (expected, found) = self.expected_and_found(flaw);
        Fault {
            pointer,
            line,
            expected,
            found,
            rule: linked.name_of_rule_with(spec).map(str::to_owned),
            location: self.sources[span.source].locate(span.start),
            closest: flaw.branches.iter().find_map(|&id| linked.name_of(id)).map(str::to_owned),
        }
    }

    fn expected_and_found(&self, flaw: &Flaw<'_>) -> (String, String) {
        let spec = flaw.specs[0];
        let values = || {
            alternatives(
                flaw.specs.iter().flat_map(|id| self.branches(id)).map(|&id| self.value(id)),
            )
        };
        let names = || alternatives(flaw.specs.iter().map(|&id| self.member_name(id)));
        let expected = match flaw.reason {
            Reason::Mismatch => values(),
            Reason::MissingMember => return (format!("a member {}", names()), "none".into()),
            Reason::MemberCount(count, repeat) => {
                return (format!("{} {}", members(repeat), names()), count.to_string());
            }
            Reason::MissingItem => {
                return (format!("a further item ({})", values()), "none".into());
            }
            Reason::ForbiddenMember => "no such member".into(),
            Reason::OtherBranch => "no such member beside those of another branch".into(),
            Reason::AmbiguousName => {
                return ("a name that matches one pattern".into(), "one that matches more".into());
            }
            Reason::Negated => {
                return (
                    format!("an object that does not match {}", self.quote(spec)),
                    "one that does".into(),
                );
            }
            Reason::ExtraItem => "the end of the array".into(),
            Reason::ItemCounts => format!("as many items of each kind as in {}", self.quote(spec)),
        };
        (expected, found(flaw.value))
    }

    fn branches<'i>(&'i self, id: &'i Id) -> &'i [Id] {
        match &self.nodes[*id] {
            Node::Choice(branches) if !branches.is_empty() => branches,
            _ => std::slice::from_ref(id),
        }
    }

    fn value(&self, id: Id) -> String {
        match (&self.nodes[id], matcher::tag(self.nodes, id)) {
            (_, Some(tag)) => format!("[{}, ...]", quoted(tag)),
            (Node::Primitive(primitive), _) => self.primitive(id, primitive),
            (Node::Object(_), _) => "an object".into(),
            (Node::Ordered(_) | Node::Unordered(_), _) => "an array".into(),
            (Node::Not(_), _) => format!("anything but {}", self.quote(id)),
            _ => format!("one value that matches {}", self.quote(id)),
        }
    }

    fn primitive(&self, id: Id, primitive: &Primitive) -> String {
        match primitive {
            Primitive::Any => "any value".into(),
            Primitive::Boolean(None) => "a boolean".into(),
            Primitive::Null | Primitive::Boolean(_) | Primitive::Literal(_) => self.quote(id),
            Primitive::Number(rule) => self.number(id, rule),
            Primitive::Pattern(_) => match self.linked.name_of(id) {
                Some(name) => format!("a string that matches ${name}"),
                None => format!("a string that matches {}", self.quote(id)),
            },
            Primitive::Format(format) => format.description.into(),
            Primitive::UriOf(scheme) => format!("a URI with the scheme {scheme}"),
        }
    }

    fn number(&self, id: Id, rule: &NumberRule) -> String {
        let written = self.quote(id);
        match rule {
            NumberRule::Integer => "an integer".into(),
            NumberRule::Float => "a number within single precision".into(),
            NumberRule::Double => "a number within double precision".into(),
            NumberRule::Range { min, max, .. } if min == max => written,
            NumberRule::Range { integral, min, max } => {
                let open = |end| written.contains("..") && matches!(end, &Bound::Excluded(_));
                let except = match (open(min), open(max)) {
                    (true, true) => " but for its ends",
                    (true, false) => " but for its minimum",
                    (false, true) => " but for its maximum",
                    (false, false) => "",
                };
                format!(
                    "{} in {written}{except}",
                    if *integral { "an integer" } else { "a number" }
                )
            }
        }
    }

    fn member_name(&self, id: Id) -> String {
        match &self.linked.tree[id].kind {
            Kind::Member(MemberName::Literal(name), _) => quoted(name),
            _ => format!("like {}", self.quote(id)),
        }
    }

    /// A specification as it is written, on one line.
    fn quote(&self, id: Id) -> String {
        let span = self.linked.tree[id].span;
        let written = shorten(&self.sources[span.source].text[span.start..span.end], MAX_QUOTE);
        written.lines().map(str::trim).collect::<Vec<_>>().join(" ")
    }
}

fn alternatives(all: impl Iterator<Item = String>) -> String {
    let mut seen = foldhash::HashSet::default();
    let mut list: Vec<_> = all.filter(|text| seen.insert(text.clone())).collect();
    if list.len() > MAX_ALTERNATIVES {
        let others = list.drain(MAX_ALTERNATIVES - 1..).count();
        list.push(format!("one of {others} others"));
    }
    let last = list.pop().unwrap_or_default();
    if list.is_empty() { last } else { format!("{} or {last}", list.join(", ")) }
}

fn members(Repeat { min, max, step }: Repeat) -> String {
    let count = match (min, max) {
        _ if min == max => min.to_string(),
        (_, Repeat::UNBOUNDED) => format!("{min} or more"),
        (0, _) => format!("at most {max}"),
        _ => format!("{min} to {max}"),
    };
    let steps = if step > 1 { format!(" (in steps of {step})") } else { String::new() };
    format!("{count}{steps} {}", if max == 1 { "member" } else { "members" })
}

fn found(value: &Value<'_>) -> String {
    match &value.data {
        Data::Null => "null".into(),
        Data::Boolean(truth) => truth.to_string(),
        Data::Number(number) => shorten(number, MAX_QUOTE),
        Data::String(text) => quoted(text),
        Data::Array(items) if items.len() == 1 => "an array of 1 item".into(),
        Data::Array(items) => format!("an array of {} items", items.len()),
        Data::Object(_) => "an object".into(),
    }
}

fn quoted(text: &str) -> String {
    serde_json::Value::String(shorten(text, MAX_QUOTE)).to_string()
}
