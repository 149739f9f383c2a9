//! The functions that jidgate offers inside a server. `jidgate-lua` and `jidgate-erlang` only
//! carry strings to and from [`FUNCTIONS`].
//!
//! A reading combines these with the server's own stringprep. That happens in the server's
//! language, since a library cannot call back into Erlang.

mod spelling;

use std::collections::BTreeMap;
use std::panic;
use std::sync::{PoisonError, RwLock};

use jidgate_address::{Domainpart, Exception, Exceptions, Localpart, Part, Resourcepart};
use jidgate_policy::Slot;
use jidgate_policy::internal::{KeepList, Policy};

/// The most arguments that a function takes.
pub const MAX_ARGUMENTS: usize = 3;

/// Those past a function's arity are empty.
type Arguments<'a> = [&'a str; MAX_ARGUMENTS];

/// What a function gives.
#[derive(Debug, PartialEq)]
pub enum Reply {
    /// Lua's `nil`, or the atom `none`.
    Nothing,
    /// The first argument as it is, which needs no copy.
    Same,
    /// One string.
    Text(String),
    /// Several strings: in Lua as many values, in Erlang a list.
    Texts(Vec<String>),
}

/// A function whose arguments are all strings.
pub struct Function {
    /// Its name in both languages.
    pub name: &'static std::ffi::CStr,
    /// The number of its arguments.
    pub arity: usize,
    /// Whether it may take longer than a millisecond.
    pub is_slow: bool,
    body: fn(Arguments<'_>) -> Reply,
}

/// How many of [`FUNCTIONS`], from the first, ejabberd has a use for.
pub const FOR_ERLANG: usize = 8;

/// Every function of the libraries.
pub const FUNCTIONS: [Function; 9] = [
    quick(c"localpart", 1, |[text, ..]| enforced(Part::Localpart, text)),
    quick(c"domainpart", 1, |[text, ..]| enforced(Part::Domainpart, text)),
    quick(c"resourcepart", 1, |[text, ..]| enforced(Part::Resourcepart, text)),
    quick(c"spell", 1, |[text, ..]| spelling::spell(text).map_or(Reply::Same, Reply::Text)),
    quick(c"unspell", 1, |[text, ..]| spelling::unspell(text).map_or(Reply::Same, Reply::Text)),
    quick(c"judge", 3, judge),
    Function { is_slow: true, ..quick(c"load_policy", 2, load_policy) },
    Function { is_slow: true, ..quick(c"load_keep_list", 1, load_keep_list) },
    quick(c"to_ascii", 1, |[text, ..]| to_ascii(text)),
];

impl Function {
    /// An argument that is not UTF-8 gives nothing, and so does a panic, which must not reach C.
    pub fn call(&self, arguments: [&[u8]; MAX_ARGUMENTS]) -> Reply {
        let [Ok(first), Ok(second), Ok(third)] = arguments.map(str::from_utf8) else {
            return Reply::Nothing;
        };
        panic::catch_unwind(|| (self.body)([first, second, third])).unwrap_or(Reply::Nothing)
    }
}

const fn quick(
    name: &'static std::ffi::CStr,
    arity: usize,
    body: fn(Arguments<'_>) -> Reply,
) -> Function {
    Function { name, arity, is_slow: false, body }
}

static KEEP_LIST: RwLock<KeepList> = RwLock::new(KeepList::new());
/// By host.
static POLICIES: RwLock<BTreeMap<String, Policy>> = RwLock::new(BTreeMap::new());

/// The module refuses emoji sequences unless they are allowed, so the reading always keeps them.
const READ: Exceptions = Exceptions::NONE.with(Exception::EmojiSequences);

/// RFC 7622's form of a part, or the stored name that it has always led to. Nothing if it is invalid.
fn enforced(part: Part, text: &str) -> Reply {
    let reading = |enforced: &str| {
        if text.is_ascii() && enforced.is_ascii() {
            return reply(text, enforced);
        }
        // The second is for `ẞ`, which only RFC 7622 turns into `ß`.
        let kept = KEEP_LIST.read().unwrap_or_else(PoisonError::into_inner);
        let stored = kept
            .reading(part, text)
            .or_else(|| (enforced != text).then(|| kept.reading(part, enforced))?);
        reply(text, stored.unwrap_or(enforced))
    };
    match part {
        Part::Localpart => Localpart::parse(text).map(|it| reading(&it)),
        // The server has stripped the one dot that a domain may end in.
        Part::Domainpart if text.ends_with(['.', '\u{3002}', '\u{FF0E}', '\u{FF61}']) => {
            return Reply::Nothing;
        }
        Part::Domainpart => Domainpart::parse(text).map(|it| reading(&it)),
        _ => Resourcepart::parse_with(text, READ).map(|it| reading(&it)),
    }
    .unwrap_or(Reply::Nothing)
}

/// By IDNA2008, where `ß` stays itself.
fn to_ascii(text: &str) -> Reply {
    Domainpart::parse(text).map_or(Reply::Nothing, |domain| reply(text, &domain.to_ascii()))
}

fn reply(input: &str, output: &str) -> Reply {
    if output == input { Reply::Same } else { Reply::Text(output.to_owned()) }
}

/// Nothing for a pass. Otherwise the attributes of a `<v>` in their order, its text, and its `uri`
/// if it has one.
fn judge([value, slot, host]: Arguments<'_>) -> Reply {
    let policies = POLICIES.read().unwrap_or_else(PoisonError::into_inner);
    let verdict = policies.get(host).and_then(|policy| match slot {
        "to" => policy.judge(Slot::To, value),
        "test" => policy.judge_format(Slot::To, value),
        name => policy.judge(name.parse().ok()?, value),
    });
    verdict.map_or(Reply::Nothing, |verdict| {
        let attributes =
            verdict.attributes().map(|(_, value)| value.unwrap_or_default().to_owned());
        Reply::Texts(attributes.into_iter().chain([verdict.text]).chain(verdict.uri).collect())
    })
}

/// An empty text for success, or else the cause.
fn load_policy([json, host, _]: Arguments<'_>) -> Reply {
    outcome(Policy::from_handover(json).map(|policy| {
        POLICIES.write().unwrap_or_else(PoisonError::into_inner).insert(host.to_owned(), policy)
    }))
}

/// The same.
fn load_keep_list([text, ..]: Arguments<'_>) -> Reply {
    outcome(
        KeepList::parse(text)
            .map(|list| *KEEP_LIST.write().unwrap_or_else(PoisonError::into_inner) = list),
    )
}

fn outcome<T>(result: Result<T, impl ToString>) -> Reply {
    Reply::Text(result.err().map(|error| error.to_string()).unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn call(name: &str, [first, second, third]: Arguments<'_>) -> Reply {
        let function =
            FUNCTIONS.iter().find(|function| function.name.to_str() == Ok(name)).unwrap();
        function.call([first, second, third].map(str::as_bytes))
    }

    #[test]
    fn a_kept_name_is_reached_by_every_spelling_and_no_other_is_changed() {
        let list = "# jidgate keep list, format 1\nlocalpart \"grossadmin\"";
        assert_eq!(call("load_keep_list", [list, "", ""]), Reply::Text(String::new()));
        for name in ["großadmin", "GROẞADMIN"] {
            assert_eq!(call("localpart", [name, "", ""]), Reply::Text("grossadmin".into()));
        }
        assert_eq!(call("localpart", ["fußball", "", ""]), Reply::Same);
        assert_eq!(call("localpart", ["♚", "", ""]), Reply::Nothing);
    }

    #[test]
    fn a_second_dot_is_not_stripped() {
        assert_eq!(call("domainpart", ["example.com.", "", ""]), Reply::Nothing);
    }

    #[test]
    fn a_verdict_follows_the_policy_of_its_host() {
        assert_eq!(
            call("load_policy", [&Policy::default().to_handover(), "a", ""]),
            Reply::Text(String::new())
        );
        let Reply::Texts(fields) = call("judge", ["♚@example.com", "to", "a"]) else {
            panic!("it passed")
        };
        assert_eq!(
            fields[..7],
            ["bounce", "symbol", "localpart", "modify", "jid-malformed", "domain", ""]
        );
        assert_eq!(call("judge", ["é@example.com", "to", "a"]), Reply::Nothing);
        assert_ne!(call("load_policy", ["{}", "a", ""]), Reply::Text(String::new()));
    }

    #[test]
    fn neither_bad_bytes_nor_a_panic_get_out() {
        assert_eq!(FUNCTIONS[0].call([b"\xff", b"", b""]), Reply::Nothing);
        assert_eq!(quick(c"f", 0, |_| panic!("a fault")).call([b""; 3]), Reply::Nothing);
    }
}
