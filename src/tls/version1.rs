//! The chain of an X.509 version 1 server certificate, which webpki refuses to read.
//!
//! `openssl x509 -req` made these before OpenSSL 3.2, and PostgreSQL's manual uses that command.

use rustls::CertificateError;
use rustls::pki_types::{CertificateDer, UnixTime};
use x509_cert::der::oid::AssociatedOid;
use x509_cert::ext::pkix::{BasicConstraints, ExtendedKeyUsage, KeyUsage};

use super::certificate::{Algorithms, Certificate};

const MAX_INTERMEDIATES: usize = 6;

/// Takes the first issuer that fits at each step, so a server cannot make the search long.
pub(super) fn check_chain(
    server: &Certificate,
    intermediates: &[CertificateDer<'_>],
    anchors: &[CertificateDer<'_>],
    now: UnixTime,
    algorithms: Algorithms<'_>,
) -> Result<(), CertificateError> {
    server.check_usable(now)?;
    let anchors = anchors.iter().map(|der| (der, true));
    let issuers: Vec<_> = (anchors.chain(intermediates.iter().map(|der| (der, false))))
        .filter_map(|(der, is_anchor)| Some((Certificate::parse(der).ok()?, is_anchor)))
        .collect();
    let mut subject = server;
    for below in 0..=MAX_INTERMEDIATES {
        let mut found = Err(CertificateError::UnknownIssuer);
        let name = &subject.fields().issuer;
        for (issuer, is_anchor) in issuers.iter().filter(|it| it.0.fields().subject == *name) {
            found = check_issuer(issuer, *is_anchor, below, now)
                .and_then(|()| subject.check_signed_by(issuer, algorithms))
                .map(|()| (issuer, *is_anchor));
            if found.is_ok() {
                break;
            }
        }
        match found? {
            (_, true) => return Ok(()),
            (issuer, false) => subject = issuer,
        }
    }
    Err(CertificateError::UnknownIssuer)
}

fn check_issuer(
    issuer: &Certificate,
    is_anchor: bool,
    below: usize,
    now: UnixTime,
) -> Result<(), CertificateError> {
    // A version 1 certificate cannot say that it is a CA, so only the user can.
    if !(issuer.may_issue(below) || is_anchor && issuer.is_version_1()) {
        return Err(CertificateError::UnknownIssuer);
    }
    let checked = [BasicConstraints::OID, KeyUsage::OID, ExtendedKeyUsage::OID];
    let mut extensions = issuer.fields().extensions.iter().flatten();
    if issuer.constrains_names()
        || extensions.any(|it| it.critical && !checked.contains(&it.extn_id))
    {
        return Err(CertificateError::UnhandledCriticalExtension);
    }
    issuer.check_usable(now)
}
