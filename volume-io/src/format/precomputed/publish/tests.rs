use super::*;
use crate::format::precomputed::segmentation;
use csv_format::{Region, Segment, VolumeInfo};
use serde_json::json;

/// The encoding as its specification words it, voxel by voxel.
fn encode_plainly(labels: &[u64], shape: [u64; 3], label_bytes: usize) -> Vec<u8> {
    let blocks: Vec<Region> = Region::whole(shape).tiles([8; 3]).collect();
    let (mut headers, mut data) = (vec![1u32], Vec::<u32>::new());
    let mut tables: Vec<(Vec<u64>, usize)> = Vec::new();
    for block in &blocks {
        let (mut table, mut indices) = (Vec::new(), [0; 512]);
        for voxel in block.tiles([1; 3]) {
            let [x, y, z] = voxel.start();
            let label = labels[((z * shape[1] + y) * shape[0] + x) as usize];
            if !table.contains(&label) {
                table.push(label);
            }
            let index = table.iter().position(|&entry| entry == label).unwrap();
            indices[((z % 8 * 8 + y % 8) * 8 + x % 8) as usize] = index as u32;
        }
        let bits = [0, 1, 2, 4, 8, 16].into_iter().find(|bits| table.len() <= 1 << bits).unwrap();
        let start = data.len();
        data.resize(start + 512 * bits / 32, 0);
        for (voxel, index) in indices.into_iter().enumerate().filter(|_| bits > 0) {
            data[start + voxel * bits / 32] |= index << (voxel * bits % 32);
        }
        if !tables.iter().any(|known| known.0 == table) {
            tables.push((table.clone(), data.len()));
            for label in &table {
                data.extend(&[*label as u32, (label >> 32) as u32][..label_bytes / 4]);
            }
        }
        let table_start = tables.iter().find(|known| known.0 == table).unwrap().1;
        let [table_start, start] = [table_start, start].map(|at| (2 * blocks.len() + at) as u32);
        headers.extend([table_start | (bits as u32) << 24, start]);
    }
    headers.into_iter().chain(data).flat_map(u32::to_le_bytes).collect()
}

fn to_bytes(labels: &[u64], size: usize) -> Vec<u8> {
    labels.iter().flat_map(|label| label.to_le_bytes().into_iter().take(size)).collect()
}

#[test]
fn chunks_equal_the_plain_encoding_and_decode_to_their_labels() {
    use LabelType::*;
    for label_type in [U8, I8, U16, I16, U32, I32, U64, I64] {
        for shape in [[16, 8, 9], [13, 10, 3], [1, 1, 1]] {
            for (kinds, run) in [(1, 1), (2, 37), (4, 5), (16, 50), (200, 1), (1 << 20, 1)] {
                let scrambled = |n: u64| (n ^ n >> 3).wrapping_mul(0xd6e8_feb8_6659_fd93) >> 7;
                let label = |voxel| scrambled(scrambled(voxel / run) % kinds).rotate_left(20);
                let labels: Vec<u64> = (0..Region::whole(shape).voxels())
                    .map(|voxel| label_type.extend(label(voxel)))
                    .collect();
                let size = if is_wide(label_type) { 8 } else { 4 };
                let chunk = encode_chunk(&to_bytes(&labels, label_type.size()), label_type, shape);
                assert_eq!(chunk, encode_plainly(&labels, shape, size));
                let dims = [shape[0], shape[1], shape[2], 1];
                let decoded = segmentation::decode(&chunk, dims, [8; 3], size).unwrap();
                assert_eq!(decoded, to_bytes(&labels, size));
            }
        }
    }
}

fn placed(unit: &str, voxel_size: [f64; 3], origin: [f64; 3]) -> VolumeInfo {
    let mut info = VolumeInfo::new([100, 65, 3], LabelType::U8);
    info.geometry.unit = unit.into();
    info.geometry.voxel_size = voxel_size;
    info.geometry.origin = origin;
    info
}

