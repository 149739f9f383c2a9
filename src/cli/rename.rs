//! `jidgate rename`.

use std::ffi::OsString;
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use super::output::complain;
use super::{Outcome, Status};
use crate::address::Exception;
use crate::input::{self, Encoding};
use crate::rename::{self, Request};
use crate::{migrate, server, text};

/// Rename accounts and rooms, or move a domain, in a copy of a server's data
///
/// The source is Prosody's data directory, ejabberd's database folder or text dump, an SQLite file,
/// a XEP-0227 file or folder, or a postgresql:// or mysql:// URL. It is never changed. For a URL the
/// result is an SQL script. Stop the server first.
///
/// Exits 0 if all is well, 1 if a name is refused, and 2 if the data cannot be read or written.
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("names").required(true).multiple(true))]
pub(super) struct Args {
    /// A file, a folder, or a database's URL
    source: OsString,
    /// Two bare addresses or two domains. A domain moves with the services under it
    #[arg(long, value_name = "OLD=NEW", group = "names", value_parser = pair, allow_hyphen_values = true)]
    map: Vec<[String; 2]>,
    /// A CSV file with the columns old and new, such as `migrate --rename-plan` writes
    #[arg(long, value_name = "FILE", group = "names")]
    plan: Option<PathBuf>,
    /// Where to write the result, which must not exist. Without it, only says what would change
    #[arg(long, value_name = "DESTINATION")]
    out: Option<PathBuf>,
    /// Name the admins and hosts to change in this prosody.cfg.lua or ejabberd.yml
    #[arg(long, value_name = "FILE")]
    server_config: Option<PathBuf>,
    /// The host of usernames that are stored without one
    #[arg(long, value_parser = migrate::parse_domain)]
    domain: Option<String>,
    /// The encoding of a plan that is not UTF-8 or UTF-16, such as windows-1252
    #[arg(long)]
    encoding: Option<Encoding>,
    /// Switch on an exception for the new names, such as underscore-in-domain
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    allow: Vec<Exception>,
    /// The server has the native library with this reading, and so can store more names
    #[arg(long, value_name = "READING", value_parser = ["widen", "rfc7622"])]
    native: Option<String>,
}

/// A localpart may hold `=`, and a domain cannot.
fn pair(text: &str) -> Result<[String; 2], &'static str> {
    let host = text.find('@').filter(|&at| text[at..].contains('=')).unwrap_or(0);
    let sign = text[host..].find('=').map(|sign| host + sign);
    let (old, new) = sign.map(|sign| (&text[..sign], &text[sign + 1..])).unwrap_or_default();
    let is_whole = !old.is_empty() && !new.is_empty();
    is_whole
        .then(|| [old, new].map(str::to_owned))
        .ok_or("write OLD=NEW, as in romeo@example.com=montague@example.com")
}

pub(super) fn run(args: Args) -> Outcome {
    let planned = args.plan.map(|file| input::plan::read(&file, args.encoding)).transpose()?;
    let configuration = args.server_config.as_deref().map(server::read_by_name).transpose()?;
    let reading =
        args.native.as_ref().or(configuration.as_ref().and_then(|facts| facts.reading.as_ref()));
    let request = Request {
        source: args.source,
        pairs: planned.into_iter().flatten().flatten().chain(args.map).collect(),
        out: args.out,
        domain: args.domain,
        exceptions: args.allow.into_iter().collect(),
        has_stringprep: reading.is_none_or(|reading| reading != "rfc7622"),
        configuration,
    };
    let report = match rename::run(&request) {
        Err(rename::Error::Refused(reasons)) => {
            reasons.iter().for_each(|reason| complain(&text::visible(reason)));
            return Ok(Status::FoundFaults);
        }
        result => result?,
    };
    for warning in &report.warnings {
        writeln!(io::stderr(), "warning: {}", text::visible(warning))?;
    }
    let mut out = BufWriter::new(io::stdout().lock());
    report.write(&mut out).and_then(|()| out.flush())?;
    Ok(Status::Fine)
}
