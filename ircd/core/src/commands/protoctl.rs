use super::{Access, Args, Command};
use crate::caps::Caps;
use crate::context::{Context, Outcome};

pub const PROTOCTL: Command = Command::new(
    "PROTOCTL",
    protoctl,
    "PROTOCTL NAMESX | UHNAMES\nThe older way to ask for multi-prefix and userhost-in-names.",
)
.access(Access::Anyone)
.min_params(1);

fn protoctl(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    let wanted = args.items().map(|option| match option.to_ascii_uppercase().as_str() {
        "NAMESX" => Caps::MULTI_PREFIX,
        "UHNAMES" => Caps::USERHOST_IN_NAMES,
        _ => Caps::NONE,
    });
    cx.set_caps(wanted.fold(cx.connection().caps, Caps::with));
    Ok(())
}
