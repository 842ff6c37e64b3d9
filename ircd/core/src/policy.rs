//! Who may do and see what.

use std::borrow::Cow;

use ermine_network::records::{Akick, AkickTarget, Permissions};
use ermine_network::{Channel, Member, Network, User};
use ermine_proto::Reply;
use ermine_proto::formatting::{self, ctcp_command};
use ermine_proto::numerics::{
    ERR_BADCHANNELKEY, ERR_BANNEDFROMCHAN, ERR_CANNOTSENDTOCHAN, ERR_CHANNELISFULL,
    ERR_CHANOPRIVSNEEDED, ERR_INVITEONLYCHAN, ERR_MLOCKRESTRICTED, ERR_NEEDREGGEDNICK,
    ERR_SECUREONLYCHAN, ERR_THROTTLE,
};
use minicbor::{Decode, Encode};

use crate::bans::{self, is_listed, is_listed_mute};
use crate::context::Outcome;
use crate::local::Local;
use crate::modes::channel::{self as mode, Rank};
use crate::modes::user;
use crate::operators::Privilege;

/// The joins that a channel in mode `j` has had lately.
#[derive(Clone, Copy, Debug, Encode, Decode)]
pub struct Throttle {
    /// Steady milliseconds.
    #[n(0)]
    until: u64,
    #[n(1)]
    joins: u32,
    /// The span that the mode named. A count holds only while it names the same.
    #[n(2)]
    seconds: u32,
}

impl Local {
    pub fn count_join(&mut self, channel: &Channel) {
        let Some((_, seconds)) = mode::throttle(channel) else { return };
        let now = self.now.steady;
        let mut throttle = self.recent_joins(channel, seconds).unwrap_or_else(|| {
            self.throttles.retain(|_, throttle| throttle.until > now);
            Throttle { until: now + u64::from(seconds) * 1000, joins: 0, seconds }
        });
        throttle.joins = throttle.joins.saturating_add(1);
        self.throttles.insert(channel.id, throttle);
    }

    pub fn is_throttled(&self, channel: &Channel) -> bool {
        let Some((most, seconds)) = mode::throttle(channel) else { return false };
        self.recent_joins(channel, seconds).is_some_and(|recent| recent.joins >= most)
    }

    fn recent_joins(&self, channel: &Channel, seconds: u32) -> Option<Throttle> {
        let throttle = self.throttles.get(&channel.id).copied();
        throttle.filter(|throttle| throttle.until > self.now.steady && throttle.seconds == seconds)
    }
}

pub fn is_concealed(channel: &Channel) -> bool {
    channel.has_mode(mode::SECRET) || channel.has_mode(mode::PRIVATE)
}

pub fn may_see(user: &User, channel: &Channel) -> bool {
    !is_concealed(channel) || channel.member(user.id).is_some()
}

/// Whether `member` shows in what the asker is told of a channel that it may see.
pub fn may_see_member(asker: &User, channel: &Channel, member: &User) -> bool {
    !member.has_mode(user::INVISIBLE) || channel.member(asker.id).is_some()
}

pub fn may_read_metadata(user: &User, channel: &Channel) -> bool {
    let is_closed = channel.has_mode(mode::INVITE_ONLY) || channel.has_mode(mode::KEY);
    !(is_closed || is_concealed(channel)) || channel.member(user.id).is_some()
}

/// Whether a search by mask finds the user.
pub fn may_find(local: &Local, asker: &User, user: &User) -> bool {
    !user.has_mode(user::INVISIBLE)
        || asker.id == user.id
        || local.grants(asker, Privilege::INSPECT)
        || user.channels().iter().any(|channel| asker.channels().binary_search(channel).is_ok())
}

/// An address and a certificate are for their owner and for operators.
pub fn may_see_details(local: &Local, asker: &User, user: &User) -> bool {
    asker.id == user.id || local.grants(asker, Privilege::INSPECT)
}

pub fn needs(rank: Rank, channel: &Channel, member: &Member) -> Outcome {
    if Rank::of(member) >= rank { Ok(()) } else { Err(ERR_CHANOPRIVSNEEDED.arg(&channel.name)) }
}

pub fn may_kick(channel: &Channel, kicker: &Member, victim: &Member) -> Outcome {
    let outranks_halfop = Rank::of(victim) >= Rank::Halfop && victim.id != kicker.id;
    needs(if outranks_halfop { Rank::Operator } else { Rank::Halfop }, channel, kicker)
}

