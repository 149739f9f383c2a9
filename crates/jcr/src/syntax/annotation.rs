//! Annotations (section 6.7).

use std::ops::Bound;

use super::parser::Parser;
use super::{Id, Kind, Primitive, RuleName, Tree};
use crate::error::{Problem, Result, did_you_mean};
use crate::number::NumberRule;
use crate::source::Span;

const KNOWN: [&str; 9] = [
    "not",
    "unordered",
    "root",
    "choice",
    "exclude-min",
    "exclude-max",
    "augments",
    "default",
    "format",
];

/// The annotations before one specification, each with its place.
#[derive(Default)]
pub(super) struct Annotations {
    pub root: Option<Span>,
    pub augments: Vec<RuleName>,
    not: Option<Span>,
    unordered: Option<Span>,
    choice: Option<Span>,
    exclude_min: Option<Span>,
    exclude_max: Option<Span>,
}

impl Annotations {
    /// Adds the specification, as these annotations change it, to the tree.
    pub fn apply(self, mut kind: Kind, span: Span, tree: &mut Tree) -> Result<Id> {
        if let Some(span) = self.root {
            return Err(Problem::new(span, "only a whole rule can be a root"));
        }
        if let Some(target) = self.augments.first() {
            return Err(Problem::new(target.span, "only a rule with a name can augment another"));
        }
        if let Some(span) = self.choice {
            let (Kind::Object(list) | Kind::Array(list) | Kind::Group(list)) = &mut kind else {
                return Err(Problem::new(
                    span,
                    "`@{choice}` is for an object, an array or a group",
                ));
            };
            if list.items.len() > 1 && !list.is_choice {
                return Err(Problem::new(
                    span,
                    "`@{choice}` contradicts the `,` between the items",
                ));
            }
            list.is_choice = true;
        }
        self.exclude_min.map_or(Ok(()), |span| exclude(&mut kind, End::Min, span))?;
        self.exclude_max.map_or(Ok(()), |span| exclude(&mut kind, End::Max, span))?;

        let mut id = tree.add(kind, span);
        if self.unordered.is_some() {
            id = tree.add(Kind::Unordered(id), span);
        }
        if self.not.is_some() {
            id = tree.add(Kind::Not(id), span);
        }
        Ok(id)
    }
}

enum End {
    Min,
    Max,
}

fn exclude(kind: &mut Kind, end: End, span: Span) -> Result<()> {
    if let Kind::Primitive(Primitive::Number(rule)) = kind
        && let NumberRule::Range { min, max, .. } = &mut **rule
        && let bound = if matches!(end, End::Min) { min } else { max }
        && let Bound::Included(number) = bound
    {
        *bound = Bound::Excluded(number.clone());
        return Ok(());
    }
    Err(Problem::new(span, "this annotation must stand before a range that has such an end"))
}

impl Parser<'_> {
    /// Reads any annotations, and the space around them.
    pub(super) fn annotations(&mut self, all: &mut Annotations) -> Result<()> {
        loop {
            self.cursor.skip_space();
            if !self.cursor.eat("@{") {
                return Ok(());
            }
            self.cursor.skip_space();
            self.annotation(all)?;
            self.cursor.skip_space();
            self.cursor.expect("}")?;
        }
    }

    fn annotation(&mut self, all: &mut Annotations) -> Result<()> {
        let start = self.cursor.offset;
        let name = self.cursor.name("an annotation's name")?;
        let span = self.cursor.since(start);
        self.cursor.skip_space();
        match name {
            "not" => all.not = all.not.xor(Some(span)),
            "unordered" => all.unordered = Some(span),
            "root" => all.root = Some(span),
            "choice" => all.choice = Some(span),
            // The grammar has the first spelling, and the examples the second.
            "exclude-min" | "min-exclusive" => all.exclude_min = Some(span),
            "exclude-max" | "max-exclusive" => all.exclude_max = Some(span),
            "augments" => {
                while self.cursor.peek() == Some('$') {
                    all.augments.push(self.cursor.rule_name()?);
                    self.cursor.skip_space();
                }
            }
            "default" => self.cursor.skip_parameters()?,
            "format" => {
                let format = self.cursor.identifier("a format's identifier")?;
                let message = format!("the format `{format}` is not checked");
                self.tree.warnings.push(Problem::new(span, message));
            }
            _ => {
                let warning =
                    Problem::new(span, format!("the unknown annotation `{name}` is ignored"));
                self.tree.warnings.push(warning.help(did_you_mean(name, KNOWN)));
                self.cursor.skip_parameters()?;
            }
        }
        Ok(())
    }
}
