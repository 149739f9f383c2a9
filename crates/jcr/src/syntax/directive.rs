//! Directives (section 6.4).

use super::Import;
use super::parser::Parser;
use crate::error::{Problem, Result, did_you_mean};

const KNOWN: [&str; 4] = ["jcr-version", "ruleset-id", "import", "infer-types"];

/// Whether a directive is `#{ ... }`, or ends with its line.
#[derive(Clone, Copy, PartialEq)]
enum Form {
    Braced,
    Line,
}

impl Parser<'_> {
    pub(super) fn directive(&mut self) -> Result<()> {
        self.cursor.expect("#")?;
        let form = if self.cursor.eat("{") { Form::Braced } else { Form::Line };
        self.skip_gap(form);
        let start = self.cursor.offset;
        let name = self.cursor.name("a directive's name")?;
        let span = self.cursor.since(start);
        self.skip_gap(form);
        match name {
            "jcr-version" if !self.has_version => self.version(form)?,
            "ruleset-id" if self.unit.id.is_none() => {
                self.unit.id = Some(self.cursor.identifier("a ruleset's identifier")?.to_owned());
            }
            "jcr-version" | "ruleset-id" => {
                return Err(Problem::new(span, format!("a ruleset has only one `{name}`")));
            }
            "import" => self.import(form)?,
            "infer-types" => self.infers_types = true,
            _ => {
                let warning =
                    Problem::new(span, format!("the unknown directive `{name}` is ignored"));
                self.tree.warnings.push(warning.help(did_you_mean(name, KNOWN)));
                match form {
                    Form::Braced => self.cursor.skip_parameters()?,
                    Form::Line => self.cursor.skip_line(),
                }
            }
        }
        self.skip_gap(form);
        match (form, self.cursor.peek()) {
            (Form::Braced, _) => self.cursor.expect("}"),
            (Form::Line, None | Some('\r' | '\n' | ';')) => Ok(()),
            (Form::Line, _) => Err(self.cursor.expected("the end of the line")),
        }
    }

    fn version(&mut self, form: Form) -> Result<()> {
        let start = self.cursor.offset;
        let major = self.cursor.count()?;
        let minor = if self.cursor.eat(".") { self.cursor.count()? } else { None };
        match major.zip(minor) {
            Some((0, _) | (1, 0)) => self.has_version = true,
            Some(_) => {
                return Err(self.cursor.problem(start, "JCR is supported up to version 1.0"));
            }
            None => return Err(self.cursor.expected("a version such as `0.9`")),
        }
        self.skip_gap(form);
        while self.cursor.eat("+") {
            self.skip_gap(form);
            let start = self.cursor.offset;
            let extension = self.cursor.identifier("an extension's identifier")?;
            let message = format!("the unknown extension `{extension}` is ignored");
            self.tree.warnings.push(self.cursor.problem(start, message));
            self.skip_gap(form);
        }
        Ok(())
    }

    fn import(&mut self, form: Form) -> Result<()> {
        let start = self.cursor.offset;
        let id = self.cursor.identifier("a ruleset's identifier")?.to_owned();
        let span = self.cursor.since(start);
        self.skip_gap(form);
        let mut alias = None;
        if self.cursor.eat("as") {
            self.skip_gap(form);
            alias = Some(self.cursor.name("an alias")?.to_owned());
        }
        self.unit.imports.push(Import { id, alias, span });
        Ok(())
    }

    fn skip_gap(&mut self, form: Form) {
        match form {
            Form::Braced => self.cursor.skip_space(),
            Form::Line => drop(self.cursor.take_while(|c| c == ' ' || c == '\t')),
        }
    }
}
