//! The password, from a file, the environment or a prompt. Never from an argument, which `ps` shows.

use std::env::{self, VarError};
use std::io::{self, IsTerminal};
use std::path::Path;

use crate::input;
use crate::probe::{Error, Identity};

const VARIABLE: &str = "JIDGATE_PASSWORD";
const MAX_FILE: u64 = 4096;

pub(crate) fn read_password(file: Option<&Path>, identity: &Identity) -> Result<String, Error> {
    if let Some(path) = file {
        let text = input::read_text(path, MAX_FILE)?;
        return match text.trim_matches('\n') {
            "" => Err(Error::file(path, "it holds no password")),
            lines if lines.contains('\n') => Err(Error::file(path, "it holds more than one line")),
            password => Ok(password.to_owned()),
        };
    }
    match env::var(VARIABLE) {
        Ok(password) if !password.is_empty() => Ok(password),
        Err(VarError::NotUnicode(_)) => Err(Error::Refused(format!("{VARIABLE} is not UTF-8"))),
        _ if io::stdin().is_terminal() => Ok(rpassword::prompt_password(match identity {
            Identity { is_component: true, host, .. } => format!("Secret for {host}: "),
            Identity { user, host, .. } => format!("Password for {user}@{host}: "),
        })?),
        _ => Err(Error::Refused(format!("no password: give --password-file, or set {VARIABLE}"))),
    }
}
