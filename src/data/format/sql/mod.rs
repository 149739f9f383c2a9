//! The rows in the output of `mysqldump`, `pg_dump`, SQLite's `.dump` and ejabberd's `export2sql`.
//!
//! Nothing is run. A statement that could add rows in another way is a fault.

mod token;
mod value;

use std::io::BufRead;

use foldhash::HashMap;

pub(crate) use value::Value;

use super::MAX_RECORD;
use token::{Backslashes, Error, Token, Tokens};

const MAX_COLUMNS: usize = 2000;
const MAX_TABLES: usize = 10_000;
const MAX_NAME: usize = 256;
/// Of one value. No dump program writes more.
const MAX_TOKENS: usize = 32;
/// Statements that add no row, and change none that a dump has added.
#[rustfmt::skip]
const IDLE: &[&str] = &[
    "alter", "analyze", "begin", "comment", "commit", "create", "delete", "delimiter", "drop", "end",
    "flush", "grant", "lock", "pragma", "reset", "revoke", "select", "set", "start", "truncate",
    "unlock", "use",
];

pub(crate) enum Event<'a> {
    Table {
        name: &'a str,
        columns: &'a [String],
    },
    Row {
        table: &'a str,
        columns: &'a [String],
        values: &'a [Value],
        line: u64,
    },
    /// The reason quotes nothing of the script.
    Fault {
        line: u64,
        reason: &'a str,
    },
}

pub(crate) fn read(input: impl BufRead, take: &mut dyn FnMut(Event<'_>)) {
    let (tokens, tables) = (Tokens::new(input), HashMap::default());
    let mut script = Script { tokens, token: Token::End, tables, is_in_transaction: false, take };
    if let Err(error) = script.statements() {
        (script.take)(Event::Fault { line: script.tokens.line, reason: &error.to_string() });
    }
}

struct Script<'t, R> {
    tokens: Tokens<R>,
    /// The next to be understood.
    token: Token,
    /// The columns of each table that was created.
    tables: HashMap<String, Vec<String>>,
    is_in_transaction: bool,
    take: &'t mut dyn FnMut(Event<'_>),
}

enum Stop {
    Script(Error),
    Statement(&'static str),
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Script(error)
    }
}

const NOT_UNDERSTOOD: Stop = Stop::Statement("this statement is not understood");

