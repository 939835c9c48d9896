//! A volume as the documents and chunks of the precomputed format, for folders and for the server.

mod encode;
mod layout;
mod properties;
#[cfg(test)]
mod tests;

pub use encode::encode_chunk;
pub use layout::{CHUNK_SIDE, Layout, Scale, nanometres_in};
pub use properties::segment_properties;

use csv_format::LabelType;

/// Whether labels become `uint64` and not `uint32`, the only two types that the encoding has.
///
/// Signed labels are sign-extended, as everywhere in csvol, so a segment's id is its label's `u64`.
fn is_wide(label_type: LabelType) -> bool {
    label_type.is_signed() || label_type.size() == 8
}
