//! Decoded blocks of which a read took only a part, kept for the reads that take the rest.
//!
//! All arrays share one budget, because a grid of files has many open at once. A block leaves as
//! soon as all its voxels have been handed out, so a pass that is aligned to blocks keeps none.

use super::Block;
use csv_format::Result;
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

const BUDGET: usize = 256 << 20;
/// So many blocks are kept however large they are.
const FEW: usize = 4;
/// What an entry costs beside its voxels.
const OVERHEAD: usize = 256;

/// An array's number, and the block's position in its grid.
type Key = (u64, Vec<u64>);
/// Locked while the block is decoded, so that a second thread waits instead of decoding it again.
type Slot = Arc<Mutex<Option<Arc<Block>>>>;

struct Entry {
    slot: Slot,
    unread: u64,
    bytes: usize,
    used: u64,
}

struct Cache {
    entries: BTreeMap<Key, Entry>,
    by_use: BTreeMap<u64, Key>,
    bytes: usize,
    clock: u64,
}

static CACHE: Mutex<Cache> =
    Mutex::new(Cache { entries: BTreeMap::new(), by_use: BTreeMap::new(), bytes: 0, clock: 0 });

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Cache {
    fn remove(&mut self, key: &Key) -> Option<Entry> {
        let entry = self.entries.remove(key)?;
        self.by_use.remove(&entry.used);
        self.bytes -= entry.bytes;
        Some(entry)
    }

    fn insert(&mut self, key: Key, entry: Entry) {
        self.clock += 1;
        self.bytes += entry.bytes;
        self.by_use.insert(self.clock, key.clone());
        self.entries.insert(key, Entry { used: self.clock, ..entry });
        while self.bytes > BUDGET && self.entries.len() > FEW {
            let Some((_, oldest)) = self.by_use.pop_first() else { break };
            self.remove(&oldest);
        }
    }
}

/// One array's part of the cache.
pub(super) struct Share(u64);

impl Share {
    pub fn new() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self(NEXT.fetch_add(1, Ordering::Relaxed))
    }

    /// The block at `position`, for a read that takes `taken` of its `voxels`.
    pub fn get(
        &self,
        position: &[u64],
        taken: u64,
        voxels: u64,
        decode: impl FnOnce() -> Result<Arc<Block>>,
    ) -> Result<Arc<Block>> {
        let key = (self.0, position.to_vec());
        let slot = {
            let mut cache = lock(&CACHE);
            let fresh =
                || Entry { slot: Slot::default(), unread: voxels, bytes: OVERHEAD, used: 0 };
            let entry = cache.remove(&key).unwrap_or_else(fresh);
            let slot = entry.slot.clone();
            if entry.unread > taken {
                cache.insert(key.clone(), Entry { unread: entry.unread - taken, ..entry });
            }
            slot
        };
        let mut slot = lock(&slot);
        if let Some(block) = &*slot {
            return Ok(block.clone());
        }
        let block = slot.insert(decode()?).clone();
        let mut cache = lock(&CACHE);
        if let Some(entry) = cache.remove(&key) {
            cache.insert(key, Entry { bytes: OVERHEAD + block.bytes.len(), ..entry });
        }
        Ok(block)
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        let mut cache = lock(&CACHE);
        let own = cache.entries.range((self.0, Vec::new())..(self.0 + 1, Vec::new()));
        for key in own.map(|(key, _)| key.clone()).collect::<Vec<_>>() {
            cache.remove(&key);
        }
    }
}
