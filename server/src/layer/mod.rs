//! What is served: segmentations, and the images beneath them.

mod image;
mod labels;
mod meshes;
mod numbers;

pub(crate) use image::Image;
pub(crate) use labels::Labels;

use library::{Error, Geometry, ImageFile, Progress, Result, Volume, VolumeInfo};
use std::fmt;
use std::fs::File;
use std::path::Path;
use std::sync::Arc;
use volume_io::precomputed::Layout;

/// A volume to serve, with the name that Neuroglancer shows for it.
#[derive(Clone)]
pub struct Layer {
    pub(crate) name: String,
    pub(crate) content: Content,
}

#[derive(Clone)]
pub(crate) enum Content {
    Labels(Arc<Labels>),
    Image(Arc<Image>),
}

impl Layer {
    /// A segmentation. A volume without bricks is [compressed](Volume::compress) in memory first.
    pub fn labels(name: &str, volume: &Volume) -> Result<Self> {
        Ok(Self { name: name.to_owned(), content: Content::Labels(Arc::new(Labels::new(volume)?)) })
    }

    /// A greyscale image.
    ///
    /// One that can only be read in whole slices, such as a gzip stream, is first unpacked to a
    /// temporary file, and `progress` counts its voxels.
    pub fn image(name: &str, image: &ImageFile, progress: Progress<'_>) -> Result<Self> {
        let image = Image::new(image, progress)?;
        Ok(Self { name: name.to_owned(), content: Content::Image(Arc::new(image)) })
    }

    /// The name for a layer from this path or URL: its last part, without endings or a query.
    #[doc(hidden)]
    pub fn name_for(path: &Path) -> String {
        let path = library::front::shown(path);
        let name = Path::new(path.file_name().unwrap_or_default());
        volume_io::without_format_endings(name).to_string_lossy().into_owned()
    }

    pub(crate) fn info(&self) -> &VolumeInfo {
        match &self.content {
            Content::Labels(labels) => labels.reader.info(),
            Content::Image(image) => image.info(),
        }
    }

    /// Its grid in the precomputed format. An image's follows the `shown` geometry, so that its
    /// source lies under that of its segmentation also without the link.
    pub(crate) fn layout(&self, shown: &Geometry) -> Result<Layout> {
        let layout = match &self.content {
            Content::Labels(labels) => Layout::new(self.info(), labels.scale_count()),
            Content::Image(image) => {
                let mut info = self.info().clone();
                info.geometry = shown.clone();
                Layout::new(&info, image.scale_count())
            }
        };
        layout.map_err(|error| Error::Invalid(format!("{}: {error}", self.name)))
    }

    pub(crate) fn is_remote(&self) -> bool {
        matches!(&self.content, Content::Labels(labels) if labels.reader.is_remote())
    }
}

impl fmt::Debug for Layer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Layer").field("name", &self.name).finish_non_exhaustive()
    }
}

/// Notices that a mapped `.csvol` file is being written anew in place. Reading past its new end
/// would end the process, and a server runs for days.
struct MappedFile(Option<(File, u64)>);

impl MappedFile {
    fn of(volume: &Volume) -> Self {
        let watch = || {
            let path = volume.path().filter(|path| library::front::is_csvol_file(path))?;
            let file = File::open(path).ok()?;
            let length = file.metadata().ok()?.len();
            Some((file, length))
        };
        Self(watch())
    }

    fn check(&self) -> Result<()> {
        match &self.0 {
            Some((file, length)) if file.metadata().is_ok_and(|now| now.len() < *length) => {
                Err(Error::Damaged("it was cut short while it was served".to_owned()))
            }
            _ => Ok(()),
        }
    }
}
