//! Gets damage past a file's checksums. The conformance tests use it too.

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
    let chunks = csv_format::Plan::from_bytes(file).ok()?.chunk_count();
    let mut ends = vec![at + 4];
    for chunk in 0..chunks {
        ends.push(reseal_chunk(file, ends[ends.len() - 1], header, chunk)?);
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
    let covered = [&header.to_le_bytes()[..], &chunk.to_le_bytes(), file.get(start..end)?].concat();
    put(file, end, crc32c::crc32c(&covered)).map(|()| at)
}
