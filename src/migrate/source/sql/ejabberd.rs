//! ejabberd's tables, in the schema with a `server_host` column and in the one without.

use foldhash::HashSet;

use super::{Tables, listed};
use crate::migrate::source::ejabberd::{affiliations, roster_entry};
use crate::migrate::source::{BOOKMARK_NODES, Failure, Job, erlang, pie};
use crate::migrate::survey::{List, Store};

/// The most roster entries that are searched for the host's name.
const MAX_SEARCHED: usize = 200_000;

pub(super) fn read(tables: &mut Tables, job: &mut Job<'_>) -> Result<(), Failure> {
    let (column, sole_host) = if tables.has("users", "server_host")? {
        ("server_host", None)
    } else {
        ("''", Some(job.options.domain.clone().map_or_else(|| find_host(tables, job), Ok)?))
    };
    job.survey.begin(&tables.name, "ejabberd's SQL storage");
    let sole_host = sole_host.as_deref();
    let owner = |user: &str, host: &str| format!("{user}@{}", sole_host.unwrap_or(host));

    // Later versions have a row for each kind of password.
    let query = format!("SELECT DISTINCT username, {column} FROM users");
    tables.each("users", &query, job, |[user, host], at, job| {
        job.survey.named(Store::Account, user, sole_host.unwrap_or(host), at);
    });

    let query =
        format!("SELECT username, {column}, jid, subscription, ask FROM rosterusers ORDER BY 2, 1");
    let mut previous = String::new();
    tables.each("rosterusers", &query, job, |[user, host, contact, subscription, ask], at, job| {
        let owner = owner(user, host);
        if owner != previous {
            job.survey.close_lists();
            job.survey.lists_at(sole_host.unwrap_or(host));
        }
        let state = (matches!(ask, "I" | "B"), ask == "I" && subscription == "N");
        roster_entry(&owner, contact, state, at, job.survey);
        previous = owner;
    });

    if tables.has("privacy_list_data", "value")? {
        let query = format!(
            "SELECT username, {column}, name, value FROM privacy_list
             JOIN privacy_list_data ON privacy_list.id = privacy_list_data.id WHERE t = 'j'"
        );
        tables.each("privacy_list_data", &query, job, |[user, host, name, address], at, job| {
            job.survey.entry(List::privacy(&owner(user, host), name), address, || at);
        });
    }
    if tables.has("private_storage", "data")? {
        let query = format!(
            "SELECT username, {column}, data FROM private_storage WHERE namespace = '{}'",
            BOOKMARK_NODES[0]
        );
        tables.each("private_storage", &query, job, |[user, host, xml], at, job| {
            pie::read_bookmarks(xml, &owner(user, host), "", at, job);
        });
    }
    read_pep_bookmarks(tables, job)?;
    read_rooms(tables, job)
}

fn read_pep_bookmarks(tables: &mut Tables, job: &mut Job<'_>) -> Result<(), Failure> {
    if tables.has("pubsub_item", "payload")? {
        let query = format!(
            "SELECT host, itemid, payload FROM pubsub_node
             JOIN pubsub_item ON pubsub_node.nodeid = pubsub_item.nodeid WHERE node IN ({})",
            listed(&BOOKMARK_NODES)
        );
        tables.each("pubsub_item", &query, job, |[owner, id, xml], at, job| {
            pie::read_bookmarks(xml, owner, id, at, job);
        });
    }
    Ok(())
}

fn read_rooms(tables: &mut Tables, job: &mut Job<'_>) -> Result<(), Failure> {
    if !tables.has("muc_room", "opts")? {
        return Ok(());
    }
    let query = "SELECT name, host, opts FROM muc_room";
    tables.each("muc_room", query, job, |[name, host, options], at, job| {
        let room = job.survey.named(Store::Room, name, host, at);
        // `export2sql` escapes for MySQL, and other databases keep its backslashes.
        let unescaped = || options.replace("\\\"", "\"").replace("\\\\", "\\");
        let terms =
            erlang::parse(options.as_bytes()).or_else(|_| erlang::parse(unescaped().as_bytes()));
        if terms
            .ok()
            .and_then(|terms| affiliations(&room, terms.first()?, at, job.survey))
            .is_none()
        {
            job.survey.fault(at, format_args!("the options of {room} are malformed"));
        }
    });
    Ok(())
}

/// Two users who have each other in their rosters show which domain is theirs.
fn find_host(tables: &mut Tables, job: &mut Job<'_>) -> Result<String, Failure> {
    let mut entries = HashSet::default();
    let query = format!("SELECT username, jid FROM rosterusers LIMIT {MAX_SEARCHED}");
    tables.each("rosterusers", &query, job, |[user, contact], _, _| {
        if let Some((name, host)) = contact.split_once('@').filter(|&(name, _)| name != user) {
            entries.insert([user, name, host].map(str::to_owned));
        }
    });
    let is_mutual = |[user, name, host]: &&[String; 3]| {
        entries.contains(&[name, user, host].map(String::clone))
    };
    let hosts: HashSet<_> = entries.iter().filter(is_mutual).map(|[.., host]| host).collect();
    let name = &tables.name;
    match Vec::from_iter(hosts)[..] {
        [host] => {
            job.survey.note(format!(
                "{name} does not name its host; its users know each other at {host}, so that is \
                 taken (--domain names another)"
            ));
            Ok(host.clone())
        }
        _ => {
            Err(format!("{name}: this schema does not name its host: give it with --domain").into())
        }
    }
}
