use std::path::PathBuf;
use std::time::Duration;

/// The origin of the page that Neuroglancer's authors host.
pub(crate) const PUBLIC_PAGE: &str = "https://neuroglancer-demo.appspot.com";

/// Where a [`Server`](crate::Server) listens, and whom it answers.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The address or name to listen on. By default it is `127.0.0.1`, which only this machine
    /// can reach.
    pub host: String,
    /// The port. With 0, the default, the system picks a free one.
    pub port: u16,
    /// A folder with Neuroglancer's page, which is then served too, and which the link opens.
    pub client: Option<PathBuf>,
    /// The origins of the pages that may read from the server, such as `https://example.org`,
    /// beside its own. By default it is that of Neuroglancer's public page. Without a
    /// [`client`](Self::client), the link opens the first.
    pub allowed_origins: Vec<String>,
    /// The most bytes of meshes and of coarser images that are kept; 256 MiB by default.
    pub cache_bytes: u64,
    /// How long a connection may take over its first request. Later ones get three times as long.
    #[doc(hidden)]
    pub patience: Duration,
    /// The most connections that are open at once.
    #[doc(hidden)]
    pub connections: usize,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            host: "127.0.0.1".to_owned(),
            port: 0,
            client: None,
            allowed_origins: vec![PUBLIC_PAGE.to_owned()],
            cache_bytes: 256 << 20,
            patience: Duration::from_secs(10),
            connections: 512,
        }
    }
}
