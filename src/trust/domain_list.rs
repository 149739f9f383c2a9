//! Operators' lists of domains: one a line, with `#` comments.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use crate::input::SettingsError;
use crate::{Domainpart, Exceptions, input, text};

const MAX_FILE_BYTES: u64 = 64 << 20;
const MAX_WARNINGS: usize = 10;

/// Domains in enforced form. Each stands for its subdomains too.
#[derive(Debug, Default, Hash)]
pub(crate) struct DomainList(BTreeSet<Box<str>>);

impl DomainList {
    /// The domains that a configuration names, and those in the files that it names.
    pub(crate) fn gather(
        entries: &[String],
        files: &[PathBuf],
        base_dir: &Path,
    ) -> Result<Self, SettingsError> {
        let mut list = Self::default();
        for entry in entries {
            list.0.insert(parse_entry(entry)?.into());
        }
        for file in files {
            list.0.append(&mut Self::load(&base_dir.join(file))?.0);
        }
        Ok(list)
    }

    /// Lists come from other people, so a bad line costs only itself. A file of nothing else is
    /// the wrong file.
    pub(crate) fn load(path: &Path) -> Result<Self, SettingsError> {
        let content = input::read_text(path, MAX_FILE_BYTES)?;
        let (mut list, mut faults, mut skipped) = (Self::default(), Vec::new(), 0);
        for (number, line) in (1..).zip(content.lines()) {
            let entry = line.split('#').next().unwrap_or_default().trim();
            if entry.is_empty() {
                continue;
            }
            match parse_entry(entry) {
                Ok(domain) => drop(list.0.insert(domain.into())),
                Err(why) => {
                    skipped += 1;
                    if faults.len() < MAX_WARNINGS {
                        faults.push(why.at(format_args!("{}, line {number}", input::name(path))));
                    }
                }
            }
        }
        if list.0.is_empty() {
            if !faults.is_empty() {
                return Err(faults.swap_remove(0));
            }
            tracing::warn!("{} lists no domain", input::name(path));
        }
        for fault in &faults {
            tracing::warn!("skipped {}", text::visible(&fault.to_string()));
        }
        if skipped > faults.len() {
            tracing::warn!("skipped {skipped} lines of {} in all", input::name(path));
        }
        Ok(list)
    }

    /// The longest entry that is `domain` or a parent of it.
    pub(crate) fn entry_for<'a>(&self, domain: &'a Domainpart<'_>) -> Option<&'a str> {
        let count = if domain.ip_address().is_some() { 1 } else { usize::MAX };
        with_parents(domain.as_str()).take(count).find(|name| self.0.contains(*name))
    }
}

/// Whether a domain is well-formed is for the address rules to say, so every exception applies.
pub(crate) fn enforce_domain(raw: &str) -> Result<Domainpart<'_>, crate::Error> {
    Domainpart::parse_with(raw, Exceptions::all())
}

/// `a.b.c`, `b.c` and `c`.
pub(crate) fn with_parents(domain: &str) -> impl Iterator<Item = &str> {
    std::iter::successors(Some(domain), |name| Some(name.split_once('.')?.1))
}

pub(crate) fn parse_entry(entry: &str) -> Result<String, SettingsError> {
    enforce_domain(entry).map(|domain| domain.as_str().to_owned()).map_err(|error| {
        let shown: String = entry.chars().take(80).collect();
        SettingsError::refused(match entry.starts_with(['*', '.']) {
            true => format!("`{shown}` needs no wildcard: a domain covers its subdomains"),
            false => format!("`{shown}` is not a domain: {error}"),
        })
    })
}
