//! USERHOST and USERIP.

use ermine_network::User;
use ermine_proto::Reply;
use ermine_proto::names::Host;
use ermine_proto::numerics::{ERR_NOPRIVILEGES, RPL_USERHOST, RPL_USERIP};

use super::squery::present_service;
use super::{Args, Command};
use crate::context::{Context, Outcome};
use crate::modes::user::OPERATOR;
use crate::policy;
use crate::services::server_name;

pub const USERHOST: Command = Command::new(
    "USERHOST",
    |cx, args| describe(cx, args, RPL_USERHOST, |user| user.host().clone()),
    "USERHOST <nick> {<nick>}\nShows the user names and hosts of up to five people.",
)
.min_params(1);

pub const USERIP: Command = Command::new(
    "USERIP",
    userip,
    "USERIP <nick> {<nick>}\nShows your own address or, to an operator, anyone's.",
)
.min_params(1);

fn named<'a>(cx: &'a Context<'_>, args: Args<'a>) -> impl Iterator<Item = &'a User> {
    args.items().take(5).filter_map(|nick| cx.network().user_named(nick))
}

fn userip(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    let asker = cx.user()?;
    if !named(cx, args).all(|user| policy::may_see_details(cx.local(), asker, user)) {
        return Err(ERR_NOPRIVILEGES);
    }
    describe(cx, args, RPL_USERIP, |user| user.address().into())
}

fn describe(cx: &Context<'_>, args: Args<'_>, numeric: Reply, host: fn(&User) -> Host) -> Outcome {
    let entry = |user: &User| {
        let operator = if user.has_mode(OPERATOR) { "*" } else { "" };
        let presence = if user.away().is_some() { '-' } else { '+' };
        format!("{}{operator}={presence}{}@{}", user.nick(), user.identity.username, host(user))
    };
    let service = |nick| {
        let nick =
            present_service(cx.core, nick).filter(|_| args.command.name == USERHOST.name)?.nick();
        Some(format!("{nick}*=+{nick}@{}", server_name(cx.network())))
    };
    let find = |nick| cx.network().user_named(nick).map(entry).or_else(|| service(nick));
    let mut entries: Vec<_> = args.items().take(5).filter_map(find).collect();
    if entries.is_empty() {
        entries.push(String::new());
    }
    cx.reply_packed(numeric, entries, ' ');
    Ok(())
}
