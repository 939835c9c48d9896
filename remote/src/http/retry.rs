//! Trying a request again.

use super::fault::{Fault, Outlook};
use csv_format::{Error, Result};
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::time::Duration;

const ATTEMPTS: u32 = 5;
/// An attempt that times out has taken long already.
const TIMED_OUT_ATTEMPTS: u32 = 2;
/// Each pause is this many times the last.
const BACKOFF: u32 = 3;
/// The longest pause that a server can ask for.
const MAX_PAUSE: Duration = Duration::from_secs(10);

const TIMEOUT_VARIABLE: &str = "CSVOL_TIMEOUT";
const MAX_TIMEOUT_SECONDS: f64 = 86_400.0;

/// How long to wait for a server.
#[derive(Clone, Copy, Debug)]
pub struct Patience {
    /// For a connection, for an answer to start, and for more of it.
    pub timeout: Duration,
    /// Before the second attempt.
    pub first_pause: Duration,
}

impl Patience {
    /// The default, with the time-out that the environment sets.
    pub fn from_env() -> Result<Self> {
        let mut patience =
            Self { timeout: Duration::from_secs(15), first_pause: Duration::from_millis(100) };
        if let Some(text) = std::env::var_os(TIMEOUT_VARIABLE).filter(|text| !text.is_empty()) {
            let seconds = text.to_str().and_then(|text| text.trim().parse::<f64>().ok());
            let seconds = seconds.filter(|&seconds| seconds >= 0.001).ok_or_else(|| {
                Error::Invalid(format!("{TIMEOUT_VARIABLE} is {text:?}; give seconds, such as 60"))
            })?;
            patience.timeout = Duration::from_secs_f64(seconds.min(MAX_TIMEOUT_SECONDS));
        }
        Ok(patience)
    }

    /// Repeats `attempt` while it fails in a way that may pass. `is_known` says that the server has
    /// answered before.
    pub(super) fn retry<T>(
        &self,
        is_known: bool,
        mut attempt: impl FnMut() -> Result<T, Fault>,
    ) -> io::Result<T> {
        let (mut attempts, mut timeouts) = (0, 0);
        loop {
            let Fault { cause, outlook } = match attempt() {
                Ok(value) => return Ok(value),
                Err(fault) => fault,
            };
            attempts += 1;
            timeouts += u32::from(outlook == Outlook::TimedOut);
            let asked = match outlook {
                Outlook::Lasting => return Err(cause),
                Outlook::Unreachable if !is_known => return Err(cause),
                Outlook::Passing(asked) => asked.min(MAX_PAUSE),
                Outlook::Unreachable | Outlook::TimedOut => Duration::ZERO,
            };
            if attempts == ATTEMPTS || timeouts == TIMED_OUT_ATTEMPTS {
                return Err(io::Error::new(
                    cause.kind(),
                    format!("{cause}; tried {attempts} times"),
                ));
            }
            tracing::debug!("trying again: {cause}");
            std::thread::sleep(self.pause(attempts).max(asked));
        }
    }

    /// It varies by a quarter either way, so that requests that failed together do not return together.
    fn pause(&self, attempts: u32) -> Duration {
        let random = RandomState::new().hash_one(attempts) as f64 / u64::MAX as f64;
        (self.first_pause * BACKOFF.pow(attempts - 1)).mul_f64(0.75 + random / 2.0)
    }
}
