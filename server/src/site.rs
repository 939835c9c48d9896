//! All that is served, and the reply for each route.

use crate::cache::{Cache, Key};
use crate::client::Client;
use crate::http::{Guard, Item, Reply, Route};
use crate::layer::{Content, Image, Labels, Layer};
use crate::workers::{Queue, Workers};
use crate::{link, lock, placement};
use bytes::Bytes;
use hyper::StatusCode;
use library::{Progress, Region, Result, front};
use serde_json::{Value, json};
use std::collections::HashSet;
use std::sync::{Arc, Mutex};
use tokio::sync::OnceCell;
use volume_io::precomputed::Layout;

/// A client asks for a damaged chunk again and again, so only so many faults are logged, each once.
const MOST_WARNINGS: usize = 100;

pub(crate) struct Site {
    pub guard: Guard,
    layers: Vec<Served>,
    client: Option<Client>,
    state: Bytes,
    cache: Cache,
    workers: Workers,
    warnings: Mutex<HashSet<String>>,
}

/// A layer, with its folder and its grid.
pub(crate) struct Served {
    pub layer: Layer,
    pub folder: String,
    pub layout: Layout,
    sizes: OnceCell<Bytes>,
}

impl Site {
    /// `root` is the URL up to the token's end.
    pub fn new(
        layers: Vec<Layer>,
        guard: Guard,
        client: Option<Client>,
        root: &str,
        cache_bytes: u64,
    ) -> Result<Self> {
        let geometries = placement::geometries(&layers);
        let mut folders = HashSet::new();
        let serve = |(layer, geometry): (Layer, _)| {
            let layout = layer.layout(geometry)?;
            let folder = link::unique(&folder_name(&layer.name), &mut folders);
            Ok(Served { layer, folder, layout, sizes: OnceCell::new() })
        };
        let layers: Vec<_> =
            layers.into_iter().zip(&geometries).map(serve).collect::<Result<_>>()?;
        Ok(Self {
            guard,
            client,
            state: link::state(&layers, &geometries, root).to_string().into(),
            cache: Cache::new(cache_bytes),
            workers: Workers::new(layers.iter().any(|served| served.layer.is_remote()))?,
            warnings: Mutex::default(),
            layers,
        })
    }

    pub fn folders(&self) -> impl Iterator<Item = &str> {
        self.layers.iter().map(|served| served.folder.as_str())
    }

    /// The state of Neuroglancer that shows the layers, as JSON.
    pub fn state(&self) -> &[u8] {
        &self.state
    }

    pub async fn reply(self: &Arc<Self>, route: Route) -> Reply {
        let (subject, outcome) = match route {
            Route::State => ("the link", Ok(self.document(self.state.clone()).await)),
            Route::Client(parts) => ("the client", self.client_file(parts).await),
            Route::Layer { folder, item } => {
                let Some(layer) = self.folders().position(|known| known == folder) else {
                    return Reply::not_found();
                };
                (self.layers[layer].layer.name.as_str(), self.item(layer, item).await)
            }
        };
        match outcome {
            Ok(found) => found.unwrap_or_else(Reply::not_found),
            Err(error) => {
                let message = front::harmless(format_args!("{subject}: {error}"));
                let mut warnings = lock(&self.warnings);
                if warnings.len() < MOST_WARNINGS && warnings.insert(message.clone()) {
                    tracing::warn!("{message}");
                }
                Reply::failure(StatusCode::INTERNAL_SERVER_ERROR, &message)
            }
        }
    }

    async fn client_file(self: &Arc<Self>, parts: Vec<String>) -> Result<Option<Reply>> {
        let site = Arc::clone(self);
        let read = move |_: Progress| site.client.as_ref().map_or(Ok(None), |it| it.file(&parts));
        let mut done = self.workers.chunks.run(read).await?;
        let Some((media_type, bytes)) = done.value.take() else { return Ok(None) };
        Ok(Some(Reply::new(media_type, self.workers.admit(bytes.into()).await)))
    }

