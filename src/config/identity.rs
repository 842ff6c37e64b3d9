//! The server's certificate and key.

use std::fs::DirBuilder;
use std::io;
use std::os::unix::fs::DirBuilderExt;

use ermine_ipc::listener_control::Identity;
use rcgen::{CertificateParams, DnType, KeyPair};

use super::{Config, Error, text};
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
        let Some(certificate) = &self.tls.certificate else { return Ok(None) };
        let key = self.tls.key.as_ref().unwrap_or(certificate);
        let read = |name, path| {
            let read = text::read_expecting(path, "convert it to PEM");
            read.map(|read| read.text).map_err(|cause| self.origins.error(name, cause))
        };
        let identity =
            Identity { chain: read("tls.certificate", certificate)?, key: read("tls.key", key)? };
        ermine_listener::check_identity(&identity).map_err(|cause| {
            let (certificate, key) = (certificate.display(), key.display());
            self.origins.error(
                "tls.certificate and tls.key",
                format!("cannot use {certificate} with the key in {key}: {cause}"),
            )
        })?;
        Ok(Some(identity))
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
        let pem = text::read(&path).map_err(fail)?.text;
        let identity = Identity { chain: pem.clone(), key: pem };
        ermine_listener::check_identity(&identity).map_err(|cause| {
            fail(format!("{}: {cause}, or delete it to have another made", path.display()))
        })?;
        Ok(identity)
    }
}

fn generate(server_name: &str) -> Result<String, rcgen::Error> {
    let names = [server_name, "localhost", "127.0.0.1", "::1"];
    let mut params = CertificateParams::new(names.map(String::from))?;
    params.distinguished_name.push(DnType::CommonName, server_name);
    let key = KeyPair::generate()?;
    Ok(params.self_signed(&key)?.pem() + &key.serialize_pem())
}