impl<R: BufRead> Script<'_, R> {
    fn statements(&mut self) -> Result<(), Error> {
        loop {
            self.advance()?;
            if self.token == Token::End {
                let is_cut = self.tokens.is_unfinished || self.is_in_transaction;
                return if is_cut { Err(Error::CutShort) } else { Ok(()) };
            }
            match self.statement() {
                Ok(()) => {}
                Err(Stop::Script(error)) => return Err(error),
                Err(Stop::Statement(_)) if self.token == Token::End => {}
                Err(Stop::Statement(reason)) => {
                    (self.take)(Event::Fault { line: self.tokens.line, reason });
                }
            }
            while self.token != Token::Sign(b';') {
                if self.advance()? == Token::End {
                    return Err(Error::CutShort);
                }
            }
        }
    }

    fn statement(&mut self) -> Result<(), Stop> {
        let Token::Word(verb) = self.token.clone() else {
            return if self.token == Token::Sign(b';') { Ok(()) } else { Err(NOT_UNDERSTOOD) };
        };
        self.advance()?;
        match &*verb {
            "insert" | "replace" => return self.insert(),
            "copy" => return self.copy(),
            "create" if self.eat_word("table")? => return self.create(),
            "pragma" => self.tokens.backslashes = Backslashes::Plain,
            "set" if self.eat_word("standard_conforming_strings")? && self.eat(b'=')? => {
                let is_on = self.eat_word("on")?;
                self.tokens.backslashes =
                    if is_on { Backslashes::Plain } else { Backslashes::Escape };
            }
            "begin" | "commit" => self.is_in_transaction = verb == "begin",
            _ => {}
        }
        if IDLE.contains(&&*verb) { Ok(()) } else { Err(NOT_UNDERSTOOD) }
    }

    fn create(&mut self) -> Result<(), Stop> {
        const CONSTRAINTS: [&str; 6] =
            ["check", "constraint", "foreign", "fulltext", "primary", "unique"];
        self.skip(&["if", "not", "exists"])?;
        let (name, mut columns) = (self.name()?, Vec::new());
        self.list(|tokens| {
            columns.extend(match tokens {
                [Token::Word(word), ..] if CONSTRAINTS.contains(&&**word) => None,
                // MySQL's index, and not Prosody's column.
                [Token::Word(word), Token::Quoted(_) | Token::Sign(_), ..] if word == "key" => None,
                _ => tokens.first_mut().and_then(name_of),
            });
        })?;
        if self.tables.len() >= MAX_TABLES {
            return Err(Stop::Statement("there are more tables than the limit of 10,000"));
        }
        (self.take)(Event::Table { name: &name, columns: &columns });
        self.tables.insert(name, columns);
        Ok(())
    }

    fn insert(&mut self) -> Result<(), Stop> {
        self.skip(&["delayed", "ignore", "or", "replace", "into"])?;
        let (table, columns) = self.target()?;
        self.skip(&["overriding", "system", "value"])?;
        if !self.eat_word("values")? {
            return Err(NOT_UNDERSTOOD);
        }
        loop {
            let (line, mut values) = (self.tokens.line, Vec::new());
            self.list(|tokens| values.push(value::of_tokens(tokens)))?;
            self.row(&table, &columns, &values, line);
            if !self.eat(b',')? {
                let is_over = self.token == Token::Sign(b';') || self.eat_word("on")?;
                return if is_over { Ok(()) } else { Err(NOT_UNDERSTOOD) };
            }
        }
    }

    fn copy(&mut self) -> Result<(), Stop> {
        let (table, columns) = self.target()?;
        if !(self.eat_word("from")? && self.eat_word("stdin")? && self.token == Token::Sign(b';')) {
            return Err(NOT_UNDERSTOOD);
        }
        self.tokens.rest_of_line()?;
        loop {
            let line = self.tokens.line;
            let text = self.tokens.rest_of_line()?.ok_or(Error::CutShort)?;
            match text.trim_ascii() {
                b"\\." => return Ok(()),
                [] if !text.contains(&b'\t') => {}
                _ => {
                    let cells = text.splitn(MAX_COLUMNS + 1, |&byte| byte == b'\t');
                    self.row(&table, &columns, &Vec::from_iter(cells.map(value::of_copy)), line);
                }
            }
        }
    }

    fn row(&mut self, table: &str, columns: &[String], values: &[Value], line: u64) {
        (self.take)(match columns.len() == values.len() {
            true => Event::Row { table, columns, values, line },
            false => Event::Fault { line, reason: "a row does not have one value for each column" },
        });
    }

    /// A table, and the columns that the statement names or that the table has.
    fn target(&mut self) -> Result<(String, Vec<String>), Stop> {
        const UNNAMED: &str = "the script does not name this table's columns: dump it with its CREATE TABLE statements";
        let (table, mut columns) = (self.name()?, Vec::new());
        if self.token == Token::Sign(b'(') {
            self.list(|tokens| columns.extend(tokens.first_mut().and_then(name_of)))?;
        } else if !table.starts_with("sqlite_") {
            columns.clone_from(self.tables.get(&table).ok_or(Stop::Statement(UNNAMED))?);
        } else {
            // SQLite's own tables are filled without being created.
            columns.resize(if table == "sqlite_sequence" { 2 } else { 3 }, String::new());
        }
        Ok((table, columns))
    }

    /// Without its schema.
    fn name(&mut self) -> Result<String, Stop> {
        loop {
            let name = name_of(&mut self.token).ok_or(NOT_UNDERSTOOD)?;
            self.advance()?;
            if !self.eat(b'.')? {
                return Ok(name);
            }
        }
    }

    /// Gives the first tokens of each item of a list in brackets.
    fn list(&mut self, mut each: impl FnMut(&mut [Token])) -> Result<(), Stop> {
        let (mut item, mut depth, mut count, mut bytes) = (Vec::new(), 0_usize, 0, 0);
        if !self.eat(b'(')? {
            return Err(NOT_UNDERSTOOD);
        }
        loop {
            match self.token {
                Token::End | Token::Sign(b';') => return Err(NOT_UNDERSTOOD),
                _ if count > MAX_COLUMNS || bytes > MAX_RECORD => {
                    return Err(Stop::Statement(
                        "a row is over the limit of 2,000 columns or 32 MiB",
                    ));
                }
                Token::Sign(sign @ (b',' | b')')) if depth == 0 => {
                    each(&mut item);
                    item.clear();
                    count += 1;
                    self.advance()?;
                    if sign == b')' {
                        return Ok(());
                    }
                    continue;
                }
                Token::Sign(b'(') => depth += 1,
                Token::Sign(b')') => depth -= 1,
                Token::Text(ref text) => bytes += text.len(),
                Token::Word(ref word) | Token::Quoted(ref word) => bytes += word.len(),
                Token::Sign(_) => {}
            }
            let token = self.advance()?;
            item.extend((item.len() < MAX_TOKENS).then_some(token));
        }
    }

    fn skip(&mut self, words: &[&str]) -> Result<(), Error> {
        while matches!(&self.token, Token::Word(word) if words.contains(&&**word)) {
            self.advance()?;
        }
        Ok(())
    }

    fn eat_word(&mut self, wanted: &str) -> Result<bool, Error> {
        let is_there = matches!(&self.token, Token::Word(word) if word == wanted);
        Ok(is_there && self.advance().map(|_| true)?)
    }

    fn eat(&mut self, sign: u8) -> Result<bool, Error> {
        Ok(self.token == Token::Sign(sign) && self.advance().map(|_| true)?)
    }

    /// Gives the token that it leaves behind.
    fn advance(&mut self) -> Result<Token, Error> {
        Ok(std::mem::replace(&mut self.token, self.tokens.next()?))
    }
}

