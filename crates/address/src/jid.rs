//! The address type.

use std::borrow::Cow;
use std::ops::Range;

use super::enforced::Enforced;
use super::text_traits::text_traits;
use super::{Domainpart, Error, Exceptions, Localpart, Resourcepart, domain, enforce, precis};

/// An XMPP address in enforced form: `[localpart@]domainpart[/resourcepart]`.
///
/// [`Jid::new`] gives an [`OwnedJid`]. [`Jid::parse`] borrows its input where that is in enforced
/// form already, and so does not allocate.
///
/// ```
/// use jidgate_address::Jid;
///
/// let jid = Jid::new("Fußball@XN--MNCHEN-3YA.example./Phone")?;
/// assert_eq!(jid, "fußball@münchen.example/Phone");
/// assert_eq!(jid.local(), Some("fußball"));
/// assert_eq!(jid.domainpart().to_ascii(), "xn--mnchen-3ya.example");
/// assert_eq!(jid.bare(), "fußball@münchen.example");
/// # Ok::<(), jidgate_address::Error>(())
/// ```
#[derive(Clone)]
pub struct Jid<'a>(pub(super) Enforced<'a>);

/// A [`Jid`] that borrows nothing, for a field or a key. [`Jid::new`] makes one.
pub type OwnedJid = Jid<'static>;

impl<'a> Jid<'a> {
    /// Enforces RFC 7622 on `input`, and keeps a copy of its own.
    pub fn new(input: &str) -> Result<Self, Error> {
        input.parse()
    }

    /// Enforces RFC 7622 on `input`, and borrows it if nothing changes.
    #[inline]
    pub fn parse(input: &'a str) -> Result<Self, Error> {
        Self::parse_with(input, Exceptions::NONE)
    }

    /// Enforces RFC 7622 on `input`, but for `exceptions`.
    #[inline]
    pub fn parse_with(input: &'a str, exceptions: Exceptions) -> Result<Self, Error> {
        enforce::address(input, exceptions).map(Self)
    }

    /// [`Jid::parse_with`] without its fast paths, for tests and fuzzing. Not a stable interface.
    #[doc(hidden)]
    pub fn parse_by_general_path(input: &'a str, exceptions: Exceptions) -> Result<Self, Error> {
        enforce::general(input, exceptions).map(Self)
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
        Self(Enforced::join(
            localpart.map(Localpart::as_str),
            domainpart.as_str(),
            resourcepart.map(Resourcepart::as_str),
        ))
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
        enforce::by_parts(input, local, domain::prepare, resource).map(|address| address.text)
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

    /// The enforced form.
    pub fn as_str(&self) -> &str {
        &self.0.text
    }

    /// The text before the `@`.
    pub fn local(&self) -> Option<&str> {
        Some(&self.as_str()[..self.domain_range().start.checked_sub(1)?])
    }

    /// The text of the host, in U-labels.
    pub fn domain(&self) -> &str {
        &self.as_str()[self.domain_range()]
    }

    /// The text after the `/`.
    pub fn resource(&self) -> Option<&str> {
        self.as_str().get(self.domain_range().end + 1..)
    }

    /// The text before the `/`. It finds an entry in any map whose keys are bare addresses.
    pub fn bare(&self) -> &str {
        &self.as_str()[..self.domain_range().end]
    }

    /// [`local`](Self::local) as a part, to build another address from.
    pub fn localpart(&self) -> Option<Localpart<'_>> {
        self.local().map(Localpart::from_enforced)
    }

    /// [`domain`](Self::domain) as a part, to build another address from or to write in A-labels.
    pub fn domainpart(&self) -> Domainpart<'_> {
        Domainpart::from_enforced(self.domain())
    }

    /// [`resource`](Self::resource) as a part, to build another address from.
    pub fn resourcepart(&self) -> Option<Resourcepart<'_>> {
        self.resource().map(Resourcepart::from_enforced)
    }

    /// Whether there is no resourcepart.
    pub fn is_bare(&self) -> bool {
        self.domain_range().end == self.as_str().len()
    }

    /// The address with its domain in A-labels. The other parts stay as they are.
    pub fn to_a_label_form(&self) -> Cow<'_, str> {
        match self.domainpart().to_ascii() {
            Cow::Borrowed(_) => Cow::Borrowed(&self.0.text),
            Cow::Owned(domain) => {
                let mut text = self.0.text.to_string();
                text.replace_range(self.domain_range(), &domain);
                Cow::Owned(text)
            }
        }
    }

    /// An address that no longer borrows its input.
    pub fn into_owned(self) -> Jid<'static> {
        Jid(Enforced { text: Cow::Owned(self.0.text.into_owned()), ..self.0 })
    }

    fn domain_range(&self) -> Range<usize> {
        self.0.domain_start.into()..self.0.domain_end.into()
    }
}

impl<'a> From<Jid<'a>> for Cow<'a, str> {
    fn from(jid: Jid<'a>) -> Self {
        jid.0.text
    }
}

text_traits!(Jid);
