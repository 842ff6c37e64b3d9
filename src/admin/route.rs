//! One row of the API. The router and the OpenAPI document are both made from the rows.

use axum::body::Bytes;
use axum::extract::Query;
use axum::http::{Method, StatusCode, Uri};
use ermine_api::views::Page;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value, json};
use utoipa::{IntoParams, PartialSchema, ToSchema};

use crate::management::{Fault, Refused, Request};

pub const PREFIX: &str = "/api/v1";

/// Gives a type's schema, and adds those that it refers to.
pub type Shape = fn(&mut Map<String, Value>) -> Value;

pub fn shape<T: ToSchema>(schemas: &mut Map<String, Value>) -> Value {
    let mut parts = Vec::new();
    T::schemas(&mut parts);
    schemas.extend(parts.into_iter().map(|(name, schema)| (name, json!(schema))));
    schemas.insert(T::name().into(), json!(T::schema()));
    json!({ "$ref": format!("#/components/schemas/{}", T::name()) })
}

/// Every kind of page has the same name, so it is written out in place.
pub fn page_shape<T: ToSchema>(schemas: &mut Map<String, Value>) -> Value {
    let mut page = json!(Page::<String>::schema());
    page["properties"]["items"]["items"] = shape::<T>(schemas);
    page
}

#[derive(Clone, Copy)]
pub enum Action {
    Ask(fn(&Input) -> Result<Request, Refused>),
    Dump,
    Describe,
    /// It is served on the web port, by the ircd.
    Chat,
}

pub struct Route {
    pub method: Method,
    /// After [`PREFIX`].
    pub path: &'static str,
    pub id: &'static str,
    pub summary: &'static str,
    pub parameters: Vec<Value>,
    pub body: Option<Shape>,
    pub is_body_required: bool,
    pub status: StatusCode,
    /// A dry run makes nothing, and so gets 200.
    pub has_dry_run: bool,
    pub answer: Shape,
    pub action: Action,
}

impl Route {
    pub fn new<Answer: ToSchema>(
        method: Method,
        path: &'static str,
        id: &'static str,
        summary: &'static str,
    ) -> Self {
        let name = path.split_once('{').and_then(|(_, rest)| rest.strip_suffix('}'));
        let parameter = |name| json!({ "name": name, "in": "path", "required": true, "schema": { "type": "string" } });
        Self {
            method,
            path,
            id,
            summary,
            parameters: name.map(parameter).into_iter().collect(),
            body: None,
            is_body_required: false,
            status: StatusCode::OK,
            has_dry_run: false,
            answer: shape::<Answer>,
            action: Action::Chat,
        }
    }

    pub fn query<T: IntoParams>(mut self) -> Self {
        self.parameters.extend(T::into_params(|| None).iter().map(|parameter| json!(parameter)));
        self
    }

    pub fn takes<T: ToSchema>(self) -> Self {
        Self { is_body_required: true, ..self.may_take::<T>() }
    }

    pub fn may_take<T: ToSchema>(self) -> Self {
        Self { body: Some(shape::<T>), ..self }
    }

    pub fn creates(self) -> Self {
        Self { status: StatusCode::CREATED, ..self }
    }

    pub fn creates_unless_dry(self) -> Self {
        Self { has_dry_run: true, ..self.creates() }
    }

    pub fn does(self, action: Action) -> Self {
        Self { action, ..self }
    }

    pub fn asks(self, translate: fn(&Input) -> Result<Request, Refused>) -> Self {
        self.does(Action::Ask(translate))
    }
}

/// What a request brought.
pub struct Input {
    /// The variable part of the path, decoded.
    pub name: String,
    pub uri: Uri,
    pub body: Bytes,
}

impl Input {
    pub fn query<T: DeserializeOwned>(&self) -> Result<T, Refused> {
        let query = Query::try_from_uri(&self.uri);
        query.map(|query| query.0).map_err(|cause| Fault::Invalid.with(cause.body_text()))
    }

    /// No body is as good as `{}`. Its type is not looked at, so that `curl -d` needs no header.
    pub fn body<T: DeserializeOwned>(&self) -> Result<T, Refused> {
        let json = if self.body.trim_ascii().is_empty() { b"{}" } else { &self.body[..] };
        serde_json::from_slice(json)
            .map_err(|cause| Fault::Invalid.with(format!("the body cannot be used: {cause}")))
    }
}
