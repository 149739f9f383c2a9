//! `xmpp:` URIs and IRIs (RFC 5122), read and written.
//!
//! ```
//! use jidgate_address::Jid;
//! use jidgate_address::uri::{Query, Uri};
//!
//! let uri = Uri::parse("xmpp:Ji%C5%99i@example.com/v%20Praze?message;subject=Hi")?;
//! assert_eq!(uri.address().unwrap(), "jiři@example.com/v Praze");
//! assert_eq!(uri.query().unwrap().get("subject"), Some("Hi"));
//!
//! let invitation = Uri::new(Jid::parse("café@chat.example")?).with_query(Query::new("join"));
//! assert_eq!(invitation.to_iri(), "xmpp:café@chat.example?join");
//! assert_eq!(invitation.to_uri(), "xmpp:caf%C3%A9@chat.example?join");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod error;
mod percent;
mod raw;

use std::fmt;
use std::str::FromStr;

pub use error::Error;
pub use raw::RawAddress;

use super::{BareJid, Exceptions, Jid};
use percent::Form;
use raw::{Components, Piece};

/// The longest URI or IRI that [`Uri::parse`] reads, in bytes.
pub const MAX_LENGTH: usize = 64 * 1024;

// RFC 5122 section 2.2: what each component may hold besides unreserved characters.
const IN_LOCALPART: &str = "!$()*+,;=";
const IN_DOMAINPART: &str = "[:]";
const IN_RESOURCEPART: &str = "!$&'()*+,:;=";
const IN_FRAGMENT: &str = "!$&'()*+,:;=@/?";

/// An `xmpp:` URI or IRI, with its addresses enforced and everything percent-decoded.
///
/// It displays as a URI.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Uri {
    account: Option<BareJid<'static>>,
    address: Option<Jid<'static>>,
    query: Option<Query>,
    fragment: Option<String>,
}

impl Uri {
    /// The URI that identifies `address`.
    pub fn new(address: Jid<'_>) -> Self {
        Self { account: None, address: Some(address.into_owned()), query: None, fragment: None }
    }

    /// Reads a URI or an IRI, and enforces RFC 7622 on its addresses.
    pub fn parse(input: &str) -> Result<Self, Error> {
        Self::parse_with(input, Exceptions::NONE)
    }

    /// The same, but for `exceptions`.
    pub fn parse_with(input: &str, exceptions: Exceptions) -> Result<Self, Error> {
        if input.len() > MAX_LENGTH {
            return Err(Error::TooLong);
        }
        let components = Components::of(input).ok_or(Error::Scheme)?;
        if let Some((offset, character)) = input.char_indices().find(|&(_, c)| !percent::in_iri(c))
        {
            return Err(Error::Unencoded { character, offset });
        }
        let enforce = |piece| RawAddress::new(piece).enforce(exceptions);
        let account = components.authority.map(enforce).transpose()?.map(BareJid);
        if account.as_ref().is_some_and(|account| account.localpart().is_none()) {
            return Err(Error::Authority);
        }
        Ok(Self {
            account,
            address: components.path.map(enforce).transpose()?,
            query: components.query.map(Query::parse).transpose()?,
            fragment: components.fragment.map(decode).transpose()?,
        })
    }

