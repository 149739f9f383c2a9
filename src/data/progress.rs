//! The progress bar, which shows only where standard error is a terminal.

use std::io::Read;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::text;

/// It clears itself when dropped.
pub(crate) struct Progress(ProgressBar);

impl Progress {
    pub(crate) fn new() -> Self {
        Self(ProgressBar::no_length().with_finish(ProgressFinish::AndClear))
    }

    /// Starts a piece of work of `total` steps, in any unit.
    pub(crate) fn stage(&self, name: &str, total: Option<u64>) {
        let template = match total {
            Some(_) => "{bar:30} {percent:>3}% {eta:>3} left  {wide_msg}",
            None => "{spinner} {elapsed}  {wide_msg}",
        };
        if let Ok(style) = ProgressStyle::with_template(template) {
            self.0.set_style(style);
        }
        self.0.reset();
        self.0.set_length(total.unwrap_or(u64::MAX));
        self.0.set_message(text::visible(name).into_owned());
    }

    /// More work has turned up.
    pub(crate) fn extend(&self, steps: u64) {
        self.0.inc_length(steps);
    }

    pub(crate) fn step(&self) {
        self.0.inc(1);
    }

    /// Counts each byte that is read as a step.
    pub(crate) fn counting<R: Read>(&self, reader: R) -> impl Read + use<R> {
        self.0.wrap_read(reader)
    }
}
