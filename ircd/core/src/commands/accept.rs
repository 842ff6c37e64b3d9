use ermine_network::UserUpdate;
use ermine_proto::numerics::{
    ERR_ACCEPTEXIST, ERR_ACCEPTFULL, ERR_ACCEPTNOT, RPL_ACCEPTLIST, RPL_ENDOFACCEPT,
};

use super::{Args, Command};
use crate::context::{Context, Outcome};

pub const ACCEPT: Command = Command::new(
    "ACCEPT",
    accept,
    "ACCEPT [-]<nick>{,[-]<nick>} | *
Lets someone message you despite your mode +g or +R, until either of you quits.
A minus takes that back, and * shows the list.",
);

fn accept(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    let network = cx.network();
    let before = cx.user()?.accepted();
    let present = before.iter().filter_map(|id| network.user(*id));
    if args.given(0).is_none_or(|nicks| nicks == "*") {
        present.for_each(|user| cx.reply(RPL_ACCEPTLIST.arg(user.nick())));
        cx.reply(RPL_ENDOFACCEPT);
        return Ok(());
    }
    let mut accepted: Vec<_> = present.map(|user| user.id).collect();
    for item in args.items() {
        let removed = item.strip_prefix('-');
        cx.report(cx.user_named(removed.unwrap_or(item)).and_then(|user| {
            match (accepted.iter().position(|id| *id == user.id), removed) {
                (Some(at), Some(_)) => _ = accepted.remove(at),
                (Some(_), None) => return Err(ERR_ACCEPTEXIST.arg(user.nick())),
                (None, Some(_)) => return Err(ERR_ACCEPTNOT.arg(user.nick())),
                _ if accepted.len() >= cx.limits().accept_entries => return Err(ERR_ACCEPTFULL),
                _ => accepted.push(user.id),
            }
            Ok(())
        }));
    }
    if accepted == before { Ok(()) } else { cx.update(UserUpdate::Accepted(accepted)) }
}
