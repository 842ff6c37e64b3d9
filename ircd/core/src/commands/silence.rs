use ermine_network::UserUpdate;
use ermine_proto::numerics::{ERR_SILELISTFULL, RPL_ENDOFSILELIST, RPL_SILELIST};
use ermine_proto::{Line, Reply};

use super::{Args, Command};
use crate::bans;
use crate::context::{Context, Outcome};

pub const SILENCE: Command = Command::new(
    "SILENCE",
    silence,
    "SILENCE [+<mask> | -<mask>]
Drops the private messages and invitations of those who match, without telling them.
With no mask, shows your list.",
);

fn silence(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    let user = cx.user()?;
    if args.given(0).is_none() {
        user.silenced().iter().for_each(|mask| cx.reply(RPL_SILELIST.arg(user.nick()).arg(mask)));
        cx.reply(RPL_ENDOFSILELIST);
        return Ok(());
    }
    let mut masks = user.silenced().to_vec();
    args.items().for_each(|item| cx.report(change(cx, &mut masks, item)));
    if masks == user.silenced() { Ok(()) } else { cx.update(UserUpdate::Silenced(masks)) }
}

fn change(cx: &Context<'_>, masks: &mut Vec<String>, item: &str) -> Outcome {
    let is_removal = item.starts_with('-');
    let mask =
        bans::plain_mask(item.strip_prefix(['+', '-']).unwrap_or(item)).ok_or_else(|| {
            Reply::fail(SILENCE.name, "INVALID_MASK")
                .arg(item)
                .text("Give a mask like nick!user@host")
        })?;
    let mapping = cx.network().case_mapping();
    let done = match (masks.iter().position(|listed| mapping.same(listed, &mask)), is_removal) {
        (Some(at), true) => format!("-{}", masks.remove(at)),
        (None, false) if masks.len() >= cx.limits().silence_entries => {
            return Err(ERR_SILELISTFULL.arg(mask));
        }
        (None, false) => {
            masks.push(mask.clone());
            format!("+{mask}")
        }
        (Some(_), false) | (None, true) => return Ok(()),
    };
    cx.send(&Line::new(cx.user()?.mask(), SILENCE.name).arg(done));
    Ok(())
}
