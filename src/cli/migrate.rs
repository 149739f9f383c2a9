//! `jidgate migrate`.

use std::ffi::OsString;
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use super::output::complain;
use super::{Outcome, Status};
use crate::address::Exception;
use crate::address::portable::Profile;
use crate::data::{self, Depth};
use crate::input::Encoding;
use crate::migrate::{self, Format, Options, OutputFile};
use crate::{server, text};

/// Report what RFC 7622 would break in a server's data, and change nothing
///
/// A source is Prosody's data directory; ejabberd's database folder, backup or text dump; the SQLite
/// file, postgresql:// or mysql:// URL or SQL dump of either server; a XEP-0227 file or folder; a
/// tar archive of any of those; LDIF; or a list of addresses or usernames as text or CSV. Its format
/// is recognised. Several sources are taken as parts of one server.
///
/// Exits 0 if nothing breaks, 1 if there are findings, and 2 if some of the data could not be read.
#[derive(clap::Args)]
pub(super) struct Args {
    /// A file, a folder, a database's URL, or - for standard input
    #[arg(value_name = "SOURCE", required = true)]
    sources: Vec<OsString>,
    /// Also check the admins and hosts in this prosody.cfg.lua or ejabberd.yml
    #[arg(long, value_name = "FILE")]
    server_config: Option<PathBuf>,
    /// Also check the peers and nicknames in the message archives
    #[arg(long)]
    archives: bool,
    /// The form of the report
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
    /// The host of usernames that are stored without one
    #[arg(long, value_parser = migrate::parse_domain)]
    domain: Option<String>,
    /// The column of a CSV file that holds the accounts, by header or by number from 1, or the attribute in LDIF
    #[arg(long)]
    column: Option<String>,
    /// The encoding of files that are not UTF-8 or UTF-16, such as windows-1252
    #[arg(long)]
    encoding: Option<Encoding>,
    /// Switch on an exception: emoji-sequences, underscore-in-domain, leading-space or percent-in-domain
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    allow: Vec<Exception>,
    /// Also report accounts whose names cannot serve for mail or SIP
    #[arg(long, alias = "unportable")]
    portable: bool,
    /// Characters that --portable lets pass, such as "."
    #[arg(
        long,
        value_name = "CHARACTERS",
        requires = "portable",
        default_value = "",
        hide_default_value = true
    )]
    portable_allow: String,
    /// Write the exemptions that keep every invalid address working under `jidgate run`
    #[arg(long, value_name = "FILE")]
    exemptions: Option<PathBuf>,
    /// Write a new name for each account and room that needs one, as CSV
    #[arg(long, value_name = "FILE")]
    rename_plan: Option<PathBuf>,
    /// Replace those two files if they exist
    #[arg(long)]
    force: bool,
}

pub(super) fn run(args: Args) -> Outcome {
    let profile = args.portable_allow.chars().try_fold(Profile::STRICT, Profile::allowing)?;
    let options = Options {
        data: data::Options {
            domain: args.domain,
            column: args.column,
            encoding: args.encoding,
            depth: if args.archives { Depth::Archives } else { Depth::Addresses },
            may_be_empty: false,
        },
        exceptions: args.allow.into_iter().collect(),
        portable: args.portable.then_some(profile),
        ..Options::default()
    };
    if args.exemptions.is_some() && args.exemptions == args.rename_plan {
        return Err("--exemptions and --rename-plan name the same file".into());
    }
    let checked = |path| OutputFile::new(path, &args.sources, args.force);
    let exemptions = args.exemptions.map(checked).transpose()?;
    let rename_plan = args.rename_plan.map(checked).transpose()?;

    let configuration = args.server_config.as_deref().map(server::read_by_name).transpose()?;
    let analysis = migrate::dry_run(&args.sources, configuration.as_ref(), &options)?;

    if let Some(file) = exemptions {
        file.write(|out| migrate::write_exemptions(&analysis, out))?;
    }
    if let Some(file) = rename_plan {
        file.write(|out| migrate::write_rename_plan(&analysis, out))?;
    }
    let mut out = BufWriter::new(io::stdout().lock());
    match args.format.write(&analysis, &mut out).and_then(|()| out.flush()) {
        // Under `| head` the faults and the status still count.
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => {}
        written => written?,
    }
    for note in analysis.notes().iter().filter(|_| !args.format.has_notes()) {
        writeln!(io::stderr(), "note: {}", text::visible(note))?;
    }
    let mut status = if analysis.has_findings() { Status::FoundFaults } else { Status::Fine };
    for fault in analysis.faults() {
        complain(&text::visible(&fault));
        status = Status::Incomplete;
    }
    Ok(status)
}
