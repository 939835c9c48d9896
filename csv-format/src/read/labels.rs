//! What the label tables alone can answer or change.

use super::Reader;
use crate::frame::{FileWriter, Section, read_labels, write_chunk, write_labels};
use crate::header::Header;
use crate::{Error, Need, Region, Result, Segment};
use rayon::prelude::*;
use std::collections::{HashMap, HashSet};
use std::io::Write;

impl Reader {
    /// Every label in the volume, by rising value. No brick is decoded.
    pub fn labels(&self) -> Result<Vec<u64>> {
        let sign = u64::from(self.info().label_type.is_signed()) << 63;
        let merge = |mut all: Vec<u64>, more: Vec<u64>| {
            all.extend(more);
            // The stable sort merges sorted runs in linear time.
            all.sort_by_key(|label| label ^ sign);
            all.dedup();
            Ok(all)
        };
        let _ahead = self.read_all_ahead(Need::Labels);
        // Short runs of chunks, so that merging is a tree and not one ever longer list.
        let chunks = (0..self.chunk_count() as usize).into_par_iter().with_max_len(8);
        let all = chunks.map(|index| self.label_table(index as u64)).try_reduce(Vec::new, merge)?;
        merge(all, Vec::new())
    }

    /// The regions of the chunks that hold a label. No brick is decoded.
    pub fn chunks_with(&self, label: u64) -> Result<Vec<Region>> {
        let header = &self.0.storage.header;
        let _ahead = self.read_all_ahead(Need::Labels);
        let found = |index| {
            Ok(self.label_table(index)?.contains(&label).then(|| header.chunk_region(index)))
        };
        (0..self.chunk_count())
            .into_par_iter()
            .filter_map(|index| found(index).transpose())
            .collect()
    }

    /// Writes a copy in which each label that is a key of `map` becomes its value, and returns the
    /// copy's length. Labels may merge. No brick is decoded.
    ///
    /// Coarser levels are relabelled too, not voted on again, so after a merge they may differ
    /// from those of the same voxels compressed afresh.
    pub fn remap(&self, map: &HashMap<u64, u64>, out: &mut dyn Write) -> Result<u64> {
        let header = self.remapped_header(map)?;
        let mut file = FileWriter::new(&header, out)?;
        let _ahead = self.read_all_ahead(Need::Detail);
        for index in 0..self.chunk_count() {
            file.append(&self.remapped_chunk(&header, index, map)?)?;
        }
        file.finish()
    }

    pub(crate) fn remapped_header(&self, map: &HashMap<u64, u64>) -> Result<Header> {
        let label_type = self.info().label_type;
        if let Some(&label) =
            map.values().find(|&&new| label_type.label(label_type.value(new)) != Some(new))
        {
            return Err(Error::Invalid(format!(
                "the new label {} does not fit {label_type}",
                label_type.value(label)
            )));
        }
        Ok(self.0.storage.header.remapped(map, remap_segments(&self.info().segments, map)))
    }

    /// A chunk of the file that starts with `header`.
    pub(crate) fn remapped_chunk(
        &self,
        header: &Header,
        index: u64,
        map: &HashMap<u64, u64>,
    ) -> Result<Vec<u8>> {
        let storage = &self.0.storage;
        let rewritten = storage.locate(index, Need::Detail).and_then(|chunk| {
            let [labels, bricks, palettes, coarse, detail] =
                Section::ALL.map(|section| storage.section(&chunk, section));
            let mut labels = read_labels(&labels?, self.info().label_type)?;
            for label in &mut labels {
                *label = map.get(label).copied().unwrap_or(*label);
            }
            let labels = write_labels(&labels);
            Ok(write_chunk(header, index, [&labels, &bricks?, &palettes?, &coarse?, &detail?]))
        });
        rewritten.map_err(|error| error.at(header.chunk_region(index)))
    }

    fn label_table(&self, index: u64) -> Result<Vec<u64>> {
        let storage = &self.0.storage;
        let labels = storage.locate(index, Need::Labels).and_then(|chunk| {
            read_labels(&storage.section(&chunk, Section::Labels)?, self.info().label_type)
        });
        labels.map_err(|error| error.at(storage.header.chunk_region(index)))
    }
}

/// A name follows its label. Of merged labels, one that stays keeps its name, or else the first.
fn remap_segments(segments: &[Segment], map: &HashMap<u64, u64>) -> Vec<Segment> {
    let new = |segment: &Segment| map.get(&segment.label).copied().unwrap_or(segment.label);
    let stays = |segment: &Segment| new(segment) == segment.label;
    let mut named: HashSet<u64> =
        segments.iter().filter(|segment| stays(segment)).map(new).collect();
    let kept = segments.iter().filter(|segment| stays(segment) || named.insert(new(segment)));
    kept.map(|segment| Segment { label: new(segment), ..segment.clone() }).collect()
}