pub fn may_invite(channel: &Channel, member: &Member) -> Outcome {
    let is_closed = channel.has_mode(mode::INVITE_ONLY);
    needs(if is_closed { Rank::Halfop } else { Rank::Member }, channel, member)
}

/// What the user's role allows in a registered channel. In any other it is nothing.
pub fn permissions(network: &Network, channel: &Channel, user: &User) -> Permissions {
    let account = user.login().map(|login| login.id);
    network.registration_of(channel.id).map_or(Permissions::NONE, |it| it.permissions(account))
}

pub fn akick<'a>(network: &'a Network, channel: &Channel, user: &User) -> Option<&'a Akick> {
    let (registration, account) =
        (network.registration_of(channel.id)?, user.login().map(|login| login.id));
    let matches = |akick: &Akick| match &akick.target {
        AkickTarget::Mask(mask) => bans::mask_matches(network.case_mapping(), mask, user),
        AkickTarget::Account(id) => account == Some(*id),
    };
    registration.akicks.iter().find(|akick| matches(akick) && !registration.spares(akick, account))
}

const STATUSES: [(char, Permissions); 3] = [
    (mode::OPERATOR, Permissions::OP),
    (mode::HALFOP, Permissions::HALFOP),
    (mode::VOICE, Permissions::VOICE),
];

pub fn status_on_join(held: Permissions) -> Option<char> {
    STATUSES.iter().find(|status| held.has(status.1)).map(|status| status.0)
}

/// Through ChanServ. Nobody takes status from someone who holds a permission that they lack.
pub fn may_set_status(
    held: Permissions,
    theirs: Permissions,
    letter: char,
    on: bool,
    is_self: bool,
) -> bool {
    let (own, wanted) = (status_on_join(held).and_then(Rank::given_by), Rank::given_by(letter));
    let statuses = STATUSES.iter().fold(Permissions::NONE, |all, status| all.with(status.1));
    let outranks = own >= status_on_join(theirs).and_then(Rank::given_by)
        && held.has(theirs.without(statuses));
    let may_give = own == Some(Rank::Operator) || own > wanted || (is_self && own == wanted);
    wanted.is_some() && ((is_self && !on) || (may_give && (on || outranks)))
}

pub fn may_set_mode(
    network: &Network,
    channel: &Channel,
    letter: char,
    value: Option<&str>,
) -> Outcome {
    let Some(lock) = network.registration_of(channel.id).map(|it| &it.mode_lock) else {
        return Ok(());
    };
    if lock.get(&letter).is_some_and(|locked| locked.as_deref() != value) {
        return Err(ERR_MLOCKRESTRICTED
            .arg(&channel.name)
            .arg(letter)
            .arg(String::from_iter(lock.keys())));
    }
    Ok(())
}

pub fn may_set_topic(
    network: &Network,
    channel: &Channel,
    user: &User,
    member: &Member,
) -> Outcome {
    if permissions(network, channel, user).has(Permissions::TOPIC) {
        return Ok(());
    }
    if network.registration_of(channel.id).is_some_and(|registration| registration.topic_lock) {
        return Err(ERR_CHANOPRIVSNEEDED
            .arg(&channel.name)
            .text("The topic is locked by ChanServ"));
    }
    let is_locked = channel.has_mode(mode::TOPIC_LOCK);
    needs(if is_locked { Rank::Halfop } else { Rank::Member }, channel, member)
}

pub fn is_banned(network: &Network, channel: &Channel, user: &User) -> bool {
    is_listed(network, channel, mode::BAN, user)
        && !is_listed(network, channel, mode::EXCEPTION, user)
}

/// Whether a list keeps the user from speaking. No list silences someone with a prefix.
pub fn is_gagged(network: &Network, channel: &Channel, user: &User) -> bool {
    let is_in = |list| {
        is_listed(network, channel, list, user) || is_listed_mute(network, channel, list, user)
    };
    let is_muted = is_listed_mute(network, channel, mode::BAN, user) || is_in(mode::QUIET);
    (is_banned(network, channel, user) || (is_muted && !is_in(mode::EXCEPTION)))
        && channel.member(user.id).is_none_or(|member| Rank::of(member) == Rank::Member)
}

/// A channel in which the user must keep its names: a new one would shed a ban on the old one,
/// and is a way to speak.
pub fn gagging_channel<'n>(network: &'n Network, user: &'n User) -> Option<&'n Channel> {
    network.channels_of(user).find(|channel| is_gagged(network, channel, user))
}

