use std::collections::BTreeMap;

use ermine_network::Owner;
use ermine_proto::Reply;
use ermine_proto::numerics::{
    ERR_METADATASYNCLATER, ERR_NOTREGISTERED, RPL_METADATASUBOK, RPL_METADATASUBS,
    RPL_METADATAUNSUBOK,
};

use super::{Access, Args, Command};
use crate::caps::Caps;
use crate::context::{Context, Outcome};
use crate::metadata::{self, EVERYTHING, MAX_KEYS, MAX_SUBSCRIPTIONS, entry};
use crate::modes::channel::Rank;
use crate::{lengths, policy};

pub const METADATA: Command = Command::new(
    "METADATA",
    metadata,
    "METADATA <target> GET <keys> | LIST | SET <key> [<value>] | CLEAR | SYNC
Reads or sets keys, such as avatar, on you (*), another user or a channel.
METADATA * SUB <keys> | UNSUB <keys> | SUBS chooses the keys of which you are told.",
)
.access(Access::Anyone)
.free_text(3);

/// So that the longest fit one line.
const KEYS_PER_LINE: usize = 9;

struct Target {
    name: String,
    /// None for a client that has yet to register.
    owner: Option<Owner>,
    values: BTreeMap<String, String>,
    is_self: bool,
    is_readable: bool,
    is_writable: bool,
}

fn fail(code: &str) -> Reply {
    Reply::fail(METADATA.name, code)
}

fn is_third_draft(cx: &Context<'_>) -> bool {
    cx.connection().caps.has(Caps::METADATA_3)
}

fn invalid_target(name: &str) -> Reply {
    fail("INVALID_TARGET").arg(name).text("That is no target for this subcommand")
}

/// `is_fatal` says that the whole command fails for it.
fn check_key(cx: &Context<'_>, key: &str, is_fatal: bool) -> Outcome {
    let is_allowed = |byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_' | b'.' | b'/' | b'-');
    if (1..=lengths::METADATA_KEY).contains(&key.len()) && key.bytes().all(is_allowed) {
        return Ok(());
    }
    let refusal = match (is_third_draft(cx), is_fatal) {
        (true, true) => fail("INVALID_KEY"),
        (true, false) => Reply::warn(METADATA.name, "INVALID_KEY"),
        (false, _) => fail("KEY_INVALID"),
    };
    let most = lengths::METADATA_KEY;
    Err(refusal.arg(key).text(format_args!("A key has up to {most} of a-z, 0-9 and _./-")))
}

impl Target {
    fn find(cx: &Context<'_>, name: &str, is_change: bool) -> Option<Self> {
        if let Some(form) = cx.connection().registration() {
            let (values, [is_self, is_readable, is_writable]) =
                (form.wishes.metadata.clone(), [true; 3]);
            let own =
                Self { name: "*".into(), owner: None, values, is_self, is_readable, is_writable };
            return (name == "*").then_some(own);
        }
        let (network, asker) = (cx.network(), cx.user().ok()?);
        let (owner, is_readable, is_writable) = if let Ok(channel) = cx.channel(name) {
            let is_operator = channel.member(asker.id).map(Rank::of) == Some(Rank::Operator);
            (Owner::Channel(channel.id), policy::may_read_metadata(asker, channel), is_operator)
        } else {
            let user = if name == "*" { asker } else { network.user_named(name)? };
            // A display name is no way round a ban on speaking.
            let is_free = is_change
                && user.id == asker.id
                && policy::gagging_channel(network, user).is_none();
            (Owner::User(user.id), true, is_free)
        };
        let (name, metadata) = network.metadata(owner)?;
        let (name, values, is_self) =
            (name.into(), metadata.to_map(), owner == Owner::User(asker.id));
        Some(Self { name, owner: Some(owner), values, is_self, is_readable, is_writable })
    }

    fn allows(&self, is_allowed: bool, key: &str) -> Outcome {
        let refusal =
            || fail("KEY_NO_PERMISSION").args([&self.name, key]).text("Permission denied");
        is_allowed.then_some(()).ok_or_else(refusal)
    }

    fn send_batch(&self, cx: &Context<'_>, replies: impl Iterator<Item = Reply>) {
        send_batch(cx, &["metadata", &self.name], replies);
    }

    fn change(&self, cx: &mut Context<'_>, changes: BTreeMap<String, Option<String>>) -> Outcome {
        if let Some(form) = cx.connection_mut().registration_mut() {
            form.wishes.metadata.retain(|key, _| !changes.contains_key(key));
            let set = changes.into_iter().filter_map(|(key, value)| Some((key, value?)));
            form.wishes.metadata.extend(set);
            return Ok(());
        }
        cx.spend(1);
        self.owner.map_or(Ok(()), |owner| cx.change_metadata(owner, changes))
    }
}

fn send_batch(cx: &Context<'_>, params: &[&str], replies: impl Iterator<Item = Reply>) {
    let lines = replies.map(|reply| reply.to_line(cx.local().name(), cx.nick()));
    cx.local().send_batch(cx.receiver(), params, lines);
}

