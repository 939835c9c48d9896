//! A server's answer to a request for a range.

use super::fault::Fault;
use std::io::Read;
use std::ops::Range;
use std::time::{Duration, Instant};
use ureq::Body;
use ureq::http::{HeaderName, Response, StatusCode, header};

/// A body that trickles in more slowly than this counts as stalled.
const LEAST_BYTES_PER_SECOND: f64 = 256.0;

/// What an answer says of the file as a whole.
pub(super) struct Version {
    pub size: u64,
    pub etag: Option<String>,
    pub modified: Option<String>,
    /// Whether any later change would alter `etag` or `modified`.
    pub shows_changes: bool,
}

impl Version {
    fn new(response: &Response<Body>, size: u64) -> Self {
        let owned = |name| text(response, name).map(str::to_owned);
        // Some caches weaken a tag on its way.
        let etag = text(response, header::ETAG).map(|tag| tag.trim_start_matches("W/").to_owned());
        let (modified, now) = (owned(header::LAST_MODIFIED), owned(header::DATE));
        // Times count whole seconds, and a file may change again within the present one.
        let is_older = modified.is_some() && now.is_some() && modified != now;
        Self { size, shows_changes: etag.is_some() || is_older, etag, modified }
    }

    /// Copies of one file may differ in their times, so a tag has the last word.
    pub fn differs_from(&self, other: &Self) -> bool {
        let differ = |a: &Option<String>, b: &Option<String>| Some(a.as_ref()? != b.as_ref()?);
        let by_tag = differ(&self.etag, &other.etag);
        self.size != other.size
            || by_tag.or_else(|| differ(&self.modified, &other.modified)).unwrap_or(false)
    }
}

/// An answer whose body starts with the first byte that was asked for.
pub(super) struct Answer {
    pub version: Version,
    /// A server may send fewer bytes than were asked for.
    len: u64,
    body: Body,
}

fn text(response: &Response<Body>, name: HeaderName) -> Option<&str> {
    response.headers().get(name)?.to_str().ok().map(str::trim)
}

/// `bytes FIRST-LAST/SIZE` as a range and the size.
fn parse_content_range(text: &str) -> Option<(Range<u64>, u64)> {
    let (unit, rest) = text.split_once([' ', '='])?;
    let ((first, last), size) =
        rest.split_once('/').and_then(|(range, size)| Some((range.split_once('-')?, size)))?;
    let [first, last, size] = [first, last, size].map(|number| number.trim().parse::<u64>().ok());
    let (first, last, size) = (first?, last?, size?);
    (unit.eq_ignore_ascii_case("bytes") && first <= last && last < size)
        .then(|| (first..last + 1, size))
}

impl Answer {
    /// Checks the head of the answer to a request for `asked`. `known` is what earlier ones said.
    pub fn new(
        response: Response<Body>,
        asked: &Range<u64>,
        known: Option<&Version>,
    ) -> Result<Self, Fault> {
        let stated_len = response.body().content_length();
        let (range, size) = match response.status() {
            StatusCode::PARTIAL_CONTENT => {
                check_encoding(&response)?;
                text(&response, header::CONTENT_RANGE).and_then(parse_content_range).ok_or_else(
                    || {
                        Fault::bad_answer(
                            "the server's Content-Range is missing, malformed or has no size",
                        )
                    },
                )?
            }
            StatusCode::OK => {
                match stated_len.filter(|&len| asked.start == 0 && len <= asked.end) {
                    Some(len) => check_encoding(&response).map(|()| (0..len, len))?,
                    None => return Err(refuse_whole_file(&response, known)),
                }
            }
            // The file ends before the range starts.
            StatusCode::RANGE_NOT_SATISFIABLE if known.is_some() => {
                return Err(crate::changed().into());
            }
            StatusCode::RANGE_NOT_SATISFIABLE => (0..0, 0),
            _ => return Err(Fault::of_status(&response)),
        };
        let version = Version::new(&response, size);
        if known.is_some_and(|known| known.differs_from(&version)) {
            return Err(crate::changed().into());
        }
        if range.start != asked.start || range.end > asked.end {
            return Err(Fault::bad_answer(format!(
                "the server's Content-Range is wrong: it sent bytes {range:?} when asked for {asked:?}"
            )));
        }
        let len = range.end - range.start;
        if len > 0 && stated_len.is_some_and(|stated| stated > len) {
            return Err(too_long());
        }
        Ok(Self { version, len, body: response.into_body() })
    }

    /// Appends the body to `out`. If the connection fails, what came before stays there.
    pub fn read_into(&mut self, out: &mut Vec<u8>, timeout: Duration) -> Result<(), Fault> {
        if self.len == 0 {
            return Ok(());
        }
        let (mut body, started) = (self.body.as_reader(), Instant::now());
        let (mut buffer, mut received) = (vec![0; 64 << 10], 0);
        // It is read to its end, which frees the connection for the next request.
        loop {
            let count = match body.read(&mut buffer) {
                Ok(0) | Err(_) if received == self.len => return Ok(()),
                Ok(0) => return Err(Fault::cut_short()),
                Ok(count) => count,
                Err(cause) => return Err(Fault::of_client(cause.into(), timeout)),
            };
            received += count as u64;
            if received > self.len {
                return Err(too_long());
            }
            out.extend(&buffer[..count]);
            let allowed = Duration::from_secs_f64(received as f64 / LEAST_BYTES_PER_SECOND);
            if received < self.len && started.elapsed() > timeout + allowed {
                return Err(Fault::timed_out(timeout));
            }
        }
    }
}

fn too_long() -> Fault {
    Fault::bad_answer("the server sent more bytes than its Content-Range says")
}

/// The ranges of an encoded answer count the bytes of the encoding.
fn check_encoding(response: &Response<Body>) -> Result<(), Fault> {
    match text(response, header::CONTENT_ENCODING) {
        Some(name) if !name.is_empty() && !name.eq_ignore_ascii_case("identity") => {
            Err(Fault::bad_answer(format!(
                "the server sends it with the Content-Encoding {name:.20}, which rules out ranges; \
                 store and serve it as it is"
            )))
        }
        _ => Ok(()),
    }
}

/// The fault for an answer that has all of something in place of a range.
fn refuse_whole_file(response: &Response<Body>, known: Option<&Version>) -> Fault {
    if let Err(fault) = check_encoding(response) {
        return fault;
    }
    if text(response, header::CONTENT_TYPE).is_some_and(|it| it.starts_with("text/html")) {
        return Fault::bad_answer(
            "the server ignores range requests and sends a web page; use a direct link to the file",
        );
    }
    let size = |known: &Version| response.body().content_length().unwrap_or(known.size);
    if known.is_some_and(|known| known.differs_from(&Version::new(response, size(known)))) {
        return crate::changed().into();
    }
    Fault::bad_answer(
        "the server ignores range requests; download the file, or use a server that supports them",
    )
}
