//! Where in a file some bytes are. Lines are counted only when asked for.

use std::cell::Cell;
use std::fmt::{self, Display};

/// A file and a line, or a database's table and 0.
#[derive(Clone, Copy)]
pub(crate) struct Place<'a> {
    pub(crate) file: &'a str,
    pub(crate) line: u64,
}

impl Display for Place<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            0 => f.write_str(self.file),
            line => write!(f, "{}, line {line}", self.file),
        }
    }
}

/// The part of a file that is in memory.
pub(crate) struct Page<'a> {
    pub(crate) bytes: &'a [u8],
    start: Place<'a>,
    /// The offset and line that were last asked for, so that counting is linear.
    last: Cell<(usize, u64)>,
}

impl<'a> Page<'a> {
    pub(crate) fn new(bytes: &'a [u8], start: Place<'a>) -> Self {
        Self { bytes, start, last: Cell::new((0, start.line)) }
    }

    /// For what has no lines: a row, or a file's name.
    pub(crate) fn named(file: &'a str) -> Self {
        Self::new(&[], Place { file, line: 0 })
    }

    #[inline]
    pub(crate) fn at(&'a self, part: &'a [u8]) -> At<'a> {
        At { page: self, part }
    }

    pub(crate) fn offset_of(&self, part: &[u8]) -> Option<usize> {
        offset_in(self.bytes, part)
    }

    /// The line on which `part` starts, or the first if it is no part of this page.
    pub(crate) fn place(&self, part: &[u8]) -> Place<'a> {
        let Some(offset) = offset_in(self.bytes, part).filter(|_| self.start.line > 0) else {
            return self.start;
        };
        let (known, line) = self.last.get();
        let between = &self.bytes[known.min(offset)..known.max(offset)];
        let ends = memchr::memchr_iter(b'\n', between).count() as u64;
        let line = if offset < known { line - ends } else { line + ends };
        self.last.set((offset, line));
        Place { line, ..self.start }
    }
}

/// A place that has not been worked out.
#[derive(Clone, Copy)]
pub(crate) struct At<'a> {
    page: &'a Page<'a>,
    part: &'a [u8],
}

impl<'a> At<'a> {
    pub(crate) fn place(self) -> Place<'a> {
        self.page.place(self.part)
    }
}

/// Where `part` starts, if it is a slice of `whole`.
#[inline]
pub(super) fn offset_in(whole: &[u8], part: &[u8]) -> Option<usize> {
    let offset = part.as_ptr().addr().checked_sub(whole.as_ptr().addr())?;
    (offset + part.len() <= whole.len()).then_some(offset)
}
