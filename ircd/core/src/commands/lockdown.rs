use ermine_proto::Reply;

use super::{Args, Command};
use crate::context::{Context, Outcome};
use crate::operators::Privilege;

pub const LOCKDOWN: Command = Command::new(
    "LOCKDOWN",
    lockdown,
    "LOCKDOWN [ON|OFF] [<reason>]
While it is on, the network admits only those who log in as they connect. Nobody is disconnected.",
)
.privilege(Privilege::LOCKDOWN);

fn lockdown(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    match args.get(0).to_ascii_uppercase().as_str() {
        "" => {}
        word @ ("ON" | "OFF") => {
            cx.core.set_lockdown(&cx.operator(), word == "ON", args.rest(1).as_deref());
        }
        _ => return Err(Reply::fail(LOCKDOWN.name, "INVALID_PARAMS").text("Give ON or OFF")),
    }
    let state = if cx.core.lockdown().on { "on" } else { "off" };
    cx.reply(Reply::notice(format_args!("The lockdown is {state}")));
    Ok(())
}
