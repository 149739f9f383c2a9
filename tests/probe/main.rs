//! `jidgate probe`, against the real servers and against a mock with faults.

#![cfg(feature = "cli")]

#[path = "../support/mod.rs"]
mod support;

mod cases;
mod connecting;
mod faults;
mod logins;
mod mock;
mod outages;
mod reports;
mod servers;

use std::process::{Command, Output, Stdio};

use serde_json::Value;

use support::{JIDGATE, PASSWORD};

/// What a run of the command gave.
#[derive(Debug)]
struct Ran {
    code: i32,
    out: String,
    errors: String,
}

/// `arguments` are separated by spaces.
fn command(arguments: &str) -> Command {
    let mut command = Command::new(JIDGATE);
    command.arg("probe").args(arguments.split_whitespace()).env("JIDGATE_PASSWORD", PASSWORD);
    command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

fn probe(arguments: &str) -> Ran {
    command(arguments).output().unwrap().into()
}

/// The options that log in as probe@example.com on a port of loopback.
fn plaintext(port: u16) -> String {
    format!("--jid probe@example.com --server 127.0.0.1:{port} --plaintext --timeout 90")
}

impl From<Output> for Ran {
    fn from(Output { status, stdout, stderr }: Output) -> Self {
        let [out, errors] = [stdout, stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { code: status.code().expect("it was not killed"), out, errors }
    }
}

impl Ran {
    #[track_caller]
    fn report(&self) -> Report {
        Report(serde_json::from_str(&self.out).unwrap_or_else(|_| panic!("no JSON in {self:?}")))
    }

    #[track_caller]
    fn assert_error(&self, message: &str) {
        assert!(
            self.code == 2 && self.errors.contains(message),
            "no {message:?}: {} {}",
            self.code,
            self.errors
        );
    }
}

struct Report(Value);

impl Report {
    fn results(&self) -> impl Iterator<Item = &Value> {
        self.0["cases"].as_array().unwrap().iter()
    }

    #[track_caller]
    fn result(&self, id: &str, slot: &str) -> &Value {
        self.results().find(|it| it["id"] == id && it["slot"] == slot).expect("it was tried")
    }

    /// What was observed and the outcome, such as `accepted legacy`.
    #[track_caller]
    fn verdict(&self, id: &str, slot: &str) -> String {
        words(self.result(id, slot), ["observed", "outcome"])
    }

    /// The id, slot and observation of each result that did not pass.
    fn not_passed(&self) -> Vec<String> {
        let others = self.results().filter(|it| it["outcome"] != "pass");
        others.map(|it| words(it, ["id", "slot", "observed"])).collect()
    }

    fn wrongly_accepted(&self) -> Vec<&Value> {
        self.results()
            .filter(|it| it["expected"] == "refused" && it["observed"] == "accepted")
            .collect()
    }
}

fn words<const N: usize>(result: &Value, fields: [&str; N]) -> String {
    fields.map(|field| result[field].as_str().unwrap()).join(" ")
}
