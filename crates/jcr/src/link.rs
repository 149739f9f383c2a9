//! Joins a ruleset to its overrides and imports, and each name to its rule.

use std::collections::{BTreeMap, BTreeSet};

use super::error::{Problem, Result, did_you_mean};
use super::source::Source;
use super::syntax::{self, Id, Import, Kind, MAX_NESTING, Repeat, Rule, RuleName, Tree, Unit};

/// How many sources one ruleset may be made of.
const MAX_SOURCES: usize = 256;

/// Finds the ruleset with an identifier that no given source declares, or says why not.
pub(super) type Search<'a> =
    &'a mut dyn FnMut(&str) -> std::result::Result<Source, Box<dyn std::error::Error>>;

#[derive(Debug)]
pub(super) struct Linked {
    pub tree: Tree,
    /// The rules in force, in the order of their specifications.
    pub rules: Vec<Rule>,
    /// The definitions by the names that the main ruleset has for them.
    pub names: BTreeMap<String, Id>,
}

impl Linked {
    /// The name of the rule in which a specification is written.
    pub fn name_of_rule_with(&self, id: Id) -> Option<&str> {
        Some(&self.rule_with(id)?.name.as_ref()?.local)
    }

    /// The name of the rule that a specification is the whole of.
    pub fn name_of(&self, id: Id) -> Option<&str> {
        self.name_of_rule_with(id)
            .filter(|_| self.rule_with(id).is_some_and(|rule| rule.definition == id))
    }

    fn rule_with(&self, id: Id) -> Option<&Rule> {
        self.rules.get(self.rules.partition_point(|rule| rule.specs.end <= id))
    }
}

/// The first `own` sources are the ruleset and its overrides; the others may be imported.
pub(super) fn link(sources: &mut Vec<Source>, own: usize, search: Search<'_>) -> Result<Linked> {
    let mut linker = Linker::default();
    for (index, source) in sources.iter().enumerate() {
        linker.read(source, index, index > 0 && index < own)?;
    }
    linker.import_all(sources, search)?;
    linker.link_references()?;
    linker.augment()?;
    Ok(linker.finish())
}

/// A ruleset with its overrides, if it is the first, or one that can be imported.
#[derive(Default)]
struct Scope {
    unit: Unit,
    /// Indices into the unit's rules.
    by_name: BTreeMap<String, usize>,
    /// Each import's alias and scope.
    imported: Vec<(Option<String>, usize)>,
    /// The definitions that overrides replaced.
    replaced: BTreeSet<Id>,
}

#[derive(Default)]
struct Linker {
    tree: Tree,
    scopes: Vec<Scope>,
    /// The first scope, and those that it imports directly or not.
    used: Vec<usize>,
}

impl Linker {
    fn read(&mut self, source: &Source, index: usize, overrides: bool) -> Result<()> {
        let Unit { id, imports, rules, references } =
            syntax::parse(&source.text, index, &mut self.tree)?;
        if !overrides {
            self.scopes.push(Scope { unit: Unit { id, ..Unit::default() }, ..Scope::default() });
        }
        let last = self.scopes.len() - 1;
        let scope = &mut self.scopes[last];
        scope.unit.imports.extend(imports);
        scope.unit.references.extend(references);
        let inherited = scope.unit.rules.len();
        for mut rule in rules {
            if let Some(name) = &rule.name
                && let Some(old) = scope.by_name.insert(name.local.clone(), scope.unit.rules.len())
            {
                if old >= inherited {
                    let message = format!("the rule `${}` is defined twice", name.local);
                    return Err(Problem::new(name.span, message));
                }
                let old = &mut scope.unit.rules[old];
                rule.is_root |= old.is_root;
                if rule.augments.is_empty() {
                    rule.augments = std::mem::take(&mut old.augments);
                }
                scope.replaced.insert(old.definition);
            }
            scope.unit.rules.push(rule);
        }
        Ok(())
    }

    fn import_all(&mut self, sources: &mut Vec<Source>, search: Search<'_>) -> Result<()> {
        self.used.push(0);
        let mut done = 0;
        while let Some(&scope) = self.used.get(done) {
            for import in std::mem::take(&mut self.scopes[scope].unit.imports) {
                let target = self.find(&import, sources, search)?;
                if !self.used.contains(&target) {
                    self.used.push(target);
                }
                let imported = &mut self.scopes[scope].imported;
                match imported.iter().find(|(alias, _)| alias.is_some() && *alias == import.alias) {
                    Some(&(_, other)) if other != target => {
                        return Err(Problem::new(import.span, "another import has the same alias"));
                    }
                    _ if imported.len() == MAX_SOURCES => return Err(too_many_imports(&import)),
                    _ => imported.push((import.alias, target)),
                }
            }
            done += 1;
        }
        Ok(())
    }

