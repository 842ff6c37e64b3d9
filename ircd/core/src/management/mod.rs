//! What operators see and do from outside IRC.

mod readings;
mod views;

use ermine_api::management::{Act, Answer, Deed, Refusal};
use ermine_network::{Action, Actor};
use ermine_proto::clip;

use crate::abuse::kinds_of;
use crate::{Core, lengths};

impl Core {
    /// The network's, once this node has one.
    pub fn secret(&self) -> Option<&str> {
        self.is_synced().then(|| self.network.secret())
    }

    fn ensure_synced(&self) -> Result<(), Refusal> {
        let refusal = || Refusal::Unavailable("This node has not joined a network yet".into());
        self.is_synced().then_some(()).ok_or_else(refusal)
    }

    pub(crate) fn act(&mut self, Act { by, reason, deed }: &Act) -> Result<Answer, Refusal> {
        self.ensure_synced()?;
        let why = reason.as_deref().filter(|reason| !reason.is_empty());
        Ok(match deed {
            Deed::Kill(nick) => {
                let victim = self.find_user(nick)?;
                let (user, mask, view) =
                    (victim.id, victim.as_actor().mask, self.user_view(victim));
                let reason = clip(why.unwrap_or("No reason given"), lengths::REASON).into();
                let killer = Some(Actor { user: None, mask: self.local.name().into() });
                self.audit(by, "kill", &mask, why);
                self.emit(Action::Quit { user, reason, killer });
                Answer::User(Box::new(view))
            }
            Deed::AddRule(rule) => Answer::Added(self.add_rule(by, rule)?),
            Deed::RemoveRule(group, name) => {
                Answer::Removed(self.remove_rule((by, why), &kinds_of(*group), name)?)
            }
            Deed::SetLockdown(on) => {
                self.set_lockdown(by, *on, why);
                Answer::Lockdown(self.lockdown())
            }
            Deed::SetSettings(settings) => {
                let changes = self.impose_settings(settings).map_err(Refusal::Invalid)?;
                self.audit(by, "settings", &changes, why);
                Answer::Settings(self.shared_settings())
            }
        })
    }
}
