//! The words of an SQL script, read as a stream: one statement may be a whole table.

use std::io::{self, BufRead};

use super::super::MAX_RECORD;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Token {
    /// A keyword, name or number, in lower case.
    Word(String),
    /// A name in quotes, in lower case.
    Quoted(String),
    Text(Vec<u8>),
    Sign(u8),
    End,
}

/// Why the rest of a script cannot be read.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error("the file is cut short")]
    CutShort,
    #[error("a value or name is longer than the limit of {MAX_RECORD} bytes")]
    TooLong,
}

/// What they are in a string.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Backslashes {
    Escape,
    Plain,
    /// `export2sql` escapes unless its `sql_type` is SQLite, and does not say. It always doubles `'`.
    Either,
}

pub(super) struct Tokens<R> {
    input: R,
    pub(super) line: u64,
    after_return: bool,
    pub(super) backslashes: Backslashes,
    /// The program's first comment has been seen, and its last has not.
    pub(super) is_unfinished: bool,
}

impl<R: BufRead> Tokens<R> {
    pub(super) fn new(input: R) -> Self {
        Self {
            input,
            line: 1,
            after_return: false,
            backslashes: Backslashes::Escape,
            is_unfinished: false,
        }
    }

    pub(super) fn next(&mut self) -> Result<Token, Error> {
        loop {
            let Some(byte) = self.byte()? else { return Ok(Token::End) };
            match byte {
                _ if byte.is_ascii_whitespace() => {}
                b'-' if self.eat(b'-')? => self.comment()?,
                // A comment of MySQL, or a command of psql.
                b'#' if self.backslashes == Backslashes::Escape => self.comment()?,
                b'\\' => self.comment()?,
                b'/' if self.eat(b'*')? => {
                    if adds_rows(&self.until(b"*/")?) {
                        return Ok(Token::Sign(b'!'));
                    }
                }
                b'\'' => return self.string().map(Token::Text),
                b'"' | b'`' => return Ok(Token::Quoted(lower_case(&self.quoted(byte, false)?))),
                _ if is_in_word(byte) => return self.word(byte),
                _ => return Ok(Token::Sign(byte)),
            }
        }
    }

    /// The rest of the line, or None at the end of the file.
    pub(super) fn rest_of_line(&mut self) -> Result<Option<Vec<u8>>, Error> {
        let mut line = Vec::new();
        self.take_while(&mut line, |byte| byte != b'\n' && byte != b'\r')?;
        let end = self.byte()?;
        if end == Some(b'\r') {
            self.eat(b'\n')?;
        }
        Ok((end.is_some() || !line.is_empty()).then_some(line))
    }

    fn comment(&mut self) -> Result<(), Error> {
        let line = self.rest_of_line()?.unwrap_or_default();
        let starts = |words: &str| line.trim_ascii().starts_with(words.as_bytes());
        if starts("Dump completed") || starts("PostgreSQL database dump complete") {
            self.is_unfinished = false;
        } else if starts("MySQL dump") || starts("MariaDB dump") {
            self.is_unfinished = true;
        } else if starts("PostgreSQL database dump") {
            (self.is_unfinished, self.backslashes) = (true, Backslashes::Plain);
        } else if starts("Mnesia table:") {
            self.backslashes = Backslashes::Either;
        }
        Ok(())
    }

    fn word(&mut self, first: u8) -> Result<Token, Error> {
        let mut word = vec![first];
        self.take_while(&mut word, is_in_word)?;
        Ok(match &word[..] {
            // PostgreSQL's quotes for the body of a function.
            [b'$', tag @ ..] if tag.contains(&b'$') => {
                let end = tag.iter().position(|&byte| byte == b'$').unwrap_or_default();
                Token::Text(self.until(&word[..end + 2])?)
            }
            b"E" | b"e" if self.eat(b'\'')? => Token::Text(self.quoted(b'\'', true)?),
            _ => Token::Word(lower_case(&word)),
        })
    }

