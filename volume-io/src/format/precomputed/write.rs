//! Writing a folder that any static web server can hand to Neuroglancer.

use super::publish::{CHUNK_SIDE, Layout, Scale, encode_chunk, segment_properties};
use super::record;
use crate::array::Canvas;
use crate::error::{Within, buffer};
use crate::file::starts_as_json;
use crate::folder::{Folder, Replaceable};
use crate::write::Target;
use crate::{attributes, levels, pull};
use csv_format::{Progress, Result, Source};
use rayon::prelude::*;
use serde_json::json;

const PRECOMPUTED: Replaceable =
    Replaceable { name: "a precomputed volume", test: |path| starts_as_json(&path.join("info")) };
const PROPERTIES: &str = "segment_properties";
/// Neuroglancer loads all properties at once, so the sizes of more labels are left out.
const MOST_SIZES: usize = 1 << 20;

pub(crate) fn write(to: &Target) -> Result<()> {
    to.long_axes(0, "a precomputed segmentation is one volume")?;
    let (info, volume) = (to.info(), to.content.frame(0)?);
    let layout = |scales| Layout::new(info, scales).within(to.path.display());
    if let Some(warning) = layout(1)?.misplacement() {
        to.warn(&warning);
    }
    let folder = Folder::create(to, PRECOMPUTED)?;
    let (mut count, mut sizes) = (0, Vec::new());
    levels::each(&*volume, &folder, to.progress, &mut |level, source, progress| {
        if level == 0 {
            sizes = label_sizes(source, progress)?;
        }
        count += 1;
        write_chunks(&folder, &layout(count)?.scales[level as usize], source, progress)
    })?;

    let mut document = layout(count)?.info();
    let properties = segment_properties(info, &sizes);
    if !properties["inline"]["properties"][0].is_null() {
        folder.put(&format!("{PROPERTIES}/info"), properties.to_string().as_bytes())?;
        document[PROPERTIES] = json!(PROPERTIES);
    }
    document[attributes::KEY] = record::of(info);
    folder.put_json("info", &document)?;
    folder.commit()
}

/// Each label and its number of voxels, if the bricks of `source` tell them.
fn label_sizes(source: &dyn Source, progress: Progress) -> Result<Vec<(u64, u64)>> {
    let Some((reader, 0)) = source.whole_level() else { return Ok(Vec::new()) };
    if reader.labels()?.len() > MOST_SIZES {
        return Ok(Vec::new());
    }
    let all = reader.label_stats(&|_| progress(0))?;
    Ok(all.iter().map(|stats| (stats.label, stats.voxels)).collect())
}

/// Chunks of zeros are written too, since CloudVolume takes a missing one for an error.
fn write_chunks(
    folder: &Folder,
    scale: &Scale,
    source: &dyn Source,
    progress: Progress,
) -> Result<()> {
    let (label_type, size) = (source.info().label_type, source.info().label_type.size());
    pull::strips(source, [CHUNK_SIDE; 3], progress, &|strip, voxels| {
        strip.tiles([CHUNK_SIDE; 3]).collect::<Vec<_>>().into_par_iter().try_for_each(|chunk| {
            let mut labels = buffer(chunk.voxels() * size as u64)?;
            Canvas::new(chunk, size, &mut labels).paste_dense(strip, voxels)?;
            let name = format!("{}/{}", scale.key, scale.chunk_name(chunk));
            folder.put(&name, &encode_chunk(&labels, label_type, chunk.shape()))
        })
    })
}
