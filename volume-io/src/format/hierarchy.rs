//! Finding the volume in a folder tree of Zarr or N5 groups.

use super::{n5, zarr};
use crate::array::Array;
use crate::dataset::{self, Dataset};
use crate::error::Within;
use crate::file::{self, Input};
use crate::{OpenOptions, attributes, limits};
use csv_format::Result;
use serde_json::Value;
use std::collections::HashSet;
use std::path::{Path, PathBuf};

/// How far a folder that says nothing of itself is searched.
const DEEPEST_UNMARKED: u32 = 3;

/// The JSON in a file, or null if there is no such file.
pub(super) fn read_json(path: &Path) -> Result<Value> {
    let Some(input) = Input::open_if_present(path)? else { return Ok(Value::Null) };
    let text = input.text()?;
    let text = text.trim_start_matches('\u{feff}');
    // Python writes these words, which JSON does not have.
    let tamed = || {
        ["-Infinity", "Infinity", "NaN"]
            .iter()
            .fold(text.to_owned(), |text, word| text.replace(word, "null"))
    };
    let json = serde_json::from_str(text).or_else(|_| serde_json::from_str(&tamed()));
    json.map_err(|cause| damage!("{} is damaged: {cause}", path.display()))
}

enum Kind {
    Group,
    Zarr2(Value),
    Zarr3(Value),
    N5,
}

struct Node {
    folder: PathBuf,
    kind: Kind,
    attributes: Value,
}

impl Node {
    fn read(folder: &Path) -> Result<Self> {
        let json = |name: &str| read_json(&folder.join(name));
        let node = |kind, attributes| Ok(Self { folder: folder.to_owned(), kind, attributes });
        let third = json("zarr.json")?;
        if !third.is_null() {
            let attributes = third["attributes"].clone();
            let is_group = third["node_type"] == "group";
            return node(if is_group { Kind::Group } else { Kind::Zarr3(third) }, attributes);
        }
        match (json(".zarray")?, json(".zattrs")?) {
            (Value::Null, Value::Null) => match json("attributes.json")? {
                // BigDataViewer gives a type to the group of a setup too.
                attributes
                    if ["dimensions", "blockSize"].iter().all(|key| attributes[key].is_null()) =>
                {
                    node(Kind::Group, attributes)
                }
                attributes => node(Kind::N5, attributes),
            },
            (Value::Null, attributes) => node(Kind::Group, attributes),
            (second, attributes) => node(Kind::Zarr2(second), attributes),
        }
    }

    fn open(&self) -> Result<Array> {
        let mut array = match &self.kind {
            Kind::Zarr2(metadata) => zarr::open_v2(&self.folder, metadata)?,
            Kind::Zarr3(metadata) => zarr::open_v3(&self.folder, metadata)?,
            Kind::N5 => n5::open(&self.folder, &self.attributes)?,
            Kind::Group => bail!("there is no array at {}", self.folder.display()),
        };
        let folder = self.folder.canonicalize().unwrap_or_else(|_| self.folder.clone());
        let groups = folder.ancestors().skip(1).take(2).filter_map(|it| Self::read(it).ok());
        let groups: Vec<Self> = groups.collect();
        if let Kind::N5 = self.kind {
            let name = folder.file_name().unwrap_or_default().to_string_lossy();
            let above: Vec<&Value> = groups.iter().map(|group| &group.attributes).collect();
            n5::place(&mut array, &name, &self.attributes, &above);
        } else {
            attributes::apply(&mut array, &self.attributes);
        }
        for group in groups {
            let level = folder.strip_prefix(&group.folder).unwrap_or(&folder);
            zarr::ome::apply(&mut array, &group.attributes, level);
        }
        Ok(array)
    }
}

/// An array, or the finest level of a pyramid.
struct Found {
    folder: PathBuf,
    is_labels: bool,
}

#[derive(Default)]
struct Search {
    found: Vec<Dataset<Found>>,
    seen: HashSet<PathBuf>,
}

impl Search {
    fn visit(&mut self, folder: &Path, name: &str, depth: u32) -> Result<()> {
        if !self.seen.insert(folder.canonicalize().unwrap_or_else(|_| folder.to_owned())) {
            return Ok(());
        }
        let node = Node::read(folder)?;
        let pyramid = zarr::ome::finest_level(&node.attributes)
            .or(folder.join("s0/attributes.json").is_file().then_some("s0"));
        let dims = match &node.kind {
            Kind::Zarr2(metadata) | Kind::Zarr3(metadata) => {
                attributes::integers(&metadata["shape"])
            }
            Kind::N5 => attributes::integers(&node.attributes["dimensions"]),
            Kind::Group => pyramid.map(|_| vec![2; 3]),
        };
        let is_group = matches!(node.kind, Kind::Group);
        if dims.is_some() || !is_group {
            let in_labels = folder.parent().is_some_and(|parent| parent.ends_with("labels"));
            let item = Found {
                folder: pyramid.filter(|_| is_group).map_or(folder.into(), |it| folder.join(it)),
                is_labels: is_group && in_labels,
            };
            let name = if name.is_empty() { "/" } else { name }.to_owned();
            self.found.push(Dataset { name, dims: dims.unwrap_or_default(), item });
        }
        if !is_group || depth == 0 {
            return Ok(());
        }
        for child in file::children(folder)? {
            if child.is_dir() && (pyramid.is_none() || child.ends_with("labels")) {
                let name = format!("{name}/{}", child.file_name().unwrap_or_default().display());
                self.visit(&child, name.trim_start_matches('/'), depth - 1)?;
            }
        }
        Ok(())
    }
}

/// The volume under `root`, if there is any array. `marked` says that the root has metadata.
pub(crate) fn open(root: &Path, marked: bool, options: &OpenOptions) -> Result<Option<Array>> {
    let wanted = options.dataset.as_deref().map(|name| name.trim_matches('/'));
    let places = wanted.into_iter().flat_map(|name| [name.to_owned(), format!("labels/{name}")]);
    let start = places.into_iter().find(|name| root.join(name).is_dir());
    let mut search = Search::default();
    let name = start.as_deref().unwrap_or("");
    search.visit(
        &root.join(name),
        name,
        if marked { limits::GROUP_DEPTH } else { DEEPEST_UNMARKED },
    )?;
    let mut found = search.found;
    if found.is_empty() && !marked {
        return Ok(None);
    }
    let mut options = options.clone();
    if start.is_some() && !found.iter().any(|it| it.name.trim_matches('/') == name) {
        options.dataset = None;
    } else if start.is_some() {
        options.dataset = start;
    }
    // The image that OME labels belong to is not a segmentation.
    if options.dataset.is_none() && found.iter().any(|it| it.item.is_labels) {
        found.retain(|it| it.item.is_labels);
    }
    let Dataset { name, item, .. } = dataset::choose(found, &options)?;
    let array = Node::read(&item.folder).and_then(|node| node.open());
    let array = if name == "/" { array } else { array.within(format_args!("dataset {name}")) }?;
    Ok(Some(Array { files: vec![root.to_owned()], ..array }))
}
