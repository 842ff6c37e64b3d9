//! The whole state as one JSON document, put together from pages so that the ircd never stalls.

use ermine_api::management::Query;
use ermine_api::rules::{Lockdown, Rule, RuleGroup};
use ermine_api::views::{Account, Channel, Paging, User};
use serde_json::Value;
use utoipa::ToSchema;

use super::Request;
use super::status::Peer;

const PAGE: usize = 250;

type Ask = fn(Paging) -> Request;

/// The status is left out, since its digest is made from all of the state at once.
const PARTS: [(&str, Ask); 9] = [
    ("settings", |_| Query::Settings.into()),
    ("lockdown", |_| Query::Lockdown.into()),
    ("peers", Request::Peers),
    ("bans", |paging| Query::Rules(RuleGroup::Bans, paging).into()),
    ("reservations", |paging| Query::Rules(RuleGroup::Reservations, paging).into()),
    ("filters", |paging| Query::Rules(RuleGroup::Filters, paging).into()),
    ("accounts", |paging| Query::Accounts(paging).into()),
    ("channels", |paging| Query::Channels(paging).into()),
    ("users", |paging| Query::Users(paging).into()),
];

/// It is read over time, so what comes or goes meanwhile may be in one list and not in another.
#[derive(ToSchema)]
#[expect(dead_code, reason = "it describes the document, which is never held whole")]
pub struct Dump {
    #[schema(value_type = Object)]
    settings: Value,
    lockdown: Lockdown,
    peers: Vec<Peer>,
    bans: Vec<Rule>,
    reservations: Vec<Rule>,
    filters: Vec<Rule>,
    accounts: Vec<Account>,
    channels: Vec<Channel>,
    users: Vec<User>,
}

#[derive(Default)]
pub struct Dumper {
    part: usize,
    after: Option<String>,
    has_items: bool,
}

impl Dumper {
    /// None once the document is complete.
    pub fn request(&self) -> Option<Request> {
        let (_, ask) = PARTS.get(self.part)?;
        Some(ask(Paging { after: self.after.clone(), limit: Some(PAGE), matching: None }))
    }

    /// Gives the text that follows from the answer to [`Self::request`].
    pub fn take(&mut self, answer: &Value) -> String {
        let items = answer["items"].as_array();
        let mut text = String::new();
        if self.after.is_none() {
            let before = if self.part == 0 { "{" } else { "," };
            text = format!("{before}\n\"{}\": {}", PARTS[self.part].0, items.map_or("", |_| "["));
            self.has_items = false;
        }
        for item in items.into_iter().flatten() {
            let comma = if std::mem::replace(&mut self.has_items, true) { "," } else { "" };
            text += &format!("{comma}\n{item}");
        }
        self.after = answer["next"].as_str().map(str::to_owned);
        if self.after.is_none() {
            text += &items.map_or_else(|| answer.to_string(), |_| "]".into());
            self.part += 1;
        }
        if self.part == PARTS.len() {
            text += "\n}\n";
        }
        text
    }
}
