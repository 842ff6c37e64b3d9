//! IRC as JSON.

use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer, Serialize};
use utoipa::{IntoParams, ToSchema};

/// The body of `POST /api/v1/session`.
#[derive(Clone, Deserialize, ToSchema)]
pub struct NewSession {
    pub nick: String,
    /// With `password`, logs in.
    #[serde(default)]
    pub account: Option<String>,
    #[serde(default)]
    pub password: Option<String>,
    /// What IRC clients give in PASS, if the server asks for it.
    #[serde(default)]
    pub server_password: Option<String>,
    #[serde(default)]
    pub real_name: Option<String>,
}

#[derive(Clone, Serialize, ToSchema)]
pub struct Session {
    /// The bearer for every other request.
    pub token: String,
    pub nick: String,
}

/// The body of `POST /api/v1/messages`. The parameters of the IRC command are `to`, then `params`,
/// then a line of `body`.
#[derive(Clone, Deserialize, ToSchema)]
pub struct Post {
    /// Up to 64 bytes. One that was seen before is acknowledged and not run again.
    #[serde(default, deserialize_with = "text_or_number")]
    pub id: Option<String>,
    pub command: String,
    #[serde(default)]
    pub to: Option<String>,
    #[serde(default, deserialize_with = "or_default")]
    pub params: Vec<String>,
    /// Lines of text. A PRIVMSG or NOTICE may have several, and any other command one.
    #[serde(default, deserialize_with = "or_default")]
    pub body: Vec<String>,
    /// IRCv3 client tags, such as `+draft/reply`.
    #[serde(default, deserialize_with = "or_default")]
    pub meta: BTreeMap<String, String>,
}

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Accepted {
    pub id: Option<String>,
    /// It was seen before, and did not run again.
    pub duplicate: bool,
}

/// The query of `GET /api/v1/messages`.
#[derive(Clone, Debug, Default, Deserialize, IntoParams)]
#[serde(default)]
#[into_params(parameter_in = Query)]
pub struct Poll {
    /// The `last_id` of the answer before, or 0 at first.
    pub after: Option<u64>,
    /// Seconds to wait if nothing follows it yet: none unless given, and up to 60.
    pub timeout: Option<u64>,
}

/// The query of `GET /api/v1/history`.
#[derive(Clone, Debug, Default, Deserialize, IntoParams)]
#[serde(default)]
#[into_params(parameter_in = Query)]
pub struct HistoryQuery {
    /// A channel or a nick.
    pub target: String,
    /// The `id`, `meta.msgid` or `ts` of a message. Without it, the latest are given.
    pub before: Option<String>,
    /// 50 unless given, and up to 100.
    pub limit: Option<u64>,
}

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Message {
    /// Grows with each message of the session. History has numbers of its own, far above those.
    pub id: u64,
    /// A command in upper case, or a numeric such as `001`.
    pub command: String,
    /// A nick or a server's name.
    pub from: Option<String>,
    /// The first parameter, unless that is the text.
    pub to: Option<String>,
    /// Those between `to` and `body`.
    pub params: Vec<String>,
    /// The text, if there is any.
    pub body: Vec<String>,
    pub ts: String,
    /// Its IRCv3 tags, such as `msgid` and `account`, and the sender's whole `mask`.
    pub meta: BTreeMap<String, String>,
}

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Messages {
    pub messages: Vec<Message>,
    /// The `after` for the next poll.
    pub last_id: u64,
}

/// The body of every answer with a status of 400 or more.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Failure {
    pub error: String,
}

/// Many languages write an empty list as null.
fn or_default<'de, D: Deserializer<'de>, T: Deserialize<'de> + Default>(
    from: D,
) -> Result<T, D::Error> {
    Option::deserialize(from).map(Option::unwrap_or_default)
}

fn text_or_number<'de, D: Deserializer<'de>>(from: D) -> Result<Option<String>, D::Error> {
    match serde_json::Value::deserialize(from)? {
        serde_json::Value::Number(number) => Ok(Some(number.to_string())),
        other => Option::deserialize(other).map_err(serde::de::Error::custom),
    }
}
