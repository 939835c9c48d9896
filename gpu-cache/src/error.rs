use csv_format::{Remedy, Setting};

/// The result of every fallible call in this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, sorted by what a caller can do about it.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// There is no GPU that can run the shaders.
    #[error("no usable GPU: {0}; {advice}", advice = self.advice())]
    NoAdapter(String),
    /// The driver took the device away, and everything on it.
    #[error("the GPU was lost ({0}); {advice}", advice = self.advice())]
    DeviceLost(String),
    /// The GPU has no room for a buffer.
    #[error("the GPU is out of memory ({0}); {advice}", advice = self.advice())]
    OutOfMemory(String),
    /// The driver ended a shader's loop early, so that its results are wrong.
    #[error(
        "the GPU driver cut a shader's loop short, as lavapipe does before Mesa 25.0; {advice}",
        advice = self.advice()
    )]
    LoopCut,
    /// The volume passes a limit of the device.
    #[error("{0}; {advice}", advice = self.advice())]
    TooLarge(String),
    /// An option is out of range.
    #[error("{0}")]
    Invalid(String),
    /// The device refused a command.
    #[error("the GPU refused a command ({0}); {advice}", advice = self.advice())]
    Device(String),
    /// The file cannot be read or is damaged.
    #[error(transparent)]
    Format(#[from] csv_format::Error),
    /// The GPU computed something other than the CPU does, in a self-test or from a sound file.
    #[error("the GPU gave a wrong result ({0}); {advice}", advice = self.advice())]
    WrongResult(String),
}

impl Error {
    /// What to change so that the work succeeds, for a failure of the GPU itself.
    pub fn remedy(&self) -> Option<Remedy> {
        const CPU: (Setting, &str) = (Setting::Device, "cpu");
        let template = match self {
            Self::NoAdapter(_) => {
                "use {}, or install a Vulkan driver \
                 (mesa-vulkan-drivers on Debian and Ubuntu has one that needs no GPU)"
            }
            Self::DeviceLost(_) => "try again with a smaller picture, or use {}",
            Self::OutOfMemory(_) => {
                let settings = [(Setting::Cache, ""), (Setting::StreamDetail, ""), CPU];
                return Some(Remedy::change("lower {}, add {}, or use {}", &settings));
            }
            Self::LoopCut => "update the driver or use {}",
            Self::TooLarge(_) => "the CPU has no such limit, so use {}",
            Self::Device(_) | Self::WrongResult(_) => "use {}, and please report this",
            Self::Invalid(_) | Self::Format(_) => return None,
        };
        Some(Remedy::change(template, &[CPU]))
    }

    /// The message without its remedy.
    #[doc(hidden)]
    pub fn without_remedy(&self) -> String {
        let message = self.to_string();
        message.strip_suffix(&format!("; {}", self.advice())).unwrap_or(&message).to_owned()
    }

    fn advice(&self) -> String {
        self.remedy().map(|remedy| remedy.to_string()).unwrap_or_default()
    }
}

impl From<Error> for csv_format::Error {
    fn from(error: Error) -> Self {
        match error {
            Error::Format(error) => error,
            other => Self::Source(Box::new(other)),
        }
    }
}
