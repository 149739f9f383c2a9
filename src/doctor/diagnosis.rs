//! What `jidgate doctor` found, for people and as JSON.

use std::fmt;

use serde::Serialize;

use crate::policy::Mode;

#[derive(Default, Serialize)]
pub(crate) struct Diagnosis {
    pub(crate) ok: bool,
    pub(super) hosts: Vec<Host>,
    pub(super) problems: Vec<Problem>,
    /// What was not looked at.
    pub(super) notes: Vec<String>,
}

#[derive(Default, Serialize)]
pub(super) struct Host {
    pub(super) host: String,
    pub(super) judged: bool,
    /// That of the running component.
    pub(super) mode: Option<Mode>,
    pub(super) server: Option<String>,
    pub(super) server_version: Option<String>,
    pub(super) module_version: Option<String>,
    pub(super) reading: Option<String>,
    pub(super) in_process: bool,
    /// What the module did with a bad address.
    pub(super) verdict: Option<String>,
}

#[derive(Serialize)]
pub(super) struct Problem {
    kind: &'static str,
    cause: String,
    mend: String,
}

impl Diagnosis {
    /// Once, although several hosts may have it.
    pub(super) fn problem(
        &mut self,
        kind: &'static str,
        cause: impl Into<String>,
        mend: impl Into<String>,
    ) {
        let problem = Problem { kind, cause: cause.into(), mend: mend.into() };
        if self.problems.iter().all(|known| known.cause != problem.cause) {
            self.problems.push(problem);
        }
    }
}

impl fmt::Display for Diagnosis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.hosts.iter().try_for_each(|host| writeln!(f, "{host}"))?;
        self.notes.iter().try_for_each(|note| writeln!(f, "note: {note}"))?;
        for Problem { cause, mend, .. } in &self.problems {
            writeln!(
                f,
                "\nproblem: {}\n  to mend it: {mend}",
                cause.trim_end().replace('\n', "\n    ")
            )?;
        }
        if self.ok { writeln!(f, "All is well.") } else { Ok(()) }
    }
}

impl fmt::Display for Host {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(mode) = self.mode.filter(|_| self.judged) else {
            return write!(f, "{}: NOT judged", self.host);
        };
        let server: Vec<_> = [&self.server, &self.server_version]
            .into_iter()
            .flatten()
            .map(String::as_str)
            .collect();
        let module = self.module_version.as_deref().unwrap_or("of unknown version");
        write!(f, "{}: {} mode, {}, module {module}", self.host, mode.name(), server.join(" "))?;
        if let Some(reading) = &self.reading {
            write!(f, ", reading {reading}")?;
        }
        f.write_str(match self.verdict.as_deref() {
            Some("bounce") => ". A bad address is bounced",
            Some("observe") => ". A bad address is counted and let through",
            Some("report") => ". A bad recipient is only reported, as [policy.slots] says",
            Some(_) => ". Recipients are not judged, as [policy.slots] says",
            None => {
                ". This module is too old to try a bad address: `jidgate setup --apply` renews it"
            }
        })
    }
}
