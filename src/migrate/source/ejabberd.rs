//! ejabberd's records, and the text dump that `ejabberdctl dump` makes of them.

use super::MAX_RECORD;
use super::erlang::{self, Term};
use crate::input::{Decoded, Lines};
use crate::migrate::survey::{List, Place, Store, Survey};

/// None if the record has another shape than ejabberd gives it.
type Reader = fn(&[Term], Place<'_>, &mut Survey) -> Option<()>;

pub(super) const TABLES: [(&str, Reader); 6] = [
    ("passwd", account),
    ("roster", roster_item),
    ("privacy", privacy_lists),
    ("private_storage", private_storage),
    ("pubsub_item", pep_item),
    ("muc_room", room),
];

/// A record starts at the left edge, and its further lines are indented. So one that is damaged
/// costs no other, and those of other tables, such as messages, are never kept.
pub(super) fn read_dump(input: Decoded, survey: &mut Survey) {
    let file = input.name().to_owned();
    survey.begin(&file, "ejabberd's dump");
    let mut lines = Lines::new(input).with_limit(MAX_RECORD);
    let mut record = Record { text: Vec::new(), first_line: 0, last_line: 0, is_open: false };
    while let Some(line) = lines.next_bytes() {
        let (number, line) = match line {
            Ok((number, line)) => (number, line.trim_ascii_end()),
            Err(error) => {
                record.is_open = false;
                survey.faults.add(error);
                continue;
            }
        };
        if line.is_empty() || line.starts_with(b"%") {
            continue;
        }
        if line.starts_with(b"{") || !record.is_open {
            record.abandon_record(&file, survey);
            record.start(number, line);
        } else {
            record.extend(number, line);
        }
        if line.ends_with(b"}.") {
            record.finish(&file, survey);
        }
    }
    record.abandon_record(&file, survey);
}

/// Reads the `opts` of a room, which the SQL storage keeps as a term too.
pub(super) fn affiliations(
    room: &str,
    options: &Term,
    at: Place<'_>,
    survey: &mut Survey,
) -> Option<()> {
    for option in options.items() {
        if let [name, affiliations] = option.items()
            && name.is_atom("affiliations")
        {
            for affiliation in affiliations.items() {
                let member = address(affiliation.items().first()?)?;
                survey.entry(List::new(Store::Affiliation, room), &member, || at);
            }
        }
    }
    Some(())
}

struct Record {
    /// Empty if it is of a table that holds no addresses.
    text: Vec<u8>,
    first_line: u64,
    last_line: u64,
    is_open: bool,
}

impl Record {
    fn start(&mut self, number: u64, line: &[u8]) {
        (self.first_line, self.last_line, self.is_open) = (number, number, true);
        self.text.clear();
        let table =
            line.strip_prefix(b"{").and_then(|rest| rest.split(|&byte| byte == b',').next());
        let is_table =
            |name: &[u8]| name.iter().all(|byte| byte.is_ascii_alphanumeric() || *byte == b'_');
        let passed_over = table.is_some_and(|table| {
            is_table(table) && TABLES.iter().all(|(name, _)| name.as_bytes() != table)
        });
        if !passed_over {
            self.text.extend_from_slice(line);
        }
    }

    fn extend(&mut self, number: u64, line: &[u8]) {
        if !self.text.is_empty() && self.text.len() <= MAX_RECORD {
            self.text.extend((self.last_line..number).map(|_| b'\n'));
            self.text.extend_from_slice(line);
        }
        self.last_line = number;
    }

    fn abandon_record(&mut self, file: &str, survey: &mut Survey) {
        if std::mem::take(&mut self.is_open) {
            survey.fault(Place { file, line: self.last_line }, "a record is cut short");
        }
    }

    fn finish(&mut self, file: &str, survey: &mut Survey) {
        self.is_open = false;
        let place = Place { file, line: self.first_line };
        if self.text.is_empty() {
            return;
        }
        if self.text.len() > MAX_RECORD {
            let reason = format!("a record is longer than the limit of {MAX_RECORD} bytes");
            return survey.fault(place, reason);
        }
        match erlang::parse(&self.text) {
            Ok(terms) if terms.iter().all(|term| read(term, place, survey).is_some()) => {}
            Ok(_) => match str::from_utf8(&self.text) {
                Ok(_) => {
                    survey.fault(place, "this record does not have the fields that ejabberd writes")
                }
                Err(error) => {
                    survey.fault(place, crate::input::not_utf8(self.text[error.valid_up_to()]))
                }
            },
            Err(fault) => {
                survey.fault(Place { file, line: place.line + fault.lines_in }, fault.reason)
            }
        }
    }
}

fn read(record: &Term, at: Place<'_>, survey: &mut Survey) -> Option<()> {
    let (table, fields) = record.items().split_first()?;
    let reader = TABLES.iter().find(|(name, _)| table.is_atom(name));
    reader.map_or(Some(()), |(_, reader)| reader(fields, at, survey))
}

fn account(fields: &[Term], at: Place<'_>, survey: &mut Survey) -> Option<()> {
    let (user, host) = user_and_host(fields.first()?)?;
    survey.named(Store::Account, user, host, at);
    Some(())
}

fn roster_item(fields: &[Term], at: Place<'_>, survey: &mut Survey) -> Option<()> {
    let [_, owner, contact, _, subscription, ask, ..] = fields else { return None };
    let ((user, host), contact) = (user_and_host(owner)?, address(contact)?);
    let asks_us = ask.is_atom("in") || ask.is_atom("both");
    let is_hidden = ask.is_atom("in") && subscription.is_atom("none");
    roster_entry(&format!("{user}@{host}"), &contact, (asks_us, is_hidden), at, survey);
    survey.lists_at(host);
    Some(())
}

/// ejabberd keeps a stranger's request as a roster item that it hides from the user.
pub(super) fn roster_entry(
    owner: &str,
    contact: &str,
    (asks_us, is_hidden): (bool, bool),
    at: Place<'_>,
    survey: &mut Survey,
) {
    if asks_us {
        survey.entry(List::new(Store::Pending, owner), contact, || at);
    }
    if !is_hidden {
        survey.entry(List::new(Store::Roster, owner), contact, || at);
    }
}

fn privacy_lists(fields: &[Term], at: Place<'_>, survey: &mut Survey) -> Option<()> {
    let [owner, _, lists, ..] = fields else { return None };
    let owner = bare_address(owner)?;
    for list in lists.items() {
        let [name, items] = list.items() else { return None };
        for item in items.items() {
            let [_, kind, value, ..] = item.items() else { return None };
            if kind.is_atom("jid") {
                survey.entry(List::privacy(&owner, name.text()?), &address(value)?, || at);
            }
        }
    }
    Some(())
}

fn private_storage(fields: &[Term], at: Place<'_>, survey: &mut Survey) -> Option<()> {
    let [key, element, ..] = fields else { return None };
    bookmarks(&bare_address(key)?, "", element, at, survey)
}

fn pep_item(fields: &[Term], at: Place<'_>, survey: &mut Survey) -> Option<()> {
    let [key, .., creation, _, payload] = fields else { return None };
    // The node's owner is in another table, but nobody else publishes an account's bookmarks.
    for element in payload.items().iter().filter(|element| is_bookmarks(element)) {
        let owner = bare_address(creation.items().get(1)?)?;
        bookmarks(&owner, key.items().first()?.text()?, element, at, survey)?;
    }
    Some(())
}

fn room(fields: &[Term], at: Place<'_>, survey: &mut Survey) -> Option<()> {
    let [key, options, ..] = fields else { return None };
    let (name, host) = user_and_host(key)?;
    let room = survey.named(Store::Room, name, host, at);
    affiliations(&room, options, at, survey)
}

fn is_bookmarks(element: &Term) -> bool {
    let namespace = attribute(element, "xmlns").and_then(Term::text);
    namespace.is_some_and(|namespace| super::BOOKMARK_NODES.contains(&namespace))
}

fn bookmarks(
    owner: &str,
    item_id: &str,
    element: &Term,
    at: Place<'_>,
    survey: &mut Survey,
) -> Option<()> {
    let mut bookmark = |room: &str, conference: &Term| {
        if room.is_empty() {
            return;
        }
        survey.entry(List::new(Store::Bookmark, owner), room, || at);
        for nick in children(conference).filter(|child| is_named(child, "nick")) {
            let nick: String = children(nick)
                .filter_map(|data| match data.items() {
                    [_, text] => text.text(),
                    _ => None,
                })
                .collect();
            survey.nickname(owner, room, &nick, at);
        }
    };
    if is_named(element, "conference") {
        bookmark(item_id, element);
    } else if is_bookmarks(element) {
        for conference in children(element).filter(|child| is_named(child, "conference")) {
            bookmark(attribute(conference, "jid").map_or(Some(""), Term::text)?, conference);
        }
    }
    Some(())
}

/// An element is `{xmlel, Name, Attributes, Children}`.
fn is_named(element: &Term, name: &str) -> bool {
    matches!(element.items(), [_, found, _, _] if found.text() == Some(name))
}

fn attribute<'t>(element: &'t Term, name: &str) -> Option<&'t Term> {
    element.items().get(2)?.items().iter().find_map(|attribute| match attribute.items() {
        [key, value] if key.text() == Some(name) => Some(value),
        _ => None,
    })
}

fn children(element: &Term) -> impl Iterator<Item = &Term> {
    element.items().get(3).into_iter().flat_map(Term::items)
}

fn user_and_host(key: &Term) -> Option<(&str, &str)> {
    let [user, host, ..] = key.items() else { return None };
    Some((user.text()?, host.text()?))
}

fn bare_address(key: &Term) -> Option<String> {
    let (user, host) = user_and_host(key)?;
    Some(if user.is_empty() { host.to_owned() } else { format!("{user}@{host}") })
}

/// `{User, Host, Resource}`, where an empty part is absent.
fn address(parts: &Term) -> Option<String> {
    let (bare, resource) = (bare_address(parts)?, parts.items().get(2)?.text()?);
    Some(if resource.is_empty() { bare } else { format!("{bare}/{resource}") })
}
