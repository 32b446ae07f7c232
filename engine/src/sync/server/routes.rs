//! The server's two addresses, and who may send what to them.

use std::sync::Arc;

use axum::body::{Body, HttpBody, to_bytes};
use axum::extract::{Request as HttpRequest, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response as HttpResponse};
use axum::routing::post;
use axum::{Extension, Router};
use stemma_model::escape;
use tokio::sync::Semaphore;

use super::ServeOptions;
use crate::Repository;
use crate::sync::answer::respond;
use crate::sync::protocol::http::{MEDIA_TYPE, READ_PATH, WRITE_PATH};
use crate::sync::protocol::{
    Failure, MESSAGE_BYTES, READING_BYTES, Request, Response, frame, unframe, violation,
};

/// How many large requests are held in memory at once.
const UPLOADS: usize = 8;
/// How many pushes wait for the store at once. The other workers stay free for reading.
const PUSHES: usize = 4;

/// What the log says of an answer.
#[derive(Clone, Default)]
pub(super) struct Detail(pub String);

struct Gate {
    repo: Repository,
    /// Hashes compare in constant time.
    authorization: Option<blake3::Hash>,
    options: ServeOptions,
    uploads: Semaphore,
    pushes: Semaphore,
}

pub(super) fn router(repo: Repository, token: Option<&str>, options: ServeOptions) -> Router {
    let authorization = token.map(|token| blake3::hash(format!("Bearer {token}").as_bytes()));
    let (uploads, pushes) = (Semaphore::new(UPLOADS), Semaphore::new(PUSHES));
    Router::new()
        .route(
            READ_PATH,
            post(async |State(gate): State<Arc<Gate>>, request| gate.pass(request, false).await),
        )
        .route(
            WRITE_PATH,
            post(async |State(gate): State<Arc<Gate>>, request| gate.pass(request, true).await),
        )
        .fallback(async || (StatusCode::NOT_FOUND, "This is a Stemma repository: use `stemma clone`.\n"))
        .with_state(Arc::new(Gate { repo, authorization, options, uploads, pushes }))
}

impl Gate {
    async fn pass(
        self: Arc<Self>,
        request: HttpRequest,
        may_push: bool,
    ) -> Result<HttpResponse, HttpResponse> {
        let limit = self.options.max_request_bytes.min(if may_push { MESSAGE_BYTES } else { READING_BYTES });
        let too_large = || refusal(StatusCode::PAYLOAD_TOO_LARGE, "the request is too large");
        if let Some(refusal) = self.refuse(request.headers(), may_push) {
            return Err(refusal);
        }
        let size = request.size_hint();
        if size.lower() > limit as u64 {
            return Err(too_large());
        }
        let is_large = may_push && size.upper().is_none_or(|size| size > READING_BYTES as u64);
        let _upload = if is_large { self.uploads.acquire().await.ok() } else { None };
        let body = tokio::time::timeout(self.options.timeout, to_bytes(request.into_body(), limit)).await;
        let body = body.map_err(|_| refusal(StatusCode::REQUEST_TIMEOUT, "the request came too slowly"))?;
        let body =
            body.map_err(|_| refusal(StatusCode::PAYLOAD_TOO_LARGE, "the request is too large or cut off"))?;

        let _push = if may_push { self.pushes.acquire().await.ok() } else { None };
        let repo = self.repo.clone();
        let answered = tokio::task::spawn_blocking(move || answer(&repo, &body, limit, may_push)).await;
        answered.ok().flatten().ok_or_else(|| refusal(StatusCode::INTERNAL_SERVER_ERROR, "the server failed"))
    }

    /// The refusal, if any, that a request's headers earn it.
    fn refuse(&self, headers: &HeaderMap, may_push: bool) -> Option<HttpResponse> {
        let shown = headers.get(header::AUTHORIZATION).map(|value| blake3::hash(value.as_bytes()));
        let is_open = if self.options.public { !may_push } else { self.authorization.is_none() };
        match self.authorization {
            None if !is_open => Some(refusal(StatusCode::FORBIDDEN, "this server only allows reading")),
            Some(due) if !is_open && shown != Some(due) => {
                let refusal = refusal(StatusCode::UNAUTHORIZED, "the token is missing or wrong");
                Some(([(header::WWW_AUTHENTICATE, "Bearer")], refusal).into_response())
            }
            _ if headers.contains_key(header::ORIGIN) => {
                Some(refusal(StatusCode::FORBIDDEN, "web pages are not served"))
            }
            _ if headers.get(header::CONTENT_TYPE).is_none_or(|kind| kind != MEDIA_TYPE) => {
                Some(refusal(StatusCode::UNSUPPORTED_MEDIA_TYPE, "this is not a message of Stemma's"))
            }
            _ => None,
        }
    }
}

fn refusal(status: StatusCode, why: &str) -> HttpResponse {
    (status, Extension(Detail(why.into())), format!("{why}\n")).into_response()
}

fn answer(repo: &Repository, body: &[u8], limit: usize, may_push: bool) -> Option<HttpResponse> {
    let request = unframe::<Request>(body, limit).and_then(|request| match request.is_push() && !may_push {
        true => Err(violation("a push was sent to the address for reading")),
        false => Ok(request),
    });
    let (status, name, response) = match request {
        Ok(request) => (StatusCode::OK, request.name(), respond(repo, request)),
        Err(error) => {
            (StatusCode::BAD_REQUEST, "refused", Response::Failed(Failure::Other(error.to_string())))
        }
    };
    let detail = match &response {
        Response::Failed(Failure::Other(why) | Failure::Invalid(why)) => {
            format!("{name}: {}", escape(why.as_bytes()))
        }
        Response::Failed(Failure::UnlistedWriter { key, .. }) => format!("{name}: unlisted writer {key}"),
        _ => name.to_owned(),
    };
    let body = Body::from(frame(&response).ok()?);
    Some((status, Extension(Detail(detail)), [(header::CONTENT_TYPE, MEDIA_TYPE)], body).into_response())
}
