//! `jidgate rdap lookup`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use serde_json::{Value, json};

use super::output::{self, Outcome, Status};
use crate::address::Split;
use crate::policy::strangers::RdapSettings;
use crate::text::visible;
use crate::trust::rdap::{self, Answer, Registration};
use crate::{Domainpart, Exceptions, trust};

/// Ask a domain's registry when it was registered, and whether it is on hold
///
/// Exits 0 if the domain is registered, 1 if it is not or cannot be, and 2 if its top-level domain
/// has no RDAP service or the service could not be asked.
#[derive(clap::Args)]
pub(super) struct Args {
    /// A domain, a host name under it, or an XMPP address
    domain: String,
    /// The table of RDAP servers (RFC 9224), in place of IANA's
    #[arg(long, value_name = "FILE|URL")]
    bootstrap: Option<String>,
    /// The RDAP server for a top-level domain, whatever the table says; may be repeated
    #[arg(long, value_name = "TLD=URL", value_parser = tld_and_url)]
    server: Vec<(String, String)>,
    /// Where to keep a downloaded table [default: ~/.cache/jidgate]
    #[arg(long, value_name = "DIR")]
    cache_dir: Option<PathBuf>,
    /// How long one server may take
    #[arg(long, value_name = "SECONDS", default_value_t = RdapSettings::default().timeout_seconds)]
    timeout: u64,
    /// Print one line of JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: Args) -> Outcome {
    let client = RdapSettings {
        bootstrap: args.bootstrap,
        servers: args.server.into_iter().collect(),
        cache_dir: args.cache_dir,
        timeout_seconds: args.timeout,
    }
    .client(Path::new(""))?;
    let (host, domain) = match subject(&args.domain) {
        Ok(subject) => subject,
        Err(error) => {
            output::complain(&error);
            return Ok(Status::FoundFaults);
        }
    };
    let found = block_on(client.lookup(&host))?;
    let out = &mut io::stdout().lock();
    match &found {
        _ if args.json => output::json_line(out, &to_json(&domain, &found))?,
        Ok(Answer::Registered(registration)) => print(out, &domain, registration)?,
        Ok(Answer::NotRegistered) => writeln!(out, "{domain}: not registered")?,
        Ok(Answer::NoService) => {
            let tld = domain.rsplit('.').next().unwrap_or_default();
            writeln!(out, "{domain}: no RDAP service for .{tld}")?;
            writeln!(out, "  help: if you know of one, give --server {tld}=URL")?;
        }
        Err(_) => {}
    }
    match found.map_err(|error| format!("could not ask about {domain}: {error}"))? {
        Answer::Registered(_) => Ok(Status::Fine),
        Answer::NotRegistered => Ok(Status::FoundFaults),
        Answer::NoService => Ok(Status::Incomplete),
    }
}

/// Runs one lookup, with its warnings on standard error.
pub(super) fn block_on<T>(lookup: impl Future<Output = T>) -> io::Result<T> {
    show_warnings();
    crate::runtime::block_on(lookup)
}

pub(super) fn show_warnings() {
    let log = tracing_subscriber::fmt().with_writer(io::stderr).with_ansi(false);
    // It fails only if this has been done before.
    let _ = log.with_max_level(tracing::Level::WARN).without_time().with_target(false).try_init();
}

/// The domainpart as RFC 7622 section 3.2 cuts it out. The other parts do not matter here.
pub(super) fn raw_domain(address: &str) -> &str {
    Split::new(address).domain
}

fn subject(address: &str) -> Result<(Domainpart<'_>, String), Box<dyn std::error::Error>> {
    let host = Domainpart::parse_with(raw_domain(address.trim()), Exceptions::all())?;
    let domain = rdap::registered_domain(&host)?;
    Ok((host, domain))
}

fn tld_and_url(text: &str) -> Result<(String, String), &'static str> {
    let (tld, url) = text.split_once('=').ok_or("expected TLD=URL")?;
    Ok((tld.to_owned(), url.to_owned()))
}

fn print(out: &mut impl Write, domain: &str, facts: &Registration) -> io::Result<()> {
    writeln!(out, "{domain}")?;
    let age = age_days(facts).map(|days| format!("{days} day{}", if days == 1 { "" } else { "s" }));
    let hold = if facts.hold().is_some() { " (on hold)" } else { "" };
    let status = (!facts.status.is_empty()).then(|| facts.status.join(", ") + hold);
    let shared = |suffix| format!("unknown, since the name is under the shared suffix {suffix}");
    let age = age.or_else(|| facts.shared_suffix.as_ref().map(shared));
    let again = date(facts.reregistered).map(|again| match date(facts.registered) {
        Some(first) => format!("{first}, and again {again}"),
        None => format!("again {again}"),
    });
    for (name, value) in [
        ("registered:", again.or_else(|| date(facts.registered))),
        ("age:", age),
        ("expires:", date(facts.expires)),
        ("status:", status),
        ("registrar:", facts.registrar.clone()),
        ("source:", Some(facts.url.clone())),
        ("violations:", Some(facts.violations.len().to_string())),
    ] {
        writeln!(out, "  {name:<11} {}", visible(value.as_deref().unwrap_or("not given")))?;
    }
    facts.violations.iter().try_for_each(|v| writeln!(out, "    {}", visible(&v.to_string())))
}

fn to_json(domain: &str, found: &Result<Answer, trust::Error>) -> Value {
    let (outcome, facts) = match found {
        Ok(Answer::Registered(facts)) => ("registered", Some(facts)),
        Ok(Answer::NotRegistered) => ("not-registered", None),
        Ok(Answer::NoService) => ("no-service", None),
        Err(_) => ("could-not-ask", None),
    };
    json!({
        "domain": domain,
        "outcome": outcome,
        "registered": facts.and_then(|facts| date(facts.registered)),
        "reregistered": facts.and_then(|facts| date(facts.reregistered)),
        "shared_suffix": facts.and_then(|facts| facts.shared_suffix.as_ref()),
        "expires": facts.and_then(|facts| date(facts.expires)),
        "age_days": facts.and_then(age_days),
        "status": facts.map_or(&[][..], |facts| &facts.status),
        "on_hold": facts.map(|facts| facts.hold().is_some()),
        "registrar": facts.and_then(|facts| facts.registrar.as_ref()),
        "source": facts.map(|facts| &facts.url),
        "violations": facts.map_or(&[][..], |facts| &facts.violations),
        "error": found.as_ref().err().map(error_json),
    })
}

pub(super) fn error_json(error: &trust::Error) -> Value {
    let retry_after = error.retry_after().map(|wait| wait.as_secs_f64().ceil() as u64);
    json!({"kind": error.kind(), "message": error.to_string(), "retry_after": retry_after})
}

fn age_days(facts: &Registration) -> Option<u64> {
    facts.age().map(|age| age.as_secs() / 86_400)
}

fn date(time: Option<SystemTime>) -> Option<String> {
    Some(jiff::Timestamp::try_from(time?).ok()?.to_string())
}
