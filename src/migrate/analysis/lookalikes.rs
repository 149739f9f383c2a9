//! Accounts of one host that can be mistaken for each other, by the test that registration uses.

use std::hash::BuildHasher;
use std::sync::LazyLock;

use foldhash::quality::FixedState;

use crate::address::{Split, lookalike};
use crate::data::Store;
use crate::migrate::survey::{Entry, Id, Survey};

/// The shape of every account and room, with its index in [`Survey::own`], in order.
pub(super) struct Shapes(Vec<(u64, u32)>);

impl Shapes {
    pub(super) fn new(survey: &Survey) -> Self {
        let mut skeleton = String::new();
        let mut shape_of = |own: Id| {
            let enforced = survey.is_suspect(own).then(|| survey.reading(own).enforced.ok());
            match &enforced {
                Some(Some(jid)) => shape_with(Split::new(jid.as_str()), &mut skeleton),
                _ => shape_with(survey.parts(own), &mut skeleton),
            }
        };
        let mut shapes: Vec<_> =
            survey.own.iter().map(|own| shape_of(own.address)).zip(0..).collect();
        shapes.sort_unstable();
        Self(shapes)
    }

    /// Groups of accounts with one shape. Those that only collide are not among them.
    pub(super) fn lookalikes(&self, survey: &Survey) -> Vec<Vec<Entry>> {
        let shared = self.0.chunk_by(|a, b| a.0 == b.0).filter(|group| group.len() > 1);
        let accounts = shared.map(|group| {
            let entries = group.iter().map(|&(_, index)| survey.own[index as usize]);
            entries.filter(|entry| entry.store == Store::Account).collect::<Vec<_>>()
        });
        let differ = |pair: &[Entry]| !collide(survey, pair[0].address, pair[1].address);
        accounts.filter(|group| group.windows(2).any(differ)).collect()
    }

    /// The accounts and rooms that have this shape.
    pub(super) fn holders(&self, survey: &Survey, shape: u64) -> impl Iterator<Item = Id> {
        let from = self.0.partition_point(|&(other, _)| other < shape);
        let same = self.0[from..].iter().take_while(move |&&(other, _)| other == shape);
        same.map(|&(_, index)| survey.own[index as usize].address)
    }
}

/// A hash that equal and confusable addresses share.
pub(crate) fn shape(address: &str) -> u64 {
    shape_with(Split::new(address), &mut String::new())
}

/// So that the few that a finding names are found at once, however many others collide.
pub(super) fn put_distinct_first(survey: &Survey, group: &mut [Id]) {
    let mut seen = foldhash::HashSet::default();
    let is_repeat = |&id: &Id| {
        survey.reading(id).enforced.is_ok_and(|jid| !seen.insert(jid.as_str().to_owned()))
    };
    group.sort_by_cached_key(is_repeat);
}

pub(super) fn collide(survey: &Survey, first: Id, second: Id) -> bool {
    let enforced = |address| survey.reading(address).enforced.ok();
    first == second || enforced(first).is_some_and(|jid| Some(jid) == enforced(second))
}

fn shape_with(address: Split<'_>, skeleton: &mut String) -> u64 {
    write_skeleton(address.local.unwrap_or_default(), skeleton);
    FixedState::default().hash_one((skeleton, address.domain, address.resource))
}

/// In ASCII no character's skeleton depends on its neighbours, so a table does the work.
fn write_skeleton(name: &str, skeleton: &mut String) {
    static ASCII: LazyLock<Vec<String>> = LazyLock::new(|| {
        ('\0'..='\x7F').map(|c| lookalike::caseless_skeleton(&c.to_string())).collect()
    });
    if !name.is_ascii() {
        *skeleton = lookalike::caseless_skeleton(name);
        return;
    }
    skeleton.clear();
    for byte in name.bytes() {
        match ASCII[usize::from(byte)].as_bytes() {
            &[single] => skeleton.push(char::from(single)),
            _ => skeleton.push_str(&ASCII[usize::from(byte)]),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_gives_the_skeleton_of_every_ascii_pair() {
        let mut skeleton = String::new();
        for first in ' '..='~' {
            for name in (' '..='~').map(|second| String::from_iter([first, second])) {
                write_skeleton(&name, &mut skeleton);
                assert_eq!(skeleton, lookalike::caseless_skeleton(&name), "{name}");
            }
        }
    }
}
