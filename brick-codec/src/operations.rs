//! The paper's operations, and the three ways to store their nibbles.

use crate::{Error, Result};
use rans::Table;

/// R<sub>p</sub>: the parent's label.
pub(crate) const PARENT: u8 = 0;
/// R<sub>x</sub>: the label of the neighbour along x that has another parent.
pub(crate) const NEIGHBOR_X: u8 = 1;
/// R<sub>y</sub>.
pub(crate) const NEIGHBOR_Y: u8 = 2;
/// R<sub>z</sub>.
pub(crate) const NEIGHBOR_Z: u8 = 3;
/// P<sub>0</sub>: the palette entry that was read last.
pub(crate) const LAST: u8 = 4;
/// P<sub>δ</sub>: the entry δ + 1 before that one. The next nibble is δ.
pub(crate) const BACK: u8 = 5;
/// P<sub>a</sub>: the next palette entry.
pub(crate) const ADVANCE: u8 = 6;
/// The stop bit: all voxels under this node have its label. Never set on the finest level.
pub(crate) const STOP: u8 = 8;

/// The largest δ.
pub(crate) const MAX_DELTA: usize = 15;

/// Appends a stream: two nibbles to a byte without a table, or their count and rANS with one.
pub(crate) fn pack(nibbles: &[u8], table: Option<&Table>, out: &mut Vec<u8>) {
    let Some(table) = table else {
        let (pairs, last) = nibbles.as_chunks();
        out.extend(pairs.iter().map(|[low, high]| low | high << 4));
        return out.extend(last);
    };
    let mut count = nibbles.len();
    while count >= 0x80 {
        out.push(count as u8 | 0x80);
        count >>= 7;
    }
    out.push(count as u8);
    rans::encode(nibbles, table, out);
}

/// The nibbles of a stream, followed by zeros so that a reader may look ahead.
#[derive(Debug, Default)]
pub(crate) struct Unpacked {
    buffer: Vec<u8>,
    len: usize,
    /// Whether the last nibble may be there only to fill a byte.
    padded: bool,
}

impl Unpacked {
    const LOOK_AHEAD: usize = 32;

    /// Undoes [`pack`] for a stream of at most `limit` nibbles.
    pub fn unpack(&mut self, stream: &[u8], table: Option<&Table>, limit: usize) -> Result<()> {
        let (len, rest) =
            if table.is_some() { read_count(stream)? } else { (2 * stream.len(), stream) };
        if len > limit {
            return Err(Error::WRONG_END);
        }
        if self.buffer.len() < len + Self::LOOK_AHEAD {
            self.buffer.resize(len + Self::LOOK_AHEAD, 0);
        }
        (self.len, self.padded) = (len, table.is_none());
        self.buffer[len..][..Self::LOOK_AHEAD].fill(0);
        if let Some(table) = table {
            return Ok(rans::decode(rest, table, &mut self.buffer[..len])?);
        }
        for (pair, &byte) in self.buffer.as_chunks_mut().0.iter_mut().zip(rest) {
            let wide = u16::from(byte);
            *pair = ((wide | wide << 4) & 0x0f0f).to_le_bytes();
        }
        Ok(())
    }

    pub fn with_look_ahead(&self) -> &[u8] {
        &self.buffer[..self.len + Self::LOOK_AHEAD]
    }

    /// Fails if `used` nibbles are more than there are, or, in a `finished` stream, fewer.
    pub fn check(&self, used: usize, finished: bool) -> Result<()> {
        match self.len.checked_sub(used).ok_or(Error::ENDS_EARLY)? {
            0 => Ok(()),
            1 if self.padded && self.buffer[used] == 0 => Ok(()),
            _ if finished => Err(Error::WRONG_END),
            _ => Ok(()),
        }
    }
}

fn read_count(stream: &[u8]) -> Result<(usize, &[u8])> {
    let last = stream.iter().take(3).position(|&byte| byte < 0x80).ok_or(Error::ENDS_EARLY)?;
    let count =
        stream[..=last].iter().rev().fold(0, |count, byte| count << 7 | usize::from(byte & 0x7f));
    Ok((count, &stream[last + 1..]))
}
