//! Random clients. They share few nicks and channel names, so that conflicts are common.

use fastrand::Rng;

use crate::plan::Plan;
use crate::{ClientId, Sim, Stimulus, services};

const CAPS: [&str; 20] = [
    "account-notify",
    "account-tag",
    "chghost",
    "away-notify",
    "batch",
    "draft/channel-rename",
    "draft/metadata-3",
    "draft/multiline",
    "draft/pre-away",
    "draft/event-playback",
    "draft/message-redaction",
    "draft/read-marker",
    "echo-message",
    "extended-monitor",
    "extended-join",
    "invite-notify",
    "labeled-response",
    "message-tags",
    "server-time",
    "userhost-in-names",
];

const EPOCH: &str = "timestamp=1970-01-01T00:00:00.000Z";

fn pick<'a>(rng: &mut Rng, from: &[&'a str]) -> &'a str {
    from[rng.usize(..from.len())]
}

/// Mostly in lower case.
fn name(rng: &mut Rng, stem: &str, kinds: usize) -> String {
    let name = format!("{stem}{}", rng.usize(..kinds));
    if rng.u8(..6) == 0 { name.to_ascii_uppercase() } else { name }
}

fn metadata(rng: &mut Rng, target: &str) -> String {
    let key = pick(rng, &["avatar", "url"]);
    match rng.u8(..8) {
        0 => format!("METADATA {target} CLEAR"),
        1 => format!("METADATA {target} SET {key}"),
        2 | 3 => format!("METADATA * SUB {key}"),
        4 => "METADATA *ALL SYNC".into(),
        _ => format!("METADATA {target} SET {key} {}", rng.u8(..)),
    }
}

/// What one command may refer to.
struct Words {
    nick: String,
    channel: String,
    /// A channel that the client is in, if it is in any. It prefers those that it runs.
    home: String,
    /// A member of that.
    member: String,
    runs_home: bool,
    message_id: String,
}

impl Words {
    fn mode_change(&self, rng: &mut Rng) -> (String, String) {
        let letter =
            pick(rng, &["o", "o", "o", "h", "v", "b", "b", "eIq", "k", "l", "f", "imnpst"]);
        let letter = rng.choice(letter.as_bytes()).map_or('o', |letter| char::from(*letter));
        let on = rng.u8(..10) < if "ohv".contains(letter) { 7 } else { 5 };
        let parameter = match letter {
            'o' | 'h' | 'v' => self.member.clone(),
            'b' | 'e' | 'I' | 'q' => format!("{}!*@*", name(rng, "nick", 3)),
            'k' => pick(rng, &["key", "key", "other"]).into(),
            'l' if on => rng.u8(2..12).to_string(),
            'f' if on => self.channel.clone(),
            _ => String::new(),
        };
        (format!("{}{letter}", if on { '+' } else { '-' }), parameter)
    }

    fn mode(&self, rng: &mut Rng) -> String {
        let (letters, parameters): (String, Vec<_>) =
            (0..rng.u8(1..=3)).map(|_| self.mode_change(rng)).unzip();
        format!("MODE {} {letters} {}", self.home, parameters.join(" "))
    }

    fn slow_question(&self, rng: &mut Rng, nodes: usize) -> String {
        let server = format!("n{}.test", rng.usize(..nodes));
        match rng.u8(..6) {
            0 | 1 => "OPER admin secret".into(),
            2 | 3 => format!("WHOIS {0} {0}", self.member),
            _ => {
                let queries = ["MOTD", "VERSION", "TIME", "ADMIN", "STATS u", "LUSERS *", "MAP"];
                format!("{} {server}", pick(rng, &queries))
            }
        }
    }

    /// Operators make more operators, so that both sides of a split can change a channel.
    fn order(&self, rng: &mut Rng) -> String {
        let Self { channel, home, member, .. } = self;
        match rng.u8(..23) {
            0..6 => format!("MODE {home} +o {member}"),
            6..14 => self.mode(rng),
            14..16 => format!("KICK {home} {member}"),
            16..19 => format!("TOPIC {home} :topic {}", rng.u16(..)),
            19 => format!("TOPIC {home} :"),
            20 => format!("RENAME {home} {channel}"),
            21 => metadata(rng, home),
            _ => format!("RELAYMSG {home} {member}/far :hello"),
        }
    }

    fn command(&self, rng: &mut Rng) -> String {
        let Self { nick, channel, home, member, runs_home, .. } = self;
        if rng.u8(..20) < if *runs_home { 14 } else { 1 } {
            return self.order(rng);
        }
        let number = rng.u16(..);
        match rng.u8(..114) {
            100..106 => metadata(rng, "*"),
            106 => "AWAY *".into(),
            107 => "ISUPPORT".into(),
            108 | 109 => format!("CHATHISTORY LATEST {} * 5", pick(rng, &[home, member])),
            110 => format!("CHATHISTORY TARGETS {EPOCH} timestamp=2262-01-01T00:00:00.000Z 5"),
            111 => format!("MARKREAD {home} timestamp=1970-01-01T00:00:00.{:03}Z", number % 1000),
            112 | 113 => format!("REDACT {home} {}", self.message_id),
            0..45 => format!("JOIN {channel} key"),
            45..60 => format!("PART {home} :bye"),
            60 => "JOIN 0".into(),
            61..80 => format!("NICK {nick}"),
            80..83 => format!("INVITE {nick} {home}"),
            83 => format!("KNOCK {channel}"),
            84 | 85 => format!("AWAY :away {number}"),
            86 => "AWAY".into(),
            87..91 => format!("MONITOR + {nick}"),
            91 => format!("MONITOR - {nick}"),
            92 | 93 => format!("KILL {member} :enough"),
            94 => "QUIT :done".into(),
            95 => format!("SETNAME :name {number}"),
            96 => format!("WALLOPS :news {number}"),
            97 => format!("WHO {home}"),
            _ => pick(rng, &["LIST", "LINKS", "LUSERS", "NAMES #room0", "WHOWAS nick0"]).into(),
        }
    }
}

