use ermine_calls::Service;
use ermine_network::{Channel, ChannelId, User, UserId};
use ermine_proto::names::{ChannelName, Host};
use ermine_proto::numerics::{RPL_ENDOFWHO, RPL_WHOREPLY, RPL_WHOSPCRPL};
use ermine_proto::{Reply, mask};
use minicbor::{Decode, Encode};

use super::squery::{description, present_service};
use super::{Args, Command};
use crate::context::{Context, Outcome};
use crate::modes::channel;
use crate::modes::user::{BOT, OPERATOR};
use crate::policy;
use crate::services::server_name;
use crate::waits::Listing;

pub const WHO: Command = Command::new(
    "WHO",
    who,
    "WHO <channel, nick or mask> [[o][%<fields>[,<token>]]]
Shows the members of a channel, or those whose nick, user name, host, server or real name match.
o keeps only operators. The fields are from tcuihsnfdlaor: token, channel, user name, address,
host, server, nick, flags, hops, idle time, account, level and real name.",
);

/// In the order in which they are sent.
const FIELDS: &str = "tcuihsnfdlaor";

#[derive(Debug, Encode, Decode)]
pub struct WhoListing {
    #[n(0)]
    mask: String,
    #[n(1)]
    channel: Option<ChannelId>,
    #[n(2)]
    only_operators: bool,
    /// The fields and the token of WHOX.
    #[n(3)]
    extended: Option<(String, String)>,
    #[n(4)]
    last: Option<UserId>,
}

fn who(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    let mask = args.given(0).unwrap_or("*");
    let (flags, fields) = args.get(1).split_once('%').unzip();
    let extended = fields.map(|fields| {
        let (fields, token) = fields.split_once(',').unwrap_or((fields, ""));
        let is_token = (1..=3).contains(&token.len()) && token.bytes().all(|b| b.is_ascii_digit());
        (fields.to_ascii_lowercase(), if is_token { token } else { "0" }.to_owned())
    });
    let listing = WhoListing {
        mask: mask.to_owned(),
        channel: cx.channel(mask).ok().map(|channel| channel.id),
        only_operators: flags.unwrap_or(args.get(1)).contains('o'),
        extended,
        last: None,
    };
    if let Ok(user) = cx.user_named(mask) {
        listing.describe(cx, cx.user()?, user, None);
    } else if let Some(service) = present_service(cx.core, mask) {
        listing.describe_service(cx, service);
    } else if listing.channel.is_some() || !mask.starts_with(ChannelName::PREFIX) {
        cx.spend(u32::from(listing.channel.is_none()));
        return cx.stream(Listing::Who(listing));
    }
    cx.reply(RPL_ENDOFWHO.arg(mask));
    Ok(())
}

impl WhoListing {
    /// Returns whether there is more.
    pub fn send_page(&mut self, cx: &Context<'_>) -> Result<bool, Reply> {
        let (network, asker) = (cx.network(), cx.user()?);
        let has_more = match self.channel.map(|id| network.channel(id)) {
            None => cx.fill_page(network.users_after(self.last), |user| {
                self.last = Some(user.id);
                self.fits(cx, user)
                    && policy::may_find(cx.local(), asker, user)
                    && self.describe(cx, asker, user, None)
            }),
            // The asker may have been kicked since the last page.
            Some(Some(channel)) if policy::may_see(asker, channel) => {
                cx.fill_page(channel.members_after(self.last), |(id, _)| {
                    self.last = Some(id);
                    let user = network.user(id);
                    user.filter(|user| policy::may_see_member(asker, channel, user))
                        .is_some_and(|user| self.describe(cx, asker, user, Some(channel)))
                })
            }
            Some(_) => false,
        };
        if !has_more {
            cx.reply(RPL_ENDOFWHO.arg(&self.mask));
        }
        Ok(has_more)
    }

    fn fits(&self, cx: &Context<'_>, user: &User) -> bool {
        let (network, identity) = (cx.network(), &user.identity);
        let names: [&str; 5] = [
            user.nick(),
            &identity.username,
            user.host(),
            network.server_of(user),
            user.real_name(),
        ];
        let fits = |name: &str| mask::matches(network.case_mapping(), &self.mask, name);
        self.mask == "0"
            || names.into_iter().any(fits)
            || (self.mask.contains('!') && fits(&user.as_actor().mask))
    }

    /// Returns whether a line was sent.
    fn describe(
        &self,
        cx: &Context<'_>,
        asker: &User,
        user: &User,
        channel: Option<&Channel>,
    ) -> bool {
        if self.only_operators && !user.has_mode(OPERATOR) {
            return false;
        }
        let mut flags = String::from(if user.away().is_some() { 'G' } else { 'H' });
        flags.extend(user.has_mode(OPERATOR).then_some('*'));
        let member = channel.and_then(|channel| channel.member(user.id));
        flags.extend(member.map(|member| channel::symbols(member, cx.connection().caps)));
        flags.extend(user.has_mode(BOT).then_some(BOT));
        let hops = u8::from(!cx.local().serves(user.id));
        let may_see_details = policy::may_see_details(cx.local(), asker, user);
        let token = self.extended.as_ref().map_or("0", |extended| &extended.1);
        let add = |reply: Reply, field: char| match field {
            't' => reply.arg(token),
            'c' => reply.arg(channel.map_or("*", |channel| &channel.name)),
            'u' => reply.arg(&user.identity.username),
            'i' if may_see_details => reply.arg(Host::from(user.address())),
            'i' => reply.arg("255.255.255.255"),
            'h' => reply.arg(user.host()),
            's' => reply.arg(cx.network().server_of(user)),
            'n' => reply.arg(user.nick()),
            'f' => reply.arg(&flags),
            'd' => reply.arg(hops),
            'l' => reply.arg(cx.local().idle_seconds(user).unwrap_or(0)),
            'a' => reply.arg(user.account().unwrap_or("0")),
            'o' => reply.arg("n/a"),
            _ => reply.text(user.real_name()),
        };
        cx.reply(self.row(add, hops, user.real_name()));
        true
    }

    fn describe_service(&self, cx: &Context<'_>, service: Service) {
        let token = self.extended.as_ref().map_or("0", |extended| &extended.1);
        let add = |reply: Reply, field: char| match field {
            't' => reply.arg(token),
            'c' => reply.arg("*"),
            'u' | 'n' => reply.arg(service.nick()),
            'i' => reply.arg("255.255.255.255"),
            'h' | 's' => reply.arg(server_name(cx.network())),
            'f' => reply.arg("H*"),
            'd' => reply.arg(1),
            'l' | 'a' => reply.arg(0),
            'o' => reply.arg("n/a"),
            _ => reply.text(description(service)),
        };
        cx.reply(self.row(add, 1, description(service)));
    }

    fn row(&self, add: impl Fn(Reply, char) -> Reply, hops: u8, real_name: &str) -> Reply {
        match &self.extended {
            Some((wanted, _)) => {
                FIELDS.chars().filter(|f| wanted.contains(*f)).fold(RPL_WHOSPCRPL, add)
            }
            None => {
                "cuhsnf".chars().fold(RPL_WHOREPLY, add).text(format_args!("{hops} {real_name}"))
            }
        }
    }
}
