//! BigDataViewer: volumes in HDF5 or N5, and an XML file beside them that places them in space.

mod views;

pub(super) use views::Views;

use crate::array::Array;
use crate::document::Node;
use crate::error::Within;
use crate::file::{self, Input};
use crate::{geometry, text};
use csv_format::{Geometry, Result};
use std::array::from_fn;
use std::path::{Path, PathBuf};

const LOADER: &str = "SequenceDescription/ImageLoader";

/// One level of what one setup shows at one time.
#[derive(Clone, Copy)]
pub(super) struct Level {
    pub time: u64,
    pub setup: u64,
    pub level: usize,
}

impl Level {
    /// From a name such as `t00000/s00/0/cells`.
    pub fn in_hdf5(name: &str) -> Option<Self> {
        let ["cells", level, setup, time] = name.rsplit('/').collect::<Vec<_>>()[..] else {
            return None;
        };
        Some(Self {
            time: after("t", time)?,
            setup: after("s", setup)?,
            level: level.parse().ok()?,
        })
    }

    /// From a path that ends like `setup0/timepoint0/s0`.
    pub fn in_n5(folder: &Path) -> Option<Self> {
        let mut names = folder.iter().rev().map(|name| name.to_str().unwrap_or(""));
        let (level, time, setup) = (names.next()?, names.next()?, names.next()?);
        let (time, setup) = (after("timepoint", time)?, after("setup", setup)?);
        Some(Self { time, setup, level: after("s", level)? })
    }
}

fn after<T: std::str::FromStr>(prefix: &str, name: &str) -> Option<T> {
    name.strip_prefix(prefix)?.parse().ok()
}

/// An XML file that describes the data.
pub(super) struct Description {
    path: PathBuf,
    root: Node,
}

impl Description {
    pub fn read(path: &Path) -> Result<Self> {
        Ok(Self { path: path.to_owned(), root: Node::parse(&Input::open(path)?.text()?)? })
    }

    /// The description of the file or folder `data`: one beside it that names it, or else has its name.
    pub fn beside(data: &Path) -> Result<Option<Self>> {
        let is_description = |path: &PathBuf| {
            let head = || Input::open(path).and_then(|input| input.head(1 << 10));
            path.extension().is_some_and(|it| it == "xml")
                && head().is_ok_and(|it| crate::kind::is_bdv(&it))
        };
        let names_data = |it: &Self| it.data().is_ok_and(|it| it.file_name() == data.file_name());
        let namesake = Some(data.with_extension("xml")).filter(is_description);
        let namesake = namesake.map(|it| Self::read(&it).within(it.display())).transpose()?;
        if namesake.as_ref().is_some_and(names_data) {
            return Ok(namesake);
        }
        let siblings = file::children(&data.with_file_name(".")).unwrap_or_default();
        let mut others = siblings.into_iter().filter(is_description).flat_map(|it| Self::read(&it));
        // Both may have been renamed together, or the file may be one partition of the data.
        let is_orphan = |it: &Self| !it.data().is_ok_and(|data| data.exists());
        Ok(others.find(names_data).or(namesake.filter(is_orphan)))
    }

    /// The file or folder with the voxels.
    pub fn data(&self) -> Result<PathBuf> {
        let loader = self.root.find(LOADER);
        let Some(name) = ["hdf5", "n5"].iter().find_map(|kind| loader?.text_of(kind)) else {
            let format = loader.and_then(|it| it.get("format")).unwrap_or("");
            bail!("its images are in the format {format:.60?}; open their own files")
        };
        let base = self.root.text_of("BasePath").unwrap_or(".");
        Ok(self.path.with_file_name(base).join(name))
    }

    /// Gives `array` the geometry of a level that is coarser than the finest by `factors`.
    pub fn place(&self, array: &mut Array, level: Level, factors: [f64; 3]) -> Result<()> {
        let Some(finest) = self.geometry(array, level).within(self.path.display())? else {
            return Ok(());
        };
        array.lists = Default::default();
        array.geometry = geometry::coarser(finest, factors);
        Ok(())
    }

