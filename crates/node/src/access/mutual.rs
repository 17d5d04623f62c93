//! Mutual TLS: each process shows a certificate that the cluster's authority signed.

use std::path::{self, PathBuf};
use std::time::Duration;

use http::uri::Authority;
use tiercast_front::{Pem, TlsError};
use tonic::transport::{Certificate, ClientTlsConfig, Identity, ServerTlsConfig};

const HANDSHAKE: Duration = Duration::from_secs(10);

pub(super) struct Mutual {
    /// The authority's certificate, this process's, and its key.
    pub paths: [PathBuf; 3],
    authority: Certificate,
    identity: Identity,
}

impl Mutual {
    pub fn read(paths: [&PathBuf; 3]) -> Result<Self, TlsError> {
        let [authority, certificate, key] = paths;
        let (authority, (certificate, key)) =
            (Pem::authority(authority)?, Pem::pair(certificate, key)?);
        Ok(Self {
            paths: paths.map(|it| path::absolute(it).unwrap_or_else(|_| it.clone())),
            authority: Certificate::from_pem(authority),
            identity: Identity::from_pem(certificate, key),
        })
    }

    pub fn server(&self) -> ServerTlsConfig {
        let config = ServerTlsConfig::new().identity(self.identity.clone());
        config.client_ca_root(self.authority.clone()).timeout(HANDSHAKE)
    }

    pub fn client(&self, server: &Authority) -> ClientTlsConfig {
        let config = ClientTlsConfig::new().identity(self.identity.clone());
        let config = config.ca_certificate(self.authority.clone()).timeout(HANDSHAKE);
        // A node on every address announces one that leads to loopback, and no certificate has it.
        match server.host() {
            "0.0.0.0" => config.domain_name("127.0.0.1"),
            "[::]" => config.domain_name("::1"),
            _ => config,
        }
    }
}
