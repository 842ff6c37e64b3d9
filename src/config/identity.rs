//! The server's certificate and key.

use std::fs::DirBuilder;
use std::io;
use std::os::unix::fs::DirBuilderExt;
use std::path::Path;

use ermine_ipc::listener_control::Identity;
use rcgen::{CertificateParams, DnType, KeyPair};

use super::error::Fault;
use super::{Config, Error};
use crate::secrets;

/// Holds the key too, so that one rename makes both.
const SELF_SIGNED: &str = "self-signed.pem";

impl Config {
    /// What the TLS ports present, or `None` without any.
    ///
    /// If no certificate is named, a self-signed one is made and kept in the data folder.
    pub fn identity(&self) -> Result<Option<Identity>, Error> {
        if !self.admin.speaks_tls() && !self.listen.iter().any(|port| port.tls) {
            return Ok(None);
        }
        match self.named_identity()? {
            Some(identity) => Ok(Some(identity)),
            None => self.self_signed().map(Some),
        }
    }

    /// What `[tls]` names. Nothing is written.
    pub(crate) fn named_identity(&self) -> Result<Option<Identity>, Error> {
        let identity = self.certificate_files().map(|[certificate, key]| read(certificate, key));
        identity.transpose().map_err(|fault| self.origins.error(&fault.key, fault.problem))
    }

    /// That of the certificate, and that of its key.
    pub(crate) fn certificate_files(&self) -> Option<[&Path; 2]> {
        let certificate = self.tls.certificate.as_deref()?;
        Some([certificate, self.tls.key.as_deref().unwrap_or(certificate)])
    }

    /// What `admin.client_ca` holds, as PEM.
    pub(crate) fn client_authorities(&self) -> Result<Option<String>, Error> {
        let Some(path) = &self.admin.client_ca else { return Ok(None) };
        let fail = |problem| self.origins.error("admin.client_ca", problem);
        let pem = ermine_text::read_pem(path).map_err(fail)?;
        match crate::admin::tls::client_verifier(&pem) {
            Some(_) => Ok(Some(pem)),
            None => Err(fail(format!("{} must hold certificates in PEM", path.display()))),
        }
    }

    fn self_signed(&self) -> Result<Identity, Error> {
        let path = self.data_dir.join(SELF_SIGNED);
        let fail = |problem: String| self.origins.error("server.data_dir", problem);
        if !path.exists() {
            let made = generate(&self.settings.name).map_err(io::Error::other);
            let keep = |pem: String| {
                DirBuilder::new().recursive(true).mode(0o700).create(&self.data_dir)?;
                secrets::write(&self.data_dir, SELF_SIGNED, &pem)
            };
            made.and_then(keep).map_err(|cause| {
                let path = path.display();
                fail(format!("cannot write {path}: {cause}; name a folder that ermine may write"))
            })?;
        }
        let pem = ermine_text::read_pem(&path).map_err(fail)?;
        let identity = Identity { chain: pem.clone(), key: pem };
        ermine_listener::check_identity(&identity).map_err(|cause| {
            fail(format!("{}: {cause}, or delete it to have another made", path.display()))
        })?;
        Ok(identity)
    }
}

pub fn read_identity(certificate: &Path, key: &Path) -> Result<Identity, Error> {
    read(certificate, key).map_err(|fault| Error(fault.problem))
}

fn read(certificate: &Path, key: &Path) -> Result<Identity, Fault> {
    let read = |name, path| ermine_text::read_pem(path).map_err(|cause| Fault::new(name, cause));
    let identity =
        Identity { chain: read("tls.certificate", certificate)?, key: read("tls.key", key)? };
    ermine_listener::check_identity(&identity).map_err(|cause| {
        let (certificate, key) = (certificate.display(), key.display());
        Fault::new(
            "tls.certificate and tls.key",
            format!("cannot use {certificate} with the key in {key}: {cause}"),
        )
    })?;
    Ok(identity)
}

fn generate(server_name: &str) -> Result<String, rcgen::Error> {
    let names = [server_name, "localhost", "127.0.0.1", "::1"];
    let mut params = CertificateParams::new(names.map(String::from))?;
    params.distinguished_name.push(DnType::CommonName, server_name);
    let key = KeyPair::generate()?;
    Ok(params.self_signed(&key)?.pem() + &key.serialize_pem())
}
