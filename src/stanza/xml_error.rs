//! Why XML could not be read.

use super::{MAX_BYTES, MAX_DEPTH, MAX_ELEMENTS};

/// XML that XMPP does not allow, or that is past a limit.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum XmlError {
    /// Over [`MAX_BYTES`].
    #[error("the stanza is larger than {} MiB", MAX_BYTES >> 20)]
    TooLarge,
    /// Over [`MAX_DEPTH`].
    #[error("the stanza nests deeper than {MAX_DEPTH} elements")]
    TooDeep,
    /// Over [`MAX_ELEMENTS`].
    #[error("the stanza has more than {MAX_ELEMENTS} elements")]
    TooManyElements,
    /// Bytes that are not UTF-8.
    #[error("the XML is not UTF-8, which XMPP requires")]
    Encoding,
    /// A DTD, or a comment or processing instruction inside a stanza.
    #[error("XMPP does not allow {0} (RFC 6120, section 11.1)")]
    Restricted(&'static str),
    /// The input ends inside an element.
    #[error("the input ends in the middle of a stanza")]
    Truncated,
    /// Any other fault, with a description that is safe to print.
    #[error("the XML is not well-formed: {0}")]
    Malformed(String),
}

impl XmlError {
    pub(super) fn malformed(cause: impl ToString) -> Self {
        Self::Malformed(crate::text::excerpt(&cause.to_string(), 200))
    }
}
