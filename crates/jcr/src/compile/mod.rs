//! Turns each specification of a single value into a node for the matcher.
//!
//! Groups and mixins are written out in the array or object that uses them, within a limit.

mod object;
mod ordered;
mod unordered;

use foldhash::HashSet;

use super::error::{Problem, Result};
use super::syntax::{Id, Kind, List, MAX_NESTING, Primitive, Repeat, Tree};

pub(super) use object::{Branch, Clause, Object, Slot};
pub(super) use ordered::{Automaton, State, StateId};
pub(super) use unordered::{Bag, Term};

/// How many parts a ruleset may have once its groups are written out.
const MAX_PARTS: usize = 1_000_000;

/// What the specification with the same [`Id`] asks of a value.
#[derive(Debug)]
pub(super) enum Node {
    Primitive(Primitive),
    Object(Box<Object>),
    Ordered(Automaton),
    Unordered(Bag),
    Choice(Vec<Id>),
    Not(Id),
    /// A member, or a group of members.
    Members,
    /// A group that stands for some other number of values than one.
    Items,
}

pub(super) fn compile(tree: &Tree) -> Result<Vec<Node>> {
    let shapes = vec![None; tree.specs.len()];
    let mut compiler = Compiler { tree, shapes, open: Vec::new(), parts: 0 };
    (0..tree.specs.len()).map(|id| compiler.node(id)).collect()
}

/// What a specification stands for, which decides where it may be used.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Shape {
    Value,
    Items,
    Members,
}

struct Compiler<'a> {
    tree: &'a Tree,
    shapes: Vec<Option<Shape>>,
    /// The groups and mixins that are being written out.
    open: Vec<Id>,
    parts: usize,
}

impl<'a> Compiler<'a> {
    fn node(&mut self, id: Id) -> Result<Node> {
        let shape = self.shape(id, 0)?;
        Ok(match &self.tree[id].kind {
            Kind::Member(_, value) => self.value(*value).map(|_| Node::Members)?,
            Kind::Not(_) if shape == Shape::Items => {
                return Err(self.problem(
                    id,
                    "`@{not}` cannot apply to a run of items, or to a rule that loops",
                ));
            }
            _ if shape == Shape::Members => Node::Members,
            _ if shape == Shape::Items => Node::Items,
            Kind::Primitive(primitive) => Node::Primitive(primitive.clone()),
            Kind::Object(_) => Node::Object(Box::new(self.object(id)?)),
            Kind::Array(list) => Node::Ordered(self.automaton(id, list)?),
            Kind::Unordered(array) => match &self.tree[self.follow(*array)?].kind {
                Kind::Array(list) => Node::Unordered(self.bag(id, list)?),
                _ => return Err(self.problem(id, "`@{unordered}` is only for a whole array")),
            },
            Kind::Not(inner) => Node::Not(self.value(*inner)?),
            Kind::Group(_) => {
                let mut branches = Vec::new();
                self.branches(id, &mut branches, &mut HashSet::default())?;
                Node::Choice(branches)
            }
            // Other nodes look through a reference, but a root may be one.
            Kind::Reference(_) => Node::Choice(vec![self.follow(id)?]),
            Kind::Blank => Node::Choice(Vec::new()),
        })
    }

    fn shape(&mut self, id: Id, depth: usize) -> Result<Shape> {
        let id = self.follow(id)?;
        if let Some(shape) = self.shapes[id] {
            return Ok(shape);
        }
        if depth > MAX_NESTING {
            return Err(self.too_deep(id));
        }
        // A group that is met again inside itself is no single value.
        self.shapes[id] = Some(Shape::Items);
        let shape = match &self.tree[id].kind {
            Kind::Member(..) => Shape::Members,
            Kind::Not(inner) => self.shape(*inner, depth + 1)?,
            Kind::Group(List { items, is_choice }) => {
                let is_one = (*is_choice || items.len() == 1)
                    && items.iter().all(|&(_, repeat)| repeat == Repeat::ONCE);
                let mut shape = if is_one { Shape::Value } else { Shape::Items };
                for &(item, _) in items {
                    shape = shape.max(self.shape(item, depth + 1)?);
                }
                shape
            }
            _ => Shape::Value,
        };
        self.shapes[id] = Some(shape);
        Ok(shape)
    }

    /// The node for a place that takes exactly one value.
    fn value(&mut self, id: Id) -> Result<Id> {
        match self.shape(id, 0)? {
            Shape::Value => self.follow(id),
            Shape::Items => Err(self.problem(
                id,
                "one value is needed here, but this is a run of items or a rule that loops",
            )),
            Shape::Members => Err(self.problem(id, "a value is needed here, not a member")),
        }
    }

    /// The group that an array's item is, unless the item is one value.
    fn run(&mut self, id: Id) -> Result<Option<(Id, &'a List)>> {
        let target = self.follow(id)?;
        match (self.shape(id, 0)?, &self.tree[target].kind) {
            (Shape::Items, Kind::Group(list)) => Ok(Some((target, list))),
            _ => self.value(id).map(|_| None),
        }
    }

    /// Collects the branches of a type choice and of the choices within it.
    fn branches(&mut self, id: Id, branches: &mut Vec<Id>, seen: &mut HashSet<Id>) -> Result<()> {
        let id = self.follow(id)?;
        self.count_part(id)?;
        if !seen.insert(id) {
            return Ok(());
        }
        let Kind::Group(list) = &self.tree[id].kind else {
            branches.push(id);
            return Ok(());
        };
        self.within(id, |compiler| {
            list.items.iter().try_for_each(|&(item, _)| compiler.branches(item, branches, seen))
        })
    }

    /// What a name stands for in the end.
    fn follow(&self, start: Id) -> Result<Id> {
        let mut id = start;
        for _ in 0..=MAX_NESTING {
            let Kind::Reference(target) = self.tree[id].kind else { return Ok(id) };
            id = target;
        }
        Err(self.too_deep(start))
    }

    fn within<T>(&mut self, group: Id, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.open.contains(&group) {
            return Err(self.problem(group, "this includes itself, which can only loop here"));
        }
        if self.open.len() == MAX_NESTING {
            return Err(self.too_deep(group));
        }
        self.open.push(group);
        let result = work(self);
        self.open.pop();
        result
    }

    fn count_part(&mut self, id: Id) -> Result<()> {
        self.parts += 1;
        if self.parts > MAX_PARTS {
            let message = format!(
                "with its groups written out, the ruleset is over the limit of {MAX_PARTS} parts"
            );
            return Err(self.problem(self.open.first().copied().unwrap_or(id), message));
        }
        Ok(())
    }

    fn too_deep(&self, id: Id) -> Problem {
        self.problem(
            id,
            format!("names and groups nest deeper here than the limit of {MAX_NESTING}"),
        )
    }

    fn problem(&self, id: Id, message: impl Into<String>) -> Problem {
        Problem::new(self.tree[id].span, message)
    }
}
