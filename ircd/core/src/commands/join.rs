use std::collections::VecDeque;

use ermine_network::{Action, Channel, ChannelId, UserId};
use ermine_proto::Reply;
use ermine_proto::names::ChannelName;
use ermine_proto::numerics::{ERR_BADCHANMASK, ERR_LINKCHANNEL, ERR_TOOMANYCHANNELS};
use minicbor::{Decode, Encode};

use super::part::leave;
use super::{Args, Command};
use crate::context::{Context, Outcome, no_such_channel};
use crate::modes::channel::{FORWARD, OPERATOR};
use crate::policy::{self, Credentials, Refusal};
use crate::waits::Listing;

pub const JOIN: Command = Command::new(
    "JOIN",
    join,
    "JOIN <channel>{,<channel>} [<key>{,<key>}] | 0
Joins channels, making those that do not exist. JOIN 0 leaves all of yours.",
)
.min_params(1)
.max_targets(100);

/// Bounds a chain of forwards, which may be a loop.
const MAX_FORWARDS: usize = 4;

/// The rest of a JOIN whose names would not all fit the send queue at once.
#[derive(Debug, Default, Encode, Decode)]
pub struct JoinListing {
    /// Each with its key.
    #[n(0)]
    channels: VecDeque<(String, Option<String>)>,
}

fn join(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    if args.get(0) == "0" {
        let channels = cx.user()?.channels().to_vec();
        return channels.into_iter().try_for_each(|channel| leave(cx, channel, None));
    }
    let mut later = JoinListing::default();
    let outcome = cx.each_target(args, 0, |cx, place, name| {
        let key = args.get(1).split(',').nth(place);
        if !cx.is_page_full() {
            return join_one(cx, name, key);
        }
        later.channels.push_back((name.into(), key.map(Into::into)));
        Ok(())
    });
    cx.stream(Listing::Joins(later))?;
    outcome
}

impl JoinListing {
    /// Returns whether there is more.
    pub fn send_page(&mut self, cx: &mut Context<'_>) -> bool {
        while let Some((name, key)) = self.channels.pop_front_if(|_| !cx.is_page_full()) {
            let outcome = join_one(cx, &name, key.as_deref());
            cx.report(outcome);
        }
        !self.channels.is_empty()
    }
}

fn join_one(cx: &mut Context<'_>, name: &str, key: Option<&str>) -> Outcome {
    let Some(name) = ChannelName::new(name) else {
        let is_meant_as_one = name.starts_with(ChannelName::PREFIX);
        return Err(if is_meant_as_one {
            ERR_BADCHANMASK.arg(name)
        } else {
            no_such_channel(name)
        });
    };
    if !has_yet_to_join(cx, &name)? {
        return Ok(());
    }
    let Some(channel) = cx.network().channel_named(&name) else {
        return create(cx, name, Some(OPERATOR));
    };
    let Err(refusal) = try_door(cx, channel, key) else { return enter(cx, channel.id) };
    let Some(destination) = forward(cx, channel).filter(|_| refusal.forwards) else {
        return Err(refusal.reply);
    };
    cx.reply(ERR_LINKCHANNEL.arg(&channel.name).arg(&destination.name));
    enter(cx, destination.id)
}

/// Fails if the user may be in no more channels.
fn has_yet_to_join(cx: &Context<'_>, name: &ChannelName) -> Result<bool, Reply> {
    let (user, existing) = (cx.user()?, cx.network().channel_named(name));
    if existing.is_some_and(|channel| channel.member(user.id).is_some()) {
        return Ok(false);
    }
    if user.channels().len() >= cx.limits().channels_per_user {
        return Err(ERR_TOOMANYCHANNELS.arg(name));
    }
    Ok(true)
}

fn create(cx: &mut Context<'_>, name: ChannelName, prefix: Option<char>) -> Outcome {
    cx.may_use_name(&name)?;
    cx.emit(creation(cx, cx.user()?.id, name, prefix));
    Ok(())
}

pub fn creation(cx: &Context<'_>, user: UserId, name: ChannelName, prefix: Option<char>) -> Action {
    let modes = cx.local().settings.channels.default_modes.replace('+', "");
    Action::Create { name, modes, user, prefixes: prefix.into_iter().collect() }
}

fn try_door(cx: &Context<'_>, channel: &Channel, key: Option<&str>) -> Result<(), Refusal> {
    let user = cx.may_use_name(&channel.name).and(cx.user());
    let user = user.map_err(|reply| Refusal { reply, forwards: false })?;
    let mut invitations = cx.connection().invitations.iter();
    let is_invited = invitations.any(|to| to.channel == channel.id && to.overrides);
    let is_throttled = !cx.connection().exempt && cx.local().is_throttled(channel);
    policy::may_join(cx.network(), channel, user, Credentials { key, is_invited, is_throttled })
}

/// The first channel along the chain of forwards that takes the user.
fn forward<'a>(cx: &'a Context<'_>, mut channel: &'a Channel) -> Option<&'a Channel> {
    let user = cx.user().ok()?.id;
    for _ in 0..MAX_FORWARDS {
        channel = cx.network().channel_named(channel.setting(FORWARD)?)?;
        match try_door(cx, channel, None) {
            _ if channel.member(user).is_some() => return None,
            Ok(()) => return Some(channel),
            Err(refusal) if refusal.forwards => {}
            Err(_) => return None,
        }
    }
    None
}

fn enter(cx: &mut Context<'_>, channel: ChannelId) -> Outcome {
    let user = cx.user()?.id;
    cx.connection_mut().invitations.retain(|invitation| invitation.channel != channel);
    cx.emit(Action::Join { channel, user });
    cx.greet_in(channel);
    Ok(())
}

/// For a member of a channel that has lost this name. It gets no status, even if the older channel has
/// gone by now.
pub fn join_namesake(cx: &mut Context<'_>, name: ChannelName, key: Option<&str>) -> Outcome {
    if !has_yet_to_join(cx, &name)? {
        return Ok(());
    }
    let Some(channel) = cx.network().channel_named(&name) else { return create(cx, name, None) };
    let credentials = Credentials { key, ..Credentials::default() };
    let verdict = policy::may_join(cx.network(), channel, cx.user()?, credentials);
    verdict.map_err(|refusal| refusal.reply)?;
    enter(cx, channel.id)
}
