/// Whether the finest level's streams stay in the file until a ray needs them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Streaming {
    /// Only if the volume is remote, passes [`CacheOptions::volume_bytes`], or the GPU has no room.
    #[default]
    Auto,
    /// Never: the whole file is uploaded.
    Off,
    /// Always.
    On,
}

/// How a [`Cache`](crate::Cache) spends GPU memory.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CacheOptions {
    /// The pool of decoded bricks: 1 GiB. It is cut to what the volume can fill and the device can
    /// allocate, and raised to hold the largest brick.
    pub cache_bytes: u64,
    /// Whether detail is streamed.
    pub streaming: Streaming,
    /// The size of the compressed volume above which [`Streaming::Auto`] streams: 1 GiB.
    pub volume_bytes: u64,
    /// The buffer through which detail is streamed, and so the most that one update uploads: 8 MB.
    /// It is raised to hold the longest stream.
    pub upload_bytes: u64,
    /// The size of the pages that hold the streams, if it is to be below the device's limit for a
    /// binding. It is raised to hold the largest brick's streams.
    pub page_bytes: Option<u64>,
}

impl Default for CacheOptions {
    fn default() -> Self {
        Self {
            cache_bytes: 1 << 30,
            streaming: Streaming::Auto,
            volume_bytes: 1 << 30,
            upload_bytes: 8_000_000,
            page_bytes: None,
        }
    }
}

/// The choices of one [`Cache::update`](crate::Cache::update).
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Frame {
    /// Whether missing bricks may replace bricks that the march used. Then some missing brick
    /// always gets in, which suits rays that wait for their brick. Otherwise what does not fit is
    /// [denied](crate::Report::denied), which suits a moving picture.
    ///
    /// With `replace`, a brick that lacks its detail does not fall back to level 1.
    pub replace: bool,
    /// The centre and radii, in voxels, of an ellipsoid whose visible bricks have their detail
    /// uploaded before any ray asks for it, nearest first. Only when streaming.
    pub ahead: Option<([f32; 3], [f32; 3])>,
}
