//! The password file, whose lines are `host:port:database:user:password`.

use std::fs::{self, File};
use std::io::{self, Read};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use super::settings::{self, Settings};
use super::target::{SOCKET_FOLDER, Target};

const MAX_BYTES: u64 = 1 << 20;

/// The password for `target`, or why the file was not used.
pub(super) fn find(settings: &Settings, target: &Target) -> (Option<Vec<u8>>, Option<String>) {
    let Some(path) = settings.path("passfile").or_else(|| settings::in_home(".pgpass")) else {
        return (None, None);
    };
    let host = match (&*target.host, target.address) {
        ("", Some(address)) => address.to_string(),
        (SOCKET_FOLDER, _) => "localhost".to_owned(),
        (host, _) => host.to_owned(),
    };
    let wanted = [&*host, &target.port.to_string(), &target.database, &target.user];
    match read(&path) {
        Ok(text) => (password_in(&text, wanted), None),
        Err(error) if error.kind() == io::ErrorKind::NotFound => (None, None),
        Err(error) => (None, Some(format!("{} was not used: {error}", path.display()))),
    }
}

/// A password is bytes, so the file is not decoded.
fn read(path: &Path) -> io::Result<Vec<u8>> {
    let facts = fs::metadata(path)?;
    let problem = if !facts.is_file() {
        "it is not a plain file"
    } else if facts.permissions().mode() & 0o077 != 0 {
        "it has group or world access, and needs chmod 600"
    } else if facts.len() > MAX_BYTES {
        "it is larger than 1 MiB"
    } else {
        let mut text = Vec::new();
        File::open(path)?.take(MAX_BYTES).read_to_end(&mut text)?;
        return Ok(text);
    };
    Err(io::Error::other(problem))
}

/// The first line that matches decides, even if its password is empty.
fn password_in(text: &[u8], wanted: [&str; 4]) -> Option<Vec<u8>> {
    let mut lines = text.split(|&byte| byte == b'\n').filter(|line| !line.starts_with(b"#"));
    let password = lines.find_map(|line| {
        let mut rest = line.strip_suffix(b"\r").unwrap_or(line);
        for value in wanted {
            let (found, after) = field(rest);
            rest = after.filter(|_| rest.starts_with(b"*:") || found == value.as_bytes())?;
        }
        Some(field(rest).0)
    });
    password.filter(|password| !password.is_empty())
}

/// The first field without its backslashes, and what follows its colon.
fn field(line: &[u8]) -> (Vec<u8>, Option<&[u8]>) {
    let (mut value, mut bytes) = (Vec::new(), line.iter());
    while let Some(byte) = bytes.next() {
        match byte {
            b':' => return (value, Some(bytes.as_slice())),
            b'\\' => value.push(*bytes.next().unwrap_or(byte)),
            _ => value.push(*byte),
        }
    }
    (value, None)
}
