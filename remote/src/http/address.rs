//! A URL, as a request needs it.

use base64::prelude::{BASE64_STANDARD, Engine};
use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};
use std::io::{self, ErrorKind};
use std::net::IpAddr;
use ureq::http::Uri;

/// What people paste, but a request cannot hold. All else is sent as it is, since a signature may
/// cover it.
const ESCAPED: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b'<').add(b'>').add(b'`');

/// It is neither `Debug` nor `Display`, because it may hold secrets.
#[derive(Clone, PartialEq)]
pub(super) struct Address {
    /// Without user and password.
    pub uri: Uri,
    /// The header that stands for those.
    pub authorization: Option<String>,
}

fn invalid(cause: &str) -> io::Error {
    io::Error::new(ErrorKind::InvalidInput, cause)
}

impl Address {
    pub fn parse(url: &str) -> io::Result<Self> {
        let malformed = || invalid("it is not a valid URL");
        let url = url.trim().split('#').next().unwrap_or_default();
        let (scheme, rest) = url.split_once("://").ok_or_else(malformed)?;
        let scheme = scheme.to_ascii_lowercase();
        if scheme != "http" && scheme != "https" {
            return Err(io::Error::new(
                ErrorKind::Unsupported,
                "only http:// and https:// URLs can be read; for a bucket, use a public or \
                 presigned one, or Python with fsspec",
            ));
        }
        let (authority, target) = rest.split_at(rest.find(['/', '?']).unwrap_or(rest.len()));
        let (user, host) = authority.rsplit_once('@').unwrap_or(("", authority));
        let slash = if target.starts_with('/') { "" } else { "/" };
        let target = utf8_percent_encode(target, ESCAPED);
        let uri = format!("{scheme}://{host}{slash}{target}").parse::<Uri>();
        let uri = uri.map_err(|_| malformed())?;
        match uri.host() {
            Some(name) if !name.is_empty() && (name == host || uri.port().is_some()) => {}
            _ => return Err(malformed()),
        }
        let authorization = (!user.is_empty()).then(|| {
            let mut pair: Vec<u8> = percent_decode_str(user).collect();
            pair.extend((!user.contains(':')).then_some(b':'));
            format!("Basic {}", BASE64_STANDARD.encode(pair))
        });
        Ok(Self { uri, authorization })
    }

    /// Where a redirect to `location` leads. The password goes along only to the same server.
    pub fn follow(&self, location: &str) -> io::Result<Self> {
        let (scheme, path) = (self.scheme(), self.uri.path());
        let server = format!("{scheme}://{}", self.uri.authority().map_or("", |it| it.as_str()));
        let first_part = location.split(['/', '?', '#']).next().unwrap_or_default();
        let url = match location.as_bytes() {
            _ if first_part.contains(':') => location.to_owned(),
            [b'/', b'/', ..] => format!("{scheme}:{location}"),
            [b'/', ..] => format!("{server}{location}"),
            [b'?', ..] => format!("{server}{path}{location}"),
            _ => format!("{server}{}", beside(path, location)),
        };
        let mut next = Self::parse(&url)
            .map_err(|_| invalid("the server redirects to something that is no http(s) URL"))?;
        if self.scheme() == "https" && next.scheme() == "http" {
            return Err(invalid("the server redirects from https to http, which is not secure"));
        }
        let is_upgrade = self.uri.port().is_none() || self.scheme() == next.scheme();
        if next.uri.authority() == self.uri.authority() && is_upgrade {
            next.authorization = next.authorization.or_else(|| self.authorization.clone());
        }
        Ok(next)
    }

    pub fn scheme(&self) -> &str {
        self.uri.scheme_str().unwrap_or_default()
    }

    /// Whether the server is on this machine.
    pub fn is_loopback(&self) -> bool {
        let host = self.uri.host().unwrap_or_default().to_ascii_lowercase();
        match host.trim_matches(['[', ']']).parse::<IpAddr>() {
            Ok(ip) => ip.to_canonical().is_loopback() || ip.is_unspecified(),
            Err(_) => host.trim_end_matches('.').rsplit('.').next() == Some("localhost"),
        }
    }
}

/// The path and query that a `relative` reference has, seen from the file at `path`.
fn beside(path: &str, mut relative: &str) -> String {
    let parent = |path: &str| path.rfind('/').unwrap_or(0);
    let mut folder = &path[..parent(path)];
    while let Some((step @ ("." | ".."), rest)) = relative.split_once('/') {
        if step == ".." {
            folder = &folder[..parent(folder)];
        }
        relative = rest;
    }
    format!("{folder}/{relative}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_is_sent_as_typed_but_for_what_a_request_cannot_hold() {
        let address = Address::parse("HTTP://me:p%40ss@host:81/ä b%2F.csvol?s=a%2Bb+c#x").unwrap();
        assert_eq!(address.uri, "http://host:81/%C3%A4%20b%2F.csvol?s=a%2Bb+c");
        assert_eq!(address.authorization.unwrap(), "Basic bWU6cEBzcw==");
        for url in ["http://", "http://me:pa/ss@host/a", "http://host:99999/a", "ftp://host/a"] {
            assert!(Address::parse(url).is_err(), "{url}");
        }
    }

    #[test]
    fn redirects_resolve_and_keep_the_password_from_other_servers() {
        let from = Address::parse("https://me:pw@host/a/b/c.csvol?q=1").unwrap();
        for (location, uri, has_password) in [
            ("d.csvol", "https://host/a/b/d.csvol", true),
            ("./../../../d?x=../y", "https://host/d?x=../y", true),
            ("/d?to=http://x", "https://host/d?to=http://x", true),
            ("?q=2", "https://host/a/b/c.csvol?q=2", true),
            ("//other/d", "https://other/d", false),
            ("https://host:8443/d", "https://host:8443/d", false),
        ] {
            let next = from.follow(location).unwrap();
            assert_eq!(
                (next.uri.to_string(), next.authorization.is_some()),
                (uri.into(), has_password)
            );
        }
        assert!(from.follow("http://host/d").is_err() && from.follow("file:///d").is_err());
    }
}
