//! Partial results that merge in any order.

use bytemuck::Pod;
use csv_format::{Error, Result};
use foldhash::HashMap;
use std::hash::Hash;

/// What is known of one key.
pub trait Sum: Pod + Send {
    /// Adds what another part found.
    fn merge(&mut self, other: &Self);
}

impl Sum for u64 {
    fn merge(&mut self, other: &Self) {
        *self += other;
    }
}

impl Sum for [u64; 3] {
    fn merge(&mut self, other: &Self) {
        self.iter_mut().zip(other).for_each(|(own, other)| *own += other);
    }
}

/// A sum for each label, or pair of labels, of part of a volume.
#[derive(Clone, Debug)]
pub struct Sums<K, V>(HashMap<K, V>);

impl<K, V> Default for Sums<K, V> {
    fn default() -> Self {
        Self(HashMap::default())
    }
}

impl<K: Pod + Eq + Hash, V: Sum> Sums<K, V> {
    #[inline]
    pub(crate) fn add(&mut self, key: K, sum: V) {
        self.0.entry(key).and_modify(|known| known.merge(&sum)).or_insert(sum);
    }

    /// Adds those of another part.
    pub(crate) fn absorb(&mut self, mut other: Self) {
        if self.0.len() < other.0.len() {
            std::mem::swap(self, &mut other);
        }
        other.0.into_iter().for_each(|(key, sum)| self.add(key, sum));
    }

    /// Those of both parts.
    pub(crate) fn merged(mut self, other: Self) -> Self {
        self.absorb(other);
        self
    }

    /// As bytes, for another process with the same version of this crate.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        for (key, sum) in &self.0 {
            bytes.extend(bytemuck::bytes_of(key));
            bytes.extend(bytemuck::bytes_of(sum));
        }
        bytes
    }

    /// The inverse of [`to_bytes`](Self::to_bytes). Bytes of several parts may follow each other.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let records = bytes.chunks_exact(size_of::<K>() + size_of::<V>());
        if !records.remainder().is_empty() {
            return Err(Error::Invalid("a partial result is cut off or of another kind".into()));
        }
        let mut sums = Self::default();
        for (key, sum) in records.map(|record| record.split_at(size_of::<K>())) {
            sums.add(bytemuck::pod_read_unaligned(key), bytemuck::pod_read_unaligned(sum));
        }
        Ok(sums)
    }

    /// In no particular order.
    pub(crate) fn into_entries(self) -> impl ExactSizeIterator<Item = (K, V)> {
        self.0.into_iter()
    }
}
