//! Erlang terms as ejabberd prints them. Nothing recurses, so any depth is read.

use std::borrow::Cow;

use super::{Quoting, SyntaxError, Text};

/// A view of one well-formed term.
#[derive(Clone, Copy)]
pub(crate) struct Term<'a> {
    pub(crate) raw: &'a [u8],
}

/// The terms of `text`, with a full stop between them. A fault is the last item.
pub(crate) fn parse(text: &[u8]) -> impl Iterator<Item = Result<Term<'_>, SyntaxError<'_>>> {
    let mut parser = Some(Parser { rest: text.trim_ascii() });
    std::iter::from_fn(move || {
        let mut own = parser.take().filter(|parser| !parser.rest.is_empty())?;
        let term = own.term().and_then(|term| match own.eat(".") || own.rest.is_empty() {
            true => Ok(term),
            false => Err(own.unexpected()),
        });
        parser = term.is_ok().then_some(own);
        Some(term)
    })
}

impl<'a> Term<'a> {
    /// A binary, a string or a list of bytes, if it is UTF-8.
    pub(crate) fn text(self) -> Option<Text<'a>> {
        let quoting = if self.raw.starts_with(b"<<") { Quoting::Binary } else { Quoting::Bytes };
        let is_plain = |inside| memchr::memchr2(b'"', b'\\', inside).is_none();
        let value = match self.raw {
            [b'<', b'<', b'"', inside @ .., b'"', b'>', b'>'] | [b'"', inside @ .., b'"']
                if is_plain(inside) =>
            {
                Cow::Borrowed(str::from_utf8(inside).ok()?)
            }
            _ => String::from_utf8(self.bytes()?).ok()?.into(),
        };
        Some(Text { value, raw: self.raw, quoting })
    }

    pub(crate) fn is_text(self, text: &str) -> bool {
        self.text().is_some_and(|own| own.value == text)
    }

    /// An atom or a number.
    pub(crate) fn word(self) -> Option<&'a str> {
        match self.raw {
            [b'\'', word @ .., b'\''] => str::from_utf8(word).ok(),
            [b'{' | b'[' | b'<' | b'"' | b'#', ..] => None,
            word => str::from_utf8(word).ok(),
        }
    }

    pub(crate) fn is_atom(self, name: &str) -> bool {
        self.word() == Some(name)
    }

    /// The elements of a tuple or list.
    pub(crate) fn items(self) -> impl Iterator<Item = Self> {
        let inside = matches!(self.raw, [b'{' | b'[', ..]).then(|| &self.raw[1..]);
        let mut parser = inside.map(|rest| Parser { rest });
        std::iter::from_fn(move || {
            let term = parser.as_mut()?.term().ok();
            parser.take_if(|parser| !parser.separator());
            term
        })
    }

    /// The elements of a list, or None if it is something else.
    pub(crate) fn list(self) -> Option<impl Iterator<Item = Self>> {
        self.raw.starts_with(b"[").then(|| self.items())
    }

    /// The first elements of a tuple that has at least so many.
    pub(crate) fn first<const N: usize>(self) -> Option<[Self; N]> {
        let (mut items, mut first) = (self.raw.starts_with(b"{").then(|| self.items())?, [self; N]);
        for item in &mut first {
            *item = items.next()?;
        }
        Some(first)
    }

    fn bytes(self) -> Option<Vec<u8>> {
        let (mut parser, mut bytes) = (Parser { rest: self.raw }, Vec::new());
        if parser.eat("<<") {
            parser.binary(&mut |part| bytes.extend_from_slice(part)).ok()?;
        } else if parser.eat("\"") {
            parser.quoted(b'"', &mut |part| bytes.extend_from_slice(part)).ok()?;
        } else {
            bytes = self.list()?.map(|item| number(item.raw, 10)).collect::<Option<_>>()?;
        }
        Some(bytes)
    }
}

struct Parser<'a> {
    rest: &'a [u8],
}

type Parsed<'a, T> = Result<T, SyntaxError<'a>>;

impl<'a> Parser<'a> {
    fn term(&mut self) -> Parsed<'a, Term<'a>> {
        let (start, mut closers) = (self.rest.trim_ascii_start(), Vec::new());
        loop {
            self.rest = self.rest.trim_ascii_start();
            if let [opener @ (b'{' | b'['), rest @ ..] | [b'#', opener @ b'{', rest @ ..] =
                self.rest
            {
                self.rest = rest;
                closers.push(if *opener == b'{' { b'}' } else { b']' });
                if !matches!(rest.trim_ascii_start(), [b'}' | b']', ..]) {
                    continue;
                }
            } else {
                self.scalar()?;
            }
            loop {
                let Some(closer) = closers.last() else {
                    return Ok(Term { raw: &start[..start.len() - self.rest.len()] });
                };
                if self.separator() {
                    break;
                }
                self.rest = self.rest.strip_prefix(&[*closer]).ok_or_else(|| self.unexpected())?;
                closers.pop();
            }
        }
    }

