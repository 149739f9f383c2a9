//! The migration dry run: what RFC 7622 would break in a server's data.
//!
//! The readers in `data` stream every stored address into a `survey`, which keeps the accounts,
//! the rooms and the few other addresses that are not plainly fine. `analysis` turns those into
//! findings, and `report` writes them out.

mod analysis;
mod output_file;
mod reading;
mod report;
mod survey;

use std::ffi::OsString;

pub(crate) use analysis::{Analysis, shape};
pub(crate) use output_file::OutputFile;
pub(crate) use reading::today;
pub(crate) use report::{Format, Sheet, summary_line, write_exemptions, write_rename_plan};
pub(crate) use survey::Faults;

use crate::address::{Exceptions, portable};
use crate::data::format::Page;
use crate::data::source::groups;
use crate::data::{self, List, Progress, Store, Visitor, Walk};
use crate::server::Facts;
use survey::Survey;

/// The format of a server's configuration, as a source.
const CONFIGURATION: &str = "configuration";

/// How to read the sources, and what to hold against them.
#[derive(Debug, Default)]
pub(crate) struct Options {
    pub(crate) data: data::Options,
    pub(crate) exceptions: Exceptions,
    /// The profile by which accounts are `unportable`, if that is asked for.
    pub(crate) portable: Option<portable::Profile>,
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
pub(crate) fn dry_run(
    sources: &[OsString],
    configuration: Option<&Facts>,
    options: &Options,
) -> Result<Analysis, NoAccounts> {
    const NO_ACCOUNTS: &str = "the data holds no accounts: if they are kept elsewhere, as in LDAP, add \
                               a list or the LDIF of them as a further source";
    let mut survey = Survey::new(options.exceptions);
    survey.collect = options.collect;
    let (progress, may_be_empty) = (Progress::new(), options.data.may_be_empty);
    for source in sources {
        let (known_sources, known_faults) = (survey.sources.len(), survey.faults.count());
        data::source::read(source, &mut Walk::new(&options.data, &progress, &mut survey));
        let added = &survey.sources[known_sources..];
        if survey.faults.count() == known_faults
            && !may_be_empty
            && added.iter().all(|source| source.held().next().is_none() && source.unread.is_empty())
            && let Some(source) = added.first()
        {
            survey
                .faults
                .add(format_args!("{} ({}) holds no accounts", source.name, source.format));
        }
    }
    if let Some(facts) = configuration {
        let file = facts.config.display().to_string();
        survey.begin(&file, CONFIGURATION);
        for name in std::collections::BTreeSet::from_iter(&facts.names) {
            survey.entry(List::new(Store::Configuration, ""), name, Page::named(&file).at(&[]));
        }
        for file in &facts.group_files {
            groups::read(file, &mut Walk::new(&options.data, &progress, &mut survey));
        }
    }
    survey.adopt_users();
    if survey.own.is_empty() && survey.suspects.is_empty() && !may_be_empty {
        let causes = Vec::from_iter(survey.faults.lines());
        return Err(NoAccounts(if causes.is_empty() {
            NO_ACCOUNTS.to_owned()
        } else {
            causes.join("\n")
        }));
    }
    progress.stage("comparing names", None);
    let mut analysis = Analysis::new(survey, options.portable);
    // Findings are worth acting on, but their absence would be a false all-clear.
    if !analysis.survey.has_stored_accounts() && !analysis.has_findings() && !may_be_empty {
        analysis.survey.faults.add(NO_ACCOUNTS);
    }
    Ok(analysis)
}
