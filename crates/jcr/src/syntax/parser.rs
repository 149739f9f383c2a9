//! Rules, and the specifications that hold others.

use super::annotation::Annotations;
use super::cursor::Cursor;
use super::{Id, Kind, List, MAX_NESTING, MemberName, Primitive, Repeat, Rule, Tree, Unit};
use crate::error::{Problem, Result};
use crate::source::{Source, Span};

/// Adds the specifications of `text`, which is the source with the index `source`, to `tree`.
pub(crate) fn parse(text: &str, source: usize, tree: &mut Tree) -> Result<Unit> {
    let mut parser = Parser::new(text, source, tree);
    parser.ruleset()?;
    Ok(parser.unit)
}

/// The `ruleset-id` of `text`, even if an error follows it.
pub fn declared_id(source: &Source) -> Option<String> {
    let mut tree = Tree::default();
    let mut parser = Parser::new(&source.text, 0, &mut tree);
    let _ = parser.ruleset();
    parser.unit.id
}

pub(super) struct Parser<'a> {
    pub cursor: Cursor<'a>,
    pub tree: &'a mut Tree,
    pub unit: Unit,
    pub has_version: bool,
    pub infers_types: bool,
    depth: usize,
}

impl<'a> Parser<'a> {
    fn new(text: &'a str, source: usize, tree: &'a mut Tree) -> Self {
        let (cursor, unit) = (Cursor::new(text, source), Unit::default());
        Self { cursor, tree, unit, has_version: false, infers_types: false, depth: 0 }
    }

    fn ruleset(&mut self) -> Result<()> {
        if self.cursor.rest().len() > Source::MAX_BYTES {
            let limit = Source::MAX_BYTES >> 20;
            return Err(self
                .cursor
                .problem(0, format!("the ruleset is over the limit of {limit} MiB")));
        }
        loop {
            self.cursor.skip_space();
            match self.cursor.peek() {
                None => return Ok(()),
                Some('#') => self.directive()?,
                Some(_) => self.rule()?,
            }
        }
    }

    fn rule(&mut self) -> Result<()> {
        let first = self.tree.specs.len();
        let mut annotations = Annotations::default();
        annotations.read(&mut self.cursor, self.tree)?;
        let mut name = None;
        if self.cursor.peek() == Some('$') {
            let assigned = self.cursor.rule_name()?;
            if assigned.alias.is_some() {
                return Err(Problem::new(assigned.span, "a rule is defined without an alias"));
            }
            name = Some(assigned);
            self.assignment()?;
            annotations.read(&mut self.cursor, self.tree)?;
        }
        let is_root = annotations.root.take().is_some() || name.is_none();
        let augments =
            if name.is_some() { std::mem::take(&mut annotations.augments) } else { vec![] };
        let definition = self.annotated_spec(annotations)?;
        let specs = first..self.tree.specs.len();
        self.unit.rules.push(Rule { name, is_root, augments, definition, specs });
        Ok(())
    }

    /// `=`, or the older `=:` and `= type` (section 8).
    fn assignment(&mut self) -> Result<()> {
        self.cursor.skip_space();
        self.cursor.expect("=")?;
        self.cursor.skip_space();
        let after_keyword = self.cursor.rest().strip_prefix("type");
        let is_keyword =
            after_keyword.is_some_and(|rest| rest.starts_with([' ', '\t', '\r', '\n', ';']));
        self.cursor.eat(if is_keyword { "type" } else { ":" });
        Ok(())
    }

    fn spec(&mut self) -> Result<Id> {
        let mut annotations = Annotations::default();
        annotations.read(&mut self.cursor, self.tree)?;
        self.annotated_spec(annotations)
    }

