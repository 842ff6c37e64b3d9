//! MODE for a channel.

use ermine_network::{Action, Channel, ChannelId, ModeChange};
use ermine_proto::Reply;
use ermine_proto::names::ChannelKey;
use ermine_proto::numerics::{
    ERR_BANLISTFULL, ERR_CHANOPRIVSNEEDED, ERR_INVALIDMODEPARAM, ERR_NEEDMOREPARAMS,
    ERR_UNKNOWNMODE, RPL_CHANNELMODEIS, RPL_CREATIONTIME,
};

use super::Args;
use crate::context::{Context, Outcome, no_such_channel};
use crate::modes::channel::{self, ChannelMode, FORWARD, Kind, MAX_PARAMETERS, QUIET, Rank};
use crate::{bans, modes, policy};

pub fn channel_mode(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    let channel = cx.channel(args.get(0))?;
    if args.given(1).is_none() {
        return describe(cx, channel);
    }
    change_channel_modes(cx, channel.id, args, false).map(drop)
}

/// With `overrides`, no rank is needed. Returns how many of the parameters it has used, and
/// what it has changed.
pub fn change_channel_modes(
    cx: &mut Context<'_>,
    id: ChannelId,
    args: Args<'_>,
    overrides: bool,
) -> Result<(usize, Vec<ModeChange>), Reply> {
    let channel = cx.network().channel(id).ok_or_else(|| no_such_channel(args.get(0)))?;
    let mut edit = Edit { cx, channel, overrides, changes: Vec::new() };
    let mut parameters = args.params.iter().skip(2).copied();
    let (mut taken, mut listed, mut errors) = (0, Vec::new(), Vec::new());
    for (letter, on) in modes::parse(args.get(1)) {
        let Some(mode) = channel::find(letter) else {
            errors.push(ERR_UNKNOWNMODE.arg(letter));
            continue;
        };
        let parameter = mode.takes_parameter(on).then(|| parameters.next()).flatten();
        taken += usize::from(parameter.is_some());
        let outcome = match (&mode.kind, parameter) {
            (Kind::List(..), None) if listed.contains(&letter) => Ok(()),
            (Kind::List(entry, end, rank), None) => {
                listed.push(letter);
                show_list(cx, channel, letter, [entry, end], rank.filter(|_| !overrides))
            }
            (_, Some(_)) if taken > MAX_PARAMETERS => Err(invalid(
                channel,
                letter,
                parameter.unwrap_or_default(),
                "Too many modes with a parameter in one command",
            )),
            _ => edit.add(mode, on, parameter),
        };
        errors.extend(outcome.err());
    }
    let changes = edit.changes;
    // One line may ask for hundreds of modes, and must not draw hundreds of lines.
    errors.dedup();
    errors.into_iter().take(MAX_PARAMETERS + 1).for_each(|error| cx.reply(error));
    if !changes.is_empty() {
        cx.emit(Action::SetModes {
            channel: channel.id,
            by: cx.user()?.as_actor(),
            changes: changes.clone(),
        });
    }
    Ok((2 + taken, changes))
}

fn describe(cx: &Context<'_>, channel: &Channel) -> Outcome {
    let is_member = cx.own_membership(channel).is_ok();
    let letters = String::from_iter(channel.settings().map(|setting| setting.0));
    let values = channel.settings().filter(|setting| !setting.1.is_empty());
    let is_public = |letter, value| match letter {
        channel::KEY => false,
        FORWARD => cx.channel(value).is_ok(),
        _ => true,
    };
    let values = values
        .map(|(letter, value)| if is_member || is_public(letter, value) { value } else { "*" });
    cx.reply(RPL_CHANNELMODEIS.arg(&channel.name).arg(format_args!("+{letters}")).args(values));
    cx.reply(RPL_CREATIONTIME.arg(&channel.name).arg(channel.created / 1000));
    Ok(())
}

fn show_list(
    cx: &Context<'_>,
    channel: &Channel,
    letter: char,
    numerics: [&Reply; 2],
    rank: Option<Rank>,
) -> Outcome {
    if let Some(rank) = rank {
        policy::needs(rank, channel, cx.own_membership(channel)?)?;
    }
    // The quiet list's numerics carry its letter.
    let [entry, end] = numerics.map(|numeric| {
        numeric.clone().arg(&channel.name).args(Some(letter).filter(|letter| *letter == QUIET))
    });
    for listed in channel.list(letter) {
        cx.reply(entry.clone().arg(&listed.mask).arg(&listed.setter).arg(listed.time / 1000));
    }
    cx.reply(end);
    Ok(())
}

fn invalid(channel: &Channel, letter: char, parameter: &str, why: &str) -> Reply {
    ERR_INVALIDMODEPARAM.arg(&channel.name).arg(letter).arg(parameter).text(why)
}

