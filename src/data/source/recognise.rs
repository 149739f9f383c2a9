//! A file's format, by its first bytes.

use crate::input::{self, Decoded};

const HEAD: usize = 8192;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Export,
    Sqlite,
    Dump,
    /// The file of `ejabberdctl backup`.
    Backup,
    Script,
    Tar,
    Ldif,
    /// Text with no mark of its own, which may yet prove to be no list.
    List,
}

pub(crate) fn recognise(input: &mut Decoded<'_>) -> Result<Format, &'static str> {
    let head = input.peek(HEAD);
    let text = String::from_utf8_lossy(&head).to_ascii_lowercase();
    let lines = text.split(['\n', '\r']).map(str::trim).filter(|line| !line.is_empty());
    let first = lines.clone().find(|line| !line.starts_with('%')).unwrap_or_default();
    let squeezed: String = first.chars().filter(|c| !c.is_whitespace()).take(16).collect();
    let starts = |prefixes: &[&str]| prefixes.iter().any(|prefix| squeezed.starts_with(prefix));
    let has_line = |prefixes: &[&str]| {
        lines.clone().any(|line| prefixes.iter().any(|it| line.starts_with(it)))
    };
    let controls =
        head.iter().filter(|byte| byte.is_ascii_control() && !byte.is_ascii_whitespace());
    // `<juliet@example.com>` opens no tag.
    let opens_tag = first.split([' ', '>']).next().is_some_and(|word| !word.contains('@'));
    match () {
        _ if head.starts_with(input::SQLITE_MAGIC) => Ok(Format::Sqlite),
        _ if head.starts_with(input::ERLANG_LOG_MAGIC) && text.contains("backup_log") => {
            Ok(Format::Backup)
        }
        _ if input::is_tar(&head) => Ok(Format::Tar),
        _ if head.starts_with(b"PGDMP") => Err(
            "this is pg_dump's own format: pipe `pg_restore -f - FILE` into `jidgate migrate -`",
        ),
        _ if starts(&["<"]) && opens_tag => Ok(Format::Export),
        _ if starts(&["{tables,", "{passwd,", "{roster,"]) => Ok(Format::Dump),
        _ if has_line(SCRIPT) => Ok(Format::Script),
        _ if controls.count() * 20 > head.len() => Err(
            "unknown format: this is not text (for ejabberd, give the folder of its database, or the \
             file of `ejabberdctl backup FILE`)",
        ),
        _ if starts(&["return{", "item({"]) => {
            Err("this is one file of Prosody's data directory: give the directory")
        }
        _ if starts(&["{\"", "[\"", "[{"]) || matches!(first, "{" | "[" | "{}" | "[]") => {
            Err("unknown format: JSON is not read; give a list with one address a line")
        }
        _ if has_line(&["dn:"]) => Ok(Format::Ldif),
        _ => Ok(Format::List),
    }
}

#[rustfmt::skip]
const SCRIPT: &[&str] = &[
    "pragma ", "begin transaction", "create table ", "insert into ", "replace into ", "delete from ",
    "set statement_", "/*!4", "/*m!", "-- mnesia table", "-- mysql dump", "-- mariadb dump",
    "-- postgresql database",
];
