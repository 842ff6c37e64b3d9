//! Channels, with their topics and settings.

use std::collections::BTreeSet;

use ermine_network::Topic;
use ermine_proto::names::ChannelName;
use ermine_proto::{CaseMapping, Folded, clip};
use ermine_services::{MAX_ENTRY_MESSAGE_LEN, NewAccount, NewChannel};

use crate::access::{self, People};
use crate::database::{Channel, Database, milliseconds};
use crate::{Kind, Report, modes};

/// The ircd's TOPICLEN.
const MAX_TOPIC_LEN: usize = 320;
const MAX_SETTER_LEN: usize = 110;
/// Starts of metadata keys that are either read, or mere records of who did what and when.
const SETTLED: [&str; 5] = [
    "private:channelts",
    "private:entrymsg",
    "private:mlockext",
    "private:topic:",
    "private:verify:",
];
const SETTINGS: [(char, &str); 4] =
    [('f', "ANTIFLOOD"), ('o', "NOOP"), ('p', "PRIVATE"), ('z', "SECURE")];

pub fn convert(
    database: &Database,
    accounts: &[Option<NewAccount>],
    mapping: CaseMapping,
    report: &mut Report,
) -> Vec<NewChannel> {
    let (people, dialect) = (People { database, accounts }, modes::dialect(&database.protocols));
    let (mut channels, mut names) = (Vec::new(), BTreeSet::new());
    for old in &database.channels {
        match found(old, people, mapping, &mut names) {
            Ok(mut new) => {
                access::add(old, &mut new, people, report);
                new.mode_lock = modes::lock(old, dialect, report);
                add_topic(old, &mut new, report);
                add_settings(old, &mut new, report);
                channels.push(new);
            }
            Err(why) => {
                report.omit(old.line, Kind::Channel, &format!("the channel {}", old.name), why);
            }
        }
    }
    channels
}

fn found(
    old: &Channel,
    people: People,
    mapping: CaseMapping,
    names: &mut BTreeSet<Folded>,
) -> Result<NewChannel, &'static str> {
    let name = ChannelName::new(old.name).ok_or("a channel cannot have that name here")?;
    if old.metadata.contains_key("private:close:closer") {
        return Err("an operator had closed it");
    }
    let founder = people.founder(old).ok_or("it has no founder whose account is imported")?;
    if !names.insert(mapping.fold(&name)) {
        return Err("another channel has that name, under server.case_mapping");
    }
    Ok(NewChannel::new(name, founder))
}

fn add_topic(old: &Channel, new: &mut NewChannel, report: &mut Report) {
    let value = |key| old.metadata.get(key).copied().unwrap_or_default();
    let (line, text) = value("private:topic:text");
    let text = report.fit(line, &format!("the topic of {}", old.name), text, MAX_TOPIC_LEN);
    if text.is_empty() {
        return;
    }
    let setter = Some(value("private:topic:setter").1).filter(|setter| {
        !setter.is_empty()
            && !setter.starts_with(':')
            && !setter.contains(|c: char| c.is_whitespace() || c.is_control())
    });
    let setter = clip(setter.unwrap_or("ChanServ"), MAX_SETTER_LEN).into();
    let time = value("private:topic:ts").1.parse().ok().and_then(milliseconds);
    let time = time.or(old.registered).unwrap_or_default();
    new.saved.topic = Some(Topic { text, setter, time });
}

fn add_settings(old: &Channel, new: &mut NewChannel, report: &mut Report) {
    let name = old.name;
    new.registered = old.registered;
    new.topic_lock = old.flags.contains('t');
    // Atheme stores no modes but the lock. A new channel has these two.
    let usual = ['n', 't'].into_iter().filter(|letter| !new.mode_lock.contains_key(letter));
    let locked = new.mode_lock.iter().filter_map(|(letter, it)| Some((*letter, it.clone()?)));
    new.saved.settings = usual.map(|letter| (letter, String::new())).chain(locked).collect();

    let (line, text) = old.metadata.get("private:entrymsg").copied().unwrap_or_default();
    let text =
        report.fit(line, &format!("the entry message of {name}"), text, MAX_ENTRY_MESSAGE_LEN);
    new.entry_message = Some(text).filter(|text| !text.is_empty());
    report.omit_settings(name, (old.line, old.flags), &SETTINGS, &old.metadata, &SETTLED);
}
