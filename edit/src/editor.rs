//! The one writer of a file.

use crate::draft::{Draft, check_segments};
use crate::file::{FileSource, reserve};
use crate::lock::Lock;
use crate::replace::replace;
use crate::retrain::new_tables;
use crate::{report, save};
use csv_format::brick_codec::{Codec, Statistics};
use csv_format::{
    AtomicFile, BrickSize, Coding, Error, Plan, Progress, Reader, Result, SeriesReader, VolumeInfo,
};
use same_file::Handle;
use std::fmt;
use std::fs::File;
use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

/// Even an empty chunk takes 23 bytes of a file, and 16 of memory during a save.
const MAX_CREATED_CHUNKS: u64 = 1 << 26;

/// How a new file is made.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CreateOptions {
    /// Whether an existing file is replaced. It stays until the first save.
    pub overwrite: bool,
    /// The side of a brick.
    pub brick: BrickSize,
    /// How bricks are coded.
    pub coding: Coding,
}

/// A `.csvol` file that is open for writing. While it is, no other editor can open the file.
///
/// Dropping it drops the edits since the last [`save`](Self::save), with a warning.
pub struct Editor {
    draft: Draft,
    /// With links followed, so that a save replaces the file and not a link to it.
    path: PathBuf,
    /// The file that a save expects to replace.
    expected: Option<Version>,
    lock: Option<Lock>,
    /// Whether it was created, and is not yet saved.
    is_new: bool,
    was_reverted: bool,
}

/// A file, and what shows that it was changed in place.
struct Version {
    file: File,
    /// What the system knew the file by when this was made, which may be before it got its name.
    identity: Handle,
    len: u64,
    modified: Option<SystemTime>,
}

impl Version {
    fn of(file: &File) -> io::Result<Self> {
        let found = file.metadata()?;
        let identity = Handle::from_file(file.try_clone()?)?;
        let modified = found.modified().ok();
        Ok(Self { file: file.try_clone()?, identity, len: found.len(), modified })
    }

    fn is_at(&self, path: &Path) -> bool {
        let (Ok(now), Ok(named)) = (Self::of(&self.file), Handle::from_path(path)) else {
            return false;
        };
        // FAT may number a file anew when it is renamed, and Wine then forgets its drive.
        let is_same_file = named == now.identity || named == self.identity;
        is_same_file && now.len == self.len && now.modified == self.modified
    }
}

