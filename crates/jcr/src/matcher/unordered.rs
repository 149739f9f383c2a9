//! Matches unordered arrays: one matches if some order of its items would.
//!
//! Given the least and most items of each place, sharing the items out is a flow problem. Only
//! steps and groups need a search for those numbers, and the limit on steps bounds it.

use std::collections::BTreeMap;

use super::miss::{Flaw, Miss, Reason, distinct};
use super::{Matcher, Result};
use crate::compile::{Bag, Term};
use crate::document::Value;
use crate::syntax::{Id, Repeat};

impl<'a> Matcher<'a> {
    pub(super) fn matches_unordered(&mut self, bag: &Bag, items: &'a [Value<'a>]) -> Result<bool> {
        let mut classes = BTreeMap::<_, usize>::new();
        let mut candidates = vec![0; bag.places.len()];
        for item in items {
            let places = self.places_for(bag, item)?;
            if places.is_empty() {
                return Ok(false);
            }
            places.iter().for_each(|&place| candidates[place] += 1);
            *classes.entry(places).or_default() += 1;
        }
        let classes = classes.into_iter().map(|(places, size)| Class { places, size }).collect();
        let quotas = vec![(0, 0); bag.places.len()];
        let mut search = Search { matcher: self, classes, candidates, quotas, items: items.len() };
        search.enter(&bag.term, 1, &[])
    }

    fn places_for(&mut self, bag: &Bag, item: &'a Value<'a>) -> Result<Vec<usize>> {
        let mut places = Vec::new();
        for (place, &node) in bag.places.iter().enumerate() {
            if self.matches(node, item)? {
                places.push(place);
            }
        }
        Ok(places)
    }

    pub(super) fn explain_unordered(
        &mut self,
        id: Id,
        bag: &Bag,
        whole: &'a Value<'a>,
        items: &'a [Value<'a>],
    ) -> Result<Miss<'a>> {
        let mut miss = Miss::of_same_type();
        let mut candidates = vec![0; bag.places.len()];
        let nodes = distinct(bag.places.iter().copied());
        for item in items {
            let places = self.places_for(bag, item)?;
            places.iter().for_each(|&place| candidates[place] += 1);
            miss.closeness.progress += usize::from(!places.is_empty());
            if places.is_empty() && !miss.is_full() {
                miss.add_all(&self.explain_choice(&nodes, item)?);
            }
        }
        if let (Term::All(terms), true) = (&bag.term, miss.flaws.is_empty()) {
            for (term, repeat) in terms {
                if let Term::Place(place) = *term
                    && candidates[place] < repeat.min
                {
                    miss.add(Flaw::new(whole, Reason::MissingItem, bag.places[place]));
                }
            }
        }
        if miss.flaws.is_empty() {
            miss.add(Flaw::new(whole, Reason::ItemCounts, id));
        }
        Ok(miss)
    }
}

/// The items that fit exactly the same places.
struct Class {
    places: Vec<usize>,
    size: usize,
}

