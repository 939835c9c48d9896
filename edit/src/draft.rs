//! A volume with edits that are not saved.

use crate::changes::{Change, Changes};
use crate::file::FileSource;
use crate::grid::BrickId;
use crate::state::State;
use crate::store::Store;
use csv_format::{Coding, Error, Reader, Result, Segment, VolumeInfo};
use std::collections::{HashMap, HashSet};
use std::fmt;
use std::io::BufWriter;
use std::path::{Path, PathBuf};
use std::sync::Arc;

const DEFAULT_MEMORY: u64 = 128 << 20;

/// That of a file with one volume.
const VOLUME_VERSION: u32 = 1;

/// A compressed volume with edits laid over it. The volume's own file is only read.
///
/// An edit that fails or is cancelled changes nothing.
pub struct Draft {
    pub(crate) state: State,
    /// Edits that come after `state`.
    pending: Changes,
    store: Arc<Store>,
    memory: u64,
    /// That of the file that it will write.
    pub(crate) coding: Coding,
}

impl Draft {
    /// Starts from a file. Edits that pass the [memory bound](Self::set_memory) go to a nameless
    /// file in `spill_folder`. A frame of a series is first copied into memory, compressed, and a
    /// remote file into that folder.
    pub fn new(mut base: Reader, spill_folder: impl Into<PathBuf>) -> Result<Self> {
        let spill_folder = spill_folder.into();
        if base.is_remote() {
            base = local_copy(&base, &spill_folder)?;
        } else if base.version() != VOLUME_VERSION {
            let mut file = Vec::new();
            base.remap(&HashMap::new(), &mut file)?;
            base = Reader::from_bytes(file)?;
        }
        Ok(Self {
            coding: base.coding(),
            state: State::new(base)?,
            pending: Changes::default(),
            store: Store::new(spill_folder, DEFAULT_MEMORY / 2),
            memory: DEFAULT_MEMORY,
        })
    }

    /// The volume's shape, type, geometry, names and colours.
    pub fn info(&self) -> &VolumeInfo {
        self.state.reader.info()
    }

    /// The coding of the file that it writes. That of its [`reader`](Self::reader) may differ.
    pub fn coding(&self) -> Coding {
        self.coding
    }

    /// About the most bytes that later edits hold in memory; 128 MiB at first.
    pub fn set_memory(&mut self, bytes: u64) {
        self.memory = bytes;
        self.store.set_limit(bytes / 2);
    }

    /// Whether anything may differ from the file that it started from.
    pub fn is_modified(&self) -> bool {
        let overlay = &self.state.overlay;
        !self.pending.is_empty()
            || overlay.replaced().len() > 0
            || self.info().segments != overlay.base.info().segments
    }

    /// The volume as it is now, at every level. Later edits do not change a clone of it.
    pub fn reader(&mut self) -> Result<&Reader> {
        self.settle()?;
        Ok(&self.state.reader)
    }

    /// Replaces the names and colours of all labels.
    pub fn set_segments(&mut self, segments: Vec<Segment>) -> Result<()> {
        self.check_process()?;
        // What the file came with may stay, even if it could not be set.
        let known: HashSet<_> = self.info().segments.iter().map(identity).collect();
        check_segments(self.info(), segments.iter().filter(|it| !known.contains(&identity(it))))?;
        let mut info = self.info().clone();
        info.segments = segments;
        self.state = self.state.with_info(info)?;
        Ok(())
    }

    /// Drops all edits.
    pub fn revert(&mut self) -> Result<()> {
        self.restart(self.state.overlay.base.clone(), false)
    }

    /// Drops all edits and goes on from `base`, which may have the same bricks as the draft had.
    pub(crate) fn restart(&mut self, base: Reader, has_same_bricks: bool) -> Result<()> {
        let state = State::new(base)?;
        match has_same_bricks {
            true => state.reader.inherit_cache(&self.state.reader, &[]),
            false => state.reader.set_cache_size(self.state.reader.cache_size()),
        }
        self.state = state;
        self.pending = Changes::default();
        Ok(())
    }