    /// Adds itself to the files and the metadata of `array`.
    pub fn keep_in(&self, array: &mut Array) {
        array.files.push(self.path.clone());
        if let Some(metadata) = &mut array.metadata {
            metadata.push("SpimData", self.root.to_string());
        }
    }

    fn setup(&self, id: u64) -> Option<&Node> {
        let is_meant = |it: &&Node| it.text_of("id").and_then(|id| id.parse().ok()) == Some(id);
        self.root.find("SequenceDescription/ViewSetups")?.all("ViewSetup").find(is_meant)
    }

    fn geometry(&self, array: &mut Array, level: Level) -> Result<Option<Geometry>> {
        let setup = self.setup(level.setup);
        let field = |path| setup.and_then(|it| it.text_of(path)).unwrap_or("");
        let sizes = <[f64; 3]>::try_from(text::list("voxelSize", field("voxelSize/size"))?).ok();
        let (mut placed, sizes) = match (self.registration(level)?, sizes) {
            (placed, None) => return Ok(placed),
            (placed, Some(sizes)) => (placed.unwrap_or_default(), sizes),
        };
        // The registration's unit of length is its own, most often the smallest side of a voxel.
        let scales: [f64; 3] = from_fn(|at| sizes[at] / placed.voxel_size[at]);
        if scales.iter().all(|scale| (scale / scales[0] - 1.0).abs() < 1e-4) {
            placed.origin = placed.origin.map(|part| part * scales[0]);
        } else if placed != Geometry::default() {
            array.warn("its registration does not fit its voxel size, and is ignored");
            placed = Geometry::default();
        }
        let steps = from_fn(|at| placed.directions[at].map(|part| part * sizes[at]));
        let mut placed = geometry::from_steps(steps, placed.origin);
        placed.unit = geometry::unit(field("voxelSize/unit"));
        Ok(Some(placed))
    }

    /// The view's transforms, of which the last listed is applied first.
    fn registration(&self, level: Level) -> Result<Option<Geometry>> {
        let number = |node: &Node, name| node.number::<u64>(name).ok().flatten();
        let is_meant = |it: &&Node| {
            number(it, "timepoint") == Some(level.time) && number(it, "setup") == Some(level.setup)
        };
        let all = self.root.find("ViewRegistrations");
        let Some(registration) = all.and_then(|all| all.all("ViewRegistration").find(is_meant))
        else {
            return Ok(None);
        };
        let (mut steps, mut origin) = (geometry::diagonal([1.0; 3]), [0.0; 3]);
        for transform in registration.all("ViewTransform").rev() {
            let numbers = text::list("affine", transform.text_of("affine").unwrap_or(""))?;
            let ([x, y, z], []): (&[[f64; 4]], _) = numbers.as_chunks() else {
                damaged!("one of its transforms has {} numbers, not 12", numbers.len())
            };
            let turn =
                |vector| [x, y, z].map(|row| geometry::dot([row[0], row[1], row[2]], vector));
            steps = steps.map(turn);
            origin = from_fn(|at| turn(origin)[at] + [x, y, z][at][3]);
        }
        Ok(Some(geometry::from_steps(steps, origin)))
    }
}

/// The volume that a description names.
pub(crate) fn open(path: &Path, options: &crate::OpenOptions) -> Result<Array> {
    let description = Description::read(path)?;
    let data = description.data()?;
    let array = if data.is_dir() {
        with_feature!("zarr", super::hierarchy::open_described(&data, description, options))
    } else {
        Input::open(&data)?;
        with_feature!("hdf5", super::hdf5::open_described(&data, Some(description), options))
    };
    let mut array: Array = array.within(data.display())?;
    array.files.push(data);
    Ok(array)
}
