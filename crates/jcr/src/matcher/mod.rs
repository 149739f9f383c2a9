//! Decides whether a value matches a node and, only if it does not, works out why.
//!
//! Each verdict on a node that holds others is remembered, so that no choice tries a value twice.

mod miss;
mod object;
mod ordered;
mod unordered;

use std::rc::Rc;

use foldhash::HashMap;

use super::compile::Node;
use super::document::{Data, DocumentError, Value};
use super::formats;
use super::pattern::Patterns;
use super::syntax::{Id, Primitive};

use miss::Miss;
pub(super) use miss::{Flaw, Reason};

/// The work that one document may take. A step is about one comparison.
pub(super) const MAX_STEPS: usize = 200_000_000;
/// What an entry in a table costs, so that the limit on steps limits memory too.
const ENTRY_STEPS: usize = 32;
/// How deep matching may recurse: six nodes or clauses for each level of the deepest document.
const MAX_RECURSION: usize = 768;

/// The limit on steps or on recursion was reached.
pub(super) struct Exhausted;

impl From<Exhausted> for DocumentError {
    fn from(_: Exhausted) -> Self {
        Self::TooComplex
    }
}

type Result<T> = std::result::Result<T, Exhausted>;

pub(super) struct Matcher<'a> {
    nodes: &'a [Node],
    patterns: &'a Patterns,
    /// By node and the value's offset.
    verdicts: HashMap<(Id, usize), bool>,
    misses: HashMap<(Id, usize), Rc<Miss<'a>>>,
    steps_left: usize,
    depth: usize,
}

impl<'a> Matcher<'a> {
    pub fn new(nodes: &'a [Node], patterns: &'a Patterns, steps: usize) -> Self {
        let (verdicts, misses) = Default::default();
        Self { nodes, patterns, verdicts, misses, steps_left: steps, depth: 0 }
    }

