//! The key of cloaks and session tokens. Every node keeps the founder's, so that any of them can
//! found the network again with the same cloaks.

use std::path::Path;
use std::{fs, io};

use anyhow::{Context, ensure};

use super::Supervisor;
use crate::secrets;

const FILE: &str = "network.secret";
const FORMER_FILE: &str = "network.secret.old";

/// It is made if it is missing.
pub fn load(data_dir: &Path) -> anyhow::Result<String> {
    let path = data_dir.join(FILE);
    let place = path.display();
    let secret = match fs::read_to_string(&path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => secrets::random()
            .and_then(|secret| secrets::write(data_dir, FILE, &secret).map(|()| secret)),
        read => read,
    };
    let secret = secret.with_context(|| format!("cannot use {place}"))?;
    let secret = secret.trim();
    ensure!(
        secret.len() == 64 && secret.bytes().all(|byte| byte.is_ascii_hexdigit()),
        "{place} does not hold 64 hex digits; copy it from another node, \
         or delete it to have another made, which changes the cloaks of a network founded here"
    );
    Ok(secret.into())
}

impl Supervisor {
    pub fn adopt_secret(&mut self, secret: String) {
        let folder = self.data_dir.path();
        let held = fs::read_to_string(folder.join(FILE)).unwrap_or_default();
        if held.trim() != secret {
            // It may be the last copy of the key that stored bans on cloaks were made with.
            let kept = secrets::write(&folder, FORMER_FILE, held.trim());
            match kept.and_then(|()| secrets::write(&folder, FILE, &secret)) {
                Ok(()) => tracing::warn!(
                    "{FILE} now holds the network's secret; if this machine was in the network \
                     before, every cloak has changed, and the former secret is in {FORMER_FILE}"
                ),
                Err(error) => tracing::warn!("cannot keep the network's secret in {FILE}: {error}"),
            }
        }
        self.plan.secret = secret;
    }
}
