//! A file on a web server. Every request is a GET of one range, so presigned URLs work.

mod address;
mod agents;
mod answer;
mod fault;
mod retry;

pub use retry::Patience;

use crate::Origin;
use crate::process::{PerProcess, lock};
use address::Address;
use answer::{Answer, Version};
use fault::Fault;
use std::io;
use std::ops::Range;
use std::sync::Mutex;
use ureq::Body;
use ureq::http::{Response, header};

/// The first request tells the file's size, and brings enough to tell the length of its header.
const FIRST_BYTES: u64 = 64;

const MAX_REDIRECTS: usize = 10;

/// A file at an `http://` or `https://` URL.
pub struct Http {
    client: Client,
    version: Version,
}

impl Http {
    /// The file and its first few bytes.
    pub fn open(url: &str, patience: Patience) -> io::Result<(Self, Vec<u8>)> {
        let address = Address::parse(url)?;
        let client = Client { address, redirected: PerProcess::default(), patience };
        let (version, bytes) = patience.retry(false, || {
            let mut answer = Answer::new(client.get(&(0..FIRST_BYTES))?, &(0..FIRST_BYTES), None)?;
            let mut bytes = Vec::new();
            answer.read_into(&mut bytes, patience.timeout)?;
            Ok((answer.version, bytes))
        })?;
        Ok((Self { client, version }, bytes))
    }
}

impl Origin for Http {
    fn size(&self) -> u64 {
        self.version.size
    }

    fn fetch(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        let (len, patience) = ((range.end - range.start) as usize, self.client.patience);
        let mut bytes = Vec::with_capacity(len);
        // Each attempt goes on where the last one stopped.
        patience.retry(true, || {
            while bytes.len() < len {
                let rest = range.start + bytes.len() as u64..range.end;
                let mut answer = Answer::new(self.client.get(&rest)?, &rest, Some(&self.version))?;
                answer.read_into(&mut bytes, patience.timeout)?;
            }
            Ok(())
        })?;
        Ok(bytes)
    }

    fn is_concurrent(&self) -> bool {
        true
    }

    fn notices_changes(&self) -> bool {
        self.version.shows_changes
    }

    fn version(&self) -> String {
        let Version { size, etag, modified, .. } = &self.version;
        format!("{size} {}", etag.as_deref().or(modified.as_deref()).unwrap_or_default())
    }
}

struct Client {
    address: Address,
    /// Where its redirects last led, which saves later requests the way.
    redirected: PerProcess<Mutex<Option<Address>>>,
    patience: Patience,
}

impl Client {
    fn get(&self, range: &Range<u64>) -> Result<Response<Body>, Fault> {
        let redirected = lock(self.redirected.get()).clone();
        if let Some(address) = redirected {
            let response = self.get_from(address, range)?;
            // A redirect often leads to a signed URL that expires. The first one gives a new one.
            if !matches!(response.status().as_u16(), 400..=404 | 410) {
                return Ok(response);
            }
        }
        self.get_from(self.address.clone(), range)
    }

    /// Follows redirects.
    fn get_from(&self, mut address: Address, range: &Range<u64>) -> Result<Response<Body>, Fault> {
        for _ in 0..=MAX_REDIRECTS {
            let response = self.request(&address, range)?;
            let is_redirect = matches!(response.status().as_u16(), 301..=303 | 307 | 308);
            match response.headers().get(header::LOCATION).filter(|_| is_redirect) {
                Some(location) => {
                    address = address.follow(&String::from_utf8_lossy(location.as_bytes()))?;
                }
                None => {
                    *lock(self.redirected.get()) = Some(address).filter(|it| *it != self.address);
                    return Ok(response);
                }
            }
        }
        Err(Fault::bad_answer(format!("the server redirects more than {MAX_REDIRECTS} times")))
    }

    fn request(&self, address: &Address, range: &Range<u64>) -> Result<Response<Body>, Fault> {
        tracing::trace!(?range, "requesting");
        let mut request = agents::agent_for(address, self.patience.timeout)?
            .get(&address.uri)
            .header(header::RANGE, format!("bytes={}-{}", range.start, range.end - 1))
            .header(header::ACCEPT_ENCODING, "identity");
        if let Some(authorization) = &address.authorization {
            request = request.header(header::AUTHORIZATION, authorization);
        }
        request.call().map_err(|error| Fault::of_client(error, self.patience.timeout))
    }
}
