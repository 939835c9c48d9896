//! Random numbers that can be started anywhere, from a seed and an index.

use std::array::from_fn;

/// The SplitMix64 generator.
pub(super) struct Random(u64);

impl Random {
    /// The sequence of the `index`th thing made from `seed`.
    pub fn new(seed: u64, index: u64) -> Self {
        Self(Self(Self(seed).bits() ^ index).bits())
    }

    pub fn bits(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ mixed >> 31
    }

    /// Uniform in `low..high`.
    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * ((self.bits() >> 32) as u32 as f64 / (1u64 << 32) as f64)
    }

    /// Uniform in the cube from -1 to 1; no part is ever zero.
    pub fn vector(&mut self) -> [f64; 3] {
        let bits = self.bits();
        from_fn(|axis| (f64::from((bits >> (16 * axis)) as i16) + 0.5) / 32768.0)
    }
}
