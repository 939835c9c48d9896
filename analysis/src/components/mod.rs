//! Connected components: the sets of voxels that have one label and hang together.
//!
//! Runs join into *pieces* of a block, pieces into *fragments* of a chunk, and fragments into
//! components. Only fragments are kept for the whole volume.

mod block;
mod chunk;
mod forest;
mod links;
mod options;
mod write;

pub use options::{ComponentOptions, Connectivity};

use chunk::{ChunkMap, Fragment, find_fragments, merge_sets, stitch};
use csv_format::{
    Error, LabelType, Need, Progress, Reader, Region, Remedy, Result, Setting, VolumeInfo,
};
use foldhash::HashMap;
use forest::Forest;
use rayon::prelude::*;

/// The maps from voxels to fragments take about as much as the file's palettes. Past this many
/// bytes they are dropped, and found again while writing.
const MAX_MAP_BYTES: usize = 64 << 20;

/// Chunks are worked on in batches of this many for each thread, and then handled in order.
const CHUNKS_PER_THREAD: usize = 4;

/// One connected component.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Component {
    /// Its label in the new volume.
    pub label: u64,
    /// Its label in the source.
    pub old_label: u64,
    /// How many voxels it has.
    pub voxels: u64,
    /// The x, y and z of the first of them, x fastest.
    pub first: [u64; 3],
}

/// The components of a volume, ready to be [written](Self::write) as a new one.
#[derive(Debug)]
pub struct Components {
    reader: Reader,
    connectivity: Connectivity,
    info: VolumeInfo,
    /// The components that are kept, by their first voxels.
    kept: Vec<Fragment>,
    keeps_labels: bool,
    /// For each fragment of the volume, its component's place in `kept`, or [`REMOVED`].
    places: Vec<u32>,
    chunks: Vec<KnownChunk>,
}

const REMOVED: u32 = u32::MAX;

#[derive(Debug)]
struct KnownChunk {
    index: u64,
    /// How many fragments were found before its own.
    fragments_before: usize,
    map: Option<ChunkMap>,
}

/// Finds the connected components of every label but 0.
///
/// They are numbered from 1 in the order of their first voxels, x fastest, after those that the
/// options remove have become 0.
pub fn components(
    reader: &Reader,
    options: &ComponentOptions,
    progress: Progress<'_>,
) -> Result<Components> {
    Components::find(reader, options, MAX_MAP_BYTES, progress)
}

/// Cubes of eight chunks, if that leaves enough for all threads, and else single chunks.
fn tiles_to_scan(reader: &Reader) -> Vec<Region> {
    let (whole, chunk) = (Region::whole(reader.info().shape), reader.chunk_shape());
    let cubes: Vec<Region> = whole.tiles(chunk.map(|side| side.saturating_mul(2))).collect();
    if cubes.len() >= batch_len() { cubes } else { whole.tiles(chunk).collect() }
}

fn batch_len() -> usize {
    match rayon::current_num_threads() {
        1 => 1,
        threads => threads * CHUNKS_PER_THREAD,
    }
}

