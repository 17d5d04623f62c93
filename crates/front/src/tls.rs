//! Certificates and keys, and the TLS that a front speaks with them.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{RootCertStore, ServerConfig};
use tokio_rustls::{Accept, TlsAcceptor};

use crate::socket::Socket;

/// More than any PEM file, so that a wrong path to something endless is refused at once.
const FILE_LIMIT: u64 = 4 << 20;

/// A certificate or key that cannot be used. It never quotes the file, which may hold a key.
#[derive(Debug, thiserror::Error)]
#[error("cannot use {path:?} as {role}: {reason}")]
pub struct TlsError {
    path: PathBuf,
    role: &'static str,
    reason: String,
}

/// The text of a PEM file that has been found usable.
pub struct Pem {
    path: PathBuf,
    role: &'static str,
    text: Vec<u8>,
}

impl Pem {
    /// Reads the certificates of one or more authorities.
    pub fn authority(path: &Path) -> Result<Self, TlsError> {
        let pem = Self::read(path, "an authority's certificate")?;
        match RootCertStore::empty().add_parsable_certificates(pem.certificates()?) {
            (0, _) => Err(pem.refuse("its certificates are damaged")),
            _ => Ok(pem),
        }
    }

    /// Reads a chain of certificates, the holder's own first, and its key.
    pub fn pair(chain: &Path, key: &Path) -> Result<(Self, Self), TlsError> {
        Self::server(chain, key).map(|(pair, _)| pair)
    }

    fn server(chain: &Path, key: &Path) -> Result<((Self, Self), ServerConfig), TlsError> {
        let (chain, key) = (Self::read(chain, "a certificate")?, Self::read(key, "a private key")?);
        let certificates = chain.certificates()?;
        let secret = PrivateKeyDer::from_pem_slice(&key.text).map_err(|it| key.unreadable(&it))?;
        #[allow(deprecated, reason = "tonic uses ring too, and one library of ciphers is enough")]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let config = ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .and_then(|it| it.with_no_client_auth().with_single_cert(certificates, secret))
            .map_err(|error| match error {
                rustls::Error::InconsistentKeys(_) => {
                    key.refuse(format!("it does not belong to the certificate {:?}", chain.path))
                }
                rustls::Error::InvalidCertificate(_) => chain.refuse(error),
                _ => key.refuse(error),
            })?;
        Ok(((chain, key), config))
    }

    fn read(path: &Path, role: &'static str) -> Result<Self, TlsError> {
        let mut pem = Self { path: path.into(), role, text: Vec::new() };
        let read = File::open(path).and_then(|it| it.take(FILE_LIMIT).read_to_end(&mut pem.text));
        read.map_err(|error| pem.refuse(error))?;
        if let Some(text) = pem.text.strip_prefix("\u{feff}".as_bytes()) {
            pem.text = text.into();
        }
        Ok(pem)
    }

    fn certificates(&self) -> Result<Vec<CertificateDer<'static>>, TlsError> {
        match CertificateDer::pem_slice_iter(&self.text).collect::<Result<Vec<_>, _>>() {
            Ok(chain) if chain.is_empty() => Err(self.unreadable(&pem::Error::NoItemsFound)),
            chain => chain.map_err(|error| self.unreadable(&error)),
        }
    }

    fn unreadable(&self, error: &pem::Error) -> TlsError {
        self.refuse(match error {
            pem::Error::NoItemsFound => "it holds none in PEM form, without a passphrase",
            _ => "its PEM is damaged",
        })
    }

    fn refuse(&self, reason: impl ToString) -> TlsError {
        TlsError { path: self.path.clone(), role: self.role, reason: reason.to_string() }
    }
}

impl AsRef<[u8]> for Pem {
    fn as_ref(&self) -> &[u8] {
        &self.text
    }
}

/// TLS 1.2 and 1.3, offering HTTP/2 and HTTP/1.1.
#[derive(Clone)]
pub struct Tls(TlsAcceptor);

impl Tls {
    /// Reads a chain of certificates, the server's own first, and its key. Both are PEM.
    pub fn load(chain: &Path, key: &Path) -> Result<Self, TlsError> {
        let (_, mut config) = Pem::server(chain, key)?;
        config.alpn_protocols = ["h2", "http/1.1", "http/1.0"].map(Vec::from).into();
        Ok(Self(Arc::new(config).into()))
    }

    pub(crate) fn accept(&self, socket: Socket) -> Accept<Socket> {
        self.0.accept(socket)
    }
}
