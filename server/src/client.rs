//! The folder with Neuroglancer's page.

use library::front::has_extension;
use library::{Error, Result};
use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

const FIRST_PAGE: &str = "index.html";

/// No file of a page is this large, and each is read whole.
const LARGEST_FILE: u64 = 64 << 20;

/// Only the page in Python's `neuroglancer` package has this text in its scripts.
const MARK_OF_PYTHON_PAGE: &str = "Connecting to Python server";

/// That page listens to its package's server, and without one shows an error for ever. This gives
/// it a silent stream. A real one would take one of the six connections that all tabs share.
const SILENT_EVENTS: &str = "<script>EventSource = class { \
    constructor() { setTimeout(() => this.onopen?.()); } close() {} };</script>";

pub(crate) struct Client {
    /// Without links or dots, so that it starts the like path of every file within.
    root: PathBuf,
    is_python_page: bool,
}

impl Client {
    pub fn new(folder: &Path) -> Result<Self> {
        let root = fs::canonicalize(folder).map_err(|cause| Error::io("read", folder, cause))?;
        let client = Self { is_python_page: is_python_page(&root), root };
        client.find(&[]).map(|_| client).ok_or_else(|| {
            let folder = folder.display();
            Error::Invalid(format!("{folder} is no copy of Neuroglancer: it has no {FIRST_PAGE}"))
        })
    }

    /// The media type and bytes of the file at these decoded parts of a path, if it may be served.
    pub fn file(&self, parts: &[String]) -> Result<Option<(&'static str, Vec<u8>)>> {
        let Some(path) = self.find(parts) else { return Ok(None) };
        let mut bytes = Vec::new();
        File::open(&path)
            .and_then(|file| file.take(LARGEST_FILE).read_to_end(&mut bytes))
            .map_err(|cause| Error::io("read", &path, cause))?;
        let name = parts.last().map_or(FIRST_PAGE, String::as_str);
        if self.is_python_page && name == FIRST_PAGE {
            bytes.extend(SILENT_EVENTS.as_bytes());
        }
        Ok(Some((media_type(name), bytes)))
    }

    fn find(&self, parts: &[String]) -> Option<PathBuf> {
        if !parts.iter().all(|part| is_plain_name(part)) {
            return None;
        }
        let mut path = self.root.clone();
        match parts {
            [] => path.push(FIRST_PAGE),
            _ => path.extend(parts),
        }
        fs::canonicalize(path).ok().filter(|path| path.starts_with(&self.root) && is_servable(path))
    }
}

fn is_python_page(folder: &Path) -> bool {
    let paths = fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let scripts = paths.filter(|path| has_extension(path, &["js"]) && is_servable(path));
    scripts.flat_map(fs::read_to_string).any(|script| script.contains(MARK_OF_PYTHON_PAGE))
}

fn is_servable(path: &Path) -> bool {
    path.metadata().is_ok_and(|found| found.is_file() && found.len() <= LARGEST_FILE)
}

/// Whether it names one entry of a folder on every system, and no hidden one.
fn is_plain_name(name: &str) -> bool {
    let is_special = |c: char| c.is_control() || matches!(c, '/' | '\\' | ':');
    !name.is_empty() && !name.starts_with('.') && !name.contains(is_special)
}

fn media_type(name: &str) -> &'static str {
    match name.rsplit_once('.').map_or("", |(_, ending)| ending) {
        "html" => "text/html; charset=utf-8",
        "js" | "mjs" => "text/javascript; charset=utf-8",
        "css" => "text/css; charset=utf-8",
        "json" | "map" => "application/json",
        "wasm" => "application/wasm",
        "svg" => "image/svg+xml",
        "png" => "image/png",
        "ico" => "image/x-icon",
        _ => "application/octet-stream",
    }
}
