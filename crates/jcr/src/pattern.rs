//! ECMA-262 regular expressions, translated for the `regex` crate, whose matching is linear.
//!
//! The dialects spell much alike and mean it differently, so no character is passed through:
//! each literal and class is written out as code points.

use std::fmt::Write;
use std::sync::LazyLock;

use foldhash::HashMap;
use regex::{Regex, RegexBuilder};
use regex_syntax::hir::{Class, ClassUnicode, ClassUnicodeRange, HirKind};

/// The sizes that a pattern is given to compile in, smallest first.
const SIZES: [usize; 4] = [32 << 10, 256 << 10, 2 << 20, 16 << 20];
/// What the patterns of a ruleset may take together, compiled or as translated text.
const MAX_TOTAL_SIZE: usize = 64 << 20;

const DIGIT: &[(char, char)] = &[('0', '9')];
const WORD: &[(char, char)] = &[('0', '9'), ('A', 'Z'), ('_', '_'), ('a', 'z')];
const LINE_END: &[(char, char)] = &[('\n', '\n'), ('\r', '\r'), ('\u{2028}', '\u{2029}')];
const SPACE: &[(char, char)] = &[
    ('\t', '\r'),
    (' ', ' '),
    ('\u{A0}', '\u{A0}'),
    ('\u{1680}', '\u{1680}'),
    ('\u{2000}', '\u{200A}'),
    ('\u{2028}', '\u{2029}'),
    ('\u{202F}', '\u{202F}'),
    ('\u{205F}', '\u{205F}'),
    ('\u{3000}', '\u{3000}'),
    ('\u{FEFF}', '\u{FEFF}'),
];

/// Folding visits each character of a class, so it is given only those that have a case.
static CASED: LazyLock<ClassUnicode> =
    LazyLock::new(|| property("{Cased}").unwrap_or_else(|| negated(class(&[]))));

/// The distinct patterns of a ruleset.
#[derive(Debug, Default)]
pub(super) struct Patterns {
    compiled: Vec<Regex>,
    by_translation: HashMap<String, PatternId>,
    size: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct PatternId(usize);

/// Why a pattern is refused, and at which byte of it.
pub(super) struct Refusal(pub usize, pub &'static str);

const TOO_LARGE: Refusal = Refusal(0, "this pattern is too large: lower its counts or nesting");

impl Patterns {
    pub fn add(&mut self, pattern: &str, flags: &str) -> Result<PatternId, Refusal> {
        let translation = Translator { pattern, rest: pattern, flags, out: String::new() }.run()?;
        if let Some(&id) = self.by_translation.get(&translation) {
            return Ok(id);
        }
        let build =
            |size| Some((size, RegexBuilder::new(&translation).size_limit(size).build().ok()?));
        let (size, regex) = SIZES.into_iter().find_map(build).ok_or(TOO_LARGE)?;
        self.size += size.max(translation.len());
        if self.size > MAX_TOTAL_SIZE {
            return Err(Refusal(
                0,
                "the ruleset's patterns are over the limit of 64 MiB, compiled",
            ));
        }
        let id = PatternId(self.compiled.len());
        self.compiled.push(regex);
        self.by_translation.insert(translation, id);
        Ok(id)
    }

    pub fn is_match(&self, id: PatternId, text: &str) -> bool {
        self.compiled[id.0].is_match(text)
    }
}

struct Translator<'a> {
    pattern: &'a str,
    rest: &'a str,
    flags: &'a str,
    out: String,
}

impl<'a> Translator<'a> {
    fn run(mut self) -> Result<String, Refusal> {
        let mut open_groups = Vec::new();
        let mut repeatable = false;
        while !self.rest.is_empty() {
            let start = self.offset();
            let refuse = |reason| Refusal(start, reason);
            if self.out.len() > SIZES[2] {
                return Err(TOO_LARGE);
            } else if self.flags.contains('x') && self.skip_layout() {
                continue;
            } else if let Some(quantifier) = self.quantifier().map_err(refuse)? {
                if !std::mem::take(&mut repeatable) {
                    return Err(refuse("there is nothing here to repeat"));
                }
                self.out.push_str(quantifier);
                // Laziness changes where a match ends, not whether there is one.
                self.eat("?");
            } else if let Some(assertion) = self.assertion_or_bar() {
                self.out.push_str(assertion);
                repeatable = false;
            } else if self.eat("(") {
                self.group_prefix().map_err(refuse)?;
                open_groups.push(start);
                self.out.push_str("(?:");
                repeatable = false;
            } else if self.eat(")") {
                open_groups.pop().ok_or(refuse("this `)` closes no group"))?;
                self.out.push(')');
                repeatable = true;
            } else {
                let class = self.characters().map_err(refuse)?;
                self.write(&class);
                repeatable = true;
            }
        }
        open_groups
            .pop()
            .map_or(Ok(self.out), |start| Err(Refusal(start, "this `(` is not closed")))
    }

