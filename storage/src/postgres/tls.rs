//! How far the database's certificate is checked. The meanings are those of libpq's `sslmode`.

use std::io;
use std::path::Path;
use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{self, WebPkiSupportedAlgorithms};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::address::invalid;
use crate::Error;
use crate::files::file_error;

const SYSTEM_BUNDLES: [&str; 3] =
    ["/etc/ssl/certs/ca-certificates.crt", "/etc/pki/tls/certs/ca-bundle.crt", "/etc/ssl/cert.pem"];

#[derive(Debug)]
struct Roots {
    certificates: Vec<CertificateDer<'static>>,
    anchors: RootCertStore,
}

impl Roots {
    fn read(name: &str) -> Result<Self, Error> {
        let path = match name {
            "system" => (SYSTEM_BUNDLES.iter().map(Path::new).find(|path| path.exists()))
                .ok_or_else(|| invalid("this system has no bundle of root certificates"))?,
            path => Path::new(path),
        };
        let pem = ermine_text::read_pem(path).map_err(Error::Other)?;
        let read = || {
            let certificates: Vec<_> =
                rustls_pemfile::certs(&mut pem.as_bytes()).collect::<Result<_, _>>()?;
            let mut anchors = RootCertStore::empty();
            match anchors.add_parsable_certificates(certificates.iter().cloned()) {
                (0, _) => Err(io::Error::other("it holds no root certificate in PEM form")),
                _ => Ok(Self { certificates, anchors }),
            }
        };
        read().map_err(|error| file_error(path, error))
    }
}

#[derive(Debug)]
struct Verifier {
    roots: Option<Roots>,
    check_name: bool,
    algorithms: WebPkiSupportedAlgorithms,
}

pub(super) fn connector(roots: Option<&str>, check_name: bool) -> Result<MakeRustlsConnect, Error> {
    #[expect(deprecated, reason = "the listener uses ring too")]
    let provider = crypto::ring::default_provider();
    let algorithms = provider.signature_verification_algorithms;
    let verifier = Verifier { roots: roots.map(Roots::read).transpose()?, check_name, algorithms };
    let mut config = ClientConfig::builder_with_provider(Arc::new(provider))
        .with_safe_default_protocol_versions()
        .map_err(|error| Error::Other(format!("cannot set up TLS: {error}")))?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(verifier))
        .with_no_client_auth();
    config.alpn_protocols = vec![b"postgresql".into()];
    Ok(MakeRustlsConnect::new(config))
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        leaf: &CertificateDer<'_>,
        chain: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        if let Some(Roots { certificates, anchors }) = &self.roots {
            let parsed = ParsedCertificate::try_from(leaf)?;
            // A self-signed certificate is often marked as an authority, which webpki refuses.
            if !certificates.contains(leaf) {
                let algorithms = self.algorithms.all;
                verify_server_cert_signed_by_trust_anchor(
                    &parsed, anchors, chain, now, algorithms,
                )?;
            }
            if self.check_name {
                verify_server_name(&parsed, name)?;
            }
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        signed: &[u8],
        leaf: &CertificateDer<'_>,
        proof: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls12_signature(signed, leaf, proof, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        signed: &[u8],
        leaf: &CertificateDer<'_>,
        proof: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls13_signature(signed, leaf, proof, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
