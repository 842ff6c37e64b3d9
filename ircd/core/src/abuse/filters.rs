//! Spam filters: regular expressions that every piece of free text is tried against.

use ermine_network::{Action, Rule, RuleKey, RuleKind, Sanction, Signal};
use ermine_proto::{Reply, clip, formatting};
use ipnet::IpNet;
use minicbor::{Decode, Encode};
use regex::{Regex, RegexBuilder};

use super::gate::ban_notice;
use super::patterns::{normalised, rule_id};
use crate::context::{Context, Outcome};
use crate::local::address_block;
use crate::modes::user::OPERATOR;
use crate::tallies::Counted;

const MAX_PATTERN_LEN: usize = 300;
/// Bytes for one compiled pattern, and again for what it learns while matching.
const MAX_SIZE: usize = 512 << 10;
/// How many matches a node reports to operators in a second, so that a wave does not flood them.
const MAX_ALARMS: u32 = 10;
const QUOTED: usize = 160;

/// Matching takes time in proportion to the text, whatever the pattern.
pub fn compile(pattern: &str) -> Result<Regex, String> {
    if !(1..=MAX_PATTERN_LEN).contains(&pattern.len()) || pattern.contains(char::is_control) {
        return Err(format!("Give one line of up to {MAX_PATTERN_LEN} bytes"));
    }
    let mut builder = RegexBuilder::new(pattern);
    builder.case_insensitive(true).multi_line(true).size_limit(MAX_SIZE).dfa_size_limit(MAX_SIZE);
    builder.build().map_err(|error| match error {
        regex::Error::Syntax(text) => {
            let cause = text.lines().last().unwrap_or_default().trim_start_matches("error: ");
            format!("That is no regular expression: {cause}")
        }
        _ => r"That expression is too large; use smaller counts, or [a-z0-9] for \w".into(),
    })
}

/// The reports of the present second.
#[derive(Debug, Default, Encode, Decode)]
pub struct Alarms {
    #[n(0)]
    second: u64,
    #[n(1)]
    count: u32,
}

impl Alarms {
    fn may_sound(&mut self, now: u64) -> bool {
        if std::mem::replace(&mut self.second, now / 1000) != now / 1000 {
            self.count = 0;
        }
        self.count = self.count.saturating_add(1);
        self.count <= MAX_ALARMS
    }
}

/// Spammers put these between letters, where readers do not see them.
fn is_unseen(c: char) -> bool {
    (c.is_control() && c != '\n')
        || matches!(
            c,
            '\u{ad}' | '\u{34f}' | '\u{61c}' | '\u{115f}' | '\u{1160}' | '\u{17b4}' | '\u{17b5}'
        )
        || matches!(c, '\u{180b}'..='\u{180f}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}')
        || matches!(c, '\u{2060}'..='\u{206f}' | '\u{3164}' | '\u{fe00}'..='\u{fe0f}' | '\u{feff}')
        || matches!(c, '\u{ffa0}' | '\u{e0000}'..='\u{e0fff}')
}

impl Context<'_> {
    pub fn has_filters(&self) -> bool {
        !self.local().indexes.rules.filters.is_empty()
    }

    /// After an error the text must go no further, and the connection may be closing.
    pub fn screen(&mut self, command: &str, text: &str) -> Outcome {
        if !self.has_filters()
            || text.is_empty()
            || self.user().is_ok_and(|it| it.has_mode(OPERATOR))
        {
            return Ok(());
        }
        let plain = formatting::strip(text).replace('\t', " ").replace(is_unseen, "");
        let filters = self.local().indexes.rules.filters.iter();
        let rules = filters.filter(|(_, regex)| regex.is_match(&plain)).filter_map(|(key, _)| {
            let rule = self.core.rule_in_force(key)?;
            Some((rule.sanction.unwrap_or(Sanction::Block), key, rule))
        });
        let Some((sanction, key, rule)) = rules.max_by_key(|found| found.0) else { return Ok(()) };
        let (id, reason, now) = (rule_id(key), rule.reason.clone(), self.now());
        self.core.local.tallies.count(Counted::of_filter(sanction));
        if self.core.local.alarms.may_sound(now) {
            let (who, address, quoted) =
                (self.mask(), self.connection().address, clip(&plain, QUOTED));
            let news =
                format!("Filter {id} ({sanction:?}): {who} [{address}] in {command}: {quoted}");
            self.emit(Action::Signal(Signal::OperNotice(news)));
        }
        let refusal = Reply::fail(command, "FILTERED").text(&reason);
        match sanction {
            Sanction::Report => return Ok(()),
            // A client that was refused its real name would wait for a welcome in vain.
            Sanction::Block if self.connection().user().is_some() => {}
            Sanction::Block | Sanction::Kill => {
                self.reply(refusal.clone());
                self.core.drop_client(self.id(), Counted::Filtered, "Stopped by a spam filter");
            }
            Sanction::Ban => self.ban_by_filter(&id, &reason),
        }
        Err(refusal)
    }

    fn ban_by_filter(&mut self, filter: &str, reason: &str) {
        let block = address_block(self.connection().address);
        let range = IpNet::new_assert(block, if block.is_ipv4() { 32 } else { 64 });
        let key = normalised(self.network().case_mapping(), RuleKind::Kline, &format!("*@{range}"));
        let rule = Rule {
            note: Some(self.mask()),
            expires: Some(self.local().now.wall + self.limits().filter_ban.millis()),
            ..self.core.new_rule(&format!("filter:{filter}"), reason)
        };
        self.ban(ban_notice(&rule));
        // An operator's ban, which may be a longer one, is not replaced.
        let is_new = |key: &RuleKey| self.core.rule_in_force(key).is_none();
        if let Some(key) = key.ok().filter(|key| is_new(key) && self.core.has_room_for(key)) {
            self.emit(Action::SetRule(key, Some(Box::new(rule))));
        }
    }
}
