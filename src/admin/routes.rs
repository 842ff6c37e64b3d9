//! Every route under `/api/v1/`, and the request to the supervisor that each stands for.

use axum::http::Method;
use ermine_api::chat;
use ermine_api::management::{Deed, Query};
use ermine_api::rules::RuleGroup::{self, Bans, Filters, Reservations};
use ermine_api::rules::{Lockdown, NewRule, Rule, RuleOutcome};
use ermine_api::views::{Account, Channel, Paging, User};
use serde::Deserialize;
use serde_json::{Map, Value};
use utoipa::{IntoParams, ToSchema};

use super::route::{Action, Input, Route, page_shape};
use crate::management::audit::AuditRecord;
use crate::management::dump::Dump;
use crate::management::status::{Peer, Status};
use crate::management::tokens::{Access, IssuedToken, Token};
use crate::management::{Done, Fault, Refused, Request};

#[derive(Deserialize, ToSchema, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Why {
    /// For the audit log.
    pub reason: Option<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Kill {
    nick: String,
    /// Shown to the user, and in the audit log.
    #[expect(dead_code, reason = "it is read as a `Why`")]
    reason: Option<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct SetLockdown {
    on: bool,
    #[expect(dead_code, reason = "it is read as a `Why`")]
    reason: Option<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Reload {
    /// Also makes the file's network-wide settings those of the whole network.
    #[serde(default)]
    network: bool,
    #[expect(dead_code, reason = "it is read as a `Why`")]
    reason: Option<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct NewToken {
    name: String,
    access: Access,
    #[expect(dead_code, reason = "it is read as a `Why`")]
    reason: Option<String>,
}

/// The network-wide sections of the configuration file, under the same keys, less the operators.
#[derive(Deserialize, ToSchema)]
#[schema(value_type = Object)]
struct Settings(Map<String, Value>);

#[derive(ToSchema)]
struct Object {}

fn get<T: ToSchema>(path: &'static str, id: &'static str, summary: &'static str) -> Route {
    Route::new::<T>(Method::GET, path, id, summary)
}

fn list<T: ToSchema>(path: &'static str, id: &'static str, summary: &'static str) -> Route {
    Route { answer: page_shape::<T>, ..get::<T>(path, id, summary).query::<Paging>() }
}

fn post<T: ToSchema>(path: &'static str, id: &'static str, summary: &'static str) -> Route {
    Route::new::<T>(Method::POST, path, id, summary)
}

fn delete<T: ToSchema>(path: &'static str, id: &'static str, summary: &'static str) -> Route {
    Route::new::<T>(Method::DELETE, path, id, summary).query::<Why>()
}

pub fn all() -> Vec<Route> {
    [views(), rules(), changes(), chat()].into_iter().flatten().collect()
}

fn views() -> Vec<Route> {
    vec![
        get::<Status>("/status", "status", "This machine's processes, counts and peers")
            .asks(|_| Ok(Request::Status)),
        list::<Peer>("/peers", "list_peers", "The other nodes")
            .asks(|input| Ok(Request::Peers(input.query()?))),
        list::<User>("/users", "list_users", "Users; `matching` is a mask as for a ban")
            .asks(|input| Ok(Query::Users(input.query()?).into())),
        get::<User>("/users/{nick}", "user", "One user")
            .asks(|input| Ok(Query::User(input.name.clone()).into())),
        list::<Channel>("/channels", "list_channels", "Channels, also secret ones")
            .asks(|input| Ok(Query::Channels(input.query()?).into())),
        get::<Channel>("/channels/{name}", "channel", "One channel, with its members")
            .asks(|input| Ok(Query::Channel(input.name.clone()).into())),
        list::<Account>("/accounts", "list_accounts", "Accounts")
            .asks(|input| Ok(Query::Accounts(input.query()?).into())),
        get::<Account>("/accounts/{name}", "account", "One account")
            .asks(|input| Ok(Query::Account(input.name.clone()).into())),
        get::<Lockdown>("/lockdown", "lockdown", "Whether only clients that log in are admitted")
            .asks(|_| Ok(Query::Lockdown.into())),
        get::<Settings>("/settings", "settings", "The network-wide settings in force")
            .asks(|_| Ok(Query::Settings.into())),
        list::<AuditRecord>("/audit", "list_audit", "What operators did, newest first")
            .asks(|input| Ok(Request::Audit(input.query()?))),
        list::<Token>("/tokens", "list_tokens", "This machine's tokens, without their bearers")
            .asks(|input| Ok(Request::Tokens(input.query()?))),
        get::<Dump>("/dump", "dump", "The whole state, without secrets").does(Action::Dump),
        get::<Object>("/openapi.json", "openapi", "This document").does(Action::Describe),
    ]
}

fn rules() -> Vec<Route> {
    vec![
        list::<Rule>("/bans", "list_bans", "K-lines and D-lines")
            .asks(|input| Ok(Query::Rules(Bans, input.query()?).into())),
        post::<RuleOutcome>(
            "/bans",
            "add_ban",
            "Bans from the network, or counts who would be hit",
        )
        .takes::<NewRule>()
        .creates_unless_dry()
        .asks(|input| add_rule(Bans, "kline or dline", input)),
        delete::<Rule>("/bans/{id}", "remove_ban", "Lifts a ban, by id or pattern")
            .asks(|input| Ok(Request::Act(Deed::RemoveRule(Bans, input.name.clone())))),
        list::<Rule>("/reservations", "list_reservations", "Reserved nicks and channel names")
            .asks(|input| Ok(Query::Rules(Reservations, input.query()?).into())),
        post::<RuleOutcome>("/reservations", "add_reservation", "Reserves names")
            .takes::<NewRule>()
            .creates_unless_dry()
            .asks(|input| add_rule(Reservations, "reservation", input)),
        delete::<Rule>("/reservations/{id}", "remove_reservation", "Frees names, by id or pattern")
            .asks(|input| Ok(Request::Act(Deed::RemoveRule(Reservations, input.name.clone())))),
        list::<Rule>("/filters", "list_filters", "Spam filters")
            .asks(|input| Ok(Query::Rules(Filters, input.query()?).into())),
        post::<RuleOutcome>("/filters", "add_filter", "Adds a spam filter")
            .takes::<NewRule>()
            .creates_unless_dry()
            .asks(|input| add_rule(Filters, "filter", input)),
        delete::<Rule>("/filters/{id}", "remove_filter", "Removes a filter, by id or pattern")
            .asks(|input| Ok(Request::Act(Deed::RemoveRule(Filters, input.name.clone())))),
    ]
}

fn add_rule(group: RuleGroup, kinds: &str, input: &Input) -> Result<Request, Refused> {
    let rule: NewRule = input.body()?;
    match rule.kind.group() == group {
        true => Ok(Request::Act(Deed::AddRule(rule))),
        false => Err(Fault::Invalid.with(format!("on this path, `kind` is {kinds}"))),
    }
}

fn changes() -> Vec<Route> {
    let patch_summary =
        "Changes the network-wide settings by a JSON merge patch; null is the default";
    vec![
        post::<User>("/kill", "kill", "Disconnects a user, on whichever node")
            .takes::<Kill>()
            .asks(|input| Ok(Request::Act(Deed::Kill(input.body::<Kill>()?.nick)))),
        Route::new::<Lockdown>(Method::PUT, "/lockdown", "set_lockdown", "Turns it on or off")
            .takes::<SetLockdown>()
            .asks(|input| Ok(Request::Act(Deed::SetLockdown(input.body::<SetLockdown>()?.on)))),
        Route::new::<Settings>(Method::PATCH, "/settings", "change_settings", patch_summary)
            .query::<Why>()
            .takes::<Settings>()
            .asks(|input| Ok(Request::ChangeSettings(input.body::<Settings>()?.0.into()))),
        post::<IssuedToken>("/tokens", "create_token", "Makes a token")
            .takes::<NewToken>()
            .creates()
            .asks(|input| {
                input.body().map(|it: NewToken| Request::CreateToken(it.name, it.access))
            }),
        delete::<Token>("/tokens/{name}", "revoke_token", "Revokes a token, at once")
            .asks(|input| Ok(Request::RevokeToken(input.name.clone()))),
        post::<Done>("/reload", "reload", "Applies the configuration file, all of it or none")
            .may_take::<Reload>()
            .asks(|input| match input.body::<Reload>()?.network {
                true => Ok(Request::ReloadNetwork),
                false => Ok(Request::Reload),
            }),
        post::<Done>("/upgrade", "upgrade", "Switches to the installed binaries; clients stay")
            .may_take::<Why>()
            .asks(|_| Ok(Request::Upgrade)),
        post::<Done>("/restart", "restart", "Closes every client and starts afresh")
            .may_take::<Why>()
            .asks(|_| Ok(Request::Restart)),
        post::<Done>("/stop", "stop", "Closes every client and stops the server")
            .may_take::<Why>()
            .asks(|_| Ok(Request::Stop)),
    ]
}

fn chat() -> Vec<Route> {
    vec![
        post::<chat::Session>("/session", "open_session", "Connects as a user")
            .takes::<chat::NewSession>()
            .creates(),
        Route::new::<Object>(Method::DELETE, "/session", "close_session", "Quits"),
        post::<chat::Accepted>("/messages", "post_message", "Runs an IRC command")
            .takes::<chat::Post>(),
        get::<chat::Messages>("/messages", "poll_messages", "What has come since `after`")
            .query::<chat::Poll>(),
        get::<chat::Messages>("/history", "history", "Earlier messages of a conversation")
            .query::<chat::HistoryQuery>(),
    ]
}
