//! Keeps the queries and passwords of URLs on the command line out of every message.

use library::front::shown;
use std::ffi::OsString;
use std::io::Write;
use std::path::Path;
use std::sync::OnceLock;

/// Each URL that has secrets, the longest first, and how it is shown.
static URLS: OnceLock<Vec<(String, String)>> = OnceLock::new();

pub fn note(arguments: &[OsString]) {
    let texts = arguments.iter().filter_map(|argument| argument.to_str());
    let values = texts.map(|text| match text.split_once('=') {
        Some((flag, value)) if flag.starts_with('-') => value,
        _ => text,
    });
    let pairs = values.map(|it| (it.to_owned(), shown(Path::new(it)).display().to_string()));
    let mut urls: Vec<_> = pairs.filter(|(given, shown)| given != shown).collect();
    urls.sort_by_key(|(given, _)| std::cmp::Reverse(given.len()));
    URLS.get_or_init(|| urls);
}

pub fn hidden(text: String) -> String {
    URLS.get().into_iter().flatten().fold(text, |text, (given, shown)| text.replace(given, shown))
}

/// Ends the process as the parser would, whose message may quote an argument.
pub fn exit_with(error: &clap::Error) -> ! {
    let text = error.to_string();
    let safe = hidden(text.clone());
    if safe == text {
        error.exit();
    }
    let _ = std::io::stderr().write_all(safe.as_bytes());
    std::process::exit(error.exit_code())
}
