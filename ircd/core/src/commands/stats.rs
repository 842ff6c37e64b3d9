use ermine_api::rules::RuleKind;
use ermine_network::User;
use ermine_proto::Reply;
use ermine_proto::numerics::{
    RPL_ENDOFSTATS, RPL_STATSCOMMANDS, RPL_STATSLINKINFO, RPL_STATSOLINE, RPL_STATSUPTIME,
};

use super::{Args, Command, kline, links};
use crate::Core;
use crate::context::{Context, Outcome};
use crate::operators::Privilege;

pub const STATS: Command = Command::new(
    "STATS",
    ask,
    "STATS <letter> [<server>]
u shows the uptime and m the use of commands. For operators, o shows their names and l the links,
and k, d, q and f list what KLINE, DLINE, RESV and FILTER have set.",
)
.min_params(1)
.answered_by(stats);

fn ask(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    let (kind, privilege) = match args.get(0) {
        "k" | "K" => (RuleKind::Kline, Privilege::BAN),
        "d" | "D" => (RuleKind::Dline, Privilege::BAN),
        "q" | "Q" => (RuleKind::Reservation, Privilege::BAN),
        "f" | "F" => (RuleKind::Filter, Privilege::FILTER),
        _ => return cx.ask(args.command, args.given(1), args.given(0)),
    };
    cx.local().needs(cx.user()?, privilege)?;
    kline::list(cx, kind, None)
}

fn stats(core: &Core, asker: &User, query: Option<&str>) -> Vec<Reply> {
    let (local, letter) =
        (&core.local, query.and_then(|query| query.chars().next()).unwrap_or('*'));
    let mut replies = match letter.to_ascii_lowercase() {
        'u' => {
            let up = local.now.steady.saturating_sub(local.started.steady) / 1000;
            let (days, hours, minutes, seconds) =
                (up / 86_400, up / 3600 % 24, up / 60 % 60, up % 60);
            let text = format!("Server Up {days} days {hours}:{minutes:02}:{seconds:02}");
            vec![RPL_STATSUPTIME.text(text)]
        }
        'm' => (local.command_counts.iter())
            .map(|(name, count)| RPL_STATSCOMMANDS.arg(name).arg(count))
            .collect(),
        'o' | 'l' if let Err(refusal) = local.needs(asker, Privilege::INSPECT) => vec![refusal],
        'o' => (local.settings.opers.iter())
            .map(|oper| RPL_STATSOLINE.args(["O", "*@*", "*", &oper.name]))
            .collect(),
        'l' => (core.peers().iter().map(|peer| &peer.status))
            .map(|peer| RPL_STATSLINKINFO.arg(core.name_of(peer.node)).text(links::condition(peer)))
            .collect(),
        _ => Vec::new(),
    };
    replies.push(RPL_ENDOFSTATS.arg(letter));
    replies
}
