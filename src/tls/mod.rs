//! The TLS settings of every client: RDAP, reputation, the probe and PostgreSQL.

#[cfg(feature = "cli")]
mod certificate;
#[cfg(feature = "cli")]
mod explain;
#[cfg(feature = "cli")]
mod names;
#[cfg(feature = "cli")]
mod verifier;
#[cfg(feature = "cli")]
mod version1;

use std::sync::Arc;

#[cfg(feature = "cli")]
use rustls::pki_types::{CertificateDer, pem::PemObject};
use rustls::{ClientConfig, RootCertStore};

#[cfg(feature = "cli")]
pub(crate) use {explain::explain, verifier::Rules};

/// What a server's certificate is checked against.
pub(crate) enum Roots {
    /// The system's roots, or those that `SSL_CERT_FILE` or `SSL_CERT_DIR` name.
    System,
    #[cfg(feature = "cli")]
    Only(Vec<CertificateDer<'static>>, Rules),
    /// Nothing: any certificate passes.
    #[cfg(feature = "cli")]
    Unchecked,
}

/// Why a file gives no roots.
#[cfg(feature = "cli")]
#[derive(Debug, thiserror::Error)]
pub(crate) enum PemError {
    /// The parser's own reason may quote a line, and the file may also hold a key.
    #[error("it is not well-formed PEM")]
    Malformed,
    #[error("it holds no PEM certificate")]
    Empty,
}

#[cfg(feature = "cli")]
impl Roots {
    /// The certificates in `pem`, under [`Rules::Named`].
    pub(crate) fn from_pem(pem: &[u8]) -> Result<Self, PemError> {
        let certificates: Vec<_> = CertificateDer::pem_slice_iter(pem)
            .collect::<Result<_, _>>()
            .map_err(|_| PemError::Malformed)?;
        let (usable, _) = RootCertStore::empty().add_parsable_certificates(certificates.clone());
        if usable == 0 { Err(PemError::Empty) } else { Ok(Self::Only(certificates, Rules::Named)) }
    }

    /// The same roots under other rules.
    pub(crate) fn with_rules(self, rules: Rules) -> Self {
        match self {
            Self::System => Self::Only(rustls_native_certs::load_native_certs().certs, rules),
            Self::Only(certificates, _) => Self::Only(certificates, rules),
            Self::Unchecked => Self::Unchecked,
        }
    }
}

pub(crate) fn client_config(roots: Roots) -> Result<ClientConfig, rustls::Error> {
    #[allow(deprecated, reason = "ring has no post-quantum key exchange, but is our provider")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    #[cfg(feature = "cli")]
    let verifier = |trusted| {
        let algorithms = provider.signature_verification_algorithms;
        Arc::new(verifier::Verifier { trusted, algorithms })
    };
    let builder = ClientConfig::builder_with_provider(Arc::clone(&provider))
        .with_safe_default_protocol_versions()?;
    let builder = match roots {
        Roots::System => {
            let mut store = RootCertStore::empty();
            store.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
            builder.with_root_certificates(store)
        }
        #[cfg(feature = "cli")]
        Roots::Only(certificates, rules) => builder
            .dangerous()
            .with_custom_certificate_verifier(verifier(Some((certificates, rules)))),
        #[cfg(feature = "cli")]
        Roots::Unchecked => builder.dangerous().with_custom_certificate_verifier(verifier(None)),
    };
    Ok(builder.with_no_client_auth())
}
