use std::collections::BTreeSet;

use ermine_network::User;
use ermine_proto::Reply;
use ermine_proto::names::Host;
use ermine_proto::numerics::{
    ERR_NONICKNAMEGIVEN, ERR_NOSUCHNICK, RPL_AWAY, RPL_ENDOFWHOIS, RPL_WHOISACCOUNT,
    RPL_WHOISACTUALLY, RPL_WHOISBOT, RPL_WHOISCERTFP, RPL_WHOISCHANNELS, RPL_WHOISIDLE,
    RPL_WHOISKEYVALUE, RPL_WHOISMODES, RPL_WHOISOPERATOR, RPL_WHOISSECURE, RPL_WHOISSERVER,
    RPL_WHOISUSER,
};

use super::squery::{present_service, whois_service};
use super::{Args, Command};
use crate::caps::Caps;
use crate::context::{Context, Outcome};
use crate::modes::{channel, user};
use crate::{Core, policy};

pub const WHOIS: Command = Command::new(
    "WHOIS",
    ask_whois,
    "WHOIS [<server>] <nick>
Describes someone. Give the nick twice to ask their own server, which knows their idle time.",
)
.max_targets(1)
.answered_by(whois);

/// Follows the nick in the subject of the query.
const ALL_PREFIXES: &str = ",multi-prefix";
/// Follows that in turn.
const WITH_METADATA: &str = ",metadata";

fn ask_whois(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    let (server, nicks) = match args.given(1) {
        Some(nicks) => (args.given(0), nicks),
        None => (None, args.given(0).ok_or(ERR_NONICKNAMEGIVEN)?),
    };
    let nick = nicks.split(',').next().unwrap_or_default();
    // The node that answers does not know the client's capabilities.
    let wish = if cx.connection().caps.has(Caps::MULTI_PREFIX) { ALL_PREFIXES } else { "" };
    let more = if crate::metadata::is_requested(cx.connection().caps) { WITH_METADATA } else { "" };
    cx.ask(args.command, server, Some(&[nick, wish, more].concat()))
}

fn whois(core: &Core, asker: &User, subject: Option<&str>) -> Vec<Reply> {
    let subject = subject.unwrap_or_default();
    let (with_metadata, subject) =
        (subject.ends_with(WITH_METADATA), subject.trim_end_matches(WITH_METADATA));
    let (nick, caps) = match subject.strip_suffix(ALL_PREFIXES) {
        Some(nick) => (nick, Caps::MULTI_PREFIX),
        None => (subject, Caps::NONE),
    };
    let mut replies = match core.network.user_named(nick) {
        Some(user) => describe(core, asker, user, caps),
        None => match present_service(core, nick) {
            Some(service) => whois_service(&core.network, service),
            None => vec![ERR_NOSUCHNICK.arg(nick)],
        },
    };
    if let Some(user) = core.network.user_named(nick).filter(|_| with_metadata) {
        let entry = |(key, value): (&str, &str)| {
            RPL_WHOISKEYVALUE.args([user.nick(), key, "*"]).text(value)
        };
        replies.extend(user.metadata().iter().map(entry));
    }
    replies.push(RPL_ENDOFWHOIS.arg(nick));
    replies
}

fn describe(core: &Core, asker: &User, user: &User, caps: Caps) -> Vec<Reply> {
    let (network, local, identity) = (&core.network, &core.local, &user.identity);
    let about = |numeric: Reply| numeric.arg(user.nick());
    let names = about(RPL_WHOISUSER).arg(&identity.username).arg(user.host()).arg("*");
    let mut replies = vec![names.text(user.real_name())];

    let channels = network.channels_of(user).filter_map(|channel| {
        let is_shown =
            policy::may_see(asker, channel) && policy::may_see_member(asker, channel, user);
        let member = channel.member(user.id).filter(|_| is_shown)?;
        Some(channel::symbols(member, caps) + &channel.name)
    });
    replies.extend(about(RPL_WHOISCHANNELS).packed(local.name(), asker.nick(), channels, ' '));

    let description = network.node(user.home()).map_or("", |node| &node.info().description);
    replies.push(about(RPL_WHOISSERVER).arg(network.server_of(user)).text(description));
    replies.extend(user.away().map(|text| about(RPL_AWAY).text(text)));
    replies.extend(user.account().map(|account| about(RPL_WHOISACCOUNT).arg(account)));
    let marks = [
        (user::OPERATOR, RPL_WHOISOPERATOR),
        (user::BOT, RPL_WHOISBOT),
        (user::SECURE, RPL_WHOISSECURE),
    ];
    replies
        .extend(marks.into_iter().filter(|mark| user.has_mode(mark.0)).map(|mark| about(mark.1)));
    if policy::may_see_details(local, asker, user) {
        let login = format_args!("{}@{}", identity.username, identity.host);
        replies.push(about(RPL_WHOISACTUALLY).arg(login).arg(Host::from(identity.address)));
        let others =
            user.attachments().iter().map(|it| it.address).filter(|it| *it != identity.address);
        let also =
            |address| about(RPL_WHOISACTUALLY).arg(Host::from(address)).text("is connected from");
        replies.extend(BTreeSet::from_iter(others).into_iter().map(also));
        let modes = user::describe(user);
        replies.push(about(RPL_WHOISMODES).text(format_args!("is using modes {modes}")));
        replies.extend(identity.fingerprint.iter().map(|fingerprint| {
            about(RPL_WHOISCERTFP).text(format!("has client certificate fingerprint {fingerprint}"))
        }));
    }
    let idle = local.idle_seconds(user);
    replies.extend(idle.map(|idle| about(RPL_WHOISIDLE).arg(idle).arg(user.signed_on / 1000)));
    replies
}
