//! The ways in which the dump programs spell a value.

use super::token::{Token, unescaped};

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Value {
    Null,
    /// Also a number.
    Text(Vec<u8>),
    /// An expression that is not understood.
    Unknown,
}

/// One value of an `INSERT`.
pub(super) fn of_tokens(tokens: &mut [Token]) -> Value {
    use Token::{Sign, Text, Word};
    let hex = |digits: &[u8]| data_encoding::HEXLOWER_PERMISSIVE.decode(digits).ok();
    let text = match tokens {
        [Word(null)] if null == "null" => return Value::Null,
        [Word(number)] if number.starts_with("0x") => hex(&number.as_bytes()[2..]),
        [Word(number)] => {
            number.bytes().all(|it| it.is_ascii_digit()).then(|| number.clone().into())
        }
        [Word(x), Text(digits)] if x == "x" => hex(digits),
        [Word(set), Text(text)] if set == "n" || set.starts_with('_') => Some(std::mem::take(text)),
        [Text(text)] | [Text(text), Sign(b':'), Sign(b':'), Word(_)] => Some(std::mem::take(text)),
        [Word(name), Sign(b'('), Text(text), Sign(b')')] if name == "unistr" => unistr(text),
        // SQLite before 3.50 writes a line end as in replace('a\nb','\n',char(10)).
        [
            Word(name),
            Sign(b'('),
            inner @ ..,
            Sign(b','),
            Text(mark),
            Sign(b','),
            Word(char),
            Sign(b'('),
            Word(code),
            Sign(b')'),
            Sign(b')'),
        ] if name == "replace" && char == "char" && !mark.is_empty() => {
            match (of_tokens(inner), code.parse()) {
                (Value::Text(text), Ok(byte)) => Some(replaced(&text, mark, byte)),
                _ => None,
            }
        }
        _ => None,
    };
    text.map_or(Value::Unknown, Value::Text)
}

/// One cell of PostgreSQL's `COPY`.
pub(super) fn of_copy(cell: &[u8]) -> Value {
    let (mut bytes, mut text) = (cell.iter().copied(), Vec::with_capacity(cell.len()));
    while let Some(byte) = bytes.next() {
        text.extend(if byte == b'\\' { bytes.next().map(unescaped) } else { Some(byte) });
    }
    if cell == b"\\N" { Value::Null } else { Value::Text(text) }
}

fn replaced(text: &[u8], mark: &[u8], byte: u8) -> Vec<u8> {
    let (mut result, mut done) = (Vec::new(), 0);
    for at in memchr::memmem::find_iter(text, mark) {
        result.extend_from_slice(&text[done..at]);
        result.push(byte);
        done = at + mark.len();
    }
    result.extend_from_slice(&text[done..]);
    result
}

fn unistr(text: &[u8]) -> Option<Vec<u8>> {
    let (mut rest, mut result) = (str::from_utf8(text).ok()?, String::new());
    while let Some((plain, escape)) = rest.split_once('\\') {
        let (c, length) = match escape.strip_prefix('u') {
            Some(digits) => (char::from_u32(u32::from_str_radix(digits.get(..4)?, 16).ok()?)?, 5),
            None => (escape.starts_with('\\').then_some('\\')?, 1),
        };
        result.extend(plain.chars().chain([c]));
        rest = &escape[length..];
    }
    Some((result + rest).into())
}
