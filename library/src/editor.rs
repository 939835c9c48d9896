//! Changing the voxels of a file.

use crate::Volume;
use crate::front::{self, Output};
use crate::open::Origin;
use crate::voxels::{Label, check_len};
use csv_format::{Error, MemorySource, Progress, Region, Result, Segment, VolumeInfo};
use edit::CreateOptions;
use std::path::Path;

/// A `.csvol` file that is open for writing.
///
/// Edits are held compressed, and go to disk past a [bound](Self::set_memory), so the volume need
/// not fit in memory. One that fails changes nothing. They reach the file only by
/// [`save`](Self::save): dropping the editor drops them, with a warning. While it lives, no other
/// editor can open the file.
///
/// ```
/// use library::{Editor, LabelType, Volume, VolumeInfo};
///
/// # let folder = tempfile::tempdir().unwrap();
/// # let path = folder.path().join("labels.csvol");
/// let mut editor = Editor::create(&path, VolumeInfo::new([100, 80, 60], LabelType::U16))?;
/// editor.fill("10:20,0:80,0:60".parse()?, 7)?;
/// editor.write("8:12,0:1,0:1".parse()?, &[1, 2, 3, 4])?;
/// assert_eq!(editor.volume()?.labels()?, [0, 1, 2, 3, 4, 7]);
///
/// editor.save()?;
/// assert_eq!(Volume::open(&path)?.read::<u16>("10:14,0:1,0:1".parse()?)?, [3, 4, 7, 7]);
/// # Ok::<(), library::Error>(())
/// ```
#[derive(Debug)]
pub struct Editor(edit::Editor);

const GO_ON: Progress<'static> = &|_| true;

impl Editor {
    /// Opens a `.csvol` file that holds one volume.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        if path.exists() && Output::names_other_format(path) && !front::is_csvol_file(path) {
            return Err(Error::Invalid(format!(
                "{} cannot be edited in its own format; compress it to a .csvol file first",
                path.display()
            )));
        }
        edit::Editor::open(path).map(Self)
    }

    /// Starts a volume in which every voxel is 0. Its file appears at the first save.
    pub fn create(path: impl AsRef<Path>, info: VolumeInfo) -> Result<Self> {
        Self::create_with(path, info, &CreateOptions::default())
    }

    /// Like [`create`](Self::create), with other bricks or in place of an existing file.
    pub fn create_with(
        path: impl AsRef<Path>,
        info: VolumeInfo,
        options: &CreateOptions,
    ) -> Result<Self> {
        let output = Output::csvol(path.as_ref(), options.overwrite, &[])?;
        edit::Editor::create(output.path(), info, options).map(Self)
    }

    /// Its shape, label type, geometry, and the names and colours of its labels.
    pub fn info(&self) -> &VolumeInfo {
        self.0.info()
    }

    /// The volume with all edits so far, to read, measure, mesh, render or save elsewhere. Later
    /// edits do not change it.
    pub fn volume(&mut self) -> Result<Volume> {
        let draft = self.0.draft();
        let mut volume = Volume::from(draft.reader()?.clone());
        volume.codec.coding = draft.coding();
        Ok(volume.opened_from(Origin::csvol(self.0.path())))
    }

    /// Sets the voxels of a region, x fastest.
    ///
    /// `T` need not be the volume's own type, but a label that does not fit that is an error.
    pub fn write<T: Label>(&mut self, region: Region, voxels: &[T]) -> Result<()> {
        check_len(region, voxels.len())?;
        let info = VolumeInfo::new(region.shape(), T::TYPE);
        let patch = MemorySource::new(info, bytemuck::cast_slice::<T, u8>(voxels))?;
        self.0.draft().paste(region.start(), &patch, GO_ON)
    }

    /// Gives every voxel of a region one label.
    pub fn fill<T: Label>(&mut self, region: Region, label: T) -> Result<()> {
        let label = self.fitted(label.into())?;
        self.0.draft().fill(region, label, GO_ON)
    }

    /// Gives each voxel, at x, y and z, its label. Of several for one voxel, the last counts.
    pub fn write_points<T: Label>(&mut self, points: &[([u64; 3], T)]) -> Result<()> {
        let fitted = points.iter().map(|&(voxel, label)| Ok((voxel, self.fitted(label.into())?)));
        let points: Vec<_> = fitted.collect::<Result<_>>()?;
        self.0.draft().set_points(points, GO_ON)
    }

    /// Copies all of another volume into this one, with its first voxel at `corner`. It streams,
    /// and `progress` counts its voxels. Labels that have no name or colour here take the patch's.
    pub fn paste(
        &mut self,
        corner: [u64; 3],
        patch: &Volume,
        progress: Progress<'_>,
    ) -> Result<()> {
        front::paste(self.0.draft(), corner, patch, progress)
    }

    /// Replaces the names and colours of all labels.
    pub fn set_segments(&mut self, segments: Vec<Segment>) -> Result<()> {
        self.0.draft().set_segments(segments)
    }

    /// About the most bytes that later edits hold in memory; 128 MiB at first. The rest goes to a
    /// nameless file in the volume's folder.
    pub fn set_memory(&mut self, bytes: u64) {
        self.0.draft().set_memory(bytes);
    }

    /// Whether there is anything to save.
    pub fn is_modified(&self) -> bool {
        self.0.is_modified()
    }

    /// Replaces the file, whole or not at all. Readers that have it open keep the earlier voxels.
    ///
    /// It fails if another program has changed or replaced the file. After any failure the edits are
    /// still there, to be saved again, or elsewhere through [`volume`](Self::volume).
    pub fn save(&mut self) -> Result<()> {
        self.save_with(GO_ON)
    }

    /// Like [`save`](Self::save). `progress` counts voxels, and can cancel the work.
    pub fn save_with(&mut self, progress: Progress<'_>) -> Result<()> {
        self.0.save(progress)
    }

    /// Drops the edits since the last save.
    pub fn revert(&mut self) -> Result<()> {
        self.0.revert()
    }

    /// The same editor, for labels whose type is only known at run time.
    #[doc(hidden)]
    pub fn untyped(&mut self) -> &mut edit::Editor {
        &mut self.0
    }

    /// The label that has this value, if the volume's type has one.
    #[doc(hidden)]
    pub fn fitted(&self, value: i128) -> Result<u64> {
        let own = self.info().label_type;
        own.label(value).ok_or_else(|| {
            Error::Invalid(format!("{value} does not fit the volume's {own} labels"))
        })
    }
}
