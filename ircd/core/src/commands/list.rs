use ermine_network::{Channel, ChannelId};
use ermine_proto::numerics::{RPL_LIST, RPL_LISTEND, RPL_LISTSTART};
use ermine_proto::{Reply, mask};
use minicbor::{Decode, Encode};

use super::{Args, Command};
use crate::context::{Context, Outcome};
use crate::policy;
use crate::waits::Listing;

pub const LIST: Command = Command::new(
    "LIST",
    list,
    "LIST [<filter>{,<filter>}]
Shows the channels that match any of the masks, and all of the other filters:
!mask, >n and <n members, C>n and C<n minutes old, T>n and T<n minutes since the topic was set.",
)
.extra_cost(1);

/// Further filters are ignored, so that one command's work has a bound.
const MAX_FILTERS: usize = 32;

#[derive(Debug, Encode, Decode)]
pub struct ChannelListing {
    #[n(0)]
    masks: Vec<String>,
    #[n(1)]
    conditions: Vec<String>,
    #[n(2)]
    last: Option<ChannelId>,
}

fn list(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    let filters = args.items().take(MAX_FILTERS).map(str::to_owned);
    let (conditions, masks) =
        filters.partition(|filter| filter.starts_with('!') || comparison(filter).is_some());
    cx.reply(RPL_LISTSTART.arg("Channel"));
    cx.stream(Listing::Channels(ChannelListing { masks, conditions, last: None }))
}

/// What is measured, whether it is to be more, and than what.
fn comparison(filter: &str) -> Option<(&str, bool, u64)> {
    let (measure, bound) = filter.split_once(['<', '>'])?;
    let is_known = matches!(measure, "" | "C" | "c" | "T" | "t");
    Some((measure, filter.contains('>'), bound.parse().ok().filter(|_| is_known)?))
}

fn meets(cx: &Context<'_>, channel: &Channel, condition: &str) -> bool {
    let Some((measure, is_more, bound)) = comparison(condition) else {
        let unwanted = condition.strip_prefix('!').unwrap_or(condition);
        return !mask::matches(cx.network().case_mapping(), unwanted, &channel.name);
    };
    let age = |time| (cx.local().now.wall.saturating_sub(time), bound.saturating_mul(60_000));
    let (value, bound) = match (measure, channel.topic()) {
        ("", _) => (channel.member_count() as u64, bound),
        ("C" | "c", _) => age(channel.created),
        (_, Some(topic)) => age(topic.time),
        (_, None) => return false,
    };
    if is_more { value > bound } else { value < bound }
}

impl ChannelListing {
    /// Returns whether there is more.
    pub fn send_page(&mut self, cx: &Context<'_>) -> Result<bool, Reply> {
        let (network, user) = (cx.network(), cx.user()?);
        let has_more = cx.fill_page(network.channels_after(self.last), |channel| {
            self.last = Some(channel.id);
            let fits = |mask: &String| mask::matches(network.case_mapping(), mask, &channel.name);
            let is_wanted = policy::may_see(user, channel)
                && (self.masks.is_empty() || self.masks.iter().any(fits))
                && self.conditions.iter().all(|condition| meets(cx, channel, condition));
            if is_wanted {
                let topic = channel.topic().map_or("", |topic| &topic.text);
                cx.reply(RPL_LIST.arg(&channel.name).arg(channel.member_count()).text(topic));
            }
            is_wanted
        });
        if !has_more {
            cx.reply(RPL_LISTEND);
        }
        Ok(has_more)
    }
}
