//! The `inspect`, `setup` and `run` commands, without a real server.
#![cfg(feature = "cli")]

mod configuration;
mod inspect;
mod layers;
mod link;
mod logs;
#[path = "../support/mod.rs"]
mod support;

use std::io::Write;
use std::path::Path;
use std::process::Stdio;

/// The exit code, standard output and standard error of a command run in `dir`.
fn jidgate(dir: &Path, args: &[&str], input: &[u8]) -> (i32, String, String) {
    let mut child = support::spawn(support::JIDGATE, |command| {
        command.args(args).current_dir(dir).env_remove("JIDGATE_SECRET");
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    });
    child.stdin.take().unwrap().write_all(input).unwrap();
    let output = child.wait_with_output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (output.status.code().unwrap(), text(output.stdout), text(output.stderr))
}

#[track_caller]
fn assert_has(text: &str, wanted: &str) {
    assert!(text.contains(wanted), "{wanted:?} is not in {text:?}");
}
