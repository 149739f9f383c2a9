//! The stored names that keep their stringprep reading when a server reads addresses by RFC 7622.
//!
//! Without it, a client that is set up as `fußball` would no longer reach its account `fussball`,
//! and whoever registered `fußball` would be let past a block of that name.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::fmt;

use jidgate_address::internal::Split;
use jidgate_address::legacy::{self, Unassigned};
use jidgate_address::{Error, Part};

const HEADER: &str = "# jidgate keep list, format 1";
const PARTS: [Part; 3] = [Part::Localpart, Part::Domainpart, Part::Resourcepart];

#[derive(Debug, Default, PartialEq, Eq)]
pub struct KeepList([BTreeSet<String>; 3]);

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum KeepListError {
    #[error("the keep list must be UTF-8 and start with the line `{HEADER}`")]
    Header,
    #[error(
        "line {0} of the keep list is not `localpart`, `domainpart` or `resourcepart` and a JSON string"
    )]
    Line(usize),
}

impl KeepList {
    pub const fn new() -> Self {
        Self([BTreeSet::new(), BTreeSet::new(), BTreeSet::new()])
    }

    pub fn parse(text: &str) -> Result<Self, KeepListError> {
        let mut lines = (1..).zip(text.trim_start_matches('\u{FEFF}').lines().map(str::trim));
        lines.next().filter(|(_, line)| *line == HEADER).ok_or(KeepListError::Header)?;
        let mut list = Self::new();
        for (number, line) in lines.filter(|(_, line)| !line.is_empty() && !line.starts_with('#')) {
            let entry = line.split_once([' ', '\t']).and_then(|(part, name)| {
                let part = PARTS.into_iter().find(|known| known.name() == part)?;
                Some((part, serde_json::from_str::<String>(name).ok()?))
            });
            let (part, name) = entry.ok_or(KeepListError::Line(number))?;
            list.add_part(part, &name);
        }
        Ok(list)
    }

    /// Keeps the parts of a stored address.
    pub fn add(&mut self, address: &str) {
        let Split { local, domain, resource } = Split::new(address);
        for (part, text) in PARTS.into_iter().zip([local, Some(domain), resource]) {
            text.into_iter().for_each(|text| self.add_part(part, text));
        }
    }

    /// What `input` has to be read as, if its stringprep reading is kept.
    pub fn reading(&self, part: Part, input: &str) -> Option<&str> {
        let names = self.names(part).filter(|names| !names.is_empty())?;
        names.get(&*stringprep(part, input).ok()?).map(String::as_str)
    }

    /// Whether the two standards can differ over what leads to a stored localpart or domain. Of all
    /// that RFC 7622 allows there, only `ß` is folded to ASCII by stringprep alone.
    pub fn may_matter(name: &str) -> bool {
        !name.is_ascii() || name.contains("ss") || name.contains("xn--")
    }

    pub fn count(&self) -> usize {
        self.0.iter().map(BTreeSet::len).sum()
    }

    fn add_part(&mut self, part: Part, text: &str) {
        let matters = |name: &str| part == Part::Resourcepart || Self::may_matter(name);
        if let Some(index) = PARTS.iter().position(|&known| known == part)
            && let Some(name) = stringprep(part, text).ok().filter(|name| matters(name))
        {
            self.0[index].insert(name.into_owned());
        }
    }

    fn names(&self, part: Part) -> Option<&BTreeSet<String>> {
        PARTS.iter().position(|&known| known == part).map(|index| &self.0[index])
    }
}

impl fmt::Display for KeepList {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            f,
            "{HEADER}\n# Names that were stored before the switch. What led to one of them still does."
        )?;
        for (part, names) in PARTS.iter().zip(&self.0) {
            for name in names {
                let quoted = serde_json::Value::from(name.as_str()).to_string();
                writeln!(
                    f,
                    "{} {}",
                    part.name(),
                    jidgate_address::internal::text::visible_json(&quoted)
                )?;
            }
        }
        Ok(())
    }
}

fn stringprep(part: Part, text: &str) -> Result<Cow<'_, str>, Error> {
    match part {
        Part::Localpart => legacy::nodeprep(text, Unassigned::Allow),
        Part::Domainpart => legacy::nameprep(text, Unassigned::Allow),
        _ => legacy::resourceprep(text, Unassigned::Allow),
    }
}

#[cfg(test)]
mod tests {
    use jidgate_address::{Domainpart, Localpart};

    use super::*;

    #[test]
    fn a_stored_name_keeps_every_spelling_that_led_to_it() {
        let mut list = KeepList::new();
        ["fussball@example.com", "οδοσ@fass.example/IV", "juliet@example.com"]
            .into_iter()
            .for_each(|it| list.add(it));
        let written = format!(
            "{HEADER}\nlocalpart \"fussball\"\nlocalpart \"οδοσ\"\ndomainpart \"fass.example\"\nresourcepart \"IV\"\n"
        );
        assert_eq!(KeepList::parse(&written).as_ref(), Ok(&list));
        let saved_on_windows = format!("\u{FEFF}{}", list.to_string().replace('\n', "\r\n"));
        assert_eq!(KeepList::parse(&saved_on_windows).as_ref(), Ok(&list));

        assert_eq!(list.reading(Part::Localpart, "Fußball"), Some("fussball"));
        assert_eq!(list.reading(Part::Localpart, "οδος"), Some("οδοσ"));
        assert_eq!(list.reading(Part::Domainpart, "faß.example"), Some("fass.example"));
        assert_eq!(list.reading(Part::Resourcepart, "Ⅳ"), Some("IV"));
        assert_eq!(list.reading(Part::Localpart, "straße"), None);
    }

    #[test]
    fn a_damaged_list_is_refused() {
        assert_eq!(KeepList::parse("# jidgate keep list, format 2"), Err(KeepListError::Header));
        assert_eq!(KeepList::parse(&format!("{HEADER}\n\nfussball")), Err(KeepListError::Line(3)));
    }

    #[test]
    fn no_other_ascii_name_needs_keeping() {
        for c in '\u{80}'..=char::MAX {
            let text = c.to_string();
            let enforced = [
                Localpart::parse(&text).map(String::from),
                Domainpart::parse(&text).map(String::from),
            ];
            for (part, enforced) in PARTS.into_iter().zip(enforced) {
                if let Ok(enforced) = enforced
                    && let Ok(folded) = stringprep(part, &text)
                {
                    assert!(folded == enforced || !folded.is_ascii() || folded == "ss", "{c:?}");
                }
            }
        }
    }
}
