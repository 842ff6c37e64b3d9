//! The ways of speaking to a service, and of finding one.

use ermine_calls::{ChannelFacts, Hidden, Request, Service};
use ermine_network::Network;
use ermine_proto::names::ChannelName;
use ermine_proto::numerics::{
    ERR_NOSUCHSERVICE, ERR_NOTEXTTOSEND, RPL_SERVLIST, RPL_SERVLISTEND, RPL_WHOISOPERATOR,
    RPL_WHOISSERVER, RPL_WHOISUSER,
};
use ermine_proto::{Reply, mask};

use super::{Args, Command};
use crate::Core;
use crate::context::{Context, Outcome};
use crate::modes::channel::Rank;
use crate::services::{Purpose, server_name};

pub const SQUERY: Command =
    Command::new("SQUERY", squery, "SQUERY <service> <text>\nSpeaks to a service. See SERVLIST.")
        .min_params(1);
pub const SERVLIST: Command =
    Command::new("SERVLIST", servlist, "SERVLIST [<mask>]\nShows the services.");

pub const NICKSERV: Command = alias("NICKSERV", "NICKSERV <text>\nSpeaks to NickServ.");
pub const NS: Command = alias("NS", "NS <text>\nSpeaks to NickServ.");
pub const CHANSERV: Command = alias("CHANSERV", "CHANSERV <text>\nSpeaks to ChanServ.");
pub const CS: Command = alias("CS", "CS <text>\nSpeaks to ChanServ.");
pub const HOSTSERV: Command = alias("HOSTSERV", "HOSTSERV <text>\nSpeaks to HostServ.");
pub const HS: Command = alias("HS", "HS <text>\nSpeaks to HostServ.");

const fn alias(name: &'static str, help: &'static str) -> Command {
    Command::new(name, speak_by_alias, help)
}

/// An alias starts with the same letter as its service.
fn speak_by_alias(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    let mut services = Service::ALL.into_iter();
    let service = services.find(|service| service.nick()[..1] == args.command.name[..1]);
    let text = if args.given(0).is_some() { args.params.join(" ") } else { "HELP".into() };
    speak(cx, service.ok_or_else(|| ERR_NOSUCHSERVICE.arg(args.command.name))?, &text)
}

fn squery(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    let name = args.get(0);
    let service = service_named(cx.network(), name).ok_or_else(|| ERR_NOSUCHSERVICE.arg(name))?;
    args.given(1).ok_or(ERR_NOTEXTTOSEND)?;
    speak(cx, service, &args.params[1..].join(" "))
}

/// By its nick, or as `nick@server`.
pub fn service_named(network: &Network, name: &str) -> Option<Service> {
    let (nick, server) = name.split_once('@').unwrap_or((name, server_name(network)));
    Service::named(nick).filter(|_| server.eq_ignore_ascii_case(server_name(network)))
}

/// What is said goes to services alone, and makes no event.
pub fn speak(cx: &mut Context<'_>, service: Service, text: &str) -> Outcome {
    // It is told no password, and repeats entry messages and reasons to others.
    if service == Service::ChanServ {
        cx.screen("CHANSERV", text)?;
    }
    let user = cx.user()?;
    let name = text.split(' ').find(|word| word.starts_with(ChannelName::PREFIX));
    let channel = name.filter(|_| service == Service::ChanServ).and_then(|name| {
        let channel = cx.network().channel_named(name)?;
        let is_operator = Rank::of(channel.member(user.id)?) == Rank::Operator;
        Some(ChannelFacts { name: channel.name.clone(), is_operator, saved: channel.save() })
    });
    cx.call(
        Request::Command { service, text: Hidden(text.into()), channel },
        Purpose::Command(service),
    )
}

pub fn description(service: Service) -> &'static str {
    match service {
        Service::NickServ => "Nickname Services",
        Service::ChanServ => "Channel Services",
        Service::HostServ => "Host Services",
    }
}

/// The service of this nick, if services are there.
pub fn present_service(core: &Core, nick: &str) -> Option<Service> {
    Service::named(nick).filter(|_| core.available_services().is_some())
}

pub fn whois_service(network: &Network, service: Service) -> Vec<Reply> {
    let (nick, server) = (service.nick(), server_name(network));
    vec![
        RPL_WHOISUSER.args([nick, nick, server, "*"]).text(description(service)),
        RPL_WHOISSERVER.args([nick, server]).text("Services"),
        RPL_WHOISOPERATOR.arg(nick).text("is a network service"),
    ]
}

fn servlist(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    let (network, wanted) = (cx.network(), args.given(0).unwrap_or("*"));
    for service in Service::ALL.into_iter().filter_map(|it| present_service(cx.core, it.nick())) {
        if mask::matches(network.case_mapping(), wanted, service.nick()) {
            let words = [service.nick(), server_name(network), "*", "0", "1"];
            cx.reply(RPL_SERVLIST.args(words).text(description(service)));
        }
    }
    cx.reply(RPL_SERVLISTEND.args([wanted, args.given(1).unwrap_or("*")]));
    Ok(())
}