    fn find(
        &mut self,
        import: &Import,
        sources: &mut Vec<Source>,
        search: Search<'_>,
    ) -> Result<usize> {
        let declares = |scope: &Scope| scope.unit.id.as_ref() == Some(&import.id);
        if let Some(scope) = self.scopes.iter().position(declares) {
            return Ok(scope);
        }
        if sources.len() >= MAX_SOURCES {
            return Err(too_many_imports(import));
        }
        sources.push(search(&import.id).map_err(|cause| {
            Problem::new(import.span, format!("cannot import `{}`", import.id))
                .help(cause.to_string())
        })?);
        self.read(&sources[sources.len() - 1], sources.len() - 1, false)?;
        let scope = self.scopes.len() - 1;
        self.scopes[scope].unit.id = Some(import.id.clone());
        Ok(scope)
    }

    fn link_references(&mut self) -> Result<()> {
        for &scope in &self.used {
            for (id, name) in &self.scopes[scope].unit.references {
                self.tree.specs[*id].kind = Kind::Reference(self.resolve(scope, name)?);
            }
        }
        Ok(())
    }

    fn resolve(&self, scope: usize, name: &RuleName) -> Result<Id> {
        let scopes = || self.visible(scope, name.alias.as_deref());
        if let Some(rule) =
            scopes().find_map(|scope| Some(&scope.unit.rules[*scope.by_name.get(&name.local)?]))
        {
            return Ok(rule.definition);
        }
        if let (Some(alias), None) = (&name.alias, scopes().next()) {
            return Err(Problem::new(name.span, format!("no import has the alias `{alias}`")));
        }
        let known = scopes().flat_map(|scope| scope.by_name.keys().map(String::as_str));
        let problem = Problem::new(name.span, format!("unknown rule `${}`", name.local));
        Err(problem.help(did_you_mean(&name.local, known)))
    }

    /// Section 6.4.3: where a name with this alias is sought, in order.
    fn visible(&self, scope: usize, alias: Option<&str>) -> impl Iterator<Item = &Scope> {
        let own = &self.scopes[scope];
        let imported = own.imported.iter().filter(move |(known, _)| known.as_deref() == alias);
        alias
            .is_none()
            .then_some(own)
            .into_iter()
            .chain(imported.map(|&(_, scope)| &self.scopes[scope]))
    }

    /// Section 6.19.
    fn augment(&mut self) -> Result<()> {
        for &scope in &self.used {
            for rule in self.scopes[scope].in_force() {
                for target in &rule.augments {
                    let parent = self.resolve(scope, target)?;
                    let child = self.tree.add(Kind::Reference(rule.definition), target.span);
                    if !append(&mut self.tree, parent, child) {
                        let message = "only an object, an array or a group can be augmented";
                        return Err(Problem::new(target.span, message));
                    }
                }
            }
        }
        Ok(())
    }

    fn finish(mut self) -> Linked {
        let mut names = BTreeMap::new();
        for (alias, scope) in [(None, 0)].iter().chain(&self.scopes[0].imported) {
            let scope = &self.scopes[*scope];
            for (name, &rule) in &scope.by_name {
                let name = alias.as_ref().map_or(name.clone(), |alias| format!("{alias}.{name}"));
                names.entry(name).or_insert(scope.unit.rules[rule].definition);
            }
        }
        let mut rules = Vec::new();
        for (index, scope) in self.scopes.into_iter().enumerate() {
            for rule in scope.unit.rules {
                if self.used.contains(&index) && !scope.replaced.contains(&rule.definition) {
                    rules.push(rule);
                } else {
                    rule.specs.for_each(|id| self.tree.specs[id].kind = Kind::Blank);
                }
            }
        }
        Linked { tree: self.tree, rules, names }
    }
}

impl Scope {
    fn in_force(&self) -> impl Iterator<Item = &Rule> {
        self.unit.rules.iter().filter(|rule| !self.replaced.contains(&rule.definition))
    }
}

/// Makes `child` the last item of `parent`, if that has items.
fn append(tree: &mut Tree, mut parent: Id, child: Id) -> bool {
    for _ in 0..MAX_NESTING {
        match &mut tree.specs[parent].kind {
            Kind::Object(list) | Kind::Array(list) | Kind::Group(list) => {
                list.items.push((child, Repeat::ONCE));
                return true;
            }
            Kind::Not(inner) | Kind::Unordered(inner) | Kind::Reference(inner) => parent = *inner,
            _ => break,
        }
    }
    false
}

fn too_many_imports(import: &Import) -> Problem {
    Problem::new(import.span, format!("this is over the limit of {MAX_SOURCES} rulesets"))
}
