//! Whom a stanza to an address could reach, however a server reads the address.

use unicode_normalization::UnicodeNormalization;

use crate::probe::rules::{self, Parts};
use crate::probe::{Identity, NAME};

/// RFC 2606, less `localhost`, where something may well listen.
const RESERVED: [&str; 6] =
    ["invalid", "example", "test", "example.com", "example.net", "example.org"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::probe) enum Reach {
    /// The probe's own account.
    Probe,
    /// The probed host, but no real account on it.
    Host,
    /// A reserved domain, or none.
    Nobody,
    /// Perhaps a real person or machine, so no stanza is sent there.
    Somebody,
}

impl Reach {
    pub(in crate::probe) fn of(address: &str, identity: &Identity) -> Self {
        let Parts { local, domain, .. } = Parts::of(address);
        let domain = lenient_host(domain);
        let own = [&identity.host_ascii, &identity.host_unicode].map(|host| lenient_host(host));
        if own.contains(&domain) {
            return match local {
                Some(local) if rules::same_name(local, &identity.user) => Self::Probe,
                Some(local) if !local.starts_with(NAME) => Self::Somebody,
                _ => Self::Host,
            };
        }
        let is_under = |parent: &str| {
            domain.strip_suffix(parent).is_some_and(|head| head.is_empty() || head.ends_with('.'))
        };
        // A subdomain of the probed host may be one of its services.
        let is_service = own.iter().any(|host| host.contains('.') && is_under(host));
        if domain.is_empty() || (RESERVED.into_iter().any(is_under) && !is_service) {
            Self::Nobody
        } else {
            Self::Somebody
        }
    }
}

/// The host that a forgiving server might take `domain` for.
fn lenient_host(domain: &str) -> String {
    let domain = domain.nfkc().collect::<String>().to_lowercase().replace('。', ".");
    let without_port = match domain.split_once(':') {
        Some((host, port)) if port.parse::<u16>().is_ok() => host,
        _ => &domain,
    };
    without_port.trim_end_matches([' ', '.']).to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_reserved_domains_reach_nobody() {
        let identity = Identity::account("ada@bücher.example").unwrap();
        for (address, expected) in [
            ("ADA@xn--bcher-kva.example./x", Reach::Probe),
            ("jidgate-probe-♚@bücher.example", Reach::Host),
            ("bücher.example", Reach::Host),
            ("bob@Bücher.example", Reach::Somebody),
            ("room@muc.bücher.example", Reach::Somebody),
            ("a@x。INVALID:5222", Reach::Nobody),
            ("a.example.com/b@c.org", Reach::Nobody),
            ("a@", Reach::Nobody),
            ("a@notexample.com", Reach::Somebody),
            ("c.org/a@example.com", Reach::Somebody),
            ("a@localhost", Reach::Somebody),
            ("a@192.0.2.1", Reach::Somebody),
            ("a@[::1]", Reach::Somebody),
            ("a@::1", Reach::Somebody),
        ] {
            assert_eq!(Reach::of(address, &identity), expected, "{address}");
        }
    }
}
