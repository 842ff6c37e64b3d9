use ermine_proto::numerics::ERR_INVALIDCAPCMD;
use ermine_proto::pack;

use super::{Access, Args, Command};
use crate::caps::{self, Caps, head};
use crate::context::{Context, Outcome};
use crate::{metadata, sts};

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
        "LS" => offer(cx, args.get(1).parse().is_ok_and(|version: u64| version >= 302)),
        "LIST" => {
            let held = caps::all().filter(|row| caps.has(row.1)).map(|row| row.0);
            list(cx, "LIST", caps.has(Caps::VERSION_302), held);
        }
        "REQ" => {
            set_negotiating(cx, true);
            let mut requests = args.get(1).split_ascii_whitespace();
            let granted = requests.try_fold(caps, |held, request| grant(cx, held, request));
            let granted = granted.filter(|caps| !caps.has(Caps::METADATA_2.with(Caps::METADATA_3)));
            // A client goes by the ACK, so nothing is granted that would be cut off it.
            let granted = granted.filter(|_| args.get(1).len() <= head(cx, "ACK").room());
            cx.send(&head(cx, if granted.is_some() { "ACK" } else { "NAK" }).text(args.get(1)));
            cx.set_caps(granted.unwrap_or(caps));
            if metadata::is_aware(caps) && !metadata::is_aware(cx.connection().caps) {
                cx.connection_mut().subscriptions.clear();
            }
        }
        "END" => {
            set_negotiating(cx, false);
            return cx.try_to_register();
        }
        _ => return Err(ERR_INVALIDCAPCMD.arg(args.get(0))),
    }
    Ok(())
}

/// The connection keeps the highest version that it has named, but each answer fits its question.
fn offer(cx: &mut Context<'_>, is_302: bool) {
    set_negotiating(cx, true);
    let version = Caps::NONE.switched(Caps::VERSION_302.with(Caps::CAP_NOTIFY), is_302);
    cx.set_caps(cx.connection().caps.with(version));
    let mut offered = Vec::from_iter(caps::offered(cx.local()));
    let sts = sts::value(cx, cx.local().settings.sts).filter(|_| is_302);
    offered.extend(sts.map(|value| (sts::NAME, value)));
    // Where one line is all that a client takes, it is the drafts that do not fit.
    offered.sort_by_key(|(name, _)| (name.starts_with("draft/"), *name));
    list(cx, "LS", is_302, offered.iter().map(|(name, value)| caps::spell(name, value, version)));
}

fn set_negotiating(cx: &mut Context<'_>, is_negotiating: bool) {
    if let Some(registration) = cx.connection_mut().registration_mut() {
        registration.is_negotiating = is_negotiating;
    }
}

fn grant(cx: &Context<'_>, held: Caps, request: &str) -> Option<Caps> {
    if let Some(name) = request.strip_prefix('-') {
        let is_implied = |cap: &Caps| match *cap {
            Caps::CAP_NOTIFY => held.has(Caps::VERSION_302),
            // A session's bookmarks are made from the ids of its messages.
            Caps::MESSAGE_TAGS => cx.connection().is_session,
            _ => false,
        };
        return caps::named(name)
            .filter(|cap| !is_implied(cap))
            .map(|cap| held.switched(cap, false));
    }
    let is_offered = caps::offered(cx.local()).any(|(name, _)| name == request);
    caps::named(request).filter(|_| is_offered).map(|cap| held.with(cap))
}

/// A client before version 302 takes one line only, and has to do with what fits it.
fn list(
    cx: &Context<'_>,
    subcommand: &str,
    is_302: bool,
    items: impl Iterator<Item = impl AsRef<str>>,
) {
    let (last, more) = (head(cx, subcommand), head(cx, subcommand).arg("*"));
    let mut texts = pack(more.room(), items, ' ');
    if !is_302 {
        texts.truncate(1);
    }
    let last = last.text(&texts.pop().unwrap_or_default());
    texts.iter().map(|text| more.clone().text(text)).chain([last]).for_each(|line| cx.send(&line));
}
