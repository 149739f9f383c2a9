//! `jidgate inspect`.

use super::Outcome;

/// Not available in this build
#[derive(clap::Args)]
pub(super) struct Args {}

pub(super) fn run(_: Args) -> Outcome {
    Err("this command is not available in this build".into())
}
