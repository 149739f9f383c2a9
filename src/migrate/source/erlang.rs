//! Erlang terms as ejabberd prints them.

use super::MAX_DEPTH;

#[derive(Debug, PartialEq)]
pub(super) enum Term {
    /// An atom or a number.
    Word(Vec<u8>),
    /// A binary or a string.
    Text(Vec<u8>),
    Tuple(Vec<Term>),
    /// Also a map, with its keys and values in turn.
    List(Vec<Term>),
}

#[derive(Debug, PartialEq)]
pub(super) struct Fault {
    /// The number of line ends before it.
    pub(super) lines_in: u64,
    pub(super) reason: Reason,
}

/// Why text is no term.
#[derive(Debug, PartialEq, thiserror::Error)]
pub(super) enum Reason {
    #[error("a record is cut short")]
    CutShort,
    #[error("this is not an Erlang term")]
    Syntax,
    #[error("terms are nested deeper than the limit of {MAX_DEPTH}")]
    TooDeep,
}

impl Term {
    pub(super) fn text(&self) -> Option<&str> {
        match self {
            Self::Text(bytes) => str::from_utf8(bytes).ok(),
            _ => None,
        }
    }

    pub(super) fn is_atom(&self, name: &str) -> bool {
        matches!(self, Self::Word(word) if word == name.as_bytes())
    }

    /// The elements of a tuple or list.
    pub(super) fn items(&self) -> &[Self] {
        match self {
            Self::Tuple(items) | Self::List(items) => items,
            _ => &[],
        }
    }
}

/// The terms of `text`, with a full stop between them.
pub(super) fn parse(text: &[u8]) -> Result<Vec<Term>, Fault> {
    let mut parser = Parser { rest: text };
    parser.terms().map_err(|reason| {
        let read = &text[..text.len() - parser.rest.len()];
        Fault { lines_in: memchr::memchr_iter(b'\n', read.trim_ascii_end()).count() as u64, reason }
    })
}

struct Parser<'a> {
    rest: &'a [u8],
}

impl<'a> Parser<'a> {
    fn terms(&mut self) -> Result<Vec<Term>, Reason> {
        let mut terms = vec![self.term(0)?];
        while self.eat(".") && !self.rest.trim_ascii_start().is_empty() {
            terms.push(self.term(0)?);
        }
        if self.rest.trim_ascii_start().is_empty() { Ok(terms) } else { Err(self.unexpected()) }
    }

    fn term(&mut self, depth: usize) -> Result<Term, Reason> {
        if depth >= MAX_DEPTH {
            return Err(Reason::TooDeep);
        }
        if self.eat("{") {
            self.sequence("}", depth).map(Term::Tuple)
        } else if self.eat("[") {
            self.sequence("]", depth).map(Term::List)
        } else if self.eat("#{") {
            self.sequence("}", depth).map(Term::List)
        } else if self.eat("<<") {
            self.binary().map(Term::Text)
        } else if self.eat("\"") {
            self.quoted(b'"').map(Term::Text)
        } else if self.eat("'") {
            self.quoted(b'\'').map(Term::Word)
        } else {
            self.word().map(|word| Term::Word(word.to_vec()))
        }
    }

    fn sequence(&mut self, close: &str, depth: usize) -> Result<Vec<Term>, Reason> {
        let mut items = Vec::new();
        while !self.eat(close) {
            if !items.is_empty() && !self.eat(",") && !self.eat("=>") && !self.eat("|") {
                return Err(self.unexpected());
            }
            items.push(self.term(depth + 1)?);
        }
        Ok(items)
    }

    /// Both `<<"josé">>`, whose bytes are the file's, and `<<226,153,154>>`.
    fn binary(&mut self) -> Result<Vec<u8>, Reason> {
        let (mut bytes, mut first) = (Vec::new(), true);
        while !self.eat(">>") {
            if !std::mem::take(&mut first) && !self.eat(",") {
                return Err(self.unexpected());
            }
            if self.eat("\"") {
                bytes.append(&mut self.quoted(b'"')?);
                self.eat("/utf8");
            } else {
                let byte = number(self.word()?, 10);
                bytes.push(byte.ok_or_else(|| self.unexpected())?);
            }
        }
        Ok(bytes)
    }

