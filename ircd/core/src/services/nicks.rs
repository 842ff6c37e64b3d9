//! The protection of registered nicks.

use ermine_calls::Service::NickServ;
use ermine_network::{Action, Network, User, UserId, UserUpdate};
use ermine_proto::names::Nick;
use ermine_proto::numerics::ERR_BANNICKCHANGE;

use super::actor;
use crate::context::{Context, Outcome};
use crate::waits::Awaited;
use crate::{policy, presence};

pub fn trespasses(network: &Network, user: &User) -> bool {
    let owner = network.account_owning(user.nick()).filter(|owner| owner.enforce);
    owner.is_some_and(|owner| user.login().is_none_or(|login| login.id != owner.id))
}

/// `apply` turns any guest nick into the user's own.
pub fn to_guest_nick(user: UserId) -> Action {
    Action::Update(user, UserUpdate::Nick(Nick::guest(0)))
}

impl Context<'_> {
    /// The time runs on through changes of nick, so that changing back and forth gains nothing.
    pub fn review_nick(&mut self, is_new_nick: bool) {
        let Ok(user) = self.user() else { return };
        let running = self.connection().nick_deadline;
        // The answer may be a login, as when it has just registered the nick. This follows it.
        let is_calling = matches!(self.core.awaited_by(self.id()), Some(Awaited::Services(_)));
        if is_calling || !trespasses(self.network(), user) || (running.is_some() && !is_new_nick) {
            return;
        }
        let grace = self.network().services().map_or(0, |services| services.nick_grace);
        let deadline = running.unwrap_or(self.now().saturating_add(grace));
        let seconds = deadline.saturating_sub(self.now()).div_ceil(1000);
        let text = format!(
            "This nickname is registered. If it is yours, use /msg NickServ IDENTIFY <password>. \
             Otherwise choose another, or it will be changed in {seconds} seconds."
        );
        self.notice(NickServ, &text);
        self.connection_mut().nick_deadline = Some(deadline);
        self.core.local.schedule(self.id());
    }

    pub fn end_nick_grace(&mut self) {
        if let Some(user) = self.user().ok().filter(|user| trespasses(self.network(), user)) {
            self.notice(NickServ, &format!("{} belongs to someone else.", user.nick()));
            self.emit(to_guest_nick(user.id));
        }
    }

    pub(super) fn ghost(&mut self, nick: &Nick) -> Outcome {
        let own = self.user()?;
        match self.network().user_named(nick) {
            None => self.notice(NickServ, &format!("{nick} is not on line.")),
            Some(ghost) if ghost.id == own.id => {
                self.notice(NickServ, "You cannot ghost yourself.")
            }
            Some(ghost) => {
                self.notice(NickServ, &format!("{nick} has been disconnected."));
                let reason = format!("GHOST command used by {}", own.nick());
                let killer = Some(actor(self.network(), NickServ));
                self.emit(Action::Quit { user: ghost.id, reason, killer });
            }
        }
        Ok(())
    }

    pub(super) fn regain(&mut self, nick: Nick) -> Outcome {
        self.may_use_name(&nick)?;
        self.spend_on_lists();
        // If this has logged the connection in, it is about to join the account's user.
        let shared = self.login().and_then(|login| presence::user_to_join(self.network(), login));
        let user = shared.unwrap_or(self.user()?);
        let (own, gagging) = (user.id, policy::gagging_channel(self.network(), user));
        let has_it = *user.nick() == nick;
        if let Some(channel) = gagging.filter(|_| !has_it && !user.nick().is_guest()) {
            return Err(ERR_BANNICKCHANGE.arg(nick).arg(&channel.name));
        }
        if let Some(holder) = self.network().user_named(&nick).filter(|holder| holder.id != own) {
            self.emit(to_guest_nick(holder.id));
        }
        self.notice(NickServ, &format!("{nick} has been regained."));
        if !has_it {
            self.emit(Action::Update(own, UserUpdate::Nick(nick)));
        }
        Ok(())
    }
}