    /// Nothing if `value` matches one of `roots`, and else its flaws by the closest of them.
    pub fn flaws(&mut self, roots: &[Id], value: &'a Value<'a>) -> Result<Vec<Flaw<'a>>> {
        if self.matches_any(roots, value)? {
            return Ok(Vec::new());
        }
        Ok(self.explain_choice(roots, value)?.flaws)
    }

    fn matches(&mut self, id: Id, value: &'a Value<'a>) -> Result<bool> {
        self.spend(1)?;
        match (&self.nodes[id], &value.data) {
            (Node::Primitive(primitive), data) => self.matches_primitive(primitive, data),
            (Node::Choice(branches), _) => self.deeper(|this| this.matches_any(branches, value)),
            (Node::Not(inner), _) => {
                self.remember(id, value, |this| Ok(!this.matches(*inner, value)?))
            }
            (Node::Object(object), Data::Object(members)) => {
                self.remember(id, value, |this| this.matches_object(object, members))
            }
            (Node::Ordered(_), Data::Array(_)) if self.has_other_tag(id, value) => Ok(false),
            (Node::Ordered(automaton), Data::Array(items)) => {
                self.remember(id, value, |this| this.matches_ordered(automaton, items))
            }
            (Node::Unordered(bag), Data::Array(items)) => {
                self.remember(id, value, |this| this.matches_unordered(bag, items))
            }
            _ => Ok(false),
        }
    }

    fn matches_any(&mut self, branches: &[Id], value: &'a Value<'a>) -> Result<bool> {
        for &branch in branches {
            if self.matches(branch, value)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn matches_primitive(&mut self, primitive: &Primitive, data: &Data<'_>) -> Result<bool> {
        Ok(match (primitive, data) {
            (Primitive::Any, _) | (Primitive::Null, Data::Null) => true,
            (Primitive::Boolean(wanted), Data::Boolean(found)) => {
                wanted.is_none_or(|b| b == *found)
            }
            (Primitive::Number(rule), Data::Number(text)) => rule.accepts(self.scan(text)?),
            (Primitive::Literal(wanted), Data::String(text)) => wanted == text,
            (Primitive::Pattern(id), Data::String(text)) => {
                self.patterns.is_match(*id, self.scan(text)?)
            }
            (Primitive::Format(format), Data::String(text)) => (format.accepts)(self.scan(text)?),
            (Primitive::UriOf(scheme), Data::String(text)) => {
                formats::is_uri_of(scheme, self.scan(text)?)
            }
            _ => false,
        })
    }

    /// Whether the node is an array that starts with one string, and the value with another.
    fn has_other_tag(&self, id: Id, value: &Value<'_>) -> bool {
        let Data::Array(items) = &value.data else { return false };
        match (tag(self.nodes, id), items.first().map(|item| &item.data)) {
            (Some(wanted), Some(Data::String(found))) => wanted != found,
            _ => false,
        }
    }

    /// Why `value` does not match the node, given that it does not.
    fn explain(&mut self, id: Id, value: &'a Value<'a>) -> Result<Rc<Miss<'a>>> {
        if let Some(miss) = self.misses.get(&(id, value.offset)).cloned() {
            self.spend(ENTRY_STEPS * miss.flaws.len())?;
            return Ok(miss);
        }
        let mut miss = self.deeper(|this| match (&this.nodes[id], &value.data) {
            (Node::Choice(branches), _) => this.explain_choice(branches, value),
            (Node::Object(object), Data::Object(members)) => {
                this.explain_object(id, object, value, members)
            }
            (Node::Ordered(automaton), Data::Array(items)) => {
                this.explain_ordered(id, automaton, value, items)
            }
            (Node::Unordered(bag), Data::Array(items)) => {
                this.explain_unordered(id, bag, value, items)
            }
            _ => Ok(Miss::default()),
        })?;
        if miss.flaws.is_empty() {
            miss.add(Flaw::new(value, Reason::Mismatch, id));
        }
        self.spend(ENTRY_STEPS * (8 + 4 * miss.flaws.len()))?;
        let miss = Rc::new(miss);
        self.misses.insert((id, value.offset), Rc::clone(&miss));
        Ok(miss)
    }

    fn explain_choice(&mut self, branches: &[Id], value: &'a Value<'a>) -> Result<Miss<'a>> {
        self.spend(branches.len())?;
        let has_its_tag = |&id: &Id| {
            matches!(value.data, Data::Array(_))
                && tag(self.nodes, id).is_some()
                && !self.has_other_tag(id, value)
        };
        let skip_other_tags = branches.iter().any(has_its_tag);
        let mut misses = Vec::new();
        for &branch in branches {
            if !(skip_other_tags && self.has_other_tag(branch, value)) {
                misses.push(((branches.len() > 1).then_some(branch), self.explain(branch, value)?));
            }
        }
        Ok(Miss::closest(&misses))
    }

    fn remember(
        &mut self,
        id: Id,
        value: &Value<'_>,
        decide: impl FnOnce(&mut Self) -> Result<bool>,
    ) -> Result<bool> {
        if let Some(&verdict) = self.verdicts.get(&(id, value.offset)) {
            return Ok(verdict);
        }
        self.spend(ENTRY_STEPS)?;
        let verdict = self.deeper(decide)?;
        self.verdicts.insert((id, value.offset), verdict);
        Ok(verdict)
    }

    fn deeper<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth == MAX_RECURSION {
            return Err(Exhausted);
        }
        self.depth += 1;
        let result = work(self);
        self.depth -= 1;
        result
    }

    /// Pays for reading `text`.
    fn scan<'t>(&mut self, text: &'t str) -> Result<&'t str> {
        self.spend(4 + text.len() / 4).map(|()| text)
    }

    fn spend(&mut self, steps: usize) -> Result<()> {
        self.steps_left = self.steps_left.checked_sub(steps).ok_or(Exhausted)?;
        Ok(())
    }
}

/// The string that an array must start with, as a jCard property starts with its name.
pub(super) fn tag(nodes: &[Node], id: Id) -> Option<&str> {
    let Node::Ordered(automaton) = &nodes[id] else { return None };
    match &nodes[automaton.first()?] {
        Node::Primitive(Primitive::Literal(tag)) => Some(tag),
        _ => None,
    }
}

/// [`Iterator::all`], for a test that may run out of steps.
fn all<T>(
    items: impl IntoIterator<Item = T>,
    mut test: impl FnMut(T) -> Result<bool>,
) -> Result<bool> {
    for item in items {
        if !test(item)? {
            return Ok(false);
        }
    }
    Ok(true)
}
