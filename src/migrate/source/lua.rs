//! The Lua literals that Prosody writes. Nothing is ever run: anything but a literal is a fault.

use super::MAX_DEPTH;

#[derive(Debug, Default, PartialEq)]
pub(super) enum Value {
    /// Also a number, `true` or `nil`, whose values matter nowhere.
    #[default]
    Other,
    False,
    /// A Lua string need not be UTF-8.
    Text(Vec<u8>),
    Table(Vec<Field>),
}

/// A field without a key, or with a number, has [`Value::Other`] for one.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Field {
    pub(super) key: Value,
    pub(super) value: Value,
    pub(super) line: u64,
}

#[derive(Debug, PartialEq)]
pub(super) struct Fault {
    pub(super) line: u64,
    pub(super) reason: String,
}

impl Value {
    pub(super) fn text(&self) -> Option<&str> {
        match self {
            Self::Text(bytes) => str::from_utf8(bytes).ok(),
            _ => None,
        }
    }

    pub(super) fn fields(&self) -> &[Field] {
        match self {
            Self::Table(fields) => fields,
            _ => &[],
        }
    }

    /// As in Lua, what is missing is nil.
    pub(super) fn get(&self, key: &str) -> &Self {
        let found = self.fields().iter().find(|field| field.key.text() == Some(key));
        found.map_or(&Self::Other, |field| &field.value)
    }

    /// The fields without a key.
    pub(super) fn items(&self) -> impl Iterator<Item = &Field> {
        self.fields().iter().filter(|field| field.key == Self::Other)
    }
}

/// Prosody's JSON keeps a table's items in `__array`, and its other keys in `__hash`, as pairs.
impl From<serde_json::Value> for Value {
    fn from(json: serde_json::Value) -> Self {
        use serde_json::Value as Json;
        let field = |key, value: Json| Field { key, value: value.into(), line: 0 };
        let mut fields = Vec::new();
        match json {
            Json::Bool(false) => return Self::False,
            Json::String(text) => return Self::Text(text.into()),
            Json::Null | Json::Bool(true) | Json::Number(_) => return Self::Other,
            Json::Array(items) => fields.extend(items.into_iter().map(|v| field(Self::Other, v))),
            Json::Object(members) => {
                for member in members {
                    match member {
                        (key, Json::Array(items)) if key == "__array" => {
                            fields.extend(items.into_iter().map(|item| field(Self::Other, item)));
                        }
                        (key, Json::Array(pairs)) if key == "__hash" => {
                            let mut pairs = pairs.into_iter();
                            while let (Some(key), Some(value)) = (pairs.next(), pairs.next()) {
                                fields.push(field(key.into(), value));
                            }
                        }
                        (key, value) => fields.push(field(Self::Text(key.into()), value)),
                    }
                }
            }
        }
        Self::Table(fields)
    }
}

/// The fields of `return {…};`, or a field for each `item(…);`, as far as the first fault.
pub(super) fn parse(text: &str) -> (Vec<Field>, Option<Fault>) {
    let mut parser = Parser { rest: text.as_bytes(), line: 1 };
    let mut fields = Vec::new();
    let fault = parser.file(&mut fields).err();
    (fields, fault)
}

struct Parser<'a> {
    rest: &'a [u8],
    line: u64,
}

impl<'a> Parser<'a> {
    fn file(&mut self, fields: &mut Vec<Field>) -> Result<(), Fault> {
        if self.eat("return") {
            self.expect("{")?;
            self.table(fields, 1)?;
            self.eat(";");
        } else {
            self.expect("item")?;
            loop {
                self.expect("(")?;
                let line = self.line;
                fields.push(Field { key: Value::Other, value: self.value(0)?, line });
                self.expect(")")?;
                self.eat(";");
                if !self.eat("item") {
                    break;
                }
            }
        }
        self.skip_space();
        if self.rest.is_empty() { Ok(()) } else { Err(self.unexpected()) }
    }

    fn table(&mut self, fields: &mut Vec<Field>, depth: usize) -> Result<(), Fault> {
        if depth > MAX_DEPTH {
            return Err(
                self.fault(&format!("tables are nested deeper than the limit of {MAX_DEPTH}"))
            );
        }
        while !self.eat("}") {
            let line = self.line;
            let key = self.key(depth)?;
            fields.push(Field { key, value: self.value(depth)?, line });
            if !self.eat(";") && !self.eat(",") {
                return self.expect("}");
            }
        }
        Ok(())
    }

    fn key(&mut self, depth: usize) -> Result<Value, Fault> {
        if self.eat("[") {
            let key = self.value(depth + 1)?;
            self.expect("]")?;
            return self.expect("=").map(|()| key);
        }
        let before = (self.rest, self.line);
        let name = self.word();
        if !name.is_empty() && self.eat("=") {
            return Ok(Value::Text(name.to_vec()));
        }
        (self.rest, self.line) = before;
        Ok(Value::Other)
    }