fn metadata(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    if cx.connection().user().is_none() && !metadata::is_requested(cx.connection().caps) {
        return Err(ERR_NOTREGISTERED);
    }
    let (name, subcommand) = (args.get(0), args.get(1).to_ascii_uppercase());
    let is_change = matches!(subcommand.as_str(), "SET" | "CLEAR");
    if is_change {
        cx.spend_on_lists();
    }
    let target = Target::find(cx, name, is_change).ok_or_else(|| invalid_target(name));
    let own = |it: Target| it.is_self.then_some(()).ok_or_else(|| invalid_target(name));
    let words = args.params.iter().skip(2).flat_map(|param| param.split_ascii_whitespace());
    let keys = Vec::from_iter(words);
    match (subcommand.as_str(), keys.is_empty()) {
        ("GET", false) => get(cx, &target?, &keys),
        ("LIST", _) => list(cx, &target?),
        ("SET", false) => set(cx, &target?, args.get(2), args.params.get(3).copied()),
        ("CLEAR", _) => clear(cx, &target?),
        ("SUB", false) => own(target?).map(|()| subscribe(cx, &keys)),
        ("UNSUB", false) => own(target?).map(|()| unsubscribe(cx, &keys)),
        ("SUBS", _) => own(target?).map(|()| {
            let rows = cx.connection().subscriptions.chunks(KEYS_PER_LINE);
            send_batch(cx, &["metadata-subs"], rows.map(|keys| RPL_METADATASUBS.args(keys)));
        }),
        ("SYNC", _) if name == EVERYTHING => {
            cx.spend(4);
            cx.sync_metadata(name, None)
        }
        ("SYNC", _) => {
            let target = target?;
            target.allows(target.is_readable, "*")?;
            cx.spend(1);
            cx.sync_metadata(&target.name, target.owner)
        }
        _ => {
            let code = if is_third_draft(cx) { "INVALID_PARAMS" } else { "SUBCOMMAND_INVALID" };
            Err(fail(code).arg(args.get(1)).text("Unknown, or without its keys; see HELP METADATA"))
        }
    }
}

fn get(cx: &Context<'_>, target: &Target, keys: &[&str]) -> Outcome {
    let answer = |key: &&str| {
        let value = target.values.get(*key).filter(|_| target.is_readable).map(String::as_str);
        check_key(cx, key, false).err().unwrap_or_else(|| entry(&target.name, key, value))
    };
    target.send_batch(cx, keys.iter().map(answer));
    Ok(())
}

fn list(cx: &Context<'_>, target: &Target) -> Outcome {
    let visible = target.values.iter().filter(|_| target.is_readable);
    target.send_batch(cx, visible.map(|(key, value)| entry(&target.name, key, Some(value))));
    Ok(())
}

fn set(cx: &mut Context<'_>, target: &Target, key: &str, value: Option<&str>) -> Outcome {
    check_key(cx, key, true)?;
    target.allows(target.is_writable, key)?;
    let (is_third, held) = (is_third_draft(cx), target.values.get(key).map(String::as_str));
    let value = value.filter(|value| !(is_third && value.is_empty()));
    match (value, held) {
        (Some(value), _) if value.len() > lengths::METADATA_VALUE => {
            let failure =
                if is_third { fail("INVALID_VALUE").arg(key) } else { fail("VALUE_INVALID") };
            let most = lengths::METADATA_VALUE;
            return Err(failure.text(format_args!("A value has up to {most} bytes")));
        }
        (Some(_), None) if target.values.len() >= MAX_KEYS => {
            let failure = match is_third {
                true => fail("LIMIT_REACHED").args(["SET", &target.name]).arg(MAX_KEYS),
                false => fail("LIMIT_REACHED").arg(&target.name),
            };
            return Err(failure.text("It has as many keys as it may"));
        }
        (None, None) if !is_third => {
            return Err(fail("KEY_NOT_SET").args([&target.name, key]).text("Key not set"));
        }
        _ => cx.reply(entry(&target.name, key, value)),
    }
    let change = (value != held).then(|| (key.into(), value.map(Into::into)));
    target.change(cx, change.into_iter().collect())
}

fn clear(cx: &mut Context<'_>, target: &Target) -> Outcome {
    target.allows(target.is_writable, "*")?;
    target.send_batch(cx, target.values.keys().map(|key| entry(&target.name, key, None)));
    target.change(cx, target.values.keys().map(|key| (key.clone(), None)).collect())
}

fn subscribe(cx: &mut Context<'_>, keys: &[&str]) {
    let (former, mut taken, mut refused) = (cx.connection().subscriptions.len(), Vec::new(), None);
    for &key in keys {
        if let Err(why) = check_key(cx, key, false) {
            cx.reply(why);
            continue;
        }
        let connection = cx.connection_mut();
        if !connection.subscribes_to(key) {
            if connection.subscriptions.len() >= MAX_SUBSCRIPTIONS {
                refused = Some(key);
                break;
            }
            connection.subscriptions.push(key.into());
        }
        taken.push(key);
    }
    taken.chunks(KEYS_PER_LINE).for_each(|keys| cx.reply(RPL_METADATASUBOK.args(keys)));
    if let Some(key) = refused {
        let failure = match is_third_draft(cx) {
            true => fail("LIMIT_REACHED").args(["SUB", key]).arg(MAX_SUBSCRIPTIONS),
            false => fail("TOO_MANY_SUBS").arg(key),
        };
        cx.reply(failure.text("You have as many subscriptions as you may"));
    }
    if cx.connection().subscriptions.len() > former && cx.connection().user().is_some() {
        cx.reply(ERR_METADATASYNCLATER.arg(EVERYTHING).arg(0));
    }
}

fn unsubscribe(cx: &mut Context<'_>, keys: &[&str]) {
    let is_valid = |key: &&str| check_key(cx, key, false).map_err(|why| cx.reply(why)).is_ok();
    let keys = Vec::from_iter(keys.iter().copied().filter(is_valid));
    cx.connection_mut().subscriptions.retain(|key| !keys.contains(&key.as_str()));
    keys.chunks(KEYS_PER_LINE).for_each(|keys| cx.reply(RPL_METADATAUNSUBOK.args(keys)));
}
