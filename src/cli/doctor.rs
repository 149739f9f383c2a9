//! `jidgate doctor`.

use std::io::{self, Write};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use super::output::{self, Outcome, Status};
use crate::doctor::{self, Diagnosis};
use crate::server::Server;
use crate::setup::{self, PACKAGED_CONFIG, Request};
use crate::text::visible;

/// How long services that were just started may take to find each other.
const START_TIMEOUT: Duration = Duration::from_secs(30);

/// Say whether jidgate is working on each host, and if not, why and what to do
///
/// Each host's module is given a bad address to judge. Exits 0 if every host is judged as
/// configured, and 1 if there is a problem.
#[derive(clap::Args)]
pub(super) struct Args {
    /// jidgate's own configuration
    #[arg(long, value_name = "FILE", default_value = PACKAGED_CONFIG)]
    config: PathBuf,
    /// prosody.cfg.lua or ejabberd.yml [default: the one that `setup` changed, or the package's]
    #[arg(long, value_name = "FILE")]
    server_config: Option<PathBuf>,
    /// Print one line of JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn run(Args { config, server_config, json }: Args) -> Outcome {
    let given = server_config.map(|file| (Server::of_config(&file), file));
    print(&doctor::examine(&config, given.or_else(|| setup::server_config_of(&config)))?, json)
}

pub(super) fn after_restart(request: &Request) -> Outcome {
    let deadline = Instant::now() + START_TIMEOUT;
    while !doctor::is_ready(&request.config) && Instant::now() < deadline {
        std::thread::sleep(Duration::from_millis(200));
    }
    writeln!(io::stdout())?;
    print(
        &doctor::examine(&request.config, Some((request.server, request.server_config.clone())))?,
        false,
    )
}

fn print(diagnosis: &Diagnosis, json: bool) -> Outcome {
    let out = &mut io::stdout().lock();
    if json {
        output::json_line(out, diagnosis)?;
    } else {
        diagnosis.to_string().lines().try_for_each(|line| writeln!(out, "{}", visible(line)))?;
    }
    Ok(if diagnosis.ok { Status::Fine } else { Status::FoundFaults })
}