fn name_of(token: &mut Token) -> Option<String> {
    match token {
        Token::Word(name) | Token::Quoted(name) if name.len() <= MAX_NAME => Some(name.clone()),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A line for each row and fault.
    fn events(script: &str) -> Vec<String> {
        let mut lines = Vec::new();
        read(script.as_bytes(), &mut |event| match event {
            Event::Row { table, columns, values, .. } => {
                let cells = columns.iter().zip(values).map(|(column, value)| match value {
                    Value::Text(text) => format!("{column}={}", String::from_utf8_lossy(text)),
                    other => format!("{column}:{other:?}"),
                });
                lines.push(format!("{table} {}", Vec::from_iter(cells).join(" ")));
            }
            Event::Fault { line, reason } => lines.push(format!("{line}: {reason}")),
            Event::Table { .. } => {}
        });
        lines
    }

    #[test]
    fn each_programs_spelling_gives_the_same_row() {
        for script in [
            "/*!40101 SET a=b */;\nCREATE TABLE `t` (`key` text, `b` int(1), KEY `i` (`b`(9)));
             INSERT INTO `t` VALUES ('a\\'\\\\\\nb',NULL);",
            "insert into t(key, b) values (0x61275c0a62, null) ON CONFLICT (b) DO NOTHING;",
            "SET standard_conforming_strings = on;\n\\restrict x\nCREATE FUNCTION f() AS $_$ x; y $_$;
             COPY public.t (\"key\", b) FROM stdin;\r\na'\\\\\\nb\t\\N\r\n\\.\r\n",
            "PRAGMA x=1; BEGIN TRANSACTION; CREATE TABLE IF NOT EXISTS t(key text, b, PRIMARY KEY (b));
             INSERT INTO t VALUES(replace('a''\\\\012b','\\012',char(10)),NULL); COMMIT;",
            "-- Mnesia table: t\ninsert into t(key, b) values ('a''\\\\\\nb', null);",
            "-- Mnesia table: t\ninsert into t(key, b) values ('a''\\\nb', null);",
            "PRAGMA x=1; INSERT INTO t(key,b) VALUES(unistr('a''\\\\\\u000ab'),NULL);",
        ] {
            assert_eq!(events(script), ["t key=a'\\\nb b:Null"], "{script}");
        }
    }

    #[test]
    fn what_could_hide_a_row_is_a_fault_and_the_rest_is_read() {
        for (statement, fault) in [
            ("insert into t(a) select 1;", "1: this statement is not understood"),
            ("/*!40000 INSERT INTO t VALUES (1) */;", "1: this statement is not understood"),
            ("update t set a = 'b';", "1: this statement is not understood"),
            ("insert into t(a) values (1, 2);", "1: a row does not have one value for each column"),
            ("insert into t values (1);", "1: the script does not name this table's columns"),
            ("insert into t(a) values (lower('A'));", "t a:Unknown"),
        ] {
            let events = events(&format!("{statement}\ninsert into t(a) values (7);"));
            assert!(events[0].starts_with(fault) && events[1..] == ["t a=7"], "{events:?}");
        }
        for cut in ["-- MySQL dump\nset a=1;", "set a=1;\ninsert into t(a) values ('", "begin;\n"] {
            assert_eq!(events(cut), ["2: the file is cut short"]);
        }
    }
}
