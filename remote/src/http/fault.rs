//! What can go wrong with a request, in words that hold no part of its URL.

use std::io::{self, ErrorKind};
use std::time::Duration;
use ureq::http::{Response, header};

pub(super) struct Fault {
    pub cause: io::Error,
    pub outlook: Outlook,
}

/// Whether it is worth trying again.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Outlook {
    Lasting,
    /// With the pause that the server asked for.
    Passing(Duration),
    /// It may pass if the server has answered before. Otherwise the URL is more likely wrong.
    Unreachable,
    TimedOut,
}

const PASSING: Outlook = Outlook::Passing(Duration::ZERO);

impl From<io::Error> for Fault {
    fn from(cause: io::Error) -> Self {
        Self { cause, outlook: Outlook::Lasting }
    }
}

impl Fault {
    fn new(outlook: Outlook, kind: ErrorKind, cause: impl Into<String>) -> Self {
        Self { cause: io::Error::new(kind, cause.into()), outlook }
    }

    /// The server does not answer as HTTP demands.
    pub fn bad_answer(cause: impl Into<String>) -> Self {
        Self::new(Outlook::Lasting, ErrorKind::InvalidData, cause)
    }

    pub fn cut_short() -> Self {
        Self::new(PASSING, ErrorKind::ConnectionAborted, "the server's answer was cut short")
    }

    pub fn timed_out(timeout: Duration) -> Self {
        let cause = format!("timed out after waiting {} s for the server", timeout.as_secs_f64());
        Self::new(Outlook::TimedOut, ErrorKind::TimedOut, cause)
    }

    /// For an answer whose status is a failure.
    pub fn of_status<B>(response: &Response<B>) -> Self {
        use ErrorKind::{NotFound, Other, PermissionDenied};
        let status = response.status();
        let reason = status.canonical_reason().map(|it| format!(" {it}")).unwrap_or_default();
        let named = format!("HTTP {}{reason}", status.as_u16());
        let lasting = |kind, cause| Self::new(Outlook::Lasting, kind, cause);
        match status.as_u16() {
            401 => lasting(
                PermissionDenied,
                format!("the server wants a valid user and password ({named})"),
            ),
            403 => lasting(
                PermissionDenied,
                format!("the server denies access ({named}); a signed URL may have expired"),
            ),
            404 | 410 => lasting(NotFound, format!("the server has no such file ({named})")),
            408 | 425 | 429 | 500 | 502..=504 | 506.. => {
                let pause = response.headers().get(header::RETRY_AFTER);
                let seconds = pause.and_then(|it| it.to_str().ok()?.trim().parse().ok());
                let outlook = Outlook::Passing(Duration::from_secs(seconds.unwrap_or(0)));
                Self::new(outlook, Other, format!("the server answers {named}"))
            }
            _ => lasting(Other, format!("the server answers {named}")),
        }
    }

    /// Some of the client's own messages quote the URL, so only known ones are passed on.
    pub fn of_client(error: ureq::Error, timeout: Duration) -> Self {
        use ureq::Error::*;
        let unreachable =
            |cause: &str| Self::new(Outlook::Unreachable, ErrorKind::NotConnected, cause);
        match error {
            Timeout(_) => Self::timed_out(timeout),
            Io(cause) => Self::of_connection(cause, timeout),
            HostNotFound => unreachable("the server's name is unknown"),
            ConnectionFailed => unreachable("cannot connect to the server"),
            ConnectProxyFailed(cause) => unreachable(&format!("the proxy failed: {cause}")),
            Rustls(cause) => Self::insecure(&cause),
            Tls(cause) => Self::insecure(&cause),
            Http(_) | BadUri(_) => Self::bad_answer("it is not a valid URL"),
            _ => {
                Self::new(PASSING, ErrorKind::InvalidData, "the server's answer is not valid HTTP")
            }
        }
    }

    fn of_connection(cause: io::Error, timeout: Duration) -> Self {
        use ErrorKind::*;
        if let Some(tls) = cause.get_ref().and_then(|it| it.downcast_ref::<rustls::Error>()) {
            return Self::insecure(tls);
        }
        match cause.kind() {
            TimedOut | WouldBlock => Self::timed_out(timeout),
            UnexpectedEof => Self::cut_short(),
            kind @ (ConnectionReset | ConnectionAborted | BrokenPipe | Interrupted) => {
                Self::new(PASSING, kind, format!("the connection was lost: {cause}"))
            }
            kind => Self::new(Outlook::Unreachable, kind, format!("cannot connect: {cause}")),
        }
    }

    fn insecure(cause: &dyn std::fmt::Display) -> Self {
        Self::bad_answer(format!("cannot make a secure connection: {cause}"))
    }
}
