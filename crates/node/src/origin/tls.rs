//! Whom to trust for an HTTPS origin.

use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, RootCertStore};

use super::BadOrigin;

/// Trusts the system's roots and `extra`. Without `extra` there is no TLS, and nothing is read.
pub(super) fn configuration(extra: Option<&[u8]>) -> Result<ClientConfig, BadOrigin> {
    let bad = |error: &dyn std::error::Error| BadOrigin::Roots(error.to_string());
    let mut roots = RootCertStore::empty();
    if let Some(extra) = extra {
        for certificate in CertificateDer::pem_slice_iter(extra) {
            roots.add(certificate.map_err(|it| bad(&it))?).map_err(|it| bad(&it))?;
        }
        if roots.is_empty() && !extra.is_empty() {
            return Err(BadOrigin::Roots("the file that was given holds none in PEM".into()));
        }
        roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
        if roots.is_empty() {
            return Err(BadOrigin::Roots("the system has none, and none was given".into()));
        }
    }
    #[allow(deprecated, reason = "the other provider takes minutes to compile")]
    let provider = rustls::crypto::ring::default_provider();
    let builder = ClientConfig::builder_with_provider(provider.into());
    let builder = builder.with_safe_default_protocol_versions().map_err(|it| bad(&it))?;
    Ok(builder.with_root_certificates(roots).with_no_client_auth())
}
