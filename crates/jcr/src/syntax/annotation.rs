//! Annotations (section 6.7).

use std::ops::Bound;

use super::cursor::Cursor;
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
    /// Reads any annotations, and the space around them.
    pub fn read(&mut self, cursor: &mut Cursor<'_>, tree: &mut Tree) -> Result<()> {
        loop {
            cursor.skip_space();
            if !cursor.eat("@{") {
                return Ok(());
            }
            cursor.skip_space();
            self.read_one(cursor, tree)?;
            cursor.skip_space();
            cursor.expect("}")?;
        }
    }

    fn read_one(&mut self, cursor: &mut Cursor<'_>, tree: &mut Tree) -> Result<()> {
        let start = cursor.offset;
        let name = cursor.name("an annotation's name")?;
        let span = cursor.since(start);
        cursor.skip_space();
        match name {
            "not" => self.not = self.not.xor(Some(span)),
            "unordered" => self.unordered = Some(span),
            "root" => self.root = Some(span),
            "choice" => self.choice = Some(span),
            // The grammar has the first spelling, and the examples the second.
            "exclude-min" | "min-exclusive" => self.exclude_min = Some(span),
            "exclude-max" | "max-exclusive" => self.exclude_max = Some(span),
            "augments" => {
                while cursor.peek() == Some('$') {
                    self.augments.push(cursor.rule_name()?);
                    cursor.skip_space();
                }
            }
            "default" => cursor.skip_parameters()?,
            "format" => {
                let format = cursor.identifier("a format's identifier")?;
                let message = format!("the format `{format}` is not checked");
                tree.warnings.push(Problem::new(span, message));
            }
            _ => {
                let warning =
                    Problem::new(span, format!("the unknown annotation `{name}` is ignored"));
                tree.warnings.push(warning.help(did_you_mean(name, KNOWN)));
                cursor.skip_parameters()?;
            }
        }
        Ok(())
    }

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
