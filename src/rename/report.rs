//! What a rename did or would do, for a terminal.

use std::io::{self, Write};
use std::path::PathBuf;

use super::destination::{CONTACTS, beside};
use super::rewrite::Changes;
use super::steps::Steps;
use crate::data::Content;
use crate::text::{counted, grouped, visible};

/// The most renames that are listed.
const MAX_MOVES: usize = 50;

pub(crate) struct Report {
    pub(super) moves: Vec<[String; 2]>,
    pub(super) has_users: bool,
    pub(super) has_rooms: bool,
    pub(super) changes: Changes,
    pub(super) steps: Steps,
    pub(crate) warnings: Vec<String>,
    pub(super) out: Option<PathBuf>,
}

impl Report {
    pub(crate) fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let total =
            counted(self.changes.stores.iter().map(|store| store.2).sum(), "stored address");
        match &self.out {
            Some(path) => writeln!(
                out,
                "Wrote {}, in which {total} changed.",
                visible(&path.to_string_lossy())
            )?,
            None => writeln!(out, "Nothing was written. With --out, {total} would change.")?,
        }
        let mut section = |title: &str, lines: Vec<String>| {
            if !lines.is_empty() {
                writeln!(out, "\n{title}")?;
            }
            lines.iter().try_for_each(|line| writeln!(out, "  {}", visible(line)))
        };
        section("Renames", self.renames())?;
        section("Changes, by store", self.stores())?;
        section("Where an old name is left", self.leftovers())?;
        section("Copied without being read", self.changes.skipped.lines().collect())?;
        section(
            "Remote contacts, who know only the old address. They stay in the roster, without a subscription",
            self.contacts(),
        )?;
        section("In the server's configuration", self.steps.configuration.clone())?;
        section("What users will see", self.for_users())?;
        section("To put the result in place", self.steps.forward.clone())?;
        section("To go back", self.steps.back.clone())
    }

    fn renames(&self) -> Vec<String> {
        let listed = self.moves.iter().take(MAX_MOVES).map(|[old, new]| format!("{old} -> {new}"));
        let rest = self.moves.len().checked_sub(MAX_MOVES).filter(|&rest| rest > 0);
        let has_domains = self.moves.iter().filter(|[old, _]| !old.contains('@')).count() > 1;
        let hint = has_domains
            .then(|| "(to keep a subdomain where it is, add --map SUBDOMAIN=SUBDOMAIN)".to_owned());
        listed
            .chain(rest.map(|rest| format!("and {} more", grouped(rest as u64))))
            .chain(hint)
            .collect()
    }

    fn stores(&self) -> Vec<String> {
        let mut stores = Vec::from_iter(self.changes.stores.iter().filter(|store| store.2 > 0));
        stores.sort();
        let width = stores.iter().map(|store| grouped(store.2).len()).max().unwrap_or(0);
        let line = |(name, content, count): &(String, Content, u64)| {
            let remark = match content {
                Content::Unknown => {
                    " (not known to jidgate: each record is under its owner's new name, and is otherwise as it was)"
                }
                Content::Tokens => " (these tokens stop working)",
                _ => "",
            };
            format!("{:>width$} {name}{remark}", grouped(*count))
        };
        stores.into_iter().map(line).collect()
    }

    fn leftovers(&self) -> Vec<String> {
        let mut lines = Vec::new();
        for (store, leftover) in &self.changes.leftovers {
            let why = match leftover.content {
                Content::Unknown => "jidgate does not know it, and copied it whole",
                Content::Tokens => "tokens and invitations are bound to the old address",
                _ => {
                    "not in an address slot, but in text such as a message, a note or a contact's name"
                }
            };
            lines.push(format!("{store}, {}: {why}", counted(leftover.count, "time")));
            lines.extend(leftover.first_places.iter().map(|place| format!("  {place}")));
        }
        lines.extend((lines.is_empty() && !self.moves.is_empty()).then(|| "nowhere".to_owned()));
        lines
    }

    fn contacts(&self) -> Vec<String> {
        let contacts = &self.changes.contacts;
        let listed = contacts
            .first
            .iter()
            .map(|(account, theirs)| format!("{account}: {}", theirs.join(", ")));
        let file = self.out.as_ref().map_or("a file beside the result".into(), |out| {
            beside(out, CONTACTS).display().to_string()
        });
        let all = (contacts.count > 0)
            .then(|| format!("{} in all, listed in {file}", counted(contacts.count, "contact")));
        listed.chain(all).collect()
    }

    fn for_users(&self) -> Vec<String> {
        let has_domain = self.moves.iter().any(|[old, _]| !old.contains('@'));
        let lines = [
            (
                self.has_users,
                "A renamed user adds the new address to each client as a new account, with the same password. Saved login tokens stop working.",
            ),
            (
                self.has_users,
                "That user has to ask remote contacts for a subscription again, and has lost the affiliations in remote rooms.",
            ),
            (
                self.has_users,
                "Local contacts get the new address in their roster. Clients show the old chat and the new one apart, and ask again to trust OMEMO keys.",
            ),
            (
                self.has_rooms,
                "Local users' bookmarks lead to a renamed room. Its occupants at other servers have to be told the new address.",
            ),
            (
                has_domain,
                "Links to uploads keep the host that they have, so keep that name in DNS while they matter.",
            ),
        ];
        lines.into_iter().filter(|&(applies, _)| applies).map(|(_, line)| line.to_owned()).collect()
    }
}
