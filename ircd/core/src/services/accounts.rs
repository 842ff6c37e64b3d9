//! Being logged in.

use ermine_calls::{Answer, Effect, Refusal};
use ermine_network::records::{Account, AccountId};
use ermine_network::{Action, Login, Network, UserId, UserUpdate};
use ermine_proto::Reply;
use ermine_proto::numerics::{ERR_PASSWDMISMATCH, RPL_LOGGEDIN, RPL_LOGGEDOUT, RPL_TRYAGAIN};

use crate::Core;
use crate::context::{Context, Outcome};
use crate::tallies::Counted;

/// A login that services have allowed.
pub struct Grant {
    pub login: Login,
    pub is_by_token: bool,
}

impl Grant {
    /// None if the answer has no login, or its account has been dropped, suspended or reset since.
    pub fn of(network: &Network, answer: &Answer) -> Option<Self> {
        let account = answer.effects.iter().find_map(|effect| match effect {
            Effect::LogIn(id, generation) => {
                network.account(*id).filter(|it| it.generation == *generation && !it.suspended)
            }
            _ => None,
        });
        let is_by_token = answer.effects.contains(&Effect::ByToken);
        Some(Self { login: account?.into(), is_by_token })
    }
}

/// The account, unless it has been dropped, suspended or reset since the login.
pub fn honoured<'a>(network: &'a Network, login: &Login) -> Option<&'a Account> {
    network
        .account(login.id)
        .filter(|account| !account.suspended && Login::from(*account) == *login)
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

    pub fn log_in(&mut self, Grant { login, is_by_token }: Grant) {
        self.connection_mut().is_by_token = is_by_token;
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

    /// Someone who meant to log in is not let in as a stranger, unless services are away.
    pub(super) fn conclude_pass(&mut self, answer: &Answer) -> Outcome {
        let why = answer.notices.first().map_or("Login failed", String::as_str);
        if answer.refusal == Some(Refusal::Unavailable) {
            // A script would not notice the warning.
            if self.connection().is_session {
                return Err(RPL_TRYAGAIN.arg("PASS").text(why));
            }
            self.reply(Reply::notice(format_args!("You are not logged in. {why}")));
        } else if let Some(grant) = Grant::of(self.network(), answer) {
            self.log_in(grant);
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