    fn string(&mut self) -> Result<Vec<u8>, Error> {
        let text = self.quoted(b'\'', self.backslashes == Backslashes::Escape)?;
        let decoded = (self.backslashes == Backslashes::Either).then(|| if_escaped(&text));
        Ok(decoded.flatten().unwrap_or(text))
    }

    fn quoted(&mut self, quote: u8, has_escapes: bool) -> Result<Vec<u8>, Error> {
        let mut text = Vec::new();
        loop {
            self.take_while(&mut text, |byte| ![quote, b'\\', b'\n', b'\r'].contains(&byte))?;
            match self.byte()?.ok_or(Error::CutShort)? {
                b'\\' if has_escapes => text.push(unescaped(self.byte()?.ok_or(Error::CutShort)?)),
                byte if byte == quote && !self.eat(quote)? => return Ok(text),
                byte => text.push(byte),
            }
        }
    }

    fn until(&mut self, end: &[u8]) -> Result<Vec<u8>, Error> {
        let mut text = Vec::new();
        while !text.ends_with(end) {
            text.push(self.byte()?.ok_or(Error::CutShort)?);
            if text.len() > MAX_RECORD {
                return Err(Error::TooLong);
            }
        }
        Ok(text)
    }

    /// `is_wanted` must refuse line ends, which only [`Self::byte`] counts.
    fn take_while(
        &mut self,
        text: &mut Vec<u8>,
        is_wanted: impl Fn(u8) -> bool,
    ) -> Result<(), Error> {
        loop {
            let bytes = self.input.fill_buf()?;
            let length = bytes.iter().take_while(|&&byte| is_wanted(byte)).count();
            let is_done = length < bytes.len() || bytes.is_empty();
            text.extend_from_slice(&bytes[..length]);
            self.input.consume(length);
            self.after_return &= length == 0;
            if text.len() > MAX_RECORD {
                return Err(Error::TooLong);
            }
            if is_done {
                return Ok(());
            }
        }
    }

    fn eat(&mut self, wanted: u8) -> io::Result<bool> {
        Ok(self.input.fill_buf()?.first() == Some(&wanted) && self.byte()?.is_some())
    }

    fn byte(&mut self) -> io::Result<Option<u8>> {
        let Some(&byte) = self.input.fill_buf()?.first() else { return Ok(None) };
        self.input.consume(1);
        self.line += u64::from(byte == b'\r' || byte == b'\n' && !self.after_return);
        self.after_return = byte == b'\r';
        Ok(Some(byte))
    }
}

/// MySQL runs a comment that starts with `!` and a version. No statement can start with that sign.
fn adds_rows(comment: &[u8]) -> bool {
    let comment = lower_case(&comment[..comment.len().min(64)]);
    let statement = comment.trim_start_matches('m').strip_prefix('!').unwrap_or_default();
    let statement = statement.trim_start_matches(|c: char| c.is_ascii_digit() || c.is_whitespace());
    ["insert", "replace", "load", "update"].iter().any(|verb| statement.starts_with(verb))
}

/// None if `export2sql` would not have escaped anything to this.
fn if_escaped(text: &[u8]) -> Option<Vec<u8>> {
    let mut bytes = text.iter().copied();
    let mut next = || match bytes.next()? {
        b'\\' => Some(bytes.next().filter(|letter| b"\\\"0bnrt".contains(letter)).map(unescaped)),
        b'"' => Some(None),
        byte => Some(Some(byte)),
    };
    std::iter::from_fn(&mut next).collect()
}

/// What a backslash makes of `letter`.
pub(super) fn unescaped(letter: u8) -> u8 {
    let named = b"0bfnrtvZ".iter().position(|&known| known == letter);
    named.map_or(letter, |index| b"\0\x08\x0C\n\r\t\x0B\x1A"[index])
}

fn is_in_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'$' | 0x80..)
}

fn lower_case(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).to_ascii_lowercase()
}
