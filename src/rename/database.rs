//! Renaming in a copy of ejabberd's own database.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Write};
use std::path::Path;

use super::destination::make_like;
use crate::data::Walk;
use crate::data::source::mnesia::{self, Dumped};
use crate::data::source::{Failure, private_folder};

/// `copy` has the files of `original`, and `dump` its text.
pub(super) fn rewrite(
    dump: &Dumped,
    original: &Path,
    copy: &Path,
    walk: &mut Walk<'_>,
) -> Result<(), Failure> {
    let work = private_folder()?;
    let text = work.path().join("dump");
    let mut out = BufWriter::new(File::create(&text)?);
    dump.read(Some(&mut out), walk)?;
    out.flush()?;
    let changed = changed_tables(&dump.text(), &text)?;
    if changed.is_empty() {
        return Ok(());
    }
    walk.progress.stage("filling the new database", None);
    mnesia::load(copy, &text, &changed)?;
    let records = |dump: &Dumped| {
        File::open(dump.text()).map(|file| BufReader::new(file).split(b'\n').count())
    };
    if records(&Dumped::of(copy, "the copy", walk)?)? != records(dump)? {
        return Err("the new database does not have as many records as the old one".into());
    }
    // Mnesia has made some files anew.
    let schema = original.join("schema.DAT").metadata()?;
    for entry in copy.read_dir()? {
        let name = entry?.file_name();
        if copy.join(&name).symlink_metadata()?.is_file() {
            make_like(
                &copy.join(&name),
                original.join(&name).metadata().as_ref().unwrap_or(&schema),
            )?;
        }
    }
    Ok(())
}

/// Both files have each record on the same line.
fn changed_tables(before: &Path, after: &Path) -> io::Result<BTreeSet<String>> {
    let lines = |path| File::open(path).map(|file| BufReader::new(file).lines());
    let mut tables = BTreeSet::new();
    for (before, after) in lines(before)?.zip(lines(after)?) {
        let (before, after) = (before?, after?);
        let table = before.trim_start_matches('{').split(',').next();
        tables.extend(table.filter(|_| before != after).map(str::to_owned));
    }
    Ok(tables)
}
