//! Finds a rule that can only loop: one that no finite document could match.

use super::error::{Problem, Result};
use super::link::Linked;
use super::syntax::{Id, Kind, Tree};

pub(super) fn check(linked: &Linked) -> Result<()> {
    let tree = &linked.tree;
    let ends = can_end(tree);
    let Some(mut id) = ends.iter().position(|ends| !ends) else { return Ok(()) };

    // That one may only lead to the loop. Follow it until it comes round.
    let mut seen = vec![false; ends.len()];
    let mut closing = id;
    while !std::mem::replace(&mut seen[id], true) {
        closing = id;
        id = needs(&tree[id].kind).0.into_iter().find(|&part| !ends[part]).unwrap_or(id);
    }
    if !matches!(tree[closing].kind, Kind::Reference(_)) {
        closing = id;
    }
    let name = linked.name_of_rule_with(id).unwrap_or_default();
    let help = "give it a way to end, with `?`, `*` or a choice".to_owned();
    Err(Problem::new(tree[closing].span, format!("the rule `${name}` can only loop")).help(help))
}

/// Spreads "this can end" upwards from the primitives, in linear time.
fn can_end(tree: &Tree) -> Vec<bool> {
    let mut waiting_for = Vec::new();
    let mut dependants = vec![Vec::new(); tree.specs.len()];
    for (id, spec) in tree.specs.iter().enumerate() {
        let (parts, count) = needs(&spec.kind);
        parts.into_iter().for_each(|part| dependants[part].push(id));
        waiting_for.push(count);
    }
    let mut ready: Vec<_> = (0..waiting_for.len()).filter(|&id| waiting_for[id] == 0).collect();
    while let Some(id) = ready.pop() {
        for &dependant in &dependants[id] {
            if waiting_for[dependant] == 1 {
                ready.push(dependant);
            }
            waiting_for[dependant] = waiting_for[dependant].saturating_sub(1);
        }
    }
    waiting_for.into_iter().map(|count| count == 0).collect()
}

/// The parts of a specification that it cannot skip, and how many of them must be able to end.
fn needs(kind: &Kind) -> (Vec<Id>, usize) {
    match kind {
        Kind::Primitive(_) | Kind::Not(_) | Kind::Blank => (Vec::new(), 0),
        Kind::Member(_, part) | Kind::Unordered(part) | Kind::Reference(part) => (vec![*part], 1),
        Kind::Object(list) | Kind::Array(list) | Kind::Group(list) => {
            let required = list.items.iter().filter(|(_, repeat)| repeat.min > 0);
            let parts: Vec<_> = required.map(|&(id, _)| id).collect();
            let count = match list.is_choice {
                true => usize::from(!parts.is_empty() && parts.len() == list.items.len()),
                false => parts.len(),
            };
            (parts, count)
        }
    }
}
