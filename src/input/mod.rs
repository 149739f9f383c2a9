//! Users' text files, however they were saved.
//!
//! Gzip, a byte-order mark, UTF-16 and XML's declaration are recognised.
//! Anything else is UTF-8 unless the user names an [`Encoding`], because one code page cannot be
//! told from another. The path `-` is standard input.

mod decode;
mod error;
pub(crate) mod layout;
mod lines;
pub(crate) mod plan;
mod settings;
#[cfg(test)]
mod tests;

use std::io::Read;
use std::path::Path;

pub(crate) use decode::{Decoded, Encoding};
pub(crate) use error::Error;
pub(crate) use lines::{Line, Lines};
pub(crate) use settings::{SettingsError, in_range, parse_settings, read_settings};

use error::Cause;

/// The whole of a file, with `\n` for every line end. `limit` counts bytes after decoding.
pub(crate) fn read_text(path: &Path, limit: u64) -> Result<String, Error> {
    whole(Decoded::open(path, None)?, limit)
}

/// [`read_text`] for a command that has the `--encoding` option, which its errors then suggest.
pub(crate) fn read_text_as(
    path: &Path,
    limit: u64,
    encoding: Option<Encoding>,
) -> Result<String, Error> {
    Decoded::open(path, encoding).and_then(|input| whole(input, limit)).map_err(Error::with_option)
}

/// How messages name `path`.
pub(crate) fn name(path: &Path) -> String {
    if is_standard_input(path) { "standard input".to_owned() } else { path.display().to_string() }
}

/// Whether `path` is `-`.
pub(crate) fn is_standard_input(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// What to say of a `byte` that is not UTF-8, in a command that has the `--encoding` option.
pub(crate) fn not_utf8(byte: u8) -> String {
    Error::new("", None, Cause::NotUtf8(byte)).with_option().reason()
}

fn whole(mut input: Decoded, limit: u64) -> Result<String, Error> {
    let mut bytes = Vec::new();
    let read = input.by_ref().take(limit.saturating_add(1)).read_to_end(&mut bytes);
    if bytes.len() as u64 > limit {
        return Err(Error::new(input.name(), None, Cause::TooLarge(limit)));
    }
    unify_line_ends(&mut bytes);
    let line_after = |bytes: &[u8]| Some(memchr::memchr_iter(b'\n', bytes).count() as u64 + 1);
    read.map_err(|error| Error::new(input.name(), line_after(&bytes), Cause::Io(error)))?;
    String::from_utf8(bytes).map_err(|error| {
        let (good, bad) = error.as_bytes().split_at(error.utf8_error().valid_up_to());
        Error::new(input.name(), line_after(good), input.undecodable(bad))
    })
}

fn unify_line_ends(bytes: &mut Vec<u8>) {
    let mut after_return = false;
    bytes.retain_mut(|byte| {
        let second_half = after_return && *byte == b'\n';
        after_return = *byte == b'\r';
        if after_return {
            *byte = b'\n';
        }
        !second_half
    });
}
