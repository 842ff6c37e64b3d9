//! Stores the state of registered channels, always-on users and rules, as the ircd reports it.

use std::collections::BTreeMap;

use ermine_calls::ToServices;
use ermine_network::records::{AccountId, RegistrationId, SavedChannel, SavedUser};
use ermine_network::{Rule, RuleKey};
use ermine_storage::MAX_KEY_LEN;

use super::Node;
use crate::directory::{Change, Directory};
use crate::link::Link;
use crate::records::{self, StoredAccount, StoredChannel};

/// The latest state of each.
#[derive(Default)]
struct Saves {
    channels: BTreeMap<RegistrationId, SavedChannel>,
    users: BTreeMap<AccountId, Option<Box<SavedUser>>>,
    rules: BTreeMap<RuleKey, Option<Rule>>,
}

impl Saves {
    fn put(&mut self, save: ToServices) {
        match save {
            ToServices::Save(id, saved) => _ = self.channels.insert(id, records::fitted(saved)),
            ToServices::SaveUser(id, user) => {
                self.users.insert(id, user.map(records::fitted_user).map(Box::new));
            }
            ToServices::SaveRule(key, rule) if key.pattern.len() < MAX_KEY_LEN => {
                self.rules.insert(key, rule);
            }
            _ => {}
        }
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
        change.rules = self.rules;
        change.rules.retain(|key, rule| directory.rules.get(key) != rule.as_ref());
        change
    }
}

impl Node {
    /// Those that came in one read share a commit. After a cold start every channel has one, and a
    /// flush to disk for each would keep logins waiting.
    pub(super) async fn store_saves(&mut self, first: ToServices) {
        let mut saves = Saves::default();
        saves.put(first);
        while let Some(save) = self.link.as_mut().and_then(Link::waiting_save) {
            saves.put(save);
        }
        let Some(contents) = self.contents.as_ref().filter(|_| self.is_serving()) else { return };
        let change = saves.differences_from(&contents.directory);
        if !change.is_empty() {
            // The ircd sends them again.
            let _ = self.commit(change, None).await;
        }
    }
}
