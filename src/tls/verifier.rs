//! Checks a server against certificates that the user named. webpki does all that it can.

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{self, WebPkiSupportedAlgorithms};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, DigitallySignedStruct, Error, RootCertStore, SignatureScheme};

use super::certificate::Certificate;
use super::{names, version1};

/// What the named certificates vouch for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Rules {
    /// A self-signed one is trusted as it stands, whatever names it has. A CA is trusted for the
    /// alternative names in what it issued.
    Named,
    /// libpq's `verify-ca`: the chain ends in a self-signed one, and no name is checked.
    VerifyCa,
    /// libpq's `verify-full`: the server's certificate also names the host.
    VerifyFull,
}

#[derive(Debug)]
pub(super) struct Verifier {
    /// With none, any certificate passes.
    pub trusted: Option<(Vec<CertificateDer<'static>>, Rules)>,
    pub algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        server: &CertificateDer<'_>,
        sent: &[CertificateDer<'_>],
        host: &ServerName<'_>,
        _: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let Some((named, rules)) = &self.trusted else {
            return Ok(ServerCertVerified::assertion());
        };
        let self_signed = Certificate::parse(server).ok().filter(Certificate::is_self_issued);
        let is_named = self_signed.is_some() && named.iter().any(|der| der[..] == server[..]);
        let chain = || self.check_chain(server, sent, named, *rules, now);
        match self_signed {
            Some(certificate) if is_named => certificate.check_usable(now)?,
            // webpki would blame its CA flag or its signature, which helps nobody.
            Some(_) => chain().map_err(|_| CertificateError::UnknownIssuer)?,
            None => chain()?,
        }
        match rules {
            Rules::Named if !is_named => check_alternative_names(server, host)?,
            Rules::VerifyFull => check_alternative_names(server, host).or_else(|error| {
                // webpki holds only alternative names to a CA's name constraints.
                let constrains = |der: &CertificateDer<'_>| {
                    Certificate::parse(der).ok().is_none_or(|it| it.constrains_names())
                };
                if !is_named && (sent.iter().any(constrains) || named.iter().any(constrains)) {
                    return Err(error);
                }
                Ok(names::check_as_libpq(&Certificate::parse(server)?, host)?)
            })?,
            Rules::Named | Rules::VerifyCa => {}
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        server: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let Some(old) = version_1(server) else {
            return crypto::verify_tls12_signature(message, server, signed, &self.algorithms);
        };
        let offered = self.algorithms.mapping.iter().find(|(scheme, _)| *scheme == signed.scheme);
        old.check_signature(message, signed.signature(), offered.map_or(&[], |it| it.1))?;
        Ok(HandshakeSignatureValid::assertion())
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        server: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let Some(old) = version_1(server) else {
            return crypto::verify_tls13_signature(message, server, signed, &self.algorithms);
        };
        let key = old.public_key()?.into();
        crypto::verify_tls13_signature_with_raw_key(message, &key, signed, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

impl Verifier {
    fn check_chain(
        &self,
        server: &CertificateDer<'_>,
        sent: &[CertificateDer<'_>],
        named: &[CertificateDer<'_>],
        rules: Rules,
        now: UnixTime,
    ) -> Result<(), Error> {
        let (anchors, mut intermediates): (Vec<_>, Vec<_>) =
            named.iter().cloned().partition(|der| is_anchor(der, rules, now));
        intermediates.extend_from_slice(sent);
        let algorithms = self.algorithms.all;
        if let Some(old) = version_1(server) {
            return Ok(version1::check_chain(&old, &intermediates, &anchors, now, algorithms)?);
        }
        let mut store = RootCertStore::empty();
        store.add_parsable_certificates(anchors);
        let server = ParsedCertificate::try_from(server)?;
        verify_server_cert_signed_by_trust_anchor(&server, &store, &intermediates, now, algorithms)
    }
}

/// webpki would let any named certificate vouch for others, even one that says it is no CA.
fn is_anchor(der: &CertificateDer<'_>, rules: Rules, now: UnixTime) -> bool {
    let Ok(certificate) = Certificate::parse(der) else { return rules == Rules::Named };
    let is_root = certificate.is_self_issued();
    let is_ca = certificate.may_issue(0) || is_root && certificate.is_version_1();
    is_ca && (rules == Rules::Named || is_root && certificate.check_usable(now).is_ok())
}

fn check_alternative_names(
    server: &CertificateDer<'_>,
    host: &ServerName<'_>,
) -> Result<(), Error> {
    if version_1(server).is_some() {
        let (expected, presented) = (host.to_owned(), Vec::new());
        return Err(CertificateError::NotValidForNameContext { expected, presented }.into());
    }
    verify_server_name(&ParsedCertificate::try_from(server)?, host)
}

fn version_1(der: &CertificateDer<'_>) -> Option<Certificate> {
    Certificate::parse(der).ok().filter(Certificate::is_version_1)
}
