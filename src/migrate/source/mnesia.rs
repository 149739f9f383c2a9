//! ejabberd's own database. The installed Erlang dumps a copy, so the original is only read.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use super::{Failure, Job, ejabberd};
use crate::input::Decoded;
use crate::server::Erlang;
use crate::text::excerpt;

const DUMP: &str = include_str!("../../../servers/tools/ejabberd_dump.erl");
/// Lets the node take the server's name, without any socket.
const OFFLINE: &str =
    "-start_epmd false -dist_listen false -setcookie none -kernel dist_auto_connect never";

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
    let dumped =
        erlang.script(DUMP, work.path())?.args(tables).env("ERL_FLAGS", OFFLINE).output()?;
    if !dumped.status.success() {
        let said = excerpt(String::from_utf8_lossy(&dumped.stderr).trim(), 400);
        return Err(format!("{name}: Erlang cannot read this database: {said}").into());
    }
    let records = job.progress.counting(fs::File::open(work.path().join("dump"))?);
    ejabberd::read_dump(Decoded::new(&name, records, None)?, job.survey);
    Ok(())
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
