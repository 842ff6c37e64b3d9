//! Accounts and channels that come in together, or not at all.

use std::collections::{BTreeMap, BTreeSet};

use ermine_calls::Hidden;
use ermine_network::records::{
    AccountId, Akick, AkickTarget, Permissions, Registration, RegistrationId, SavedChannel,
};
use ermine_proto::Folded;
use ermine_proto::names::{ChannelName, Host, Nick};
use minicbor::{Decode, Encode};

use crate::directory::{Change, Directory};
use crate::mode_lock::locked_mode;
use crate::password::Password;
use crate::records::{self, StoredAccount, StoredChannel};
use crate::rules::{self, MAX_ENTRY_MESSAGE_LEN, MAX_REASON_LEN};

/// The configured limits on numbers do not apply to an import; this one keeps a record small.
pub const MAX_PER_ACCOUNT: usize = 1000;

/// Accounts are named by any of their nicks, and may be imported ones or stored ones.
#[derive(Clone, Debug, Default, Encode, Decode)]
pub struct Import {
    #[n(0)]
    pub accounts: Vec<NewAccount>,
    #[n(1)]
    pub channels: Vec<NewChannel>,
}

#[derive(Clone, Debug, Encode, Decode)]
pub struct NewAccount {
    #[n(0)]
    pub name: Nick,
    #[n(1)]
    pub password: Password,
    /// Its name may be among them or not.
    #[n(2)]
    pub nicks: Vec<Nick>,
    #[n(3)]
    pub email: Option<Hidden>,
    /// SHA-256 fingerprints.
    #[n(4)]
    pub certificates: Vec<String>,
    #[n(5)]
    pub host: Option<Host>,
    #[n(6)]
    pub enforce: bool,
    /// With the reason.
    #[n(7)]
    pub suspended: Option<String>,
    /// Milliseconds since 1970, or None for now.
    #[n(8)]
    pub registered: Option<u64>,
}

impl NewAccount {
    pub fn new(name: Nick, password: Password) -> Self {
        Self {
            name,
            password,
            nicks: Vec::new(),
            email: None,
            certificates: Vec::new(),
            host: None,
            enforce: true,
            suspended: None,
            registered: None,
        }
    }
}

#[derive(Clone, Debug, Encode, Decode)]
pub struct NewChannel {
    #[n(0)]
    pub name: ChannelName,
    #[n(1)]
    pub founder: Nick,
    /// By lower-case name. They are added to the default roles, or replace them.
    #[n(2)]
    pub roles: BTreeMap<String, Permissions>,
    /// Accounts and their roles.
    #[n(3)]
    pub access: Vec<(Nick, String)>,
    #[n(4)]
    pub akicks: Vec<NewAkick>,
    #[n(5)]
    pub mode_lock: BTreeMap<char, Option<String>>,
    #[n(6)]
    pub topic_lock: bool,
    #[n(7)]
    pub entry_message: Option<String>,
    #[n(8)]
    pub saved: SavedChannel,
    #[n(9)]
    pub registered: Option<u64>,
}

impl NewChannel {
    pub fn new(name: ChannelName, founder: Nick) -> Self {
        Self {
            name,
            founder,
            roles: BTreeMap::new(),
            access: Vec::new(),
            akicks: Vec::new(),
            mode_lock: BTreeMap::new(),
            topic_lock: false,
            entry_message: None,
            saved: SavedChannel::default(),
            registered: None,
        }
    }
}

#[derive(Clone, Debug, Encode, Decode)]
pub struct NewAkick {
    #[n(0)]
    pub target: NewTarget,
    #[n(1)]
    pub reason: String,
}

