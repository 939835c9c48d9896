use super::describe::Described;
use super::directory::{kind, tag};
use crate::array::{Turned, turn};
use crate::file::Output;
use crate::series::Packing;
use crate::write::Target;
use crate::{deflate, pull};
use csv_format::{LabelType, Result, VolumeInfo};
use rayon::prelude::*;

const STRIP_BYTES: u64 = 256 << 10;
/// Room for either kind of header: which is needed is known only when the strips are written.
const HEADER_BYTES: u64 = 16;

/// A tag, the kind of its values, and their little-endian bytes.
pub(super) type Entry = (u16, u16, Vec<u8>);

/// One deflated page for each slice, described for OME or else for ImageJ. BigTIFF from 4 GiB on.
pub(crate) fn write(to: &Target) -> Result<()> {
    to.file(|output| write_within(u32::MAX.into(), output, to))
}

/// As [`write`], with BigTIFF for a file of more than `classic_limit` bytes.
fn write_within(classic_limit: u64, output: &Output, to: &Target) -> Result<()> {
    if to.info().shape.contains(&0) {
        bail!("TIFF cannot hold a volume without voxels");
    }
    let mut described = Described::new(to)?;
    let info = &turn(to.info(), described.order);
    let samples = Packing::count(&to.content.series, &described.packing.within_voxel);
    let row_bytes = info.shape[0] * samples * info.label_type.size() as u64;
    let rows = (STRIP_BYTES / row_bytes).clamp(1, info.shape[1]);

    let (mut strips, mut end) = (Vec::new(), HEADER_BYTES);
    described.packing.each_part(to.content, &mut |part| {
        pull::slabs(&Turned::new(part, described.order), 1, to.progress, &mut |_, voxels| {
            let slices = voxels.par_chunks((row_bytes * info.shape[1]) as usize);
            let pieces = slices.flat_map(|slice| slice.par_chunks((rows * row_bytes) as usize));
            for packed in pieces.map(deflate::zlib).collect::<Vec<_>>() {
                strips.push([end, packed.len() as u64]);
                end = output.append(end, &packed)?;
            }
            Ok(())
        })
    })?;

    let page_count = strips.len() as u64 / info.shape[1].div_ceil(rows);
    let of_page = 512 + 6 * samples + described.palette.as_ref().map_or(0, Vec::len) as u64;
    let of_first: u64 = described.entries.iter().map(|entry| entry.2.len() as u64 + 32).sum();
    let most = of_page * page_count + 8 * strips.len() as u64 + of_first;
    let word = if end + most > classic_limit { 8 } else { 4 };
    let first = end.next_multiple_of(8);
    let pages = strips.chunks(info.shape[1].div_ceil(rows) as usize);
    let mut at = first;
    for (page, strips) in (1..).zip(pages) {
        let mut entries = entries(info, samples, rows, strips, word);
        entries.extend(meaning(info, samples, described.palette.is_some()));
        entries
            .extend(described.palette.clone().map(|colors| (tag::COLOR_MAP, kind::SHORT, colors)));
        // This leaves none of them for the later pages.
        entries.append(&mut described.entries);
        at = output.append(at, &directory(entries, at, word, page == page_count))?;
    }
    let magic: &[u8] = if word == 8 { b"II+\0\x08\0\0\0" } else { b"II*\0" };
    output.write_at(0, &[magic, &first.to_le_bytes()[..word]].concat())
}

/// What the samples of a pixel stand for: grey values, indices, or the parts of a colour.
fn meaning(info: &VolumeInfo, samples: u64, has_palette: bool) -> Vec<Entry> {
    let (photometric, explained): (u16, u64) = match samples {
        3 | 4 if info.label_type == LabelType::U8 => (2, 3),
        _ if has_palette => (3, 1),
        _ => (1, 1),
    };
    let mut entries = vec![(tag::PHOTOMETRIC, kind::SHORT, photometric.to_le_bytes().into())];
    if samples > explained {
        entries.push((
            tag::EXTRA_SAMPLES,
            kind::SHORT,
            vec![0; 2 * (samples - explained) as usize],
        ));
    }
    entries
}

