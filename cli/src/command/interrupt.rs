//! Stopping on Ctrl-C without leaving a temporary file.
//!
//! A signal cancels the work at its next progress report, which unwinds and removes what was
//! written. Work that does not report in time is ended from here.

use anyhow::{Context, Result};
use signal_hook::consts::{SIGINT, SIGTERM};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock, Mutex, PoisonError};
use std::time::Duration;
use std::{fs, process, thread};

const GRACE: Duration = Duration::from_secs(2);

static SIGNAL: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);
static OUTPUT_FOLDERS: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// Takes over the signals, since temporary files are about to appear in `folder`.
pub fn guard(folder: &Path) -> Result<()> {
    let mut folders = OUTPUT_FOLDERS.lock().unwrap_or_else(PoisonError::into_inner);
    folders.push(folder.to_owned());
    if folders.len() > 1 {
        return Ok(());
    }
    for signal in [SIGINT, SIGTERM].into_iter().chain(take_unix_signals()) {
        signal_hook::flag::register_usize(signal, SIGNAL.clone(), signal as usize)
            .context("cannot watch for Ctrl-C")?;
    }
    let watch = || {
        while !signalled() {
            thread::sleep(Duration::from_millis(100));
        }
        thread::sleep(GRACE);
        exit_if_signalled();
    };
    thread::Builder::new().spawn(watch).map(drop).context("cannot watch for Ctrl-C")
}

/// Ignores the signal of a file that grows too large, and gives that of a hang-up to be watched.
fn take_unix_signals() -> Option<i32> {
    #[cfg(unix)]
    // SAFETY: ignoring a signal installs no code of ours, and these two have no handler to lose.
    unsafe {
        // A limit on file sizes then fails the write, as a full disk does.
        libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
        // Under `nohup` a hang-up stays ignored.
        if libc::signal(libc::SIGHUP, libc::SIG_IGN) != libc::SIG_IGN {
            return Some(libc::SIGHUP);
        }
    }
    None
}

pub fn signalled() -> bool {
    SIGNAL.load(Ordering::Relaxed) != 0
}

/// Removes this process's temporary files and dies of the signal, so that a calling script stops.
pub fn exit_if_signalled() {
    if !signalled() {
        return;
    }
    let prefix = format!(".csvol-{}-", process::id());
    let folders = OUTPUT_FOLDERS.lock().unwrap_or_else(PoisonError::into_inner);
    for entry in folders.iter().flat_map(fs::read_dir).flatten().flatten() {
        let name = entry.file_name().to_string_lossy().into_owned();
        if name.starts_with(&prefix) && name.ends_with(".part") {
            let _ = fs::remove_file(entry.path()).or_else(|_| fs::remove_dir_all(entry.path()));
        }
    }
    let signal = SIGNAL.load(Ordering::Relaxed) as i32;
    let _ = signal_hook::low_level::emulate_default_handler(signal);
    process::exit(128 + signal);
}
