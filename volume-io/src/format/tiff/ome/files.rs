//! Which file of a set holds a run of planes. A UUID says so; a file name is only a hint.

use super::{Tiff, uuid_of};
use crate::document::Node;
use crate::error::Within;
use crate::file::{self, Input};
use crate::kind::TIFF;
use csv_format::Result;
use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

/// How a run names its file: by a UUID and a file name, either of which may be empty.
type Reference = (String, String);

fn reference(run: &Node) -> Reference {
    let name = run.find("UUID").and_then(|it| it.get("FileName"));
    (run.text_of("UUID").unwrap_or("").to_owned(), name.unwrap_or("").to_owned())
}

pub(super) struct Files<'a> {
    /// The one that was opened comes first.
    pub paths: Vec<PathBuf>,
    pub warnings: Vec<String>,
    /// None if it is a companion.
    own: Option<&'a Tiff>,
    own_uuid: Option<String>,
    /// Every UUID that the description mentions.
    uuids: HashSet<String>,
    /// Whether the file describes itself, and speaks of just one file.
    speaks_of_one: bool,
    found: HashMap<Reference, usize>,
    /// The TIFF files of the folder by their UUIDs, once those were needed.
    siblings: Option<HashMap<String, PathBuf>>,
    /// The other file that was used last.
    other: Option<(usize, Tiff)>,
}

impl<'a> Files<'a> {
    pub fn new(path: &Path, own: Option<&'a Tiff>, root: &Node, has_companion: bool) -> Self {
        let pixels = root.all("Image").flat_map(|image| image.all("Pixels"));
        let references: HashSet<_> =
            pixels.flat_map(|it| it.all("TiffData")).map(reference).collect();
        Self {
            paths: vec![path.to_owned()],
            warnings: Vec::new(),
            own,
            own_uuid: own.and_then(uuid_of),
            speaks_of_one: references.len() == 1 && !has_companion,
            uuids: references.into_iter().map(|it| it.0).collect(),
            found: HashMap::new(),
            siblings: None,
            other: None,
        }
    }

    /// The file of a run of an image with `total` planes, and its index among the paths.
    pub fn open(&mut self, run: &Node, total: u64) -> Result<(usize, &Tiff)> {
        let reference = reference(run);
        let index = match self.found.get(&reference) {
            Some(&index) => index,
            None => self.locate(&reference, total)?,
        };
        self.found.insert(reference, index);
        Ok((index, self.tiff(index)?))
    }

    fn tiff(&mut self, index: usize) -> Result<&Tiff> {
        if let (0, Some(own)) = (index, self.own) {
            return Ok(own);
        }
        let path = &self.paths[index];
        let open = match self.other.take().filter(|other| other.0 == index) {
            Some(open) => open,
            None => (index, Tiff::read(Input::open(path)?).within(path.display())?),
        };
        Ok(&self.other.insert(open).1)
    }

    fn add(&mut self, path: PathBuf) -> usize {
        if path == self.paths[0] && self.own.is_some() {
            return 0;
        }
        self.paths.push(path);
        self.paths.len() - 1
    }

    fn locate(&mut self, (uuid, name): &Reference, total: u64) -> Result<usize> {
        let is_unnamed = uuid.is_empty() && name.is_empty();
        let Some(own) = self.own else {
            if is_unnamed {
                bail!(
                    "its OME description names no TIFF file for its planes; convert it to OME-TIFF"
                );
            }
            return self.locate_other(uuid, name);
        };
        // A file that was renamed still holds its own planes.
        let cannot_tell = uuid.is_empty() || self.own_uuid.is_none();
        let holds_all = self.speaks_of_one && own.directories.len() as u64 >= total;
        if is_unnamed || self.own_uuid.as_ref() == Some(uuid) || cannot_tell && holds_all {
            return Ok(0);
        }
        match self.locate_other(uuid, name) {
            Err(_) if holds_all => {
                let warning =
                    "the one file that its description names is missing, so its own pages are read";
                self.warnings.push(warning.into());
                Ok(0)
            }
            found => found,
        }
    }

    fn locate_other(&mut self, uuid: &str, name: &str) -> Result<usize> {
        // Micro-Manager and others on Windows may give a whole path.
        let bare = name.rsplit(['/', '\\']).next().unwrap_or(name);
        let [named, beside] = [name, bare].map(|name| self.paths[0].with_file_name(name));
        let named = if named.is_file() { named } else { beside };
        let mut mismatch = None;
        if !name.is_empty() && named.is_file() {
            let index = self.add(named.clone());
            match uuid_of(self.tiff(index)?) {
                Some(found) if found != uuid && !uuid.is_empty() => mismatch = Some((index, found)),
                _ => return Ok(index),
            }
        }
        if let Some(path) = self.siblings().get(uuid).cloned() {
            return Ok(self.add(path));
        }
        match mismatch {
            Some((index, found)) if !self.uuids.contains(&found) => {
                if self.warnings.is_empty() {
                    self.warnings
                        .push(format!("{name:.200} lacks the UUID that the description gives it"));
                }
                Ok(index)
            }
            Some(_) => {
                damaged!("{name:.200} is another file of its set than the description means")
            }
            None if name.is_empty() => {
                bail!("the file with the UUID {uuid:.80} is missing from its folder")
            }
            None => bail!("its planes are in {}, which is missing", named.display()),
        }
    }

    fn siblings(&mut self) -> &HashMap<String, PathBuf> {
        let identify = |path: PathBuf| {
            let input = Input::open(&path).ok()?;
            TIFF.matches(&input.head(8).ok()?).then_some(())?;
            Some((uuid_of(&Tiff::read(input).ok()?)?, path))
        };
        let folder = self.paths[0].with_file_name(".");
        self.siblings.get_or_insert_with(|| {
            file::children(&folder).unwrap_or_default().into_iter().filter_map(identify).collect()
        })
    }
}
