//! The network's state, as an operator sees it.

use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

pub const DEFAULT_PAGE: usize = 100;
pub const MAX_PAGE: usize = 1_000;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, IntoParams)]
#[serde(default)]
#[into_params(parameter_in = Query)]
pub struct Paging {
    /// The `next` of the page before.
    pub after: Option<String>,
    /// At most this many: 100 unless given, and up to 1,000.
    pub limit: Option<usize>,
    /// Only those whose name fits this mask, in which `*` and `?` are wild.
    pub matching: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Page<T> {
    pub items: Vec<T>,
    /// The `after` for the next page, if there may be one. A search can give short or empty pages.
    pub next: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct User {
    pub id: String,
    pub nick: String,
    pub username: String,
    /// As other users see it.
    pub host: String,
    pub real_host: String,
    pub real_name: String,
    pub account: Option<String>,
    pub modes: String,
    pub away: Option<String>,
    pub signed_on: String,
    /// Empty for a user who is always on and not connected.
    pub connections: Vec<Connection>,
    pub channels: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Connection {
    pub server: String,
    pub address: String,
    pub tls: bool,
    pub since: String,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Channel {
    pub name: String,
    pub created_at: String,
    /// Letters alone, so that no key shows.
    pub modes: String,
    pub topic: Option<String>,
    pub registered: bool,
    pub member_count: u64,
    /// The first 1,000, each with its prefixes. Only when one channel is asked for.
    pub members: Option<Vec<String>>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Account {
    pub name: String,
    pub nicks: Vec<String>,
    pub host: Option<String>,
    pub suspended: bool,
    /// The nicks of the users who are logged in to it.
    pub online: Vec<String>,
}
