//! The syntax tree, and the parser that builds it. Section numbers are the 2019 revision's.

mod annotation;
mod cursor;
mod directive;
mod parser;
mod primitive;

use std::ops::{Index, Range};

use super::error::Problem;
use super::formats::Format;
use super::number::NumberRule;
use super::pattern::{PatternId, Patterns};
use super::source::Span;

pub use parser::declared_id;
pub(super) use parser::parse;

/// How deep specifications may nest, in the text and through the names of groups.
pub(super) const MAX_NESTING: usize = 64;

/// The specifications of a ruleset, its overrides and its imports.
#[derive(Debug, Default)]
pub(super) struct Tree {
    pub specs: Vec<Spec>,
    pub patterns: Patterns,
    pub warnings: Vec<Problem>,
}

/// An index into [`Tree::specs`].
pub(super) type Id = usize;

impl Tree {
    pub fn add(&mut self, kind: Kind, span: Span) -> Id {
        self.specs.push(Spec { kind, span });
        self.specs.len() - 1
    }
}

impl Index<Id> for Tree {
    type Output = Spec;

    fn index(&self, id: Id) -> &Spec {
        &self.specs[id]
    }
}

#[derive(Debug)]
pub(super) struct Spec {
    pub kind: Kind,
    pub span: Span,
}

#[derive(Debug)]
pub(super) enum Kind {
    Primitive(Primitive),
    Member(MemberName, Id),
    Object(List),
    Array(List),
    Group(List),
    Not(Id),
    Unordered(Id),
    /// A rule's name, once linked to the rule's definition.
    Reference(Id),
    /// A name that is not linked yet, or part of a rule that an override replaced.
    Blank,
}

#[derive(Clone, Debug)]
pub(super) enum Primitive {
    Any,
    Null,
    Boolean(Option<bool>),
    Number(Box<NumberRule>),
    Literal(String),
    Pattern(PatternId),
    Format(&'static Format),
    UriOf(String),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum MemberName {
    Literal(String),
    Pattern(PatternId),
    Wildcard,
}

#[derive(Debug)]
pub(super) struct List {
    pub items: Vec<(Id, Repeat)>,
    pub is_choice: bool,
}

/// Section 6.8: `min`, `min + step` and so on, up to `max`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Repeat {
    pub min: usize,
    pub max: usize,
    pub step: usize,
}

impl Repeat {
    pub const UNBOUNDED: usize = usize::MAX;
    pub const ONCE: Self = Self { min: 1, max: 1, step: 1 };

    pub fn allows(self, count: usize) -> bool {
        (self.min..=self.max).contains(&count) && (count - self.min).is_multiple_of(self.step)
    }
}

/// What one source declares.
#[derive(Debug, Default)]
pub(super) struct Unit {
    pub id: Option<String>,
    pub imports: Vec<Import>,
    pub rules: Vec<Rule>,
    /// Each name in use, with the blank that stands for it.
    pub references: Vec<(Id, RuleName)>,
}

#[derive(Clone, Debug)]
pub(super) struct Import {
    pub id: String,
    pub alias: Option<String>,
    pub span: Span,
}

#[derive(Debug)]
pub(super) struct Rule {
    pub name: Option<RuleName>,
    pub is_root: bool,
    pub augments: Vec<RuleName>,
    pub definition: Id,
    /// All the specifications that are written in it.
    pub specs: Range<Id>,
}

#[derive(Debug)]
pub(super) struct RuleName {
    pub alias: Option<String>,
    pub local: String,
    pub span: Span,
}
