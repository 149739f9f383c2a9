//! What the survey makes of each thing that a reader finds.

use std::rc::Rc;

use super::{Source, Survey};
use crate::address::legacy::{self, Unassigned};
use crate::address::{Localpart, Resourcepart, Split};
use crate::data::format::At;
use crate::data::{Collation, Content, Holder, List, Store, Visitor};

/// Notes past this many are dropped.
const MAX_NOTES: usize = 100;

impl Visitor for Survey {
    fn begin(&mut self, name: &str, format: &'static str) {
        self.sources.push(Source::new(name, format));
    }

    fn store(&mut self, name: &str, content: Content, is_read: bool) {
        if let Some(source) = self.sources.last_mut().filter(|_| !is_read) {
            source.pass_over(name, content);
        }
    }

    fn holder(&mut self, holder: Holder, name: &str, host: &str, at: At<'_>) -> Option<&str> {
        let store = match holder {
            Holder::Account => Some(Store::Account),
            Holder::Room => Some(Store::Room),
            Holder::User if !self.hosts.contains(host) && !name.is_empty() => None,
            Holder::User | Holder::Any => return None,
        };
        let id = self.texts.add(&[name, "@", host].concat());
        if name.contains(['@', '/'])
            && let Err(error) = Localpart::parse(name)
        {
            self.part_faults.insert(id, error);
        }
        if store == Some(Store::Account) && !self.hosts.contains(host) {
            self.hosts.insert(host.to_owned());
        }
        match store {
            Some(store) => self.own_name(store, id, at),
            None => self.user(id, at),
        }
        None
    }

    #[inline]
    fn entry(&mut self, list: List<'_>, address: &str, at: At<'_>) -> Option<&str> {
        let list = match list.store {
            Store::Reference => return None,
            Store::Pubsub | Store::Archive
                if Split::bare(address) == list.owner && self.screen.passes_resource(address) =>
            {
                return None;
            }
            // ejabberd gives only the node's number. An account has a state in each of its PEP nodes.
            Store::Pubsub if list.owner.is_empty() && self.find_own(address).is_some() => {
                return None;
            }
            Store::Pubsub if list.owner.is_empty() => List { name: None, ..list },
            _ => list,
        };
        self.count(list.store, address);
        if self.screen.passes(address) {
            self.sound_entry(list, address, at);
        } else if list.store.is_history() && !self.screen.passes(Split::bare(address)) {
            // Each of a sender's resources would be a finding of its own.
            self.keep(list, Split::bare(address), at);
            if !self.screen.passes_resource(address) {
                self.keep(list, address, at);
            }
        } else {
            self.keep(list, address, at);
        }
        None
    }

    /// Only a refusal of the nickname itself matters.
    fn nickname(&mut self, list: List<'_>, room: &str, nickname: &str, at: At<'_>) {
        // ejabberd's registration is counted with its address, and Prosody's has none to judge.
        if list.store == Store::Registration && !self.is_ejabberds() {
            self.count(list.store, "");
        }
        match Resourcepart::parse_with(nickname, self.exceptions) {
            _ if nickname.is_empty() => {}
            Ok(_) => {
                self.refused_legal_nicknames +=
                    u64::from(legacy::resourceprep(nickname, Unassigned::Refuse).is_err())
            }
            Err(error) => {
                let address = self.keep(list, &[room, "/", nickname].concat(), at);
                self.part_faults.insert(address, error);
            }
        }
    }

    fn close_lists(&mut self) {
        self.find_sound_twins();
    }

    fn collation(&mut self, collation: Rc<dyn Collation>) {
        self.collation = Some(collation);
    }

    fn fault(&mut self, message: String) {
        self.faults.add(message);
    }

    fn note(&mut self, note: String) {
        if self.notes.len() < MAX_NOTES && !self.notes.contains(&note) {
            self.notes.push(note);
        }
    }
}

impl Survey {
    #[inline]
    fn sound_entry(&mut self, list: List<'_>, address: &str, at: At<'_>) {
        if super::can_collide(list.store) {
            self.open_entries.push(super::hash_of(list, address));
        }
        if self.collation.is_some()
            && list.store == Store::Roster
            && self.texts.find(address).is_none()
            && self.hosts.contains(Split::new(address).domain)
        {
            let entry = self.new_entry(list, address, at);
            self.absent_contacts.push(entry);
        }
    }
}