impl Editor {
    /// Opens a file for writing. One that holds a series is refused.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let given = path.as_ref();
        let failed = |cause| Error::io("edit", given, cause);
        if csv_format::url::is_url(given) {
            return Err(failed(io::Error::other("only a local file can be changed")));
        }
        let path = given.canonicalize().map_err(failed)?;
        if !path.is_file() {
            return Err(failed(io::Error::other("it is not a regular file")));
        }
        let lock = Lock::take(&path).map_err(failed)?;
        // What would stop the save is better found before any work is done.
        let file = File::options().read(true).write(true).open(&path).map_err(failed)?;
        AtomicFile::create(&path, true)?;
        let expected = Some(Version::of(&file).map_err(failed)?);
        let series = SeriesReader::from_source(FileSource::new(&file, &path)?)?;
        if !series.info().axes.is_empty() {
            return Err(Error::Invalid(format!(
                "{} is a series, which cannot be edited; save a frame as a file of its own, and \
                 edit that",
                given.display()
            )));
        }
        let base = series.frame(0)?;
        // The first edit needs the tables, and would leave the other threads waiting for them.
        let codec = base.codec().clone();
        rayon::spawn(move || _ = codec.tables());
        let draft = Draft::new(base, folder_of(&path))?;
        Ok(Self { draft, path, expected, lock: Some(lock), is_new: false, was_reverted: false })
    }

    /// Starts a volume in which every voxel is 0. Its file appears at the first save.
    pub fn create(
        path: impl AsRef<Path>,
        info: VolumeInfo,
        options: &CreateOptions,
    ) -> Result<Self> {
        let given = path.as_ref();
        let failed = |cause| Error::io("create", given, cause);
        check_segments(&info, &info.segments)?;
        AtomicFile::create(given, options.overwrite)?;
        let path = destination(given).map_err(failed)?;
        let lock = Lock::take(&path).map_err(failed)?;
        let expected = match options.overwrite && path.exists() {
            true => Some(File::open(&path).and_then(|file| Version::of(&file)).map_err(failed)?),
            false => None,
        };
        let mut draft = Draft::new(blank(&path, info, options.brick)?, folder_of(&path))?;
        draft.coding = options.coding;
        Ok(Self { draft, path, expected, lock: Some(lock), is_new: true, was_reverted: false })
    }

    /// The volume with its edits, to read or to change.
    pub fn draft(&mut self) -> &mut Draft {
        &mut self.draft
    }

    /// The volume's shape, type, geometry, names and colours.
    pub fn info(&self) -> &VolumeInfo {
        self.draft.info()
    }

    /// The file's absolute path.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Whether there is anything to save.
    pub fn is_modified(&self) -> bool {
        self.is_new || self.draft.is_modified()
    }

    /// Replaces the file with the draft, whole or not at all. `progress` counts the voxels.
    ///
    /// It fails if another program has changed or replaced the file. After any failure the edits are
    /// still there, to be saved again or [written elsewhere](Draft::write_to).
    pub fn save(&mut self, progress: Progress<'_>) -> Result<()> {
        self.draft.check_process()?;
        self.draft.settle()?;
        if !self.is_modified() {
            return Ok(());
        }
        let path = self.path.clone();
        let failed = |cause| Error::io("save", &path, cause);
        if self.lock.is_none() {
            self.lock = Some(Lock::take(&path).map_err(failed)?);
        }
        self.check_unchanged()?;

        let output = AtomicFile::create(&path, self.expected.is_some())?;
        let tables = new_tables(&self.draft.state, self.draft.coding, progress)?;
        let base = self.write(output.file(), tables.as_ref(), progress)?;
        #[cfg(unix)]
        if let Some(earlier) = &self.expected {
            keep_owner(&earlier.file, output.file());
        }
        // Flushed first, so that hardly any time passes between the last check and the renaming.
        output.file().sync_all().map_err(failed)?;
        let version = Version::of(output.file()).map_err(failed)?;
        let lock = Lock::for_replacement(output.file()).map_err(failed)?;
        report(progress, 0)?;
        self.check_unchanged()?;
        match self.expected {
            Some(_) => replace(output, &path)?,
            None => output.commit()?,
        }

        self.lock = lock.or(self.lock.take());
        let replaced = self.expected.replace(version);
        self.is_new = false;
        self.draft.restart(base, tables.is_none())?;
        if cfg!(unix) {
            // Closing a replaced file frees its blocks, which takes as long as writing them did.
            rayon::spawn(move || drop(replaced));
        }
        Ok(())
    }

    /// Writes the draft to an empty file, and gives a reader of that.
    fn write(&self, file: &File, tables: Option<&Codec>, progress: Progress<'_>) -> Result<Reader> {
        let state = &self.draft.state;
        let (base, info) = (&state.overlay.base, state.reader.info());
        let write = |plan: &Plan| {
            save::write(state, plan, tables, &mut &*file, progress)
                .map_err(|error| naming(&self.path, error))?;
            FileSource::new(file, &self.path)
        };
        if tables.is_some() || info != base.info() || info.metadata != base.info().metadata {
            return Reader::from_source(write(&save::revised_plan(state, tables)?)?);
        }
        // The header stays, so its tables are neither packed nor parsed and prepared again.
        reserve(file, state.reader.file_len());
        base.with_source(Arc::new(write(&state.plan)?), info.clone())
    }

    /// Drops the edits since the last save.
    pub fn revert(&mut self) -> Result<()> {
        self.was_reverted = true;
        self.draft.revert()
    }

    /// Lets other editors open the file. A later save fails if one of them has changed it.
    #[doc(hidden)]
    pub fn unlock(&mut self) {
        self.lock = None;
    }

    /// Whether dropping it would lose what its user has not given up.
    #[doc(hidden)]
    pub fn would_lose_work(&self) -> bool {
        let is_wanted = self.draft.is_modified() || self.is_new && !self.was_reverted;
        is_wanted && !self.draft.is_inherited()
    }

    fn check_unchanged(&self) -> Result<()> {
        let cause = match (&self.expected, self.path.exists()) {
            (None, false) => return Ok(()),
            (Some(expected), true) if expected.is_at(&self.path) => return Ok(()),
            (Some(_), true) => "it was replaced or changed since it was opened",
            (Some(_), false) => "it was moved or removed since it was opened",
            (None, true) => "another program has created it meanwhile",
        };
        let cause = format!("{cause}; save the edits under another name");
        Err(Error::io("save", &self.path, io::Error::other(cause)))
    }
}

