//! Why a file, or one line of it, cannot be read.

use std::{fmt, io};

/// Names the file, the line and the cure. It never quotes the text, which may hold a secret.
#[derive(Debug)]
pub(crate) struct Error {
    name: String,
    line: Option<u64>,
    cause: Cause,
    has_option: bool,
}

#[derive(Debug)]
pub(super) enum Cause {
    Io(io::Error),
    /// What the file is instead of text, and the cure.
    NotText(&'static str),
    TooLarge(u64),
    LongLine(usize),
    /// The first byte that does not fit.
    NotUtf8(u8),
    /// The encoding that the file marks or the user named.
    Malformed(&'static str),
}

impl Error {
    /// The message without the file's name and line.
    pub(crate) fn reason(&self) -> String {
        match &self.cause {
            Cause::Io(error) => error.to_string(),
            Cause::NotText(what) => format!("this is {what}"),
            Cause::TooLarge(limit) => format!("the text is longer than the limit of {limit} bytes"),
            Cause::LongLine(limit) => format!("the line is longer than the limit of {limit} bytes"),
            Cause::Malformed(encoding) => format!("the text is not valid {encoding}"),
            Cause::NotUtf8(byte) => {
                let bytes = [*byte];
                let (reading, _) = encoding_rs::WINDOWS_1252.decode_without_bom_handling(&bytes);
                let option = ", or name its encoding, as in --encoding windows-1252";
                format!(
                    "the text is not UTF-8 (byte 0x{byte:02X} is \"{reading}\" in Windows-1252, \
                     but not in every code page): save the file as UTF-8{}",
                    if self.has_option { option } else { "" }
                )
            }
        }
    }

    pub(super) fn new(name: &str, line: Option<u64>, cause: Cause) -> Self {
        Self { name: name.to_owned(), line, cause, has_option: false }
    }

    /// Marks that the command has `--encoding`.
    pub(super) fn with_option(self) -> Self {
        Self { has_option: true, ..self }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            Some(line) => write!(f, "{}, line {line}: {}", self.name, self.reason()),
            None => write!(f, "{}: {}", self.name, self.reason()),
        }
    }
}

impl std::error::Error for Error {}