impl Components {
    /// [`components`] with another limit on the bytes of the maps that it keeps.
    #[doc(hidden)]
    pub fn find(
        reader: &Reader,
        options: &ComponentOptions,
        mut map_bytes: usize,
        progress: Progress<'_>,
    ) -> Result<Self> {
        let connectivity = options.connectivity;
        let _ahead = reader.read_all_ahead(Need::Detail);
        let tiles = tiles_to_scan(reader);
        let mut fragments = Vec::new();
        let mut forest = Forest::default();
        let mut seams = HashMap::default();
        let mut chunks = Vec::new();
        for batch in tiles.chunks(batch_len()) {
            let find = |&tile: &Region| find_fragments(reader, tile, connectivity, progress);
            let found: Result<Vec<_>> = batch.par_iter().with_max_len(1).map(find).collect();
            for chunk in found?.into_iter().flatten() {
                let fragments_before = fragments.len();
                fragments.extend(chunk.fragments);
                if fragments.len() > Forest::MAX_LEN {
                    return Err(Error::Invalid(format!(
                        "the volume has too many components: its chunks hold more than {}",
                        Forest::MAX_LEN
                    )));
                }
                forest.grow(fragments.len());
                for (key, seam) in chunk.seams {
                    let members = seam.into_iter().map(|it| fragments_before as u32 + it);
                    stitch(&mut seams, key, members, &mut forest);
                }
                let map = (chunk.map.memory() <= map_bytes).then_some(chunk.map);
                map_bytes -= map.as_ref().map_or(0, ChunkMap::memory);
                chunks.push(KnownChunk { index: chunk.index, fragments_before, map });
            }
        }

        chunks.sort_unstable_by_key(|chunk| chunk.index);

        let (set_of, count) = forest.number_sets();
        let all = merge_sets(fragments, set_of, count);
        let chosen = choose(&all, options);
        let mut place_of_set = vec![REMOVED; count];
        (0..).zip(&chosen).for_each(|(place, &set)| place_of_set[set as usize] = place);
        let places = set_of.iter().map(|&set| place_of_set[set as usize]).collect();
        let kept: Vec<Fragment> = chosen.iter().map(|&set| all[set as usize]).collect();
        let info = new_info(reader.info(), &kept, options)?;
        let keeps_labels = options.keeps_labels();
        Ok(Self { reader: reader.clone(), connectivity, info, kept, keeps_labels, places, chunks })
    }

    /// The shape, type and geometry of the new volume.
    pub fn info(&self) -> &VolumeInfo {
        &self.info
    }

    /// The components that are kept, in the order of their first voxels.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Component> {
        let [width, height, _] = self.info.shape;
        self.kept.iter().enumerate().map(move |(place, kept)| Component {
            label: self.new_label(place as u32),
            old_label: kept.label,
            voxels: kept.voxels,
            first: [kept.first % width, kept.first / width % height, kept.first / width / height],
        })
    }

    fn new_label(&self, place: u32) -> u64 {
        match place {
            REMOVED => 0,
            _ if self.keeps_labels => self.kept[place as usize].label,
            _ => u64::from(place) + 1,
        }
    }
}

/// The numbers of the components that stay, in the order of their first voxels.
fn choose(all: &[Fragment], options: &ComponentOptions) -> Vec<u32> {
    let numbered = (0..).zip(all).filter(|(_, it)| it.voxels >= options.min_voxels);
    let mut order: Vec<(u64, u32)> = numbered.map(|(number, it)| (it.first, number)).collect();
    // Chunks list their components nearly in order, and the stable sort makes use of that.
    order.par_sort();
    let mut chosen: Vec<u32> = order.into_iter().map(|(_, number)| number).collect();
    if options.largest {
        let mut largest = HashMap::<u64, u32>::default();
        for &number in &chosen {
            let best = largest.entry(all[number as usize].label).or_insert(number);
            if all[number as usize].voxels > all[*best as usize].voxels {
                *best = number;
            }
        }
        chosen.retain(|&number| largest[&all[number as usize].label] == number);
    }
    chosen
}

fn new_info(
    source: &VolumeInfo,
    kept: &[Fragment],
    options: &ComponentOptions,
) -> Result<VolumeInfo> {
    if !options.keeps_labels() {
        let label_type = options.label_type.unwrap_or(LabelType::U32);
        if label_type.label(kept.len() as i128).is_none() {
            let count = kept.len();
            return Err(too_narrow(format!(
                "there are {count} components, more than {label_type} holds"
            )));
        }
        return Ok(crate::blank_like(source, label_type));
    }
    let label_type = options.label_type.unwrap_or(source.label_type);
    let mut values = kept.iter().map(|kept| source.label_type.value(kept.label));
    if let Some(value) = values.find(|&value| label_type.label(value).is_none()) {
        return Err(too_narrow(format!("the label {value} does not fit {label_type}")));
    }
    let mut info = source.clone();
    info.label_type = label_type;
    info.segments.retain(|it| label_type.label(source.label_type.value(it.label)).is_some());
    Ok(info)
}

fn too_narrow(cause: String) -> Error {
    Error::fixable(
        cause,
        Remedy::change("choose a wider type with {}", &[(Setting::LabelType, "")]),
    )
}
