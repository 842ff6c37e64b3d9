//! PING and PONG. Any line shows that a client is alive, so PONG has nothing left to do.

use ermine_proto::Line;
use ermine_proto::numerics::ERR_NOORIGIN;

use super::{Access, Args, Command};
use crate::context::{Context, Outcome};

pub const PING: Command =
    Command::new("PING", ping, "PING <token>\nAsks the server for a PONG.").access(Access::Anyone);
pub const PONG: Command = Command::new("PONG", |_, _| Ok(()), "PONG <token>\nAnswers a PING.")
    .access(Access::Anyone)
    .mends_encoding();

fn ping(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    let (name, token) = (cx.local().name(), args.given(0).ok_or(ERR_NOORIGIN)?);
    cx.send(&Line::new(name, "PONG").arg(name).text(token));
    Ok(())
}
