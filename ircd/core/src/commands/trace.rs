use ermine_network::User;
use ermine_proto::Reply;
use ermine_proto::numerics::{RPL_TRACEEND, RPL_TRACEOPERATOR, RPL_TRACESERVER, RPL_TRACEUSER};

use super::Command;
use crate::Core;
use crate::modes::user::OPERATOR;
use crate::policy;

pub const TRACE: Command = Command::new(
    "TRACE",
    |cx, args| cx.ask(args.command, args.given(0), args.given(0)),
    "TRACE [<server or nick>]\nShows a server's links and operators, or one user's connection.",
)
.extra_cost(2)
.answered_by(trace);

const MAX_OPERATORS: usize = 100;

fn trace(core: &Core, asker: &User, target: Option<&str>) -> Vec<Reply> {
    let (network, local) = (&core.network, &core.local);
    let describe = |user: &User| match user.has_mode(OPERATOR) {
        true => RPL_TRACEOPERATOR.args(["Oper", "users", user.nick()]),
        false => RPL_TRACEUSER.args(["User", "users", user.nick()]),
    };
    let mut replies = Vec::new();
    if let Some(user) = target.and_then(|nick| network.user_named(nick)) {
        replies.push(describe(user));
    } else {
        for peer in core.peers().iter().filter(|peer| peer.status.linked) {
            let (users, via) = (format!("{}C", peer.users), format!("*!*@{}", local.name()));
            let name = core.name_of(peer.status.node);
            replies.push(RPL_TRACESERVER.args(["Serv", "mesh", "1S", &users, &name, &via]));
        }
        let users = local.indexes.by_user.keys().filter_map(|id| network.user(*id));
        let shown = users.filter(|user| {
            user.id == asker.id
                || (user.has_mode(OPERATOR) && policy::may_find(&core.local, asker, user))
        });
        replies.extend(shown.take(MAX_OPERATORS).map(describe));
    }
    replies.push(RPL_TRACEEND.args([local.name(), &local.version]));
    replies
}
