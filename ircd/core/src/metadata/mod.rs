//! Metadata, in both of its drafts. They differ in their notifications and their failures.

mod sync;

use std::collections::BTreeMap;

use ermine_network::{Action, Owner};
use ermine_proto::numerics::{RPL_KEYNOTSET, RPL_KEYVALUE};
use ermine_proto::{Line, Reply};

pub use self::sync::{EVERYTHING, SyncListing};
use crate::caps::Caps;
use crate::connection::{Connection, Receiver};
use crate::context::{Context, Outcome};
use crate::lengths;
use crate::local::Local;

/// On one user or channel.
pub const MAX_KEYS: usize = 20;
pub const MAX_SUBSCRIPTIONS: usize = 50;

/// The value of the capabilities.
pub fn offer() -> String {
    format!(
        "before-connect,max-subs={MAX_SUBSCRIPTIONS},max-keys={MAX_KEYS},\
         max-key-bytes={},max-value-bytes={}",
        lengths::METADATA_KEY,
        lengths::METADATA_VALUE
    )
}

pub fn is_requested(caps: Caps) -> bool {
    caps.has(Caps::METADATA_2) || caps.has(Caps::METADATA_3)
}

/// Whether the client is sent metadata without asking each time.
pub fn is_aware(caps: Caps) -> bool {
    is_requested(caps) && caps.has(Caps::BATCH)
}

/// A key as the answer to a question.
pub fn entry(target: &str, key: &str, value: Option<&str>) -> Reply {
    match value {
        Some(value) => RPL_KEYVALUE.args([target, key, "*"]).text(value),
        None => RPL_KEYNOTSET.args([target, key]),
    }
}

/// A key as a notification, for a receiver with this nick.
pub fn news(
    local: &Local,
    (to, nick): (Receiver, &str),
    source: &str,
    target: &str,
    key: &str,
    value: Option<&str>,
) -> Line {
    if to.caps.has(Caps::METADATA_3) {
        return entry(target, key, value).to_line(local.name(), nick);
    }
    value.into_iter().fold(Line::new(source, "METADATA").args([target, key, "*"]), Line::text)
}

impl Connection {
    pub fn subscribes_to(&self, key: &str) -> bool {
        self.subscriptions.iter().any(|subscribed| subscribed == key)
    }
}

impl Context<'_> {
    pub fn change_metadata(
        &mut self,
        owner: Owner,
        changes: BTreeMap<String, Option<String>>,
    ) -> Outcome {
        let by = self.user()?.as_actor();
        if let Some((_, metadata)) = self.network().metadata(owner).filter(|_| !changes.is_empty())
        {
            self.emit(Action::SetMetadata(owner, by, metadata.changed(changes)));
        }
        Ok(())
    }

    /// Gives the user what its client set before it registered, as far as the user may have it.
    pub fn adopt_metadata(&mut self, mut wanted: BTreeMap<String, String>) -> Outcome {
        let user = self.user()?;
        let mut room = MAX_KEYS.saturating_sub(user.metadata().iter().count());
        if !wanted.is_empty() && crate::policy::gagging_channel(self.network(), user).is_some() {
            wanted.clear();
        }
        wanted.retain(|key, value| match user.metadata().get(key) {
            Some(held) => held != value,
            None => room.checked_sub(1).map(|left| room = left).is_some(),
        });
        let changes = wanted.into_iter().map(|(key, value)| (key, Some(value)));
        self.change_metadata(Owner::User(user.id), changes.collect())
    }

    /// Part of the welcome: all of the user's own keys.
    pub fn greet_with_metadata(&self) {
        let (local, to) = (self.local(), self.receiver());
        if let Some(user) = self.user().ok().filter(|_| is_aware(to.caps)) {
            let nick = user.nick().as_str();
            let line = |(key, value)| news(local, (to, nick), local.name(), nick, key, Some(value));
            local.send_batch(to, &["metadata", nick], user.metadata().iter().map(line));
        }
    }
}
