//! Who is kept from connecting, and from names.

use std::net::{IpAddr, Ipv4Addr};

use ermine_network::{Identity, Rule, RuleKind};
use ermine_proto::Reply;
use ermine_proto::names::{ChannelName, Host};
use ermine_proto::numerics::{ERR_BADCHANNAME, ERR_ERRONEUSNICKNAME, ERR_YOUREBANNEDCREEP};
use ermine_proto::time::iso8601;
use ermine_settings::{Blocklist, BlocklistAction};
use minicbor::{Decode, Encode};

use super::LOCKDOWN;
use super::patterns::Suspect;
use crate::Core;
use crate::context::{Context, Outcome};
use crate::modes::user::OPERATOR;
use crate::tallies::Counted;

/// All that others learn of why someone was banned.
pub const BANNED: &str = "Banned";

/// The strictest thing that DNS blocklists have to say of an address.
#[derive(Clone, Debug, Encode, Decode)]
pub struct Listed {
    #[n(0)]
    pub may_log_in: bool,
    #[n(1)]
    pub reason: String,
}

impl Listed {
    pub fn by(blocklists: &[Blocklist], listings: &[(String, Ipv4Addr)]) -> Option<Self> {
        // Lists answer from beyond 127.0.0.0/24 to say that they will not serve this resolver.
        let counts = |list: &Blocklist, reply: &Ipv4Addr| match list.replies.is_empty() {
            true => reply.octets()[..3] == [127, 0, 0],
            false => list.replies.contains(reply),
        };
        let lists = blocklists.iter().filter(|list| {
            listings.iter().any(|(zone, reply)| *zone == list.zone && counts(list, reply))
        });
        let list = lists.max_by_key(|list| list.action)?;
        // Not the zone, which may hold a subscriber's key.
        let default = || "Your address is in a DNS blocklist".to_owned();
        Some(Self {
            may_log_in: list.action == BlocklistAction::RequireSasl,
            reason: list.reason.clone().unwrap_or_else(default),
        })
    }
}

pub fn ban_notice(rule: &Rule) -> Reply {
    let until = rule.expires.map(|time| format!(" until {}", iso8601(time))).unwrap_or_default();
    ERR_YOUREBANNEDCREEP.text(format_args!("You are banned{until}: {}", rule.reason))
}

impl Core {
    pub(crate) fn dline_on(&self, address: IpAddr) -> Option<Reply> {
        (self.network.rule_count(RuleKind::Dline) > 0)
            .then(|| self.ban_on(RuleKind::Dline, &Suspect::at(address)).map(ban_notice))?
    }

    /// Of a connection from this address to a user that is already there.
    pub(crate) fn kline_on(&self, user: &ermine_network::User, address: IpAddr) -> Option<Reply> {
        let mut suspect = Suspect::of(user, address);
        let account = user.login().and_then(|login| self.network.account(login.id));
        suspect
            .hosts
            .extend(self.cloak(address).into_iter().chain(account.and_then(|it| it.host.clone())));
        self.ban_on(RuleKind::Kline, &suspect).map(ban_notice)
    }
}

impl Context<'_> {
    pub fn ban(&mut self, notice: Reply) {
        self.reply(notice);
        self.core.drop_client(self.id(), Counted::Banned, BANNED);
    }

    /// Why a client that has yet to be welcomed needs an account that it already has.
    fn why_account_needed(&self) -> Option<(Counted, String)> {
        let listed = self.connection().registration()?.listed.as_ref();
        let lockdown = || {
            let reason = self.core.rule_in_force(&LOCKDOWN)?.reason.as_str();
            let reason = if reason.is_empty() { "The network is locked down" } else { reason };
            Some((Counted::Lockdown, reason.into()))
        };
        listed.map(|listed| (Counted::Blocklisted, listed.reason.clone())).or_else(lockdown)
    }

    /// Why a client that has yet to be welcomed may not make an account.
    pub fn why_not_enrol(&self) -> Option<String> {
        let form = self.connection().registration()?;
        let mut suspect = Suspect::at(form.address());
        suspect.hosts.extend(form.host.clone().into_iter().chain(self.core.cloak(form.address())));
        let username = form.ident.as_ref().or(form.names.as_ref().map(|names| &names.0));
        suspect.username = username.map_or("", |name| name);
        let ban =
            self.core.ban_on(RuleKind::Kline, &suspect).map(|it| ban_notice(it).words().into());
        ban.or_else(|| Some(self.why_account_needed()?.1))
    }

    /// The last check before the welcome. It closes the connection if that fails.
    pub fn passes_gate(&mut self, identity: &Identity) -> bool {
        let account = self.account().and_then(|id| self.network().account(id));
        let mut suspect = Suspect::at(identity.address);
        (suspect.username, suspect.account) = (&identity.username, account.map(|it| &*it.name));
        let virtual_host = account.and_then(|account| account.host.as_ref());
        let hosts = [Some(&identity.host), identity.cloak.as_ref(), virtual_host];
        suspect.hosts.extend(hosts.into_iter().flatten().map(Host::clone));
        if let Some(notice) = self.core.ban_on(RuleKind::Kline, &suspect).map(ban_notice) {
            self.ban(notice);
        } else if let Some((why, reason)) = self.why_account_needed().filter(|_| account.is_none())
        {
            let text = format_args!("{reason}. Log in with SASL to connect");
            self.reply(Reply::fail("*", "ACCOUNT_REQUIRED").text(text));
            self.core.drop_client(self.id(), why, "An account is required");
        }
        !self.connection().is_closing()
    }

    /// For a user who has just logged in.
    pub fn uphold_klines(&mut self) {
        let user = self.user().ok().filter(|user| !user.has_mode(OPERATOR));
        if let Some(notice) = user.and_then(|it| self.core.kline_on(it, self.connection().address))
        {
            self.ban(notice);
        }
    }

    /// A nick or a channel's name.
    pub fn may_use_name(&self, name: &str) -> Outcome {
        let is_operator = || self.user().is_ok_and(|user| user.has_mode(OPERATOR));
        let Some(rule) = self.core.reservation_of(name).filter(|_| !is_operator()) else {
            return Ok(());
        };
        let is_channel = name.starts_with(ChannelName::PREFIX);
        let refusal = if is_channel { ERR_BADCHANNAME } else { ERR_ERRONEUSNICKNAME };
        Err(refusal.arg(name).text(format_args!("That name is reserved: {}", rule.reason)))
    }
}
