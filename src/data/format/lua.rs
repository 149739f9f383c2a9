//! Prosody's values: the Lua literals of its files, and the JSON of its SQL storage.
//!
//! Nothing is ever run: anything but a literal is a fault. Nothing recurses, so any depth is read.

use std::borrow::Cow;

use super::text::between;
use super::{Quoting, SyntaxError, Text};

const CUT_SHORT: &str = "the file is cut short";

/// A view of one value. The default is nil.
#[derive(Clone, Copy, Default)]
pub(crate) struct Value<'a> {
    pub(crate) raw: &'a [u8],
    syntax: Syntax,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Syntax {
    #[default]
    Lua,
    Json,
    /// A string that is a cell of its own.
    Cell,
}

/// An item of a list has nil for its key.
#[derive(Clone, Copy)]
pub(crate) struct Field<'a> {
    pub(crate) key: Value<'a>,
    pub(crate) value: Value<'a>,
}

/// The table of `return {…};` or `item({…});`, which can be read as far as the fault.
pub(crate) fn parse(text: &[u8]) -> (Value<'_>, Option<SyntaxError<'_>>) {
    let mut parser = Parser { rest: text, syntax: Syntax::Lua };
    let is_item = parser.eat("item") && parser.eat("(");
    if !is_item && !parser.eat("return") {
        return (Value::default(), Some(parser.unexpected()));
    }
    parser.skip_space();
    let table = Value { raw: parser.rest, syntax: Syntax::Lua };
    let mut read = || {
        if !is_item && !table.is_table() {
            return Err(parser.unexpected());
        }
        parser.value()?;
        parser.expect(if is_item { ")" } else { "" })?;
        parser.eat(";");
        parser.end()
    };
    (table, read().err())
}

impl<'a> Value<'a> {
    pub(crate) fn json(text: &'a str) -> Option<Self> {
        let mut parser = Parser { rest: text.as_bytes(), syntax: Syntax::Json };
        parser.value().ok().filter(|_| parser.end().is_ok())
    }

    pub(crate) fn cell(text: &'a str) -> Self {
        Self { raw: text.as_bytes(), syntax: Syntax::Cell }
    }

    pub(crate) fn is_table(self) -> bool {
        self.syntax != Syntax::Cell && matches!(self.raw, [b'{' | b'[', ..])
    }

    pub(crate) fn is_string(self) -> bool {
        self.syntax == Syntax::Cell || matches!(self.raw, [b'"' | b'\'', ..])
    }

    pub(crate) fn is_false(self) -> bool {
        self.syntax != Syntax::Cell && self.raw == b"false"
    }

    /// None for what is no string, or not UTF-8.
    pub(crate) fn text(self) -> Option<Text<'a>> {
        let (value, quoting) = match (self.syntax, self.raw) {
            (Syntax::Cell, cell) => (str::from_utf8(cell).ok()?.into(), Quoting::Plain),
            (Syntax::Json, [b'"', ..]) => (serde_json::from_slice(self.raw).ok()?, Quoting::Json),
            (Syntax::Lua, [b'"' | b'\'', inside @ .., _]) => (unescape(inside)?, Quoting::Lua),
            _ => return None,
        };
        Some(Text { value, raw: self.raw, quoting })
    }

    /// Whether it is this string, or this name as a key.
    pub(crate) fn is(self, word: &str) -> bool {
        match self.raw {
            [b'"' | b'\'', inside @ .., _] if self.syntax != Syntax::Cell => {
                inside == word.as_bytes()
            }
            name => name == word.as_bytes(),
        }
    }

    /// Prosody's JSON keeps a table's items in `__array`, and its other keys in `__hash`, as pairs.
    pub(crate) fn fields(self) -> impl Iterator<Item = Field<'a>> {
        self.written_fields().flat_map(move |field| {
            let is = |key| self.syntax == Syntax::Json && field.key.is(key);
            let (is_array, is_hash) = (is("__array"), is("__hash"));
            let mut inner = field.value.written_fields();
            let mut own = Some(field).filter(|_| !is_array && !is_hash);
            std::iter::from_fn(move || match () {
                _ if is_array => inner.next(),
                _ if is_hash => {
                    Some(Field { key: inner.next()?.value, value: inner.next()?.value })
                }
                _ => own.take(),
            })
        })
    }

    pub(crate) fn get(self, key: &str) -> Self {
        let found = self.written_fields().find(|field| field.key.is(key));
        found.map(|field| field.value).unwrap_or_default()
    }

    /// The values without a key.
    pub(crate) fn items(self) -> impl Iterator<Item = Self> {
        self.fields().filter(|field| !field.key.is_string()).map(|field| field.value)
    }

    /// The bytes without which the table would lack this key.
    pub(crate) fn span_of(self, key: &str) -> Option<&'a [u8]> {
        let mut parser = self.inside()?;
        let mut before = None;
        loop {
            let start = parser.rest;
            let field = parser.field()?;
            let end = parser.rest;
            let is_last = !parser.separator();
            if field.key.is(key) {
                // JSON allows no comma after the last field.
                let start = before.filter(|_| is_last).unwrap_or(start);
                return between(self.raw, start, parser.rest);
            }
            before = Some(end);
        }
    }

    fn written_fields(self) -> impl Iterator<Item = Field<'a>> {
        let mut parser = self.inside();
        std::iter::from_fn(move || {
            let field = parser.as_mut()?.field();
            parser.take_if(|parser| field.is_none() || !parser.separator());
            field
        })
    }

    fn inside(self) -> Option<Parser<'a>> {
        self.is_table().then(|| Parser { rest: &self.raw[1..], syntax: self.syntax })
    }
}

