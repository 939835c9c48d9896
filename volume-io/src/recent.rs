//! A few things that are costly to open: files of a grid, indices of shards.

use csv_format::Result;
use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};

/// The values that were asked for last.
pub(crate) struct Recent<K, V: ?Sized> {
    capacity: usize,
    entries: Mutex<VecDeque<(K, Arc<V>)>>,
}

impl<K: PartialEq, V: ?Sized> Recent<K, V> {
    pub fn new(capacity: usize) -> Self {
        Self { capacity, entries: Mutex::default() }
    }

    /// The value of `key`. No lock is held while it is opened, so two threads may both open it.
    pub fn get(&self, key: K, open: impl FnOnce() -> Result<Arc<V>>) -> Result<Arc<V>> {
        let entries = || self.entries.lock().unwrap_or_else(PoisonError::into_inner);
        let known = entries().iter().find(|entry| entry.0 == key).map(|entry| entry.1.clone());
        let value = known.map_or_else(open, Ok)?;
        let mut entries = entries();
        let earlier = entries.iter().position(|entry| entry.0 == key);
        let value = earlier.and_then(|at| entries.remove(at)).map_or(value, |entry| entry.1);
        entries.push_front((key, value.clone()));
        entries.truncate(self.capacity);
        Ok(value)
    }
}
