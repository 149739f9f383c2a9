//! `jidgate setup`.

use std::io::{self, Write};
use std::path::{self, PathBuf};

use super::{Outcome, Status, doctor};
use crate::policy::Mode;
use crate::server::Server;
use crate::setup::{self, PACKAGED_CONFIG, Reading, Request};
use crate::{Domainpart, Exceptions};

/// Attach jidgate to Prosody or ejabberd
///
/// With --apply it reads the server's configuration, runs the dry run, writes the module and both
/// configurations, has the server check them, and puts everything back if anything fails. Run it
/// again to change the mode, after adding a host, or after an upgrade.
///
/// Without --apply it only writes the module into --dir, and prints the lines to add by hand.
#[derive(clap::Args)]
#[command(
    group = clap::ArgGroup::new("change").args(["apply", "undo"]),
    after_help = "Examples:
  jidgate setup prosody --apply --restart
  jidgate setup prosody --apply --restart --mode enforce --native widen
  jidgate setup prosody --undo --restart"
)]
pub(super) struct Args {
    /// The server
    server: Server,
    /// Change the server's configuration and jidgate's
    #[arg(long)]
    apply: bool,
    /// Take back what --apply did to the server
    #[arg(long, conflicts_with_all = ["mode", "native"])]
    undo: bool,
    /// prosody.cfg.lua, or ejabberd.yml with ejabberdctl.cfg beside it [default: the package's]
    #[arg(long, value_name = "FILE", requires = "change")]
    server_config: Option<PathBuf>,
    /// jidgate's own configuration [default: /etc/jidgate/jidgate.toml]
    #[arg(long, value_name = "FILE", requires = "change")]
    config: Option<PathBuf>,
    /// The folder for the module: one of Prosody's plugin_paths, or ejabberd's CONTRIB_MODULES_PATH
    #[arg(long, required_unless_present = "change")]
    dir: Option<PathBuf>,
    /// Whether bad addresses are only counted or refused [default: as it is, at first observe]
    #[arg(long, requires = "change", value_parser = ["observe", "enforce"])]
    mode: Option<String>,
    /// Load jidgate's library into the server, so that legal names work
    #[arg(long, value_name = "READING")]
    native: Option<Reading>,
    /// Restart the services, and run `jidgate doctor`
    #[arg(long, requires = "change")]
    restart: bool,
    /// Give any confirmation that would be asked for
    #[arg(long)]
    yes: bool,
    /// Without --apply: the host for the printed lines
    #[arg(long, default_value = "example.com", value_parser = domain, conflicts_with = "change")]
    host: String,
}

pub(super) fn run(args: Args) -> Outcome {
    let dir = args.dir.map(path::absolute).transpose()?;
    if let Some(dir) = dir.as_ref().filter(|_| !args.apply && !args.undo) {
        io::stdout().write_all(
            setup::write_module(args.server, dir, &args.host, args.native)?.as_bytes(),
        )?;
        return Ok(Status::Fine);
    }
    let request = Request {
        server: args.server,
        server_config: args.server_config.unwrap_or_else(|| args.server.packaged_config().into()),
        config: path::absolute(args.config.unwrap_or_else(|| PACKAGED_CONFIG.into()))?,
        dir,
        mode: args.mode.map(|mode| if mode == "enforce" { Mode::Enforce } else { Mode::Observe }),
        native: args.native,
        restart: args.restart,
        yes: args.yes,
    };
    if args.undo {
        setup::undo(&request)?;
        return Ok(Status::Fine);
    }
    setup::apply(&request)?;
    if args.restart { doctor::after_restart(&request) } else { Ok(Status::Fine) }
}

fn domain(name: &str) -> Result<String, crate::Error> {
    Domainpart::parse_with(name, Exceptions::all()).map(String::from)
}
