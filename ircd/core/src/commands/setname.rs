use ermine_network::UserUpdate;
use ermine_proto::Reply;

use super::{Args, Command};
use crate::context::{Context, Outcome};
use crate::{lengths, policy};

pub const SETNAME: Command =
    Command::new("SETNAME", setname, "SETNAME <real name>\nChanges your real name.")
        .extra_cost(1)
        .free_text(0);

fn setname(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    cx.spend_on_lists();
    if let Some(channel) = policy::gagging_channel(cx.network(), cx.user()?) {
        return Err(Reply::fail(SETNAME.name, "CANNOT_CHANGE_REALNAME")
            .text(format_args!("You are banned or muted in {}", channel.name)));
    }
    let empty =
        || Reply::fail(SETNAME.name, "INVALID_REALNAME").text("A real name cannot be empty");
    cx.update(UserUpdate::RealName(args.clipped(0, lengths::REAL_NAME).ok_or_else(empty)?))
}
