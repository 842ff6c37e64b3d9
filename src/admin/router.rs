//! Answers HTTP requests. All but three paths are behind the guard, also those that do not exist.

use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, to_bytes};
use axum::extract::rejection::PathRejection;
use axum::extract::{Path, Request, State};
use axum::http::header::{AUTHORIZATION, CACHE_CONTROL, CONTENT_TYPE, WWW_AUTHENTICATE};
use axum::http::{HeaderValue, StatusCode};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodFilter, MethodRouter, get, on};
use axum::{Extension, Json, Router};
use ermine_api::chat::Failure;
use futures_util::{StreamExt, stream};
use tokio::time::timeout;

use super::connections::Standing;
use super::relay::Relay;
use super::route::{Action, Input, PREFIX};
use super::routes::{self, Why};
use super::{metrics, openapi};
use crate::management::dump::Dumper;
use crate::management::tokens::{Access, Token, Tokens};
use crate::management::{Call, Fault, Refused};

const MAX_BODY_LEN: usize = 64 << 10;
const BODY_TIMEOUT: Duration = Duration::from_secs(10);

type Shared = State<Arc<Relay>>;

/// What needs no token.
fn open_routes() -> [(&'static str, MethodRouter<Arc<Relay>>); 3] {
    [("/healthz", get(async || "ok\n")), ("/readyz", get(readiness)), ("/metrics", get(scrape))]
}

pub fn open_paths() -> impl Iterator<Item = &'static str> {
    open_routes().into_iter().map(|(path, _)| path)
}

pub fn router(relay: Arc<Relay>) -> Router {
    let mut guarded = Router::new();
    for route in routes::all().into_iter().filter(|route| !matches!(route.action, Action::Chat)) {
        let Ok(method) = MethodFilter::try_from(route.method) else { continue };
        let (action, status) = (route.action, route.status);
        let handler = move |State(relay): Shared,
                            Extension(token): Extension<Token>,
                            name: Result<Path<String>, PathRejection>,
                            request: Request| async move {
            let input = read(name.map(|name| name.0).unwrap_or_default(), request).await?;
            Ok::<_, Rejection>(act(relay, action, status, token, input).await?)
        };
        guarded = guarded.route(&format!("{PREFIX}{}", route.path), on(method, handler));
    }
    let guarded = guarded
        .fallback(async || Rejection::new(StatusCode::NOT_FOUND, "there is no such path"))
        .method_not_allowed_fallback(async || {
            Rejection::new(StatusCode::METHOD_NOT_ALLOWED, "the path does not take this method")
        })
        .layer(from_fn_with_state(relay.clone(), guard));
    let open = open_routes().into_iter();
    open.fold(guarded, |router, (path, handler)| router.route(path, handler)).with_state(relay)
}

struct Rejection(StatusCode, Failure);

impl Rejection {
    fn new(status: StatusCode, error: impl Into<String>) -> Self {
        Self(status, Failure { error: error.into() })
    }
}

impl From<Refused> for Rejection {
    fn from(Refused { fault, message }: Refused) -> Self {
        let status = match fault {
            Fault::Invalid => StatusCode::BAD_REQUEST,
            Fault::NotFound => StatusCode::NOT_FOUND,
            Fault::Taken | Fault::Failed => StatusCode::CONFLICT,
            Fault::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
        };
        Self::new(status, message)
    }
}

impl IntoResponse for Rejection {
    fn into_response(self) -> Response {
        let challenge =
            (self.0 == StatusCode::UNAUTHORIZED).then_some([(WWW_AUTHENTICATE, "Bearer")]);
        (self.0, challenge, Json(self.1)).into_response()
    }
}

