//! Writing each entry of some axes of a series to a file of its own.

use super::FRAME_HOLES;
use crate::format::mosaic::listed_axes;
use crate::series::{Packing, Selected};
use crate::{Select, warning};
use csv_format::{Error, Result, SeriesInfo, SeriesSource};
use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

/// The files that a pattern stands for.
pub struct OutputPattern<'a> {
    pattern: &'a str,
    series: &'a SeriesInfo,
    /// The pattern's holes, and the axis for each.
    holes: Vec<String>,
    axes: Vec<usize>,
}

impl<'a> OutputPattern<'a> {
    /// None if `path` has no hole for an axis, or there is no axis.
    pub fn of(path: &'a Path, series: &'a SeriesInfo) -> Result<Option<Self>> {
        let Some(pattern) = path.to_str().filter(|_| !series.axes.is_empty()) else {
            return Ok(None);
        };
        let own = series.axes.iter().map(|axis| format!("{{{}}}", axis.label()));
        let mut outputs = Self { pattern, series, holes: Vec::new(), axes: Vec::new() };
        for hole in own.chain(FRAME_HOLES.iter().map(|&hole| hole.to_owned())) {
            if !pattern.contains(&hole) || outputs.holes.contains(&hole) {
                continue;
            }
            let axis = series.find_axis(&hole[1..hole.len() - 1]);
            let Some(axis) = axis.filter(|axis| !outputs.axes.contains(axis)) else {
                let axes = listed_axes(series);
                bail!("{pattern}: there is no axis for its {hole}; the series has {axes}")
            };
            outputs.holes.push(hole);
            outputs.axes.push(axis);
        }
        Ok((!outputs.holes.is_empty()).then_some(outputs))
    }

    /// The files or folders that it stands for.
    pub fn paths(&self) -> Vec<PathBuf> {
        (0..Packing::count(self.series, &self.axes)).map(|at| self.path(at)).collect()
    }

    /// The index in each hole, for the file of this number.
    fn indices(&self, at: u64) -> impl Iterator<Item = u64> {
        let position = self.series.position(Packing::frame_at(self.series, &self.axes, at));
        self.axes.iter().map(move |&axis| position[axis])
    }

    /// The one with this number among its [`paths`](Self::paths).
    pub fn path(&self, at: u64) -> PathBuf {
        let fill =
            |name: String, (hole, index): (&String, u64)| name.replace(hole, &index.to_string());
        self.holes.iter().zip(self.indices(at)).fold(self.pattern.to_owned(), fill).into()
    }

    /// Has `write` make each file of its part of `source`. After a failure, those that are new are
    /// removed.
    pub fn write(
        &self,
        source: &dyn SeriesSource,
        overwrite: bool,
        mut write: impl FnMut(&Path, &dyn SeriesSource) -> Result<()>,
    ) -> Result<()> {
        let paths = self.paths();
        if let Some(path) = paths.iter().find(|path| !overwrite && exists(path)) {
            return Err(Error::Exists(path.clone()));
        }
        if paths.iter().collect::<HashSet<_>>().len() < paths.len() {
            bail!(
                "{}: two files would have one name; put a letter between its holes",
                self.pattern
            );
        }
        let mut new = Vec::new();
        let written = (0..).zip(&paths).try_for_each(|(at, path)| {
            let pick = |(&axis, index): (&usize, u64)| Select {
                axis: self.series.axes[axis].label(),
                index: Some(index),
            };
            let picks: Vec<Select> = self.axes.iter().zip(self.indices(at)).map(pick).collect();
            let part = Selected::new(source, &picks, None)?;
            new.extend(self.create_folders(path)?);
            let is_new = !exists(path);
            // All files have the same warnings.
            if at == 0 { write(path, &part) } else { warning::muted(|| write(path, &part)) }?;
            new.extend(is_new.then_some(path.as_path()));
            Ok(())
        });
        if written.is_err() {
            for path in new {
                let _ = fs::remove_file(path).or_else(|_| fs::remove_dir_all(path));
            }
        }
        written
    }

    /// Creates the folders on the way to `path` that lie at or below a hole, and returns them.
    fn create_folders<'p>(&self, path: &'p Path) -> Result<Vec<&'p Path>> {
        let pairs = path.ancestors().zip(Path::new(self.pattern).ancestors()).skip(1);
        let is_new = |(folder, pattern): &(&Path, &Path)| folder != pattern && !exists(folder);
        let folders: Vec<&Path> = pairs.take_while(is_new).map(|pair| pair.0).collect();
        for folder in folders.iter().rev() {
            fs::create_dir(folder).map_err(|cause| Error::io("create", folder, cause))?;
        }
        Ok(folders)
    }
}

fn exists(path: &Path) -> bool {
    path.symlink_metadata().is_ok()
}
