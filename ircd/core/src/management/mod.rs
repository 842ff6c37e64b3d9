//! What operators see and do from outside IRC.

use ermine_api::management::{Answer, Query, Refusal};
use ermine_api::readings::Readings;

use crate::Core;

impl Core {
    pub fn query(&self, _: &Query) -> Result<Answer, Refusal> {
        Err(Refusal::Unavailable("not built yet".into()))
    }

    pub fn readings(&self) -> Readings {
        Readings::default()
    }

    /// The network's, once this node has one.
    pub fn secret(&self) -> Option<&str> {
        self.is_synced().then_some(&self.local.settings.secret.0)
    }
}
