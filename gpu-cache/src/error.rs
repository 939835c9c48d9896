/// The result of every fallible call in this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, sorted by what a caller can do about it.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// There is no GPU that can run the shaders.
    #[error(
        "no usable GPU: {0}; use --device cpu, or install a Vulkan driver \
         (mesa-vulkan-drivers on Debian and Ubuntu has one that needs no GPU)"
    )]
    NoAdapter(String),
    /// The driver took the device away, and everything on it.
    #[error("the GPU was lost ({0}); try again with a smaller picture, or use --device cpu")]
    DeviceLost(String),
    /// The GPU has no room for a buffer.
    #[error(
        "the GPU is out of memory ({0}); lower --cache, add --stream-detail, or use --device cpu"
    )]
    OutOfMemory(String),
    /// The driver ended a shader's loop early, so that its results are wrong.
    #[error(
        "the GPU driver cut a shader's loop short, as lavapipe does before Mesa 25.0; \
         update the driver or use --device cpu"
    )]
    LoopCut,
    /// The volume passes a limit of the device.
    #[error("{0}")]
    TooLarge(String),
    /// An option is out of range.
    #[error("{0}")]
    Invalid(String),
    /// The device refused a command.
    #[error("the GPU refused a command; use --device cpu, and please report this: {0}")]
    Device(String),
    /// The file cannot be read or is damaged.
    #[error(transparent)]
    Format(#[from] csv_format::Error),
}

impl From<Error> for csv_format::Error {
    fn from(error: Error) -> Self {
        match error {
            Error::Format(error) => error,
            other => Self::Source(Box::new(other)),
        }
    }
}
