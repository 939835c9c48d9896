//! Changes the voxels of `.csvol` files, and encodes only the bricks that change.
//!
//! A [`Draft`] is a volume with edits that are not saved. An [`Editor`] is the one writer of a
//! file, and replaces it with its draft. All parallel work runs on the current rayon pool.
//!
//! ```
//! use edit::csv_format::{LabelType, Reader, VolumeInfo};
//! use edit::{CreateOptions, Editor};
//!
//! # let folder = tempfile::tempdir().unwrap();
//! # let path = folder.path().join("labels.csvol");
//! let info = VolumeInfo::new([100, 80, 60], LabelType::U16);
//! let mut editor = Editor::create(&path, info, &CreateOptions::default())?;
//! editor.draft().fill("10:20,0:80,5:6".parse()?, 7, &|_| true)?;
//! assert_eq!(editor.draft().reader()?.labels()?, [0, 7]);
//!
//! editor.save(&|_| true)?;
//! assert_eq!(Reader::open(&path)?.label_at(0, [15, 40, 5])?, 7);
//! # Ok::<(), edit::csv_format::Error>(())
//! ```

#![forbid(unsafe_code)]

mod changes;
mod coder;
mod draft;
mod editor;
mod file;
mod grid;
mod lock;
mod overlay;
mod replace;
mod retrain;
mod save;
mod state;
mod store;
mod writes;

pub use csv_format;
pub use draft::Draft;
pub use editor::{CreateOptions, Editor};

use csv_format::{Error, Progress, Result};

/// Tells `progress` of more voxels, and fails if it says stop.
fn report(progress: Progress<'_>, voxels: u64) -> Result<()> {
    if progress(voxels) { Ok(()) } else { Err(Error::Cancelled) }
}
