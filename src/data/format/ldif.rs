//! LDIF (RFC 2849), as `slapcat`, `ldapsearch` and `ldifde` write it.

use super::Place;
use crate::input::{self, Decoded, Lines};

/// The longest value that is kept. A photo is longer, and no name is.
const MAX_VALUE: usize = 64 << 10;

pub(crate) enum Event<'a> {
    /// `name` is in lower case and without options. `value` is None unless it is short UTF-8 text.
    Attribute {
        name: &'a str,
        value: Option<&'a str>,
        line: u64,
    },
    EndOfEntry,
    Fault(String),
}

pub(crate) fn read(input: Decoded<'_>, mut take: impl FnMut(Event<'_>)) {
    let file = input.name().to_owned();
    let mut lines = Lines::new(input).with_limit(super::MAX_RECORD);
    let (mut unfolded, mut first) = (Vec::new(), 0);
    loop {
        let next = lines.next_bytes();
        if let Some(Ok((_, [b' ', more @ ..]))) = next
            && !unfolded.is_empty()
        {
            unfolded.extend_from_slice(if unfolded.len() <= MAX_VALUE { more } else { &[] });
            continue;
        }
        if let Err(reason) = attribute(&unfolded, first, &mut take) {
            take(Event::Fault(format!("{}: {reason}", Place { file: &file, line: first })));
        }
        unfolded.clear();
        match next {
            None => return take(Event::EndOfEntry),
            Some(Err(error)) => take(Event::Fault(error.to_string())),
            Some(Ok((_, line))) if line.trim_ascii().is_empty() => take(Event::EndOfEntry),
            Some(Ok((number, line))) => {
                first = number;
                unfolded.extend_from_slice(line);
            }
        }
    }
}

fn attribute(text: &[u8], line: u64, take: &mut impl FnMut(Event<'_>)) -> Result<(), String> {
    if matches!(text, [] | [b'#', ..] | [b'-']) {
        return Ok(());
    }
    let in_name = |byte: &&u8| byte.is_ascii_alphanumeric() || b"-.;=_".contains(byte);
    let (name, rest) = text.split_at(text.iter().take_while(in_name).count());
    let value = match rest {
        _ if name.is_empty() || !rest.starts_with(b":") => Err("this line is not LDIF".to_owned())?,
        _ if text.len() > MAX_VALUE => None,
        [_, b'<', ..] => None,
        [_, b':', encoded @ ..] => data_encoding::BASE64.decode(encoded.trim_ascii()).ok(),
        plain => match str::from_utf8(&plain[1..]) {
            Ok(value) => Some(value.trim_matches(' ').into()),
            Err(error) => return Err(input::not_utf8(plain[1 + error.valid_up_to()])),
        },
    };
    let name = String::from_utf8_lossy(name).to_ascii_lowercase();
    let name = name.split(';').next().unwrap_or_default();
    take(Event::Attribute {
        name,
        value: value.as_deref().and_then(|it| str::from_utf8(it).ok()),
        line,
    });
    Ok(())
}
