//! The turns of a crack code as they are stored: in two bits each, or ranked by a Markov model.

use crate::format::boundaries::zeroed;
use csv_format::Result;

/// For each history of turns, the four next ones from the likeliest down, in two bits each.
pub(super) struct Model {
    order: u32,
    rankings: Vec<u8>,
}

impl Model {
    /// A ranking is stored in five bits, as its place among all 24 in lexical order.
    pub fn stored_len(order: u32) -> u64 {
        if order == 0 { 0 } else { (5u64 << (2 * order)).div_ceil(8) }
    }

    /// None for order 0. There are [`stored_len`](Self::stored_len) bytes.
    pub fn parse(stored: &[u8], order: u32) -> Result<Option<Self>> {
        if order == 0 {
            return Ok(None);
        }
        let lexical = (0..=255u8).map(|digits| [6, 4, 2, 0].map(|shift| digits >> shift & 3));
        let all: Vec<u8> = lexical
            .filter(|turns| (0..4).all(|turn| turns.contains(&turn)))
            .map(|[a, b, c, d]| a | b << 2 | c << 4 | d << 6)
            .collect();
        let mut rankings = zeroed(1 << (2 * order))?;
        for (history, ranking) in rankings.iter_mut().enumerate() {
            let Some(&known) = all.get(bits_at(stored, 5 * history) as usize & 31) else {
                damaged!("its Markov model is damaged")
            };
            *ranking = known;
        }
        Ok(Some(Self { order, rankings }))
    }

    /// The first turn is stored as it is, and each other as its rank: that many ones, and a zero
    /// after fewer than three.
    pub fn turns(&self, code: &[u8]) -> Vec<u8> {
        /// So many ranks fit in what [`bits_at`] yields.
        const BATCH: usize = 19;
        let Some(first) = code.first().map(|byte| byte & 3) else { return Vec::new() };
        let newest = 2 * (self.order - 1);
        let mut history = usize::from(first) << newest;
        let mut turns = Vec::with_capacity(6 * code.len());
        turns.push(first);
        let mut at = 2;
        while at < 8 * code.len() {
            let mut bits = bits_at(code, at);
            let mut batch = [0; BATCH];
            let mut count = 0;
            while count < BATCH && at < 8 * code.len() {
                let rank = (bits & 7).trailing_ones();
                let len = (rank + 1).min(3);
                let turn = self.rankings[history] >> (2 * rank) & 3;
                history = history >> 2 | usize::from(turn) << newest;
                batch[count] = turn;
                count += 1;
                bits >>= len;
                at += len as usize;
            }
            turns.extend_from_slice(&batch[..count]);
        }
        turns
    }
}

/// The turns of a code without a model.
pub(super) fn plain_turns(code: &[u8]) -> Vec<u8> {
    let fours = code.iter().map(|byte| [0, 2, 4, 6].map(|shift| byte >> shift & 3));
    fours.collect::<Vec<_>>().into_flattened()
}

/// At least 57 bits from the bit `at` on, with zeros past the end.
fn bits_at(bytes: &[u8], at: usize) -> u64 {
    let rest = &bytes[at / 8..];
    let padded = || crate::array::unsigned(rest, false);
    rest.first_chunk().map_or_else(padded, |&word| u64::from_le_bytes(word)) >> (at % 8)
}
