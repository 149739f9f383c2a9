//! Names that a database's collation takes for one.

use super::lookalikes::collide;
use crate::migrate::survey::{Entry, Survey};

/// Groups of accounts and local contacts. Each has an account, whose data the others would reach.
pub(super) fn merged(survey: &mut Survey) -> Vec<Vec<Entry>> {
    let Some(collation) = &survey.collation else { return Vec::new() };
    let others = survey.absent_contacts.iter().filter(|entry| !survey.is_own(entry.address));
    let suspects = survey.suspects.iter().filter(|entry| {
        entry.store == crate::data::Store::Roster
            && !survey.is_own(entry.address)
            && survey.is_host(survey.parts(entry.address).domain)
    });
    let entries = Vec::from_iter(survey.accounts().chain(others).chain(suspects));
    let names = entries.iter().map(|entry| survey.parts(entry.address).local.unwrap_or_default());
    let keys = match collation.keys(&Vec::from_iter(names)) {
        Ok(keys) => keys,
        Err(message) => {
            survey.faults.add(message);
            return Vec::new();
        }
    };
    let mut keyed = Vec::from_iter(keys.into_iter().zip(entries));
    let key = |&(key, entry): &(u64, &Entry)| (key, survey.parts(entry.address).domain);
    keyed.sort_unstable_by_key(|member| (key(member), member.1.address));
    keyed.dedup_by_key(|(_, entry)| entry.address);
    let groups = keyed.chunk_by(|a, b| key(a) == key(b)).filter(|group| {
        group.windows(2).any(|pair| !collide(survey, pair[0].1.address, pair[1].1.address))
            && group.iter().any(|(_, entry)| survey.is_account(entry.address))
    });
    groups.map(|group| group.iter().map(|&(_, &entry)| entry).collect()).collect()
}
