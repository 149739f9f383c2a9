//! A compiled ruleset, and the ways to make and use one.

use super::compile::{self, Node};
use super::document::{Document, DocumentError};
use super::error::{self, Diagnostic, Problem, did_you_mean};
use super::link::{self, Linked, Search};
use super::loops;
use super::matcher::{MAX_STEPS, Matcher};
use super::report::Report;
use super::source::Source;
use super::syntax::Id;
use super::wording::Wording;

/// The most warnings that a ruleset keeps.
const MAX_WARNINGS: usize = 20;

const NOT_A_ROOT: &str = "this cannot be the root: it is not one value, or it loops";

/// Compiled rules. One ruleset serves any number of documents and threads.
#[derive(Debug)]
pub struct Ruleset {
    sources: Vec<Source>,
    linked: Linked,
    nodes: Vec<Node>,
    warnings: Vec<Diagnostic>,
}

impl Ruleset {
    /// Compiles a ruleset that has no overrides and imports nothing.
    pub fn parse(text: &str) -> Result<Self, Diagnostic> {
        Self::builder(Source::new("ruleset", text)).build()
    }

    /// Starts from `source`, to which overrides and imports can be added.
    pub fn builder(source: Source) -> Builder {
        Builder { own: vec![source], imports: Vec::new() }
    }

    /// The first 20 things that were ignored, such as unknown annotations.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// Validates by the root rules, of which a document must match one. There must be some.
    pub fn validator(&self) -> Result<Validator<'_>, Diagnostic> {
        let roots = self.linked.rules.iter().filter(|rule| rule.is_root);
        let roots: Vec<_> = roots.map(|rule| rule.definition).collect();
        if roots.is_empty() {
            let help = "name the rule to start from, or mark one with `@{root}`".to_owned();
            return Err(Diagnostic::general("the ruleset has no root rule".into(), Some(help)));
        }
        self.starting_from(roots)
    }

    /// Validates by the rule with this name, which need not be marked as a root.
    pub fn validator_for(&self, name: &str) -> Result<Validator<'_>, Diagnostic> {
        let name = name.strip_prefix('$').unwrap_or(name);
        let Some(&root) = self.linked.names.get(name) else {
            let help = did_you_mean(name, self.linked.names.keys().map(String::as_str));
            return Err(Diagnostic::general(format!("the ruleset has no rule `${name}`"), help));
        };
        self.starting_from(vec![root])
    }

    fn starting_from(&self, mut roots: Vec<Id>) -> Result<Validator<'_>, Diagnostic> {
        let first = self.linked.tree[roots[0]].span;
        roots.retain(|&root| !matches!(self.nodes[root], Node::Members | Node::Items));
        if roots.is_empty() {
            return Err(Problem::new(first, NOT_A_ROOT).show(&self.sources));
        }
        Ok(Validator { ruleset: self, roots })
    }
}

/// Gathers the sources of a [`Ruleset`].
///
/// ```
/// use jidgate_jcr::{Document, Ruleset, Source};
///
/// let main = "#import com.example.types as t\n [ $port + ]  $port = $t.port";
/// let ruleset = Ruleset::builder(Source::new("main.jcr", main))
///     .with_import(Source::new("types.jcr", "#ruleset-id com.example.types\n $port = uint16"))
///     .with_override(Source::new("test.jcr", "$port = 5222"))
///     .build()?;
///
/// assert!(!ruleset.validator()?.validate(&Document::parse("[5269]")?)?.is_valid());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Builder {
    own: Vec<Source>,
    imports: Vec<Source>,
}

impl Builder {
    /// Adds rules that replace those of the same name, in the ruleset and in earlier overrides.
    pub fn with_override(mut self, source: Source) -> Self {
        self.own.push(source);
        self
    }

    /// Offers a ruleset to `#import`, under its `#ruleset-id`.
    pub fn with_import(mut self, source: Source) -> Self {
        self.imports.push(source);
        self
    }

    /// Compiles the ruleset, or gives its first error.
    pub fn build(self) -> Result<Ruleset, Diagnostic> {
        self.build_with(&mut |_| Err("no ruleset with this `#ruleset-id` was given".into()))
    }

