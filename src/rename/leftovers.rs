//! Searches the result for the old names, without relying on the description of the stores.

use std::borrow::Cow;
use std::collections::BTreeMap;

use aho_corasick::{AhoCorasick, MatchKind};
use foldhash::HashSet;

use super::map::{Map, split};
use crate::data::Content;
use crate::data::format::Page;
use crate::data::source::Failure;

const MAX_STORES: usize = 200;
/// For each store.
const MAX_PLACES: usize = 3;

/// By store.
pub(super) type Leftovers = BTreeMap<String, Leftover>;

pub(super) struct Leftover {
    pub(super) content: Content,
    pub(super) count: u64,
    pub(super) first_places: Vec<String>,
}

pub(super) struct Search<'m> {
    map: &'m Map,
    /// In lower case, since a search that ignores case lacks the fast ways to skip text.
    names: AhoCorasick,
    /// A table that is not known may have them in a column of their own.
    localparts: HashSet<&'m [u8]>,
    found: Leftovers,
}

impl<'m> Search<'m> {
    pub(super) fn new(map: &'m Map) -> Result<Self, Failure> {
        // After a swap, an old name rightly occurs.
        let addresses = Vec::from_iter(map.addresses.keys().filter(|old| !map.is_new_address(old)));
        let domains = map.domains.keys().filter(|old| !map.domains.values().any(|new| new == *old));
        let names = addresses.iter().copied().chain(domains).flat_map(|old| {
            let (name, host) = split(old);
            let at = if name.is_empty() { "" } else { "@" };
            let ascii = idna::domain_to_ascii(host).ok().filter(|ascii| ascii != host);
            ascii.map(|host| [name, at, &host].concat()).into_iter().chain([old.clone()])
        });
        let names = AhoCorasick::builder()
            .match_kind(MatchKind::LeftmostLongest)
            .build(names.map(|name| name.to_ascii_lowercase()))?;
        let localparts = addresses.iter().map(|old| split(old).0.as_bytes()).collect();
        Ok(Self { map, names, localparts, found: Leftovers::new() })
    }

    pub(super) fn finish(self) -> Leftovers {
        self.found
    }

    pub(super) fn look_in(&mut self, page: &Page<'_>, store: &str, content: Content) {
        let text = decoded(page.bytes);
        let lowered = text.to_ascii_lowercase();
        let matches = self
            .names
            .find_iter(&lowered)
            .filter(|found| is_old(self.map, &text, found.start(), found.end()));
        let has_cells = content == Content::Unknown && page.place(&[]).line == 0;
        let cells = has_cells.then(|| text.split(|&byte| byte == b'\n')).into_iter().flatten();
        let page = Page::new(&text, page.place(&[]));
        for part in matches
            .map(|found| &text[found.range()])
            .chain(cells.filter(|cell| self.localparts.contains(cell)))
        {
            let store = if self.found.len() < MAX_STORES || self.found.contains_key(store) {
                store
            } else {
                "further stores"
            };
            let leftover = self.found.entry(store.to_owned()).or_insert(Leftover {
                content,
                count: 0,
                first_places: Vec::new(),
            });
            leftover.count += 1;
            if leftover.first_places.len() < MAX_PLACES {
                let place = page.place(part).to_string();
                leftover
                    .first_places
                    .extend((!leftover.first_places.contains(&place)).then_some(place));
            }
        }
    }
}

/// Whether a match is the name itself, and not part of another.
fn is_old(map: &Map, text: &[u8], start: usize, end: usize) -> bool {
    let is_in_host = |c: char| c.is_alphanumeric() || matches!(c, '-' | '_' | '.');
    let before = String::from_utf8_lossy(&text[start.saturating_sub(255)..start]);
    let after = String::from_utf8_lossy(&text[end..text.len().min(end + 5)]);
    let name = String::from_utf8_lossy(&text[start..end]);
    let labels = &before[before.trim_end_matches(is_in_host).len()..];
    let is_whole = match name.contains('@') {
        true => labels.is_empty() && !before.ends_with('+'),
        false => map.host(&[labels, &name].concat()).new.is_some(),
    };
    is_whole && !after.trim_start_matches('.').starts_with(is_in_host)
}

