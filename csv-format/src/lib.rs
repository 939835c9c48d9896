//! The chunked `.csvol` container.

mod atomic;
mod error;
mod info;
mod region;
mod source;

pub use atomic::AtomicFile;
pub use error::{Error, Result};
pub use info::{Geometry, LabelType, MemoryOrder, Segment, VolumeInfo};
pub use region::Region;
pub use source::{MemorySource, Progress, Source};
