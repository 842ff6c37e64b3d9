//! The subcommands that only look.

use clap::{Args, Subcommand};
use ermine_api::management::Query;
use ermine_api::rules::RuleGroup;
use ermine_api::views::{MAX_PAGE, Page, Paging};
use serde_json::{Value, json};

use super::output::{self, Output};
use super::remote::Remote;
use crate::management::Request;
use crate::management::dump::Dumper;

const RECENT_AUDIT: usize = 50;

type Columns = [(&'static str, &'static str)];

const USERS: &Columns = &[
    ("NICK", "/nick"),
    ("USER", "/username"),
    ("HOST", "/host"),
    ("ADDRESS", "/connections/0/address"),
    ("ACCOUNT", "/account"),
    ("SERVER", "/connections/0/server"),
    ("REAL NAME", "/real_name"),
];
const CHANNELS: &Columns = &[
    ("CHANNEL", "/name"),
    ("MEMBERS", "/member_count"),
    ("MODES", "/modes"),
    ("REGISTERED", "/registered"),
    ("TOPIC", "/topic"),
];
const ACCOUNTS: &Columns = &[
    ("ACCOUNT", "/name"),
    ("SUSPENDED", "/suspended"),
    ("ONLINE", "/online"),
    ("NICKS", "/nicks"),
];
const RULES: &Columns = &[
    ("ID", "/id"),
    ("KIND", "/kind"),
    ("PATTERN", "/pattern"),
    ("ACTION", "/action"),
    ("EXPIRES", "/expires_at"),
    ("SET BY", "/set_by"),
    ("REASON", "/reason"),
    ("NOTE", "/note"),
];
const PEERS: &Columns = &[
    ("PEER", "/name"),
    ("ADDRESS", "/address"),
    ("REACHABLE", "/reachable"),
    ("LINKED", "/linked"),
    ("USERS", "/users"),
    ("ROUND TRIP MS", "/round_trip_ms"),
    ("LAG", "/lag"),
    ("ID", "/id"),
];
const AUDIT: &Columns = &[
    ("TIME", "/time"),
    ("SERVER", "/server"),
    ("WHO", "/who"),
    ("ACTION", "/action"),
    ("WHAT", "/what"),
    ("WHY", "/why"),
];
const TOKENS: &Columns =
    &[("NAME", "/name"), ("ACCESS", "/access"), ("CREATED", "/created_at"), ("BY", "/created_by")];

#[derive(Subcommand)]
pub enum Command {
    /// Show the running server's processes, counts and peers
    Status(Output),
    /// List the other nodes of the network
    Peers(Listing),
    /// List the network's users, or show one
    Users(ListingOrOne),
    /// List the network's channels, or show one with its members
    Channels(ListingOrOne),
    /// List the accounts, or show one
    Accounts(ListingOrOne),
    /// List the network's bans
    Bans(Listing),
    /// List the reserved nicks and channel names
    Reservations(Listing),
    /// List the spam filters
    Filters(Listing),
    /// Show the network-wide settings in force
    Settings(Output),
    /// List what operators did, newest first; the last 50 unless --limit is given
    Audit(Listing),
    /// List the tokens of the HTTP API
    Tokens(Listing),
    /// Print the network's state as JSON, without secrets
    Dump(Output),
}

#[derive(Args)]
pub struct Listing {
    /// Only those that fit this mask, in which * and ? are wild
    #[arg(long, value_name = "MASK")]
    matching: Option<String>,
    /// At most this many
    #[arg(long, value_name = "COUNT")]
    limit: Option<std::num::NonZeroUsize>,
    /// Go on from the `next` of an earlier answer
    #[arg(long, value_name = "NEXT")]
    after: Option<String>,
    #[command(flatten)]
    output: Output,
}

#[derive(Args)]
pub struct ListingOrOne {
    /// The one to show
    #[arg(conflicts_with_all = ["matching", "limit", "after"])]
    name: Option<String>,
    #[command(flatten)]
    listing: Listing,
}

pub fn run(remote: &Remote, command: Command) -> anyhow::Result<()> {
    let rules = |listing: Listing, group| {
        listing.show(remote, RULES, |paging| Query::Rules(group, paging).into())
    };
    match command {
        Command::Status(output) => super::status::run(remote, &output),
        Command::Peers(listing) => listing.show(remote, PEERS, Request::Peers),
        Command::Users(which) => which.show(remote, USERS, Query::Users, Query::User),
        Command::Channels(which) => which.show(remote, CHANNELS, Query::Channels, Query::Channel),
        Command::Accounts(which) => which.show(remote, ACCOUNTS, Query::Accounts, Query::Account),
        Command::Bans(listing) => rules(listing, RuleGroup::Bans),
        Command::Reservations(listing) => rules(listing, RuleGroup::Reservations),
        Command::Filters(listing) => rules(listing, RuleGroup::Filters),
        Command::Settings(output) => output.show(&remote.ask(Query::Settings)?, output::fields),
        Command::Audit(listing) => {
            let limit = listing.limit.or(RECENT_AUDIT.try_into().ok());
            Listing { limit, ..listing }.show(remote, AUDIT, Request::Audit)
        }
        Command::Tokens(listing) => listing.show(remote, TOKENS, Request::Tokens),
        Command::Dump(_) => {
            let mut dumper = Dumper::default();
            while let Some(request) = dumper.request() {
                output::print(&output::safe_json(&dumper.take(&remote.ask(request)?)))?;
            }
            Ok(())
        }
    }
}

impl Listing {
    /// Follows the pages to the end, or to the limit.
    fn show(
        self,
        remote: &Remote,
        columns: &Columns,
        request: impl Fn(Paging) -> Request,
    ) -> anyhow::Result<()> {
        let most = self.limit.map_or(usize::MAX, usize::from);
        let mut all = Page { items: Vec::<Value>::new(), next: self.after };
        while all.items.len() < most {
            let limit = Some((most - all.items.len()).min(MAX_PAGE));
            let paging = Paging { after: all.next, limit, matching: self.matching.clone() };
            let page: Page<Value> = serde_json::from_value(remote.ask(request(paging))?)?;
            all.items.extend(page.items);
            all.next = page.next;
            if all.next.is_none() {
                break;
            }
        }
        self.output.show(&json!(all), |_| output::table(&all.items, columns))
    }
}

impl ListingOrOne {
    fn show(
        self,
        remote: &Remote,
        columns: &Columns,
        all: fn(Paging) -> Query,
        one: fn(String) -> Query,
    ) -> anyhow::Result<()> {
        match self.name {
            Some(name) => self.listing.output.show(&remote.ask(one(name))?, output::fields),
            None => self.listing.show(remote, columns, |paging| all(paging).into()),
        }
    }
}
