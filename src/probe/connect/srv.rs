//! Finding the server: RFC 6120 section 3.2, with the direct TLS records of XEP-0368.

use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::str::FromStr;

use hickory_resolver::TokioResolver;
use hickory_resolver::config::{LookupIpStrategy, NameServerConfig, ResolverConfig};
use hickory_resolver::net::NetError;
use hickory_resolver::net::runtime::TokioRuntimeProvider;
use hickory_resolver::proto::rr::RData;
use hickory_resolver::proto::rr::rdata::SRV;

use super::{Options, Security};
use crate::probe::{Error, Identity};

const CLIENT_PORT: u16 = 5222;
/// For the endpoints of a domain, and for the addresses of each.
const MAX_TRIED: usize = 16;

#[derive(Clone, Debug)]
pub(crate) struct HostPort {
    host: String,
    port: u16,
}

impl FromStr for HostPort {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parsed = text.rsplit_once(':').and_then(|(host, port)| {
            let host = match host.strip_prefix('[') {
                Some(rest) => rest.strip_suffix(']')?.to_owned(),
                None if host.is_empty() || host.contains([':', '/']) => return None,
                None => idna::domain_to_ascii(host).ok()?,
            };
            Some(Self { host, port: port.parse().ok()? })
        });
        parsed.ok_or("expected HOST:PORT, such as xmpp.example.com:5222 or [::1]:5222")
    }
}

impl fmt::Display for HostPort {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.host.trim_end_matches('.') {
            host if host.contains(':') => write!(f, "[{host}]:{}", self.port),
            host => write!(f, "{host}:{}", self.port),
        }
    }
}

pub(super) struct Endpoint {
    pub at: HostPort,
    pub security: Security,
}

/// The endpoints of the account's domain, in the order in which to try them.
pub(super) async fn discover(
    identity: &Identity,
    options: &Options,
) -> Result<Vec<Endpoint>, Error> {
    let domain = identity.host_ascii.trim_matches(['[', ']']);
    let services: &[_] = match options.security {
        _ if domain.parse::<IpAddr>().is_ok() => &[],
        Security::Plaintext => &[("xmpp", Security::Plaintext)],
        Security::StartTls => &[("xmpps", Security::DirectTls), ("xmpp", Security::StartTls)],
        Security::DirectTls => &[("xmpps", Security::DirectTls)],
    };
    let mut records = Vec::new();
    let mut may_fall_back = options.security != Security::DirectTls;
    for &(service, security) in services {
        let resolver = resolver(options)
            .map_err(|why| Error::Refused(format!("cannot use DNS ({why}); give --server")))?;
        // A failed lookup counts as no record (RFC 6120, section 3.2.1, step 9).
        let Ok(found) = resolver.srv_lookup(format!("_{service}-client._tcp.{domain}.")).await
        else {
            continue;
        };
        for answer in found.answers() {
            if let RData::SRV(record) = &answer.data {
                // The target "." says that the service is not offered.
                let is_offered = !record.target.is_root();
                may_fall_back &= !is_offered && security == Security::DirectTls;
                records.extend(is_offered.then(|| (record.clone(), security)));
            }
        }
    }
    if may_fall_back {
        let at = HostPort { host: domain.to_owned(), port: CLIENT_PORT };
        return Ok(vec![Endpoint { at, security: options.security }]);
    }
    if records.is_empty() {
        return Err(Error::Refused(format!(
            "no SRV record of {domain} offers this service; give --server"
        )));
    }
    Ok(in_order(records, &mut fastrand::Rng::new()))
}

/// RFC 2782: by priority, and within one at random in proportion to weight.
fn in_order(records: Vec<(SRV, Security)>, random: &mut fastrand::Rng) -> Vec<Endpoint> {
    // Sorting by an exponential draw whose rate is the weight is a weighted shuffle.
    let mut draw = |weight| -(1.0 - random.f64()).ln() / f64::from(weight).max(0.001);
    let mut drawn: Vec<_> = records.into_iter().map(|it| (draw(it.0.weight), it)).collect();
    drawn.sort_by(|(a, (first, _)), (b, (second, _))| {
        first.priority.cmp(&second.priority).then(a.total_cmp(b))
    });
    let endpoint = |(_, (record, security)): (f64, (SRV, _))| Endpoint {
        at: HostPort { host: record.target.to_ascii(), port: record.port },
        security,
    };
    drawn.into_iter().take(MAX_TRIED).map(endpoint).collect()
}

/// Why a host name gives no address.
#[derive(Debug, thiserror::Error)]
pub(super) enum LookupError {
    #[error("the name has no address")]
    NoAddress,
    #[error(transparent)]
    System(#[from] std::io::Error),
    #[error(transparent)]
    Resolver(#[from] NetError),
}

pub(super) async fn addresses(
    at: &HostPort,
    options: &Options,
) -> Result<Vec<SocketAddr>, LookupError> {
    if options.resolver.is_none() {
        let found = tokio::net::lookup_host((at.host.as_str(), at.port)).await;
        return Ok(found?.take(MAX_TRIED).collect());
    }
    let lookup = async { resolver(options)?.lookup_ip(at.host.as_str()).await };
    match lookup.await {
        Ok(found) => Ok(found.iter().take(MAX_TRIED).map(|ip| (ip, at.port).into()).collect()),
        Err(why) if why.is_no_records_found() => Err(LookupError::NoAddress),
        Err(why) => Err(why.into()),
    }
}

fn resolver(options: &Options) -> Result<TokioResolver, NetError> {
    let mut builder = match options.resolver {
        None => TokioResolver::builder_tokio()?,
        Some(address) => {
            let mut server = NameServerConfig::udp_and_tcp(address.ip());
            server.connections.iter_mut().for_each(|connection| connection.port = address.port());
            let config = ResolverConfig::from_name_servers(vec![server]);
            TokioResolver::builder_with_config(config, TokioRuntimeProvider::default())
        }
    };
    builder.options_mut().ip_strategy = LookupIpStrategy::Ipv4AndIpv6;
    builder.build()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn priority_comes_first_and_weight_shares_out_the_rest() {
        let record = |priority, weight, port| {
            (SRV::new(priority, weight, port, "a.invalid.".parse().unwrap()), Security::StartTls)
        };
        let mut random = fastrand::Rng::with_seed(1);
        let mut heavy_first = 0;
        for _ in 0..1000 {
            let order =
                in_order(vec![record(9, 900, 3), record(1, 10, 1), record(1, 30, 2)], &mut random);
            assert_eq!(order[2].at.port, 3);
            heavy_first += usize::from(order[0].at.port == 2);
        }
        assert!((700..800).contains(&heavy_first), "{heavy_first}");
    }

    #[test]
    fn a_server_is_a_host_and_a_port() {
        let shown = |text: &str| text.parse::<HostPort>().ok().map(|at| at.to_string());
        assert_eq!(shown("[::1]:5222").as_deref(), Some("[::1]:5222"));
        assert_eq!(shown("Bücher.example:1").as_deref(), Some("xn--bcher-kva.example:1"));
        for bad in ["example.com", "::1", ":5222", "a:65536", "xmpp://a:1", "[::1:1"] {
            assert_eq!(shown(bad), None, "{bad}");
        }
    }
}
