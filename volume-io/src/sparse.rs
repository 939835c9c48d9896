//! Finding the bytes that need not be written to a file that is zero already.

use std::ops::Range;

/// A hole is whole blocks of the file system, which mostly have this size.
const BLOCK: usize = 4096;

/// Fewer zeros than this between other bytes would cost more in calls and extents than they save.
const LEAST_HOLE: usize = 8 * BLOCK;

/// The parts of `bytes` to write, if they are to lie at `offset`. All others are zero.
pub(crate) fn parts_to_write(offset: u64, bytes: &[u8]) -> Vec<Range<usize>> {
    let mut parts: Vec<Range<usize>> = Vec::new();
    let to_next_block = BLOCK - (offset % BLOCK as u64) as usize;
    let (head, rest) = bytes.split_at(to_next_block.min(bytes.len()));
    let mut start = 0;
    for block in std::iter::once(head).chain(rest.chunks(BLOCK)) {
        let end = start + block.len();
        if block != &[0; BLOCK][..block.len()] {
            match parts.last_mut().filter(|last| start - last.end < LEAST_HOLE) {
                Some(last) => last.end = end,
                None => parts.push(start..end),
            }
        }
        start = end;
    }
    parts
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn long_runs_of_zeros_and_those_at_the_ends_are_left_out() {
        let mut bytes = vec![0; 30 * BLOCK];
        assert_eq!(parts_to_write(100, &bytes), []);
        for at in [2 * BLOCK, 9 * BLOCK, 20 * BLOCK - 101] {
            bytes[at] = 1;
        }
        let blocks = |blocks: Range<usize>| blocks.start * BLOCK - 100..blocks.end * BLOCK - 100;
        assert_eq!(parts_to_write(100, &bytes), [blocks(2..10), blocks(19..20)]);
        assert_eq!(parts_to_write(BLOCK as u64 - 1, &[7, 0, 0]), vec![0..1; 1]);
    }
}
