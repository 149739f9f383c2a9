//! Splitting an address, before any mapping.

/// The three parts as the input spells them.
#[derive(Clone, Copy, Debug)]
pub struct Split<'a> {
    /// Before the `@`.
    pub local: Option<&'a str>,
    /// Between the separators.
    pub domain: &'a str,
    /// After the `/`.
    pub resource: Option<&'a str>,
}

impl<'a> Split<'a> {
    /// RFC 7622 section 3.2: at the first `/`, then at the first `@` before it.
    pub fn new(input: &'a str) -> Self {
        let (bare, resource) = input.split_once('/').map_or((input, None), |(b, r)| (b, Some(r)));
        let (local, domain) = bare.split_once('@').map_or((None, bare), |(l, d)| (Some(l), d));
        Self { local, domain, resource }
    }

    /// `input` without its resourcepart.
    #[inline]
    pub fn bare(input: &str) -> &str {
        input.split_once('/').map_or(input, |(bare, _)| bare)
    }

    /// In bytes.
    pub fn domain_start(&self) -> usize {
        self.local.map_or(0, |local| local.len() + 1)
    }

    /// In bytes. With no resourcepart, it is one past the end of the input.
    pub fn resource_start(&self) -> usize {
        self.domain_start() + self.domain.len() + 1
    }
}
