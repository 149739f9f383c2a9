//! `jidgate explain`.

use std::io::{self, Write};
use std::path::PathBuf;

use serde_json::json;

use super::output::{self, Outcome, Status};
use super::rdap_lookup::{block_on, raw_domain, show_warnings};
use crate::component::config::Config;
use crate::policy::Mode;
use crate::policy::strangers::{Action, Decision, Signal, State, Strangers};
use crate::stanza::Slot;
use crate::text::visible;

/// Show, signal by signal, what happens to a stranger who writes from an address
///
/// It makes the lookups that the component would, and waits for their answers. Exits 0 if the
/// stranger gets through, and 1 if the stranger is bounced, or would be but for observe mode.
#[derive(clap::Args)]
pub(super) struct Args {
    /// The sender's address, or its domain
    address: String,
    /// The configuration of `jidgate run`
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
    /// Print one line of JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn run(Args { address, config, json }: Args) -> Outcome {
    show_warnings();
    let config = Config::load(&config)?;
    let mut policy = config.policy.load(&config.base_dir)?;
    let observing = std::mem::replace(&mut policy.mode, Mode::Enforce) != Mode::Enforce;
    let strangers = config.strangers.as_ref().map(|settings| {
        Strangers::new(settings, &config.rdap, &config.base_dir, &config.component.hosts)
    });
    let malformed = policy.judge(Slot::From, &address).filter(|verdict| verdict.bounces());
    let decision = match (malformed, strangers.transpose()?) {
        (Some(verdict), _) => Decision::malformed(verdict.text),
        (None, Some(strangers)) => block_on(strangers.judge_patiently(raw_domain(&address)))?,
        (None, None) => Decision::policy_off(),
    };
    let (word, sentence) = match decision.rule {
        _ if decision.bounce && observing => ("observe", "would be bounced, but for observe mode"),
        _ if decision.bounce => ("bounce", "bounced"),
        Some(_) => ("log", "delivered and logged"),
        None => ("pass", "delivered"),
    };
    let out = &mut io::stdout().lock();
    if json {
        let Decision { rule, text, signals, .. } = &decision;
        let reason = rule.map(|_| text);
        let report = json!({
            "address": address, "decision": word, "rule": rule, "reason": reason, "signals": signals,
        });
        output::json_line(out, &report)?;
    } else {
        let rule = decision.rule.map(|rule| format!(" ({rule})")).unwrap_or_default();
        writeln!(out, "{}: {sentence}{rule}", visible(&address))?;
        decision.signals.iter().try_for_each(|signal| print(out, signal))?;
    }
    Ok(if decision.bounce { Status::FoundFaults } else { Status::Fine })
}

fn print(out: &mut impl Write, signal: &Signal) -> io::Result<()> {
    let state = match (signal.state, signal.action) {
        (State::Raised, Some(Action::Bounce)) => "BOUNCE",
        (State::Raised, Some(_)) => "LOG",
        (State::Raised, None) => "PASS",
        (State::Clear, _) => "clear",
        (State::Unknown, _) => "unknown",
        (State::Skipped, _) => "skipped",
    };
    let service = signal.service.as_ref().map(|name| format!(" ({name})")).unwrap_or_default();
    writeln!(
        out,
        "  {:<16} {state:<8} {}{}",
        signal.name,
        visible(&signal.detail),
        visible(&service)
    )
}
