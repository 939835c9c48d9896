//! Starting and stopping.

use crate::client::Client;
use crate::http::{self, Guard};
use crate::site::Site;
use crate::{Layer, Options, link};
use library::{Error, Result};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::{fmt, io};
use tokio::net::TcpListener;
use tokio::runtime;
use tokio::sync::oneshot;

/// A running server. It answers on threads of its own until it is dropped.
///
/// Each kind of work, such as chunks or meshes, gets as many threads as the rayon pool on which it
/// was started has.
pub struct Server {
    address: SocketAddr,
    sources: Vec<String>,
    link: String,
    site: Arc<Site>,
    runtime: runtime::Handle,
    /// Dropping the sender tells the thread to end.
    running: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
}

impl Server {
    /// Starts to serve `layers`, of which there is at least one. The link is centred on the first.
    pub fn start(layers: Vec<Layer>, options: &Options) -> Result<Self> {
        if layers.is_empty() {
            return Err(Error::Invalid("there is no volume to serve".to_owned()));
        }
        let client = options.client.as_deref().map(Client::new).transpose()?;
        let listener = listen(options)?;
        let address = listener.local_addr().map_err(cannot_start)?;
        let guard = Guard::new(options, address.ip())?;
        let root = format!("http://{}/{}", authority(&options.host, address), guard.token());
        let page = match (&client, guard.origins().first()) {
            (None, Some(origin)) => format!("{origin}/"),
            (None, None) => format!("{}/", crate::options::PUBLIC_PAGE),
            (Some(_), _) => format!("{root}/{}/", http::CLIENT_FOLDER),
        };
        if !address.ip().is_loopback() {
            tracing::warn!(
                "other machines can reach {address}, and nothing is encrypted: whoever sees the \
                 link or the traffic can read the volumes"
            );
        }

        let site = Arc::new(Site::new(layers, guard, client, &root, options.cache_bytes)?);
        let runtime = runtime::Builder::new_current_thread().enable_all().build();
        let runtime = runtime.map_err(cannot_start)?;
        let listener = {
            let _within = runtime.enter();
            TcpListener::from_std(listener).map_err(cannot_start)?
        };
        let (stop, stopped) = oneshot::channel();
        let serving = http::serve(listener, Arc::clone(&site), options.clone(), stopped);
        let handle = runtime.handle().clone();
        let thread = thread::Builder::new().name("csvol-server".to_owned());
        let thread = thread.spawn(move || runtime.block_on(serving)).map_err(cannot_start)?;
        Ok(Self {
            address,
            sources: site.folders().map(|folder| link::source(&root, folder)).collect(),
            link: link::link(&page, &root, site.state()),
            site,
            runtime: handle,
            running: Some((stop, thread)),
        })
    }

    /// Fails as [`start`](Self::start) would for these options. Layers can take minutes to make.
    #[doc(hidden)]
    pub fn check(options: &Options) -> Result<()> {
        options.client.as_deref().map(Client::new).transpose()?;
        let address = listen(options)?.local_addr().map_err(cannot_start)?;
        Guard::new(options, address.ip()).map(drop)
    }

    /// The address and port that it listens on.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Each layer's source, such as `precomputed://http://127.0.0.1:8000/TOKEN/cells`.
    pub fn sources(&self) -> &[String] {
        &self.sources
    }

    /// A link that opens all layers in Neuroglancer.
    pub fn link(&self) -> &str {
        &self.link
    }

    /// The status and body for a request that comes by no socket, unless HTTP cannot express it.
    #[doc(hidden)]
    pub fn answer(
        &self,
        method: &[u8],
        target: &[u8],
        headers: &[(&[u8], &[u8])],
    ) -> Option<(u16, Vec<u8>)> {
        let start = hyper::Request::builder().method(method).uri(target);
        let request = headers.iter().fold(start, |it, &(name, value)| it.header(name, value));
        let response = self.runtime.block_on(http::respond(&self.site, request.body(()).ok()?));
        Some((response.status().as_u16(), response.body().to_vec()))
    }
}

impl Drop for Server {
    /// Closes the port and every connection. Work that is under way ends soon after.
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.running.take() {
            drop(stop);
            // A panic there has been printed already.
            let _ = thread.join();
        }
    }
}

impl fmt::Debug for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Server").field("address", &self.address).finish_non_exhaustive()
    }
}

fn listen(Options { host, port, .. }: &Options) -> Result<std::net::TcpListener> {
    let listener = std::net::TcpListener::bind((host.trim_matches(['[', ']']), *port));
    listener
        .and_then(|listener| listener.set_nonblocking(true).map(|()| listener))
        .map_err(|cause| Error::io("listen on", format!("{host}:{port}").as_ref(), cause))
}

/// The host and port by which a browser reaches the server.
fn authority(host: &str, mut address: SocketAddr) -> String {
    if http::address_in(host).is_none() {
        return format!("{host}:{}", address.port());
    }
    match address {
        _ if !address.ip().is_unspecified() => {}
        SocketAddr::V4(_) => address.set_ip(Ipv4Addr::LOCALHOST.into()),
        SocketAddr::V6(_) => address.set_ip(Ipv6Addr::LOCALHOST.into()),
    }
    address.to_string()
}

pub(crate) fn cannot_start(cause: impl std::error::Error + Send + Sync + 'static) -> Error {
    Error::io("start", "the server".as_ref(), io::Error::other(cause))
}
