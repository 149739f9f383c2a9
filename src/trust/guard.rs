//! Where a server's redirects and links may lead. Nothing here does I/O.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use serde::{Deserialize, Serialize};
use url::{Host, Url};

/// Who named an address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Referrer {
    Operator,
    Server(Scope),
}

/// How far an address reaches, by IANA's special-purpose registries (RFC 6890).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Scope {
    Public,
    /// Also everything reserved, which only a private network can be using.
    Private,
    Loopback,
    LinkLocal,
}

#[derive(Debug, PartialEq, thiserror::Error)]
#[error("{address} is a {} address, and a {} server pointed at it", .to.name(), .from.name())]
pub(super) struct Blocked {
    address: IpAddr,
    to: Scope,
    from: Scope,
}

impl Referrer {
    /// Those of a name's addresses that may be dialled. It is an error if that leaves none.
    pub(super) fn admit(self, resolved: &[IpAddr]) -> Result<Vec<IpAddr>, Blocked> {
        let admitted: Vec<_> =
            resolved.iter().copied().filter(|a| self.check(*a).is_ok()).collect();
        match resolved.first() {
            Some(first) if admitted.is_empty() => self.check(*first).map(|()| admitted),
            _ => Ok(admitted),
        }
    }

    /// Checks a URL whose host is an IP address, which no resolver gets to see.
    pub(super) fn check_literal(self, url: &Url) -> Result<(), Blocked> {
        match url.host() {
            Some(Host::Ipv4(address)) => self.check(address.into()),
            Some(Host::Ipv6(address)) => self.check(address.into()),
            _ => Ok(()),
        }
    }

    fn check(self, address: IpAddr) -> Result<(), Blocked> {
        let Self::Server(from) = self else { return Ok(()) };
        match (from, Scope::of(address)) {
            (_, Scope::Public) | (Scope::Loopback, Scope::Private) => Ok(()),
            (from, to) if from == to => Ok(()),
            (from, to) => Err(Blocked { address, to, from }),
        }
    }
}

impl Scope {
    pub(super) fn of(address: IpAddr) -> Self {
        match address {
            IpAddr::V4(address) => Self::of_v4(address),
            IpAddr::V6(address) => Self::of_v6(address),
        }
    }

    fn of_v4(address: Ipv4Addr) -> Self {
        match address.octets() {
            // Dialling 0.0.0.0 reaches this machine.
            [0 | 127, ..] => Self::Loopback,
            [169, 254, ..] => Self::LinkLocal,
            [10, ..] | [100, 64..=127, ..] | [172, 16..=31, ..] | [192, 168, ..] => Self::Private,
            [192, 0, 0 | 2, _] | [192, 88, 99, _] | [198, 18 | 19, ..] => Self::Private,
            [198, 51, 100, _] | [203, 0, 113, _] | [224..=255, ..] => Self::Private,
            _ => Self::Public,
        }
    }

    fn of_v6(address: Ipv6Addr) -> Self {
        let embedded = |high: u16, low: u16| {
            Self::of_v4(Ipv4Addr::from(u32::from(high) << 16 | u32::from(low)))
        };
        match address.segments() {
            [0, 0, 0, 0, 0, 0, 0, 0 | 1] => Self::Loopback,
            // IPv4-mapped, NAT64 and 6to4 addresses lead to the IPv4 address inside them.
            [0, 0, 0, 0, 0, 0xffff, high, low]
            | [0x64, 0xff9b, 0, 0, 0, 0, high, low]
            | [0x2002, high, low, ..] => embedded(high, low),
            [0xfe80..=0xfebf, ..] => Self::LinkLocal,
            [0x2001, 0..=0x1ff | 0xdb8, ..] | [0x3fff, 0..=0xfff, ..] => Self::Private,
            [0x2000..=0x3fff, ..] => Self::Public,
            _ => Self::Private,
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::Public => "public",
            Self::Private => "private",
            Self::Loopback => "loopback",
            Self::LinkLocal => "link-local",
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Scope::{LinkLocal, Loopback, Private, Public};
    use super::*;

    const FROM_PUBLIC: Referrer = Referrer::Server(Public);

    fn addresses(list: &str) -> Vec<IpAddr> {
        list.split_whitespace().map(|address| address.parse().unwrap()).collect()
    }

    #[test]
    fn scopes_end_where_the_registries_say() {
        let table = [
            (Public, "9.255.255.255 11.0.0.0 100.63.255.255 100.128.0.0 172.15.255.255 172.32.0.0"),
            (Public, "169.253.0.1 192.0.1.1 198.20.0.0 223.255.255.255 2001:200::1 2a00::1"),
            (Public, "::ffff:11.0.0.1 64:ff9b::11.0.0.1 2002:b00:1::"),
            (Private, "10.0.0.1 100.64.0.0 100.127.255.255 172.16.0.0 172.31.255.255 192.168.1.1"),
            (Private, "192.0.0.8 192.0.2.1 198.19.0.1 203.0.113.1 224.0.0.1 255.255.255.255"),
            (
                Private,
                "fc00::1 fd00::1 fec0::1 ff02::1 2001::1 2001:db8::1 64:ff9b:1::1 ::10.0.0.1",
            ),
            (Private, "::ffff:10.0.0.1 64:ff9b::10.0.0.1 2002:c0a8:101::"),
            (Loopback, "127.0.0.1 127.255.0.1 0.0.0.0 :: ::1 ::ffff:127.0.0.1 2002:7f00:1::"),
            (LinkLocal, "169.254.0.1 fe80::1 febf::1 ::ffff:169.254.0.1"),
        ];
        for (scope, list) in table {
            for address in addresses(list) {
                assert_eq!(Scope::of(address), scope, "{address}");
            }
        }
    }

    #[test]
    fn a_server_may_point_outwards_or_at_its_own_kind() {
        let all = "11.0.0.1 10.0.0.1 127.0.0.1 169.254.0.1";
        for (referrer, admitted) in [
            (Referrer::Operator, all),
            (FROM_PUBLIC, "11.0.0.1"),
            (Referrer::Server(Private), "11.0.0.1 10.0.0.1"),
            (Referrer::Server(Loopback), "11.0.0.1 10.0.0.1 127.0.0.1"),
            (Referrer::Server(LinkLocal), "11.0.0.1 169.254.0.1"),
        ] {
            assert_eq!(referrer.admit(&addresses(all)), Ok(addresses(admitted)), "{referrer:?}");
        }
    }

    #[test]
    fn a_name_with_no_admitted_address_is_refused_with_the_reason() {
        assert_eq!(
            FROM_PUBLIC.admit(&addresses("10.0.0.1 ::1")).unwrap_err().to_string(),
            "10.0.0.1 is a private address, and a public server pointed at it"
        );
    }

    #[test]
    fn every_spelling_of_a_literal_is_seen() {
        let check = |host| FROM_PUBLIC.check_literal(&format!("http://{host}/").parse().unwrap());
        for host in ["127.1", "2130706433", "0x7f.0.0.1", "0177.0.0.1", "[::ffff:7f00:1]", "①②⑦.1"]
        {
            assert_eq!(check(host).unwrap_err().to, Loopback, "{host}");
        }
        assert_eq!(check("11.0.0.1"), Ok(()));
    }
}
