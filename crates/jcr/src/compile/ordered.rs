//! Ordered arrays (section 6.14.1), as automata whose symbols are values.

use super::Compiler;
use crate::error::Result;
use crate::syntax::{Id, List, Repeat};

pub(crate) type StateId = usize;

#[derive(Debug)]
pub(crate) struct Automaton {
    pub states: Vec<State>,
    pub start: StateId,
}

impl Automaton {
    /// The node that the first item must match, if there is just one.
    pub fn first(&self) -> Option<Id> {
        match self.states[self.start] {
            State::Take { node, repeat, .. } if repeat.min > 0 => Some(node),
            _ => None,
        }
    }
}

#[derive(Debug)]
pub(crate) enum State {
    /// Takes items that match `node`.
    Take {
        node: Id,
        repeat: Repeat,
        next: StateId,
    },
    Split(Vec<StateId>),
    /// Runs a group that includes itself, and so cannot be written out.
    Call {
        entry: StateId,
        exit: StateId,
        next: StateId,
    },
    Return,
    Accept,
}

/// An automaton under construction. It is built from its end: each part is given what follows it.
struct Draft<'a> {
    array: Id,
    states: Vec<State>,
    routines: Vec<Routine<'a>>,
}

#[derive(Clone, Copy)]
struct Routine<'a> {
    group: Id,
    list: &'a List,
    entry: StateId,
    exit: StateId,
}

impl<'a> Draft<'a> {
    fn add(&mut self, state: State) -> StateId {
        self.states.push(state);
        self.states.len() - 1
    }

    fn call(&mut self, group: Id, list: &'a List, next: StateId) -> StateId {
        let known = self.routines.iter().find(|routine| routine.group == group).copied();
        let Routine { entry, exit, .. } = known.unwrap_or_else(|| {
            let (entry, exit) = (self.add(State::Split(Vec::new())), self.add(State::Return));
            self.routines.push(Routine { group, list, entry, exit });
            Routine { group, list, entry, exit }
        });
        // A group that ends with itself is a loop, which takes linear time where a call would not.
        if next == exit { entry } else { self.add(State::Call { entry, exit, next }) }
    }
}

impl<'a> Compiler<'a> {
    pub(super) fn automaton(&mut self, array: Id, list: &'a List) -> Result<Automaton> {
        let mut draft = Draft { array, states: Vec::new(), routines: Vec::new() };
        let accept = draft.add(State::Accept);
        let start = self.items(list, accept, &mut draft)?;
        let mut built = 0;
        while let Some(&Routine { group, list, entry, exit }) = draft.routines.get(built) {
            let body = self.within(group, |compiler| compiler.items(list, exit, &mut draft))?;
            draft.states[entry] = State::Split(vec![body]);
            built += 1;
        }
        Ok(Automaton { states: draft.states, start })
    }

    fn items(&mut self, list: &'a List, next: StateId, draft: &mut Draft<'a>) -> Result<StateId> {
        let mut items = list.items.iter();
        if !list.is_choice {
            return items.try_rfold(next, |next, &(id, repeat)| self.item(id, repeat, next, draft));
        }
        let starts = items.map(|&(id, repeat)| self.item(id, repeat, next, draft));
        let split = State::Split(starts.collect::<Result<_>>()?);
        Ok(draft.add(split))
    }

    fn item(
        &mut self,
        id: Id,
        repeat: Repeat,
        next: StateId,
        draft: &mut Draft<'a>,
    ) -> Result<StateId> {
        self.count_part(draft.array)?;
        let Some(run) = self.run(id)? else {
            return Ok(draft.add(State::Take { node: self.value(id)?, repeat, next }));
        };
        let mut beyond_min = next;
        if repeat.max == Repeat::UNBOUNDED {
            beyond_min = draft.add(State::Split(Vec::new()));
            let again = self.copies(run, repeat.step, beyond_min, draft)?;
            draft.states[beyond_min] = State::Split(vec![again, next]);
        } else {
            for _ in 0..(repeat.max - repeat.min) / repeat.step {
                let more = self.copies(run, repeat.step, beyond_min, draft)?;
                beyond_min = draft.add(State::Split(vec![more, next]));
            }
        }
        self.copies(run, repeat.min, beyond_min, draft)
    }

    fn copies(
        &mut self,
        (group, list): (Id, &'a List),
        count: usize,
        next: StateId,
        draft: &mut Draft<'a>,
    ) -> Result<StateId> {
        (0..count).try_fold(next, |next, _| {
            self.count_part(draft.array)?;
            if self.open.contains(&group) {
                return Ok(draft.call(group, list, next));
            }
            self.within(group, |compiler| compiler.items(list, next, draft))
        })
    }
}