fn bearer(request: &Request) -> Option<&str> {
    let (scheme, bearer) = request.headers().get(AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then_some(bearer.trim())
}

async fn guard(
    State(relay): Shared,
    mut request: Request,
    next: Next,
) -> Result<Response, Rejection> {
    let refusal = |why| Rejection::new(StatusCode::UNAUTHORIZED, why);
    let bearer =
        bearer(&request).ok_or_else(|| refusal("give a token as `Authorization: Bearer`"))?;
    let token = Tokens::load(&relay.data_dir())?.identify(bearer);
    let token =
        token.ok_or_else(|| refusal("this machine has no such token, or it was revoked"))?;
    if token.access != Access::Full && !request.method().is_safe() {
        return Err(Rejection::new(StatusCode::FORBIDDEN, "the token is read-only"));
    }
    request.extensions().get::<Arc<Standing>>().inspect(|standing| standing.note_token());
    request.extensions_mut().insert(token);
    let mut response = next.run(request).await;
    response.headers_mut().insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
    Ok(response)
}

async fn read(name: String, request: Request) -> Result<Input, Rejection> {
    let uri = request.uri().clone();
    // A `dry_run` in the wrong place must not go unnoticed.
    let mut keys = uri.query().unwrap_or_default().split('&').filter_map(|it| it.split('=').next());
    if !request.method().is_safe() && keys.any(|key| !["", "reason"].contains(&key)) {
        let error = "a change takes only `reason` in the query; give the rest in the body";
        return Err(Rejection::new(StatusCode::BAD_REQUEST, error));
    }
    let body = timeout(BODY_TIMEOUT, to_bytes(request.into_body(), MAX_BODY_LEN))
        .await
        .map_err(|_| Rejection::new(StatusCode::REQUEST_TIMEOUT, "the body took too long"))?
        .map_err(|_| {
            let error = format!("the body is cut short, or is over {MAX_BODY_LEN} bytes");
            Rejection::new(StatusCode::PAYLOAD_TOO_LARGE, error)
        })?;
    Ok(Input { name, uri, body })
}

async fn act(
    relay: Arc<Relay>,
    action: Action,
    status: StatusCode,
    token: Token,
    input: Input,
) -> Result<Response, Refused> {
    let request = match action {
        Action::Ask(translate) => translate(&input)?,
        Action::Dump => return dump(relay).await,
        Action::Describe | Action::Chat => return Ok(Json(openapi::document()).into_response()),
    };
    let reason = input.body::<Why>()?.reason.or(input.query::<Why>()?.reason);
    let answer = relay.call(Call { request, reason, token: Some(token.name) }).await?;
    let status = if answer["dry_run"] == true { StatusCode::OK } else { status };
    Ok((status, Json(answer)).into_response())
}

/// A failure after the first piece can only cut the body short, which the client sees.
async fn dump(relay: Arc<Relay>) -> Result<Response, Refused> {
    let pieces = stream::try_unfold(Dumper::default(), move |mut dumper| {
        let relay = relay.clone();
        async move {
            let Some(request) = dumper.request() else { return Ok(None) };
            let answer = relay.call(request.because(None)).await?;
            Ok::<_, Refused>(Some((dumper.take(&answer), dumper)))
        }
    });
    let mut pieces = Box::pin(pieces);
    let start = pieces.next().await.transpose()?.unwrap_or_default();
    let body = Body::from_stream(stream::iter([Ok(start)]).chain(pieces));
    Ok(([(CONTENT_TYPE, "application/json")], body).into_response())
}

async fn readiness(State(relay): Shared) -> (StatusCode, &'static str) {
    match relay.reading().await {
        (_, true) => (StatusCode::OK, "ready\n"),
        (_, false) => (StatusCode::SERVICE_UNAVAILABLE, "not ready\n"),
    }
}

async fn scrape(State(relay): Shared) -> Result<Response, Rejection> {
    let (reading, is_ready) = relay.reading().await;
    let text = metrics::render(&reading, is_ready)
        .map_err(|error| Rejection::new(StatusCode::INTERNAL_SERVER_ERROR, error.to_string()))?;
    Ok(([(CONTENT_TYPE, prometheus::TEXT_FORMAT)], text).into_response())
}