    /// What the `x` flag ignores: white space, and comments from `#` on.
    fn skip_layout(&mut self) -> bool {
        let before = self.rest.len();
        if self.eat("#") {
            self.rest = self.rest.trim_start_matches(|c| c != '\n' && c != '\r');
        }
        self.rest = self.rest.trim_ascii_start();
        self.rest.len() < before
    }

    fn quantifier(&mut self) -> Result<Option<&'a str>, &'static str> {
        if self.rest.starts_with(['*', '+', '?']) {
            return Ok(Some(self.take(1)));
        }
        // Annex B: a brace that starts no count is itself.
        let Some(inside) = self.rest.strip_prefix('{') else { return Ok(None) };
        let after = inside.trim_start_matches(|c: char| c.is_ascii_digit() || c == ',');
        let counts = &inside[..inside.len() - after.len()];
        let (min, max) = counts.split_once(',').unwrap_or((counts, ""));
        if !after.starts_with('}') || min.is_empty() || max.contains(',') {
            return Ok(None);
        }
        match (min.parse::<u32>(), max.parse::<u32>()) {
            (Ok(min), Ok(max)) if min > max => Err("these counts are in the wrong order"),
            _ => Ok(Some(self.take(counts.len() + 2))),
        }
    }

    fn assertion_or_bar(&mut self) -> Option<&'static str> {
        [("^", r"\A"), ("$", r"\z"), (r"\b", r"(?-u:\b)"), (r"\B", r"(?-u:\B)"), ("|", "|")]
            .into_iter()
            .find_map(|(theirs, ours)| self.eat(theirs).then_some(ours))
    }

