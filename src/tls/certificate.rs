//! The facts in a certificate that webpki does not tell, or refuses to read.

use rustls::CertificateError;
use rustls::pki_types::{SignatureVerificationAlgorithm, UnixTime};
use x509_cert::der::oid::AssociatedOid;
use x509_cert::der::oid::db::rfc5280::ID_KP_SERVER_AUTH;
use x509_cert::der::{AnyRef, Decode, Encode};
use x509_cert::ext::pkix::{BasicConstraints, ExtendedKeyUsage, KeyUsage, NameConstraints};
use x509_cert::spki::AlgorithmIdentifierOwned;
use x509_cert::{TbsCertificate, Version};

pub(super) type Algorithms<'a> = &'a [&'static dyn SignatureVerificationAlgorithm];

pub(super) struct Certificate(x509_cert::Certificate);

impl Certificate {
    pub(super) fn parse(der: &[u8]) -> Result<Self, CertificateError> {
        x509_cert::Certificate::from_der(der).map(Self).map_err(bad_encoding)
    }

    pub(super) fn fields(&self) -> &TbsCertificate {
        &self.0.tbs_certificate
    }

    pub(super) fn is_version_1(&self) -> bool {
        self.fields().version == Version::V1 && self.fields().extensions.is_none()
    }

    pub(super) fn is_self_issued(&self) -> bool {
        self.fields().subject == self.fields().issuer
    }

    /// RFC 5280, sections 4.2.1.3 and 4.2.1.9. `below` counts the CAs between it and the server.
    pub(super) fn may_issue(&self, below: usize) -> bool {
        let Ok(Some(basic)) = self.extension::<BasicConstraints>() else { return false };
        let usage = self.extension::<KeyUsage>();
        basic.ca
            && basic.path_len_constraint.is_none_or(|most| below <= usize::from(most))
            && usage.is_ok_and(|usage| usage.is_none_or(|usage| usage.key_cert_sign()))
    }

    pub(super) fn constrains_names(&self) -> bool {
        self.fields().extensions.iter().flatten().any(|it| it.extn_id == NameConstraints::OID)
    }

    /// An extension that is repeated or malformed is an error.
    pub(super) fn extension<'a, T: Decode<'a> + AssociatedOid>(
        &'a self,
    ) -> Result<Option<T>, CertificateError> {
        Ok(self.fields().get().map_err(bad_encoding)?.map(|(_, extension)| extension))
    }

    /// Checks its dates, and that it is not reserved for something other than TLS servers.
    pub(super) fn check_usable(&self, time: UnixTime) -> Result<(), CertificateError> {
        let validity = self.fields().validity;
        let [not_before, not_after] = [validity.not_before, validity.not_after]
            .map(|date| UnixTime::since_unix_epoch(date.to_unix_duration()));
        if time < not_before {
            return Err(CertificateError::NotValidYetContext { time, not_before });
        }
        if time > not_after {
            return Err(CertificateError::ExpiredContext { time, not_after });
        }
        match self.extension::<ExtendedKeyUsage>()? {
            Some(uses) if !uses.0.contains(&ID_KP_SERVER_AUTH) => {
                Err(CertificateError::InvalidPurpose)
            }
            _ => Ok(()),
        }
    }

    pub(super) fn check_signed_by(
        &self,
        issuer: &Self,
        algorithms: Algorithms<'_>,
    ) -> Result<(), CertificateError> {
        // The signed copy of the algorithm's name is the one that counts.
        let id = contents(&self.fields().signature)?;
        let mut fitting = algorithms.to_vec();
        fitting.retain(|algorithm| *algorithm.signature_alg_id() == *id);
        let signature = self.0.signature.as_bytes().ok_or(CertificateError::BadEncoding)?;
        issuer.check_signature(&self.fields().to_der().map_err(bad_encoding)?, signature, &fitting)
    }

    /// Checks a signature of this certificate's key, by the one of `algorithms` that fits the key.
    pub(super) fn check_signature(
        &self,
        message: &[u8],
        signature: &[u8],
        algorithms: Algorithms<'_>,
    ) -> Result<(), CertificateError> {
        let key = &self.fields().subject_public_key_info;
        let id = contents(&key.algorithm)?;
        let Some(algorithm) = algorithms.iter().find(|it| *it.public_key_alg_id() == *id) else {
            return Err(CertificateError::UnsupportedSignatureAlgorithmForPublicKeyContext {
                signature_algorithm_id: Vec::new(),
                public_key_algorithm_id: id,
            });
        };
        let key = key.subject_public_key.as_bytes().ok_or(CertificateError::BadEncoding)?;
        algorithm
            .verify_signature(key, message, signature)
            .map_err(|_| CertificateError::BadSignature)
    }

    pub(super) fn public_key(&self) -> Result<Vec<u8>, CertificateError> {
        self.fields().subject_public_key_info.to_der().map_err(bad_encoding)
    }
}

/// rustls names an algorithm by its DER without the outer tag and length.
fn contents(id: &AlgorithmIdentifierOwned) -> Result<Vec<u8>, CertificateError> {
    let der = id.to_der().map_err(bad_encoding)?;
    Ok(AnyRef::from_der(&der).map_err(bad_encoding)?.value().to_vec())
}

fn bad_encoding(_: x509_cert::der::Error) -> CertificateError {
    CertificateError::BadEncoding
}
