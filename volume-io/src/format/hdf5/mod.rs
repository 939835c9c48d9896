//! HDF5: finding the volume among a file's datasets, and what its numbers mean there.

mod attributes;
mod bdv;
mod dream3d;
mod itk;
mod minc;
mod store;
mod write;

pub(crate) use write::write;

use super::bdv::{Description, Level, Views};
use crate::OpenOptions;
use crate::array::{Array, unsigned};
use crate::dataset::{self, Dataset};
use crate::error::{Within, listed};
use crate::file::Input;
use crate::limits::{GROUP_DEPTH, PARTS};
use attributes::{Heaps, Object, Typed};
use csv_format::{Error, Metadata, Result};
use rust_hdf5::{H5Dataset, H5File, H5Group, Hdf5Error, LinkClass};
use serde_json::Value;
use std::collections::HashSet;
use std::path::{Path, PathBuf};

/// The name of kept metadata that the writer restores.
const FORMAT: &str = "HDF5";
/// Its field with the dataset's name. Each field that begins with `/` has an object's attributes.
const NAME_FIELD: &str = "dataset";

/// The library tells what it does not support from what is damaged only in words.
fn unreadable(cause: impl std::fmt::Display) -> Error {
    match cause.to_string() {
        cause if cause.to_lowercase().contains("unsupported") => {
            invalid!("the HDF5 data is damaged or unsupported: {cause}")
        }
        cause => damage!("the HDF5 data is damaged or cut off: {cause}"),
    }
}

pub(crate) fn open(path: &Path, options: &OpenOptions) -> Result<Array> {
    open_described(path, None, options)
}

/// As [`open`], with BigDataViewer's description if the user gave that.
pub(super) fn open_described(
    path: &Path,
    description: Option<Description>,
    options: &OpenOptions,
) -> Result<Array> {
    let file = File::open(path)?;
    let mut links = Links::default();
    links.collect(&file.library.root_group(), path, 0);
    let all = file.candidates(links.names, options)?;
    let described = || description.map_or_else(|| Description::beside(path), |it| Ok(Some(it)));
    if let Some(views) = Views::among(&all, |it| Level::in_hdf5(&it.name), options) {
        let description = described()?;
        let mut array = views.join(description.as_ref(), |level, Dataset { name, .. }| {
            let dataset = file.library.dataset(name).map_err(unreadable)?;
            bdv::open(&file, dataset, name, level, description.as_ref())
        })?;
        description.inspect(|description| description.keep_in(&mut array));
        array.files.extend(links.files);
        return Ok(array);
    }
    let Dataset { name, item: dataset, .. } = dataset::choose(all, options)?;
    let array = if let Some(level) = minc::level(&name) {
        minc::open(&file, dataset, level)
    } else if let Some(level) = Level::in_hdf5(&name) {
        described().and_then(|description| {
            let mut array = bdv::open(&file, dataset, &name, level, description.as_ref())?;
            description.inspect(|description| description.keep_in(&mut array));
            Ok(array)
        })
    } else if let Some(grid) = dream3d::Grid::above(&file, &name) {
        grid.open(&file, dataset, &name)
    } else if let Some(image) = itk::image(&name) {
        itk::open(&file, dataset, &name, image)
    } else {
        file.plain(dataset, &name, options)
    };
    let mut array = array.within(format_args!("dataset {name}"))?;
    array.files.extend(links.files);
    Ok(array)
}

/// Whether a dataset of this name is read as something other than a plain array.
fn is_reserved(name: &str) -> bool {
    minc::level(name).is_some()
        || Level::in_hdf5(name).is_some()
        || dream3d::container(name).is_some()
        || itk::image(name).is_some()
}

/// The names of the groups on the way to a dataset, from the root's, which is empty.
fn groups_above(name: &str) -> impl Iterator<Item = &str> {
    [""].into_iter().chain(name.match_indices('/').map(|(at, _)| &name[..at]))
}

/// Fails if the file is shorter than its superblock at `start` says. The library would pass over the
/// objects that are lost, though they may be what gives the others their meaning.
fn check_length(input: &Input, start: u64) -> Result<()> {
    let head = input.bytes(start, 16)?;
    let (size, addresses) = match head[8] {
        0 => (head[13], 24),
        1 => (head[13], 28),
        _ => (head[9], 12),
    };
    let address = |index: u64| {
        let bytes = input.bytes(start + addresses + index * u64::from(size), size.min(8).into());
        bytes.map(|bytes| unsigned(&bytes, false))
    };
    let (base, end) = (address(0)?, address(2)?);
    input.check(start, end.saturating_sub(base))
}

struct File<'a> {
    library: H5File,
    heaps: Heaps,
    path: &'a Path,
}

impl<'a> File<'a> {
    fn open(path: &'a Path) -> Result<Self> {
        let library = H5File::options().best_effort_locking().open(path).map_err(unreadable)?;
        let heaps = Heaps { input: Input::open(path)?, base: library.userblock_size() };
        check_length(&heaps.input, heaps.base)?;
        Ok(Self { library, heaps, path })
    }

