//! What a header or a cell says about its column.

use crate::address::{Localpart, Split};

/// Headers of a column of accounts, likeliest first, in lower case and without gaps.
#[rustfmt::skip]
pub(super) const NAME_HEADERS: &[&str] = &[
    "jid", "barejid", "userjid", "jabberid", "jabber", "xmppaddress", "xmpp", "username", "localpart",
    "user", "account", "accountname", "login", "address", "uid", "node", "userid", "name",
    "jids", "usernames", "addresses", "users", "accounts",
];
/// Those that also head other things.
pub(super) const WEAK_HEADERS: &[&str] = &["address", "addresses", "node", "userid", "name"];
/// Those that someone may well have as a username.
#[rustfmt::skip]
pub(super) const LIKELY_NAMES: &[&str] =
    &["jabber", "xmpp", "user", "account", "login", "address", "node", "name", "users", "accounts"];
pub(super) const HOST_HEADERS: &[&str] =
    &["domain", "domainpart", "host", "serverhost", "vhost", "server"];
const EXTENSIONS: [&str; 12] =
    ["dat", "list", "lidx", "xml", "txt", "csv", "json", "lua", "sql", "gz", "log", "dcd"];

pub(super) fn squeezed(header: &str) -> String {
    header.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

pub(crate) fn is_secret(header: &str) -> bool {
    ["pass", "pwd", "secret", "kennwort"].iter().any(|word| squeezed(header).contains(word))
}

/// Whether a header says that its column holds something other than accounts.
pub(super) fn rules_out(header: &str) -> bool {
    let word = squeezed(header);
    is_secret(header) || word.contains("mail") || HOST_HEADERS.contains(&&*word)
}

/// Whether the first line of a list says that the others are no accounts.
pub(super) fn heads_something_else(line: &str) -> bool {
    let word = squeezed(line);
    !line.contains('@')
        && (HOST_HEADERS.contains(&&*word) || ["password", "passwords", "email"].contains(&&*word))
}

pub(super) fn is_file_name(cell: &str) -> bool {
    let extension = cell.rsplit_once('.').map(|(_, extension)| extension.to_ascii_lowercase());
    extension.is_some_and(|extension| EXTENSIONS.contains(&&*extension))
        || cell
            .split('@')
            .next()
            .is_some_and(|start| start.contains("%2e") || start.matches('/').count() > 1)
}

/// Text, or a name with more after it, as in `juliet@example.com:password`.
pub(super) fn is_prose(cell: &str) -> bool {
    bare(cell).contains([' ', '\t', ':', '<', '"'])
}

/// Whether a cell is no name, or more than one. The rest may be a password, so it is never shown.
pub(crate) fn is_more_than_a_name(cell: &str) -> bool {
    let (name, host) = bare(cell).split_once('@').unwrap_or((bare(cell), ""));
    // The words of a person's name are written alike: Ann Lee, or ann lee.
    let style = |word: &str| {
        (word.starts_with(char::is_uppercase), word.chars().skip(1).any(char::is_uppercase))
    };
    let is_letter = |c: char| !c.is_ascii() || c.is_ascii_alphabetic() || "-.'".contains(c);
    let first = style(name.split(' ').next().unwrap_or_default());
    let is_word = |word: &str| word.chars().all(is_letter) && style(word) == first;
    host.contains([' ', '\t', ':', ',', ';', '|', '@'])
        || name.contains(['\t', ':'])
        || name.contains(' ') && !name.split(' ').skip(1).all(is_word)
        || name.trim_start_matches('=').contains([',', ';', '|', '='])
            && Localpart::parse(name).is_err()
}

/// Whether a line without `@` can go unread: as a username it would have no finding, or it is words.
pub(super) fn is_harmless(line: &str) -> bool {
    let line = line.trim().trim_end_matches(':');
    line.contains(' ') || Split::new(line).resource.is_none() && Localpart::parse(line).is_ok()
}

fn bare(cell: &str) -> &str {
    cell.split_once('@').map_or(cell, |(local, rest)| {
        &cell[..local.len() + 1 + rest.find(['/', '[']).unwrap_or(rest.len())]
    })
}
