//! Which requests are answered.

use super::Reply;
use crate::Options;
use crate::server::cannot_start;
use hyper::header::{CONTENT_LENGTH, HOST, HeaderValue, ORIGIN, TRANSFER_ENCODING};
use hyper::{Method, Request, StatusCode};
use library::{Error, Result};
use std::net::IpAddr;
use subtle::ConstantTimeEq;

pub(crate) struct Guard {
    /// 128 random bits in hexadecimal, with which every path starts.
    token: String,
    /// The name or address that the server was told to listen on.
    host: String,
    is_loopback: bool,
    origins: Vec<String>,
}

impl Guard {
    pub fn new(options: &Options, address: IpAddr) -> Result<Self> {
        let mut random = [0; 16];
        getrandom::fill(&mut random).map_err(cannot_start)?;
        Ok(Self {
            token: format!("{:032x}", u128::from_le_bytes(random)),
            host: options.host.clone(),
            is_loopback: address.is_loopback(),
            origins: options.allowed_origins.iter().map(|it| origin(it)).collect::<Result<_>>()?,
        })
    }

    pub fn token(&self) -> &str {
        &self.token
    }

    pub fn origins(&self) -> &[String] {
        &self.origins
    }

    /// The request's path after the token, or the reply that refuses it.
    pub fn admit<'a>(&self, request: &'a Request<()>) -> Result<&'a str, Reply> {
        let refuse = |status, cause| Err(Reply::failure(status, cause));
        let hosts: Vec<_> = request.headers().get_all(HOST).iter().map(|it| it.to_str()).collect();
        let [Ok(host)] = hosts[..] else {
            return refuse(StatusCode::BAD_REQUEST, "a request needs one Host header");
        };
        let in_target = request.uri().authority().map_or(host, |it| it.as_str());
        if !self.is_own_host(host) || !self.is_own_host(in_target) {
            return refuse(StatusCode::FORBIDDEN, "the Host header does not name this server");
        }
        if ![Method::GET, Method::HEAD, Method::OPTIONS].contains(request.method()) {
            return refuse(StatusCode::METHOD_NOT_ALLOWED, "this server can only be read");
        }
        if has_body(request) {
            return refuse(StatusCode::PAYLOAD_TOO_LARGE, "a request cannot have a body");
        }
        let is_own = |origin: &HeaderValue| {
            origin.as_bytes().strip_prefix(b"http://") == Some(host.as_bytes())
        };
        let mut origins = request.headers().get_all(ORIGIN).iter();
        if !origins.all(|origin| is_own(origin) || self.is_named(origin)) {
            return refuse(StatusCode::FORBIDDEN, "pages of this origin are not allowed");
        }
        match request.uri().path().strip_prefix('/').and_then(|path| path.split_once('/')) {
            Some((token, rest)) if token.as_bytes().ct_eq(self.token.as_bytes()).into() => Ok(rest),
            _ => Err(Reply::not_found()),
        }
    }

    /// The request's origin, if it is one of those that were allowed by name.
    pub fn named_origin<'a>(&self, request: &'a Request<()>) -> Option<&'a HeaderValue> {
        request.headers().get(ORIGIN).filter(|origin| self.is_named(origin))
    }

    fn is_named(&self, origin: &HeaderValue) -> bool {
        self.origins.iter().any(|named| origin == named)
    }

    /// A site can point its own name at this machine, and is then of one origin with the server.
    /// So no name passes but the server's own. The port may differ, as through a tunnel.
    fn is_own_host(&self, authority: &str) -> bool {
        let host = without_port(authority);
        match address_in(host) {
            Some(address) => address.is_loopback() || !self.is_loopback,
            None => host.eq_ignore_ascii_case("localhost") || host.eq_ignore_ascii_case(&self.host),
        }
    }
}

pub(super) fn has_body(request: &Request<()>) -> bool {
    let headers = request.headers();
    headers.contains_key(TRANSFER_ENCODING)
        || headers.get(CONTENT_LENGTH).is_some_and(|it| it != "0")
}

/// The address that a host stands for, unless it is a name.
pub(crate) fn address_in(host: &str) -> Option<IpAddr> {
    let bracketed = host.strip_prefix('[').and_then(|host| host.strip_suffix(']'));
    bracketed.unwrap_or(host).parse().ok()
}

fn without_port(authority: &str) -> &str {
    let parts = authority.rsplit_once(':').filter(|(_, port)| port.parse::<u16>().is_ok());
    parts.map_or(authority, |(host, _)| host)
}

/// An origin as a browser writes it.
fn origin(given: &str) -> Result<String> {
    let is_name = |host: &str| {
        let is_plain = |c: char| c.is_ascii_alphanumeric() || matches!(c, '-' | '.' | '_');
        !host.is_empty() && host.chars().all(is_plain)
    };
    let lower = given.strip_suffix('/').unwrap_or(given).to_ascii_lowercase();
    let parts = lower.split_once("://").filter(|&(scheme, authority)| {
        let host = without_port(authority);
        ["http", "https"].contains(&scheme) && (is_name(host) || address_in(host).is_some())
    });
    let Some((scheme, _)) = parts else {
        return Err(Error::Invalid(format!(
            "{given:?} is not an origin; write a scheme and a host, such as https://example.org"
        )));
    };
    let usual_port = if scheme == "https" { ":443" } else { ":80" };
    Ok(lower.strip_suffix(usual_port).unwrap_or(&lower).to_owned())
}
