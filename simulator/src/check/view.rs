//! What a client makes of its lines is what its server holds, and no line contradicts the earlier.

use std::collections::{BTreeMap, BTreeSet};

use ermine_network::{Channel, Network, User};
use ermine_proto::Message;

use super::{Checked, PREFIXES, Rule, mode_changes};

/// Each list's letter, and its numerics for an entry and for the end.
const LISTS: [(char, &str, &str); 4] =
    [('b', "367", "368"), ('e', "348", "349"), ('I', "346", "347"), ('q', "728", "729")];

#[derive(Clone, Debug, Default, PartialEq, Eq)]
struct Seat {
    prefixes: [bool; PREFIXES.len()],
    /// None while the client has no way to know.
    is_away: Option<bool>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
struct Room {
    has_names: bool,
    members: BTreeMap<String, Seat>,
    topic: String,
    /// None until the client has asked, which it does once.
    modes: Option<BTreeMap<char, String>>,
    known_lists: BTreeSet<char>,
    entries: BTreeSet<(char, String)>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct View {
    hears_of_away: bool,
    nick: String,
    /// By folded name.
    rooms: BTreeMap<String, Room>,
    /// By folded nick: whether it is on line, once the server has said.
    monitored: BTreeMap<String, Option<bool>>,
}

fn fold(name: &str) -> String {
    name.to_ascii_lowercase()
}

fn nick_in(mask: &str) -> &str {
    mask.split('!').next().unwrap_or(mask)
}

impl Room {
    fn change(&mut self, (letter, on, parameter): (char, bool, &str)) -> Option<()> {
        if let Some(rank) = PREFIXES.iter().position(|prefix| prefix.0 == letter) {
            self.members.get_mut(parameter)?.prefixes[rank] = on;
        } else if self.known_lists.contains(&letter) {
            let entry = (letter, fold(parameter));
            let is_news = if on { self.entries.insert(entry) } else { self.entries.remove(&entry) };
            return is_news.then_some(());
        } else if let Some(modes) = &mut self.modes
            && LISTS.iter().all(|list| list.0 != letter)
        {
            _ = if on { modes.insert(letter, parameter.into()) } else { modes.remove(&letter) };
        }
        Some(())
    }

    /// Takes only the first answer to each question, so that a later one cannot cover up a lost line.
    fn take_numeric(&mut self, numeric: &str, params: &[&str]) -> Option<()> {
        match numeric {
            "332" if !self.has_names => self.topic = (*params.first()?).into(),
            "353" if !self.has_names => {
                for entry in params.first()?.split(' ') {
                    let mask = entry.trim_start_matches(PREFIXES.map(|prefix| prefix.1));
                    let symbols = &entry[..entry.len() - mask.len()];
                    let prefixes = PREFIXES.map(|prefix| symbols.contains(prefix.1));
                    self.members.insert(nick_in(mask).into(), Seat { prefixes, is_away: None });
                }
            }
            "366" => self.has_names = true,
            "324" if self.modes.is_none() => {
                let modes = mode_changes(params).into_iter();
                self.modes = Some(modes.map(|(letter, _, value)| (letter, value.into())).collect());
            }
            _ => {}
        }
        for (letter, entry, end) in LISTS {
            if numeric == entry && !self.known_lists.contains(&letter) {
                self.entries.insert((letter, fold(params.get(usize::from(letter == 'q'))?)));
            } else if numeric == end {
                self.known_lists.insert(letter);
            }
        }
        Some(())
    }

    /// The server's channel, less what this client has had no chance to learn.
    fn truth(&self, network: &Network, channel: &Channel) -> Self {
        let members = channel.members().filter_map(|(id, member)| {
            let (user, prefixes) = (network.user(id)?, PREFIXES.map(|it| member.has_prefix(it.0)));
            let is_known = self.members.get(user.nick().as_str()).and_then(|seat| seat.is_away);
            let seat = Seat { prefixes, is_away: is_known.map(|_| user.away().is_some()) };
            Some((user.nick().to_string(), seat))
        });
        let modes = channel.settings().map(|(letter, value)| (letter, value.into()));
        let list = |&letter: &char| channel.list(letter).map(move |it| (letter, fold(&it.mask)));
        Self {
            has_names: true,
            members: members.collect(),
            topic: channel.topic().map(|topic| topic.text.clone()).unwrap_or_default(),
            modes: self.modes.is_some().then(|| modes.collect()),
            known_lists: self.known_lists.clone(),
            entries: self.known_lists.iter().flat_map(list).collect(),
        }
    }
}

impl View {
    pub fn new(hears_of_away: bool) -> Self {
        Self { hears_of_away, ..Self::default() }
    }

    pub fn nick(&self) -> &str {
        &self.nick
    }

    /// Each channel, and whether the client is one of its operators.
    pub fn channels(&self) -> impl Iterator<Item = (&str, bool)> {
        let is_operator =
            |room: &Room| room.members.get(&self.nick).is_some_and(|it| it.prefixes[0]);
        self.rooms.iter().map(move |(name, room)| (name.as_str(), is_operator(room)))
    }

    pub fn members(&self, channel: &str) -> Vec<&str> {
        let rooms = self.rooms.get(&fold(channel)).into_iter();
        rooms.flat_map(|room| room.members.keys().map(String::as_str)).collect()
    }

