//! Finding the volume in a tree of Zarr or N5 groups.

use super::bdv::{Description, Level, Views};
use super::tree::{Archive, Tree};
use super::{n5, zarr};
use crate::array::Array;
use crate::dataset::{self, Dataset};
use crate::error::Within;
use crate::file::Input;
use crate::{OpenOptions, attributes, geometry, limits};
use csv_format::{Metadata, Result};
use serde_json::Value;
use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The files that describe the folder they are in.
const MARKERS: [&str; 5] = ["zarr.json", ".zarray", ".zgroup", ".zattrs", "attributes.json"];
/// How far a folder that says nothing of itself is searched.
const DEEPEST_UNMARKED: u32 = 3;

/// The JSON in a file, or null if there is no such file.
pub(super) fn read_json(path: &Path) -> Result<Value> {
    Tree::Folders.json(path)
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
    fn read(tree: &Tree, folder: &Path) -> Result<Self> {
        let json = |name: &str| tree.json(&folder.join(name));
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
}

/// An array, or the finest level of a pyramid.
struct Found {
    folder: PathBuf,
    is_labels: bool,
}

struct Search<'a> {
    tree: &'a Tree,
    found: Vec<Dataset<Found>>,
    seen: HashSet<PathBuf>,
}

impl Search<'_> {
    fn visit(&mut self, folder: &Path, name: &str, depth: u32) -> Result<()> {
        if !self.seen.insert(self.tree.canonical(folder)) {
            return Ok(());
        }
        let node = Node::read(self.tree, folder)?;
        let pyramid = zarr::ome::finest_level(&node.attributes)
            .or(self.tree.is_file(&folder.join("s0/attributes.json")).then_some("s0"));
        let dims = match &node.kind {
            Kind::Zarr2(metadata) | Kind::Zarr3(metadata) => {
                attributes::integers(&metadata["shape"])
            }
            Kind::N5 => attributes::integers(&node.attributes["dimensions"]),
            Kind::Group => pyramid.map(|_| vec![2; 3]),
        };
        let is_group = matches!(node.kind, Kind::Group);
        if dims.is_some() || !is_group {
            // Further groups may lie between `labels` and a label image.
            let in_labels = folder.parent().is_some_and(|parent| parent.ends_with("labels"))
                || name.rsplit('/').skip(1).any(|group| group == "labels");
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
        for child in self.tree.folders(folder)? {
            if pyramid.is_none() || child.ends_with("labels") {
                let name = format!("{name}/{}", child.file_name().unwrap_or_default().display());
                self.visit(&child, name.trim_start_matches('/'), depth - 1)?;
            }
        }
        Ok(())
    }
}

/// The volume under `root`, if there is any array. `marked` says that the root has metadata.
pub(crate) fn open(root: &Path, marked: bool, options: &OpenOptions) -> Result<Option<Array>> {
    Opener { tree: Tree::Folders, description: None, options }.open(root, marked)
}

/// The volume in the N5 store that one of BigDataViewer's descriptions names.
pub(super) fn open_described(
    root: &Path,
    description: Description,
    options: &OpenOptions,
) -> Result<Array> {
    let opener = Opener { tree: Tree::Folders, description: Some(description), options };
    opener.open(root, true)?.ok_or_else(|| invalid!("it holds no array"))
}

/// The volume in a ZIP archive, if that holds a store.
pub(crate) fn open_zip(path: &Path, input: Input, options: &OpenOptions) -> Result<Option<Array>> {
    let archive = Archive::open(path, input)?;
    if !archive.holds_any(&MARKERS) {
        return Ok(None);
    }
    let (tree, mut root) = (Tree::Zip(Arc::new(archive)), path.to_owned());
    // An archive of a store's folder has that folder at its top.
    for _ in 0..limits::GROUP_DEPTH {
        match &tree.folders(&root)?[..] {
            [only] if !MARKERS.iter().any(|name| tree.is_file(&root.join(name))) => {
                root = only.clone()
            }
            _ => break,
        }
    }
    let array = Opener { tree, description: None, options }.open(&root, true)?;
    Ok(array.map(|array| Array { files: Vec::new(), ..array }))
}

struct Opener<'a> {
    tree: Tree,
    description: Option<Description>,
    options: &'a OpenOptions,
}

