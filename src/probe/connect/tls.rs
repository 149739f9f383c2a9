//! TLS, with the certificate checked against the account's domain (RFC 6120, section 13.7.2.1).

use std::io;
use std::path::Path;
use std::sync::Arc;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName};
use rustls::{CertificateError, ClientConfig, RootCertStore};
use tokio_rustls::TlsConnector;

use super::Socket;
use crate::input;
use crate::probe::{Error, Identity};

const MAX_CA_FILE: u64 = 4 << 20;

pub(super) struct Tls {
    connector: TlsConnector,
    name: ServerName<'static>,
    is_component: bool,
}

impl Tls {
    pub(super) fn new(identity: &Identity, ca_file: Option<&Path>) -> Result<Self, Error> {
        #[allow(deprecated, reason = "ring has no post-quantum key exchange, but is our provider")]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let config = ClientConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .map_err(io::Error::other)?
            .with_root_certificates(roots(ca_file)?)
            .with_no_client_auth();
        let host = identity.host_ascii.trim_matches(['[', ']']);
        let name = ServerName::try_from(host.to_owned())
            .map_err(|_| Error::Refused(format!("no certificate can name {host}")))?;
        Ok(Self { connector: Arc::new(config).into(), name, is_component: identity.is_component })
    }

    pub(super) async fn connect(
        &self,
        socket: Box<dyn Socket>,
        is_direct: bool,
    ) -> Result<Box<dyn Socket>, Error> {
        // XEP-0368, section 3.
        let protocols = (is_direct && !self.is_component).then(|| b"xmpp-client".to_vec());
        let connector = self.connector.with_alpn(protocols.into_iter().collect());
        match connector.connect(self.name.clone(), socket).await {
            Ok(stream) => Ok(Box::new(stream)),
            Err(error) => Err(explain(&error)),
        }
    }
}

fn roots(ca_file: Option<&Path>) -> Result<RootCertStore, Error> {
    let mut roots = RootCertStore::empty();
    let Some(path) = ca_file else {
        roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
        return Ok(roots);
    };
    for certificate in
        CertificateDer::pem_slice_iter(input::read_text(path, MAX_CA_FILE)?.as_bytes())
    {
        let certificate = certificate.map_err(|why| Error::file(path, why))?;
        roots.add(certificate).map_err(|why| Error::file(path, why))?;
    }
    if roots.is_empty() {
        return Err(Error::file(path, "it holds no PEM certificate"));
    }
    Ok(roots)
}

fn explain(error: &io::Error) -> Error {
    let hint = match error.get_ref().and_then(|inner| inner.downcast_ref()) {
        Some(rustls::Error::InvalidCertificate(CertificateError::UnknownIssuer)) => {
            "; for a private CA, give --ca-file"
        }
        Some(rustls::Error::InvalidMessage(_)) => "; is this a port for STARTTLS?",
        Some(_) => "",
        None => return Error::Unreachable(format!("TLS failed: {error}")),
    };
    Error::Refused(format!("TLS failed: {error}{hint}"))
}
