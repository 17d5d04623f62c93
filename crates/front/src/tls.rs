//! The certificate and key with which a front speaks TLS.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustls::ServerConfig;
use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::{Accept, TlsAcceptor};

use crate::socket::Socket;

/// A certificate or key that cannot be used. It never quotes the file, which may hold a key.
#[derive(Debug, thiserror::Error)]
#[error("cannot use {path:?} as {role}: {reason}")]
pub struct TlsError {
    path: PathBuf,
    role: &'static str,
    reason: String,
}

/// TLS 1.2 and 1.3, offering HTTP/2 and HTTP/1.1.
#[derive(Clone)]
pub struct Tls(TlsAcceptor);

impl Tls {
    /// Reads a chain of certificates, the server's own first, and its key. Both are PEM.
    pub fn load(certificate: &Path, key: &Path) -> Result<Self, TlsError> {
        let bad_chain =
            |reason| TlsError { path: certificate.into(), role: "a certificate", reason };
        let bad_key = |reason| TlsError { path: key.into(), role: "a private key", reason };
        let chain = CertificateDer::pem_file_iter(certificate)
            .and_then(Iterator::collect::<Result<Vec<_>, _>>)
            .and_then(
                |chain| if chain.is_empty() { Err(pem::Error::NoItemsFound) } else { Ok(chain) },
            )
            .map_err(|error| bad_chain(explain(error)))?;
        let key = PrivateKeyDer::from_pem_file(key).map_err(|error| bad_key(explain(error)))?;
        #[allow(
            deprecated,
            reason = "tonic uses ring too, and one library for cryptography is enough"
        )]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let mut config = ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key))
            .map_err(|error| match error {
                rustls::Error::InconsistentKeys(_) => {
                    bad_key(format!("it does not belong to the certificate {certificate:?}"))
                }
                rustls::Error::InvalidCertificate(_) => bad_chain(error.to_string()),
                _ => bad_key(error.to_string()),
            })?;
        config.alpn_protocols = ["h2", "http/1.1", "http/1.0"].map(Vec::from).into();
        Ok(Self(Arc::new(config).into()))
    }

    pub(crate) fn accept(&self, socket: Socket) -> Accept<Socket> {
        self.0.accept(socket)
    }
}

fn explain(error: pem::Error) -> String {
    match error {
        pem::Error::Io(error) => error.to_string(),
        pem::Error::NoItemsFound => "it holds none in PEM form, without a passphrase".into(),
        _ => "its PEM is damaged".into(),
    }
}
