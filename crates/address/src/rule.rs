//! The parts of an address, and the rules that they can break.

use std::fmt;

/// A part of an address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Part {
    /// Before the `@`.
    Localpart,
    /// The host name or IP address.
    Domainpart,
    /// After the `/`.
    Resourcepart,
}

impl Part {
    /// The name that RFC 7622 uses, such as `localpart`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Localpart => "localpart",
            Self::Domainpart => "domainpart",
            Self::Resourcepart => "resourcepart",
        }
    }
}

impl fmt::Display for Part {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// A rule of the address format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Rule {
    /// A part has no characters.
    Empty,
    /// A part is over 1023 octets after mapping.
    Length,
    /// One of `" & ' / : < > @` in a localpart.
    Excluded,
    /// A code point that [`UNICODE_VERSION`](super::UNICODE_VERSION) does not assign.
    Unassigned,
    /// A control character.
    Control,
    /// A default-ignorable code point or a noncharacter.
    Ignorable,
    /// A conjoining jamo that composes to no modern syllable.
    OldHangulJamo,
    /// A character that NFKC would change, in a localpart.
    Compatibility,
    /// A space in a localpart.
    Space,
    /// A symbol outside ASCII in a localpart.
    Symbol,
    /// Punctuation outside ASCII in a localpart.
    Punctuation,
    /// A title-case letter, a number that is no digit, or an enclosing mark, in a localpart.
    OtherLetterOrDigit,
    /// Any other code point that PRECIS disallows, such as a private-use one.
    Disallowed,
    /// A joiner outside the context that needs one.
    ContextJ,
    /// Another contextual code point outside its context.
    ContextO,
    /// Left-to-right and right-to-left characters in an order that displays ambiguously.
    Bidi,
    /// The mappings keep changing the string.
    Unstable,
    /// A resourcepart starts with a space.
    LeadingSpace,
    /// A code point that IDNA2008 disallows.
    IdnaDisallowed,
    /// A domain has nothing before or between its dots.
    EmptyLabel,
    /// A label is over 63 octets as an A-label.
    LabelLength,
    /// A domain is over 253 octets in A-labels.
    DomainLength,
    /// A hyphen at a label's edge, or in both its third and fourth place.
    Hyphen,
    /// A label starts with a combining mark.
    LeadingMark,
    /// An `xn--` label that is not the Punycode of a U-label.
    ALabel,
    /// Brackets around something other than a plain IPv6 address.
    IpLiteral,
    /// A resourcepart where a bare address is needed.
    UnexpectedResource,
    /// No resourcepart where a full address is needed.
    MissingResource,
    /// A code point that a stringprep profile prohibits, by the `legacy` rules.
    StringprepProhibited,
    /// A code point that Unicode 3.2 does not assign, by the `legacy` rules.
    StringprepUnassigned,
    /// Right-to-left text that the `legacy` rules refuse.
    StringprepBidi,
    /// One of the 24 ASCII characters that a [`portable`](super::portable) username excludes.
    NotPortable,
    /// A dot at the edge of a [`portable`](super::portable) username, or after another.
    MisplacedDot,
    /// A name that would be another, or invalid, once [escaped](super::escape).
    Unescapable,
    /// In a [`uri`](super::uri), a `%` that does not start the encoding of a character in UTF-8.
    PercentEncoding,
}

