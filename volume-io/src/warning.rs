//! Telling the user what a file says that was not understood.

use std::cell::Cell;
use std::path::Path;

thread_local! {
    static MUTED: Cell<bool> = const { Cell::new(false) };
}

/// Logs each of a file's warnings.
pub(crate) fn emit(path: &Path, warnings: &[String]) {
    if !MUTED.get() {
        warnings.iter().for_each(|warning| tracing::warn!("{}: {warning}", path.display()));
    }
}

/// Runs `open` without warnings on this thread, for files that have had theirs.
pub(crate) fn muted<T>(open: impl FnOnce() -> T) -> T {
    struct Restore(bool);
    impl Drop for Restore {
        fn drop(&mut self) {
            MUTED.set(self.0);
        }
    }
    let _restore = Restore(MUTED.replace(true));
    open()
}