/// The changes of one command. They share a stamp, so each thing is written once at most.
struct Edit<'a> {
    cx: &'a Context<'a>,
    channel: &'a Channel,
    overrides: bool,
    changes: Vec<ModeChange>,
}

impl Edit<'_> {
    fn add(&mut self, mode: &ChannelMode, on: bool, parameter: Option<&str>) -> Outcome {
        let (cx, channel, letter) = (self.cx, self.channel, mode.letter);
        let is_self = |nick: &str| cx.network().case_mapping().same(nick, cx.nick());
        let steps_down =
            matches!(mode.kind, Kind::Prefix(..)) && !on && parameter.is_some_and(is_self);
        self.needs(if steps_down { Rank::Member } else { mode.rank }, channel)?;
        let given = parameter.ok_or_else(|| ERR_NEEDMOREPARAMS.arg("MODE"));
        match mode.kind {
            Kind::Prefix(..) => self.prefix(letter, on, given?)?,
            Kind::List(..) => self.entry(letter, on, given?)?,
            _ if !on => self.setting(letter, None)?,
            Kind::Flag => self.setting(letter, Some(String::new()))?,
            Kind::Key => {
                let why = "A key has up to 32 bytes, with no space, comma or leading colon";
                let key = ChannelKey::new(given?).ok_or_else(|| invalid(channel, letter, "*", why));
                self.setting(letter, Some(key?.to_string()))?;
            }
            Kind::Value(check) => {
                let given = given?;
                let value = check(given).map_err(|why| invalid(channel, letter, given, why))?;
                if letter == FORWARD {
                    self.may_forward_to(&value)?;
                }
                self.setting(letter, Some(value))?;
            }
        }
        Ok(())
    }

    /// Nobody may fill another's channel with people who did not ask for it.
    fn may_forward_to(&self, name: &str) -> Outcome {
        let why = "Give another channel, which exists";
        let destination = self.cx.channel(name).ok().filter(|other| other.id != self.channel.id);
        let destination = destination.ok_or_else(|| invalid(self.channel, FORWARD, name, why))?;
        self.needs(Rank::Operator, destination)
    }

    fn needs(&self, rank: Rank, channel: &Channel) -> Outcome {
        match channel.member(self.cx.user()?.id) {
            _ if self.overrides => Ok(()),
            Some(own) => policy::needs(rank, channel, own),
            None => Err(ERR_CHANOPRIVSNEEDED.arg(&channel.name)),
        }
    }

    fn setting(&mut self, letter: char, value: Option<String>) -> Outcome {
        policy::may_set_mode(self.cx.network(), self.channel, letter, value.as_deref())?;
        self.changes
            .retain(|c| !matches!(c, ModeChange::Setting { letter: l, .. } if *l == letter));
        if self.channel.setting(letter) != value.as_deref() {
            self.changes.push(ModeChange::Setting { letter, value });
        }
        Ok(())
    }

    fn prefix(&mut self, letter: char, on: bool, nick: &str) -> Outcome {
        let (user, member) = self.cx.member(self.channel, nick)?;
        self.changes.retain(|earlier| {
            !matches!(earlier, ModeChange::Prefix { letter: l, user: u, .. } if (*l, *u) == (letter, user.id))
        });
        self.changes.extend(channel::prefix_changes(user.id, member, letter, on));
        Ok(())
    }

    fn entry(&mut self, letter: char, on: bool, typed: &str) -> Outcome {
        let (channel, mapping) = (self.channel, self.cx.network().case_mapping());
        let why = "Give a mask like nick!user@host, or see HELP EXTBANS";
        let mask = bans::list_entry(typed).ok_or_else(|| invalid(channel, letter, typed, why))?;
        let mut added = 0;
        self.changes.retain(|earlier| match earlier {
            ModeChange::Entry { letter: list, mask: other, on } if *list == letter => {
                let is_other = !mapping.same(other, &mask);
                added += usize::from(is_other && *on);
                is_other
            }
            _ => true,
        });
        let listed = channel.list(letter).find(|entry| mapping.same(&entry.mask, &mask));
        match (listed, on) {
            (Some(entry), false) => {
                self.changes.push(ModeChange::Entry { letter, mask: entry.mask.clone(), on });
            }
            (None, true)
                if channel.list(letter).count() + added >= self.cx.limits().list_entries =>
            {
                return Err(ERR_BANLISTFULL.arg(&channel.name).arg(letter));
            }
            (None, true) => self.changes.push(ModeChange::Entry { letter, mask, on }),
            (Some(_), true) | (None, false) => {}
        }
        Ok(())
    }
}
