//! What the command, the viewer and Python share. It is not part of the API, and may change.

#[cfg(feature = "render")]
mod changes;
mod difference;
#[cfg(feature = "basic-formats")]
pub mod doctor;
#[cfg(feature = "basic-formats")]
mod ids;
#[cfg(feature = "render")]
mod measured;
mod messages;
mod numbers;
mod output;
mod pairing;
mod paste;
pub mod reports;
#[cfg(feature = "render")]
pub mod scenes;
mod segments;
mod text;

#[cfg(feature = "basic-formats")]
pub use crate::image::ImageSeries;
pub use crate::input::{
    is_csvol_input, open_damaged_series_reader, open_series_reader, require_csvol,
};
#[cfg(feature = "render")]
pub use crate::mesh_files::require_labels;
pub use crate::open::is_csvol_file;
#[cfg(feature = "render")]
pub use changes::{ForLabels, SceneChanges};
pub use csv_format::has_extension;
pub use csv_format::url::{is_url, shown};
pub use difference::{Difference, difference};
pub use edit::Draft;
#[cfg(feature = "basic-formats")]
pub use ids::LabelRanges;
#[cfg(feature = "render")]
pub use measured::{measured_table, store_table_beside};
pub use messages::{axis_order_warning, describe, remedy, reworded, stack_warning};
#[cfg(feature = "basic-formats")]
pub use messages::{intensity_warning, intensity_warning_of_output};
pub use numbers::{count, grouped, size};
pub use output::Output;
#[cfg(feature = "basic-formats")]
pub use output::default_output;
pub use pairing::{Pairing, by_place};
pub use paste::{check_patch, paste, patch_order_warning};
pub use segments::{PlacedSegment, all_segments};
pub use text::{harmless, is_active, parse_shape, parse_voxel_size, text_cell};
