//! TLS errors in words.

use rustls::pki_types::UnixTime;
use rustls::{CertificateError, Error};

use crate::text;

const MAX_NAME_CHARS: usize = 200;

/// One line without a full stop, which is safe to print.
pub(crate) fn explain(error: &Error) -> String {
    match error {
        Error::InvalidCertificate(error) => format!("the server's certificate {}", fault(error)),
        Error::NoCertificatesPresented => "the server sent no certificate".into(),
        Error::InvalidMessage(_) => "the server's answer is not TLS".into(),
        Error::PeerIncompatible(_) => {
            "the server offers no TLS version or cipher that jidgate supports".into()
        }
        Error::AlertReceived(alert) => format!("the server ended TLS with the alert {alert:?}"),
        _ => error.to_string(),
    }
}

fn fault(error: &CertificateError) -> String {
    use CertificateError as E;
    match error {
        E::UnknownIssuer => "is self-signed, or is from a CA that is not trusted".into(),
        E::ExpiredContext { not_after, .. } => format!("expired on {}", date(*not_after)),
        E::Expired => "has expired".into(),
        E::NotValidYetContext { not_before, .. } => {
            format!("is not valid before {}", date(*not_before))
        }
        E::NotValidYet => "is not valid yet".into(),
        E::NotValidForNameContext { expected, presented } if presented.is_empty() => {
            format!("is not for {}: it has no subject alternative name", expected.to_str())
        }
        E::NotValidForNameContext { expected, presented } => {
            let names: Vec<_> = presented.iter().map(|name| unwrapped(name)).collect();
            let names = text::excerpt(&names.join(", "), MAX_NAME_CHARS);
            format!("is for {names}, not for {}", expected.to_str())
        }
        E::NotValidForName => "is for another name".into(),
        E::BadEncoding => "is malformed".into(),
        E::BadSignature => "has a wrong signature, or a key that is too short".into(),
        E::Revoked => "has been revoked".into(),
        E::InvalidPurpose | E::InvalidPurposeContext { .. } => "is not for a TLS server".into(),
        E::UnhandledCriticalExtension => UNKNOWN_EXTENSION.into(),
        E::UnsupportedSignatureAlgorithmContext { .. }
        | E::UnsupportedSignatureAlgorithmForPublicKeyContext { .. } => {
            "uses a kind of key or signature that jidgate does not support, such as SHA-1".into()
        }
        // rustls passes these on from webpki, whose error type it does not export.
        E::Other(other) => match format!("{:?}", other.0).as_str() {
            "CaUsedAsEndEntity" => "is self-signed or a CA's own, and is not trusted".into(),
            "UnsupportedCertVersion" => "is X.509 version 1, which has no alternative names".into(),
            "EndEntityUsedAsCa" => "was issued by a certificate that is not a CA".into(),
            "PathLenConstraintViolated" => "has a longer chain than its CA allows".into(),
            "NameConstraintViolation" => "has a name that its CA may not issue".into(),
            "UnsupportedCriticalExtension" => UNKNOWN_EXTENSION.into(),
            name => format!("cannot be used ({name})"),
        },
        _ => format!("cannot be used ({error})"),
    }
}

const UNKNOWN_EXTENSION: &str = "depends on an extension that jidgate cannot check";

/// webpki writes `DnsName("example.com")` and `IpAddress(192.0.2.1)`.
fn unwrapped(name: &str) -> &str {
    let inner = name.strip_suffix(')').and_then(|name| name.split_once('('));
    inner.map_or(name, |(_, inner)| inner.trim_matches('"'))
}

fn date(time: UnixTime) -> String {
    let seconds = i64::try_from(time.as_secs()).unwrap_or(i64::MAX);
    jiff::Timestamp::from_second(seconds).unwrap_or(jiff::Timestamp::MAX).to_string()
}
