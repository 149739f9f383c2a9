//! Unordered arrays (section 6.14.2), as places for items and a rule for how many each takes.

use super::Compiler;
use crate::error::Result;
use crate::syntax::{Id, List, Repeat};

/// How many values and groups an unordered array may name.
const MAX_TERMS: usize = 256;

#[derive(Debug)]
pub(crate) struct Bag {
    /// For each place, the node that its items match.
    pub places: Vec<Id>,
    pub term: Term,
}

#[derive(Debug)]
pub(crate) enum Term {
    /// An index into [`Bag::places`].
    Place(usize),
    All(Vec<(Term, Repeat)>),
    Any(Vec<(Term, Repeat)>),
}

struct Draft {
    array: Id,
    places: Vec<Id>,
    terms: usize,
}

impl Compiler<'_> {
    pub(super) fn bag(&mut self, array: Id, list: &List) -> Result<Bag> {
        let mut draft = Draft { array, places: Vec::new(), terms: 0 };
        let term = self.term(list, &mut draft)?;
        Ok(Bag { places: draft.places, term })
    }

    fn term(&mut self, list: &List, draft: &mut Draft) -> Result<Term> {
        let mut terms = Vec::new();
        for &(id, repeat) in &list.items {
            self.count_part(draft.array)?;
            draft.terms += 1;
            if draft.terms > MAX_TERMS {
                let message = format!("an unordered array may name at most {MAX_TERMS} items");
                return Err(self.problem(draft.array, message));
            }
            let term = match self.run(id)? {
                Some((group, _)) if self.open.contains(&group) => {
                    return Err(
                        self.problem(id, "in an unordered array a group cannot include itself")
                    );
                }
                Some((group, list)) => self.within(group, |compiler| compiler.term(list, draft))?,
                None => {
                    draft.places.push(self.value(id)?);
                    Term::Place(draft.places.len() - 1)
                }
            };
            terms.push((term, repeat));
        }
        Ok(if list.is_choice { Term::Any(terms) } else { Term::All(terms) })
    }
}
