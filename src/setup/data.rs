//! The dry run over the stores that a server's configuration names.

use std::path::Path;

use crate::address::Exceptions;
use crate::data;
use crate::migrate::{self, Analysis, Options};
use crate::server::{Facts, Store};

pub(super) struct Data {
    pub(super) analysis: Option<Analysis>,
    /// A line for each thing that was not read.
    pub(super) gaps: Vec<String>,
}

impl Data {
    pub(super) fn read(
        facts: &Facts,
        exceptions: Exceptions,
        collect: Option<fn(&str) -> bool>,
    ) -> Self {
        let (mut sources, mut gaps) = (Vec::new(), Vec::new());
        for store in &facts.stores {
            match store {
                Store::Readable(source) | Store::Mysql(source) => {
                    // A server makes its own store when it first starts.
                    let is_absent = Path::new(source).is_absolute()
                        && Path::new(source).try_exists().is_ok_and(|is| !is);
                    sources.extend((!is_absent).then(|| source.clone()));
                }
                Store::Other(what) => {
                    gaps.push(format!("the dry run cannot read what is kept in {what}"))
                }
            }
        }
        // A table without a column for the host belongs to a server with one.
        let domain =
            Some(&facts.hosts).filter(|hosts| hosts.len() == 1).map(|hosts| hosts[0].name.clone());
        let data = data::Options { domain, may_be_empty: true, ..data::Options::default() };
        let options = Options { data, exceptions, collect, portable: None };
        let analysis = migrate::dry_run(&sources, Some(facts), &options)
            .map_err(|error| gaps.push(error.to_string()))
            .ok();
        gaps.extend(analysis.iter().flat_map(Analysis::faults));
        Self { analysis, gaps }
    }

    pub(super) fn summary(&self) -> String {
        match &self.analysis {
            Some(analysis) if self.gaps.is_empty() => {
                format!("Dry run: {}", migrate::summary_line(analysis))
            }
            _ => format!(
                "Dry run: incomplete, because some of the server's data could not be read.\n  {}",
                self.gaps.join("\n  ")
            ),
        }
    }

    /// The exemptions file that keeps every stored address working.
    pub(super) fn exemptions(&self) -> String {
        let mut file = Vec::new();
        // Writing to memory cannot fail.
        let _ =
            self.analysis.as_ref().map(|analysis| migrate::write_exemptions(analysis, &mut file));
        String::from_utf8_lossy(&file).into_owned()
    }

    pub(super) fn collected(&self) -> impl Iterator<Item = &str> {
        self.analysis.iter().flat_map(Analysis::collected)
    }
}
