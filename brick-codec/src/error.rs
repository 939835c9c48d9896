pub(crate) type Result<T> = std::result::Result<T, Error>;

/// Why a brick cannot be encoded or decoded.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An argument is out of range or does not fit the others.
    #[error("{0}")]
    Invalid(String),
    /// The streams or tables are not what an encoder writes.
    #[error("{0}")]
    Damaged(&'static str),
}

impl Error {
    pub(crate) const PAST_PALETTE: Self =
        Self::Damaged("a stream names an entry that its palette lacks");
    pub(crate) const UNUSED_PALETTE: Self =
        Self::Damaged("a palette has entries that no stream uses");
    pub(crate) const ENDS_EARLY: Self = Self::Damaged("a stream ends early");
    pub(crate) const WRONG_END: Self = Self::Damaged("a stream does not end where its symbols do");
    pub(crate) const UNKNOWN_SYMBOL: Self =
        Self::Damaged("a stream holds a symbol with no meaning");
}

impl From<rans::Error> for Error {
    fn from(error: rans::Error) -> Self {
        if error == rans::Error::EndsEarly { Self::ENDS_EARLY } else { Self::WRONG_END }
    }
}