impl Drop for Editor {
    fn drop(&mut self) {
        if self.would_lose_work() {
            tracing::warn!("the edits of {} were dropped without a save", self.path.display());
        }
    }
}

impl fmt::Debug for Editor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Editor")
            .field("path", &self.path)
            .field("draft", &self.draft)
            .finish_non_exhaustive()
    }
}

/// A volume of zeros, in a nameless file beside `path`. There is nothing to train tables on yet, so
/// it has the coding that needs none.
fn blank(path: &Path, info: VolumeInfo, brick: BrickSize) -> Result<Reader> {
    let plan = Plan::with_tables(info, Codec::train(&Statistics::new(brick, Coding::Nibble), 1))?;
    if plan.chunk_count() > MAX_CREATED_CHUNKS {
        let [x, y, z] = plan.info().shape;
        return Err(Error::Invalid(format!(
            "a shape of {x},{y},{z} is too large to create: it has {} chunks, and the limit is \
             {MAX_CREATED_CHUNKS}",
            plan.chunk_count()
        )));
    }
    let file =
        tempfile::tempfile_in(folder_of(path)).map_err(|cause| Error::io("create", path, cause))?;
    plan.join(&mut BufWriter::new(&file), |index| Ok(plan.constant_chunk(index, 0)))
        .map_err(|error| naming(path, error))?;
    Reader::from_source(FileSource::new(&file, path)?)
}

/// The absolute path that `given` leads to, also through a link to a file that is not there yet.
fn destination(given: &Path) -> io::Result<PathBuf> {
    let path = std::path::absolute(given)?;
    match (path.canonicalize(), path.read_link()) {
        (Ok(found), _) => Ok(found),
        // Links that form a loop give another error, so this ends.
        (Err(cause), Ok(target)) if cause.kind() == io::ErrorKind::NotFound => {
            destination(&folder_of(&path).join(target))
        }
        (Err(cause), Ok(_)) => Err(cause),
        (Err(_), Err(_)) => Ok(path),
    }
}

/// Says which file a failed write was for.
fn naming(path: &Path, error: Error) -> Error {
    match error {
        Error::Write(cause) => Error::io("write", path, cause),
        other => other,
    }
}

fn folder_of(absolute: &Path) -> &Path {
    absolute.parent().unwrap_or(absolute)
}

/// Gives a new file the group and the owner of the one it replaces, as far as this user may.
#[cfg(unix)]
fn keep_owner(old: &File, new: &File) {
    use std::os::unix::fs::{MetadataExt, fchown};
    if let Ok(old) = old.metadata() {
        let _ = fchown(new, None, Some(old.gid()));
        let _ = fchown(new, Some(old.uid()), None);
    }
}
