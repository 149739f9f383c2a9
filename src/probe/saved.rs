//! A run as JSON: the report, the saved run and the baseline.

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::Error;
use super::run::{Record, Run};
use super::summary::Summary;
use crate::{input, text};

/// Goes up when a reader of the last version would misread a run. New fields do not raise it.
const FORMAT_VERSION: u32 = 1;
const MAX_FILE: u64 = 64 << 20;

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
}
