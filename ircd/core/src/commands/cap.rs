use ermine_proto::Line;
use ermine_proto::numerics::ERR_INVALIDCAPCMD;

use super::{Access, Args, Command};
use crate::caps::{Caps, TABLE};
use crate::context::{Context, Outcome};

pub const CAP: Command = Command::new(
    "CAP",
    cap,
    "CAP LS [<version>] | LIST | REQ <capabilities> | END
Negotiates IRCv3 capabilities. After LS or REQ, registration waits for END.",
)
.access(Access::Anyone)
.min_params(1);

fn cap(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    let caps = cx.connection().caps;
    match args.get(0).to_ascii_uppercase().as_str() {
        "LS" => {
            set_negotiating(cx, true);
            if args.get(1).parse().is_ok_and(|version: u64| version >= 302) {
                cx.set_caps(caps.with(Caps::VERSION_302).with(Caps::CAP_NOTIFY));
            }
            list(cx, "LS", |_| true);
        }
        "LIST" => list(cx, "LIST", |cap| caps.has(cap)),
        "REQ" => {
            set_negotiating(cx, true);
            let granted = args.get(1).split_ascii_whitespace().try_fold(caps, grant);
            // A client goes by the ACK, so nothing is granted that would be cut off it.
            let granted = granted.filter(|_| args.get(1).len() <= head(cx, "ACK").room());
            cx.send(&head(cx, if granted.is_some() { "ACK" } else { "NAK" }).text(args.get(1)));
            cx.set_caps(granted.unwrap_or(caps));
        }
        "END" => {
            set_negotiating(cx, false);
            return cx.try_to_register();
        }
        _ => return Err(ERR_INVALIDCAPCMD.arg(args.get(0))),
    }
    Ok(())
}

fn set_negotiating(cx: &mut Context<'_>, is_negotiating: bool) {
    if let Some(registration) = cx.connection_mut().registration_mut() {
        registration.is_negotiating = is_negotiating;
    }
}

fn grant(caps: Caps, request: &str) -> Option<Caps> {
    let dropped = request.strip_prefix('-');
    let (_, cap) = TABLE.iter().find(|row| row.0 == dropped.unwrap_or(request))?;
    let is_implied = *cap == Caps::CAP_NOTIFY && caps.has(Caps::VERSION_302);
    (dropped.is_none() || !is_implied).then(|| caps.switched(*cap, dropped.is_none()))
}

fn head(cx: &Context<'_>, subcommand: &str) -> Line {
    Line::new(cx.local().name(), "CAP").arg(cx.nick()).arg(subcommand)
}

/// The whole table fits one line, which is all that a client before version 302 can take.
fn list(cx: &Context<'_>, subcommand: &str, wanted: impl Fn(Caps) -> bool) {
    let names: Vec<_> = TABLE.iter().filter(|row| wanted(row.1)).map(|row| row.0).collect();
    cx.send(&head(cx, subcommand).text(&names.join(" ")));
}