/// Terms whose counts are still open, and how often the group around them occurs.
#[derive(Clone, Copy)]
enum Task<'t> {
    Each(&'t [(Term, Repeat)], usize),
    Among(&'t [(Term, Repeat)], usize),
}

struct Search<'m, 'a> {
    matcher: &'m mut Matcher<'a>,
    classes: Vec<Class>,
    /// For each place, how many items fit it.
    candidates: Vec<usize>,
    /// For each place, the least and the most items that it takes.
    quotas: Vec<(usize, usize)>,
    items: usize,
}

impl Search<'_, '_> {
    /// Whether the items can be shared out with `term` occurring `times` times, and `later` too.
    fn enter<'t>(&mut self, term: &'t Term, times: usize, later: &[Task<'t>]) -> Result<bool> {
        match term {
            Term::Place(place) => self.with_quota(*place, (times, times), later),
            Term::All(terms) => self.resume(&[later, &[Task::Each(terms, times)]].concat()),
            Term::Any(terms) => self.resume(&[later, &[Task::Among(terms, times)]].concat()),
        }
    }

    fn resume(&mut self, tasks: &[Task<'_>]) -> Result<bool> {
        self.matcher.spend(8 + tasks.len())?;
        let Some((&task, later)) = tasks.split_last() else { return self.share_out() };
        match task {
            Task::Each([], _) | Task::Each(_, 0) | Task::Among(_, 0) => self.resume(later),
            Task::Among([], _) => Ok(false),
            Task::Each([first, rest @ ..], times) => {
                self.repeat(first, times, &[later, &[Task::Each(rest, times)]].concat())
            }
            Task::Among([first, rest @ ..], times) => {
                let least = if rest.is_empty() { times } else { 0 };
                for share in least..=times {
                    if self.repeat(
                        first,
                        share,
                        &[later, &[Task::Among(rest, times - share)]].concat(),
                    )? {
                        return Ok(true);
                    }
                }
                Ok(false)
            }
        }
    }

    /// Tries each total that `times` occurrences of a repeated term can have.
    fn repeat<'t>(
        &mut self,
        (term, repeat): &'t (Term, Repeat),
        times: usize,
        later: &[Task<'t>],
    ) -> Result<bool> {
        self.matcher.spend(8)?;
        let largest = repeat.max - (repeat.max - repeat.min) % repeat.step;
        let (min, max) = (repeat.min.saturating_mul(times), largest.saturating_mul(times));
        if let (Term::Place(place), 1) = (term, repeat.step) {
            return self.with_quota(*place, (min, max), later);
        }
        // Occurrences beyond the number of items could only be empty ones.
        let useful = max.min(min.max(self.items + repeat.step));
        for total in (min..=useful).step_by(repeat.step) {
            if self.enter(term, total, later)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn with_quota(
        &mut self,
        place: usize,
        quota: (usize, usize),
        later: &[Task<'_>],
    ) -> Result<bool> {
        self.matcher.spend(1)?;
        if quota.0 > self.candidates[place] {
            return Ok(false);
        }
        self.quotas[place] = quota;
        let found = self.resume(later);
        self.quotas[place] = (0, 0);
        found
    }

    fn share_out(&mut self) -> Result<bool> {
        let places = self.quotas.len();
        self.matcher.spend(places)?;
        let least: Vec<_> = self.quotas.iter().map(|&(min, _)| min).collect();
        let most = self.quotas.iter().zip(&self.candidates).map(|(&(_, max), &fit)| max.min(fit));
        let most: Vec<_> = most.collect();
        if !(least.iter().sum()..=most.iter().sum()).contains(&self.items) {
            return Ok(false);
        }
        self.matcher.spend(8 * places * self.classes.len())?;
        let mut flow = Flow {
            classes: &self.classes,
            unplaced: self.classes.iter().map(|class| class.size).collect(),
            held: vec![vec![0; self.classes.len()]; places],
            room: least.clone(),
        };
        // Moving items on never empties a place, so the minimums stay met while the rest go in.
        flow.fill(self.matcher)?;
        if flow.room.iter().any(|&room| room > 0) {
            return Ok(false);
        }
        flow.room = most.iter().zip(least).map(|(most, least)| most - least).collect();
        flow.fill(self.matcher)?;
        Ok(flow.unplaced.iter().all(|&left| left == 0))
    }
}

struct Flow<'c> {
    classes: &'c [Class],
    /// By class.
    unplaced: Vec<usize>,
    /// By place, then by class.
    held: Vec<Vec<usize>>,
    /// By place.
    room: Vec<usize>,
}

impl Flow<'_> {
    fn fill(&mut self, matcher: &mut Matcher<'_>) -> Result<()> {
        for class in 0..self.classes.len() {
            while self.unplaced[class] > 0 {
                let mut visited = vec![false; self.room.len()];
                match self.place(class, self.unplaced[class], &mut visited, matcher)? {
                    0 => break,
                    placed => self.unplaced[class] -= placed,
                }
            }
        }
        Ok(())
    }

    /// Places up to `wanted` items of a class, moving others on to make room. Says how many.
    fn place(
        &mut self,
        class: usize,
        wanted: usize,
        visited: &mut [bool],
        matcher: &mut Matcher<'_>,
    ) -> Result<usize> {
        matcher.spend(self.classes[class].places.len())?;
        for &place in &self.classes[class].places {
            if std::mem::replace(&mut visited[place], true) {
                continue;
            }
            matcher.spend(self.classes.len())?;
            let mut placed = wanted.min(self.room[place]);
            self.room[place] -= placed;
            for other in 0..self.classes.len() {
                if placed == 0 && self.held[place][other] > 0 {
                    placed =
                        self.place(other, wanted.min(self.held[place][other]), visited, matcher)?;
                    self.held[place][other] -= placed;
                }
            }
            if placed > 0 {
                self.held[place][class] += placed;
                return Ok(placed);
            }
        }
        Ok(0)
    }
}
