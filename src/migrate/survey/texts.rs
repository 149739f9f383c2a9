//! Strings stored once and named by number, so that a million accounts take little memory.

use std::hash::BuildHasher;
use std::ops::Index;

use hashbrown::HashTable;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(in crate::migrate) struct Id(u32);

impl Id {
    /// Ids count up from 0.
    pub(in crate::migrate) fn number(self) -> usize {
        self.0 as usize
    }
}

#[derive(Default)]
pub(in crate::migrate) struct Texts {
    joined: String,
    ends: Vec<usize>,
    /// With half of its hash beside each id, growing the table reads no text.
    table: HashTable<(Id, u32)>,
    hasher: foldhash::fast::RandomState,
}

impl Texts {
    pub(in crate::migrate) fn add(&mut self, text: &str) -> Id {
        let half = self.half_hash(text);
        if let Some(id) = self.find_hashed(text, half) {
            return id;
        }
        let id = Id(self.ends.len() as u32);
        self.joined.push_str(text);
        self.ends.push(self.joined.len());
        self.table.insert_unique(doubled(half), (id, half), |&(_, half)| doubled(half));
        id
    }

    pub(in crate::migrate) fn find(&self, text: &str) -> Option<Id> {
        self.find_hashed(text, self.half_hash(text))
    }

    /// In the order of their ids.
    pub(in crate::migrate) fn iter(&self) -> impl Iterator<Item = &str> {
        (0..self.ends.len() as u32).map(|number| &self[Id(number)])
    }

    fn find_hashed(&self, text: &str, half: u32) -> Option<Id> {
        let same = |&(id, other): &(Id, u32)| other == half && self[id] == *text;
        self.table.find(doubled(half), same).map(|&(id, _)| id)
    }

    fn half_hash(&self, text: &str) -> u32 {
        (self.hasher.hash_one(text) >> 32) as u32
    }
}

impl Index<Id> for Texts {
    type Output = str;

    fn index(&self, id: Id) -> &str {
        let start = id.number().checked_sub(1).map_or(0, |previous| self.ends[previous]);
        &self.joined[start..self.ends[id.number()]]
    }
}

fn doubled(half: u32) -> u64 {
    u64::from(half) << 32 | u64::from(half)
}
