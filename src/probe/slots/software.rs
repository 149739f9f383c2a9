//! Which software the server is, and whether that is known to survive the longest addresses.

use super::query;
use super::session::Session;
use crate::probe::xml::{Element, ns};

/// The oldest version of each that has been seen to survive every case.
const STURDY: [(&str, [u32; 2]); 2] = [("prosody", [0, 12]), ("ejabberd", [23, 1])];
const MAX_NAME: usize = 80;

/// The server's name and version by XEP-0092, if it tells.
pub(super) async fn version(session: &mut Session<'_>) -> Option<String> {
    let answer = ask_host(session, ns::VERSION).await?;
    let field = |name| answer.get_child(name, ns::VERSION).map(Element::text).unwrap_or_default();
    let software: String =
        format!("{} {}", field("name"), field("version")).chars().take(MAX_NAME).collect();
    Some(software.trim().to_owned()).filter(|software| !software.is_empty())
}

/// A server that keeps its version to itself may still give its name in service discovery.
pub(super) async fn is_sturdy(session: &mut Session<'_>, version: Option<&str>) -> bool {
    if let Some(version) = version {
        return is_listed(version);
    }
    let info = ask_host(session, ns::DISCO_INFO).await;
    let mut children = info.iter().flat_map(Element::children);
    children
        .any(|it| it.attr("category") == Some("server") && it.attr("name").is_some_and(is_listed))
}

async fn ask_host(session: &mut Session<'_>, namespace: &str) -> Option<Element> {
    let identity = session.dialer.identity;
    // A component knows only its own domain.
    if identity.is_component {
        return None;
    }
    query(session, &identity.host, namespace).await.ok()?
}

fn is_listed(software: &str) -> bool {
    let (name, version) = software.split_once(' ').unwrap_or((software, ""));
    let numbers: Vec<u32> = version.split(['.', '-']).map_while(|it| it.parse().ok()).collect();
    STURDY.iter().any(|(known, oldest)| {
        name.eq_ignore_ascii_case(known) && (version.is_empty() || numbers[..] >= oldest[..])
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_tested_servers_and_their_successors_are_listed() {
        for software in
            ["Prosody", "Prosody 0.12.3", "Prosody 13.0.8", "ejabberd 23.01-1", "ejabberd 26.07"]
        {
            assert!(super::is_listed(software), "{software}");
        }
        for software in
            ["Prosody 0.11.9", "Prosody unknown", "ejabberd 2.1.13", "jabberd2 2.7.0", ""]
        {
            assert!(!super::is_listed(software), "{software}");
        }
    }
}
