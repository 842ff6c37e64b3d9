use ermine_network::Action;
use ermine_proto::clip;
use ermine_proto::numerics::ERR_CANTKILLSERVER;

use super::{Args, Command};
use crate::context::{Context, Outcome};
use crate::lengths;
use crate::operators::Privilege;

pub const KILL: Command =
    Command::new("KILL", kill, "KILL <nick> <reason>\nDisconnects someone, on any server.")
        .privilege(Privilege::KILL)
        .min_params(2);

fn kill(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    if cx.network().nodes().any(|(_, node)| node.info().name.eq_ignore_ascii_case(args.get(0))) {
        return Err(ERR_CANTKILLSERVER);
    }
    let (victim, killer) = (cx.user_named(args.get(0))?, cx.user()?.as_actor());
    let reason = args.rest(1).unwrap_or_else(|| "No reason given".into());
    let reason = clip(&reason, lengths::REASON).to_owned();
    let (user, mask) = (victim.id, victim.as_actor().mask);
    cx.audit("kill", &mask, Some(&reason));
    cx.emit(Action::Quit { user, reason, killer: Some(killer) });
    Ok(())
}
