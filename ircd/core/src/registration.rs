//! From a new connection to a user.

use std::collections::BTreeMap;
use std::net::IpAddr;

use ermine_calls::Hidden;
use ermine_ipc::clients::Endpoint;
use ermine_ipc::lookup::Lookup;
use ermine_network::{Action, AttachmentId, Identity, Login, UserId, UserUpdate};
use ermine_proto::names::{Host, Nick, Username};
use ermine_proto::numerics::{
    ERR_NICKNAMEINUSE, ERR_PASSWDMISMATCH, ERR_SASLABORTED, RPL_CREATED, RPL_MYINFO, RPL_UMODEIS,
    RPL_WELCOME, RPL_YOURHOST,
};
use ermine_proto::time::iso8601;
use minicbor::{Decode, Encode};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use crate::abuse::Listed;
use crate::connection::Phase;
use crate::context::{Context, Outcome};
use crate::modes::{channel, user};
use crate::services::Purpose;
use crate::tallies::Counted;
use crate::waits::Awaited;
use crate::{commands, presence};

/// Milliseconds past a look-up's own time-out after which the worker is taken to be gone.
const WORKER_GRACE: u64 = 1_000;

/// What is known of a client that has yet to be welcomed.
#[derive(Debug, Encode, Decode)]
pub struct Registration {
    #[n(0)]
    pub endpoint: Endpoint,
    /// Steady milliseconds.
    #[n(1)]
    pub opened: u64,
    /// The look-up that is under way.
    #[n(2)]
    pub lookup: Option<Lookup>,
    #[n(3)]
    pub host: Option<Host>,
    #[n(4)]
    pub ident: Option<Username>,
    #[n(5)]
    pub nick: Option<Nick>,
    /// The user name and real name from USER.
    #[n(6)]
    pub names: Option<(Username, String)>,
    #[n(7)]
    pub password: Option<String>,
    #[n(8)]
    pub is_negotiating: bool,
    /// The user modes that USER asked for.
    #[n(9)]
    pub modes: String,
    #[n(10)]
    pub login: Option<Login>,
    /// The last nick that it asked for and someone else held.
    #[n(11)]
    pub refused_nick: Option<Nick>,
    #[cbor(n(12), default)]
    pub wishes: Wishes,
    #[n(13)]
    pub listed: Option<Listed>,
    /// How many it has sent.
    #[cbor(n(14), default)]
    pub lines: u32,
}

/// What a client has set for its user before it has one.
#[derive(Debug, Default, Encode, Decode)]
pub struct Wishes {
    /// None unless it has sent AWAY. Empty for one without text.
    #[n(0)]
    pub away: Option<String>,
    #[n(1)]
    pub metadata: BTreeMap<String, String>,
}

impl Registration {
    pub fn new(endpoint: Endpoint, opened: u64, lookup: Option<Lookup>) -> Self {
        Self {
            endpoint,
            opened,
            lookup,
            host: None,
            ident: None,
            nick: None,
            names: None,
            password: None,
            is_negotiating: false,
            modes: String::new(),
            login: None,
            refused_nick: None,
            wishes: Wishes::default(),
            listed: None,
            lines: 0,
        }
    }

    pub fn address(&self) -> IpAddr {
        self.endpoint.peer.ip().to_canonical()
    }

    pub fn lookup_deadline(&self) -> Option<u64> {
        let patience = self.lookup.as_ref()?.timeout_ms.saturating_add(WORKER_GRACE);
        Some(self.opened.saturating_add(patience))
    }
}

/// Comparing digests hides the password's length as well.
pub fn is_same_password(given: &str, right: &str) -> bool {
    Sha256::digest(given)[..].ct_eq(&Sha256::digest(right)[..]).into()
}

