//! How a value fails a node, and which branch of a choice it came closest to.

use std::borrow::Borrow;
use std::cmp::Reverse;

use crate::document::Value;
use crate::report::Report;
use crate::syntax::{Id, Repeat};

/// A fault, before it is put into words.
#[derive(Clone)]
pub(crate) struct Flaw<'a> {
    pub value: &'a Value<'a>,
    pub reason: Reason,
    /// The specifications that it breaks; any one of them would have done.
    pub specs: Vec<Id>,
    /// The closest branches of the choices around it, innermost first.
    pub branches: Vec<Id>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Reason {
    Mismatch,
    /// An object has this many such members, which the repetition does not allow.
    MemberCount(usize, Repeat),
    MissingMember,
    ForbiddenMember,
    /// A member belongs to another branch of a choice than the rest.
    OtherBranch,
    /// A member's name matches more than one pattern.
    AmbiguousName,
    /// An object has what `@{not}` forbids.
    Negated,
    MissingItem,
    ExtraItem,
    /// Each item of an unordered array has a place, but not all at once.
    ItemCounts,
}

impl<'a> Flaw<'a> {
    pub(super) fn new(value: &'a Value<'a>, reason: Reason, spec: Id) -> Self {
        Self { value, reason, specs: vec![spec], branches: Vec::new() }
    }

    fn is_like(&self, other: &Self) -> bool {
        (self.value.offset, self.reason) == (other.value.offset, other.reason)
    }
}

#[derive(Clone, Default)]
pub(super) struct Miss<'a> {
    pub flaws: Vec<Flaw<'a>>,
    pub closeness: Closeness,
}

/// In order of weight.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Closeness {
    /// An array met a rule for arrays, or an object one for objects.
    pub same_type: bool,
    /// Members with the very string that the rule gives, less those with another.
    pub tags: isize,
    /// Members that the rule names, or items before the first flaw.
    pub progress: usize,
}

impl<'a> Miss<'a> {
    pub fn of_same_type() -> Self {
        Self { flaws: Vec::new(), closeness: Closeness { same_type: true, tags: 0, progress: 0 } }
    }

    /// One flaw more than a report holds is kept, to show that there are more.
    pub fn is_full(&self) -> bool {
        self.flaws.len() > Report::MAX_FAULTS
    }

    pub fn add(&mut self, flaw: Flaw<'a>) {
        if !self.is_full() {
            self.flaws.push(flaw);
        }
    }

    pub fn add_all(&mut self, other: &Self) {
        other.flaws.iter().for_each(|flaw| self.add(flaw.clone()));
    }

    /// The miss of the closest branch, each given with its node if it has one.
    pub fn closest(misses: &[(Option<Id>, impl Borrow<Self>)]) -> Self {
        let all = || misses.iter().map(|(branch, miss)| (*branch, miss.borrow()));
        let best = all().min_by_key(|(_, miss)| (Reverse(miss.closeness), miss.flaws.len()));
        let Some((branch, best)) = best else { return Self::default() };
        let mut result = best.clone();
        let Some(first) = best.flaws.first() else { return result };

        // Branches that part ways at one value are all offered, and none of them is the closest.
        let rivals: Vec<_> = all()
            .map(|(_, miss)| miss)
            .filter(|miss| miss.closeness == best.closeness)
            .filter(|miss| miss.flaws.first().is_some_and(|flaw| flaw.is_like(first)))
            .collect();
        let has_alternatives =
            matches!(first.reason, Reason::Mismatch | Reason::MissingMember | Reason::MissingItem);
        if has_alternatives && rivals.iter().any(|miss| miss.flaws[0].specs != first.specs) {
            let is_shared = |flaw: &Flaw<'a>| {
                rivals.iter().all(|miss| miss.flaws.iter().any(|other| other.is_like(flaw)))
            };
            result.flaws.retain(is_shared);
            result.flaws[0].specs =
                distinct(rivals.iter().flat_map(|miss| &miss.flaws[0].specs).copied());
        } else if best.closeness.same_type {
            result.flaws.iter_mut().for_each(|flaw| flaw.branches.extend(branch));
        }
        result
    }
}

/// In the order in which they are written.
pub(super) fn distinct(ids: impl Iterator<Item = Id>) -> Vec<Id> {
    let mut ids: Vec<_> = ids.collect();
    ids.sort_unstable();
    ids.dedup();
    ids
}
