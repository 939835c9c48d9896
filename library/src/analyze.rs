//! Masks, measurements, contacts, components and comparison.

use crate::Volume;
use crate::volume::Voxels;
use analysis::{
    Comparison, ComponentOptions, Components, Contact, ContactOptions, Image, Intensity, Mask,
    Masks, Measurement, Operand,
};
use csv_format::{Progress, Reader, Result};

/// Questions about labels. In each, `progress` counts voxels and can cancel the work.
///
/// ```
/// use library::Volume;
///
/// // Three slabs along x, of which the outer two have label 1.
/// let labels: Vec<u8> = (0..30 * 20 * 10).map(|i| [1, 2, 1][i % 30 / 10]).collect();
/// let volume = Volume::from_voxels([30, 20, 10], &labels)?;
/// let no_progress = &|_| true;
/// assert_eq!(volume.contacts(&Default::default(), no_progress)?[0].faces, 400);
///
/// let components = volume.components(&Default::default(), no_progress)?;
/// let parted = volume.with_components(&components, no_progress)?;
/// assert_eq!(parted.labels()?, [1, 2, 3]);
/// assert_eq!(volume.compare(&parted, no_progress)?.differing_voxels, 2000);
/// # Ok::<(), library::Error>(())
/// ```
impl Volume {
    /// The voxels that have one of `labels`, from only the bricks that hold them. It is an error if
    /// one of them is not in the volume. [`from_source`](Self::from_source) makes a volume of it.
    pub fn mask(&self, labels: &[u64], progress: Progress<'_>) -> Result<Mask> {
        analysis::mask(self.cancellable_reader(progress)?, labels, progress)
    }

    /// Every label but 0 with its mask, by rising value.
    pub fn masks(&self) -> Result<Masks> {
        analysis::masks(self.reader()?)
    }

    /// The size and form of every label, by rising value.
    pub fn measure(&self, progress: Progress<'_>) -> Result<Vec<Measurement>> {
        analysis::measure(self.cancellable_reader(progress)?, progress)
    }

    /// The mean, least and greatest value of `image` under every label, by rising label.
    pub fn intensities(&self, image: Image<'_>, progress: Progress<'_>) -> Result<Vec<Intensity>> {
        analysis::intensities(self.source(), image, progress)
    }

    /// Every pair of labels that share a face, sorted.
    pub fn contacts(
        &self,
        options: &ContactOptions,
        progress: Progress<'_>,
    ) -> Result<Vec<Contact>> {
        analysis::contacts(self.cancellable_reader(progress)?, options, progress)
    }

    /// The contacts of one label, the largest first. Only the bricks round it are decoded.
    pub fn neighbors(
        &self,
        label: u64,
        options: &ContactOptions,
        progress: Progress<'_>,
    ) -> Result<Vec<Contact>> {
        analysis::neighbors(self.cancellable_reader(progress)?, label, options, progress)
    }

    /// Finds the connected components of every label but 0.
    pub fn components(
        &self,
        options: &ComponentOptions,
        progress: Progress<'_>,
    ) -> Result<Components> {
        analysis::components(self.cancellable_reader(progress)?, options, progress)
    }

    /// Its [`components`](Self::components) as a new volume, held in memory and compressed.
    /// [`Components::write`] streams the same to a file.
    pub fn with_components(&self, components: &Components, progress: Progress<'_>) -> Result<Self> {
        let mut file = Vec::new();
        components.write(&mut file, progress)?;
        Ok(self.derived(Voxels::Compressed(Reader::from_bytes(file)?)))
    }

    /// How `test` differs from this volume, which is taken for the truth. Voxels are paired by their
    /// x, y and z. Neither volume is compressed for it.
    pub fn compare(&self, test: &Self, progress: Progress<'_>) -> Result<Comparison> {
        analysis::compare(self.operand(), test.operand(), progress)
    }

    /// Whether its bricks were made in memory from voxels in another form.
    #[doc(hidden)]
    pub fn is_converted(&self) -> bool {
        !matches!(self.voxels, Voxels::Compressed(_))
    }

    fn operand(&self) -> Operand<'_> {
        self.bricks().map_or_else(|| Operand::new(self.source()), Operand::from)
    }

    /// Compressing counts for no voxels, so that the work that follows counts each once.
    fn cancellable_reader(&self, progress: Progress<'_>) -> Result<&Reader> {
        self.compress(&|_| progress(0))
    }
}
