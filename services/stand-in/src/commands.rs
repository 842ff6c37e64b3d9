//! What may be said to it. Every service takes every command.

use ermine_calls::{Caller, ChannelAct, ChannelFacts, Effect};
use ermine_network::records::{
    Account, AccountId, Akick, AkickTarget, Permissions, Presence, Registration, RegistrationId,
};
use ermine_proto::names::{Host, Nick};

use crate::{Effects, StandIn};

impl StandIn {
    pub(crate) fn obey(
        &mut self,
        caller: &Caller,
        words: &[&str],
        facts: Option<&ChannelFacts>,
    ) -> Effects {
        let id_of = |name| self.account(name).map(|account| account.id);
        let effect = match *words {
            ["REGISTER", _] => return self.register(caller.account?, facts?),
            [verb, channel, ref rest @ ..] if channel.starts_with('#') => {
                return self.obey_for_channel(verb, channel, rest);
            }
            ["IDENTIFY", name, password] => return self.log_in(name, password),
            ["LOGOUT"] => Effect::LogOut,
            ["GHOST", nick] => Effect::Ghost(Nick::new(nick)?),
            ["REGAIN", nick] => Effect::Regain(Nick::new(nick)?),
            ["REGAIN", nick, password] => {
                let regain = Effect::Regain(Nick::new(nick)?);
                return Some([self.log_in(nick, password)?, vec![regain]].concat());
            }
            ["CONNECTIONS"] => Effect::ListConnections,
            ["CONNECTIONS", "CLOSE", name] => Effect::CloseConnection(name.into()),
            ["SET", "HISTORY", "OFF"] => {
                return self.edit(caller.account?, |it| it.history.is_off = true);
            }
            ["SET", setting, value] => {
                let presence = match (setting, value) {
                    ("ALWAYS-ON", "ON") => Presence::AlwaysOn,
                    ("ALWAYS-ON", "OFF") => Presence::Shared,
                    ("MULTICLIENT", "OFF") => Presence::Separate,
                    _ => Presence::Default,
                };
                return self.edit(caller.account?, |it| it.presence = presence);
            }
            ["RESETPASS", name] => return self.edit(id_of(name)?, |it| it.generation += 1),
            [verb @ ("SUSPEND" | "UNSUSPEND"), name] => {
                return self.edit(id_of(name)?, |it| it.suspended = verb == "SUSPEND");
            }
            ["VHOST", name, host] => {
                return self.edit(id_of(name)?, |it| it.host = Host::new(host));
            }
            ["DROP", name] => {
                let id = id_of(name)?;
                self.accounts.remove(&id);
                self.changed.dropped_accounts.push(id);
                return Some(Vec::new());
            }
            _ => return None,
        };
        Some(vec![effect])
    }

    fn edit(&mut self, id: AccountId, change: impl FnOnce(&mut Account)) -> Effects {
        let account = self.accounts.get_mut(&id)?;
        change(account);
        self.changed.accounts.push(account.clone());
        Some(Vec::new())
    }

    fn registration_named(&self, name: &str) -> Option<RegistrationId> {
        self.channels.iter().find(|(_, it)| it.0.name.eq_ignore_ascii_case(name)).map(|it| *it.0)
    }

    /// Each permission has a role of its name.
    fn register(&mut self, founder: AccountId, facts: &ChannelFacts) -> Effects {
        (facts.is_operator && self.registration_named(&facts.name).is_none()).then_some(())?;
        self.last_id += 1;
        let registration = Registration {
            id: RegistrationId(self.last_id),
            name: facts.name.clone(),
            founder,
            roles: Permissions::TABLE.iter().map(|row| (row.0.into(), row.1)).collect(),
            access: Default::default(),
            akicks: Vec::new(),
            mode_lock: Default::default(),
            topic_lock: false,
            entry_message: None,
            history: Default::default(),
        };
        let record = (registration, facts.saved.clone());
        self.changed.channels.push(record.clone());
        self.channels.insert(record.0.id, record);
        Some(Vec::new())
    }

    fn obey_for_channel(&mut self, verb: &str, channel: &str, rest: &[&str]) -> Effects {
        let id = self.registration_named(channel)?;
        let account = rest.first().and_then(|name| self.account(name)).map(|account| account.id);
        let act = |act| Some(vec![Effect::Channel(id, act)]);
        let nick = rest.first().map(|nick| nick.to_string());
        let record = self.channels.get_mut(&id)?;
        let registration = &mut record.0;
        match (verb, rest) {
            ("OP" | "DEOP" | "VOICE" | "DEVOICE", _) => {
                let letter = if verb.ends_with("OP") { 'o' } else { 'v' };
                return act(ChannelAct::Status { letter, on: !verb.starts_with("DE"), nick });
            }
            ("INVITE", []) => return act(ChannelAct::Invite),
            ("UNBAN", []) => return act(ChannelAct::Unban),
            ("DROP", []) => {
                self.channels.remove(&id);
                self.changed.dropped_channels.push(id);
                return Some(Vec::new());
            }
            ("ACCESS", [_, role]) => _ = registration.access.insert(account?, role.to_string()),
            ("AKICK", []) => registration.akicks.clear(),
            ("AKICK", [mask]) => {
                let target =
                    account.map_or(AkickTarget::Mask(mask.to_string()), AkickTarget::Account);
                registration.akicks =
                    vec![Akick { target, reason: "Keep out".into(), authority: None }];
            }
            ("MLOCK", [on, off]) => {
                let on = on.chars().map(|letter| (letter, Some(String::new())));
                registration.mode_lock = on.chain(off.chars().map(|it| (it, None))).collect();
            }
            ("TOPICLOCK", []) => registration.topic_lock = true,
            ("ENTRYMSG", text) => registration.entry_message = Some(text.join(" ")),
            _ => return None,
        }
        self.changed.channels.push(record.clone());
        Some(Vec::new())
    }
}