    pub fn is_joining(&self, channel: &str) -> bool {
        self.rooms.get(&fold(channel)).is_some_and(|room| !room.has_names)
    }

    /// A line that the client sends.
    pub fn write(&mut self, message: &Message<'_>) {
        if let ("MONITOR", [sign, nicks]) = (message.command, message.params.as_slice()) {
            for nick in nicks.split(',').map(fold) {
                match *sign {
                    "+" => _ = self.monitored.entry(nick).or_default(),
                    _ => _ = self.monitored.remove(&nick),
                }
            }
        }
    }

    pub fn read(&mut self, message: &Message<'_>) -> Checked {
        let fits = self.take(message).is_some();
        Rule::View.holds(fits, || format!("{message:?} makes no sense to {self:?}"))
    }

    fn room(&mut self, name: &str) -> Option<&mut Room> {
        self.rooms.get_mut(&fold(name))
    }

    /// None if the line contradicts what the client knows.
    fn take(&mut self, message: &Message<'_>) -> Option<()> {
        let who = nick_in(message.source.unwrap_or_default());
        match (message.command, message.params.as_slice()) {
            ("001", [nick, ..]) => self.nick = (*nick).into(),
            ("NICK", [new]) => self.rename(who, new)?,
            ("JOIN", [channel, ..]) if who == self.nick => {
                self.rooms.insert(fold(channel), Room::default()).is_none().then_some(())?;
            }
            ("JOIN", [channel, ..]) => {
                let seat = Seat { is_away: self.hears_of_away.then_some(false), ..Seat::default() };
                self.room(channel)?.members.insert(who.into(), seat).is_none().then_some(())?;
            }
            ("RENAME", [old, new, _]) => {
                let room = self.rooms.remove(&fold(old))?;
                self.rooms.insert(fold(new), room).is_none().then_some(())?;
            }
            ("PART", [channel, ..]) => self.remove(channel, who)?,
            ("KICK", [channel, victim, ..]) => self.remove(channel, victim)?,
            ("QUIT", _) => {
                let seats = self.rooms.values_mut().filter_map(|room| room.members.remove(who));
                (seats.count() > 0 || who == self.nick).then_some(())?;
            }
            ("AWAY", text) => {
                let seats = self.rooms.values_mut().filter_map(|room| room.members.get_mut(who));
                seats.for_each(|seat| seat.is_away = Some(!text.is_empty()));
            }
            ("TOPIC", [channel, text]) => self.room(channel)?.topic = (*text).into(),
            ("MODE", [channel, changes @ ..]) if channel.starts_with('#') => {
                let room = self.room(channel)?;
                mode_changes(changes).into_iter().try_for_each(|change| room.change(change))?;
            }
            ("PRIVMSG" | "NOTICE", [target, _]) if who != self.nick && !self.nick.is_empty() => {
                let channel = target.trim_start_matches(PREFIXES.map(|prefix| prefix.1));
                (*target == self.nick || self.room(channel).is_some()).then_some(())?;
            }
            ("730" | "731", [_, masks]) => {
                for mask in masks.split(',') {
                    *self.monitored.get_mut(&fold(nick_in(mask)))? = Some(message.command == "730");
                }
            }
            (numeric @ "353", [_, _, channel, rest @ ..]) | (numeric, [_, channel, rest @ ..]) => {
                self.room(channel).map_or(Some(()), |room| room.take_numeric(numeric, rest))?;
            }
            _ => {}
        }
        Some(())
    }

    fn remove(&mut self, channel: &str, nick: &str) -> Option<()> {
        self.room(channel)?.members.remove(nick)?;
        if nick == self.nick {
            self.rooms.remove(&fold(channel));
        }
        Some(())
    }

    fn rename(&mut self, old: &str, new: &str) -> Option<()> {
        let known = || self.rooms.values().flat_map(|room| room.members.keys()).chain([&self.nick]);
        let is_known = known().any(|nick| nick == old);
        let is_taken = known().any(|nick| nick != old && nick.eq_ignore_ascii_case(new));
        for room in self.rooms.values_mut() {
            let seat = room.members.remove(old);
            room.members.extend(seat.map(|seat| (new.into(), seat)));
        }
        if old == self.nick {
            self.nick = new.into();
        }
        (is_known && !is_taken).then_some(())
    }

    pub fn compare(&self, network: &Network, user: &User) -> Checked {
        let unknown = Room::default();
        let rooms = user.channels().iter().filter_map(|id| network.channel(*id)).map(|channel| {
            let name = fold(&channel.name);
            let room = self.rooms.get(&name).unwrap_or(&unknown).truth(network, channel);
            (name, room)
        });
        let presence = |nick: &String| (nick.clone(), Some(network.user_named(nick).is_some()));
        let truth = Self {
            hears_of_away: self.hears_of_away,
            nick: user.nick().to_string(),
            rooms: rooms.collect(),
            monitored: self.monitored.keys().map(presence).collect(),
        };
        let is_true = *self == truth && truth.rooms.len() == user.channels().len();
        Rule::View.holds(is_true, || format!("it sees {self:?}, and its server {truth:?}"))
    }

    /// At rest no answer is outstanding, so nothing is left out of the comparison.
    pub fn rest(&self) -> Checked {
        let is_whole = |room: &Room| room.modes.is_some() && room.known_lists.len() == LISTS.len();
        Rule::View.holds(self.rooms.values().all(is_whole), || format!("{self:?} has gaps"))
    }
}
