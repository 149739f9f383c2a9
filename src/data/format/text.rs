//! A string where it is stored, and replacing it there.

use std::borrow::Cow;
use std::io::{self, Write};
use std::ops::Range;

use super::page::offset_in;
use crate::text::markup;

#[derive(Clone)]
pub(crate) struct Text<'a> {
    pub(crate) value: Cow<'a, str>,
    /// The bytes that spell it.
    pub(crate) raw: &'a [u8],
    pub(crate) quoting: Quoting,
}

/// How a format spells a string.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Quoting {
    Plain,
    Xml,
    Lua,
    Json,
    /// An Erlang binary.
    Binary,
    /// An Erlang list of bytes, as in ejabberd 2.1.
    Bytes,
}

impl<'a> Text<'a> {
    pub(crate) fn plain(value: &'a str) -> Self {
        Self { value: value.into(), raw: value.as_bytes(), quoting: Quoting::Plain }
    }
}

impl Quoting {
    /// As the servers write it.
    pub(crate) fn write(self, value: &str, out: &mut Vec<u8>) -> io::Result<()> {
        let is_plain = |byte: u8| matches!(byte, b' '..=b'~') && !b"\"\\".contains(&byte);
        let numbers = || Vec::from_iter(value.bytes().map(|byte| byte.to_string())).join(",");
        match self {
            Self::Plain => out.write_all(value.as_bytes()),
            Self::Xml => out.write_all(markup(value).as_bytes()),
            Self::Json => Ok(serde_json::to_writer(out, value)?),
            Self::Binary if value.bytes().all(is_plain) => write!(out, "<<\"{value}\">>"),
            Self::Binary => write!(out, "<<{}>>", numbers()),
            Self::Bytes if value.bytes().all(is_plain) => write!(out, "\"{value}\""),
            Self::Bytes => write!(out, "[{}]", numbers()),
            Self::Lua => {
                out.push(b'"');
                for byte in value.bytes() {
                    match byte {
                        _ if is_plain(byte) => out.push(byte),
                        b'"' | b'\\' => out.extend([b'\\', byte]),
                        _ => write!(out, "\\{byte:03}")?,
                    }
                }
                out.write_all(b"\"")
            }
        }
    }
}

/// The replacements in the record that is being read.
#[derive(Default)]
pub(crate) struct Edits {
    /// The addresses in memory of the old bytes, and the place of the new in `spelt`.
    list: Vec<(Range<usize>, Range<usize>)>,
    spelt: Vec<u8>,
}

impl Edits {
    #[inline]
    pub(crate) fn replace(&mut self, text: &Text<'_>, value: &str) {
        if text.value != value {
            self.put(text.raw, text.quoting, value);
        }
    }

    pub(crate) fn put(&mut self, old: &[u8], quoting: Quoting, value: &str) {
        let (from, start) = (old.as_ptr().addr(), self.spelt.len());
        // Writing to memory cannot fail.
        let _ = quoting.write(value, &mut self.spelt);
        self.list.push((from..from + old.len(), start..self.spelt.len()));
    }

    /// `bytes` with the replacements that fall in them.
    pub(crate) fn applied<'b>(&mut self, bytes: &'b [u8]) -> Cow<'b, [u8]> {
        self.list.sort_by_key(|(old, _)| old.start);
        let base = bytes.as_ptr().addr();
        let (mut result, mut done) = (Vec::new(), 0);
        for (old, new) in &self.list {
            if old.start >= base + done && old.end <= base + bytes.len() && !old.is_empty() {
                if done == 0 {
                    result.reserve(bytes.len() + self.spelt.len());
                }
                result.extend_from_slice(&bytes[done..old.start - base]);
                result.extend_from_slice(&self.spelt[new.clone()]);
                done = old.end - base;
            }
        }
        if done == 0 {
            return bytes.into();
        }
        result.extend_from_slice(&bytes[done..]);
        result.into()
    }

    pub(crate) fn clear(&mut self) {
        self.list.clear();
        self.spelt.clear();
    }
}

/// The bytes of `whole` from the start of `from` to the start of `to`, which are both parts of it.
pub(super) fn between<'a>(whole: &'a [u8], from: &[u8], to: &[u8]) -> Option<&'a [u8]> {
    whole.get(offset_in(whole, from)?..offset_in(whole, to)?)
}
