//! `jidgate repute`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde_json::{Value, json};

use super::output::{self, Outcome, Status};
use super::rdap_lookup::{block_on, error_json};
use crate::text::visible;
use crate::trust;
use crate::trust::repute::Token;
use crate::trust::repute::{Answer, Client, Reason, Reputon};

/// Ask a reputation service (RFC 7072)
#[derive(clap::Args)]
pub(super) struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    Query(Query),
}

/// Print a service's ratings of a subject
///
/// Exits 0 if the service answered, with or without data, 1 if a reputon broke RFC 7071, and 2 if
/// the service could not be asked.
#[derive(clap::Args)]
struct Query {
    /// What to ask about; for xmpp-id, a domain
    subject: String,
    /// The service; a bare host means HTTPS
    #[arg(long, value_name = "HOST|URL")]
    service: String,
    /// The reputation application, such as xmpp-id or email-id
    #[arg(long, value_name = "NAME")]
    application: String,
    /// The one assertion to ask for, such as spam [default: all]
    #[arg(long, value_name = "NAME")]
    assertion: Option<String>,
    /// A value for another variable in the service's template; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = name_and_value)]
    parameter: Vec<(String, String)>,
    /// A file that holds the service's bearer token
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// Where to keep the service's templates [default: ~/.cache/jidgate]
    #[arg(long, value_name = "DIR")]
    cache_dir: Option<PathBuf>,
    /// How long one request may take
    #[arg(long, value_name = "SECONDS", default_value_t = 10)]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=300))]
    timeout: u64,
    /// Print one line of JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn run(Args { command: Command::Query(query) }: Args) -> Outcome {
    let mut client = Client::new(&query.service)?.with_timeout(Duration::from_secs(query.timeout));
    for (name, value) in &query.parameter {
        client = client.with_parameter(name, value)?;
    }
    if let Some(token) = Token::load(None, query.token_file.as_deref(), Path::new(""))? {
        client = client.with_token(token.as_str())?;
    }
    if let Some(folder) = query.cache_dir.clone().or_else(trust::default_cache_dir) {
        client = client.with_cache_dir(folder);
    }
    let found =
        block_on(client.query(&query.application, &query.subject, query.assertion.as_deref()))?;
    let out = &mut io::stdout().lock();
    match &found {
        _ if query.json => output::json_line(out, &to_json(&query, &found))?,
        Ok(answer) => print(out, &query.subject, answer)?,
        Err(_) => {}
    }
    let invalid = found?.ignored.iter().any(|ignored| ignored.reason == Reason::Invalid);
    Ok(if invalid { Status::FoundFaults } else { Status::Fine })
}

fn name_and_value(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("expected NAME=VALUE")?;
    Ok((name.to_owned(), value.to_owned()))
}

fn print(out: &mut impl Write, subject: &str, answer: &Answer) -> io::Result<()> {
    if answer.reputons.is_empty() {
        writeln!(out, "{}: no data", visible(subject))?;
    }
    for reputon in &answer.reputons {
        let Reputon { rated, assertion, rating, rater, .. } = reputon;
        let expires =
            reputon.expires.and_then(|s| jiff::Timestamp::from_second(s.try_into().ok()?).ok());
        let details = [
            reputon.identity.as_ref().map(|identity| format!(", identity {identity}")),
            reputon.confidence.map(|confidence| format!(", confidence {confidence}")),
            reputon.normal_rating.map(|normal| format!(", normally {normal}")),
            reputon.sample_size.map(|size| format!(", sample {size}")),
            expires.map(|time| format!(", until {time}")),
        ];
        let details: String = details.into_iter().flatten().collect();
        writeln!(
            out,
            "{}",
            visible(&format!("{rated}: {assertion} {rating} (by {rater}{details})"))
        )?;
    }
    for ignored in answer.ignored.iter().filter(|ignored| ignored.reason != Reason::NoData) {
        writeln!(out, "ignored /reputons/{}: {}", ignored.index, visible(&ignored.message))?;
    }
    Ok(())
}

fn to_json(query: &Query, found: &Result<Answer, trust::Error>) -> Value {
    let answer = found.as_ref().ok();
    let reputons = answer.iter().flat_map(|answer| &answer.reputons).map(|reputon| {
        let mut members = json!(reputon);
        for (name, value) in &reputon.extensions {
            members[name] = serde_json::from_str(value).unwrap_or_default();
        }
        members
    });
    json!({
        "application": query.application,
        "subject": query.subject,
        "reputons": reputons.collect::<Value>(),
        "ignored": answer.map_or(&[][..], |answer| &answer.ignored),
        "source": answer.map(|answer| &answer.url),
        "error": found.as_ref().err().map(error_json),
    })
}
