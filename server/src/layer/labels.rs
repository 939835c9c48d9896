//! A segmentation's documents and chunks.

use super::{MappedFile, meshes};
use crate::http::{MESH_FOLDER, NAMES_FOLDER, SIZES_FOLDER};
use library::csv_format::{Reader, View};
use library::{Progress, Region, Result, Source, Volume};
use serde_json::Value;
use std::cmp::Reverse;
use volume_io::precomputed::{Layout, encode_chunk, segment_properties};

/// Up to here the labels' sizes are counted in about a second, so the `info` names them, although
/// Neuroglancer shows nothing until they have come.
const QUICKLY_COUNTED_VOXELS: u64 = 1 << 30;

/// Up to here the link has Neuroglancer ask for them meanwhile. Beyond, they would take too long.
const COUNTED_VOXELS: u64 = 1 << 36;

/// Counting fetches all of a remote file, so the link asks for it only up to this length.
const FETCHED_BYTES: u64 = 32 << 20;

/// This bounds the time and memory of a mesh, and what a browser has to draw.
const MOST_MESHED_VOXELS: u64 = 1 << 26;

/// A browser takes no longer list.
const MOST_LISTED_LABELS: usize = 1 << 20;

pub(crate) struct Labels {
    pub reader: Reader,
    levels: Vec<View>,
    file: MappedFile,
}

impl Labels {
    pub fn new(volume: &Volume) -> Result<Self> {
        let reader = volume.reader()?.clone();
        let levels = (0..=reader.brick_size().levels()).map(|lod| reader.view(lod, None));
        Ok(Self { levels: levels.collect::<Result<_>>()?, reader, file: MappedFile::of(volume) })
    }

    pub fn scale_count(&self) -> u32 {
        self.levels.len() as u32
    }

    fn voxels(&self) -> u64 {
        Region::whole(self.reader.info().shape).voxels()
    }

    fn is_quickly_counted(&self) -> bool {
        self.voxels() <= QUICKLY_COUNTED_VOXELS && !self.reader.is_remote()
    }

    pub fn info(&self, layout: &Layout) -> Value {
        let is_quick = self.is_quickly_counted();
        let mut info = layout.info();
        info["mesh"] = MESH_FOLDER.into();
        info["segment_properties"] = if is_quick { SIZES_FOLDER } else { NAMES_FOLDER }.into();
        info
    }

    /// Whether the link adds the sizes as a source of their own, which loads in the background.
    pub fn has_late_sizes(&self) -> bool {
        let is_within_reach = !self.reader.is_remote() || self.reader.file_len() <= FETCHED_BYTES;
        !self.is_quickly_counted() && self.voxels() <= COUNTED_VOXELS && is_within_reach
    }

    pub fn chunk(&self, lod: usize, chunk: Region) -> Result<Vec<u8>> {
        self.file.check()?;
        let label_type = self.reader.info().label_type;
        let mut voxels = vec![0; chunk.voxels() as usize * label_type.size()];
        self.levels[lod].read(chunk, &mut voxels)?;
        Ok(encode_chunk(&voxels, label_type, chunk.shape()))
    }

    /// Segment properties with names alone.
    pub fn names(&self) -> String {
        segment_properties(self.reader.info(), &[]).to_string()
    }

    /// Segment properties with names and sizes, from a pass over all bricks.
    pub fn sizes(&self, progress: Progress<'_>) -> Result<String> {
        self.file.check()?;
        let stats = match self.reader.label_stats(progress) {
            // Without its properties, Neuroglancer would not show the sound chunks either.
            Err(damage @ library::Error::Damaged(_)) => {
                tracing::warn!("the labels' sizes are left out, because {damage}");
                Vec::new()
            }
            stats => stats?,
        };
        let mut sizes: Vec<_> = stats.into_iter().map(|it| (it.label, it.voxels)).collect();
        if sizes.len() > MOST_LISTED_LABELS {
            sizes.sort_by_key(|&(_, voxels)| Reverse(voxels));
            sizes.truncate(MOST_LISTED_LABELS);
        }
        Ok(segment_properties(self.reader.info(), &sizes).to_string())
    }

    pub fn has_mesh(&self, label: u64) -> Result<bool> {
        self.file.check()?;
        Ok(!self.reader.chunks_with(label)?.is_empty())
    }

    /// The file of a label's mesh, if the volume has that label.
    pub fn mesh(
        &self,
        label: u64,
        layout: &Layout,
        progress: Progress<'_>,
    ) -> Result<Option<Vec<u8>>> {
        self.file.check()?;
        meshes::fragment(&self.reader, label, &layout.scales, MOST_MESHED_VOXELS, progress)
    }
}
