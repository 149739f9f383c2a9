//! A JSON document as the rules need it: with exact numbers, repeated members and positions.

use std::borrow::Cow;
use std::fmt::Write;

use serde::de::IgnoredAny;

use super::source::line_and_column;

/// A parsed JSON text.
#[derive(Debug)]
pub struct Document<'a> {
    pub(super) text: &'a str,
    pub(super) top: Value<'a>,
}

impl<'a> Document<'a> {
    /// The most bytes that a document may have.
    pub const MAX_BYTES: usize = 16 << 20;
    /// How deep arrays and objects may nest.
    pub const MAX_DEPTH: usize = 128;
    /// The most values, of any type and at any depth, that a document may have.
    pub const MAX_VALUES: usize = 1_000_000;

    /// Parses JSON in UTF-8. A byte order mark is ignored.
    pub fn parse<T: AsRef<[u8]> + ?Sized>(json: &'a T) -> Result<Self, DocumentError> {
        let bytes = json.as_ref();
        if bytes.len() > Self::MAX_BYTES {
            return Err(DocumentError::TooLarge);
        }
        let text = str::from_utf8(bytes).map_err(|error| {
            DocumentError::NotJson(format!("byte {} is not UTF-8", error.valid_up_to()))
        })?;
        let text = text.strip_prefix('\u{FEFF}').unwrap_or(text);
        // serde_json judges the syntax, but its values round large numbers and have no positions.
        serde_json::from_str::<IgnoredAny>(text)
            .map_err(|error| DocumentError::NotJson(error.to_string()))?;
        let top = Reader { text, offset: 0, values: 0 }.value(0)?;
        Ok(Self { text, top })
    }

    /// The RFC 6901 pointer to one of this document's values.
    pub(super) fn pointer(&self, target: &Value<'_>) -> String {
        let mut pointer = String::new();
        let mut value = &self.top;
        while value.offset != target.offset {
            value = match &value.data {
                Data::Array(items) => {
                    let index = items.partition_point(|item| item.offset <= target.offset) - 1;
                    // Writing to a String cannot fail.
                    let _ = write!(pointer, "/{index}");
                    &items[index]
                }
                Data::Object(members) => {
                    let after = members.partition_point(|(_, held)| held.offset <= target.offset);
                    let (name, held) = &members[after - 1];
                    pointer.push('/');
                    pointer.push_str(&name.replace('~', "~0").replace('/', "~1"));
                    held
                }
                _ => break,
            };
        }
        pointer
    }
}

/// Why a document got no verdict.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DocumentError {
    /// It is not JSON, for the reason given.
    #[error("not JSON: {0}")]
    NotJson(String),
    /// It is over [`Document::MAX_BYTES`].
    #[error("the document is larger than the limit of {} MiB", Document::MAX_BYTES >> 20)]
    TooLarge,
    /// It is over [`Document::MAX_DEPTH`].
    #[error("the document nests deeper than the limit of {} levels", Document::MAX_DEPTH)]
    TooDeep,
    /// It is over [`Document::MAX_VALUES`].
    #[error("the document has more than the limit of {} values", Document::MAX_VALUES)]
    TooManyValues,
    /// Matching it against these rules went over the limit on work or on recursion.
    #[error("matching the document against these rules takes more work than the limit allows")]
    TooComplex,
}

#[derive(Debug)]
pub(super) struct Value<'a> {
    /// Where it starts in the text, which also tells it from every other value.
    pub offset: usize,
    pub data: Data<'a>,
}

#[derive(Debug)]
pub(super) enum Data<'a> {
    Null,
    Boolean(bool),
    Number(&'a str),
    String(Cow<'a, str>),
    Array(Vec<Value<'a>>),
    Object(Vec<Member<'a>>),
}

pub(super) type Member<'a> = (Cow<'a, str>, Value<'a>);

/// Builds the values of a text that is known to be JSON.
struct Reader<'a> {
    text: &'a str,
    offset: usize,
    values: usize,
}

impl<'a> Reader<'a> {
    fn value(&mut self, depth: usize) -> Result<Value<'a>, DocumentError> {
        self.values += 1;
        if self.values > Document::MAX_VALUES {
            return Err(DocumentError::TooManyValues);
        }
        let first = self.next_token();
        let offset = self.offset;
        let data = match first {
            b'[' | b'{' if depth == Document::MAX_DEPTH => return Err(DocumentError::TooDeep),
            b'[' => Data::Array(self.list(|reader| reader.value(depth + 1))?),
            b'{' => {
                Data::Object(self.list(|reader| Ok((reader.string()?, reader.value(depth + 1)?)))?)
            }
            b'"' => Data::String(self.string()?),
            _ => match self.word() {
                "null" => Data::Null,
                "true" => Data::Boolean(true),
                "false" => Data::Boolean(false),
                number => Data::Number(number),
            },
        };
        Ok(Value { offset, data })
    }

    fn list<T>(
        &mut self,
        element: impl Fn(&mut Self) -> Result<T, DocumentError>,
    ) -> Result<Vec<T>, DocumentError> {
        let mut elements = Vec::new();
        self.offset += 1;
        while !matches!(self.next_token(), b']' | b'}') {
            elements.push(element(self)?);
        }
        self.offset += 1;
        Ok(elements)
    }

    fn string(&mut self) -> Result<Cow<'a, str>, DocumentError> {
        let start = self.offset;
        self.offset += quoted_length(&self.text[start..]).unwrap_or_default();
        let quoted = &self.text[start..self.offset];
        if !quoted.contains('\\') {
            return Ok(Cow::Borrowed(&quoted[1..quoted.len() - 1]));
        }
        serde_json::from_str(quoted).map(Cow::Owned).map_err(|_| {
            let (line, column) = line_and_column(self.text, start);
            let place = format!("line {line} column {column}");
            DocumentError::NotJson(format!("the string at {place} has half a surrogate pair"))
        })
    }

    fn word(&mut self) -> &'a str {
        let rest = &self.text[self.offset..];
        let length = rest.find([',', ']', '}', ' ', '\t', '\n', '\r']).unwrap_or(rest.len());
        self.offset += length;
        &rest[..length]
    }

    fn next_token(&mut self) -> u8 {
        let bytes = self.text.as_bytes();
        while matches!(bytes[self.offset], b',' | b':' | ..=b' ') {
            self.offset += 1;
        }
        bytes[self.offset]
    }
}

/// The length, with both quotes, of the JSON string that `text` starts with.
pub(super) fn quoted_length(text: &str) -> Option<usize> {
    let bytes = text.as_bytes();
    let mut offset = 1;
    loop {
        offset += memchr::memchr2(b'"', b'\\', bytes.get(offset..)?)?;
        if bytes[offset] == b'"' {
            return Some(offset + 1);
        }
        offset += 2;
    }
}
