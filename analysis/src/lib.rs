//! Questions about a segmentation volume, answered from its compressed bricks: [`mask`]s,
//! [`measure`]ments, [`contacts`], connected [`components`], and how two volumes [`compare`].
//!
//! All work runs on the current rayon pool, a part of the volume at a time. Memory grows with the
//! answer, not with the voxels, and no answer depends on the threads. Damage is an error.
//!
//! ```
//! use analysis::csv_format::{self, LabelType, MemorySource, Reader, VolumeInfo};
//!
//! // Three slabs along x, of which the outer two have label 1.
//! let voxels: Vec<u8> = (0..30 * 20 * 10).map(|i| [1, 2, 1][i % 30 / 10]).collect();
//! let source = MemorySource::new(VolumeInfo::new([30, 20, 10], LabelType::U8), voxels)?;
//! let reader = Reader::from_bytes(csv_format::compress(&source, &Default::default())?)?;
//! let no_progress = &|_| true;
//!
//! let contacts = analysis::contacts(&reader, &Default::default(), no_progress)?;
//! assert_eq!((contacts[0].a, contacts[0].b, contacts[0].faces), (1, 2, 400));
//! assert_eq!(analysis::mask(&reader, &[2], no_progress)?.bounds(), "10:20,0:20,0:10".parse()?);
//!
//! let components = analysis::components(&reader, &Default::default(), no_progress)?;
//! assert!(components.iter().map(|component| component.old_label).eq([1, 2, 1]));
//! # Ok::<(), csv_format::Error>(())
//! ```

mod compare;
mod components;
mod contacts;
mod lockstep;
mod mask;
mod measure;
mod pairs;
mod raw;
#[doc(hidden)]
pub mod scan;
mod space;
mod sums;

pub use compare::{Comparison, Division, LabelScore, Match, Operand, Overlap, compare};
pub use components::{Component, ComponentOptions, Components, Connectivity, components};
pub use contacts::{Contact, ContactOptions, contacts, neighbors};
pub use csv_format;
#[doc(hidden)]
pub use mask::mask_work;
pub use mask::{Mask, Masks, mask, masks};
pub use measure::{Image, Intensity, Measurement, intensities, measure};

/// Results of parts of a volume, for schedulers that spread the parts over machines.
#[doc(hidden)]
pub mod partial {
    pub use crate::compare::OverlapSums;
    pub use crate::contacts::ContactSums;
    pub use crate::measure::{IntensitySums, ShapeSums};
    pub use crate::sums::{Sum, Sums};
}

use csv_format::{LabelType, Metadata, VolumeInfo};

/// A volume that lies where `source` does, with labels of its own and so none of the names.
fn blank_like(source: &VolumeInfo, label_type: LabelType) -> VolumeInfo {
    let mut info = VolumeInfo::new(source.shape, label_type);
    info.order = source.order;
    info.axes.clone_from(&source.axes);
    info.geometry.clone_from(&source.geometry);
    // A medical header says more of the place in space than the geometry does.
    info.metadata.clone_from(&source.metadata);
    info.metadata.iter_mut().for_each(Metadata::note_new_labels);
    info
}
