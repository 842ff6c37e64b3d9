//! What a machine runs, and what its services need.

use std::ffi::OsString;
use std::path::Path;
use std::sync::Arc;

use ermine_proto::CaseMapping;
use ermine_services::{Services, Status};
use ermine_settings::Secret;
use ermine_storage::Storage;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Roles {
    /// Without it the ircd still runs, to relay for services, but serves no client.
    pub ircd: bool,
    pub services: bool,
}

/// The supervisor sends it to a services process, which may be of the next release.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ServicesSetup {
    pub storage_url: Secret,
    /// Unlike a path, this has a JSON form even if it is not UTF-8.
    pub(super) data_dir: OsString,
    pub(super) case_mapping: CaseMapping,
    pub config: ermine_services::Config,
}

impl ServicesSetup {
    pub fn data_dir(&self) -> &Path {
        self.data_dir.as_ref()
    }

    pub async fn open_store(&self) -> Result<Arc<dyn Storage>, ermine_storage::Error> {
        ermine_storage::open(&self.storage_url.0, self.data_dir()).await
    }

    /// Returns once they have read the store, or have found that they cannot.
    pub async fn start(&self, storage: Arc<dyn Storage>) -> anyhow::Result<Services> {
        let services = Services::start(storage, self.config.clone(), self.case_mapping)?;
        services.status().wait_for(|status| *status != Status::Starting).await?;
        Ok(services)
    }
}
