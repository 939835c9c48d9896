//! State that a child of `fork` must not share.

use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

/// A value of which each process has its own. A child of `fork` has none of its parent's threads,
/// may find its locks held for ever, and would mix its requests into the parent's connections.
pub(crate) struct PerProcess<T> {
    process: u32,
    value: T,
    child: OnceLock<Box<Self>>,
}

impl<T: Default> Default for PerProcess<T> {
    fn default() -> Self {
        Self { process: std::process::id(), value: T::default(), child: OnceLock::new() }
    }
}

impl<T: Default> PerProcess<T> {
    pub fn get(&self) -> &T {
        match self.process == std::process::id() {
            true => &self.value,
            false => self.child.get_or_init(Box::default).get(),
        }
    }
}

/// For data that is sound between any two statements, so that a panic elsewhere cannot spoil it.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
