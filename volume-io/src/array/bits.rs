//! Integers as files pack them.

use super::{Element, swap_bytes};

/// The number in up to eight bytes.
pub(crate) fn unsigned(bytes: &[u8], big_endian: bool) -> u64 {
    let push = |value: u64, byte: &u8| value << 8 | u64::from(*byte);
    if big_endian { bytes.iter().fold(0, push) } else { bytes.iter().rev().fold(0, push) }
}

/// Widens values of 1 to 15 bits, highest bit first, to one byte or two big-endian ones.
/// Each row of `width` values starts on a byte.
pub(crate) fn unpack_bits(packed: &[u8], bits: u32, width: usize) -> Vec<u8> {
    let (bits, mut out) = (bits as usize, Vec::new());
    for row in packed.chunks_exact((width * bits).div_ceil(8)) {
        for at in (0..width).map(|x| x * bits) {
            let byte = |ahead: usize| row.get(at / 8 + ahead).copied().unwrap_or(0);
            let value =
                u32::from_be_bytes([byte(0), byte(1), byte(2), 0]) << (at % 8) >> (32 - bits);
            out.extend(&value.to_be_bytes()[4 - bits.div_ceil(8)..]);
        }
    }
    out
}

/// Turns each integer's difference from the one `distance` before it back into its value.
pub(crate) fn accumulate(bytes: &mut [u8], distance: usize, element: Element) {
    macro_rules! sum {
        ($type:ty) => {{
            let values = bytes.as_chunks_mut().0;
            for at in distance..values.len() {
                let before = <$type>::from_le_bytes(values[at - distance]);
                values[at] = <$type>::from_le_bytes(values[at]).wrapping_add(before).to_le_bytes();
            }
        }};
    }
    let swap =
        |bytes: &mut [u8]| swap_bytes(bytes, if element.big_endian { element.size() } else { 1 });
    swap(bytes);
    match element.size() {
        1 => sum!(u8),
        2 => sum!(u16),
        4 => sum!(u32),
        _ => sum!(u64),
    }
    swap(bytes);
}
