//! Objects (section 6.13): names to associate members with, and a condition on them.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::Compiler;
use crate::error::Result;
use crate::pattern::PatternId;
use crate::syntax::{Id, Kind, List, MemberName, Repeat};

/// Stands for one of an object's distinct name specifications.
pub(crate) type Slot = usize;

#[derive(Debug)]
pub(crate) struct Object {
    pub names: Names,
    pub clause: Clause,
}

#[derive(Debug, Default)]
pub(crate) struct Names {
    pub literals: HashMap<String, Slot>,
    pub patterns: Vec<(PatternId, Slot)>,
    pub wildcard: Option<Slot>,
}

#[derive(Debug)]
pub(crate) enum Clause {
    Member { spec: Id, slot: Slot, value: Id, repeat: Repeat },
    All(Vec<Clause>),
    Any { spec: Id, branches: Vec<Branch> },
    Not { spec: Id, clause: Box<Clause> },
}

#[derive(Debug)]
pub(crate) struct Branch {
    pub clause: Clause,
    /// The names that only other branches have, which must be absent (section 6.13.2).
    pub absent: Vec<Slot>,
}

type Slots = HashMap<MemberName, Slot>;

impl Compiler<'_> {
    pub(super) fn object(&mut self, id: Id) -> Result<Object> {
        let mut slots = Slots::default();
        let clause = self.clause(id, Repeat::ONCE, &mut slots)?;
        let mut names = Names::default();
        for (name, slot) in slots {
            match name {
                MemberName::Literal(name) => drop(names.literals.insert(name, slot)),
                MemberName::Pattern(pattern) => names.patterns.push((pattern, slot)),
                MemberName::Wildcard => names.wildcard = Some(slot),
            }
        }
        Ok(Object { names, clause })
    }

    fn clause(&mut self, written: Id, repeat: Repeat, slots: &mut Slots) -> Result<Clause> {
        self.count_part(written)?;
        let spec = self.follow(written)?;
        match &self.tree[spec].kind {
            Kind::Member(name, value) => {
                let next = slots.len();
                let slot = *slots.entry(name.clone()).or_insert(next);
                Ok(Clause::Member { spec, slot, value: self.value(*value)?, repeat })
            }
            Kind::Not(inner) => {
                let clause =
                    self.within(spec, |compiler| compiler.clause(*inner, repeat, slots))?;
                Ok(Clause::Not { spec, clause: Box::new(clause) })
            }
            Kind::Group(list) | Kind::Object(list) => {
                self.within(spec, |compiler| compiler.group(written, list, repeat, slots))
            }
            _ => Err(self.problem(written, "an object holds members, as in `\"name\" : string`")),
        }
    }

    fn group(
        &mut self,
        spec: Id,
        list: &List,
        repeat: Repeat,
        slots: &mut Slots,
    ) -> Result<Clause> {
        if let [(only, Repeat::ONCE)] = list.items[..]
            && matches!(self.tree[self.follow(only)?].kind, Kind::Member(..))
        {
            return self.clause(only, repeat, slots);
        }
        if repeat.max > 1 {
            return Err(
                self.problem(spec, "a group in an object may be optional, but cannot repeat")
            );
        }
        let items = list.items.iter().map(|&(item, repeat)| self.clause(item, repeat, slots));
        let items = items.collect::<Result<_>>()?;
        let whole = if list.is_choice { self.choice(spec, items)? } else { Clause::All(items) };
        if repeat.min == 1 {
            return Ok(whole);
        }
        let mut optional = self.choice(spec, vec![whole, Clause::All(Vec::new())])?;
        if let (Clause::Any { branches, .. }, false) = (&mut optional, repeat.allows(1)) {
            branches.remove(0);
        }
        Ok(optional)
    }

    fn choice(&mut self, spec: Id, clauses: Vec<Clause>) -> Result<Clause> {
        let mut allowed = BTreeSet::new();
        clauses.iter().for_each(|clause| clause.collect_slots(false, &mut allowed));
        let mut branches = Vec::new();
        for clause in clauses {
            allowed.iter().try_for_each(|_| self.count_part(spec))?;
            let mut named = BTreeSet::new();
            clause.collect_slots(true, &mut named);
            branches.push(Branch { clause, absent: allowed.difference(&named).copied().collect() });
        }
        Ok(Clause::Any { spec, branches })
    }
}

impl Clause {
    fn collect_slots(&self, forbidden_too: bool, slots: &mut BTreeSet<Slot>) {
        match self {
            Self::Member { slot, repeat, .. } if forbidden_too || repeat.max > 0 => {
                slots.insert(*slot);
            }
            Self::Not { clause, .. } if forbidden_too => clause.collect_slots(true, slots),
            Self::All(clauses) => {
                clauses.iter().for_each(|clause| clause.collect_slots(forbidden_too, slots));
            }
            Self::Any { branches, .. } => {
                branches
                    .iter()
                    .for_each(|branch| branch.clause.collect_slots(forbidden_too, slots));
            }
            Self::Member { .. } | Self::Not { .. } => {}
        }
    }
}
