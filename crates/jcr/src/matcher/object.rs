//! Matches objects (sections 6.13.1 and 6.13.2).

use super::miss::{Flaw, Miss, Reason};
use super::{ENTRY_STEPS, Matcher, Result, all};
use crate::compile::{Branch, Clause, Node, Object, Slot};
use crate::document::{Member, Value};
use crate::syntax::{Id, Primitive, Repeat};

/// An object's members, each with the name specification that it belongs to.
struct Association<'a> {
    /// Sorted by slot, and then by name.
    members: Vec<(Slot, &'a Member<'a>)>,
    ambiguous: Vec<&'a Value<'a>>,
}

impl<'a> Association<'a> {
    fn values(&self, slot: Slot) -> impl Iterator<Item = &'a Value<'a>> {
        self.members_in(slot).iter().map(|(_, (_, value))| value)
    }

    /// A name that repeats counts once. Readers differ on which value it has, so all must match.
    fn count(&self, slot: Slot) -> usize {
        self.members_in(slot).chunk_by(|(_, (one, _)), (_, (other, _))| one == other).count()
    }

    fn has(&self, slot: Slot) -> bool {
        !self.members_in(slot).is_empty()
    }

    fn members_in(&self, slot: Slot) -> &[(Slot, &'a Member<'a>)] {
        let from = &self.members[self.members.partition_point(|&(other, _)| other < slot)..];
        &from[..from.partition_point(|&(other, _)| other == slot)]
    }
}