    fn group_prefix(&mut self) -> Result<(), &'static str> {
        if ["?=", "?!", "?<=", "?<!"].into_iter().any(|prefix| self.eat(prefix)) {
            return Err("look-around is not supported, since matching must take linear time");
        }
        if self.eat("?<") {
            self.rest = self.rest.trim_start_matches(|c: char| c.is_alphanumeric() || c == '_');
            return self.eat(">").then_some(()).ok_or("this group's name does not end in `>`");
        }
        if !self.eat("?:") && self.eat("?") {
            return Err("this kind of group is not supported; flags go after the closing `/`");
        }
        Ok(())
    }

    /// Whatever matches one character.
    fn characters(&mut self) -> Result<ClassUnicode, &'static str> {
        if self.eat(".") {
            return Ok(negated(class(if self.flags.contains('s') { &[] } else { LINE_END })));
        }
        if !self.eat("[") {
            return self.atom().map(|atom| self.fold_case(atom));
        }
        let negate = self.eat("^");
        let mut all = ClassUnicode::empty();
        while !self.eat("]") {
            let low = self.atom()?;
            all.union(&low);
            if !self.rest.starts_with("-]") && self.eat("-") {
                let high = self.atom()?;
                all.union(&high);
                all.union(&match (only(&low), only(&high)) {
                    (Some(low), Some(high)) if low > high => {
                        return Err("a range here runs backwards");
                    }
                    (Some(low), Some(high)) => class(&[(low, high)]),
                    // Annex B: beside a class such as `\w`, a hyphen is itself.
                    _ => class(&[('-', '-')]),
                });
            }
        }
        let all = self.fold_case(all);
        Ok(if negate { negated(all) } else { all })
    }

    fn atom(&mut self) -> Result<ClassUnicode, &'static str> {
        let c = match self.next().ok_or("this `[` is not closed")? {
            '\\' => match self.next().ok_or("the pattern ends in a backslash")? {
                'd' => return Ok(class(DIGIT)),
                'D' => return Ok(negated(class(DIGIT))),
                'w' => return Ok(class(WORD)),
                'W' => return Ok(negated(class(WORD))),
                's' => return Ok(class(SPACE)),
                'S' => return Ok(negated(class(SPACE))),
                'p' => return self.property().ok_or("unknown Unicode property"),
                'P' => return self.property().map(negated).ok_or("unknown Unicode property"),
                letter => self.escaped(letter)?,
            },
            c => c,
        };
        Ok(class(&[(c, c)]))
    }

    fn escaped(&mut self, letter: char) -> Result<char, &'static str> {
        let code = match letter {
            'b' => Some(0x08),
            't' => Some(0x09),
            'n' => Some(0x0A),
            'v' => Some(0x0B),
            'f' => Some(0x0C),
            'r' => Some(0x0D),
            '0' if !self.rest.starts_with(|c: char| c.is_ascii_digit()) => Some(0),
            'c' => self.next().filter(char::is_ascii_alphabetic).map(|c| u32::from(c) % 32),
            'x' => self.hex(2),
            'u' => self.unicode_escape(),
            '1'..='9' | 'k' => {
                return Err(
                    "backreferences are not supported, since matching must take linear time",
                );
            }
            // Annex B would read Ruby's `\A` and `\z` as letters, which no author means.
            _ if letter.is_ascii_alphanumeric() => return Err("ECMA-262 has no such escape"),
            _ => Some(letter.into()),
        };
        code.and_then(char::from_u32).ok_or("this escape names no character")
    }

    fn unicode_escape(&mut self) -> Option<u32> {
        if self.eat("{") {
            return self.hex(self.rest.find('}')?).filter(|_| self.eat("}"));
        }
        let unit = self.hex(4)?;
        if (0xD800..0xDC00).contains(&unit) && self.eat(r"\u") {
            let pair = [unit as u16, self.hex(4)? as u16];
            return char::decode_utf16(pair).next()?.ok().map(u32::from);
        }
        Some(unit)
    }

    fn hex(&mut self, length: usize) -> Option<u32> {
        self.rest.get(..length).filter(|digits| digits.bytes().all(|b| b.is_ascii_hexdigit()))?;
        u32::from_str_radix(self.take(length), 16).ok()
    }

    fn property(&mut self) -> Option<ClassUnicode> {
        property(self.take(self.rest.strip_prefix('{')?.find('}')? + 2))
    }

    /// ECMA-262's Canonicalize never crosses the edge of ASCII: `/k/i` is not the Kelvin sign.
    fn fold_case(&self, mut all: ClassUnicode) -> ClassUnicode {
        if self.flags.contains('i') {
            for side in [class(&[('\0', '\x7F')]), class(&[('\u{80}', char::MAX)])] {
                let mut part = all.clone();
                part.intersect(&side);
                part.intersect(&CASED);
                part.case_fold_simple();
                part.intersect(&side);
                all.union(&part);
            }
        }
        all
    }

    fn write(&mut self, class: &ClassUnicode) {
        self.out.push_str(if class.ranges().is_empty() { "[a&&b" } else { "[" });
        for range in class.ranges() {
            let (start, end) = (u32::from(range.start()), u32::from(range.end()));
            // Writing to a String cannot fail.
            let _ = write!(self.out, r"\x{{{start:X}}}-\x{{{end:X}}}");
        }
        self.out.push(']');
    }

    fn offset(&self) -> usize {
        self.pattern.len() - self.rest.len()
    }

    fn next(&mut self) -> Option<char> {
        self.rest.chars().next().inspect(|c| self.rest = &self.rest[c.len_utf8()..])
    }

    fn take(&mut self, length: usize) -> &'a str {
        let taken;
        (taken, self.rest) = self.rest.split_at(length);
        taken
    }

    fn eat(&mut self, prefix: &str) -> bool {
        self.rest.strip_prefix(prefix).map(|rest| self.rest = rest).is_some()
    }
}

fn property(braced: &str) -> Option<ClassUnicode> {
    match regex_syntax::parse(&format!(r"\p{braced}")).ok()?.into_kind() {
        HirKind::Class(Class::Unicode(class)) => Some(class),
        HirKind::Literal(bytes) => {
            str::from_utf8(&bytes.0).ok()?.chars().next().map(|c| class(&[(c, c)]))
        }
        _ => None,
    }
}

fn class(ranges: &[(char, char)]) -> ClassUnicode {
    ClassUnicode::new(ranges.iter().map(|&(start, end)| ClassUnicodeRange::new(start, end)))
}

fn negated(mut class: ClassUnicode) -> ClassUnicode {
    class.negate();
    class
}

fn only(class: &ClassUnicode) -> Option<char> {
    match class.ranges() {
        [range] if range.start() == range.end() => Some(range.start()),
        _ => None,
    }
}
