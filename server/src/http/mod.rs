//! HTTP: connections, who may ask, what a path means, and the headers of an answer.

mod connections;
mod guard;
mod route;

pub(crate) use connections::serve;
pub(crate) use guard::{Guard, address_in};
pub(crate) use route::{
    CLIENT_FOLDER, Item, MESH_FOLDER, NAMES_FOLDER, Route, SIZES_FOLDER, STATE_FILE,
};

use crate::site::Site;
use bytes::Bytes;
use hyper::header::{self, HeaderMap, HeaderName, HeaderValue};
use hyper::{Method, Request, Response, StatusCode};
use std::sync::Arc;

const METHODS: &str = "GET, HEAD, OPTIONS";

/// What a request gets, but for the headers that all get.
pub(crate) struct Reply {
    status: StatusCode,
    media_type: &'static str,
    body: Bytes,
}

impl Reply {
    pub fn new(media_type: &'static str, body: Bytes) -> Self {
        Self { status: StatusCode::OK, media_type, body }
    }

    pub fn json(body: Bytes) -> Self {
        Self::new("application/json", body)
    }

    pub fn binary(body: Bytes) -> Self {
        Self::new("application/octet-stream", body)
    }

    /// A failure, with its cause as plain text.
    pub fn failure(status: StatusCode, cause: &str) -> Self {
        Self { status, media_type: "text/plain; charset=utf-8", body: format!("{cause}\n").into() }
    }

    pub fn not_found() -> Self {
        Self::failure(StatusCode::NOT_FOUND, "there is nothing at this path")
    }
}

/// The whole response to a request. Its body is never read.
pub(crate) async fn respond(site: &Arc<Site>, request: Request<()>) -> Response<Bytes> {
    let reply = match site.guard.admit(&request) {
        Err(refusal) => refusal,
        Ok(_) if request.method() == Method::OPTIONS => {
            Reply { status: StatusCode::NO_CONTENT, ..Reply::binary(Bytes::new()) }
        }
        Ok(path) => match Route::parse(path) {
            Some(route) => site.reply(route).await,
            None => Reply::not_found(),
        },
    };
    let mut response = Response::new(reply.body);
    *response.status_mut() = reply.status;
    let headers = response.headers_mut();
    set(headers, header::CONTENT_TYPE, reply.media_type);
    // A browser must not take a name in a message for markup, keep voxels on its disk, or tell
    // other sites the token.
    set(headers, header::X_CONTENT_TYPE_OPTIONS, "nosniff");
    set(headers, header::CACHE_CONTROL, "no-store");
    set(headers, header::REFERRER_POLICY, "no-referrer");
    set(headers, header::VARY, "Origin");
    if reply.status == StatusCode::METHOD_NOT_ALLOWED {
        set(headers, header::ALLOW, METHODS);
    }
    if guard::has_body(&request) {
        set(headers, header::CONNECTION, "close");
    }
    if let Some(origin) = site.guard.named_origin(&request) {
        headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin.clone());
        if reply.status == StatusCode::NO_CONTENT {
            allow_in_preflight(headers);
        }
    }
    response
}

fn allow_in_preflight(headers: &mut HeaderMap) {
    set(headers, header::ACCESS_CONTROL_ALLOW_METHODS, METHODS);
    set(headers, header::ACCESS_CONTROL_ALLOW_HEADERS, "Range, Cache-Control, Pragma");
    set(headers, header::ACCESS_CONTROL_MAX_AGE, "7200");
    // Chrome asks for this before a public page may reach this machine.
    set(headers, HeaderName::from_static("access-control-allow-private-network"), "true");
}

fn set(headers: &mut HeaderMap, name: HeaderName, value: &'static str) {
    headers.insert(name, HeaderValue::from_static(value));
}