impl<'a> Matcher<'a> {
    pub(super) fn matches_object(
        &mut self,
        object: &Object,
        members: &'a [Member<'a>],
    ) -> Result<bool> {
        let found = self.associate(object, members)?;
        Ok(found.ambiguous.is_empty() && self.holds(&object.clause, &found)?)
    }

    fn associate(&mut self, object: &Object, members: &'a [Member<'a>]) -> Result<Association<'a>> {
        let mut found =
            Association { members: Vec::with_capacity(members.len()), ambiguous: Vec::new() };
        for member @ (name, value) in members {
            let mut slot = object.names.literals.get(self.scan(name)?).copied();
            if slot.is_none() {
                for &(pattern, matched) in &object.names.patterns {
                    if self.patterns.is_match(pattern, self.scan(name)?)
                        && slot.replace(matched).is_some()
                    {
                        found.ambiguous.push(value);
                    }
                }
            }
            if found.ambiguous.last().is_none_or(|last| last.offset != value.offset) {
                found.members.extend(slot.or(object.names.wildcard).map(|slot| (slot, member)));
            }
        }
        found.members.sort_unstable_by_key(|&(slot, (name, value))| (slot, name, value.offset));
        Ok(found)
    }

    fn holds(&mut self, clause: &Clause, found: &Association<'a>) -> Result<bool> {
        self.spend(1)?;
        match clause {
            Clause::Member { slot, value: node, repeat, .. } => {
                Ok(all(found.values(*slot), |value| self.matches(*node, value))?
                    && repeat.allows(found.count(*slot)))
            }
            Clause::All(clauses) => {
                self.deeper(|this| all(clauses, |clause| this.holds(clause, found)))
            }
            Clause::Any { branches, .. } => {
                let fails = |this: &mut Self, Branch { clause, absent }: &Branch| {
                    this.spend(absent.len())?;
                    Ok(absent.iter().any(|&slot| found.has(slot)) || !this.holds(clause, found)?)
                };
                Ok(!self.deeper(|this| all(branches, |branch| fails(this, branch)))?)
            }
            Clause::Not { clause, .. } => Ok(!self.deeper(|this| this.holds(clause, found))?),
        }
    }

    pub(super) fn explain_object(
        &mut self,
        id: Id,
        object: &Object,
        whole: &'a Value<'a>,
        members: &'a [Member<'a>],
    ) -> Result<Miss<'a>> {
        let found = self.associate(object, members)?;
        let mut miss = Miss::of_same_type();
        found
            .ambiguous
            .iter()
            .for_each(|value| miss.add(Flaw::new(value, Reason::AmbiguousName, id)));
        self.explain_clause(&object.clause, whole, &found, &mut miss)?;
        Ok(miss)
    }

    /// Adds the clause's flaws, if any, and what speaks for it.
    fn explain_clause(
        &mut self,
        clause: &Clause,
        whole: &'a Value<'a>,
        found: &Association<'a>,
        miss: &mut Miss<'a>,
    ) -> Result<()> {
        self.spend(1)?;
        match clause {
            Clause::Member { spec, slot, value: node, repeat } => {
                self.spend(found.members_in(*slot).len())?;
                explain_count(*spec, *repeat, whole, found, *slot, miss);
                if repeat.max > 0 {
                    found
                        .values(*slot)
                        .try_for_each(|value| self.explain_member(*node, value, miss))?;
                }
            }
            Clause::All(clauses) => self.deeper(|this| {
                clauses
                    .iter()
                    .try_for_each(|clause| this.explain_clause(clause, whole, found, miss))
            })?,
            Clause::Any { spec, branches } => {
                let closest =
                    self.deeper(|this| this.closest_branch(*spec, branches, whole, found))?;
                miss.add_all(&closest);
                miss.closeness.tags += closest.closeness.tags;
                miss.closeness.progress += closest.closeness.progress;
            }
            Clause::Not { spec, clause } if self.holds(clause, found)? => match **clause {
                Clause::Member { slot, .. } if found.has(slot) => {
                    found.values(slot).for_each(|value| {
                        miss.add(Flaw::new(value, Reason::ForbiddenMember, *spec))
                    });
                }
                _ => miss.add(Flaw::new(whole, Reason::Negated, *spec)),
            },
            Clause::Not { .. } => {}
        }
        Ok(())
    }

    fn explain_member(
        &mut self,
        node: Id,
        value: &'a Value<'a>,
        miss: &mut Miss<'a>,
    ) -> Result<()> {
        let matches = self.matches(node, value)?;
        miss.closeness.progress += 1;
        if let Node::Primitive(Primitive::Literal(_)) = self.nodes[node] {
            miss.closeness.tags += if matches { 1 } else { -1 };
        }
        if !matches && !miss.is_full() {
            miss.add_all(&*self.explain(node, value)?);
        }
        Ok(())
    }

    fn closest_branch(
        &mut self,
        spec: Id,
        branches: &[Branch],
        whole: &'a Value<'a>,
        found: &Association<'a>,
    ) -> Result<Miss<'a>> {
        let mut misses = Vec::new();
        for Branch { clause, absent } in branches {
            let mut miss = Miss::of_same_type();
            self.explain_clause(clause, whole, found, &mut miss)?;
            for value in absent.iter().flat_map(|&slot| found.values(slot)) {
                self.spend(ENTRY_STEPS)?;
                miss.add(Flaw::new(value, Reason::OtherBranch, spec));
            }
            self.spend(absent.len() + ENTRY_STEPS * miss.flaws.len())?;
            if miss.flaws.is_empty() {
                return Ok(miss);
            }
            misses.push((None, miss));
        }
        Ok(Miss::closest(&misses))
    }
}

fn explain_count<'a>(
    spec: Id,
    repeat: Repeat,
    whole: &'a Value<'a>,
    found: &Association<'a>,
    slot: Slot,
    miss: &mut Miss<'a>,
) {
    match found.count(slot) {
        count if repeat.allows(count) => {}
        0 if repeat.min == 1 => miss.add(Flaw::new(whole, Reason::MissingMember, spec)),
        _ if repeat.max == 0 => {
            found
                .values(slot)
                .for_each(|value| miss.add(Flaw::new(value, Reason::ForbiddenMember, spec)));
        }
        count => miss.add(Flaw::new(whole, Reason::MemberCount(count, repeat), spec)),
    }
}
