//! Being logged in, and the protection of registered nicks.

use ermine_calls::Service::NickServ;
use ermine_calls::{Answer, Refusal};
use ermine_network::records::{Account, AccountId};
use ermine_network::{Action, Login, Network, User, UserId, UserUpdate};
use ermine_proto::Reply;
use ermine_proto::names::Nick;
use ermine_proto::numerics::{
    ERR_BANNICKCHANGE, ERR_PASSWDMISMATCH, RPL_LOGGEDIN, RPL_LOGGEDOUT, RPL_TRYAGAIN,
};

use super::{actor, granted_login};
use crate::context::{Context, Outcome};
use crate::tallies::Counted;
use crate::waits::Awaited;
use crate::{Core, policy, presence};

/// The account, unless it has been dropped, suspended or reset since the login.
pub fn honoured<'a>(network: &'a Network, login: &Login) -> Option<&'a Account> {
    network
        .account(login.id)
        .filter(|account| !account.suspended && Login::from(*account) == *login)
}

pub fn trespasses(network: &Network, user: &User) -> bool {
    let owner = network.account_owning(user.nick()).filter(|owner| owner.enforce);
    owner.is_some_and(|owner| user.login().is_none_or(|login| login.id != owner.id))
}

/// `apply` turns any guest nick into the user's own.
pub fn to_guest_nick(user: UserId) -> Action {
    Action::Update(user, UserUpdate::Nick(Nick::guest(0)))
}

impl Context<'_> {
    pub(super) fn login(&self) -> Option<&Login> {
        match self.connection().registration() {
            Some(form) => form.login.as_ref(),
            None => self.user().ok()?.login(),
        }
    }

    pub fn account(&self) -> Option<AccountId> {
        Some(honoured(self.network(), self.login()?)?.id)
    }

    pub fn mask(&self) -> String {
        self.user().map_or_else(|_| format!("{}!*@*", self.nick()), |user| user.as_actor().mask)
    }

    pub fn log_in(&mut self, login: Login) {
        let text = format!("You are now logged in as {}", login.name);
        self.reply(RPL_LOGGEDIN.arg(self.mask()).arg(&login.name).text(text));
        self.set_login(Some(login));
    }

    pub fn log_out(&mut self) {
        self.reply(RPL_LOGGEDOUT.arg(self.mask()));
        self.set_login(None);
    }

    fn set_login(&mut self, login: Option<Login>) {
        self.connection_mut().account = login.as_ref().map(|login| login.id);
        if let Some(form) = self.connection_mut().registration_mut() {
            form.login = login;
        } else if let Ok(user) = self.user() {
            let id = user.id;
            if user.login() != login.as_ref() {
                self.emit(Action::Update(id, UserUpdate::Account(login)));
            }
            self.uphold_klines();
            if self.connection().is_closing() {
                return;
            }
            self.core.fit_to_account(id);
            self.review_nick(false);
            self.core.review_status(id);
            self.report_persistence();
        }
    }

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

    /// Someone who meant to log in is not let in as a stranger, unless services are away.
    pub(super) fn conclude_pass(&mut self, answer: &Answer) -> Outcome {
        let why = answer.notices.first().map_or("Login failed", String::as_str);
        if answer.refusal == Some(Refusal::Unavailable) {
            // A script would not notice the warning.
            if self.connection().is_session {
                return Err(RPL_TRYAGAIN.arg("PASS").text(why));
            }
            self.reply(Reply::notice(format_args!("You are not logged in. {why}")));
        } else if let Some(login) = granted_login(self.network(), answer) {
            self.log_in(login);
        } else {
            self.reply(ERR_PASSWDMISMATCH.text(why));
            self.core.drop_client(self.id(), Counted::BadPassword, "Bad password");
        }
        self.try_to_register()
    }
}

impl Core {
    /// Reviews the users who are logged in to the account, or have one of its nicks.
    pub(crate) fn review_account(&mut self, id: AccountId) {
        let nicks = self.network.account(id).into_iter().flat_map(|account| &account.nicks);
        let holders = nicks.filter_map(|nick| self.network.user_named(nick)).map(|user| user.id);
        let logged_in = self.network.logged_in_to(id);
        for user in logged_in.chain(holders).collect::<Vec<_>>() {
            self.review_user(user);
            for to in self.local.receivers(user).to_vec() {
                Context::new(self, to.id).into_iter().for_each(|mut cx| cx.report_persistence());
            }
        }
        self.merge_users(id);
    }

    /// Gives the user the host and the permanence that its account has.
    pub(crate) fn fit_to_account(&mut self, id: UserId) {
        let Some(user) = self.network.user(id) else { return };
        let account = user.login().and_then(|login| honoured(&self.network, login));
        let host = account.and_then(|account| account.host.as_ref());
        let stays = account.is_some_and(|account| self.network.stays_on(account));
        let updates = [
            (stays != user.is_always_on()).then_some(UserUpdate::AlwaysOn(stays)),
            // Those who see a user go need not see its real host first.
            (host != user.virtual_host() && (stays || user.is_connected()))
                .then(|| UserUpdate::Host(host.cloned())),
        ];
        updates.into_iter().flatten().for_each(|update| _ = self.emit(Action::Update(id, update)));
    }
}