    fn value(&mut self, depth: usize) -> Result<Value, Fault> {
        if self.eat("{") {
            let mut fields = Vec::new();
            return self.table(&mut fields, depth + 1).map(|()| Value::Table(fields));
        }
        if let [quote @ (b'"' | b'\''), rest @ ..] = self.rest {
            self.rest = rest;
            return self.string(*quote).map(Value::Text);
        }
        // The serializer's spellings of infinity and of what is no number.
        if ["(1/0)", "(-1/0)", "(0/0)"].iter().any(|number| self.eat(number)) {
            return Ok(Value::Other);
        }
        match self.word() {
            b"false" => Ok(Value::False),
            b"true" | b"nil" | [b'0'..=b'9', ..] | [b'-', b'0'..=b'9', ..] => Ok(Value::Other),
            _ => Err(self.unexpected()),
        }
    }

    fn string(&mut self, quote: u8) -> Result<Vec<u8>, Fault> {
        let mut bytes = Vec::new();
        loop {
            let plain = memchr::memchr3(quote, b'\\', b'\n', self.rest).unwrap_or(self.rest.len());
            bytes.extend_from_slice(self.take(plain));
            match self.rest {
                [b'\\', _, ..] => bytes.push(self.escape()?),
                [b'\n', ..] => return Err(self.fault("a string is not closed")),
                [last, rest @ ..] if *last == quote => {
                    self.rest = rest;
                    return Ok(bytes);
                }
                _ => return Err(self.fault("the file is cut short")),
            }
        }
    }

    fn escape(&mut self) -> Result<u8, Fault> {
        self.take(1);
        let digits = self.rest.iter().take(3).take_while(|byte| byte.is_ascii_digit()).count();
        let byte = match self.take(digits.max(1)) {
            number if digits > 0 => str::from_utf8(number).ok().and_then(|n| n.parse().ok()),
            b"\n" => {
                self.line += 1;
                Some(b'\n')
            }
            [letter] => b"abfnrtv\\\"'"
                .iter()
                .position(|known| known == letter)
                .map(|index| b"\x07\x08\x0C\n\r\t\x0B\\\"'"[index]),
            _ => None,
        };
        byte.ok_or_else(|| self.fault("a string has a malformed escape"))
    }

    fn word(&mut self) -> &'a [u8] {
        let in_word = |byte: &&u8| byte.is_ascii_alphanumeric() || b"_.+-".contains(byte);
        self.take(self.rest.iter().take_while(in_word).count())
    }

    fn take(&mut self, length: usize) -> &'a [u8] {
        let taken;
        (taken, self.rest) = self.rest.split_at(length);
        taken
    }

    fn skip_space(&mut self) {
        loop {
            let length = match self.rest {
                [b'-', b'-', ..] => memchr::memchr(b'\n', self.rest).unwrap_or(self.rest.len()),
                [byte, ..] if byte.is_ascii_whitespace() => 1,
                _ => return,
            };
            self.line += u64::from(self.take(length) == b"\n");
        }
    }

    fn eat(&mut self, token: &str) -> bool {
        self.skip_space();
        self.rest.strip_prefix(token.as_bytes()).map(|rest| self.rest = rest).is_some()
    }

    fn expect(&mut self, token: &str) -> Result<(), Fault> {
        if self.eat(token) { Ok(()) } else { Err(self.unexpected()) }
    }

    fn unexpected(&self) -> Fault {
        let cut = self.rest.is_empty();
        self.fault(if cut {
            "the file is cut short"
        } else {
            "this is not data as Prosody writes it"
        })
    }

    fn fault(&self, reason: &str) -> Fault {
        Fault { line: self.line, reason: reason.to_owned() }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn literals_are_read_with_their_lines() {
        let text = "return {\n[false] = { n = -1.5e+3, (1/0) };\n-- note\n[\"\\195\\169\\\"\\t1\"] = 'x';\n};";
        let (fields, fault) = parse(text);
        assert_eq!(fault, None);
        assert_eq!((&fields[0].key, fields[0].value.items().count()), (&Value::False, 1));
        assert_eq!((fields[1].key.text(), fields[1].line), (Some("é\"\t1"), 4));
    }

    #[test]
    fn code_and_damage_are_faults_that_keep_what_came_before() {
        for (rest, reason) in [
            ("b = os.exit() }", "this is not data as Prosody writes it"),
            ("b = 'x' .. 'y' }", "this is not data as Prosody writes it"),
            ("b = '\\256' }", "a string has a malformed escape"),
            ("b = 'x", "the file is cut short"),
            (&"{".repeat(100_000), "tables are nested deeper than the limit of 256"),
        ] {
            let (fields, fault) = parse(&format!("return {{ a = 1;\n{rest}"));
            assert_eq!(fields[0].key.text(), Some("a"));
            assert_eq!(fault, Some(Fault { line: 2, reason: reason.to_owned() }));
        }
    }

    proptest! {
        #[test]
        fn a_fault_is_on_a_line_of_the_text(text in r#"(return \{|item\()[{}\[\]=;"'\\a1é\n -]{0,20}"#) {
            let line = parse(&text).1.map_or(1, |fault| fault.line);
            prop_assert!(line as usize <= text.split('\n').count());
        }
    }
}
