//! `jidgate check`.

mod appearance;
mod comparison;
mod json;
mod rules;
mod table;
mod text;
mod verdict;

use std::ffi::{OsStr, OsString};
use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};

use super::output::{self, Outcome, Status};
use crate::input::{self, Encoding, Line, Lines};
use crate::policy::load_registration_settings;
use crate::policy::registration::Registration;
use rules::{Allowed, RuleSet};
use table::{Table, UNCLOSED};
use verdict::Checker;

/// Check addresses, and print the enforced form of each or why it is refused
///
/// With no address and no file it reads lines from standard input. Empty lines are skipped, and
/// nothing is trimmed.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  jidgate check 'Juliet@Example.com/balcony'
  jidgate check --username --registration 'Ann Lee'
  jidgate check --json --file addresses.txt
  jidgate check --both 'fußball@example.com'
  jidgate check --compare juliet@example.com ju1iet@example.com")]
pub(super) struct Args {
    /// The addresses to check
    #[arg(value_name = "ADDRESS")]
    addresses: Vec<OsString>,
    /// Read an address a line from this file, or from standard input for -
    #[arg(long = "file", short, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The files' encoding, where it is not UTF-8 or UTF-16
    #[arg(long, value_name = "NAME")]
    encoding: Option<Encoding>,
    /// Print one line of JSON for each input
    #[arg(long)]
    json: bool,
    /// Read each line, and each ADDRESS, as a JSON string
    #[arg(long)]
    json_input: bool,
    /// The rules to apply
    #[arg(long, value_enum, default_value_t)]
    rules: RuleSet,
    /// Let through emoji-sequences, underscore-in-domain, leading-space or percent-in-domain;
    /// with stringprep, unassigned; with portable, one character, such as "."
    #[arg(long, value_name = "NAME")]
    allow: Vec<String>,
    /// Show the readings of RFC 7622 and of stringprep side by side; a difference is a fault
    #[arg(long, conflicts_with = "rules")]
    both: bool,
    /// Also look for mixed scripts and mixed number systems, and show the skeleton
    #[arg(long)]
    lookalikes: bool,
    /// Read each input as a username, not as an address
    #[arg(long, conflicts_with = "compare")]
    username: bool,
    /// Also judge each localpart as a new username, by the checks that need no list of accounts.
    /// An input without @ is read as a username
    #[arg(long)]
    registration: bool,
    /// Take the [registration] table from this configuration file
    #[arg(long, value_name = "FILE", requires = "registration")]
    config: Option<PathBuf>,
    /// Say whether two addresses are the same, different, or different but confusable
    #[arg(long, conflicts_with_all = [
        "files", "json_input", "rules", "both", "lookalikes", "registration",
    ])]
    compare: bool,
}

pub(super) fn run(args: Args) -> Outcome {
    let settings =
        args.config.as_deref().map(load_registration_settings).transpose()?.unwrap_or_default();
    let checker = Checker {
        rules: args.rules,
        allowed: Allowed::parse(&args.allow, args.rules, args.both)?,
        both: args.both,
        usernames: args.username,
        lookalikes: args.lookalikes,
        registration: args.registration.then(|| Registration::new(&settings)).transpose()?,
    };
    let out = BufWriter::new(io::stdout().lock());
    let mut run = Run { args: &args, checker, out, status: Status::Fine };
    if args.compare {
        run.compare()?;
    } else {
        run.check_all()?;
    }
    run.out.flush()?;
    Ok(run.status)
}

struct Run<'a, W> {
    args: &'a Args,
    checker: Checker,
    out: W,
    status: Status,
}

