//! The TLS settings of every client: RDAP, reputation, the probe and PostgreSQL.

#[cfg(feature = "cli")]
mod unchecked;

use std::sync::Arc;

#[cfg(feature = "cli")]
use rustls::pki_types::{CertificateDer, pem::PemObject};
use rustls::{ClientConfig, RootCertStore};

/// What a server's certificate is checked against.
pub(crate) enum Roots {
    /// The system's roots, or those that `SSL_CERT_FILE` or `SSL_CERT_DIR` name.
    System,
    #[cfg(feature = "cli")]
    Only(RootCertStore),
    /// Nothing: any certificate passes.
    #[cfg(feature = "cli")]
    Unchecked,
}

/// Why a file gives no roots.
#[cfg(feature = "cli")]
#[derive(Debug, thiserror::Error)]
pub(crate) enum PemError {
    #[error(transparent)]
    Malformed(#[from] rustls::pki_types::pem::Error),
    #[error("it holds no PEM certificate")]
    Empty,
}

#[cfg(feature = "cli")]
impl Roots {
    /// The certificates in `pem`, less any that is too old in form to be a root.
    pub(crate) fn from_pem(pem: &[u8]) -> Result<Self, PemError> {
        let certificates = CertificateDer::pem_slice_iter(pem).collect::<Result<Vec<_>, _>>()?;
        let mut store = RootCertStore::empty();
        store.add_parsable_certificates(certificates);
        if store.is_empty() { Err(PemError::Empty) } else { Ok(Self::Only(store)) }
    }
}

pub(crate) fn client_config(roots: Roots) -> Result<ClientConfig, rustls::Error> {
    #[allow(deprecated, reason = "ring has no post-quantum key exchange, but is our provider")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let builder =
        ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions()?;
    let builder = match roots {
        Roots::System => {
            let mut store = RootCertStore::empty();
            store.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
            builder.with_root_certificates(store)
        }
        #[cfg(feature = "cli")]
        Roots::Only(store) => builder.with_root_certificates(store),
        #[cfg(feature = "cli")]
        Roots::Unchecked => {
            let algorithms = builder.crypto_provider().signature_verification_algorithms;
            let verifier = Arc::new(unchecked::AnyCertificate(algorithms));
            builder.dangerous().with_custom_certificate_verifier(verifier)
        }
    };
    Ok(builder.with_no_client_auth())
}