    async fn item(self: &Arc<Self>, layer: usize, item: Item) -> Result<Option<Reply>> {
        let Served { layout, layer: Layer { content, .. }, .. } = &self.layers[layer];
        match (content, item) {
            (content, Item::Chunk { scale, name }) => {
                let lod = layout.scales.iter().position(|known| known.key == scale);
                let found = lod.and_then(|lod| Some((lod, layout.scales[lod].chunk_named(&name)?)));
                let Some((lod, chunk)) = found else { return Ok(None) };
                let bytes = match content {
                    Content::Labels(labels) => {
                        let labels = Arc::clone(labels);
                        let encode =
                            move |_: &Self, _: Progress| Ok(Some(labels.chunk(lod, chunk)?.into()));
                        self.make(&self.workers.chunks, encode).await?
                    }
                    Content::Image(image) => self.image_chunk(layer, image, lod, chunk).await?,
                };
                Ok(bytes.map(Reply::binary))
            }
            (Content::Labels(labels), item) => self.about_labels(layer, labels, item).await,
            (Content::Image(image), Item::Info) => Ok(small(&layout.image_info(image.data_type()))),
            (Content::Image(_), _) => Ok(None),
        }
    }

    /// Anything of a segmentation but its chunks.
    async fn about_labels(
        self: &Arc<Self>,
        layer: usize,
        labels: &Arc<Labels>,
        item: Item,
    ) -> Result<Option<Reply>> {
        let (served, labels) = (&self.layers[layer], Arc::clone(labels));
        Ok(match item {
            Item::Info => small(&labels.info(&served.layout)),
            Item::Names => {
                let list = move |_: &Self, _: Progress| Ok(Some(labels.names().into()));
                self.make(&self.workers.chunks, list).await?.map(Reply::json)
            }
            Item::Sizes => {
                let count = async {
                    let done = self.workers.sizes.run(move |progress| labels.sizes(progress)).await;
                    done.map(|done| Bytes::from(done.value))
                };
                self.document(served.sizes.get_or_try_init(|| count).await?.clone()).await
            }
            Item::MeshInfo => small(&json!({ "@type": "neuroglancer_legacy_mesh" })),
            Item::MeshManifest(label) => {
                let found = self.workers.chunks.run(move |_| labels.has_mesh(label)).await?;
                small(&json!({ "fragments": [label.to_string()] })).filter(|_| found.value)
            }
            Item::Mesh(label) => {
                let key = Key::Mesh { layer, label };
                let build = move |site: &Self, progress: Progress| {
                    let mesh = labels.mesh(label, &site.layers[layer].layout, progress)?;
                    Ok(mesh.map(|mesh| site.cache.put(key, mesh)))
                };
                self.cached_or_make(key, &self.workers.meshes, build).await?.map(Reply::binary)
            }
            Item::Chunk { .. } => None,
        })
    }

    async fn image_chunk(
        self: &Arc<Self>,
        layer: usize,
        image: &Arc<Image>,
        lod: usize,
        chunk: Region,
    ) -> Result<Option<Bytes>> {
        let image = Arc::clone(image);
        let read = move |site: &Self, progress: Progress| {
            image.chunk(lod, chunk, &site.cache, layer, progress).map(Some)
        };
        self.cached_or_make(Key::ImageChunk { layer, lod, chunk }, &self.workers.images, read).await
    }

    async fn cached_or_make(
        self: &Arc<Self>,
        key: Key,
        queue: &Queue,
        job: impl FnOnce(&Self, Progress<'_>) -> Result<Option<Bytes>> + Send + 'static,
    ) -> Result<Option<Bytes>> {
        if let Some(bytes) = self.cache.get(key) {
            return Ok(Some(self.workers.admit(bytes).await));
        }
        // An earlier job may make it while this one waits for its turn.
        let unless_made = move |site: &Self, progress: Progress| match site.cache.get(key) {
            None => job(site, progress),
            made => Ok(made),
        };
        self.make(queue, unless_made).await
    }

    /// What `job` makes. Its turn lasts until there is room for that, which bounds the memory.
    async fn make(
        self: &Arc<Self>,
        queue: &Queue,
        job: impl FnOnce(&Self, Progress<'_>) -> Result<Option<Bytes>> + Send + 'static,
    ) -> Result<Option<Bytes>> {
        let site = Arc::clone(self);
        let mut done = queue.run(move |progress| job(&site, progress)).await?;
        let Some(bytes) = done.value.take() else { return Ok(None) };
        Ok(Some(self.workers.admit(bytes).await))
    }

    async fn document(&self, json: Bytes) -> Option<Reply> {
        Some(Reply::json(self.workers.admit(json).await))
    }
}

/// A document that is too small to count against any limit.
fn small(document: &Value) -> Option<Reply> {
    Some(Reply::json(document.to_string().into()))
}

/// A name that needs no escaping in a URL or a shell.
fn folder_name(name: &str) -> String {
    const LONGEST: usize = 40;
    let words = name.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    let mut folder = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("-");
    folder.truncate(LONGEST);
    if folder.is_empty() { "layer".to_owned() } else { folder }
}
