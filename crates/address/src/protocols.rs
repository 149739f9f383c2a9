//! What other protocols cannot carry in a username (draft-saintandre-username-interop-03).

use super::mapping;

/// The "D" rows of the draft's Table 1. Kerberos disallows nothing.
pub(super) const DISALLOWED_BY: [(&str, &str); 5] = [
    ("email addresses and im: and pres: URIs", r#""(),.:;<>@[\]"#),
    ("Network Access Identifiers", r#""(),.:;<>@[\]"#),
    ("SIP URIs", r##""#%:<>@[\]^`{|}"##),
    ("XMPP addresses", r#""&'/:<>@"#),
    ("acct: URIs", r##""#/:<>?@[]"##),
];

/// The kinds of identifier in the draft's Table 1 that cannot carry `c`, or what it maps to.
pub fn protocols_without(c: char) -> impl Iterator<Item = &'static str> {
    let c = mapping::username(c.encode_utf8(&mut [0; 4])).parse().unwrap_or(c);
    DISALLOWED_BY.into_iter().filter(move |(_, row)| row.contains(c)).map(|(name, _)| name)
}
