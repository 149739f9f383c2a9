//! The migration dry run: what RFC 7622 would break in a server's data.
//!
//! The readers in `source` stream every stored address into a `survey`, which keeps the accounts,
//! the rooms and the few other addresses that are not plainly fine. `analysis` turns those into
//! findings, and `report` writes them out.

mod analysis;
mod output_file;
mod progress;
mod reading;
mod report;
mod source;
mod survey;

use std::ffi::OsString;

pub(crate) use analysis::Analysis;
pub(crate) use output_file::OutputFile;
pub(crate) use report::{Format, summary_line, write_exemptions, write_rename_plan};

use crate::address::{Exceptions, portable};
use crate::input::Encoding;
use progress::Progress;
use survey::Survey;

/// How to read the sources, and what to hold against them.
#[derive(Debug, Default)]
pub(crate) struct Options {
    /// The host of usernames that are stored without one.
    pub(crate) domain: Option<String>,
    /// The header or number of a table's column of accounts.
    pub(crate) column: Option<String>,
    pub(crate) encoding: Option<Encoding>,
    pub(crate) exceptions: Exceptions,
    /// The profile by which accounts are `unportable`, if that is asked for.
    pub(crate) portable: Option<portable::Profile>,
    /// The sources are a server's own stores, which are empty on a new server.
    pub(crate) may_be_empty: bool,
    /// The stored addresses to keep for [`Analysis::collected`].
    pub(crate) collect: Option<fn(&str) -> bool>,
}

/// There is nothing to report on. The message has a line for each cause.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct NoAccounts(String);

/// The value of `--domain`, as a server stores it. It need not be valid: that would be a finding.
pub(crate) fn parse_domain(text: &str) -> Result<String, &'static str> {
    let is_host = !text.contains(['@', '/', ' ']);
    let host = reading::today(text).filter(|_| is_host).map(String::from);
    host.ok_or("give a host alone, such as example.com")
}

/// Reads every source as far as it can be read, and changes none.
pub(crate) fn dry_run(sources: &[OsString], options: &Options) -> Result<Analysis, NoAccounts> {
    let mut survey = Survey::new(options.exceptions);
    survey.collect = options.collect;
    let progress = Progress::new();
    for source in sources {
        source::read(source, options, &progress, &mut survey);
    }
    if survey.accounts().next().is_none() && !options.may_be_empty {
        let mut causes: Vec<_> = survey.faults.lines().collect();
        if causes.is_empty() {
            causes.push(
                "the data holds no accounts: if they are kept elsewhere, as in LDAP, add a list of \
                 them as a further source"
                    .to_owned(),
            );
        }
        return Err(NoAccounts(causes.join("\n")));
    }
    progress.stage("comparing names", None);
    Ok(Analysis::new(survey, options.portable))
}
