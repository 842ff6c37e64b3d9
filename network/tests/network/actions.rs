//! Short ways to write actions, and random ones.

use ermine_network::{
    Action, Actor, ChannelId, Identity, MemberId, Message, MessageKind, ModeChange, Network,
    NodeId, NodeInfo, SharedSettings, Signal, Target, UserId, UserUpdate,
};
use ermine_proto::names::{ChannelName, Nick, Username};
use fastrand::Rng;

pub fn server() -> Actor {
    Actor { user: None, mask: "irc.example".into() }
}

pub fn announce(node: NodeId) -> Action {
    Action::Announce(NodeInfo { name: format!("n{}.example", node.0), description: "A".into() })
}

pub fn connect(nick: &str) -> Action {
    let address = std::net::IpAddr::from([192, 0, 2, 1]);
    let (username, host) = (Username::claimed("u"), address.into());
    let identity = Identity { username, host, address, fingerprint: None, cloak: None };
    let nick = Nick::new(nick).unwrap();
    Action::Connect { nick, identity, real_name: "Real".into(), modes: "i".into(), host: None }
}

pub fn rename(user: UserId, nick: &str) -> Action {
    Action::Update(user, UserUpdate::Nick(Nick::new(nick).unwrap()))
}

pub fn away(user: UserId, text: &str) -> Action {
    Action::Update(user, UserUpdate::Away(Some(text.into())))
}

pub fn quit(user: UserId) -> Action {
    Action::Quit { user, reason: "Bye".into(), killer: None }
}

pub fn create(name: &str, user: UserId) -> Action {
    let name = ChannelName::new(name).unwrap();
    Action::Create { name, modes: "nt".into(), user, prefixes: "o".into() }
}

pub fn leave(channel: ChannelId, user: UserId, member: MemberId) -> Action {
    Action::Leave { channel, user, member, reason: None, kicker: None }
}

pub fn topic(channel: ChannelId, text: &str) -> Action {
    Action::SetTopic { channel, by: server(), text: text.into() }
}

pub fn mode(channel: ChannelId, change: ModeChange) -> Action {
    Action::SetModes { channel, by: server(), changes: vec![change] }
}

pub fn key(value: Option<&str>) -> ModeChange {
    ModeChange::Setting { letter: 'k', value: value.map(str::to_owned) }
}

pub fn ban(mask: &str, on: bool) -> ModeChange {
    ModeChange::Entry { letter: 'b', mask: mask.into(), on }
}

pub fn op(user: UserId, member: MemberId, on: bool) -> ModeChange {
    ModeChange::Prefix { letter: 'o', user, member, on }
}

pub fn publish(json: &str) -> Action {
    Action::Publish(SharedSettings { json: json.into(), secrets_digest: [7; 32] })
}

pub fn say(text: &str) -> Action {
    let (kind, target) = (MessageKind::Privmsg, Target::User(UserId(Default::default())));
    let (tags, splits, relayed_as) = Default::default();
    let message =
        Message { by: server(), kind, target, tags, text: text.into(), splits, relayed_as };
    Action::Signal(Signal::Message(message))
}

/// Few, so that they collide, and some that differ only in case.
pub fn any_nick(rng: &mut Rng) -> &'static str {
    ["ann", "ANN", "bob", "cy"][rng.usize(..4)]
}

pub fn any_channel_name(rng: &mut Rng) -> &'static str {
    ["#a", "#A", "#b"][rng.usize(..3)]
}

pub fn any_mode_change(rng: &mut Rng, user: UserId, member: MemberId) -> ModeChange {
    match rng.u8(..4) {
        0 => key([None, Some("x"), Some("y")][rng.usize(..3)]),
        1 => op(user, member, rng.bool()),
        _ => ban(any_nick(rng), rng.bool()),
    }
}

/// Something that an ircd on `node` could do, given what it sees.
pub fn plausible(rng: &mut Rng, network: &Network, node: NodeId) -> Option<Action> {
    let users: Vec<_> = network.users_after(None).collect();
    let own: Vec<_> = users.iter().filter(|user| user.home() == node).collect();
    let Some(user) = rng.choice(&own).filter(|_| own.len() > 1 || rng.bool()) else {
        return Some(connect(any_nick(rng)));
    };
    let name = any_channel_name(rng);
    let Some(channel) = network.channel_named(name) else { return Some(create(name, user.id)) };
    let (other, stay) = rng.choice(channel.members().collect::<Vec<_>>())?;
    Some(match rng.u8(..12) {
        0 => quit(rng.choice(&users)?.id),
        1 => rename(user.id, any_nick(rng)),
        2 => away(user.id, any_nick(rng)),
        3 => topic(channel.id, any_nick(rng)),
        4..7 => leave(channel.id, other, stay.id),
        7..9 if channel.member(user.id).is_none() => {
            Action::Join { channel: channel.id, user: user.id }
        }
        _ => mode(channel.id, any_mode_change(rng, other, stay.id)),
    })
}
