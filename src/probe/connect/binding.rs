//! Channel binding: what ties a login to one TLS connection.

use ring::digest::{self, SHA256, SHA384, SHA512};
use rustls::{ClientConnection, ProtocolVersion};
use x509_cert::Certificate;
use x509_cert::der::Decode;

pub(super) const EXPORTER: &str = "tls-exporter";
pub(super) const END_POINT: &str = "tls-server-end-point";

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Binding {
    pub kind: &'static str,
    pub data: Vec<u8>,
}

/// The bindings that a connection has, the stronger first. rustls has no `tls-unique`.
pub(super) fn of(connection: &ClientConnection) -> Vec<Binding> {
    [(EXPORTER, exporter(connection)), (END_POINT, end_point(connection))]
        .into_iter()
        .filter_map(|(kind, data)| Some(Binding { kind, data: data? }))
        .collect()
}

/// RFC 9266, section 2. Before TLS 1.3 it is safe only with an extension, so it is not used there.
fn exporter(connection: &ClientConnection) -> Option<Vec<u8>> {
    if connection.protocol_version()? != ProtocolVersion::TLSv1_3 {
        return None;
    }
    connection.export_keying_material(vec![0; 32], b"EXPORTER-Channel-Binding", None).ok()
}

/// RFC 5929, section 4.1: the certificate's hash, by the hash of its own signature.
fn end_point(connection: &ClientConnection) -> Option<Vec<u8>> {
    let der = connection.peer_certificates()?.first()?;
    let signature = Certificate::from_der(der).ok()?.signature_algorithm.oid.to_string();
    // RSA, then ECDSA. SHA-256 also stands in for SHA-1.
    let hash = match signature.as_str() {
        "1.2.840.113549.1.1.5" | "1.2.840.10045.4.1" => &SHA256,
        "1.2.840.113549.1.1.11" | "1.2.840.10045.4.3.2" => &SHA256,
        "1.2.840.113549.1.1.12" | "1.2.840.10045.4.3.3" => &SHA384,
        "1.2.840.113549.1.1.13" | "1.2.840.10045.4.3.4" => &SHA512,
        _ => return None,
    };
    Some(digest::digest(hash, der).as_ref().to_vec())
}
