//! Which SASL mechanism to use, and with which channel binding.

use super::binding::{Binding, EXPORTER};

/// In order of preference.
pub(crate) const MECHANISMS: [&str; 7] = [
    "SCRAM-SHA-512-PLUS",
    "SCRAM-SHA-256-PLUS",
    "SCRAM-SHA-1-PLUS",
    "SCRAM-SHA-512",
    "SCRAM-SHA-256",
    "SCRAM-SHA-1",
    "PLAIN",
];

/// What a server's features say about logging in.
pub(super) struct Offer {
    pub mechanisms: Vec<String>,
    /// Its kinds of channel binding, if it lists them (XEP-0440).
    pub bindings: Option<Vec<String>>,
}

pub(super) struct Choice<'a> {
    pub name: &'static str,
    /// The GS2 header (RFC 5802, section 7).
    pub header: String,
    pub binding: Option<&'a Binding>,
}

/// The first of `wanted` that both ends can do.
pub(super) fn choose<'a>(
    wanted: &[&'static str],
    offer: &Offer,
    ours: &'a [Binding],
) -> Option<Choice<'a>> {
    let is_plus = |name: &str| name.ends_with("-PLUS");
    let offered =
        || wanted.iter().copied().filter(|name| offer.mechanisms.iter().any(|it| it == name));
    let binding = match &offer.bindings {
        Some(kinds) => ours.iter().find(|it| kinds.iter().any(|kind| kind == it.kind)),
        // A server with no list may know only `tls-unique`, so the default is a last resort.
        None => ours.iter().find(|it| it.kind == EXPORTER && offered().all(is_plus)),
    };
    let name = offered().find(|name| binding.is_some() || !is_plus(name))?;
    let binding = binding.filter(|_| is_plus(name));
    let would_bind = !ours.is_empty() && wanted.iter().any(|name| is_plus(name));
    let server_binds = offer.bindings.is_some() || offer.mechanisms.iter().any(|it| is_plus(it));
    let header = match binding {
        Some(binding) => format!("p={},,", binding.kind),
        // This lets a server notice that its PLUS mechanisms were taken out on the way.
        None if would_bind && !server_binds => "y,,".into(),
        None => "n,,".into(),
    };
    Some(Choice { name, header, binding })
}

#[cfg(test)]
mod tests {
    use super::super::binding::END_POINT;
    use super::*;

    #[test]
    fn the_strongest_that_can_work_is_chosen() {
        let tls = [EXPORTER, END_POINT].map(|kind| Binding { kind, data: Vec::new() });
        let words = |text: &str| text.split(' ').map(String::from).collect();
        let both = "SCRAM-SHA-512 SCRAM-SHA-1-PLUS";
        for (mechanisms, kinds, ours, expected) in [
            ("PLAIN SCRAM-SHA-1 SCRAM-SHA-512", None, &[][..], Some("SCRAM-SHA-512 n,,")),
            ("SCRAM-SHA-256", None, &tls, Some("SCRAM-SHA-256 y,,")),
            (
                both,
                Some("tls-server-end-point tls-exporter"),
                &tls,
                Some("SCRAM-SHA-1-PLUS p=tls-exporter,,"),
            ),
            (
                both,
                Some("tls-server-end-point"),
                &tls,
                Some("SCRAM-SHA-1-PLUS p=tls-server-end-point,,"),
            ),
            (both, Some("tls-unique"), &tls, Some("SCRAM-SHA-512 n,,")),
            (both, None, &tls, Some("SCRAM-SHA-512 n,,")),
            ("SCRAM-SHA-1-PLUS", None, &tls, Some("SCRAM-SHA-1-PLUS p=tls-exporter,,")),
            ("SCRAM-SHA-1-PLUS", None, &[], None),
            ("DIGEST-MD5", None, &tls, None),
        ] {
            let offer = Offer { mechanisms: words(mechanisms), bindings: kinds.map(words) };
            let chosen =
                choose(&MECHANISMS, &offer, ours).map(|it| format!("{} {}", it.name, it.header));
            assert_eq!(chosen.as_deref(), expected, "{mechanisms} with {kinds:?}");
        }
    }
}
