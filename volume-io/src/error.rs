//! Building the messages that readers and writers fail with.

use csv_format::{Error, Remedy, Result, Setting};
use std::fmt::Display;
use std::io;

/// An [`Error::Invalid`] with a formatted message.
macro_rules! invalid {
    ($($message:tt)*) => { csv_format::Error::Invalid(format!($($message)*)) };
}

/// Returns an [`Error::Invalid`] with a formatted message.
macro_rules! bail {
    ($($message:tt)*) => { return Err(invalid!($($message)*)) };
}

/// Returns an [`Error::DamagedSource`]: the file is cut off, fails a checksum or contradicts itself.
macro_rules! damaged {
    ($($message:tt)*) => { return Err(damage!($($message)*)) };
}

/// An [`Error::DamagedSource`] with a formatted message.
macro_rules! damage {
    ($($message:tt)*) => { csv_format::Error::DamagedSource(format!($($message)*)) };
}

/// Returns an [`Error::Fixable`] with a remedy and a formatted cause.
macro_rules! fixable {
    ($remedy:expr, $($cause:tt)*) => {
        return Err(csv_format::Error::fixable(format!($($cause)*), $remedy))
    };
}

/// The remedy for an option that does not apply.
pub(crate) fn leave_out(setting: Setting) -> Remedy {
    Remedy::change("leave out {}", &[(setting, "")])
}

/// The remedy for labels that do not fit their type.
pub(crate) fn choose_type() -> Remedy {
    Remedy::change("choose a type with {}", &[(Setting::LabelType, "")])
}

/// The remedy for values that are not whole.
pub(crate) fn round() -> Remedy {
    Remedy::change("take the nearest whole numbers with {}", &[(Setting::Round, "")])
}

/// The result of `call`, or an error in a build without the feature that it needs.
macro_rules! with_feature {
    ($feature:literal, $call:expr) => {{
        #[cfg(feature = $feature)]
        let result = $call;
        #[cfg(not(feature = $feature))]
        let result = Err(invalid!("this build lacks the feature `{}`, which it needs", $feature));
        result
    }};
}

pub(crate) trait Within {
    /// Says where a fault in the input lies: in which file, chunk or slice.
    fn within(self, place: impl Display) -> Self;
}

impl<T> Within for Result<T> {
    fn within(self, place: impl Display) -> Self {
        self.map_err(|error| match error {
            Error::Invalid(message) => invalid!("{place}: {message}"),
            Error::DamagedSource(message) => damage!("{place}: {message}"),
            Error::Fixable { cause, remedy, .. } => {
                Error::fixable(format!("{place}: {cause}"), remedy)
            }
            other => other,
        })
    }
}

/// The error for a decoder that gave up on its input.
pub(crate) fn undecodable(cause: io::Error) -> Error {
    let cause = match cause.downcast::<Error>() {
        Ok(carried) => return carried,
        Err(cause) => cause,
    };
    match cause.kind() {
        io::ErrorKind::UnexpectedEof => damage!("the data is cut off"),
        _ if cause.raw_os_error().is_some() => invalid!("cannot read the data: {cause}"),
        _ => damage!("the data is damaged: {cause}"),
    }
}

/// Zeroed bytes, or an error where the allocator refuses. Pages cost nothing until they are written.
pub(crate) fn buffer(bytes: u64) -> Result<Vec<u8>> {
    let zeroed = usize::try_from(bytes).ok().and_then(|len| bytemuck::try_zeroed_vec(len).ok());
    zeroed.ok_or(Error::OutOfMemory(bytes))
}

/// The product of sizes from a header, or `u64::MAX` if it is more.
pub(crate) fn product(sizes: impl IntoIterator<Item = u64>) -> u64 {
    sizes.into_iter().fold(1, u64::saturating_mul)
}

/// The first few items with commas between them.
pub(crate) fn listed<T: Display>(items: impl IntoIterator<Item = T>) -> String {
    const SHOWN: usize = 40;
    let mut items = items.into_iter();
    let mut shown: Vec<_> = items.by_ref().take(SHOWN).map(|item| item.to_string()).collect();
    if let more @ 1.. = items.count() {
        shown.push(format!("and {more} more"));
    }
    shown.join(", ")
}