/// With the escapes of Lua, JSON, XML, URIs and Erlang undone, and `"user","host"` as an address.
fn decoded(bytes: &[u8]) -> Cow<'_, [u8]> {
    let is_terms = bytes.starts_with(b"{") || memchr::memmem::find(bytes, b"<<").is_some();
    if !is_terms && memchr::memchr3(b'\\', b'%', b'&', bytes).is_none() {
        return bytes.into();
    }
    let (mut text, mut rest) = (Vec::with_capacity(bytes.len()), bytes);
    while let Some(at) = rest
        .iter()
        .position(|byte| matches!(byte, b'\\' | b'%' | b'&') || is_terms && b"<>[\"".contains(byte))
    {
        text.extend_from_slice(&rest[..at]);
        rest = escape(&rest[at..], &mut text).unwrap_or_else(|| {
            text.push(rest[at]);
            &rest[at + 1..]
        });
    }
    text.extend_from_slice(rest);
    if is_terms { joined(&text) } else { text }.into()
}

/// Decodes the escape that `text` starts with, and gives the rest.
fn escape<'t>(text: &'t [u8], out: &mut Vec<u8>) -> Option<&'t [u8]> {
    let number =
        |digits: &[u8], radix| u32::from_str_radix(str::from_utf8(digits).ok()?, radix).ok();
    let mut character =
        |code: u32| char::from_u32(code).map(|c| out.extend(c.encode_utf8(&mut [0; 4]).bytes()));
    match text {
        [b'\\', b'u', rest @ ..] => character(number(rest.get(..4)?, 16)?).and(rest.get(4..)),
        [b'\\', b'n' | b't' | b'r' | b'\\', rest @ ..] => character(' '.into()).and(Some(rest)),
        [b'&', b'#', rest @ ..] => {
            let end = rest.iter().take(9).position(|&byte| byte == b';')?;
            let code = rest[..end]
                .strip_prefix(b"x")
                .map_or(number(&rest[..end], 10), |hex| number(hex, 16));
            character(code?).and(rest.get(end + 1..))
        }
        [sign @ (b'\\' | b'%'), rest @ ..] => {
            let (length, radix) = if *sign == b'%' { (2, 16) } else { (3, 10) };
            out.push(number(rest.get(..length)?, radix)?.try_into().ok()?);
            rest.get(length..)
        }
        [b'<', b'<', rest @ ..] | [b'[', rest @ ..]
            if rest.first().is_some_and(u8::is_ascii_digit) =>
        {
            let end =
                rest.iter().position(|byte| !byte.is_ascii_digit() && !b", \n".contains(byte))?;
            let bytes = rest[..end]
                .split(|&byte| byte == b',')
                .map(|it| u8::try_from(number(it.trim_ascii(), 10)?).ok());
            out.extend([b"\"", &bytes.collect::<Option<Vec<_>>>()?[..], b"\""].concat());
            Some(rest[end..].strip_prefix(b"]").unwrap_or(&rest[end..]))
        }
        [b'<', b'<', rest @ ..] | [b'>', b'>', rest @ ..] => Some(rest),
        _ => None,
    }
}

fn joined(terms: &[u8]) -> Vec<u8> {
    let (mut text, mut done) = (Vec::with_capacity(terms.len()), 0);
    for at in memchr::memmem::find_iter(terms, b"\",") {
        if let Some(next) =
            terms[at + 2..].trim_ascii_start().strip_prefix(b"\"").filter(|_| at >= done)
        {
            text.extend_from_slice(&terms[done..at]);
            text.push(b'@');
            done = terms.len() - next.len();
        }
    }
    text.extend_from_slice(&terms[done..]);
    text
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::data::format::Place;

    #[test]
    fn an_old_name_is_found_in_every_spelling_and_not_inside_another() {
        let pair = |old: &str, new: &str| [(old.to_owned(), new.to_owned())].into();
        let map = Map::new(
            pair("♚@a.example", "king@a.example"),
            pair("bücher.example", "books.example"),
        );
        for (text, count) in [
            (
                r#"ask ♚@A.example. "\226\153\154@a.example" \u265a@a.example &#x265A;@a.example &#9818;@a.example"#,
                5,
            ),
            (r"%e2%99%9a%40a%2eexample \n♚@a.example", 2),
            ("{x,<<226,153,154>>,\n  <<\"a.example\">>,<<>>},{[226,153,154],\"a.example\"}", 2),
            ("x@rooms.bücher.example https://xn--bcher-kva.example/", 2),
            ("x♚@a.example ♚@a.example.org ♚@a.examples hörbücher.example", 0),
        ] {
            let mut search = Search::new(&map).unwrap();
            search.look_in(
                &Page::new(text.as_bytes(), Place { file: "f", line: 1 }),
                "s",
                Content::Other,
            );
            assert_eq!(search.finish().get("s").map_or(0, |found| found.count), count, "{text}");
        }
    }
}