fn entries(
    info: &VolumeInfo,
    samples: u64,
    rows: u64,
    strips: &[[u64; 2]],
    word: usize,
) -> Vec<Entry> {
    let entry = |tag, kind, values: &[u64]| {
        let bytes =
            values.iter().flat_map(|it| it.to_le_bytes().into_iter().take(kind::size(kind)));
        (tag, kind, bytes.collect())
    };
    let short = |tag, value| entry(tag, kind::SHORT, &[value]);
    let of_each_sample = |tag, value| entry(tag, kind::SHORT, &vec![value; samples as usize]);
    let wide = if word == 8 { kind::LONG8 } else { kind::LONG };
    let column = |at: usize| strips.iter().map(|strip| strip[at]).collect::<Vec<_>>();
    let [x, y, _] = info.geometry.voxel_size.map(resolution);
    vec![
        entry(tag::WIDTH, kind::LONG, &[info.shape[0]]),
        entry(tag::HEIGHT, kind::LONG, &[info.shape[1]]),
        of_each_sample(tag::BITS, 8 * info.label_type.size() as u64),
        short(tag::COMPRESSION, 8),
        entry(tag::STRIP_OFFSETS, wide, &column(0)),
        short(tag::SAMPLES, samples),
        entry(tag::STRIP_ROWS, kind::LONG, &[rows]),
        entry(tag::STRIP_BYTES, wide, &column(1)),
        entry(tag::X_RESOLUTION, kind::RATIONAL, &[x]),
        entry(tag::Y_RESOLUTION, kind::RATIONAL, &[y]),
        short(tag::RESOLUTION_UNIT, 1),
        of_each_sample(tag::SAMPLE_FORMAT, if info.label_type.is_signed() { 2 } else { 1 }),
    ]
}

/// Pixels per unit as a rational: a power of ten in the low half, over as many pixel sizes.
fn resolution(size: f64) -> u64 {
    let fits = |scale: &u32| size * f64::from(*scale) < f64::from(u32::MAX);
    let scale = (0..10).rev().map(|power| 10u32.pow(power)).find(fits).unwrap_or(1);
    u64::from(scale) | u64::from(((size * f64::from(scale)).round() as u32).max(1)) << 32
}

/// A directory that lies at `at`, then its long values. The next directory follows them.
fn directory(mut entries: Vec<Entry>, at: u64, word: usize, is_last: bool) -> Vec<u8> {
    entries.sort_by_key(|entry| entry.0);
    let number = |value: usize, len: usize| (value as u64).to_le_bytes()[..len].to_vec();
    let mut table = number(entries.len(), if word == 8 { 8 } else { 2 });
    let values_at = at + (table.len() + entries.len() * (4 + 2 * word) + word) as u64;
    let mut values = Vec::new();
    for (tag, kind, mut bytes) in entries {
        table.extend([tag, kind].map(u16::to_le_bytes).as_flattened());
        table.extend(number(bytes.len() / kind::size(kind), word));
        if bytes.len() > word {
            let offset = values_at + values.len() as u64;
            values.append(&mut bytes);
            values.resize(values.len().next_multiple_of(2), 0);
            bytes.extend(offset.to_le_bytes());
        }
        bytes.resize(word, 0);
        table.extend(bytes);
    }
    let next = if is_last { 0 } else { values_at + values.len() as u64 };
    [&table[..], &next.to_le_bytes()[..word], &values].concat()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::series::Content;
    use csv_format::{MemorySource, Region};

    #[test]
    fn a_file_past_the_classic_limit_is_a_bigtiff() {
        let folder = tempfile::tempdir().unwrap();
        let (path, shape) = (folder.path().join("a.tif"), [600, 500, 2]);
        let voxels: Vec<u8> = (0..600_000u32).map(|index| (index / 999) as u8).collect();
        let source = MemorySource::new(VolumeInfo::new(shape, LabelType::U8), &voxels).unwrap();
        let output = Output::create(&path, false).unwrap();
        let (content, options) = (&Content::volume(&source), &Default::default());
        let to =
            Target { path: &path, name: "a.tif".into(), content, options, progress: &|_| true };
        write_within(0, &output, &to).unwrap();
        output.commit().unwrap();

        assert!(std::fs::read(&path).unwrap().starts_with(b"II+\0"));
        let mut found = vec![0; voxels.len()];
        let back = crate::open(&path, &Default::default()).unwrap();
        back.read(Region::whole(shape), &mut found).unwrap();
        assert!(found == voxels);
    }
}
