//! `jidgate setup`.

use std::io::{self, Write};
use std::path::PathBuf;

use super::{Outcome, Status};
use crate::setup::{self, Server};
use crate::{Domainpart, Exceptions};

/// Write a server's module, and print the lines to add to both configurations
///
/// It edits no configuration. Run it again after an upgrade, and reload the module.
#[derive(clap::Args)]
pub(super) struct Args {
    /// The server
    server: Server,
    /// The folder for the module: one of Prosody's plugin_paths, or ejabberd's CONTRIB_MODULES_PATH
    #[arg(long)]
    dir: PathBuf,
    /// The host to protect, for the printed lines
    #[arg(long, default_value = "example.com", value_parser = domain)]
    host: String,
}

pub(super) fn run(args: Args) -> Outcome {
    let instructions = setup::install(args.server, &args.dir, &args.host)?;
    io::stdout().write_all(instructions.as_bytes())?;
    Ok(Status::Fine)
}

fn domain(name: &str) -> Result<String, crate::Error> {
    Domainpart::parse_with(name, Exceptions::all()).map(String::from)
}