    /// The datasets that the user may mean.
    fn candidates(
        &self,
        links: Vec<String>,
        options: &OpenOptions,
    ) -> Result<Vec<Dataset<H5Dataset>>> {
        // A name may lead through links to a dataset that is not listed.
        if let Some(name) = options.dataset.as_deref().map(|name| name.trim_matches('/')) {
            match self.library.dataset(name) {
                Ok(item) => return Ok(vec![Dataset { name: name.into(), dims: Vec::new(), item }]),
                Err(Hdf5Error::NotFound(_)) => {}
                Err(cause) => return Err(unreadable(cause)),
            }
        }
        // BigDataViewer's partitions are links to the groups of views.
        let in_partitions = links.iter().map(|link| format!("{link}/0/cells"));
        let in_partitions: Vec<_> =
            in_partitions.filter(|it| Level::in_hdf5(it).is_some()).collect();
        let mut all = Vec::new();
        for name in self.library.dataset_names().into_iter().chain(links).chain(in_partitions) {
            let item = match self.library.dataset(&name) {
                Ok(item) => item,
                // It may have been the volume that the user means.
                Err(Hdf5Error::ExternalFileNotFound { file, .. }) if options.dataset.is_none() => {
                    fixable!(
                        dataset::another(),
                        "its link {name} leads to {file}, which is missing"
                    )
                }
                Err(_) => continue,
            };
            if store::element(&item).is_ok() && !item.is_null() {
                all.push(Dataset { name, dims: store::dims(&item), item });
            }
        }
        // Containers say which of their datasets are volumes, and which is the finest level.
        let is_meant = |name: &str| {
            minc::level(name) == Some(0)
                || Level::in_hdf5(name).is_some_and(|it| it.level == 0)
                || dream3d::holds_labels(name)
                || itk::image(name).is_some()
        };
        if options.dataset.is_none() && all.iter().any(|it| is_meant(&it.name)) {
            all.retain(|it| is_meant(&it.name));
        }
        Ok(all)
    }

    fn group(&self, name: &str) -> Option<H5Group> {
        let mut parts = name.split('/').filter(|part| !part.is_empty());
        parts.try_fold(self.library.root_group(), |group, part| group.group(part).ok())
    }

    /// The attributes of a dataset or group, and the names of any that cannot be read.
    fn typed(&self, name: &str) -> (Typed, Vec<String>) {
        match (self.library.dataset(name), self.group(name)) {
            (Ok(dataset), _) => Typed::read(Object::Dataset(&dataset), &self.heaps),
            (_, Some(group)) => Typed::read(Object::Group(&group), &self.heaps),
            _ => Default::default(),
        }
    }

    /// The attributes of a dataset or group as an object, which is empty if there is none.
    fn attributes(&self, name: &str) -> Value {
        self.typed(name).0.values().into()
    }

    /// All values of a small dataset of numbers, in C order; none if there is no such dataset.
    fn numbers(&self, name: &str) -> Result<Option<Vec<f64>>> {
        let dataset = match self.library.dataset(name) {
            Err(Hdf5Error::NotFound(_)) => return Ok(None),
            found => found.map_err(unreadable).within(format_args!("dataset {name}"))?,
        };
        if crate::error::product(store::dims(&dataset)) > PARTS as u64 {
            bail!("its dataset {name} has more than {PARTS} values");
        }
        let integers =
            || dataset.read_numeric_as::<i64>().map(|all| all.into_iter().map(|it| it as f64));
        let values =
            dataset.read_numeric_as::<f64>().or_else(|_| integers().map(Iterator::collect));
        values.map(Some).map_err(unreadable).within(format_args!("dataset {name}"))
    }

    /// The attributes of these objects, under the name of a format.
    fn metadata<'n>(
        &self,
        format: &str,
        names: impl IntoIterator<Item = &'n str>,
        array: &mut Array,
    ) -> Metadata {
        // The links between datasets and their scales mean nothing without those, and the title of
        // PyTables is unreadable only when it is empty.
        const NO_LOSS: [&str; 3] = ["DIMENSION_LIST", "REFERENCE_LIST", "TITLE"];
        let mut metadata = Metadata::new(format);
        for name in names {
            let (mut typed, mut others) = self.typed(name);
            typed.remove(crate::attributes::KEY);
            if !typed.is_empty() {
                metadata.push(format!("/{name}"), typed.to_text());
            }
            others.retain(|other| !NO_LOSS.contains(&other.as_str()));
            if !others.is_empty() {
                let others = listed(others.iter().map(|other| format!("{other:.60?}")));
                array
                    .warn(format!("of /{name}, these attributes cannot be read or kept: {others}"));
            }
        }
        metadata
    }

    fn plain(&self, dataset: H5Dataset, name: &str, options: &OpenOptions) -> Result<Array> {
        let mut array = store::array(dataset, self.path)?;
        crate::attributes::apply(&mut array, &self.attributes(name));
        let mut metadata = self.metadata(FORMAT, groups_above(name).chain([name]), &mut array);
        if name != write::DATASET {
            metadata.push(NAME_FIELD, name);
        }
        array.keep_with_layout(metadata, options)?;
        Ok(array)
    }
}

/// The links to other files.
#[derive(Default)]
struct Links {
    names: Vec<String>,
    files: Vec<PathBuf>,
    groups: usize,
}

impl Links {
    fn collect(&mut self, group: &H5Group, path: &Path, depth: u32) {
        self.groups += 1;
        // Hard links can form cycles.
        let may_descend = |links: &Self| depth < GROUP_DEPTH && links.groups < PARTS;
        let groups: HashSet<_> = group.group_names().unwrap_or_default().into_iter().collect();
        for name in group.link_names().unwrap_or_default() {
            match group.link_class(&name) {
                Ok(LinkClass::External { file, .. }) => {
                    self.names.push(format!("{}/{name}", group.name()).trim_matches('/').into());
                    self.files.push(path.with_file_name("").join(file));
                }
                Ok(LinkClass::Hard) if may_descend(self) && groups.contains(&name) => {
                    group
                        .group(&name)
                        .iter()
                        .for_each(|child| self.collect(child, path, depth + 1));
                }
                _ => {}
            }
        }
    }
}
