//! The state, a page at a time.

use data_encoding::HEXLOWER;
use ermine_api::management::{Answer, Query, Refusal};
use ermine_api::views::{self, DEFAULT_PAGE, MAX_PAGE, Page, Paging};
use ermine_network::records::{Account, AccountId};
use ermine_network::{Channel, ChannelId, EventId, RuleKey, RuleKind, User, UserId};
use ermine_proto::mask;
use ermine_proto::time::iso8601;

use crate::abuse::{Ban, describe_rule, kinds_of, name_of_kind, rules_of};
use crate::caps::Caps;
use crate::modes::{channel, user};
use crate::{Core, lengths};

/// How many entries one page may look at, so that a search holds up nobody.
const MAX_SCANNED: usize = 20_000;

fn cursor<T>(paging: &Paging, read: impl Fn(&str) -> Option<T>) -> Result<Option<T>, Refusal> {
    let invalid = || Refusal::Invalid("`after` must be the `next` of an earlier page".into());
    paging.after.as_deref().map(|text| read(text).ok_or_else(invalid)).transpose()
}

/// `view` is given the mask to match, and leaves out what does not.
fn page<E, T>(
    paging: &Paging,
    entries: impl Iterator<Item = E>,
    cursor: impl Fn(&E) -> String,
    view: impl Fn(&E, &str) -> Option<T>,
) -> Result<Page<T>, Refusal> {
    let (limit, matching) = (paging.limit.unwrap_or(DEFAULT_PAGE), paging.matching.as_deref());
    if !(1..=MAX_PAGE).contains(&limit) {
        return Err(Refusal::Invalid(format!("`limit` must be from 1 to {MAX_PAGE}")));
    } else if matching.is_some_and(|mask| mask.len() > lengths::MASK) {
        return Err(Refusal::Invalid(format!("`matching` has {} bytes at most", lengths::MASK)));
    }
    let (mut items, mut last) = (Vec::new(), None);
    for (scanned, entry) in entries.enumerate() {
        if items.len() == limit || scanned == MAX_SCANNED {
            return Ok(Page { items, next: last.as_ref().map(cursor) });
        }
        items.extend(view(&entry, matching.unwrap_or("*")));
        last = Some(entry);
    }
    Ok(Page { items, next: None })
}

impl Core {
    pub fn query(&self, query: &Query) -> Result<Answer, Refusal> {
        self.ensure_synced()?;
        let network = &self.network;
        let fits = |pattern: &str, name: &str| mask::matches(network.case_mapping(), pattern, name);
        let missing = |what: &str| Refusal::NotFound(format!("There is no such {what}"));
        Ok(match query {
            Query::Users(paging) => {
                let users = network.users_after(cursor(paging, EventId::parse)?.map(UserId));
                Answer::Users(page(
                    paging,
                    users,
                    |user| user.id.0.to_string(),
                    |user, mask| {
                        let is_found =
                            fits(mask, user.nick()) || Ban::of(mask).hits_user(network, user);
                        is_found.then(|| self.user_view(user))
                    },
                )?)
            }
            Query::User(nick) => Answer::User(Box::new(self.user_view(self.find_user(nick)?))),
            Query::Channels(paging) => {
                let all = network.channels_after(cursor(paging, EventId::parse)?.map(ChannelId));
                Answer::Channels(page(
                    paging,
                    all,
                    |it| it.id.0.to_string(),
                    |it, mask| fits(mask, &it.name).then(|| self.channel_summary(it)),
                )?)
            }
            Query::Channel(name) => {
                let channel = network.channel_named(name).ok_or_else(|| missing("channel"))?;
                let members = channel.members().take(MAX_PAGE).filter_map(|(id, member)| {
                    Some(channel::symbols(member, Caps::MULTI_PREFIX) + network.user(id)?.nick())
                });
                let members = Some(members.collect());
                Answer::Channel(views::Channel { members, ..self.channel_summary(channel) })
            }
            Query::Accounts(paging) => {
                let all =
                    network.accounts_after(cursor(paging, |it| it.parse().ok().map(AccountId))?);
                Answer::Accounts(page(
                    paging,
                    all,
                    |it| it.id.0.to_string(),
                    |it, mask| {
                        it.nicks.iter().any(|nick| fits(mask, nick)).then(|| self.account_view(it))
                    },
                )?)
            }
            Query::Account(name) => {
                let account = network.account_owning(name).ok_or_else(|| missing("account"))?;
                Answer::Account(self.account_view(account))
            }
            Query::Rules(group, paging) => {
                let kinds = kinds_of(*group);
                let rules = rules_of(network, &kinds, cursor(paging, |it| rule_key(&kinds, it))?);
                Answer::Rules(page(
                    paging,
                    rules,
                    |it| rule_cursor(it.0),
                    |(key, rule), mask| {
                        let is_shown =
                            rule.holds_at(self.local.now.wall) && fits(mask, &key.pattern);
                        is_shown.then(|| describe_rule(key, rule))
                    },
                )?)
            }
            Query::Lockdown => Answer::Lockdown(self.lockdown()),
            Query::Settings => Answer::Settings(self.shared_settings()),
        })
    }

