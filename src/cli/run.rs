//! `jidgate run`.

use std::io::{self, Write};
use std::path::PathBuf;

use super::{Outcome, Status};
use crate::{component, text};

/// Run the XEP-0114 component that gives the server modules their verdicts
///
/// SIGHUP reloads the policy and the files that it names. SIGTERM and SIGINT finish what is under
/// way and stop.
#[derive(clap::Args)]
pub(super) struct Args {
    /// The configuration file
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
    /// Read the configuration and every file that it names, and exit without connecting
    #[arg(long)]
    check: bool,
}

pub(super) fn run(args: Args) -> Outcome {
    if args.check {
        writeln!(io::stdout(), "{}", text::visible(&component::check(&args.config)?))?;
    } else {
        component::run(&args.config)?;
    }
    Ok(Status::Fine)
}
