//! The address type.

use std::borrow::Cow;

use super::text_traits::text_traits;
use super::{
    BareJid, Domainpart, Error, Exceptions, FullJid, Localpart, Resourcepart, domain, enforce,
    precis, suggest,
};

/// An XMPP address in enforced form: `[localpart@]domainpart[/resourcepart]`.
///
/// It borrows its input where that is in enforced form already. [`Jid::into_owned`] and
/// [`str::parse`] give a `Jid<'static>`.
///
/// ```
/// use jidgate_address::Jid;
///
/// let jid = Jid::parse("Fußball@XN--MNCHEN-3YA.example./Phone")?;
/// assert_eq!(jid, "fußball@münchen.example/Phone");
/// assert_eq!(jid.localpart().unwrap(), "fußball");
/// assert_eq!(jid.domainpart().to_ascii(), "xn--mnchen-3ya.example");
/// assert_eq!(jid.to_bare(), "fußball@münchen.example");
/// # Ok::<(), jidgate_address::Error>(())
/// ```
#[derive(Clone)]
pub struct Jid<'a> {
    text: Cow<'a, str>,
    domain_start: u16,
    domain_end: u16,
}

impl<'a> Jid<'a> {
    /// Enforces RFC 7622 on `input`.
    #[inline]
    pub fn parse(input: &'a str) -> Result<Self, Error> {
        Self::parse_with(input, Exceptions::NONE)
    }

    /// Enforces RFC 7622 on `input`, but for `exceptions`.
    #[inline]
    pub fn parse_with(input: &'a str, exceptions: Exceptions) -> Result<Self, Error> {
        enforce::address(input, exceptions)
    }

    /// [`Jid::parse_with`] without its fast paths, for tests and fuzzing. Not a stable interface.
    #[doc(hidden)]
    pub fn parse_by_general_path(input: &'a str, exceptions: Exceptions) -> Result<Self, Error> {
        enforce::general(input, exceptions)
    }

    /// Builds an address from parts that are enforced already, which cannot fail.
    ///
    /// ```
    /// use jidgate_address::{Domainpart, Jid, Localpart};
    ///
    /// let (juliet, host) = (Localpart::parse("Juliet")?, Domainpart::parse("example.com")?);
    /// assert_eq!(Jid::from_parts(Some(&juliet), &host, None), "juliet@example.com");
    /// # Ok::<(), jidgate_address::Error>(())
    /// ```
    pub fn from_parts(
        localpart: Option<&Localpart<'_>>,
        domainpart: &Domainpart<'_>,
        resourcepart: Option<&Resourcepart<'_>>,
    ) -> Self {
        Self::join(
            localpart.map(Localpart::as_str),
            domainpart.as_str(),
            resourcepart.map(Resourcepart::as_str),
        )
    }

    /// Preparation, the lighter check that RFC 7622 section 4 asks of clients before they send.
    ///
    /// It checks that each part holds only allowed code points, maps widths in the localpart and
    /// turns A-labels into U-labels. The result is not enforced, so it is a plain string.
    ///
    /// ```
    /// use jidgate_address::Jid;
    ///
    /// assert_eq!(Jid::prepare("Ｊuliet@xn--mnchen-3ya.example")?, "Juliet@münchen.example");
    /// assert!(Jid::prepare("♚@example.com").is_err());
    /// # Ok::<(), jidgate_address::Error>(())
    /// ```
    pub fn prepare(input: &str) -> Result<Cow<'_, str>, Error> {
        let (local, resource) = (precis::prepare_localpart, precis::prepare_resourcepart);
        enforce::by_parts(input, local, domain::prepare, resource).map(Cow::from)
    }

    /// Comparison: whether two strings enforce to the same address.
    ///
    /// ```
    /// use jidgate_address::Jid;
    ///
    /// assert!(Jid::equivalent("Σ@Example.com", "σ@example.com.")?);
    /// assert!(!Jid::equivalent("fußball@example.com", "fussball@example.com")?);
    /// # Ok::<(), jidgate_address::Error>(())
    /// ```
    pub fn equivalent(first: &str, second: &str) -> Result<bool, Error> {
        Ok(Jid::parse(first)? == Jid::parse(second)?)
    }

    /// The valid address that the writer of a refused one most likely meant.
    ///
    /// There is none if `input` is valid, or if only the loss of a visible character would mend it.
    /// It is a hint for a person: never send to it unasked.
    ///
    /// ```
    /// use jidgate_address::Jid;
    ///
    /// assert_eq!(Jid::suggest("henryⅣ@example.com").unwrap(), "henryiv@example.com");
    /// assert_eq!(Jid::suggest("xmpp:juliet@example.com:5222").unwrap(), "juliet@example.com");
    /// assert_eq!(Jid::suggest("♚@example.com"), None);
    /// ```
    pub fn suggest(input: &str) -> Option<Jid<'static>> {
        Jid::parse(input).err()?;
        suggest::address(input)
    }

    /// The enforced form.
    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// The part before the `@`.
    pub fn localpart(&self) -> Option<Localpart<'_>> {
        let end = usize::from(self.domain_start).checked_sub(1)?;
        Some(Localpart::from_enforced(&self.text[..end]))
    }

    /// The host, in U-labels.
    pub fn domainpart(&self) -> Domainpart<'_> {
        Domainpart::from_enforced(&self.text[self.domain_start.into()..self.domain_end.into()])
    }

    /// The part after the `/`.
    pub fn resourcepart(&self) -> Option<Resourcepart<'_>> {
        self.text.get(usize::from(self.domain_end) + 1..).map(Resourcepart::from_enforced)
    }

    /// Whether there is no resourcepart.
    pub fn is_bare(&self) -> bool {
        usize::from(self.domain_end) == self.text.len()
    }

    /// The address without its resourcepart.
    pub fn to_bare(&self) -> BareJid<'_> {
        BareJid(Jid { text: Cow::Borrowed(&self.text[..self.domain_end.into()]), ..*self })
    }

    /// The address with `resourcepart` in place of its own, if it had one.
    pub fn with_resourcepart(&self, resourcepart: &Resourcepart<'_>) -> FullJid<'static> {
        FullJid(Jid::from_parts(self.localpart().as_ref(), &self.domainpart(), Some(resourcepart)))
    }

    /// The address with its domain in A-labels. The other parts stay as they are.
    pub fn to_a_label_form(&self) -> Cow<'_, str> {
        match self.domainpart().to_ascii() {
            Cow::Borrowed(_) => Cow::Borrowed(&self.text),
            Cow::Owned(domain) => {
                let mut text = self.text.to_string();
                text.replace_range(usize::from(self.domain_start)..self.domain_end.into(), &domain);
                Cow::Owned(text)
            }
        }
    }

    /// An address that no longer borrows its input.
    pub fn into_owned(self) -> Jid<'static> {
        let Self { text, domain_start, domain_end } = self;
        Jid { text: Cow::Owned(text.into_owned()), domain_start, domain_end }
    }

    /// Enforced parts are at most 1023 octets, so the offsets fit.
    #[inline]
    pub(super) fn from_enforced(
        text: Cow<'a, str>,
        domain_start: usize,
        domain_end: usize,
    ) -> Self {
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
        Self::from_enforced(Cow::Owned(text), domain_start, domain_end)
    }
}

impl<'a> From<Jid<'a>> for Cow<'a, str> {
    fn from(jid: Jid<'a>) -> Self {
        jid.text
    }
}

text_traits!(Jid);