    pub(super) fn find_user(&self, nick: &str) -> Result<&User, Refusal> {
        self.network
            .user_named(nick)
            .ok_or_else(|| Refusal::NotFound("Nobody has that nick".into()))
    }

    pub(super) fn user_view(&self, user: &User) -> views::User {
        let connections = user.attachments().iter().map(|attachment| views::Connection {
            server: self.name_of(attachment.id.0.node),
            address: attachment.address.to_string(),
            tls: attachment.is_secure,
            since: iso8601(attachment.since).to_string(),
        });
        views::User {
            id: user.id.0.to_string(),
            nick: user.nick().to_string(),
            username: user.identity.username.to_string(),
            host: user.host().to_string(),
            real_host: user.identity.host.to_string(),
            real_name: user.real_name().into(),
            account: user.account().map(Into::into),
            modes: user::describe(user),
            away: user.away().map(Into::into),
            signed_on: iso8601(user.signed_on).to_string(),
            connections: connections.collect(),
            channels: self.network.channels_of(user).map(|it| it.name.to_string()).collect(),
        }
    }

    fn channel_summary(&self, channel: &Channel) -> views::Channel {
        views::Channel {
            name: channel.name.to_string(),
            created_at: iso8601(channel.created).to_string(),
            modes: std::iter::once('+').chain(channel.settings().map(|it| it.0)).collect(),
            topic: channel.topic().map(|topic| topic.text.clone()),
            registered: self.network.registration_of(channel.id).is_some(),
            member_count: channel.member_count() as u64,
            members: None,
        }
    }

    fn account_view(&self, account: &Account) -> views::Account {
        let users = self.network.logged_in_to(account.id).filter_map(|id| self.network.user(id));
        views::Account {
            name: account.name.to_string(),
            nicks: account.nicks.iter().map(ToString::to_string).collect(),
            host: account.host.as_ref().map(ToString::to_string),
            suspended: account.suspended,
            online: users.take(DEFAULT_PAGE).map(|user| user.nick().to_string()).collect(),
        }
    }
}

/// In hex, so that it needs no escaping in a URL or a shell.
fn rule_cursor(key: &RuleKey) -> String {
    format!("{}-{}", name_of_kind(key.kind), HEXLOWER.encode(key.pattern.as_bytes()))
}

fn rule_key(kinds: &[RuleKind], cursor: &str) -> Option<RuleKey> {
    let (name, hex) = cursor.split_once('-')?;
    let kind = *kinds.iter().find(|kind| name_of_kind(**kind) == name)?;
    let pattern = HEXLOWER.decode(hex.as_bytes()).ok()?;
    Some(RuleKey { kind, pattern: String::from_utf8(pattern).ok()? })
}