    fn separator(&mut self) -> bool {
        self.eat(",") || self.eat("=>") || self.eat("|")
    }

    fn scalar(&mut self) -> Parsed<'a, ()> {
        if self.eat("<<") {
            self.binary(&mut |_| {})
        } else if self.eat("\"") {
            self.quoted(b'"', &mut |_| {})
        } else if self.eat("'") {
            self.quoted(b'\'', &mut |_| {})
        } else {
            self.word().map(drop)
        }
    }

    /// Both `<<"josé">>`, whose bytes are the file's, and `<<226,153,154>>`.
    fn binary(&mut self, take: &mut impl FnMut(&[u8])) -> Parsed<'a, ()> {
        let mut is_first = true;
        while !self.eat(">>") {
            if !std::mem::take(&mut is_first) && !self.eat(",") {
                return Err(self.unexpected());
            }
            if self.eat("\"") {
                self.quoted(b'"', take)?;
                self.eat("/utf8");
            } else {
                take(&[number(self.word()?, 10).ok_or_else(|| self.unexpected())?]);
            }
        }
        Ok(())
    }

    fn quoted(&mut self, quote: u8, take: &mut impl FnMut(&[u8])) -> Parsed<'a, ()> {
        loop {
            let plain = memchr::memchr2(quote, b'\\', self.rest).unwrap_or(self.rest.len());
            take(self.take(plain));
            match self.take(self.rest.len().min(1)) {
                b"\\" if !self.rest.is_empty() => take(&[self.escape()?]),
                [last] if *last == quote => return Ok(()),
                _ => return Err(self.unexpected()),
            }
        }
    }

    fn escape(&mut self) -> Parsed<'a, u8> {
        let digits = self.rest.iter().take(3).take_while(|b| matches!(b, b'0'..=b'7')).count();
        if digits > 0 {
            return number(self.take(digits), 8).ok_or_else(|| self.unexpected());
        }
        let letter = self.take(1)[0];
        let named = b"bdefnrstv".iter().position(|&known| known == letter);
        Ok(named.map_or(letter, |index| b"\x08\x7F\x1B\x0C\n\r \t\x0B"[index]))
    }

    fn word(&mut self) -> Parsed<'a, &'a [u8]> {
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

    #[inline]
    fn eat(&mut self, token: &str) -> bool {
        self.rest = self.rest.trim_ascii_start();
        self.rest.strip_prefix(token.as_bytes()).map(|rest| self.rest = rest).is_some()
    }

    fn unexpected(&self) -> SyntaxError<'a> {
        let is_cut = self.rest.is_empty();
        let reason = if is_cut { "a record is cut short" } else { "this is not an Erlang term" };
        SyntaxError { rest: self.rest, reason }
    }
}

fn number(digits: &[u8], radix: u32) -> Option<u8> {
    u8::from_str_radix(str::from_utf8(digits).ok()?, radix).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_a_text_gives_its_bytes() {
        let text = r#"{<<"é\"\\\t">>, <<195,169, 34,92,9>>, <<"\303\251\"\\",9>>, <<"é\"\\\t"/utf8>>,
                       "é\"\\\t", [195,169,34,92,9]}."#;
        let term = parse(text.as_bytes()).next().unwrap().unwrap();
        assert_eq!(Vec::from_iter(term.items().map(|it| it.text().unwrap().value)), ["é\"\\\t"; 6]);
    }

    #[test]
    fn other_terms_are_passed_over() {
        let terms = Vec::from_iter(parse(b"{'a b',-1.5e3,#{k => [1|2]},[],<<>>}. ok.").flatten());
        assert!(terms[0].items().next().unwrap().is_atom("a b") && terms[1].is_atom("ok"));
        assert_eq!(terms[0].items().count(), 5);
    }

    #[test]
    fn a_fault_names_its_cause() {
        for (rest, reason) in [
            ("b c}.", "this is not an Erlang term"),
            ("<<256>>}.", "this is not an Erlang term"),
            ("[b}}.", "this is not an Erlang term"),
            ("<<\"b", "a record is cut short"),
            (&"[".repeat(100_000), "a record is cut short"),
        ] {
            let text = format!("{{a,\n {rest}");
            assert_eq!(parse(text.as_bytes()).next().unwrap().err().unwrap().reason, reason);
        }
    }
}
