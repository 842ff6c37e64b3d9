//! Puts a renewed certificate in use, without being asked.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{bail, ensure};
use ermine_ipc::listener_control::Identity;
use x509_cert::Certificate;
use x509_cert::der::Decode;

use super::Supervisor;
use super::ledger::unix_time;
use crate::config;

/// Polling follows symbolic links and replaced folders, as renewal tools and containers use them.
const POLL_INTERVAL: Duration = Duration::from_secs(1);

/// Changes whenever the file does, or who may read it. None if it is missing.
type Stamp = Option<(u64, u64, i64, i64)>;

#[derive(Default)]
pub struct Watch {
    polled: Option<Instant>,
    seen: Option<[Stamp; 2]>,
    tried: Option<[Stamp; 2]>,
}

fn stamp(path: &Path) -> Stamp {
    let file = fs::metadata(path).ok()?;
    Some((file.ino(), file.len(), file.ctime(), file.ctime_nsec()))
}

/// In Unix time.
pub fn expiry(identity: &Identity) -> Option<u64> {
    let own = rustls_pemfile::certs(&mut identity.chain.as_bytes()).next()?.ok()?;
    let validity = Certificate::from_der(&own).ok()?.tbs_certificate.validity;
    Some(validity.not_after.to_unix_duration().as_secs())
}

impl Supervisor {
    pub fn certificate_due(&self) -> Option<Duration> {
        self.plan.certificate_files.as_ref()?;
        let waited = self.certificate.polled.map_or(POLL_INTERVAL, |polled| polled.elapsed());
        Some(POLL_INTERVAL.saturating_sub(waited))
    }

    pub fn tend_certificate(&mut self) {
        let is_due = self.certificate_due() == Some(Duration::ZERO);
        let Some(files) = self.plan.certificate_files.as_ref().filter(|_| is_due) else { return };
        let files = files.each_ref().map(PathBuf::from);
        let (stamps, watch) = (files.each_ref().map(|path| stamp(path)), &mut self.certificate);
        watch.polled = Some(Instant::now());
        // A chain that is still being written can look whole, so the files must first keep still.
        if watch.seen.replace(stamps) != Some(stamps) || watch.tried.replace(stamps) == Some(stamps)
        {
            return;
        }
        match self.renew(&files) {
            Ok(false) => {}
            Ok(true) => {
                self.ledger.count("renewal", true);
                tracing::info!("the renewed certificate in {} is in use", files[0].display());
            }
            Err(error) => {
                self.ledger.count("renewal", false);
                tracing::warn!("the old certificate stays in use: {error:#}");
            }
        }
    }

    /// Says whether the files held another certificate.
    fn renew(&mut self, [certificate, key]: &[PathBuf; 2]) -> anyhow::Result<bool> {
        let (new, old) = (config::read_identity(certificate, key)?, self.plan.identity());
        if old.as_ref() == Some(&new) {
            return Ok(false);
        }
        let has_expired = expiry(&new).is_some_and(|expiry| expiry < unix_time());
        ensure!(!has_expired, "the one in {} has expired", certificate.display());
        self.plan.set_identity(Some(new));
        if let Some(reason) = self.listeners.configure(&self.plan, &self.ports.clients) {
            self.plan.set_identity(old);
            self.listeners.configure(&self.plan, &self.ports.clients);
            bail!(reason);
        }
        Ok(true)
    }
}
