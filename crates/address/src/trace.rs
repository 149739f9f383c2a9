//! The way back from a fault in mapped text to its place in the input.

use std::iter::once;

use unicode_normalization::char::canonical_combining_class;

use super::Error;
use super::mapping::{Mapping, is_nfc_inert};

/// Points an error about `map(input)` at the character of `input` that it came from.
pub(super) fn trace(error: Error, input: &str, map: Mapping) -> Error {
    let Some(culprit) = error.code_point() else {
        return error.at_offset(0);
    };
    // Segments map independently, but for final sigma, which keeps its length.
    let (mut start, mut mapped_length) = (0, 0);
    let mut segment = input;
    let boundaries = input.char_indices().skip(1).filter(|&(_, c)| starts_segment(c, map));
    for end in boundaries.map(|(index, _)| index).chain(once(input.len())) {
        segment = &input[start..end];
        mapped_length += map(segment).len();
        if mapped_length > error.offset() || end == input.len() {
            break;
        }
        start = end;
    }
    let yields_culprit = |c: char| map(c.encode_utf8(&mut [0; 4])).contains(culprit);
    match segment.char_indices().find(|&(_, c)| yields_culprit(c)) {
        Some((index, c)) => error.at(start + index, c),
        None => error.at(start, culprit),
    }
}

fn starts_segment(c: char, map: Mapping) -> bool {
    let mut buffer = [0; 4];
    let first = map(c.encode_utf8(&mut buffer)).chars().next();
    first.is_some_and(|first| canonical_combining_class(first) == 0 && is_nfc_inert(first))
}
