//! The results of one run, which are also the JSON report, the saved run and the baseline.

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::net::SocketAddr;
use std::path::Path;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::summary::Summary;
use super::terms::Change;
use super::{Error, Expected, Feature, Identity, Observed, Outcome, Slot};
use crate::{input, text};

/// Goes up when a reader of the last version would misread a run. New fields do not raise it.
const FORMAT_VERSION: u32 = 1;
const MAX_FILE: u64 = 64 << 20;

#[derive(Debug, Deserialize, Serialize)]
pub(crate) struct Run {
    /// What reports call this run.
    pub name: String,
    pub jidgate: String,
    pub started: Timestamp,
    pub host: String,
    pub server: String,
    pub software: Option<String>,
    pub component: bool,
    /// What kept the run from being complete.
    pub problems: Vec<String>,
    pub cases: Vec<Record>,
}

/// One case in one slot.
#[derive(Debug, Deserialize, Serialize)]
pub(crate) struct Record {
    pub id: String,
    pub slot: Slot,
    pub input: String,
    pub expected: Expected,
    pub observed: Observed,
    pub outcome: Outcome,
    pub feature: Option<Feature>,
    /// The form that the standard gives the input.
    pub form: Option<String>,
    /// The form that the server gave it.
    pub echo: Option<String>,
    pub condition: Option<String>,
    /// Whether stringprep would have done what the server did.
    pub stringprep: bool,
    pub note: String,
    pub remark: Option<String>,
    pub sent: Option<String>,
    pub received: Vec<String>,
    /// Against the baseline of this invocation, never that of the one that saved the run.
    #[serde(skip_deserializing, skip_serializing_if = "Option::is_none")]
    pub change: Option<Change>,
}

#[derive(Serialize)]
struct Saved<'a> {
    version: u32,
    summary: Summary,
    #[serde(flatten)]
    run: &'a Run,
}

#[derive(Deserialize)]
struct Versioned {
    version: u32,
}

impl Run {
    pub(super) fn new(identity: &Identity, server: SocketAddr, software: Option<String>) -> Self {
        Self {
            name: software.clone().unwrap_or_else(|| identity.host.clone()),
            jidgate: env!("CARGO_PKG_VERSION").into(),
            started: Timestamp::from_second(Timestamp::now().as_second()).unwrap_or_default(),
            host: identity.host.clone(),
            server: server.to_string(),
            software,
            component: identity.is_component,
            problems: Vec::new(),
            cases: Vec::new(),
        }
    }

    pub(crate) fn load(path: &Path) -> Result<Self, Error> {
        let json = input::read_text(path, MAX_FILE)?;
        let not_a_run = |why| Error::file(path, format!("it is no saved run of the probe: {why}"));
        let Versioned { version } = serde_json::from_str(&json).map_err(not_a_run)?;
        if version != FORMAT_VERSION {
            let why = format!("it is in format {version}, and this jidgate reads {FORMAT_VERSION}");
            return Err(Error::file(path, why));
        }
        let run: Self = serde_json::from_str(&json).map_err(not_a_run)?;
        let mut seen = HashSet::new();
        match run.cases.iter().find(|record| !seen.insert(record.key())) {
            Some(Record { id, slot, .. }) => {
                Err(Error::file(path, format!("it has {id} in {slot} twice")))
            }
            None => Ok(run),
        }
    }

    /// Replaces the file in one step, so that a failure cannot cost an older run.
    pub(crate) fn save(&self, path: &Path) -> Result<(), Error> {
        let write = |file: &File| {
            let mut out = BufWriter::new(file);
            self.write_json(&mut out).and_then(|()| out.flush())
        };
        let saving = || {
            if path.symlink_metadata().is_ok_and(|metadata| !metadata.is_file()) {
                return write(&File::create(path)?);
            }
            let folder = path.parent().unwrap_or(Path::new("."));
            let draft = tempfile::Builder::new().make_in(folder, |path| File::create_new(path))?;
            write(draft.as_file())?;
            draft.persist(path).map(drop).map_err(|failure| failure.error)
        };
        saving().map_err(|why| Error::file(path, format!("cannot save the run: {why}")))
    }

    pub(super) fn write_json(&self, out: &mut impl Write) -> io::Result<()> {
        let saved = Saved { version: FORMAT_VERSION, summary: Summary::of(self), run: self };
        writeln!(out, "{}", text::visible_json(&serde_json::to_string_pretty(&saved)?))
    }

    /// The slots that have a result.
    pub(super) fn slots(&self) -> impl Iterator<Item = Slot> {
        Slot::ALL
            .iter()
            .copied()
            .filter(|&slot| self.cases.iter().any(|record| record.slot == slot))
    }
}

impl Record {
    /// What a result is matched by across runs. The input may differ, with the host's name.
    pub(super) fn key(&self) -> (&str, Slot) {
        (&self.id, self.slot)
    }

    /// Whether the server took the right decision, and only gave the wrong reason.
    pub(super) fn is_only_wrong_condition(&self) -> bool {
        self.observed == Observed::WrongCondition && self.expected != Expected::Accepted
    }

    /// Whether this result fails a run: with a baseline, only a regression does.
    pub(crate) fn is_fault(&self, allow_legacy: bool) -> bool {
        let is_allowed = allow_legacy && self.outcome == Outcome::Legacy;
        !is_allowed && self.change.map_or(self.outcome > Outcome::Pass, |it| it == Change::Worse)
    }
}