impl Rule {
    /// A stable identifier, such as `compatibility`, as JSON output and metrics have it.
    pub fn name(self) -> &'static str {
        self.facts().name
    }

    /// Where the rule is written, such as `IdentifierClass (RFC 8264, section 9.17)`.
    pub fn reference(self) -> &'static str {
        self.facts().reference
    }

    #[rustfmt::skip]
    pub(super) fn facts(self) -> Facts {
        const HAS: &str = "may not contain";
        let (name, reference, message) = match self {
            Self::Empty => ("empty", "Length of a part (RFC 7622, section 3.1)", ("is empty", "")),
            Self::Length => ("length", "Length of a part (RFC 7622, section 3.1)", ("is longer than 1023 octets", "")),
            Self::Excluded => ("excluded", "Further excluded characters (RFC 7622, section 3.3.1)", (HAS, ", which XMPP reserves")),
            Self::Unassigned => ("unassigned", "Unassigned (RFC 5892, section 2.10)", (HAS, ", which Unicode 18 does not assign")),
            Self::Control => ("control", "PRECIS string classes (RFC 8264, section 9.12)", (HAS, ", a control character")),
            Self::Ignorable => ("ignorable", "PRECIS string classes (RFC 8264, section 9.13)", (HAS, ", an invisible character")),
            Self::OldHangulJamo => ("old-hangul-jamo", "PRECIS string classes (RFC 8264, section 9.9)", (HAS, ", a Hangul jamo outside a syllable")),
            Self::Compatibility => ("compatibility", "IdentifierClass (RFC 8264, section 9.17)", (HAS, ", a compatibility character")),
            Self::Space => ("space", "IdentifierClass (RFC 8264, section 9.14)", (HAS, ", a space")),
            Self::Symbol => ("symbol", "IdentifierClass (RFC 8264, section 9.15)", (HAS, ", a symbol")),
            Self::Punctuation => ("punctuation", "IdentifierClass (RFC 8264, section 9.16)", (HAS, ", a punctuation mark")),
            Self::OtherLetterOrDigit => ("other-letter-or-digit", "IdentifierClass (RFC 8264, section 9.18)", (HAS, ", which is no ordinary letter or digit")),
            Self::Disallowed => ("disallowed", "PRECIS string classes (RFC 8264, section 8)", (HAS, ", which PRECIS disallows")),
            Self::ContextJ => ("contextj", "CONTEXTJ (RFC 5892, appendix A)", (HAS, ", a joiner, between these characters")),
            Self::ContextO => ("contexto", "CONTEXTO (RFC 5892, appendix A)", (HAS, " with these characters around it")),
            Self::Bidi => ("bidi", "Bidi rule (RFC 5893, section 2)", ("holds right-to-left text, and so may not have", " in this place")),
            Self::Unstable => ("unstable", "Order of operations (RFC 8264, section 7)", ("keeps changing when the rules are applied again", "")),
            Self::LeadingSpace => ("leading-space", "Example 18 (RFC 7622, section 3.5)", ("may not start with", ", a space")),
            Self::IdnaDisallowed => ("idna-disallowed", "IDNA2008 (RFC 5892, section 3)", (HAS, ", which IDNA2008 disallows")),
            Self::EmptyLabel => ("empty-label", "Labels (RFC 5890, section 2.3.1)", ("has an empty label", "")),
            Self::LabelLength => ("label-length", "Label length (RFC 5890, section 2.3.2.1)", ("has a label longer than 63 octets in its DNS form", "")),
            Self::DomainLength => ("domain-length", "DNS limits (RFC 7622, section 3.2)", ("is longer than 253 octets in its DNS form", "")),
            Self::Hyphen => ("hyphen", "Hyphen restrictions (RFC 5891, section 4.2.3.1)", ("may not have", ", a hyphen, at a label's edge or in both its third and fourth place")),
            Self::LeadingMark => ("leading-mark", "Leading combining marks (RFC 5891, section 4.2.3.2)", ("may not start a label with", ", a combining mark")),
            Self::ALabel => ("a-label", "A-labels (RFC 5891, section 5.3)", ("has an xn-- label that is not the Punycode of a valid label", "")),
            Self::IpLiteral => ("ip-literal", "IP-literal (RFC 7622, section 3.1)", ("is not a plain IPv6 address in brackets", "")),
            Self::UnexpectedResource => ("unexpected-resource", "Bare JID (RFC 6120, section 1.4)", ("has no place in a bare address", "")),
            Self::MissingResource => ("missing-resource", "Full JID (RFC 6120, section 1.4)", ("is missing from a full address", "")),
            Self::StringprepProhibited => ("stringprep-prohibited", "Prohibited output (RFC 3454, section 5)", (HAS, ", which stringprep prohibits")),
            Self::StringprepUnassigned => ("stringprep-unassigned", "Unassigned code points (RFC 3454, section 7)", (HAS, ", which Unicode 3.2 does not assign")),
            Self::StringprepBidi => ("stringprep-bidi", "Bidirectional characters (RFC 3454, section 6)", ("holds right-to-left text, and so may not have", " in this place")),
            Self::NotPortable => ("not-portable", "LocalpartIdentifierClass (draft-saintandre-username-interop-03, section 3)", (HAS, ", which these cannot carry: ")),
            Self::MisplacedDot => ("misplaced-dot", "dot-atom-text (RFC 5322, section 3.2.3)", ("may not have", ", a dot, at its edge or after another dot")),
            Self::Unescapable => ("unescapable", "Escaping (XEP-0106, section 3.2)", ("cannot be escaped: a sequence would break its right-to-left text or take an accent", "")),
            Self::PercentEncoding => ("percent-encoding", "Percent-encoding (RFC 3986, section 2.1)", ("has a % that does not start the encoding of a character in UTF-8", "")),
        };
        Facts { name, reference, message }
    }
}

impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

pub(super) struct Facts {
    name: &'static str,
    reference: &'static str,
    /// The words before and after the code point.
    pub(super) message: (&'static str, &'static str),
}
