//! The command line: arguments, output and exit codes. Not a stable Rust interface.

mod check;
mod doctor;
mod explain;
mod generate;
mod inspect;
mod jcr;
mod migrate;
mod output;
mod probe;
mod rdap_lookup;
mod rdap_validate;
mod rename;
mod repute;
mod run;
mod setup;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::text;
use output::{Outcome, Status};

/// Enforce the RFC 7622 address format on XMPP servers.
///
/// Every command exits 0 when all is well, 1 when it found something wrong in its input, and 2
/// when it could not do its job.
#[derive(Parser)]
#[command(name = "jidgate", version = version(), max_term_width = 100)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Check(check::Args),
    Inspect(inspect::Args),
    Run(run::Args),
    Setup(setup::Args),
    Doctor(doctor::Args),
    Migrate(migrate::Args),
    Rename(rename::Args),
    Probe(Box<probe::Args>),
    Jcr(jcr::Args),
    /// Validate RDAP responses, or look a domain up
    #[command(subcommand)]
    Rdap(Rdap),
    Repute(repute::Args),
    Explain(explain::Args),
    Generate(generate::Args),
}

#[derive(Subcommand)]
enum Rdap {
    Validate(rdap_validate::Args),
    Lookup(rdap_lookup::Args),
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    let cli = match Cli::try_parse() {
        Ok(cli) => cli,
        Err(error) => return usage_error(&error),
    };
    output::exit_code(match cli.command {
        Command::Check(args) => check::run(args),
        Command::Inspect(args) => inspect::run(args),
        Command::Run(args) => run::run(args),
        Command::Setup(args) => setup::run(args),
        Command::Doctor(args) => doctor::run(args),
        Command::Migrate(args) => migrate::run(args),
        Command::Rename(args) => rename::run(args),
        Command::Probe(args) => probe::run(*args),
        Command::Jcr(args) => jcr::run(args),
        Command::Rdap(Rdap::Validate(args)) => rdap_validate::run(args),
        Command::Rdap(Rdap::Lookup(args)) => rdap_lookup::run(args),
        Command::Repute(args) => repute::run(args),
        Command::Explain(args) => explain::run(args),
        Command::Generate(args) => generate::run(args),
    })
}

/// Clap quotes a bad argument as it is, control characters and all.
fn usage_error(error: &clap::Error) -> ExitCode {
    let hides = |argument: OsString| argument.to_string_lossy().contains(text::is_hidden);
    if !error.use_stderr() || !std::env::args_os().any(hides) {
        error.exit();
    }
    output::exit_code(Err(error.to_string().trim_start_matches("error: ").into()))
}

fn version() -> &'static str {
    concat!(env!("CARGO_PKG_VERSION"), " (Unicode 18.0)")
}