/// What a user brings to a channel's door.
#[derive(Clone, Copy, Default)]
pub struct Credentials<'a> {
    pub key: Option<&'a str>,
    pub is_invited: bool,
    pub is_throttled: bool,
}

pub struct Refusal {
    pub reply: Reply,
    /// Whether the channel's forward applies.
    pub forwards: bool,
}

pub fn may_join(
    network: &Network,
    channel: &Channel,
    user: &User,
    Credentials { key, is_invited, is_throttled }: Credentials<'_>,
) -> Result<(), Refusal> {
    let limit = channel.setting(mode::LIMIT).and_then(|limit| limit.parse().ok());
    let (reply, forwards) =
        if is_banned(network, channel, user) || akick(network, channel, user).is_some() {
            (ERR_BANNEDFROMCHAN, false)
        } else if channel.has_mode(mode::TLS_ONLY) && !user.has_mode(user::SECURE) {
            (ERR_SECUREONLYCHAN, true)
        } else if permissions(network, channel, user).has(Permissions::INVITE) {
            return Ok(());
        } else if channel.setting(mode::KEY).is_some_and(|right| key != Some(right)) {
            (ERR_BADCHANNELKEY, false)
        } else if is_invited {
            return Ok(());
        } else if channel.has_mode(mode::INVITE_ONLY)
            && !is_listed(network, channel, mode::INVITATION, user)
        {
            (ERR_INVITEONLYCHAN, true)
        } else if channel.has_mode(mode::ACCOUNT_TO_JOIN) && user.account().is_none() {
            (ERR_NEEDREGGEDNICK, true)
        } else if limit.is_some_and(|limit: usize| channel.member_count() >= limit) {
            (ERR_CHANNELISFULL, true)
        } else if is_throttled {
            (ERR_THROTTLE, true)
        } else {
            return Ok(());
        };
    Err(Refusal { reply: reply.arg(&channel.name), forwards })
}

/// The text as the channel's members get it.
pub fn as_heard<'t>(channel: &Channel, text: &'t str) -> Cow<'t, str> {
    if channel.has_mode(mode::NO_COLOUR) { formatting::strip(text).into() } else { text.into() }
}

pub fn may_speak(network: &Network, channel: &Channel, user: &User, text: &str) -> Outcome {
    let rank = channel.member(user.id).map(Rank::of);
    let is_plain = rank <= Some(Rank::Member);
    let why = if rank.is_none() && channel.has_mode(mode::NO_OUTSIDERS) {
        "you are not in it (+n)"
    } else if rank.is_none() && channel.has_mode(mode::TLS_ONLY) && !user.has_mode(user::SECURE) {
        "you must connect with TLS (+S)"
    } else if is_plain && channel.has_mode(mode::MODERATED) {
        "it is moderated (+m)"
    } else if is_plain && channel.has_mode(mode::ACCOUNT_TO_SPEAK) && user.account().is_none() {
        "you must be logged in (+M)"
    } else if is_plain && is_gagged(network, channel, user) {
        "you are banned or muted"
    } else if channel.has_mode(mode::NO_CTCP) && ctcp_command(text).is_some_and(|c| c != "ACTION") {
        "it takes no CTCP (+C)"
    } else {
        return Ok(());
    };
    let refusal = ERR_CANNOTSENDTOCHAN.arg(&channel.name);
    Err(refusal.text(format_args!("Cannot send to channel: {why}")))
}

/// Why a user does not get another's private messages and invitations.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Barrier {
    /// The sender is not told.
    Silence,
    CallerId,
    AccountNeeded,
}

pub fn barrier(network: &Network, sender: &User, receiver: &User) -> Option<Barrier> {
    let silences = |entry: &String| bans::mask_matches(network.case_mapping(), entry, sender);
    if sender.id == receiver.id {
        None
    } else if receiver.silenced().iter().any(silences) {
        Some(Barrier::Silence)
    } else if receiver.accepted().contains(&sender.id) || sender.has_mode(user::OPERATOR) {
        None
    } else if receiver.has_mode(user::CALLER_ID) {
        Some(Barrier::CallerId)
    } else if receiver.has_mode(user::ACCOUNTS_ONLY) && sender.account().is_none() {
        Some(Barrier::AccountNeeded)
    } else {
        None
    }
}
