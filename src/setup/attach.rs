//! The least change to a server's files that makes it load jidgate, and the check of the result.

use std::fs;
use std::path::{Path, PathBuf};

use super::error::Error;
use super::files::Readers;
use super::journal::Journal;
use super::link::Link;
use super::{module, snippets};
use crate::component::config::SAMPLE_SECRET;
use crate::server::{Facts, Server};

/// Where Debian's Prosody looks.
const USUAL_PLUGINS: &str = "/usr/local/lib/prosody/modules";
const NOTICE: &str = "Written by `jidgate setup`, which keeps your edits. `--undo` removes it.";

/// The folder that is asked for, or that has the module already, or that the server looks in.
pub(super) fn module_dir(facts: &Facts, asked: Option<&Path>) -> Result<PathBuf, Error> {
    let known =
        facts.module_dirs.iter().find(|dir| module::is_in(dir)).or(facts.module_dirs.first());
    let dir = asked.or(known.map(PathBuf::as_path)).unwrap_or(Path::new(USUAL_PLUGINS));
    // ejabberd has only one such folder, so another would unload what is in this one.
    if let Some(known) = known.filter(|known| facts.server == Server::Ejabberd && *known != dir)
        && fs::read_dir(known)
            .into_iter()
            .flatten()
            .flatten()
            .any(|entry| entry.path().join("ebin").exists())
    {
        return Err(Error::OtherModules(known.clone()));
    }
    Ok(dir.to_owned())
}

pub(super) fn attach(
    facts: &Facts,
    link: &Link,
    dir: &Path,
    is_native: bool,
    journal: &mut Journal,
) -> Result<(), Error> {
    if facts.component(&link.domain).is_some_and(|component| component.secret == SAMPLE_SECRET) {
        for file in &facts.files {
            if journal.replace(file, &link.domain, SAMPLE_SECRET, &link.secret)? {
                break;
            }
        }
    }
    let native = (is_native && facts.reading.is_none())
        .then(|| snippets::native(facts.server, dir))
        .transpose()?;
    match facts.server {
        Server::Prosody => {
            attach_prosody(facts, link, dir, journal)?;
            native.iter().try_for_each(|line| journal.prepend(&facts.config, line))
        }
        Server::Ejabberd => {
            let path = (!facts.module_dirs.iter().any(|known| known == dir))
                .then(|| snippets::ejabberd_modules_path(dir));
            let control = facts.config.with_file_name("ejabberdctl.cfg");
            path.iter()
                .chain(&native)
                .try_for_each(|line| journal.append(&control, line, Readers::Everyone))?;
            attach_ejabberd(facts, link, dir, journal)
        }
    }
}

fn attach_prosody(
    facts: &Facts,
    link: &Link,
    dir: &Path,
    journal: &mut Journal,
) -> Result<(), Error> {
    // An included file starts in the global section.
    let mut global = String::new();
    if !facts.module_dirs.iter().any(|known| known == dir) {
        global +=
            &snippets::prosody_plugin_paths(&[&[dir.to_owned()], &facts.module_dirs[..]].concat());
    }
    if facts.component_address.is_none() {
        global += &format!("component_ports = {{ {} }}\n", link.port());
    }
    let has_secret =
        facts.component(&link.domain).is_some_and(|component| !component.secret.is_empty());
    let component = facts.loader.is_none().then(|| snippets::prosody_component(link, !has_secret));
    if global.is_empty() && component.is_none() {
        return Ok(());
    }

    let included = drop_in_of(&facts.config);
    let file = included.clone().unwrap_or_else(|| facts.config.with_file_name("jidgate.cfg.lua"));
    if file.exists() {
        if !global.is_empty() {
            journal.prepend(&file, &global)?;
        }
        component.iter().try_for_each(|lines| journal.append(&file, lines, Readers::AsBefore))?;
    } else {
        let text = format!("-- {NOTICE}\n{global}{}", component.unwrap_or_default());
        journal.append(&file, &text, Readers::Only(facts.server.account().as_ref()))?;
    }
    if included.is_none() && !facts.files.contains(&file) {
        journal.append(&facts.config, "Include \"jidgate.cfg.lua\"\n", Readers::AsBefore)?;
    }
    Ok(())
}

/// A name that the last line such as `Include "conf.d/*.cfg.lua"` takes in.
fn drop_in_of(config: &Path) -> Option<PathBuf> {
    let text = String::from_utf8_lossy(&fs::read(config).ok()?).into_owned();
    let pattern = text.lines().rev().find_map(|line| {
        let quoted =
            line.trim_start().strip_prefix("Include")?.trim_start_matches([' ', '\t', '(']);
        let pattern = quoted.strip_prefix(['"', '\''])?.split(['"', '\'']).next()?;
        Some(pattern).filter(|pattern| pattern.matches('*').count() == 1 && !pattern.contains('?'))
    })?;
    Some(config.parent()?.join(pattern.replace('*', "jidgate")))
        .filter(|file| file.parent().is_some_and(Path::is_dir))
}

fn attach_ejabberd(
    facts: &Facts,
    link: &Link,
    dir: &Path,
    journal: &mut Journal,
) -> Result<(), Error> {
    let mut text = String::new();
    if facts.component(&link.domain).is_none() {
        text += &snippets::ejabberd_listener(link);
    }
    let mut hosts = facts
        .hosts
        .iter()
        .filter(|host| host.gate.is_none())
        .map(|host| host.name.as_str())
        .peekable();
    if hosts.peek().is_some() {
        text += &snippets::ejabberd_modules(link, hosts);
    }
    if text.is_empty() {
        return Ok(());
    }
    let file =
        facts.drop_in_dir.clone().unwrap_or_else(|| dir.join("conf")).join("mod_jidgate.yml");
    let notice = if file.exists() { String::new() } else { format!("# {NOTICE}\n") };
    journal.append(&file, &(notice + &text), Readers::Only(facts.server.account().as_ref()))
}

/// Holds what the server makes of its files now against what was meant, and what it had before.
pub(super) fn verify(
    before: &Facts,
    after: &Facts,
    link: &Link,
    reading: Option<&str>,
) -> Result<(), Error> {
    let fault = |what: String| Err(Error::NotAsMeant(what));
    if !after
        .component(&link.domain)
        .is_some_and(|found| found.secret == link.secret && found.address == link.address)
    {
        return fault(format!(
            "the server does not have the component {} with jidgate's secret and port",
            link.domain
        ));
    }
    if after.reading.as_deref() != reading {
        return fault("the server does not load the native library".into());
    }
    for old in &before.hosts {
        let name = &old.name;
        let Some(new) = after.hosts.iter().find(|host| host.name == *name) else {
            return fault(format!("the host {name} is gone"));
        };
        if let Some(module) = old.modules.difference(&new.modules).next() {
            return fault(format!("{name} has lost the module {module}"));
        }
        if new.gate.as_ref() != Some(&link.domain) {
            return fault(format!(
                "{name} does not ask {}. Is mod_jidgate disabled there, or given another component?",
                link.domain
            ));
        }
    }
    Ok(())
}
