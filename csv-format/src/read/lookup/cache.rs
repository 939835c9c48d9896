//! The decoded bricks that a reader keeps.

use super::packed::Packed;
use crate::Reader;
use crate::pool::lock;
use foldhash::HashMap;
use std::collections::VecDeque;
use std::collections::hash_map::Entry;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Key {
    /// The frames of a series share a cache.
    frame: u32,
    lod: u32,
    brick: u64,
}

impl Key {
    pub fn new(reader: &Reader, lod: u32, brick: u64) -> Self {
        Self { frame: reader.0.storage.header.frame.unwrap_or(0) as u32, lod, brick }
    }
}

/// Bricks up to a number of bytes. The oldest goes first, but one that has been used since it was
/// last up for eviction gets another round.
pub(in crate::read) struct BrickCache {
    capacity: AtomicU64,
    held: Mutex<Held>,
}

#[derive(Default)]
struct Held {
    slots: HashMap<Key, Slot>,
    /// The keys of `slots`, the next to go first.
    queue: VecDeque<Key>,
    bytes: u64,
}

struct Slot {
    brick: Arc<Packed>,
    was_used: bool,
}

impl Default for BrickCache {
    fn default() -> Self {
        Self { capacity: AtomicU64::new(Reader::DEFAULT_CACHE_SIZE), held: Mutex::default() }
    }
}

impl BrickCache {
    pub(super) fn capacity(&self) -> u64 {
        self.capacity.load(Relaxed)
    }

    pub(super) fn bytes(&self) -> u64 {
        lock(&self.held).bytes
    }

    pub(super) fn set_capacity(&self, bytes: u64) {
        let mut held = lock(&self.held);
        self.capacity.store(bytes, Relaxed);
        held.shrink_to(bytes);
        held.slots.shrink_to_fit();
        held.queue.shrink_to_fit();
    }

    /// Moves all of `earlier` here, but for the `changed` bricks on levels 0 to `last_lod`.
    pub(in crate::read) fn take_from(&self, earlier: &Self, changed: &[u64], last_lod: u32) {
        let mut held = std::mem::take(&mut *lock(&earlier.held));
        let keys = changed
            .iter()
            .flat_map(|&brick| (0..=last_lod).map(move |lod| Key { frame: 0, lod, brick }));
        let mut removed = foldhash::HashSet::default();
        for key in keys {
            if let Some(slot) = held.slots.remove(&key) {
                held.bytes -= slot.brick.memory();
                removed.insert(key);
            }
        }
        if !removed.is_empty() {
            held.queue.retain(|key| !removed.contains(key));
        }
        self.capacity.store(earlier.capacity(), Relaxed);
        *lock(&self.held) = held;
    }

    pub(super) fn get(&self, key: Key) -> Option<Arc<Packed>> {
        let mut held = lock(&self.held);
        let slot = held.slots.get_mut(&key)?;
        slot.was_used = true;
        Some(Arc::clone(&slot.brick))
    }

    pub(super) fn insert(&self, key: Key, brick: &Arc<Packed>) {
        let mut held = lock(&self.held);
        let Some(room_for_others) = self.capacity().checked_sub(brick.memory()) else { return };
        held.shrink_to(room_for_others);
        // Another thread may have decoded the same brick meanwhile.
        if let Entry::Vacant(place) = held.slots.entry(key) {
            place.insert(Slot { brick: Arc::clone(brick), was_used: false });
            held.queue.push_back(key);
            held.bytes += brick.memory();
        }
    }
}

impl Held {
    fn shrink_to(&mut self, bytes: u64) {
        while self.bytes > bytes
            && let Some(key) = self.queue.pop_front()
            && let Entry::Occupied(mut slot) = self.slots.entry(key)
        {
            if std::mem::take(&mut slot.get_mut().was_used) {
                self.queue.push_back(key);
            } else {
                self.bytes -= slot.remove().brick.memory();
            }
        }
    }
}
