//! A position in a ruleset's text, and the tokens that every part of the grammar shares.

use super::RuleName;
use crate::document::quoted_length;
use crate::error::{Problem, Result};
use crate::source::Span;

const MAX_NAME: usize = 255;

pub(super) struct Cursor<'a> {
    text: &'a str,
    source: usize,
    pub offset: usize,
}

impl<'a> Cursor<'a> {
    pub fn new(text: &'a str, source: usize) -> Self {
        Self { text, source, offset: 0 }
    }

    pub fn rest(&self) -> &'a str {
        &self.text[self.offset..]
    }

    pub fn peek(&self) -> Option<char> {
        self.rest().chars().next()
    }

    pub fn eat(&mut self, token: &str) -> bool {
        let found = self.rest().starts_with(token);
        if found {
            self.offset += token.len();
        }
        found
    }

    /// Eats `token` and the space before it, or nothing.
    pub fn eat_after_space(&mut self, token: &str) -> bool {
        let start = self.offset;
        self.skip_space();
        let found = self.eat(token);
        if !found {
            self.offset = start;
        }
        found
    }

    pub fn take_while(&mut self, wanted: impl Fn(char) -> bool) -> &'a str {
        let rest = self.rest();
        let length = rest.find(|c| !wanted(c)).unwrap_or(rest.len());
        self.offset += length;
        &rest[..length]
    }

    /// Skips white space and comments.
    pub fn skip_space(&mut self) {
        loop {
            self.take_while(|c| matches!(c, ' ' | '\t' | '\r' | '\n'));
            if !self.eat(";") {
                return;
            }
            self.skip_line();
        }
    }

    pub fn skip_line(&mut self) {
        self.take_while(|c| c != '\r' && c != '\n');
    }

    /// Skips the parameters of a directive or an annotation, up to the closing brace.
    pub fn skip_parameters(&mut self) -> Result<()> {
        loop {
            self.take_while(|c| !matches!(c, '"' | ';' | '}'));
            match self.peek() {
                Some('"') => drop(self.string()?),
                Some(';') => self.skip_line(),
                _ => return Ok(()),
            }
        }
    }

    /// Section 6.3.
    pub fn name(&mut self, what: &str) -> Result<&'a str> {
        self.word(what, |c| c.is_ascii_alphanumeric() || c == '-' || c == '_')
    }

    /// Section 6.3.
    pub fn identifier(&mut self, what: &str) -> Result<&'a str> {
        self.word(what, |c| c > ' ' && c != '}')
    }

    fn word(&mut self, what: &str, continues: fn(char) -> bool) -> Result<&'a str> {
        let start = self.offset;
        if !self.peek().is_some_and(|c| c.is_ascii_alphabetic()) {
            return Err(self.expected(what));
        }
        let word = self.take_while(continues);
        if word.len() > MAX_NAME {
            return Err(self.problem(start, format!("a name may have at most {MAX_NAME} bytes")));
        }
        Ok(word)
    }

    /// `$name` or `$alias.name`.
    pub fn rule_name(&mut self) -> Result<RuleName> {
        let start = self.offset;
        self.expect("$")?;
        let mut local = self.name("a rule's name")?.to_owned();
        let mut alias = None;
        if self.eat(".") {
            alias = Some(std::mem::replace(&mut local, self.name("a rule's name")?.to_owned()));
        }
        Ok(RuleName { alias, local, span: self.since(start) })
    }

    pub fn string(&mut self) -> Result<String> {
        let (start, rest) = (self.offset, self.rest());
        let quoted = quoted_length(rest).map(|length| &rest[..length]);
        let Some(quoted) = quoted.filter(|quoted| !quoted.contains(['\n', '\r'])) else {
            self.skip_line();
            return Err(self.problem(start, "this string is not closed on its line"));
        };
        self.offset += quoted.len();
        serde_json::from_str(quoted)
            .map_err(|_| self.problem(start, "this string has a bad escape or a control character"))
    }

    pub fn count(&mut self) -> Result<Option<usize>> {
        let start = self.offset;
        match self.take_while(|c| c.is_ascii_digit()) {
            "" => Ok(None),
            digits => match digits.parse::<i32>() {
                Ok(count) => Ok(Some(count as usize)),
                Err(_) => Err(self.problem(start, format!("a count may be at most {}", i32::MAX))),
            },
        }
    }

    pub fn expect(&mut self, token: &str) -> Result<()> {
        if self.eat(token) { Ok(()) } else { Err(self.expected(&format!("`{token}`"))) }
    }

    pub fn expected(&self, what: &str) -> Problem {
        let found = match self.peek() {
            None => "the end of the ruleset".to_owned(),
            Some('\n' | '\r') => "the end of the line".to_owned(),
            Some(c) => format!("`{c}`"),
        };
        let offset = if self.peek().is_some() { self.offset } else { self.text.trim_end().len() };
        Problem::new(self.at(offset), format!("expected {what}, found {found}"))
    }

    /// A problem with all that was read from `start` on.
    pub fn problem(&self, start: usize, message: impl Into<String>) -> Problem {
        Problem::new(self.since(start), message)
    }

    pub fn since(&self, start: usize) -> Span {
        Span { source: self.source, start, end: self.offset }
    }

    pub fn at(&self, offset: usize) -> Span {
        Span { source: self.source, start: offset, end: offset }
    }
}