impl Opener<'_> {
    fn open(mut self, root: &Path, marked: bool) -> Result<Option<Array>> {
        let wanted = self.options.dataset.as_deref().map(|name| name.trim_matches('/'));
        let places =
            wanted.into_iter().flat_map(|name| [name.to_owned(), format!("labels/{name}")]);
        let start = places.into_iter().find(|name| self.tree.is_folder(&root.join(name)));
        let mut search = Search { tree: &self.tree, found: Vec::new(), seen: HashSet::new() };
        let name = start.as_deref().unwrap_or("");
        let depth = if marked { limits::GROUP_DEPTH } else { DEEPEST_UNMARKED };
        search.visit(&root.join(name), name, depth)?;
        let mut found = search.found;
        if found.is_empty() && !marked {
            return Ok(None);
        }
        let mut options = self.options.clone();
        if start.is_some() && !found.iter().any(|it| it.name.trim_matches('/') == name) {
            options.dataset = None;
        } else if start.is_some() {
            options.dataset = start;
        }
        // The image that OME labels belong to is not a segmentation.
        if options.dataset.is_none() && found.iter().any(|it| it.item.is_labels) {
            found.retain(|it| it.item.is_labels);
        }
        let level_of = |dataset: &Dataset<Found>| self.level(&dataset.item.folder);
        let mut array = if let Some(views) = Views::among(&found, level_of, &options) {
            self.find_description(&views.first().item.folder)?;
            views.join(self.description.as_ref(), |_, dataset| self.array(&dataset.item.folder))?
        } else {
            let Dataset { name, item, .. } = dataset::choose(found, &options)?;
            let array = self.find_description(&item.folder).and_then(|()| self.array(&item.folder));
            if name == "/" { array } else { array.within(format_args!("dataset {name}")) }?
        };
        self.description.inspect(|description| description.keep_in(&mut array));
        array.files.push(root.to_owned());
        Ok(Some(array))
    }

    /// Which of BigDataViewer's levels the array in `folder` is, if any.
    fn level(&self, folder: &Path) -> Option<Level> {
        let is_n5 = self.tree.is_file(&folder.join("attributes.json"));
        Level::in_n5(&self.tree.canonical(folder)).filter(|_| is_n5)
    }

    /// Looks for BigDataViewer's description of the array in `folder`, unless the user gave it.
    fn find_description(&mut self, folder: &Path) -> Result<()> {
        if let (None, Some(_), Tree::Folders) = (&self.description, self.level(folder), &self.tree)
        {
            let folder = self.tree.canonical(folder);
            self.description = Description::beside(folder.ancestors().nth(3).unwrap_or(&folder))?;
        }
        Ok(())
    }

    fn array(&self, folder: &Path) -> Result<Array> {
        let node = Node::read(&self.tree, folder)?;
        let (tree, folder) = (&self.tree, self.tree.canonical(&node.folder));
        let mut array = match &node.kind {
            Kind::Zarr2(metadata) => zarr::open_v2(tree, &node.folder, metadata)?,
            Kind::Zarr3(metadata) => zarr::open_v3(tree, &node.folder, metadata)?,
            Kind::N5 => n5::open(tree, &node.folder, &node.attributes)?,
            Kind::Group => damaged!("there is no array at {}", node.folder.display()),
        };
        let groups = folder.ancestors().skip(1).take(2).filter_map(|it| Node::read(tree, it).ok());
        let groups: Vec<Node> = groups.collect();
        let is_n5 = matches!(node.kind, Kind::N5);
        let mut metadata = Metadata::new(if is_n5 { "N5" } else { zarr::FORMAT });
        if is_n5 {
            let name = folder.file_name().unwrap_or_default().to_string_lossy();
            let above: Vec<&Value> = groups.iter().map(|group| &group.attributes).collect();
            n5::place(&mut array, &name, &node.attributes, &above);
        } else {
            attributes::apply(&mut array, &node.attributes);
        }
        attributes::keep(&mut metadata, &node.attributes);
        for group in groups {
            let level = folder.strip_prefix(&group.folder).unwrap_or(&folder);
            if zarr::ome::apply(&mut array, &group.attributes, level, &mut metadata) {
                break;
            }
        }
        array.keep_with_layout(metadata, self.options)?;
        if let Some((description, level)) = self.description.as_ref().zip(self.level(&node.folder))
        {
            let factors = geometry::three(&array.lists.factors, 1.0);
            description.place(&mut array, level, factors)?;
        }
        Ok(array)
    }
}