    pub(super) fn build_with(self, search: Search<'_>) -> Result<Ruleset, Diagnostic> {
        let own = self.own.len();
        let mut sources = self.own;
        sources.extend(self.imports);
        let compiled = link::link(&mut sources, own, search).and_then(check_and_compile);
        let (mut linked, nodes) = compiled.map_err(|problem| problem.show(&sources))?;
        let warnings = std::mem::take(&mut linked.tree.warnings).into_iter().take(MAX_WARNINGS);
        let warnings = warnings.map(|warning| warning.show(&sources)).collect();
        Ok(Ruleset { sources, linked, nodes, warnings })
    }
}

fn check_and_compile(mut linked: Linked) -> error::Result<(Linked, Vec<Node>)> {
    loops::check(&linked)?;
    let nodes = compile::compile(&linked.tree)?;
    for root in linked.rules.iter().filter(|rule| rule.is_root).map(|rule| rule.definition) {
        let span = linked.tree[root].span;
        match nodes[root] {
            Node::Members => {
                let help = "put it in an object, between `{` and `}`".to_owned();
                return Err(Problem::new(span, "a member cannot be a root").help(help));
            }
            // The grammar allows any group here, and the drafts' overview has one.
            Node::Items => linked.tree.warnings.push(Problem::new(span, NOT_A_ROOT)),
            _ => {}
        }
    }
    Ok((linked, nodes))
}

/// A ruleset, with the rules to start from.
#[derive(Clone, Debug)]
pub struct Validator<'a> {
    ruleset: &'a Ruleset,
    roots: Vec<Id>,
}

impl Validator<'_> {
    /// Finds the faults of a document. The only error is [`DocumentError::TooComplex`].
    pub fn validate(&self, document: &Document<'_>) -> Result<Report, DocumentError> {
        self.validate_within(document, MAX_STEPS)
    }

    fn validate_within(
        &self,
        document: &Document<'_>,
        steps: usize,
    ) -> Result<Report, DocumentError> {
        let Ruleset { sources, linked, nodes, .. } = self.ruleset;
        let mut matcher = Matcher::new(nodes, &linked.tree.patterns, steps);
        let flaws = matcher.flaws(&self.roots, &document.top)?;
        Ok(Wording { sources, linked, nodes }.report(flaws, document))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn verdict(rules: &str, json: &str, steps: usize) -> Result<bool, DocumentError> {
        let ruleset = Ruleset::parse(rules).unwrap();
        let document = Document::parse(json).unwrap();
        let report = ruleset.validator().unwrap().validate_within(&document, steps)?;
        Ok(report.is_valid())
    }

    fn ones(count: usize) -> String {
        format!("[{}]", vec!["1"; count].join(","))
    }

    #[test]
    fn rules_that_make_a_backtracker_explode_take_steps_in_proportion_to_the_array() {
        for rules in [
            r#"[ ( ( integer * ) * ) *, "x" ]"#,
            r#"[ ( integer | ( integer, integer ) ) *, "x" ]"#,
            r#"$list = ( integer, $list ? )  [ $list, "x" ]"#,
            r#"[ any *, any *, any *, any *, any *, "x" ]"#,
            r#"@{unordered} [ integer *, 1 *, any *, "x" ]"#,
        ] {
            assert_eq!(verdict(rules, &ones(2000), 2000 * 200), Ok(false), "{rules}");
        }
    }

    #[test]
    fn choices_do_not_multiply_with_depth() {
        let rules = r#"@{root} $a = ( [ $a, 1 ] | [ $a, 2 ] | [ $a, 3 ] | null )"#;
        let nested = |core| format!("{}{core}{}", "[".repeat(100), ",3]".repeat(100));
        assert_eq!(verdict(rules, &nested("null"), 100_000), Ok(true));
        assert_eq!(verdict(rules, &nested("true"), 2_000_000), Ok(false));
    }

    #[test]
    fn a_search_that_outgrows_the_limit_gives_no_verdict() {
        let rules = format!("@{{unordered}} [ {} ]", ["( 1, 1 ) *"; 12].join(", "));
        assert_eq!(verdict(&rules, &ones(100), 100_000), Ok(true));
        assert_eq!(verdict(&rules, &ones(101), 100_000), Err(DocumentError::TooComplex));
    }
}
