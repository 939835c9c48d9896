//! Reads `.csvol` files over HTTP, by ranges.
//!
//! ```no_run
//! let file = remote::open("https://example.org/cortex.csvol")?;
//! let reader = csv_format::Reader::from_source(file)?;
//! let corner = reader.view(0, Some("0:64,0:64,0:64".parse()?))?.decompress()?;
//! # Ok::<(), csv_format::Error>(())
//! ```
//!
//! A failure of the network or the server is a [`csv_format::Error::Io`], whose path is the URL
//! without its query and password.

#![forbid(unsafe_code)]

mod cache;
mod http;
mod interrupt;
mod origin;
mod process;

#[doc(hidden)]
pub use cache::{Cached, SharedCause};
pub use csv_format;
#[doc(hidden)]
pub use http::{Http, Patience};
#[doc(hidden)]
pub use interrupt::stop_waiting_when;
#[doc(hidden)]
pub use origin::{Origin, changed};

use csv_format::{ByteSource, Result};

/// The file at an `http://` or `https://` URL, for [`csv_format::Reader::from_source`].
pub fn open(url: &str) -> Result<impl ByteSource + use<>> {
    Cached::of_url(url, Patience::from_env()?)
}
