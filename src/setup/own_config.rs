//! Fills in jidgate's own configuration, and keeps the operator's lines and comments.

use toml_edit::{Array, DocumentMut, Item, Table, value};

use super::link::{Link, free_port};
use crate::component::config::same_domain;
use crate::input::SettingsError;
use crate::policy::Mode;

pub(super) const SAMPLE: &str = include_str!("../../config/jidgate.toml");
pub(super) const EXEMPTIONS: &str = "exemptions.txt";
const USUAL_METRICS_PORT: u16 = 9347;

pub(super) struct Wanted<'a> {
    pub(super) link: &'a Link,
    pub(super) hosts: Vec<&'a str>,
    pub(super) mode: Option<Mode>,
    /// Whether the text is still the sample, which nothing has run with.
    pub(super) is_sample: bool,
    /// Whether jidgate has never been set up with it, so that what it lacks was not taken out.
    pub(super) is_first_time: bool,
    /// False if the secret is right as it is, perhaps in a file.
    pub(super) with_secret: bool,
}

pub(super) fn fill_in(text: &str, wanted: &Wanted<'_>) -> Result<String, SettingsError> {
    let mut file: DocumentMut =
        text.parse().map_err(|_| SettingsError::refused("this is not TOML"))?;
    let Wanted { link, is_sample, is_first_time, .. } = *wanted;
    let component = table(&mut file, "component");
    set(component, "domain", &link.domain);
    if is_first_time
        || component["server"]
            .as_str()
            .is_none_or(|server| !server.ends_with(&format!(":{}", link.port())))
    {
        set(component, "server", &link.address);
    }
    if wanted.with_secret {
        component.as_table_like_mut().map(|table| table.remove("secret_file"));
        set(component, "secret", &link.secret);
    }
    let mut hosts = component
        .get("hosts")
        .and_then(Item::as_array)
        .filter(|_| !is_sample)
        .cloned()
        .unwrap_or_default();
    for host in &wanted.hosts {
        if !hosts
            .iter()
            .any(|listed| listed.as_str().is_some_and(|listed| same_domain(listed, host)))
        {
            hosts.push(*host);
        }
    }
    component["hosts"] = Item::Value(hosts.into());

    if let Some(mode) = wanted.mode.or(is_sample.then_some(Mode::Observe)) {
        set(table(&mut file, "policy"), "mode", mode.name());
    }
    if is_sample {
        table(&mut file, "policy")["allow"].or_insert(value(Array::from_iter(["emoji-sequences"])));
    }
    if is_first_time {
        table(&mut file, "policy")["exemptions"].or_insert(value(EXEMPTIONS));
        if is_sample || !file.contains_key("metrics") {
            let listen = format!("127.0.0.1:{}", free_port(USUAL_METRICS_PORT, &[]));
            table(&mut file, "metrics")["listen"].or_insert(value(listen));
        }
    }
    Ok(file.to_string())
}

fn table<'a>(file: &'a mut DocumentMut, name: &str) -> &'a mut Item {
    file.entry(name).or_insert(Item::Table(Table::new()))
}

/// Keeps a comment at the end of the line.
fn set(table: &mut Item, key: &str, text: &str) {
    if table.get(key).and_then(Item::as_str) != Some(text) {
        let decor = table.get(key).and_then(Item::as_value).map(|old| old.decor().clone());
        let mut new = toml_edit::Value::from(text);
        *new.decor_mut() = decor.unwrap_or_default();
        table[key] = Item::Value(new);
    }
}
