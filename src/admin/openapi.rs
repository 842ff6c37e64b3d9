//! The OpenAPI document, from the table of routes and the schemas that utoipa derives.

use axum::http::Method;
use ermine_api::chat::Failure;
use serde_json::{Map, Value, json};

use super::route::{Action, PREFIX, Route, shape};
use super::routes;

const MANAGEMENT_FAILURES: [(u16, &str); 7] = [
    (400, "The request is malformed, or a value is not valid"),
    (401, "The token is missing, wrong or revoked"),
    (403, "The token is read-only"),
    (404, "There is no such thing"),
    (409, "The name is taken, or the server's files do not allow it"),
    (413, "The body is too large"),
    (503, "The ircd is down, or the node has not joined a network yet"),
];

const CHAT_FAILURES: [(u16, &str); 8] = [
    (400, "The request is malformed"),
    (401, "The token is missing, wrong or expired, or the login failed"),
    (403, "The client or its origin is not admitted"),
    (404, "There is no such thing"),
    (409, "It conflicts with what is there, as a nick that is in use does"),
    (413, "The body is too large"),
    (429, "It is too fast, or there are too many sessions"),
    (503, "The server cannot do it now"),
];

pub fn document() -> Value {
    let (mut paths, mut schemas) = (json!({}), Map::new());
    for route in routes::all() {
        let method = route.method.as_str().to_ascii_lowercase();
        paths[format!("{PREFIX}{}", route.path)][method] = operation(&route, &mut schemas);
    }
    let bearer = |about| json!({ "type": "http", "scheme": "bearer", "description": about });
    json!({
        "openapi": "3.1.0",
        "info": {
            "title": "Ermine",
            "version": env!("CARGO_PKG_VERSION"),
            "description": "Management on `admin.address`, and IRC as JSON on `web.address`.",
            "license": { "name": env!("CARGO_PKG_LICENSE"), "identifier": env!("CARGO_PKG_LICENSE") },
        },
        "servers": [server("admin.address", 8068)],
        "tags": [
            { "name": "management", "description": "For operators, on `admin.address`" },
            { "name": "chat", "description": "For users, on `web.address`" },
        ],
        "paths": paths,
        "components": {
            "schemas": schemas,
            "securitySchemes": {
                "token": bearer("The first is in `admin.token` in the data folder"),
                "session": bearer("From `POST /api/v1/session`"),
            },
        },
    })
}

fn server(key: &str, port: u16) -> Value {
    json!({
        "url": "{origin}",
        "description": key,
        "variables": { "origin": { "default": format!("http://127.0.0.1:{port}") } },
    })
}

fn operation(route: &Route, schemas: &mut Map<String, Value>) -> Value {
    let content = |schema: Value| json!({ "application/json": { "schema": schema } });
    let is_chat = matches!(route.action, Action::Chat);
    let failures = if is_chat { &CHAT_FAILURES[..] } else { &MANAGEMENT_FAILURES[..] };
    let is_read = !is_chat && route.method == Method::GET;
    let mut responses = json!({});
    responses[route.status.as_str()] =
        json!({ "description": "Done", "content": content((route.answer)(schemas)) });
    if route.has_dry_run {
        responses["200"] =
            json!({ "description": "A dry run", "content": content((route.answer)(schemas)) });
    }
    for (status, meaning) in
        failures.iter().filter(|it| !is_read || ![403, 409, 413].contains(&it.0))
    {
        responses[status.to_string()] =
            json!({ "description": meaning, "content": content(shape::<Failure>(schemas)) });
    }
    let mut operation = json!({
        "operationId": route.id,
        "summary": route.summary,
        "tags": [if is_chat { "chat" } else { "management" }],
        "parameters": route.parameters,
        "responses": responses,
        "security": match (is_chat, route.id) {
            (true, "open_session") => json!([]),
            (true, _) => json!([{ "session": [] }]),
            (false, _) => json!([{ "token": [] }]),
        },
    });
    if let Some(body) = route.body {
        operation["requestBody"] =
            json!({ "required": route.is_body_required, "content": content(body(schemas)) });
    }
    if is_chat {
        operation["servers"] = json!([server("web.address", 8067)]);
    }
    operation
}
