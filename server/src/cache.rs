//! Answers that took long to make.

use crate::lock;
use bytes::Bytes;
use clru::{CLruCache, CLruCacheConfig, WeightScale};
use library::Region;
use std::hash::RandomState;
use std::num::NonZeroUsize;
use std::sync::Mutex;

/// What an entry costs beside its bytes.
const OVERHEAD: usize = 256;

/// Layers are named by their places in the server's list.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Key {
    Mesh { layer: usize, label: u64 },
    ImageChunk { layer: usize, lod: usize, chunk: Region },
}

struct ByLength;

impl WeightScale<Key, Bytes> for ByLength {
    fn weight(&self, _: &Key, value: &Bytes) -> usize {
        value.len() + OVERHEAD
    }
}

/// Keeps the entries that were used last, up to a number of bytes.
pub(crate) struct Cache(Mutex<CLruCache<Key, Bytes, RandomState, ByLength>>);

impl Cache {
    pub fn new(bytes: u64) -> Self {
        let bytes = NonZeroUsize::new(bytes.min(isize::MAX as u64) as usize);
        let config = CLruCacheConfig::new(bytes.unwrap_or(NonZeroUsize::MIN));
        Self(Mutex::new(CLruCache::with_config(config.with_scale(ByLength))))
    }

    pub fn get(&self, key: Key) -> Option<Bytes> {
        lock(&self.0).get(&key).cloned()
    }

    /// Keeps `value`, unless it is larger than the whole cache, and hands it back.
    pub fn put(&self, key: Key, value: Vec<u8>) -> Bytes {
        let value = Bytes::from(value.into_boxed_slice());
        let _ = lock(&self.0).put_with_weight(key, value.clone());
        value
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_entries_used_last_stay_within_the_size() {
        let (cache, key) = (Cache::new(3000), |label| Key::Mesh { layer: 0, label });
        cache.put(key(1), vec![1; 1000]);
        cache.put(key(2), vec![2; 1000]);
        cache.get(key(1));
        cache.put(key(3), vec![3; 1000]);
        assert_eq!(cache.put(key(4), vec![4; 4000]).len(), 4000);
        let kept = [1, 2, 3, 4].map(|label| cache.get(key(label)).is_some());
        assert_eq!(kept, [true, false, true, false]);
    }
}
