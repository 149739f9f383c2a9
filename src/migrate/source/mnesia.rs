//! ejabberd's own database. The installed Erlang dumps a copy, so the original is only read.

use std::fs;
use std::io::Read;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Stdio;

use super::{Failure, Job, ejabberd};
use crate::input::Decoded;
use crate::server::Erlang;

const DUMP: &str = include_str!("../../../servers/tools/ejabberd_dump.erl");

pub(super) fn is_database(folder: &Path) -> bool {
    folder.join("schema.DAT").exists()
}

pub(super) fn read(folder: &Path, job: &mut Job<'_>) -> Result<(), Failure> {
    let name = folder.display().to_string();
    let erlang = Erlang::of_ejabberd().ok_or_else(|| {
        format!("{name}: this is ejabberd's own database, and the Erlang to read it is not installed here: \
                 run `ejabberdctl dump FILE` and give that file")
    })?;
    job.progress.stage(&name, None);
    // It holds passwords, and only we can enter it.
    let work = tempfile::Builder::new().permissions(fs::Permissions::from_mode(0o700)).tempdir()?;
    let tables = ejabberd::TABLES.map(|(table, _)| table);
    copy(folder, work.path(), &tables).map_err(|error| format!("{name}: {error}"))?;
    let errors = work.path().join("errors");
    let mut dump = erlang.script(DUMP, work.path())?;
    let mut dump =
        dump.args(tables).stdout(Stdio::piped()).stderr(fs::File::create(&errors)?).spawn()?;
    if let Some(records) = dump.stdout.take() {
        ejabberd::read_dump(Decoded::new(&name, job.progress.counting(records), None)?, job.survey);
    }
    if dump.wait()?.success() {
        return Ok(());
    }
    let mut said = String::new();
    fs::File::open(errors)?.take(400).read_to_string(&mut said)?;
    Err(format!("{name}: Erlang cannot read this database: {}", said.trim()).into())
}

/// The logs hold what a running server has not yet moved into the tables.
fn copy(folder: &Path, to: &Path, tables: &[&str]) -> std::io::Result<()> {
    let of_tables =
        tables.iter().flat_map(|table| ["DAT", "DCD", "DCL"].map(|kind| format!("{table}.{kind}")));
    for file in ["schema.DAT".to_owned()]
        .into_iter()
        .chain(of_tables)
        .chain(["PREVIOUS.LOG", "LATEST.LOG"].map(String::from))
    {
        match fs::copy(folder.join(&file), to.join(&file)) {
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => {}
            copied => drop(copied?),
        }
    }
    Ok(())
}
