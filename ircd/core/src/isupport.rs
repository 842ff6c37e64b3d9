//! ISUPPORT, made from the tables and limits that are enforced.

use ermine_proto::Reply;
use ermine_proto::names::{ChannelKey, ChannelName, Host, Nick, Username};
use ermine_proto::numerics::RPL_ISUPPORT;
use ermine_settings::Settings;

use crate::caps::Caps;
use crate::context::Context;
use crate::modes::channel::{self, Kind};
use crate::modes::user;
use crate::{bans, commands, history, lengths};

/// A line has room for 15 parameters, of which the nick and the text are two.
const TOKENS_PER_LINE: usize = 13;
/// What is left of a line after the longest server name and nick, and the text.
const BYTES_PER_LINE: usize = 360;

pub fn tokens(settings: &Settings) -> Vec<String> {
    let limits = &settings.limits;
    let lists = channel::letters(|mode| matches!(mode.kind, Kind::List(..)));
    let groups = [
        lists.clone(),
        channel::letters(|mode| matches!(mode.kind, Kind::Key)),
        channel::letters(|mode| matches!(mode.kind, Kind::Value(_))),
        channel::letters(|mode| matches!(mode.kind, Kind::Flag)),
    ];
    let (prefix_letters, symbols): (String, String) = channel::prefixes().unzip();
    let list_limits = lists.chars().map(|letter| format!("{letter}:{}", limits.list_entries));
    let target_limits = commands::TABLE
        .iter()
        .filter_map(|command| Some(format!("{}:{}", command.name, command.max_targets?)));
    vec![
        format!("ACCOUNTEXTBAN={}", bans::ACCOUNT),
        format!("AWAYLEN={}", lengths::AWAY),
        format!("BOT={}", user::BOT),
        format!("CALLERID={}", user::CALLER_ID),
        format!("CASEMAPPING={}", settings.case_mapping.name()),
        format!("CHANLIMIT={}:{}", ChannelName::PREFIX, limits.channels_per_user),
        format!("CHANMODES={}", groups.join(",")),
        format!("CHANNELLEN={}", ChannelName::MAX_LEN),
        format!("CHANTYPES={}", ChannelName::PREFIX),
        format!("CHATHISTORY={}", history::MAX_PAGE),
        "CNOTICE".into(),
        "CPRIVMSG".into(),
        format!("DEAF={}", user::DEAF),
        "ELIST=CMNTU".into(),
        "ETRACE".into(),
        format!("EXCEPTS={}", channel::EXCEPTION),
        format!("EXTBAN=,{}", String::from_iter(bans::TABLE.iter().map(|ban| ban.letter))),
        format!("HOSTLEN={}", Host::MAX_LEN),
        format!("INVEX={}", channel::INVITATION),
        format!("KEYLEN={}", ChannelKey::MAX_LEN),
        format!("KICKLEN={}", lengths::REASON),
        "KNOCK".into(),
        format!("MAXLIST={}", Vec::from_iter(list_limits).join(",")),
        format!("MODES={}", channel::MAX_PARAMETERS),
        format!("MONITOR={}", limits.monitor_entries),
        "MSGREFTYPES=msgid,timestamp".into(),
        format!("NAMELEN={}", lengths::REAL_NAME),
        "NAMESX".into(),
        format!("NETWORK={}", escape(&settings.network)),
        format!("NICKLEN={}", Nick::MAX_LEN),
        format!("PREFIX=({prefix_letters}){symbols}"),
        "SAFELIST".into(),
        format!("SILENCE={}", limits.silence_entries),
        format!("STATUSMSG={symbols}"),
        format!("TARGMAX={}", Vec::from_iter(target_limits).join(",")),
        format!("TOPICLEN={}", lengths::TOPIC),
        "UHNAMES".into(),
        "USERIP".into(),
        format!("USERLEN={}", Username::MAX_LEN),
        "UTF8ONLY".into(),
        format!("WATCH={}", limits.monitor_entries),
        "WHOX".into(),
    ]
}

fn escape(value: &str) -> String {
    value.replace('\\', r"\x5C").replace(' ', r"\x20").replace('=', r"\x3D")
}

impl Context<'_> {
    pub fn send_isupport(&self, tokens: &[String]) {
        self.send_isupport_replies(&replies(tokens));
    }

    fn send_isupport_replies(&self, replies: &[Reply]) {
        let (local, to) = (self.local(), self.receiver());
        let lines = replies.iter().map(|it| it.to_line(local.name(), self.nick()));
        if to.caps.has(Caps::EXTENDED_ISUPPORT) {
            local.send_batch(to, &["draft/isupport"], lines);
        } else {
            lines.for_each(|line| self.send(&line));
        }
    }

    pub fn send_all_isupport(&self) {
        let local = self.local();
        self.send_isupport_replies(
            local.indexes.isupport.get_or_init(|| replies(&tokens(&local.settings))),
        );
    }

    pub fn takes_isupport(&self) -> bool {
        let connection = self.connection();
        let is_early = connection.registration().is_some();
        connection.user().is_some() || (is_early && connection.caps.has(Caps::EXTENDED_ISUPPORT))
    }
}

fn replies(mut tokens: &[String]) -> Vec<Reply> {
    let mut replies = Vec::new();
    while !tokens.is_empty() {
        let mut size = 0;
        let fitting = tokens.iter().take(TOKENS_PER_LINE).take_while(|token| {
            size += token.len() + 1;
            size <= BYTES_PER_LINE
        });
        let line;
        (line, tokens) = tokens.split_at(fitting.count().max(1));
        replies.push(RPL_ISUPPORT.args(line));
    }
    replies
}
