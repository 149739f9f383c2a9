//! Matches ordered arrays by following every reading at once, so that nothing backtracks.
//!
//! Readings that reach the same state merge. For groups that include themselves, this is
//! Earley's algorithm.

use foldhash::{HashMap, HashSet};

use super::miss::{Flaw, Miss, Reason, distinct};
use super::{ENTRY_STEPS, Matcher, Result, all};
use crate::compile::{Automaton, State, StateId};
use crate::document::Value;
use crate::syntax::{Id, Repeat};

impl<'a> Matcher<'a> {
    pub(super) fn matches_ordered(
        &mut self,
        automaton: &Automaton,
        mut items: &'a [Value<'a>],
    ) -> Result<bool> {
        // Most arrays are some single items and then one repetition, which has only one reading.
        let mut state = automaton.start;
        while let State::Take { node, repeat, next } = automaton.states[state] {
            if let State::Accept = automaton.states[next] {
                return Ok(
                    repeat.allows(items.len()) && all(items, |item| self.matches(node, item))?
                );
            }
            match items.split_first() {
                _ if repeat != Repeat::ONCE => break,
                Some((item, rest)) if self.matches(node, item)? => (state, items) = (next, rest),
                _ => return Ok(false),
            }
        }
        let mut run = Run::start(automaton, state, self)?;
        for item in items {
            if !run.take(item, self)? {
                return Ok(false);
            }
        }
        Ok(run.accepts)
    }

    pub(super) fn explain_ordered(
        &mut self,
        id: Id,
        automaton: &Automaton,
        whole: &'a Value<'a>,
        items: &'a [Value<'a>],
    ) -> Result<Miss<'a>> {
        let mut miss = Miss::of_same_type();
        let mut run = Run::start(automaton, automaton.start, self)?;
        for item in items {
            if run.waiting.is_empty() || miss.is_full() {
                miss.add(Flaw::new(item, Reason::ExtraItem, id));
                return Ok(miss);
            }
            if run.take(item, self)? {
                miss.closeness.progress += usize::from(miss.flaws.is_empty());
                continue;
            }
            let wanted = distinct(run.waiting.iter().map(|reading| reading.node));
            miss.add_all(&self.explain_choice(&wanted, item)?);
            // Go on as if the item had matched, to find the faults after it.
            let readings = run.waiting.iter().map(Waiting::advanced).collect();
            run.advance(readings, self)?;
        }
        if !run.accepts && !run.waiting.is_empty() {
            let owed = run.waiting.iter().any(Waiting::is_owed);
            let wanted = run.waiting.iter().filter(|reading| reading.is_owed() || !owed);
            let specs = distinct(wanted.map(|reading| reading.node));
            miss.add(Flaw { specs, ..Flaw::new(whole, Reason::MissingItem, id) });
        }
        Ok(miss)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Reading {
    state: StateId,
    /// The items that the state has taken.
    count: usize,
    /// The position at which the innermost call began.
    origin: usize,
}

/// A reading that can take an item.
struct Waiting {
    reading: Reading,
    node: Id,
    repeat: Repeat,
}

impl Waiting {
    fn advanced(&self) -> Reading {
        let Repeat { min, max, step } = self.repeat;
        let count = self.reading.count + 1;
        // With no maximum, counts a step apart have the same future.
        let count = if max == Repeat::UNBOUNDED && count == min + step { min } else { count };
        Reading { count, ..self.reading }
    }

    fn is_owed(&self) -> bool {
        !self.repeat.allows(self.reading.count)
    }
}

struct Run<'r> {
    states: &'r [State],
    position: usize,
    waiting: Vec<Waiting>,
    accepts: bool,
    seen: HashSet<Reading>,
    /// Where to go on when a call returns, by its exit and origin.
    callers: HashMap<(StateId, usize), Vec<Reading>>,
}

impl<'r> Run<'r> {
    fn start(automaton: &'r Automaton, state: StateId, matcher: &mut Matcher<'_>) -> Result<Self> {
        let (waiting, seen, callers) = Default::default();
        let mut run =
            Self { states: &automaton.states, position: 0, waiting, accepts: false, seen, callers };
        run.advance(vec![Reading { state, count: 0, origin: 0 }], matcher)?;
        Ok(run)
    }

    /// Moves past `item` if some reading takes it.
    fn take<'a>(&mut self, item: &'a Value<'a>, matcher: &mut Matcher<'a>) -> Result<bool> {
        let mut readings = Vec::new();
        for waiting in &self.waiting {
            if matcher.matches(waiting.node, item)? {
                readings.push(waiting.advanced());
            }
        }
        if readings.is_empty() {
            return Ok(false);
        }
        self.advance(readings, matcher).map(|()| true)
    }

    /// Moves to the next position, and follows `pending` as far as they go without an item.
    fn advance(&mut self, mut pending: Vec<Reading>, matcher: &mut Matcher<'_>) -> Result<()> {
        self.position += 1;
        self.waiting.clear();
        self.seen.clear();
        self.accepts = false;
        while let Some(reading) = pending.pop() {
            matcher.spend(2)?;
            if !self.seen.insert(reading) {
                continue;
            }
            let go_to = |state| Reading { state, count: 0, origin: reading.origin };
            match self.states[reading.state] {
                State::Take { node, repeat, next } => {
                    if repeat.allows(reading.count) {
                        pending.push(go_to(next));
                    }
                    if reading.count < repeat.max {
                        self.waiting.push(Waiting { reading, node, repeat });
                    }
                }
                State::Split(ref targets) => pending.extend(targets.iter().copied().map(go_to)),
                State::Call { entry, exit, next } => {
                    matcher.spend(ENTRY_STEPS)?;
                    let inside = |state| Reading { state, count: 0, origin: self.position };
                    self.callers.entry((exit, self.position)).or_default().push(go_to(next));
                    pending.push(inside(entry));
                    // The group may have matched no items here already.
                    if self.seen.contains(&inside(exit)) {
                        pending.push(go_to(next));
                    }
                }
                State::Return => {
                    pending.extend(
                        self.callers.get(&(reading.state, reading.origin)).into_iter().flatten(),
                    );
                }
                State::Accept => self.accepts = true,
            }
        }
        Ok(())
    }
}
