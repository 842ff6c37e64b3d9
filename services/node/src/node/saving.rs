//! Stores the state of registered channels and always-on users, as the ircd reports it.

use std::collections::BTreeMap;

use ermine_network::records::{AccountId, RegistrationId, SavedChannel, SavedUser};

use super::Node;
use crate::directory::{Change, Directory};
use crate::records::{self, StoredAccount, StoredChannel};

/// Those that came in one read share a commit. After a cold start every channel has one, and a
/// flush to disk for each would keep logins waiting.
#[derive(Default)]
pub struct Saves {
    channels: BTreeMap<RegistrationId, SavedChannel>,
    users: BTreeMap<AccountId, Option<Box<SavedUser>>>,
}

impl Saves {
    pub fn put_channel(&mut self, id: RegistrationId, saved: SavedChannel) {
        self.channels.insert(id, records::fitted(saved));
    }

    pub fn put_user(&mut self, id: AccountId, user: Option<SavedUser>) {
        self.users.insert(id, user.map(records::fitted_user).map(Box::new));
    }

    fn differences_from(self, directory: &Directory) -> Change {
        let mut change = Change::default();
        for (id, saved) in self.channels {
            if let Some(stored) = directory.channels.get(&id).filter(|it| it.saved != saved) {
                change.put_channel(StoredChannel { saved, ..stored.clone() });
            }
        }
        for (id, user) in self.users {
            if let Some(stored) = directory.accounts.get(&id).filter(|it| it.user != user) {
                change.put_account(StoredAccount { user, ..stored.clone() });
            }
        }
        change
    }
}

impl Node {
    pub(super) async fn store_saves(&mut self) {
        let saves = std::mem::take(&mut self.saves);
        let Some(contents) = self.contents.as_ref().filter(|_| self.is_serving()) else { return };
        let change = saves.differences_from(&contents.directory);
        if !change.is_empty() {
            // The ircd sends them again.
            let _ = self.commit(change, None).await;
        }
    }
}
