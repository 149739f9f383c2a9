//! TLS, with the certificate checked against the account's domain (RFC 6120, section 13.7.2.1).

use std::io;
use std::path::Path;
use std::sync::Arc;

use rustls::CertificateError;
use rustls::pki_types::ServerName;
use tokio_rustls::TlsConnector;

use super::Socket;
use super::binding::{self, Binding};
use crate::input;
use crate::probe::{Error, Identity};
use crate::tls::{self, Roots};

const MAX_CA_FILE: u64 = 4 << 20;

pub(super) struct Tls {
    connector: TlsConnector,
    name: ServerName<'static>,
    is_component: bool,
}

impl Tls {
    pub(super) fn new(identity: &Identity, ca_file: Option<&Path>) -> Result<Self, Error> {
        let roots = match ca_file {
            None => Roots::System,
            Some(path) => Roots::from_pem(input::read_text(path, MAX_CA_FILE)?.as_bytes())
                .map_err(|why| Error::file(path, why))?,
        };
        let config = tls::client_config(roots).map_err(io::Error::other)?;
        let host = identity.host_ascii.trim_matches(['[', ']']);
        let name = ServerName::try_from(host.to_owned())
            .map_err(|_| Error::Refused(format!("no certificate can name {host}")))?;
        Ok(Self { connector: Arc::new(config).into(), name, is_component: identity.is_component })
    }

    pub(super) async fn connect(
        &self,
        socket: Box<dyn Socket>,
        is_direct: bool,
    ) -> Result<(Box<dyn Socket>, Vec<Binding>), Error> {
        // XEP-0368, section 3.
        let protocols = (is_direct && !self.is_component).then(|| b"xmpp-client".to_vec());
        let connector = self.connector.with_alpn(protocols.into_iter().collect());
        match connector.connect(self.name.clone(), socket).await {
            Ok(stream) => {
                let bindings = binding::of(stream.get_ref().1);
                Ok((Box::new(stream), bindings))
            }
            Err(error) => Err(explain(&error)),
        }
    }
}

fn explain(error: &io::Error) -> Error {
    let Some(cause) = error.get_ref().and_then(|inner| inner.downcast_ref()) else {
        return Error::Unreachable(format!("TLS failed: {error}"));
    };
    let hint = match cause {
        rustls::Error::InvalidCertificate(
            CertificateError::UnknownIssuer | CertificateError::Other(_),
        ) => "; for a private CA or a self-signed certificate, give --ca-file",
        rustls::Error::InvalidMessage(_) => "; is this a port for STARTTLS?",
        _ => "",
    };
    Error::Refused(format!("TLS failed: {}{hint}", tls::explain(cause)))
}