struct Parser<'a> {
    rest: &'a [u8],
    syntax: Syntax,
}

type Parsed<'a, T> = Result<T, SyntaxError<'a>>;

impl<'a> Parser<'a> {
    fn field(&mut self) -> Option<Field<'a>> {
        Some(Field { key: self.key().ok()?, value: self.value().ok()? })
    }

    fn value(&mut self) -> Parsed<'a, Value<'a>> {
        self.skip_space();
        let (start, mut depth) = (self.rest, 0_usize);
        loop {
            if self.eat("{") || self.syntax == Syntax::Json && self.eat("[") {
                depth += 1;
                if !self.closes(&mut depth) {
                    self.key()?;
                    continue;
                }
            } else {
                self.scalar()?;
            }
            loop {
                if depth == 0 {
                    return Ok(self.since(start));
                }
                let goes_on = self.separator();
                match self.closes(&mut depth) {
                    true => {}
                    false if goes_on => break,
                    false => return Err(self.unexpected()),
                }
            }
            self.key()?;
        }
    }

    fn closes(&mut self, depth: &mut usize) -> bool {
        let closes = self.eat("}") || self.syntax == Syntax::Json && self.eat("]");
        *depth -= usize::from(closes);
        closes
    }

    fn separator(&mut self) -> bool {
        self.eat(";") || self.eat(",")
    }

    fn key(&mut self) -> Parsed<'a, Value<'a>> {
        if self.syntax == Syntax::Lua && self.eat("[") {
            let key = self.scalar()?;
            self.expect("]")?;
            return self.expect("=").map(|()| key);
        }
        self.skip_space();
        let start = self.rest;
        let (key, sign) = match (self.syntax, start) {
            (Syntax::Json, [b'"', ..]) => (self.scalar()?, ":"),
            _ => (Value { raw: self.word(), syntax: Syntax::Cell }, "="),
        };
        if !key.raw.is_empty() && self.eat(sign) {
            return Ok(key);
        }
        self.rest = start;
        Ok(Value::default())
    }

    fn scalar(&mut self) -> Parsed<'a, Value<'a>> {
        self.skip_space();
        let start = self.rest;
        if let [quote @ (b'"' | b'\''), rest @ ..] = start {
            self.rest = rest;
            self.string(*quote)?;
        // The serializer's spellings of infinity and of what is no number.
        } else if !["(1/0)", "(-1/0)", "(0/0)"].iter().any(|number| self.eat(number)) {
            match self.word() {
                b"false" | b"true" | b"nil" | b"null" => {}
                [b'0'..=b'9', ..] | [b'-', b'0'..=b'9', ..] => {}
                _ => return Err(self.unexpected()),
            }
        }
        Ok(self.since(start))
    }

    fn string(&mut self, quote: u8) -> Parsed<'a, ()> {
        loop {
            let plain = memchr::memchr3(quote, b'\\', b'\n', self.rest).unwrap_or(self.rest.len());
            self.rest = &self.rest[plain..];
            self.rest = match self.rest {
                [b'\\', _, rest @ ..] if self.syntax == Syntax::Json => rest,
                [b'\\', rest @ ..] if !rest.is_empty() => {
                    escape(rest).ok_or_else(|| self.fault("a string has a malformed escape"))?.1
                }
                [b'\n', _, ..] => return Err(self.fault("a string is not closed")),
                [last, rest @ ..] if *last == quote => {
                    self.rest = rest;
                    return Ok(());
                }
                _ => return Err(self.fault(CUT_SHORT)),
            };
        }
    }

    fn word(&mut self) -> &'a [u8] {
        let in_word = |byte: &&u8| byte.is_ascii_alphanumeric() || b"_.+-".contains(byte);
        let length = self.rest.iter().take_while(in_word).count();
        self.rest.split_off(..length).unwrap_or_default()
    }

    fn since(&self, start: &'a [u8]) -> Value<'a> {
        Value { raw: &start[..start.len() - self.rest.len()], syntax: self.syntax }
    }

    fn skip_space(&mut self) {
        self.rest = self.rest.trim_ascii_start();
        while self.rest.starts_with(b"--") {
            let end = memchr::memchr(b'\n', self.rest).unwrap_or(self.rest.len());
            self.rest = self.rest[end..].trim_ascii_start();
        }
    }

    fn eat(&mut self, token: &str) -> bool {
        self.skip_space();
        self.rest.strip_prefix(token.as_bytes()).map(|rest| self.rest = rest).is_some()
    }

    fn expect(&mut self, token: &str) -> Parsed<'a, ()> {
        if self.eat(token) { Ok(()) } else { Err(self.unexpected()) }
    }

    fn end(&mut self) -> Parsed<'a, ()> {
        self.skip_space();
        if self.rest.is_empty() { Ok(()) } else { Err(self.unexpected()) }
    }

    fn unexpected(&self) -> SyntaxError<'a> {
        let is_cut = self.rest.is_empty();
        self.fault(if is_cut { CUT_SHORT } else { "this is not data as Prosody writes it" })
    }

    fn fault(&self, reason: &'static str) -> SyntaxError<'a> {
        SyntaxError { rest: self.rest, reason }
    }
}

