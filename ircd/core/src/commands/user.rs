use ermine_proto::names::Username;
use ermine_proto::numerics::ERR_NEEDMOREPARAMS;

use super::{Access, Args, Command};
use crate::context::{Context, Outcome};
use crate::lengths;
use crate::modes::user::{INVISIBLE, WALLOPS};

pub const USER: Command = Command::new(
    "USER",
    user,
    "USER <user name> <modes> * <real name>
Gives your names when you connect. In the modes, 4 asks for +w and 8 for +i.",
)
.access(Access::Unregistered)
.min_params(4)
.mends_encoding()
.free_text(3);

fn user(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    let real_name = args.clipped(3, lengths::REAL_NAME).ok_or(ERR_NEEDMOREPARAMS.arg(USER.name))?;
    let bits: u8 = args.get(1).parse().unwrap_or(0);
    if let Some(registration) = cx.connection_mut().registration_mut() {
        registration.names = Some((Username::claimed(args.get(0)), real_name));
        let asked = [(4, WALLOPS), (8, INVISIBLE)].into_iter().filter(|mode| bits & mode.0 != 0);
        registration.modes = asked.map(|mode| mode.1).collect();
    }
    cx.try_to_register()
}
