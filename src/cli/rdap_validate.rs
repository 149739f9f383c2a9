//! `jidgate rdap validate`.

use std::fmt::Display;
use std::path::PathBuf;

use super::Outcome;
use super::jcr::{Options, Verdict, validate_each};
use crate::trust::rdap::validate::{Kind, Mode, Report, validate};

/// Validate RDAP responses by RFC 9083, RFC 7095 and RFC 9537
#[derive(clap::Args)]
pub(super) struct Args {
    /// Make warnings errors, and refuse mixed kinds of response and values that IANA does not list
    #[arg(long)]
    strict: bool,
    /// The kind of response, such as domain_response [default: worked out for each file]
    #[arg(long, value_name = "NAME")]
    root: Option<Kind>,
    #[command(flatten)]
    options: Options,
    /// The responses; `-` is standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
}

pub(super) fn run(args: Args) -> Outcome {
    let mode = if args.strict { Mode::Strict } else { Mode::Lenient };
    validate_each(&args.files, &args.options, |json| validate(json.as_bytes(), args.root, mode))
}

impl Verdict for Report {
    fn is_valid(&self) -> bool {
        Report::is_valid(self)
    }

    fn kind(&self) -> Option<&str> {
        self.kind.map(Kind::root)
    }

    fn findings(&self) -> &[impl Display] {
        &self.violations
    }

    fn is_truncated(&self) -> bool {
        self.truncated
    }
}
