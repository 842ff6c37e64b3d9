use ermine_network::{Network, User};
use ermine_proto::names::{Host, Nick, Username};
use ermine_proto::numerics::{
    ERR_NONICKNAMEGIVEN, ERR_WASNOSUCHNICK, RPL_ENDOFWHOWAS, RPL_WHOISSERVER, RPL_WHOWASUSER,
};
use ermine_proto::time::iso8601;
use minicbor::{Decode, Encode};

use super::{Args, Command};
use crate::context::{Context, Outcome};
use crate::local::Local;

pub const WHOWAS: Command = Command::new(
    "WHOWAS",
    whowas,
    "WHOWAS <nick> [<count>]\nShows who had a nick, the latest first.",
)
.max_targets(1);

const MAX_COUNT: usize = 20;

#[derive(Debug, Encode, Decode)]
pub struct FormerUser {
    #[n(0)]
    nick: Nick,
    #[n(1)]
    username: Username,
    #[n(2)]
    host: Host,
    #[n(3)]
    real_name: String,
    #[n(4)]
    server: String,
    /// Milliseconds since 1970.
    #[n(5)]
    left: u64,
}

impl Local {
    /// The user no longer has this nick.
    pub fn remember(&mut self, network: &Network, user: &User, nick: &Nick) {
        self.whowas.push_front(FormerUser {
            nick: nick.clone(),
            username: user.identity.username.clone(),
            host: user.host().clone(),
            real_name: user.real_name().into(),
            server: network.server_of(user).into(),
            left: self.now.wall,
        });
        self.whowas.truncate(self.settings.limits.whowas_entries);
    }
}

fn whowas(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    let nick = args.get(0).split(',').find(|nick| !nick.is_empty()).ok_or(ERR_NONICKNAMEGIVEN)?;
    let count = args.get(1).parse().ok().filter(|count| (1..MAX_COUNT).contains(count));
    let mapping = cx.network().case_mapping();
    let found = cx.local().whowas.iter().filter(|former| mapping.same(&former.nick, nick));
    let mut found = found.take(count.unwrap_or(MAX_COUNT)).peekable();
    if found.peek().is_none() {
        cx.reply(ERR_WASNOSUCHNICK.arg(nick));
    }
    for FormerUser { nick, username, host, real_name, server, left } in found {
        cx.reply(RPL_WHOWASUSER.arg(nick).arg(username).arg(host).arg("*").text(real_name));
        cx.reply(RPL_WHOISSERVER.arg(nick).arg(server).text(iso8601(*left)));
    }
    cx.reply(RPL_ENDOFWHOWAS.arg(nick));
    Ok(())
}