#[test]
fn scales_are_in_nanometres_and_whole_voxels() {
    let layout = Layout::new(&placed("um", [0.1, 0.1, 0.0125], [0.7, -0.65, 0.0]), 3).unwrap();
    let scales = &layout.info()["scales"];
    assert_eq!(scales[0]["resolution"].to_string(), "[100,100,12.5]");
    assert_eq!(scales[0]["voxel_offset"], json!([7, -7, 0]));
    assert_eq!(scales[2]["resolution"], json!([400, 400, 50]));
    assert_eq!(scales[2]["voxel_offset"], json!([2, -2, 0]));
    assert_eq!(scales[2]["size"], json!([25, 17, 1]));
    assert_eq!(layout.misplacement(), None);
}

#[test]
fn every_scale_holds_the_middle_of_a_thin_volume() {
    for depth in [1, 2, 3, 4, 5, 31, 32, 33] {
        for first in -33..34 {
            let mut info = placed("nm", [1.0; 3], [0.0, 0.0, first as f64]);
            info.shape[2] = depth;
            for (level, scale) in Layout::new(&info, 6).unwrap().scales.iter().enumerate() {
                let middle = ((first + depth as i64 / 2) >> level) - scale.voxel_offset[2];
                assert!((0..scale.size[2] as i64).contains(&middle), "{depth} from {first}");
            }
        }
    }
}

#[test]
fn what_the_format_cannot_say_is_named() {
    let warning = |info: &VolumeInfo| Layout::new(info, 1).unwrap().misplacement().unwrap();
    assert!(warning(&placed("nm", [4.0; 3], [1.0, 0.0, 0.0])).contains("origin has moved"));
    assert!(warning(&placed("nm", [4.0; 3], [4e9, 0.0, 0.0])).contains("origin has moved"));
    assert!(warning(&placed("parsec", [4.0; 3], [0.0; 3])).contains("only nanometres"));
    let mut mirrored = placed("mm", [1.0; 3], [90.0, 0.0, 0.0]);
    mirrored.geometry.directions[0][0] = -1.0;
    assert!(warning(&mirrored).contains("no directions"));
    assert!(Layout::new(&VolumeInfo::new([4, 0, 4], LabelType::U8), 1).is_err());
    assert!(Layout::new(&placed("km", [1e300; 3], [0.0; 3]), 1).is_err());
}

#[test]
fn only_the_names_of_chunks_are_taken_for_chunks() {
    let layout = Layout::new(&placed("", [1.0; 3], [-70.0, 5.0, 0.0]), 1).unwrap();
    let scale = &layout.scales[0];
    for chunk in scale.chunks() {
        assert_eq!(scale.chunk_named(&scale.chunk_name(chunk)), Some(chunk));
    }
    assert_eq!(scale.chunk_named("-70--6_69-70_0-3"), "0:64,64:65,0:3".parse().ok());
    let wrong = ["-70-30_5-69_0-3", "-69--5_5-69_0-3", "58-122_5-69_0-3", "-70--6_5-69_0-3_", "é"];
    for name in wrong {
        assert_eq!(scale.chunk_named(name), None, "{name}");
    }
}

#[test]
fn properties_have_names_sizes_and_the_values_of_negative_labels() {
    let mut info = VolumeInfo::new([1; 3], LabelType::I8);
    info.segments = vec![Segment::new(0, "air", None), Segment::new(9, "\"<b>", None)];
    let listed = &segment_properties(&info, &[(-2i64 as u64, 5), (0, 1), (3, 7)])["inline"];
    assert_eq!(listed["ids"], json!(["3", "9", "18446744073709551614"]));
    assert_eq!(listed["properties"][0]["values"], json!(["", "\"<b>", "-2"]));
    assert_eq!(listed["properties"][1]["values"], json!([7, 0, 5]));
}