#[derive(Clone, Debug, Encode, Decode)]
pub enum NewTarget {
    #[n(0)]
    Mask(#[n(0)] String),
    #[n(1)]
    Account(#[n(0)] Nick),
}

struct Plan<'a> {
    directory: &'a Directory,
    now: u64,
    nicks: BTreeMap<Folded, AccountId>,
    certificates: BTreeSet<String>,
    channels: BTreeSet<Folded>,
}

fn require(holds: bool, problem: impl Into<String>) -> Result<(), String> {
    if holds { Ok(()) } else { Err(problem.into()) }
}

fn one_line(what: &str, text: Option<&str>, max_len: usize) -> Result<(), String> {
    let is_line = text.is_none_or(|text| rules::is_line(text, max_len));
    require(is_line, format!("{what} is not one line of up to {max_len} bytes"))
}

impl Import {
    /// The change, or the first problem of each account and channel that has one.
    pub(crate) fn plan(
        self,
        directory: &Directory,
        first_id: u64,
        now: u64,
    ) -> Result<Change, Vec<String>> {
        let (nicks, certificates, channels) = Default::default();
        let mut plan = Plan { directory, now, nicks, certificates, channels };
        let (mut change, mut problems, mut ids) = (Change::default(), Vec::new(), first_id..);
        for (account, id) in self.accounts.into_iter().zip(&mut ids) {
            let name = account.name.clone();
            match plan.account(account, AccountId(id)) {
                Ok(account) => change.put_account(account),
                Err(problem) => problems.push(format!("account {name}: {problem}")),
            }
        }
        for (channel, id) in self.channels.into_iter().zip(ids) {
            let name = channel.name.clone();
            match plan.channel(channel, RegistrationId(id)) {
                Ok(channel) => change.put_channel(channel),
                Err(problem) => problems.push(format!("channel {name}: {problem}")),
            }
        }
        if problems.is_empty() { Ok(change) } else { Err(problems) }
    }
}

impl Plan<'_> {
    fn account(&mut self, new: NewAccount, id: AccountId) -> Result<StoredAccount, String> {
        let registered = new.registered.unwrap_or(self.now);
        let mut account = StoredAccount::new(id, new.name.clone(), new.password, registered);
        account.nicks.clear();
        for nick in [new.name].into_iter().chain(new.nicks) {
            require(rules::account_name(&nick).is_some(), format!("{nick} is a reserved nick"))?;
            require(
                self.directory.owner(&nick).is_none(),
                format!("{nick} is already registered"),
            )?;
            match self.nicks.insert(self.directory.mapping.fold(&nick), id) {
                None => account.nicks.push(nick),
                Some(other) => require(other == id, format!("two accounts have the nick {nick}"))?,
            }
        }
        for text in &new.certificates {
            let hex = rules::fingerprint(text).ok_or("a fingerprint is not a SHA-256 in hex")?;
            if !account.certificates.contains(&hex) {
                let is_free = self.directory.certified(&hex).is_none()
                    && self.certificates.insert(hex.clone());
                require(is_free, format!("another account has the certificate {hex}"))?;
                account.certificates.push(hex);
            }
        }
        require(
            account.nicks.len().max(account.certificates.len()) <= MAX_PER_ACCOUNT,
            format!("it has over {MAX_PER_ACCOUNT} nicks or certificates"),
        )?;
        let email_is_valid = new.email.as_ref().is_none_or(|email| rules::is_email(&email.0));
        require(email_is_valid, "its email address is not valid")?;
        let host_is_valid = new.host.as_ref().is_none_or(|it| rules::virtual_host(it).is_some());
        require(host_is_valid, "its virtual host is not valid")?;
        one_line("the reason for its suspension", new.suspended.as_deref(), MAX_REASON_LEN)?;
        Ok(StoredAccount {
            email: new.email,
            enforce: new.enforce,
            suspended: new.suspended,
            host_is_on: new.host.is_some(),
            host: new.host,
            ..account
        })
    }

    fn id_of(&self, nick: &str) -> Result<AccountId, String> {
        let stored = self.directory.owner(nick).filter(|account| account.unverified.is_none());
        let id = self.nicks.get(&self.directory.mapping.fold(nick)).or(stored.map(|it| &it.id));
        id.copied().ok_or_else(|| format!("there is no account {nick}"))
    }

    fn akick(&self, NewAkick { target, reason }: NewAkick) -> Result<Akick, String> {
        one_line("an akick's reason", Some(&reason), MAX_REASON_LEN)?;
        let target = match target {
            NewTarget::Account(nick) => AkickTarget::Account(self.id_of(&nick)?),
            NewTarget::Mask(mask) => AkickTarget::Mask(
                rules::akick_mask(&mask).ok_or_else(|| format!("{mask:?} is not a mask"))?,
            ),
        };
        Ok(Akick { target, reason, authority: None })
    }

    fn channel(&mut self, new: NewChannel, id: RegistrationId) -> Result<StoredChannel, String> {
        require(self.directory.channel(&new.name).is_none(), "it is already registered")?;
        require(self.channels.insert(self.directory.mapping.fold(&new.name)), "it comes twice")?;
        one_line("its entry message", new.entry_message.as_deref(), MAX_ENTRY_MESSAGE_LEN)?;
        let mut registration = rules::registration(id, new.name, self.id_of(&new.founder)?);
        for (role, permissions) in new.roles {
            require(rules::is_role_name(&role), format!("{role:?} cannot name a role"))?;
            registration.roles.insert(role, permissions);
        }
        for (nick, role) in new.access {
            let exists = registration.roles.contains_key(&role) && role != Registration::EVERYONE;
            require(exists, format!("there is no role {role:?} to give"))?;
            registration.access.insert(self.id_of(&nick)?, role);
        }
        registration.access.remove(&registration.founder);
        for akick in new.akicks {
            registration.akicks.push(self.akick(akick)?);
        }
        for (letter, value) in new.mode_lock {
            registration.mode_lock.insert(letter, locked_mode(letter, value.as_deref())?);
        }
        registration.topic_lock = new.topic_lock;
        registration.entry_message = new.entry_message;
        require(records::fits(&registration), "its access and akick lists are too long")?;
        let (mut saved, registered) = (new.saved, new.registered.unwrap_or(self.now));
        if saved.created == 0 {
            saved.created = registered;
        }
        Ok(StoredChannel { registration, saved: records::fitted(saved), registered })
    }
}
