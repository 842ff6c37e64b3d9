//! CHATHISTORY.

use ermine_network::EventId;
use ermine_proto::Reply;
use ermine_proto::time::parse_iso8601;

use super::{Args, Command};
use crate::context::{Context, Outcome};
use crate::history::{Goal, Inquiry, MAX_PAGE, Point, Selection};

pub const CHATHISTORY: Command = Command::new(
    "CHATHISTORY",
    chathistory,
    "CHATHISTORY <LATEST|BEFORE|AFTER|AROUND|BETWEEN> <target> <point> [<point>] <limit>
Shows the past of a channel that you are in, or of your talk with someone. A point is
msgid=<id> or timestamp=<YYYY-MM-DDThh:mm:ss.sssZ>; LATEST also takes *.
CHATHISTORY TARGETS <timestamp> <timestamp> <limit> lists where there was last talk.",
)
.min_params(1);

fn chathistory(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    let subcommand = args.get(0).to_ascii_uppercase();
    let invalid = || Reply::fail("CHATHISTORY", "INVALID_PARAMS").arg(&subcommand);
    let count = match subcommand.as_str() {
        "LATEST" | "BEFORE" | "AFTER" | "AROUND" | "TARGETS" => 4,
        "BETWEEN" => 5,
        _ => return Err(invalid().text("Unknown command")),
    };
    if args.params.len() != count {
        let is_short = args.params.len() < count;
        return Err(invalid().text(if is_short {
            "Insufficient parameters"
        } else {
            "Too many parameters"
        }));
    }
    let limit = args.get(count - 1).parse::<u64>();
    let limit = match limit.map_err(|_| invalid().arg(args.get(count - 1)).text("Invalid limit"))? {
        0 => MAX_PAGE,
        limit => limit.min(MAX_PAGE as u64) as usize,
    };
    let time = |at| {
        let time = args.get(at).strip_prefix("timestamp=").and_then(parse_iso8601);
        time.ok_or_else(|| invalid().arg(args.get(at)).text("Invalid timestamp"))
    };
    let point = |at| match args.get(at).split_once('=') {
        Some(("msgid", id)) => Ok(Point::Message(EventId::parse(id))),
        Some(("timestamp", _)) | None => time(at).map(Point::Time),
        Some(_) => Err(Reply::fail("CHATHISTORY", "INVALID_MSGREFTYPE")
            .args([&subcommand, args.get(1)])
            .text("Refer to a message by msgid or timestamp")),
    };
    let selection = match subcommand.as_str() {
        "TARGETS" => return Inquiry::begin(cx, "", Goal::Targets(time(1)?, time(2)?, limit)),
        "LATEST" if args.get(2) == "*" => Selection::Latest(None),
        "LATEST" => Selection::Latest(Some(point(2)?)),
        "BEFORE" => Selection::Before(point(2)?),
        "AFTER" => Selection::After(point(2)?),
        "AROUND" => Selection::Around(point(2)?),
        _ => Selection::Between(point(2)?, point(3)?),
    };
    Inquiry::begin(cx, args.get(1), Goal::Page(subcommand, selection, limit))
}
