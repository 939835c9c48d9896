//! Damaged, cut-off, newer and foreign files.

use crate::reseal::reseal;
use crate::volumes::*;
use csv_format::*;
use std::collections::HashMap;

/// Two chunks, with constant bricks and all header sections.
fn small() -> Volume {
    let blocks = Volume::blocks([264, 6, 5], LabelType::U16, 5, 3, 2);
    let mut volume =
        Volume::from_fn(
            [264, 6, 5],
            LabelType::U16,
            |at| if at[0] < 240 { 1 } else { blocks.at(at) },
        );
    volume.info.geometry.unit = "nm".into();
    volume.info.segments = vec![Segment::new(1, "one", Some([0.5; 3]))];
    volume
}

fn decompress(file: &[u8]) -> Result<Vec<u8>> {
    Ok(Reader::from_bytes(file.to_vec())?.decompress()?.to_vec())
}

fn flipped(file: &[u8], bit: usize) -> Vec<u8> {
    let mut file = file.to_vec();
    file[bit / 8] ^= 1 << (bit % 8);
    file
}

#[test]
fn a_file_cut_at_any_length_or_extended_is_refused() {
    for &coding in Coding::ALL {
        let file = small().compress(&options(8, coding));
        for len in 1..file.len() {
            let message = decompress(&file[..len]).unwrap_err().to_string();
            assert!(message.starts_with("the file is damaged: it is cut off"), "{len}: {message}");
        }
        assert!(matches!(decompress(&[&file[..], &file[..]].concat()), Err(Error::Damaged(_))));
    }
}

#[test]
fn a_file_with_any_bit_flipped_is_refused() {
    for &coding in Coding::ALL {
        let file = small().compress(&options(8, coding));
        for bit in 0..8 * file.len() {
            let Ok(reader) = Reader::from_bytes(flipped(&file, bit)) else { continue };
            assert!(matches!(reader.decompress(), Err(Error::Damaged(_))), "{coding}, bit {bit}");
            assert!(!reader.verify(&|_| true).unwrap().is_empty(), "{coding}, bit {bit}");
            assert!(reader.remap(&HashMap::new(), &mut Vec::new()).is_err(), "{coding}, bit {bit}");
        }
    }
}

#[test]
fn damage_behind_the_checksums_never_panics() {
    for &coding in Coding::ALL {
        let (file, mut refused) = (small().compress(&options(8, coding)), 0);
        for bit in 0..8 * file.len() {
            let mut file = flipped(&file, bit);
            reseal(&mut file);
            let outcome = Reader::from_bytes(file).and_then(|reader| {
                let sound = reader.verify(&|_| true)?.is_empty();
                assert_eq!(reader.decompress().is_ok(), sound, "{coding}, bit {bit}");
                reader.view(1, None)?.decompress()?;
                reader.labels()?;
                reader.label_stats(&|_| true)
            });
            refused += usize::from(outcome.is_err());
        }
        assert!(refused > file.len(), "{coding}: only {refused} refused");
    }
}

#[test]
fn damage_is_confined_to_its_chunk_and_level() {
    let (volume, options) = (small(), options(8, Coding::Context));
    let file = volume.compress(&options);
    // The last byte of the last chunk's detail streams stands before the index and the end marker.
    let reader = Reader::from_bytes(flipped(&file, 8 * (file.len() - 33))).unwrap();
    let [damage] = &reader.verify(&|_| true).unwrap()[..] else { panic!("one chunk is damaged") };
    assert_eq!(damage.region.to_string(), "256:264,0:6,0:5");
    assert_eq!(
        reader.decompress().unwrap_err().to_string(),
        "the file is damaged: a section of detail streams fails its checksum, in region 256:264,0:6,0:5"
    );
    let first = Region::whole([256, 6, 5]);
    assert!(read(&reader, first).unwrap() == volume.bytes(first));
    let level = volume.halved();
    assert!(*reader.view(1, None).unwrap().decompress().unwrap() == level.bytes(level.whole()));
}

#[test]
fn every_chunk_that_is_whole_can_be_salvaged() {
    let (volume, folder) = (small(), tempfile::tempdir().unwrap());
    let file = volume.compress(&options(8, Coding::Context));
    let index = file[file.len() - 32..].as_chunks().0;
    let ends = [0, 1, 2].map(|entry| u64::from_le_bytes(index[entry]) as usize);
    let regions = Vec::from_iter(volume.whole().tiles([256; 3]));
    let check = |damaged: &[u8], is_whole: &dyn Fn(usize) -> bool| {
        let copy = tempfile::NamedTempFile::new_in(&folder).unwrap();
        std::fs::write(&copy, damaged).unwrap();
        let reader = Reader::open_damaged(&copy).unwrap();
        for (chunk, &region) in regions.iter().enumerate() {
            assert!(read(&reader, region).ok() == is_whole(chunk).then(|| volume.bytes(region)));
        }
    };
    for at in ends[0]..file.len() {
        check(&file[..at], &|chunk| ends[chunk + 1] <= at);
        check(&flipped(&file, 8 * at + at % 8), &|chunk| {
            !(ends[chunk]..ends[chunk + 1]).contains(&at)
        });
    }
}

#[test]
fn a_newer_or_foreign_file_is_named() {
    let message = |file: &[u8]| decompress(file).unwrap_err().to_string();
    let mut file = small().compress(&Options::default());
    file[8] = 3;
    reseal(&mut file);
    assert_eq!(
        message(&file),
        "written by a newer csvol (format version 3; this one reads up to 2); upgrade csvol to read it"
    );
    assert_eq!(message(b""), "not a .csvol file: it is empty");
    assert_eq!(
        message(b"\x93NUMPY\x01\x00v\x00"),
        r#"not a .csvol file: it starts with "\x93NUMPY\x01\x00""#
    );
}

#[test]
fn an_unknown_section_is_skipped_if_its_tag_is_odd() {
    let volume = small();
    let file = volume.compress(&Options::default());
    // The last section, that of the segments, has a tag, a length and 30 bytes.
    let tag = Plan::from_bytes(&file).unwrap().to_bytes().len() - 4 - 32;
    assert_eq!(file[tag..][..2], [3, 30]);
    let with_tag = |number| {
        let mut file = file.clone();
        file[tag] = number;
        reseal(&mut file);
        file
    };
    assert!(decompress(&with_tag(5)).unwrap() == volume.bytes(volume.whole()));
    let mut copy = Vec::new();
    Reader::from_bytes(with_tag(5)).unwrap().remap(&HashMap::new(), &mut copy).unwrap();
    assert!(copy == with_tag(5));
    assert!(matches!(decompress(&with_tag(6)), Err(Error::Newer(_))));
}
