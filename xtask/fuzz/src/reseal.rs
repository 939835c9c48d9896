//! Gets damage past a file's checksums. The conformance tests use it too.

use std::ops::Range;

fn varint(file: &[u8], at: &mut usize) -> Option<usize> {
    let len = file.get(*at..)?.iter().take(4).position(|&byte| byte < 0x80)? + 1;
    *at += len;
    Some(file[*at - len..*at].iter().rev().fold(0, |sum, byte| sum << 7 | usize::from(byte & 0x7f)))
}

fn put(file: &mut [u8], at: usize, checksum: u32) -> Option<()> {
    file.get_mut(at..at + 4).map(|place| place.copy_from_slice(&checksum.to_le_bytes()))
}

/// Makes a file's checksums and index fit again, as far as its framing can be followed.
pub fn reseal(file: &mut Vec<u8>) -> Option<()> {
    let mut at = 12;
    at += varint(file, &mut at)?;
    let header = crc32c::crc32c(file.get(..at)?);
    put(file, at, header)?;
    let mut ends = vec![at + 4];
    let (prefaces, chunks) = part_counts(file)?;
    for frame in 0..prefaces.unwrap_or(1) {
        let mut owner = header;
        if prefaces.is_some() {
            let start = ends[ends.len() - 1];
            let mut end = start;
            end += varint(file, &mut end)?;
            owner = seal(file, start..end, header, frame)?;
            ends.push(end + 4);
        }
        for chunk in 0..chunks {
            ends.push(reseal_chunk(file, ends[ends.len() - 1], owner, chunk)?);
        }
    }
    file.truncate(ends[ends.len() - 1]);
    file.extend(ends.iter().flat_map(|&end| (end as u64).to_le_bytes()).chain(*b"CSVOLEND"));
    Some(())
}

/// Returns where the chunk ends.
fn reseal_chunk(file: &mut [u8], start: usize, header: u32, chunk: u64) -> Option<usize> {
    let (mut at, mut sections) = (start, Vec::new());
    for _ in 0..5 {
        let len = varint(file, &mut at)?;
        if len > 0 {
            sections.push((at, len));
            at += 4;
        }
    }
    let end = at;
    at += 4;
    for (place, len) in sections {
        put(file, place, crc32c::crc32c(file.get(at..at + len)?))?;
        at += len;
    }
    seal(file, start..end, header, chunk).map(|_| at)
}

/// Puts the checksum behind a directory or a preface, and returns it.
fn seal(file: &mut [u8], part: Range<usize>, owner: u32, number: u64) -> Option<u32> {
    let covered = [&owner.to_le_bytes()[..], &number.to_le_bytes(), file.get(part.clone())?];
    let checksum = crc32c::crc32c(&covered.concat());
    put(file, part.end, checksum).map(|()| checksum)
}

/// How many frames the header promises if it is that of a series, and how many chunks each has.
fn part_counts(file: &[u8]) -> Option<(Option<u64>, u64)> {
    let (info, chunks) = csv_format::SeriesReader::describe(file).ok()?;
    Some(((!info.axes.is_empty()).then(|| info.frame_count()), chunks))
}