fn unescape(mut inside: &[u8]) -> Option<Cow<'_, str>> {
    let mut bytes = Vec::new();
    while let Some(at) = memchr::memchr(b'\\', inside) {
        let (byte, rest) = escape(&inside[at + 1..])?;
        bytes.extend_from_slice(&inside[..at]);
        bytes.push(byte);
        inside = rest;
    }
    if bytes.is_empty() {
        return str::from_utf8(inside).ok().map(Cow::Borrowed);
    }
    bytes.extend_from_slice(inside);
    String::from_utf8(bytes).ok().map(Cow::Owned)
}

/// The byte that a backslash before `text` stands for, and the rest.
fn escape(text: &[u8]) -> Option<(u8, &[u8])> {
    let digits = text.iter().take(3).take_while(|byte| byte.is_ascii_digit()).count();
    if digits > 0 {
        return Some((str::from_utf8(&text[..digits]).ok()?.parse().ok()?, &text[digits..]));
    }
    let (letter, rest) = text.split_first()?;
    let index = b"abfnrtv\\\"'\n".iter().position(|known| known == letter)?;
    Some((b"\x07\x08\x0C\n\r\t\x0B\\\"'\n"[index], rest))
}

#[cfg(test)]
mod tests {
    use super::super::Edits;
    use super::*;

    #[test]
    fn lua_and_json_give_the_same_fields() {
        let lua = b"return {\n[false] = { n = -1.5e+3, (1/0) };\n-- note\n[\"\\195\\169\\\"\\t1\"] = 'x';\n};";
        let json = r#"{"__hash":[false,{"n":-1.5e+3,"__array":[null]}],"\u00e9\"\t1":"x"}"#;
        let (table, fault) = parse(lua);
        assert!(fault.is_none());
        for table in [table, Value::json(json).unwrap()] {
            let fields = Vec::from_iter(table.fields());
            assert!(fields.len() == 2 && fields[0].key.is_false() && fields[1].value.is("x"));
            assert_eq!(fields[0].value.items().count(), 1);
            assert_eq!(fields[1].key.text().unwrap().value, "é\"\t1");
        }
    }

    #[test]
    fn code_and_damage_are_faults_that_keep_what_came_before() {
        for (rest, reason) in [
            ("b = os.exit() }", "this is not data as Prosody writes it"),
            ("b = 'x' .. 'y' }", "this is not data as Prosody writes it"),
            ("b = '\\256' }", "a string has a malformed escape"),
            ("b = 'x", CUT_SHORT),
            (&"{".repeat(100_000), CUT_SHORT),
        ] {
            let text = format!("return {{ a = 1;\n{rest}");
            let (table, fault) = parse(text.as_bytes());
            assert_eq!((table.get("a").raw, fault.unwrap().reason), (&b"1"[..], reason));
        }
    }

    #[test]
    fn a_field_is_cut_out_wherever_it_stands() {
        for (json, rest) in [
            (r#"{"ask":1,"b":2}"#, r#"{"b":2}"#),
            (r#"{"b":2,"ask":1}"#, r#"{"b":2}"#),
            (r#"{"a":0,"ask":1,"b":2}"#, r#"{"a":0,"b":2}"#),
            (r#"{"ask":1}"#, "{}"),
        ] {
            let mut edits = Edits::default();
            edits.put(Value::json(json).unwrap().span_of("ask").unwrap(), Quoting::Plain, "");
            assert_eq!(edits.applied(json.as_bytes()), rest.as_bytes());
        }
    }
}
