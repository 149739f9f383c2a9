//! Whether a certificate names a host by libpq's rules, which are wider than webpki's.

use std::net::IpAddr;

use rustls::CertificateError;
use rustls::pki_types::ServerName;
use x509_cert::der::oid::db::rfc4519::COMMON_NAME;
use x509_cert::ext::pkix::SubjectAltName;
use x509_cert::ext::pkix::name::GeneralName;

use super::certificate::Certificate;

/// The common name counts if no alternative name is of the host's kind. An IP address may also
/// stand in a DNS name.
pub(super) fn check_as_libpq(
    certificate: &Certificate,
    host: &ServerName<'_>,
) -> Result<(), CertificateError> {
    let is_address = matches!(host, ServerName::IpAddress(_));
    let (mut presented, mut has_its_kind) = (Vec::new(), false);
    for name in certificate.extension::<SubjectAltName>()?.into_iter().flat_map(|names| names.0) {
        match name {
            GeneralName::DnsName(name) => {
                has_its_kind |= !is_address;
                presented.push(name.to_string());
            }
            GeneralName::IpAddress(octets) => {
                has_its_kind |= is_address;
                presented.extend(address(octets.as_bytes()).map(|it| it.to_string()));
            }
            _ => {}
        }
    }
    if !has_its_kind {
        presented.extend(common_name(certificate));
    }
    if presented.iter().any(|name| covers(name, &host.to_str())) {
        return Ok(());
    }
    Err(CertificateError::NotValidForNameContext { expected: host.to_owned(), presented })
}

fn common_name(certificate: &Certificate) -> Option<String> {
    let mut attributes = certificate.fields().subject.0.iter().flat_map(|part| part.0.iter());
    let first = attributes.find(|attribute| attribute.oid == COMMON_NAME)?;
    String::from_utf8(first.value.value().to_vec()).ok()
}

fn address(octets: &[u8]) -> Option<IpAddr> {
    let v4 = <[u8; 4]>::try_from(octets).map(IpAddr::from);
    v4.or_else(|_| <[u8; 16]>::try_from(octets).map(IpAddr::from)).ok()
}

/// A leading `*.` stands for exactly one label.
fn covers(name: &str, host: &str) -> bool {
    match (name.strip_prefix("*."), host.split_once('.')) {
        (Some(parent), Some((_, rest))) => !parent.is_empty() && parent.eq_ignore_ascii_case(rest),
        _ => name.eq_ignore_ascii_case(host),
    }
}

#[cfg(test)]
mod tests {
    use super::covers;

    #[test]
    fn a_wildcard_is_one_whole_label() {
        for (name, host, expected) in [
            ("DB.example", "db.EXAMPLE", true),
            ("*.example", "db.example", true),
            ("*.example", "a.db.example", false),
            ("*.example", "example", false),
            ("d*.example", "db.example", false),
            ("*", "db", false),
            ("*.", "db.", false),
            ("db.example\0.other", "db.example", false),
        ] {
            assert_eq!(covers(name, host), expected, "{name} for {host}");
        }
    }
}
