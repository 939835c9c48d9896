//! Telling the user what a file says that was not understood.

use std::cell::Cell;
use std::path::Path;

thread_local! {
    static MUTED: Cell<bool> = const { Cell::new(false) };
}

/// Logs each of a file's warnings.
pub(crate) fn emit(path: &Path, warnings: &[String]) {
    warnings.iter().for_each(|warning| say(format_args!("{}: {warning}", path.display())));
}

pub(crate) fn say(warning: std::fmt::Arguments) {
    if !MUTED.get() {
        tracing::warn!("{warning}");
    }
}

/// Runs `work` without warnings on this thread, for files that have had theirs.
pub(crate) fn muted<T>(work: impl FnOnce() -> T) -> T {
    struct Restore(bool);
    impl Drop for Restore {
        fn drop(&mut self) {
            MUTED.set(self.0);
        }
    }
    let _restore = Restore(MUTED.replace(true));
    work()
}
