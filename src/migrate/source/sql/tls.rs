//! TLS to PostgreSQL, as libpq does it: the certificate is checked only where the URL asks.

use std::error::Error;
use std::path::PathBuf;
use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{self, WebPkiSupportedAlgorithms};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::{ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme};
use tokio_postgres_rustls::MakeRustlsConnect;

#[derive(Default)]
pub(super) struct Trust {
    pub(super) verify: bool,
    /// A PEM file to use in place of the system's roots.
    pub(super) roots: Option<PathBuf>,
}

pub(super) fn connector(trust: &Trust) -> Result<MakeRustlsConnect, Box<dyn Error>> {
    #[allow(deprecated, reason = "ring has no post-quantum key exchange, but is our provider")]
    let provider = crypto::ring::default_provider();
    let unchecked = Arc::new(AnyCertificate(provider.signature_verification_algorithms));
    let builder = ClientConfig::builder_with_provider(provider.into())
        .with_safe_default_protocol_versions()?;
    let builder = if trust.verify {
        let mut store = RootCertStore::empty();
        store.add_parsable_certificates(match &trust.roots {
            Some(file) => CertificateDer::pem_file_iter(file)
                .and_then(Iterator::collect)
                .map_err(|error| format!("{}: {error}", file.display()))?,
            None => rustls_native_certs::load_native_certs().certs,
        });
        builder.with_root_certificates(store)
    } else {
        builder.dangerous().with_custom_certificate_verifier(unchecked)
    };
    Ok(MakeRustlsConnect::new(builder.with_no_client_auth()))
}

/// For `sslmode=prefer` and `require`. Debian's PostgreSQL comes with a self-signed certificate.
#[derive(Debug)]
struct AnyCertificate(WebPkiSupportedAlgorithms);

impl ServerCertVerifier for AnyCertificate {
    fn verify_server_cert(
        &self,
        _: &CertificateDer<'_>,
        _: &[CertificateDer<'_>],
        _: &ServerName<'_>,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls12_signature(message, certificate, signature, &self.0)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls13_signature(message, certificate, signature, &self.0)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.0.supported_schemes()
    }
}