impl Context<'_> {
    pub fn lacks_server_password(&self) -> bool {
        let form = self.connection().registration();
        form.zip(self.local().settings.password.as_ref()).is_some_and(|(form, right)| {
            !is_same_password(form.password.as_deref().unwrap_or_default(), &right.0)
        })
    }

    /// One guess at the server's password costs one connection.
    pub fn turn_away(&mut self) -> Outcome {
        self.reply(ERR_PASSWDMISMATCH);
        self.core.drop_client(self.id(), Counted::BadPassword, "Bad password");
        Ok(())
    }

    /// Welcomes the client if nothing more is to come from it or from the look-up.
    pub fn try_to_register(&mut self) -> Outcome {
        let Some(form) = self.connection().registration() else { return Ok(()) };
        let (Some(nick), Some((username, real_name)), false) =
            (&form.nick, &form.names, form.is_negotiating)
        else {
            return Ok(());
        };
        if self.lacks_server_password() {
            return self.turn_away();
        }
        let has_server_password = self.local().settings.password.is_some();
        if let Some((name, password)) =
            form.password.as_ref().and_then(|given| given.split_once(':'))
            && !has_server_password
            && form.login.is_none()
        {
            let (name, password) = (name.to_owned(), Hidden(password.into()));
            self.connection_mut()
                .registration_mut()
                .into_iter()
                .for_each(|form| form.password = None);
            let request = ermine_calls::Request::Password { name, password, acting_as: None };
            return self.call(request, Purpose::Pass);
        }
        if form.lookup.is_some() {
            self.wait_for(Awaited::Lookup);
            return Ok(());
        }
        if form.login.is_some() && self.account().is_none() {
            self.log_out();
            return self.try_to_register();
        }
        let identity = Identity {
            username: form.ident.as_ref().unwrap_or(username).clone(),
            host: form.host.clone().unwrap_or_else(|| form.address().into()),
            address: form.address(),
            fingerprint: form.endpoint.fingerprint.clone(),
            cloak: self.core.cloak(form.address()),
        };
        let modes = form.modes.chars().chain(form.endpoint.tls.then_some(user::SECURE)).collect();
        let (nick, real_name, login) = (nick.clone(), real_name.clone(), form.login.clone());
        if !self.passes_gate(&identity) {
            return Ok(());
        }
        let shared = login.as_ref().and_then(|it| presence::user_to_join(self.network(), it));
        if let Some(notice) = shared.and_then(|user| self.core.kline_on(user, identity.address)) {
            self.ban(notice);
            return Ok(());
        } else if let Some(user) = shared.map(|user| user.id) {
            let wishes = self.end_registration();
            self.attach_to(user);
            self.fulfil(wishes)?;
            self.welcome()?;
            self.catch_up();
            return Ok(());
        }
        let holder = self.network().user_named(&nick);
        let is_free = holder.map_or(Ok(()), |_| Err(ERR_NICKNAMEINUSE.arg(&nick)));
        if let Err(refusal) = is_free.and(self.may_use_name(&nick)) {
            self.connection_mut().registration_mut().into_iter().for_each(|form| form.nick = None);
            return Err(refusal);
        }
        let host = self.account().and_then(|id| self.network().account(id)?.host.clone());
        let wishes = self.end_registration();
        let made = self.emit(Action::Connect { nick, identity, real_name, modes, host });
        let (user, connection) = (UserId(made), self.connection_mut());
        (connection.phase, connection.attachment) =
            (Phase::Registered(user), Some(AttachmentId(made)));
        // Before the client is attached, so that it hears nothing ahead of its welcome.
        if login.is_some() {
            self.emit(Action::Update(user, UserUpdate::Account(login)));
            self.core.fit_to_account(user);
        }
        self.fulfil(wishes)?;
        self.set_caps(self.connection().caps);
        self.welcome()?;
        self.review_nick(true);
        Ok(())
    }

    fn end_registration(&mut self) -> Wishes {
        self.connection_mut().last_spoke = self.now();
        if self.connection_mut().sasl.take().is_some() {
            self.reply(ERR_SASLABORTED);
        }
        let form = self.connection_mut().registration_mut();
        form.map(|form| std::mem::take(&mut form.wishes)).unwrap_or_default()
    }

    fn fulfil(&mut self, wishes: Wishes) -> Outcome {
        self.adopt_metadata(wishes.metadata)?;
        self.publish_away(wishes.away)
    }

    fn welcome(&mut self) -> Outcome {
        self.core.local.schedule(self.id());
        let (local, user) = (self.local(), self.user()?);
        let (name, version) = (local.name(), &local.version);
        let greeting =
            format!("Welcome to the {} Network, {}", local.settings.network, user.mask());
        self.reply(RPL_WELCOME.text(greeting));
        self.reply(RPL_YOURHOST.text(format!("Your host is {name}, running version {version}")));
        let created = format!("This server was created {}", iso8601(local.started.wall));
        self.reply(RPL_CREATED.text(created));
        self.reply(RPL_MYINFO.args([name, version]).args([
            user::TABLE.iter().map(|mode| mode.letter).collect(),
            channel::letters(|_| true),
            channel::letters(|mode| mode.takes_parameter(true)),
        ]));
        self.send_all_isupport();
        self.greet_with_metadata();
        self.report_persistence();
        let reports = [commands::user_counts(self.core), commands::message_of_the_day(self.core)];
        reports.into_iter().flatten().for_each(|reply| self.reply(reply));
        let user = self.user()?;
        if user.modes().next().is_some() {
            self.reply(RPL_UMODEIS.arg(user::describe(user)));
        }
        Ok(())
    }
}
