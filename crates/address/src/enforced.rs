//! What enforcement gives: one string and two offsets.

use std::borrow::Cow;

#[derive(Clone)]
pub(super) struct Enforced<'a> {
    pub(super) text: Cow<'a, str>,
    pub(super) domain_start: u16,
    pub(super) domain_end: u16,
}

impl<'a> Enforced<'a> {
    /// Enforced parts are at most 1023 octets, so the offsets fit.
    #[inline]
    pub(super) fn new(text: Cow<'a, str>, domain_start: usize, domain_end: usize) -> Self {
        Self { text, domain_start: domain_start as u16, domain_end: domain_end as u16 }
    }

    pub(super) fn join(local: Option<&str>, domain: &str, resource: Option<&str>) -> Self {
        let with_separator = |part: Option<&str>| part.map_or(0, |part| part.len() + 1);
        let domain_start = with_separator(local);
        let domain_end = domain_start + domain.len();
        let mut text = String::with_capacity(domain_end + with_separator(resource));
        if let Some(local) = local {
            text.push_str(local);
            text.push('@');
        }
        text.push_str(domain);
        if let Some(resource) = resource {
            text.push('/');
            text.push_str(resource);
        }
        Self::new(Cow::Owned(text), domain_start, domain_end)
    }
}
