//! Renaming accounts and rooms, and moving domains, in a copy of a server's data.
//!
//! A first pass over the data takes a `census`, against which the `map` is checked. The second
//! does the `rewrite`, and searches what it writes for `leftovers`.

mod census;
mod database;
mod destination;
mod folder;
mod leftovers;
mod map;
mod names;
mod origin;
mod output;
mod report;
mod rewrite;
mod running;
mod script;
mod steps;
mod tombstones;

use std::ffi::OsString;
use std::path::PathBuf;

pub(crate) use report::Report;

use crate::address::Exceptions;
use crate::data::source::Failure;
use crate::data::{Depth, Options, Progress, Walk};
use crate::migrate::Faults;
use crate::server::Facts;
use census::Census;
use destination::Destination;
use origin::{Origin, Pass};
use rewrite::Rewrite;

pub(crate) struct Request {
    pub(crate) source: OsString,
    /// Old and new names, as the operator wrote them.
    pub(crate) pairs: Vec<[String; 2]>,
    pub(crate) out: Option<PathBuf>,
    pub(crate) domain: Option<String>,
    pub(crate) exceptions: Exceptions,
    /// Whether the server prepares names as a stock one does.
    pub(crate) has_stringprep: bool,
    pub(crate) configuration: Option<Facts>,
}

/// After either, nothing has been written.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    /// What is wrong with the names.
    #[error("{}", .0.join("\n"))]
    Refused(Vec<String>),
    #[error("{0}\nNothing was written.")]
    Failed(Failure),
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        Self::Failed(failure)
    }
}

pub(crate) fn run(request: &Request) -> Result<Report, Error> {
    let mut map = names::check(request)?;
    let options =
        Options { domain: request.domain.clone(), depth: Depth::Everything, ..Options::default() };
    let progress = Progress::new();
    if let Some(out) = &request.out {
        destination::check(out, &request.source)?;
    }

    let mut census = Census::new(&map);
    let mut walk = Walk::new(&options, &progress, &mut census);
    let origin = Origin::open(&request.source, &mut walk)?;
    origin.pass(&map, Pass::Read, &mut walk)?;
    let nodes = std::mem::take(&mut walk.nodes_of_addresses);
    let mut found = census.finish();
    unless_faulty(&found.faults)?;
    let mut warnings = found.settle(&mut map, &origin)?;
    warnings.extend(running::warning(&origin, found.format));

    let rewrite = |destination: Option<&Destination>| {
        let mut rewrite = Rewrite::new(&map, &found, destination)?;
        let mut walk = Walk::new(&options, &progress, &mut rewrite);
        walk.nodes_of_addresses.clone_from(&nodes);
        let tombstones = tombstones::of(&map, &found);
        origin.pass(
            &map,
            Pass::Rewrite(destination.map(Destination::result).as_deref(), &tombstones),
            &mut walk,
        )?;
        rewrite.finish()
    };
    // Only a trial shows whether a list would get an address twice.
    if request.out.is_some() && found.may_have_duplicates() {
        rewrite(None)?;
    }
    let destination = request.out.as_deref().map(Destination::prepare).transpose()?;
    let changes = rewrite(destination.as_ref())?;
    let moves = map.moves();
    if let Some(destination) = destination {
        progress.stage("writing to the disk", None);
        destination.finish(&moves, changes.contacts.count > 0)?;
    }
    let steps = steps::of(request, &origin, &found, &map);
    let kinds = [census::Kind::User, census::Kind::Room];
    let [has_users, has_rooms] = kinds.map(|kind| found.renames(kind, &map));
    Ok(Report { has_users, has_rooms, moves, changes, steps, warnings, out: request.out.clone() })
}

fn unless_faulty(faults: &Faults) -> Result<(), Failure> {
    let lines = Vec::from_iter(faults.lines());
    if lines.is_empty() { Ok(()) } else { Err(lines.join("\n").into()) }
}