    /// Brings the pending edits into their chunks.
    pub(crate) fn settle(&mut self) -> Result<()> {
        if !self.pending.is_empty() {
            self.state = self.state.with_changes(&self.pending, &self.store)?;
            self.pending = Changes::default();
        }
        Ok(())
    }

    /// Makes all the changes that `work` adds, or none if it fails.
    pub(crate) fn edit(&mut self, work: impl FnOnce(&mut Edit<'_>) -> Result<()>) -> Result<()> {
        self.check_process()?;
        if self.is_too_much(&self.pending) {
            self.settle()?;
        }
        let mut edit = Edit { draft: self, state: None, changes: Changes::default() };
        work(&mut edit)?;
        let Edit { state, changes, .. } = edit;
        if let Some(state) = state {
            self.state = state;
        }
        self.pending.append(changes);
        Ok(())
    }

    /// Half of the memory is for chunks, and a quarter each for pending edits and the current one.
    fn is_too_much(&self, changes: &Changes) -> bool {
        changes.bytes() > self.memory / 4
    }

    pub(crate) fn is_inherited(&self) -> bool {
        self.store.is_inherited()
    }

    pub(crate) fn check_process(&self) -> Result<()> {
        match self.is_inherited() {
            false => Ok(()),
            true => Err(Error::Invalid(
                "only the process that opened a volume can edit it; a fork's edits would be lost"
                    .into(),
            )),
        }
    }
}

/// Writing a draft takes every byte of its base, and one pass fetches them far faster than edits would.
fn local_copy(remote: &Reader, folder: &Path) -> Result<Reader> {
    let file =
        tempfile::tempfile_in(folder).map_err(|cause| Error::io("write in", folder, cause))?;
    remote.remap(&HashMap::new(), &mut BufWriter::new(&file))?;
    Reader::from_source(FileSource::new(&file, folder)?)
}

impl fmt::Debug for Draft {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Draft")
            .field("shape", &self.info().shape)
            .field("is_modified", &self.is_modified())
            .finish_non_exhaustive()
    }
}

/// One edit while it is being made.
pub(crate) struct Edit<'a> {
    draft: &'a mut Draft,
    /// The draft with the first part of the edit, if that is too large for memory.
    state: Option<State>,
    changes: Changes,
}

impl Edit<'_> {
    pub fn add(&mut self, brick: BrickId, change: Change) -> Result<()> {
        self.changes.add(brick, change);
        if self.draft.is_too_much(&self.changes) {
            self.draft.settle()?;
            let state = self.state.as_ref().unwrap_or(&self.draft.state);
            self.state = Some(state.with_changes(&self.changes, &self.draft.store)?);
            self.changes = Changes::default();
        }
        Ok(())
    }
}

/// Fails unless `label`, which is sign-extended for a signed type, is one of the volume's type.
#[inline]
pub(crate) fn check_label(info: &VolumeInfo, label: u64) -> Result<()> {
    let label_type = info.label_type;
    let value = label_type.value(label);
    match label_type.label(value) {
        Some(_) => Ok(()),
        None => {
            Err(Error::Invalid(format!("{value} does not fit the volume's {label_type} labels")))
        }
    }
}

fn identity(segment: &Segment) -> (u64, &str, Option<[u64; 3]>) {
    (segment.label, &segment.name, segment.color.map(|rgb| rgb.map(f64::to_bits)))
}

pub(crate) fn check_segments<'a>(
    info: &VolumeInfo,
    segments: impl IntoIterator<Item = &'a Segment>,
) -> Result<()> {
    let mut seen = HashSet::new();
    for segment in segments {
        check_label(info, segment.label)?;
        let label = info.label_type.value(segment.label);
        if !seen.insert(label) {
            return Err(Error::Invalid(format!("label {label} is named twice")));
        }
        if let Some(color) = segment.color
            && !color.iter().all(|part| (0.0..=1.0).contains(part))
        {
            return Err(Error::Invalid(format!(
                "the colour {color:?} of label {label} must have parts from 0 to 1"
            )));
        }
    }
    Ok(())
}