    fn annotated_spec(&mut self, annotations: Annotations) -> Result<Id> {
        let start = self.cursor.offset;
        if self.depth == MAX_NESTING {
            let message = format!("this nests deeper than the limit of {MAX_NESTING} levels");
            return Err(self.cursor.problem(start, message));
        }
        self.depth += 1;
        let kind = match self.cursor.peek() {
            Some('{') => Kind::Object(self.list("}")?),
            Some('[') => Kind::Array(self.list("]")?),
            Some('(') => Kind::Group(self.list(")")?),
            Some('"' | '/') => self.string_or_member()?,
            Some('$') => {
                self.unit.references.push((self.tree.specs.len(), self.cursor.rule_name()?));
                Kind::Blank
            }
            Some('-' | '.' | '0'..='9') => Kind::Primitive(self.number_or_range()?),
            _ => Kind::Primitive(self.keyword()?),
        };
        self.depth -= 1;
        annotations.apply(kind, self.cursor.since(start), self.tree)
    }

    fn string_or_member(&mut self) -> Result<Kind> {
        let name = match self.cursor.peek() {
            Some('"') => MemberName::Literal(self.cursor.string()?),
            _ => self.pattern()?,
        };
        if self.cursor.eat_after_space(":") {
            return Ok(Kind::Member(name, self.spec()?));
        }
        Ok(Kind::Primitive(match name {
            MemberName::Literal(text) if !self.infers_types => Primitive::Literal(text),
            MemberName::Pattern(id) => Primitive::Pattern(id),
            _ => Primitive::any_string(),
        }))
    }

    fn list(&mut self, close: &str) -> Result<List> {
        let open = self.cursor.at(self.cursor.offset);
        self.cursor.offset += 1;
        let mut items = Vec::new();
        let mut is_choice = None;
        if self.cursor.eat_after_space(close) {
            return Ok(List { items, is_choice: false });
        }
        loop {
            items.push((self.spec()?, self.repeat()?));
            if self.cursor.eat_after_space(close) {
                return Ok(List { items, is_choice: is_choice == Some(true) });
            }
            self.combiner(&mut is_choice, open, close)?;
        }
    }

    fn combiner(&mut self, is_choice: &mut Option<bool>, open: Span, close: &str) -> Result<()> {
        self.cursor.skip_space();
        let start = self.cursor.offset;
        let is_bar = match self.cursor.peek() {
            Some(c @ (',' | '|')) => c == '|',
            Some(_) => return Err(self.cursor.expected(&format!("`,`, `|` or `{close}`"))),
            None => return Err(Problem::new(open, format!("this is never closed with `{close}`"))),
        };
        self.cursor.offset += 1;
        if *is_choice.get_or_insert(is_bar) != is_bar {
            let help = "put one of them in parentheses, as in `a, ( b | c )`".to_owned();
            return Err(self.cursor.problem(start, "`,` and `|` cannot be mixed").help(help));
        }
        Ok(())
    }

    /// Section 6.8.
    fn repeat(&mut self) -> Result<Repeat> {
        self.cursor.skip_space();
        let start = self.cursor.offset;
        if self.cursor.eat("?") {
            return Ok(Repeat { min: 0, ..Repeat::ONCE });
        }
        if self.cursor.eat("+") {
            let step = self.step()?;
            return Ok(Repeat { min: step, max: Repeat::UNBOUNDED, step });
        }
        if !self.cursor.eat("*") {
            return Ok(Repeat::ONCE);
        }
        self.cursor.skip_space();
        let min = self.cursor.count()?;
        let max = if self.cursor.eat("..") { self.cursor.count()? } else { min };
        let (min, max) = (min.unwrap_or(0), max.unwrap_or(Repeat::UNBOUNDED));
        if min > max {
            return Err(self.cursor.problem(start, "the minimum is above the maximum"));
        }
        Ok(Repeat { min, max, step: self.step()? })
    }

    fn step(&mut self) -> Result<usize> {
        let start = self.cursor.offset;
        if !self.cursor.eat("%") {
            return Ok(1);
        }
        let step = self.cursor.count()?.filter(|&step| step > 0);
        step.ok_or_else(|| self.cursor.problem(start, "a step is a number from 1 up"))
    }
}