impl Sim {
    /// One client connects, or says or does something.
    pub(crate) fn chatter(&mut self, plan: &Plan) {
        let open = Vec::from_iter((0..self.clients.len()).filter(|id| self.clients[*id].is_open));
        if open.len() < plan.clients && (open.is_empty() || self.rng.bool()) {
            let (node, nick) =
                (self.rng.usize(..plan.nodes), name(&mut self.rng, "nick", plan.nicks));
            let caps = Vec::from_iter(CAPS.into_iter().filter(|_| self.rng.u8(..3) > 0));
            if self.machines[node].is_serving() {
                let account = plan.services.filter(|_| self.rng.bool());
                let account = account.map(|_| services::account(&mut self.rng));
                self.connect_as(node, &nick, &caps.join(" "), account);
            }
            return;
        }
        let speakers = [(); 3].map(|()| open[self.rng.usize(..open.len())]);
        let runs_a_channel = |id: &usize| self.clients[*id].view.channels().any(|it| it.1);
        let operator = speakers.into_iter().find(runs_a_channel).filter(|_| self.rng.bool());
        let id = ClientId(operator.unwrap_or(speakers[0]));
        // So each command runs in the step that brings it, and the checkers know what it met.
        if self.clients[id.0].is_waiting || self.clients[id.0].user.is_none() {
            return;
        }
        let words = self.words(id, plan);
        match self.rng.u8(..100) {
            0..22 => {
                let status = format!("@{}", words.home);
                let targets =
                    [&words.home, &words.home, &words.home, &words.member, &words.nick, &status];
                let target = targets[self.rng.usize(..targets.len())];
                let text = self.messages.write(id);
                self.say(id, format!("PRIVMSG {target} :{text}"));
            }
            22..26 => {
                let question = words.slow_question(&mut self.rng, plan.nodes);
                self.ask(id, question);
            }
            80..96 if plan.services.is_some() => {
                let request = services::request(&mut self.rng, &words.home, &words.nick);
                self.ask(id, request);
            }
            96.. if self.clients[id.0].has_logged_in => self.say(id, "QUIT :back soon".into()),
            26 => {
                let nick = self.clients[id.0].view.nick();
                let line = format!("MODE {nick} {}", pick(&mut self.rng, &["+iw", "-i", "+s"]));
                self.say(id, line);
            }
            27 if self.rng.bool() => self.input(self.clients[id.0].node, Stimulus::Hangup(id)),
            28..34 if !words.runs_home => {
                self.say(id, format!("PART {}", words.home));
                self.say(id, format!("JOIN {} key", words.home));
            }
            34 | 35 => {
                self.say(id, format!("BATCH +x draft/multiline {}", words.home));
                (0..2)
                    .for_each(|_| self.send(id, &format!("@batch=x PRIVMSG {} :line", words.home)));
                self.say(id, "BATCH -x".into());
            }
            _ => {
                let mut line = words.command(&mut self.rng);
                // Without a batch, the past could not be told from the present.
                if line.starts_with("CHATHISTORY") && !self.clients[id.0].has_labels {
                    line = format!("MARKREAD {}", words.home);
                }
                // These may wait for the store.
                match line.starts_with("CHATHISTORY") || line.starts_with("REDACT") {
                    true => self.ask(id, line),
                    false => self.say(id, line),
                }
            }
        }
        if self.rng.u8(..4) == 0 {
            self.audit(id);
        }
    }

    fn ask(&mut self, id: ClientId, question: String) {
        self.clients[id.0].is_waiting = true;
        self.say(id, question);
        self.send(id, "PING answered");
    }

    fn say(&mut self, id: ClientId, mut line: String) {
        if self.clients[id.0].has_labels && self.rng.bool() {
            line = format!("@label={} {line}", self.rng.u64(..));
        }
        self.tally.add("commands", 1);
        self.send(id, &line);
    }

    fn words(&mut self, id: ClientId, plan: &Plan) -> Words {
        let (view, rng) = (&self.clients[id.0].view, &mut self.rng);
        let (nick, channel) = (name(rng, "nick", plan.nicks), name(rng, "#room", plan.channels));
        let is_any = rng.u8(..3) == 0;
        let homes = view.channels().map(|(name, runs_it)| (runs_it, rng.u8(..), name));
        let preferred = if is_any { homes.max_by_key(|home| home.1) } else { homes.max() };
        let (runs_home, _, home) = preferred.unwrap_or((false, 0, &channel));
        let home = home.to_owned();
        let member = rng.choice(view.members(&home)).unwrap_or(&nick).to_owned();
        let message_id = self.clients[id.0].last_message_id.clone();
        Words { nick, channel, home, member, runs_home, message_id }
    }
}