    fn quoted(&mut self, quote: u8) -> Result<Vec<u8>, Reason> {
        let mut bytes = Vec::new();
        loop {
            let plain = memchr::memchr2(quote, b'\\', self.rest).unwrap_or(self.rest.len());
            bytes.extend_from_slice(self.take(plain));
            match self.take(self.rest.len().min(1)) {
                b"\\" if !self.rest.is_empty() => bytes.push(self.escape()?),
                [last] if *last == quote => return Ok(bytes),
                _ => return Err(self.unexpected()),
            }
        }
    }

    fn escape(&mut self) -> Result<u8, Reason> {
        let digits = self.rest.iter().take(3).take_while(|b| matches!(b, b'0'..=b'7')).count();
        if digits > 0 {
            return number(self.take(digits), 8).ok_or_else(|| self.unexpected());
        }
        let letter = self.take(1)[0];
        let named = b"bdefnrstv".iter().position(|&known| known == letter);
        Ok(named.map_or(letter, |index| b"\x08\x7F\x1B\x0C\n\r \t\x0B"[index]))
    }

    fn word(&mut self) -> Result<&'a [u8], Reason> {
        let rest = self.rest;
        // A dot belongs to a number or a node's name, unless it ends the term.
        let in_word = |&index: &usize| match rest[index] {
            b'.' => rest.get(index + 1).is_some_and(u8::is_ascii_alphanumeric),
            byte => byte.is_ascii_alphanumeric() || b"_@+-".contains(&byte) || !byte.is_ascii(),
        };
        match (0..rest.len()).take_while(in_word).count() {
            0 => Err(self.unexpected()),
            length => Ok(self.take(length)),
        }
    }

    fn take(&mut self, length: usize) -> &'a [u8] {
        self.rest.split_off(..length).unwrap_or_default()
    }

    fn eat(&mut self, token: &str) -> bool {
        self.rest = self.rest.trim_ascii_start();
        self.rest.strip_prefix(token.as_bytes()).map(|rest| self.rest = rest).is_some()
    }

    fn unexpected(&self) -> Reason {
        if self.rest.is_empty() { Reason::CutShort } else { Reason::Syntax }
    }
}

fn number(digits: &[u8], radix: u32) -> Option<u8> {
    u8::from_str_radix(str::from_utf8(digits).ok()?, radix).ok()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn every_spelling_of_a_binary_gives_its_bytes() {
        let text =
            r#"{<<"é\"\\\t">>, <<195,169, 34,92,9>>, <<"\303\251\"\\",9>>, <<"é\"\\\t"/utf8>>}."#;
        let terms = parse(text.as_bytes()).unwrap();
        let texts: Vec<_> = terms[0].items().iter().map(Term::text).collect();
        assert_eq!(texts, [Some("é\"\\\t"); 4]);
    }

    #[test]
    fn other_terms_are_passed_over() {
        let terms = parse(b"{'a b',-1.5e3,#{k => [1|2]},\"s\",<<>>}. ok.").unwrap();
        assert!(terms[0].items()[0].is_atom("a b") && terms[1].is_atom("ok"));
    }

    #[test]
    fn a_fault_names_its_cause_and_line() {
        for (rest, reason) in [
            ("b c}.", "this is not an Erlang term"),
            ("<<256>>}.", "this is not an Erlang term"),
            ("<<\"b", "a record is cut short"),
            (&"[".repeat(100_000), "terms are nested deeper than the limit of 256"),
        ] {
            let fault = parse(format!("{{a,\n {rest}").as_bytes()).unwrap_err();
            assert_eq!((fault.lines_in, &*fault.reason.to_string()), (1, reason));
        }
    }

    proptest! {
        #[test]
        fn a_fault_is_on_a_line_of_the_text(text in r#"(<<|>>|[{}\[\],."'\\a17é\n #]){0,20}"#) {
            let lines_in = parse(text.as_bytes()).err().map_or(0, |fault| fault.lines_in);
            prop_assert!(lines_in as usize <= text.matches('\n').count());
        }
    }
}
