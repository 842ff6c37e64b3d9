//! TLS on the admin port.

use std::sync::Arc;

use anyhow::Context;
use ermine_ipc::admin_control::Tls;
use rustls::crypto::{self, CryptoProvider};
use rustls::server::WebPkiClientVerifier;
use rustls::server::danger::ClientCertVerifier;
use rustls::{RootCertStore, ServerConfig};
use tokio_rustls::TlsAcceptor;

#[expect(deprecated, reason = "ring lacks post-quantum key exchange, but builds anywhere")]
fn provider() -> Arc<CryptoProvider> {
    Arc::new(crypto::ring::default_provider())
}

/// None unless `authorities` holds certificates, all of which can be read.
pub fn client_verifier(authorities: &str) -> Option<Arc<dyn ClientCertVerifier>> {
    let mut roots = RootCertStore::empty();
    for certificate in rustls_pemfile::certs(&mut authorities.as_bytes()) {
        roots.add(certificate.ok()?).ok()?;
    }
    WebPkiClientVerifier::builder_with_provider(roots.into(), provider()).build().ok()
}

pub fn acceptor(Tls { identity, client_authorities }: &Tls) -> anyhow::Result<TlsAcceptor> {
    // The parser's own errors can quote a part of the key.
    let chain: Result<_, _> = rustls_pemfile::certs(&mut identity.chain.as_bytes()).collect();
    let key = rustls_pemfile::private_key(&mut identity.key.as_bytes()).ok().flatten();
    let (chain, key) = chain.ok().zip(key).context("the certificate or its key cannot be read")?;
    let verifier = match client_authorities {
        Some(pem) => client_verifier(pem).context("admin.client_ca cannot be read")?,
        None => WebPkiClientVerifier::no_client_auth(),
    };
    let config = ServerConfig::builder_with_provider(provider())
        .with_safe_default_protocol_versions()?
        .with_client_cert_verifier(verifier)
        .with_single_cert(chain, key)?;
    Ok(Arc::new(config).into())
}