    /// The address that is identified. Only a URI with an [`account`](Self::account) can lack one.
    pub fn address(&self) -> Option<&Jid<'static>> {
        self.address.as_ref()
    }

    /// The account to act as: the authority component (section 2.3).
    pub fn account(&self) -> Option<&BareJid<'static>> {
        self.account.as_ref()
    }

    /// The suggested action.
    pub fn query(&self) -> Option<&Query> {
        self.query.as_ref()
    }

    /// What follows the `#`.
    pub fn fragment(&self) -> Option<&str> {
        self.fragment.as_deref()
    }

    /// This URI with an account to act as, which needs a localpart.
    pub fn with_account(self, account: BareJid<'_>) -> Result<Self, Error> {
        account.localpart().ok_or(Error::Authority)?;
        Ok(Self { account: Some(account.into_owned()), ..self })
    }

    /// This URI with a suggested action.
    #[must_use]
    pub fn with_query(self, query: Query) -> Self {
        Self { query: Some(query), ..self }
    }

    /// This URI with a fragment.
    #[must_use]
    pub fn with_fragment(self, fragment: impl Into<String>) -> Self {
        Self { fragment: Some(fragment.into()), ..self }
    }

    /// The URI, which is all ASCII.
    pub fn to_uri(&self) -> String {
        self.write(Form::Uri)
    }

    /// The IRI, which keeps the characters outside ASCII that RFC 3987 allows.
    pub fn to_iri(&self) -> String {
        self.write(Form::Iri)
    }

    /// Section 2.7.1.
    fn write(&self, form: Form) -> String {
        let mut out = String::from("xmpp:");
        let mut push = |delimiter: &str, text: &str, allowed| {
            out.push_str(delimiter);
            percent::encode(text, allowed, form, &mut out);
        };
        let account = self.account.as_deref().map(|account| ("//", account));
        let before_path = if account.is_some() { "/" } else { "" };
        let path = self.address.as_ref().map(|address| (before_path, address));
        for (mut delimiter, address) in account.into_iter().chain(path) {
            if let Some(localpart) = address.localpart() {
                push(delimiter, localpart.as_str(), IN_LOCALPART);
                delimiter = "@";
            }
            push(delimiter, address.domainpart().as_str(), IN_DOMAINPART);
            if let Some(resourcepart) = address.resourcepart() {
                push("/", resourcepart.as_str(), IN_RESOURCEPART);
            }
        }
        if let Some(query) = &self.query {
            push("?", &query.action, "");
            for (key, value) in query.pairs() {
                push(";", key, "");
                push("=", value, "");
            }
        }
        if let Some(fragment) = &self.fragment {
            push("#", fragment, IN_FRAGMENT);
        }
        out
    }
}

impl fmt::Display for Uri {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.to_uri())
    }
}

impl FromStr for Uri {
    type Err = Error;

    fn from_str(input: &str) -> Result<Self, Error> {
        Self::parse(input)
    }
}

/// The query component (section 2.5): an action such as `message`, and its keys and values.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Query {
    action: String,
    pairs: Vec<(String, String)>,
}

impl Query {
    /// An action with no pairs.
    pub fn new(action: impl Into<String>) -> Self {
        Self { action: action.into(), pairs: Vec::new() }
    }

    /// This query with one more pair.
    #[must_use]
    pub fn with(mut self, key: impl Into<String>, value: impl Into<String>) -> Self {
        self.pairs.push((key.into(), value.into()));
        self
    }

    /// The query type.
    pub fn action(&self) -> &str {
        &self.action
    }

    /// The first value of `key`.
    pub fn get(&self, key: &str) -> Option<&str> {
        self.pairs().find(|(name, _)| *name == key).map(|(_, value)| value)
    }

    /// The keys and values, in order.
    pub fn pairs(&self) -> impl Iterator<Item = (&str, &str)> {
        self.pairs.iter().map(|(key, value)| (key.as_str(), value.as_str()))
    }

    /// A key without `=` has an empty value: what is not understood is no error (section 2.5).
    fn parse(piece: Piece<'_>) -> Result<Self, Error> {
        let (action, mut rest) = piece.cut(';');
        let mut query = Self::new(decode(action)?);
        while let Some(pairs) = rest {
            let pair;
            (pair, rest) = pairs.cut(';');
            if !pair.text.is_empty() {
                let (key, value) = pair.cut('=');
                query =
                    query.with(decode(key)?, value.map(decode).transpose()?.unwrap_or_default());
            }
        }
        Ok(query)
    }
}

fn decode(piece: Piece<'_>) -> Result<String, Error> {
    percent::decode(piece.text).map_err(|index| Error::Encoding { offset: piece.start + index })
}
