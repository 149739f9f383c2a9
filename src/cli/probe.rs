//! `jidgate probe`.

use std::io::{self, BufWriter, Write};
use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use clap::{ArgGroup, value_parser};
use indicatif::{ProgressBar, ProgressStyle};

use super::output::{self, Outcome, Status};
use crate::Domainpart;
use crate::probe::report::{self, Format};
use crate::probe::{self, HostPort, Identity, Options, Plan, Run, Security, Selection, Slot};

/// Measure how an XMPP server treats addresses
///
/// Logs in as an ordinary client, or connects as a component, and tries each case in each slot
/// that it fits. The roster and the block list are put back as they were.
#[derive(clap::Args)]
#[command(group = ArgGroup::new("job").args(["jid", "component", "list", "load"]).required(true).multiple(true))]
#[command(group = ArgGroup::new("live").args(["jid", "component"]))]
pub(super) struct Args {
    #[command(flatten)]
    connection: Connection,
    #[command(flatten)]
    cases: Cases,
    #[command(flatten)]
    reports: Reports,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Connection")]
struct Connection {
    /// The account to log in to
    #[arg(long, value_parser = Identity::account)]
    jid: Option<Identity>,
    /// Connect as this XEP-0114 component instead; its secret is the password
    #[arg(long, value_name = "DOMAIN", value_parser = Identity::component, requires = "server")]
    component: Option<Identity>,
    /// Where the server listens [default: what the SRV records of the account's domain say]
    #[arg(long, value_name = "HOST:PORT", requires = "live")]
    server: Option<HostPort>,
    /// A file with the password [default: $JIDGATE_PASSWORD, or else a prompt]
    #[arg(long, value_name = "FILE")]
    password_file: Option<PathBuf>,
    /// Use no TLS, as for a test server
    #[arg(long, conflicts_with_all = ["direct_tls", "ca_file"])]
    plaintext: bool,
    /// Start with TLS (XEP-0368) instead of using STARTTLS
    #[arg(long)]
    direct_tls: bool,
    /// Trust the CAs in this PEM file instead of the system's
    #[arg(long, value_name = "FILE")]
    ca_file: Option<PathBuf>,
    /// Log in with this SASL mechanism [default: the strongest that both ends have]
    #[arg(long, value_name = "NAME", value_parser = probe::MECHANISMS, conflicts_with = "component")]
    mechanism: Option<String>,
    /// Log in by SASL2 (XEP-0388) even where the older SASL is offered
    #[arg(long, conflicts_with = "component")]
    sasl2: bool,
    /// Ask this name server instead of the system's
    #[arg(long, value_name = "IP:PORT")]
    resolver: Option<SocketAddr>,
    /// The longest wait for one answer
    #[arg(long, value_name = "SECONDS", default_value_t = 15, value_parser = value_parser!(u64).range(1..=3600))]
    timeout: u64,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Cases")]
struct Cases {
    /// Print the chosen cases, as text or JSON, without connecting
    #[arg(long, conflicts_with_all = ["load", "save", "baseline"])]
    list: bool,
    /// Only cases with this text in their id or feature
    #[arg(long, value_name = "TEXT", value_delimiter = ',')]
    only: Vec<String>,
    /// Only these slots
    #[arg(long, value_delimiter = ',')]
    slot: Vec<Slot>,
    /// Also try in-band registration; each account is removed again
    #[arg(long, conflicts_with = "component")]
    register: bool,
    /// Also try nicknames in new rooms of this service; each room is destroyed again
    #[arg(long, value_name = "DOMAIN", value_parser = domain, conflicts_with = "component")]
    rooms: Option<String>,
    /// Try the longest addresses even on a server that is not known to survive them; they can crash it
    #[arg(long)]
    length_limits: bool,
    /// Add the cases in this TOML file
    #[arg(long, value_name = "FILE")]
    cases: Vec<PathBuf>,
    /// Leave out the built-in cases
    #[arg(long, requires = "cases")]
    no_built_in: bool,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Reports")]
struct Reports {
    /// What to print
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
    /// What to call this run [default: the server's software]
    #[arg(long, requires = "live")]
    name: Option<String>,
    /// Also save this run, as JSON
    #[arg(long, value_name = "FILE", requires = "live")]
    save: Option<PathBuf>,
    /// Report on saved runs, side by side
    #[arg(long, value_name = "FILE", num_args = 1..)]
    load: Vec<PathBuf>,
    /// Fail only on results that are worse than in this saved run
    #[arg(long, value_name = "FILE")]
    baseline: Option<PathBuf>,
    /// Do not fail on results that are what stringprep gives
    #[arg(long)]
    allow_legacy: bool,
}

pub(super) fn run(Args { mut connection, cases, reports }: Args) -> Outcome {
    let identity = connection.jid.take().or(connection.component.take());
    if cases.list {
        return list(&identity.unwrap_or_else(Identity::sample), &cases, reports.format);
    }
    if identity.is_none()
        && !(cases.only.is_empty() && cases.slot.is_empty() && cases.cases.is_empty())
    {
        return Err(
            "--only, --slot and --cases choose what to run, and do not filter a saved run".into()
        );
    }
    if reports.format == Format::Json && reports.load.len() + usize::from(identity.is_some()) > 1 {
        return Err("JSON holds one run; text, JUnit and HTML can hold several".into());
    }
    let baseline = reports.baseline.as_deref().map(Run::load).transpose()?;
    let mut runs =
        reports.load.iter().map(|path| Run::load(path)).collect::<Result<Vec<_>, _>>()?;
    let mut problems = Vec::new();
    if let Some(identity) = &identity {
        let mut run = measure(identity, connection, &cases, baseline.as_ref())?;
        run.name = reports.name.unwrap_or(run.name);
        problems
            .extend(reports.save.and_then(|path| run.save(&path).err()).map(|it| it.to_string()));
        runs.push(run);
    }
    // Beside a live run, saved ones are only there to be looked at.
    let first_judged = if identity.is_some() { runs.len() - 1 } else { 0 };
    for run in &mut runs[first_judged..] {
        problems.extend(run.problems.iter().cloned());
        problems.extend(
            baseline.as_ref().and_then(|it| run.compare_with(it).err()).map(|it| it.to_string()),
        );
    }
    let mut out = BufWriter::new(io::stdout().lock());
    let written = report::write(&mut out, reports.format, &runs, reports.allow_legacy)
        .and_then(|()| out.flush());
    problems.iter().for_each(|problem| output::complain(problem));
    let mut records = runs[first_judged..].iter().flat_map(|run| &run.cases);
    match written {
        // CI goes by the exit code, whoever reads the report and however far.
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
        _ if !problems.is_empty() => Ok(Status::Incomplete),
        _ if records.any(|record| record.is_fault(reports.allow_legacy)) => Ok(Status::FoundFaults),
        _ => Ok(Status::Fine),
    }
}

fn list(identity: &Identity, cases: &Cases, format: Format) -> Outcome {
    let cases = cases.selection(identity)?.cases(identity)?;
    let mut out = BufWriter::new(io::stdout().lock());
    match format {
        Format::Text => report::list(&mut out, &cases)?,
        Format::Json => cases.iter().try_for_each(|case| output::json_line(&mut out, case))?,
        Format::Junit | Format::Html => return Err("--list prints text or JSON".into()),
    }
    out.flush()?;
    Ok(Status::Fine)
}

fn measure(
    identity: &Identity,
    connection: Connection,
    chosen: &Cases,
    baseline: Option<&Run>,
) -> Result<Run, Box<dyn std::error::Error>> {
    let cases = chosen.selection(identity)?.cases(identity)?;
    let security = match connection {
        Connection { direct_tls: true, .. } => Security::DirectTls,
        Connection { ca_file: Some(_), .. } if identity.is_component => {
            return Err("a component has no STARTTLS, so --ca-file needs --direct-tls".into());
        }
        _ if connection.plaintext || identity.is_component => Security::Plaintext,
        _ => Security::StartTls,
    };
    let Connection { server, resolver, ca_file, password_file, mechanism, sasl2, timeout, .. } =
        connection;
    let password = probe::read_password(password_file.as_deref(), identity)?;
    let options = Options {
        server,
        resolver,
        security,
        ca_file,
        password,
        mechanism,
        sasl2,
        timeout: Duration::from_secs(timeout),
    };
    let bar = ProgressBar::new(cases.iter().map(|case| case.slots.len() as u64).sum())
        .with_style(ProgressStyle::with_template("{msg:14} {wide_bar} {pos}/{len}")?);
    let plan = Plan {
        cases: &cases,
        rooms: chosen.rooms.as_deref(),
        length_limits: chosen.length_limits,
        baseline,
    };
    let run = probe::measure(identity, options, &plan, &|slot| {
        bar.set_message(slot.to_string());
        bar.inc(1);
    });
    bar.finish_and_clear();
    Ok(run?)
}

/// Kept as it was typed, which is how the server has it.
fn domain(text: &str) -> Result<String, crate::Error> {
    Domainpart::parse(text).map(|_| text.to_owned())
}

impl Cases {
    fn selection(&self, identity: &Identity) -> Result<Selection, probe::MissingOption> {
        let slots =
            Slot::chosen(&self.slot, identity.is_component, self.register, self.rooms.is_some())?;
        Ok(Selection {
            built_in: !self.no_built_in,
            files: self.cases.clone(),
            only: self.only.clone(),
            slots,
        })
    }
}