impl<W: Write> Run<'_, W> {
    fn compare(&mut self) -> Result<(), Box<dyn std::error::Error>> {
        let [first, second] = &self.args.addresses[..] else {
            return Err("--compare takes exactly two addresses".into());
        };
        let texts = first.to_str().zip(second.to_str()).ok_or(NOT_UTF8)?;
        let verdicts = [texts.0, texts.1].map(|text| self.checker.check(text));
        self.status = comparison::print(&mut self.out, &verdicts, self.args.json)?;
        Ok(())
    }

    fn check_all(&mut self) -> io::Result<()> {
        let args = self.args;
        args.addresses.iter().try_for_each(|address| self.check_argument(address))?;
        args.files.iter().try_for_each(|path| self.check_file(path))?;
        if args.addresses.is_empty() && args.files.is_empty() {
            if io::stdin().is_terminal() {
                writeln!(io::stderr(), "Type an address a line, and Ctrl-D to end.")?;
            }
            self.check_file(Path::new("-"))?;
        }
        Ok(())
    }

    fn check_argument(&mut self, argument: &OsStr) -> io::Result<()> {
        match argument.to_str() {
            Some(text) => {
                let is_word = !text.is_empty() && !text.contains(['@', '.', '/', '[']);
                if is_word
                    && !self.args.json
                    && !self.args.json_input
                    && !self.checker.is_username(text)
                {
                    writeln!(
                        io::stderr(),
                        "note: without an @ this is a domain. To check a username, add --username"
                    )?;
                }
                self.check(text, None)
            }
            None => self.unreadable(Some(&argument.to_string_lossy()), NOT_UTF8),
        }
    }

    fn check_file(&mut self, path: &Path) -> io::Result<()> {
        let mut lines = match Lines::open(path, self.args.encoding) {
            Ok(lines) => lines,
            Err(error) => return self.complain(&error.to_string()),
        };
        let file = input::name(path);
        // A pipe cannot be looked into, and each of its lines is answered before the next is read.
        let may_be_table = !self.args.json_input && path.is_file();
        let mut table = may_be_table.then(|| Table::find(path, self.args.encoding)).flatten();
        while let Some(line) = lines.next_line() {
            match line {
                Ok(line) if line.text.is_empty() => {}
                Ok(Line { number, text }) => {
                    let place = Place { file: &file, line: number };
                    match table.as_mut().map(|table| table.address(number, text)) {
                        None => self.check(text, Some(place))?,
                        Some(Ok(Some(address))) => self.check(&address, Some(place))?,
                        Some(Ok(None)) => {}
                        Some(Err(fault)) => self.unreadable(None, &format!("{place}: {fault}"))?,
                    }
                }
                Err(error) => self.unreadable(None, &error.to_string())?,
            }
            if lines.may_wait() {
                self.out.flush()?;
            }
        }
        match table.and_then(Table::unclosed_line) {
            Some(line) => {
                self.unreadable(None, &format!("{}: {UNCLOSED}", Place { file: &file, line }))
            }
            None => Ok(()),
        }
    }

    fn check(&mut self, line: &str, place: Option<Place<'_>>) -> io::Result<()> {
        if !self.args.json_input {
            return self.check_address(line, place);
        }
        let at = place.map(|place| format!("{place}: ")).unwrap_or_default();
        match json::string(line) {
            Ok(address) => self.check_address(&address, place),
            Err(json::Fault::LoneSurrogate) => {
                self.status = self.status.max(Status::FoundFaults);
                let message =
                    format!("{at}the address holds a lone surrogate, which is no character");
                if self.args.json {
                    return json::unread(&mut self.out, Some(line), "surrogate", &message);
                }
                writeln!(self.out, "error: {}", crate::text::visible(&message))
            }
            Err(json::Fault::NoString) => {
                let cure = r#"with --json-input, write each address as in "juliet@example.com""#;
                self.unreadable(Some(line), &format!("{at}this is not a JSON string: {cure}"))
            }
        }
    }

    fn check_address(&mut self, address: &str, place: Option<Place<'_>>) -> io::Result<()> {
        let verdict = self.checker.check(address);
        if verdict.is_at_fault() {
            self.status = self.status.max(Status::FoundFaults);
        }
        if self.args.json {
            output::json_line(&mut self.out, &json::Verdict::from(&verdict))
        } else {
            text::verdict(&mut self.out, &verdict, place)
        }
    }

    /// JSON output keeps a line for the input, so that the two stay in step.
    fn unreadable(&mut self, input: Option<&str>, message: &str) -> io::Result<()> {
        if self.args.json {
            json::unread(&mut self.out, input, "unreadable", message)?;
        }
        self.complain(message)
    }

    fn complain(&mut self, message: &str) -> io::Result<()> {
        self.status = Status::Incomplete;
        self.out.flush()?;
        output::complain(&message);
        Ok(())
    }
}

const NOT_UTF8: &str = "an argument is not UTF-8: use a UTF-8 locale, or --file with --encoding";

/// Where in a file an address stands.
#[derive(Clone, Copy)]
struct Place<'a> {
    file: &'a str,
    line: u64,
}

impl std::fmt::Display for Place<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}, line {}", self.file, self.line)
    }
}
