use std::cell::Cell;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::LocalKey;

/// Scratch values that tasks borrow in turn, so that there are only as many as run at once.
#[derive(Debug)]
pub(crate) struct Pool<T>(Mutex<Vec<T>>);

impl<T> Default for Pool<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T> Pool<T> {
    /// Runs `work` on an idle value, or on a `new` one. No lock is held meanwhile.
    pub fn with<R>(&self, new: impl FnOnce() -> T, work: impl FnOnce(&mut T) -> R) -> R {
        let idle = lock(&self.0).pop();
        let mut value = idle.unwrap_or_else(new);
        let result = work(&mut value);
        lock(&self.0).push(value);
        result
    }

    pub fn into_values(self) -> Vec<T> {
        self.0.into_inner().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A scratch value that a thread keeps from one call to the next, whatever the file. For a small
/// volume, making it anew and faulting its pages in would take longer than the work.
pub(crate) struct Spare<T>(Cell<Option<T>>);

impl<T> Spare<T> {
    pub const fn new() -> Self {
        Self(Cell::new(None))
    }

    /// Runs `work` on this thread's value, or on a `new` one if that is in use further up the stack.
    pub fn with<R>(
        key: &'static LocalKey<Self>,
        new: impl FnOnce() -> T,
        work: impl FnOnce(&mut T) -> R,
    ) -> R {
        // A thread that is ending has lost its value, and does without.
        let mut value = key.try_with(|spare| spare.0.take()).ok().flatten().unwrap_or_else(new);
        let result = work(&mut value);
        let _ = key.try_with(|spare| spare.0.set(Some(value)));
        result
    }
}

/// For data that is sound between any two statements, so that a panic elsewhere cannot spoil it.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
