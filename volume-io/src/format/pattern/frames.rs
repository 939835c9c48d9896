//! The files that `{t}`, `{c}` and `{layer}` make the frames of a series.

use super::{FRAME_HOLES, HOLES, Tiles, filled, grid, hole_named, numbers_in};
use crate::error::choose_type;
use crate::format::mosaic::{FileSet, listed_axes};
use crate::open::open_frames;
use crate::recent::Recent;
use crate::warning::{self, muted};
use crate::{OpenOptions, Select};
use csv_format::{LabelType, Result, SeriesAxis, SeriesInfo, SeriesSource, Source, VolumeInfo};
use rayon::prelude::*;
use std::collections::BTreeMap;
use std::sync::Arc;

/// The file or grid of files at one position along the pattern's axes. It may have axes of its own.
struct Part {
    /// Such as `t=3`, with the numbers of the file names.
    position: String,
    /// The pattern with those numbers.
    pattern: String,
    tiles: Tiles,
}

/// The frames of all parts. A part is open only for a while, since there may be thousands.
struct Frames {
    info: SeriesInfo,
    parts: Vec<Part>,
    options: OpenOptions,
    opened: Recent<usize, dyn SeriesSource>,
}

pub(super) fn open(
    pattern: &str,
    found: BTreeMap<[u64; 3], Tiles>,
    options: OpenOptions,
) -> Result<FileSet> {
    let holes: Vec<usize> = (0..3).filter(|&at| pattern.contains(FRAME_HOLES[at])).collect();
    let is_of_pattern =
        |it: &Select| holes.iter().any(|&at| FRAME_HOLES[at] == hole_named(&it.axis));
    let (picks, select): (Vec<_>, _) = options.select.iter().cloned().partition(is_of_pattern);
    let options = OpenOptions { select, ..options };
    let (outer, parts) = Numbering { pattern, holes: &holes }.parts(found, &picks)?;

    let first = parts[0].open(&options)?;
    let check = |part: &Part| {
        let series = muted(|| part.open(&options))?;
        part.check(series.info(), &parts[0], first.info())
    };
    // A grid opens its files in parallel by itself, and holds many of them.
    let is_grid = parts[0].is_grid();
    match is_grid {
        true => parts[1..].iter().try_for_each(check)?,
        false => parts[1..].par_iter().find_map_first(|it| check(it).err()).map_or(Ok(()), Err)?,
    }
    let info = SeriesInfo::new(first.info().frame.clone(), joined(outer, &first.info().axes));
    info.check()?;
    let files = parts.iter().flat_map(|part| part.tiles.values().cloned()).collect();
    let opened = Recent::new(if is_grid { 1 } else { 2 * rayon::current_num_threads().min(64) });
    opened.get(0, || Ok(first.into()))?;
    let series = Box::new(Frames { info, parts, options: options.clone(), opened });
    Ok(FileSet { series, files, options })
}

/// The pattern's axes, and after them those of each part.
fn joined(outer: Vec<SeriesAxis>, inner: &[SeriesAxis]) -> Vec<SeriesAxis> {
    // Each file of a time-lapse may have an axis of one time point.
    let is_spare =
        |axis: &&SeriesAxis| axis.len == 1 && outer.iter().any(|it| it.name == axis.name);
    let mut all = outer.clone();
    for axis in inner.iter().filter(|axis| !is_spare(axis)) {
        let gone = inner.iter().filter(is_spare).filter(|spare| spare.place < axis.place).count();
        let mut moved = axis.clone();
        moved.place = axis.place - gone + outer.len();
        all.push(moved);
    }
    all
}

struct Numbering<'a> {
    pattern: &'a str,
    /// Those of [`FRAME_HOLES`] that the pattern has.
    holes: &'a [usize],
}

impl Numbering<'_> {
    /// The axes that `picks` leave, and the parts along them.
    fn parts(
        &self,
        mut found: BTreeMap<[u64; 3], Tiles>,
        picks: &[Select],
    ) -> Result<(Vec<SeriesAxis>, Vec<Part>)> {
        let numbers = numbers_in(&found);
        self.check_steps(&numbers)?;
        let axis = |(place, &hole): (usize, &usize)| {
            SeriesAxis::new(axis_name(hole), numbers[hole].len() as u64, place)
        };
        let axes = self.holes.iter().enumerate().map(axis).collect();
        let whole = SeriesInfo::new(VolumeInfo::new([1; 3], LabelType::U8), axes);
        let picks: Vec<_> = picks.iter().filter_map(|it| Some((&*it.axis, it.index?))).collect();
        let selection = whole.select(&picks)?;
        let mut parts = Vec::new();
        for index in 0..crate::error::product(selection.axes.iter().map(|axis| axis.len)) {
            let mut key = [0; 3];
            for (&hole, at) in self.holes.iter().zip(whole.position(selection.frame(index))) {
                key[hole] = numbers[hole][at as usize];
            }
            let tiles = found.remove(&key).ok_or_else(|| self.missing(key))?;
            let pattern = filled(self.pattern, FRAME_HOLES, key);
            parts.push(Part { position: self.position(key), pattern, tiles });
        }
        Ok((selection.axes, parts))
    }

    /// Fails unless the numbers in each hole rise in even steps. Two numbers show no step but 1.
    fn check_steps(&self, numbers: &[Vec<u64>; 3]) -> Result<()> {
        for (hole, along) in numbers.iter().enumerate() {
            let least = along.windows(2).map(|pair| pair[1] - pair[0]).min();
            let step = least.filter(|_| along.len() > 2).unwrap_or(1);
            if let Some(pair) = along.windows(2).find(|pair| pair[1] - pair[0] != step) {
                let mut key = numbers.each_ref().map(|along| along[0]);
                key[hole] = pair[0] + step;
                return Err(self.missing(key));
            }
            if step > 1 {
                let (pattern, name) = (self.pattern, axis_name(hole));
                warning::say(format_args!(
                    "{pattern}: {name} goes in steps of {step}; the frames between are left out"
                ));
            }
        }
        Ok(())
    }

    fn position(&self, key: [u64; 3]) -> String {
        let each = self.holes.iter().map(|&hole| format!("{}={}", axis_name(hole), key[hole]));
        each.collect::<Vec<_>>().join(", ")
    }

    fn missing(&self, key: [u64; 3]) -> csv_format::Error {
        let (position, name) = (self.position(key), filled(self.pattern, FRAME_HOLES, key));
        invalid!("the frame {position} is missing: there is no {name}")
    }
}

fn axis_name(hole: usize) -> &'static str {
    FRAME_HOLES[hole].trim_matches(['{', '}'])
}

impl Part {
    fn is_grid(&self) -> bool {
        HOLES[..3].iter().any(|hole| self.pattern.contains(hole))
    }

    fn open(&self, options: &OpenOptions) -> Result<Box<dyn SeriesSource>> {
        match self.tiles.values().next() {
            Some(file) if !self.is_grid() => open_frames(file, options),
            _ => Ok(grid::open(&self.pattern, &self.tiles, options)?.series),
        }
    }

    fn name(&self) -> String {
        match self.tiles.values().next() {
            Some(file) if !self.is_grid() => format!("{} ({})", self.position, file.display()),
            _ => format!("{} ({})", self.position, self.pattern),
        }
    }

    /// Fails unless `own`, which it holds, is like the `model` that the `first` part holds.
    fn check(&self, own: &SeriesInfo, first: &Self, model: &SeriesInfo) -> Result<()> {
        let differs = |text: &dyn Fn(&SeriesInfo) -> String| {
            let (own, model) = (text(own), text(model));
            let (name, first) = (self.name(), first.name());
            (own != model).then(|| format!("the frame {name} has {own}, but {first} has {model}"))
        };
        let shape = |info: &SeriesInfo| {
            let [x, y, z] = info.frame.shape;
            format!("the shape {x},{y},{z}")
        };
        if let Some(cause) = differs(&shape).or_else(|| differs(&listed_axes)) {
            bail!("{cause}");
        }
        match differs(&|info| format!("{} labels", info.frame.label_type)) {
            Some(cause) => fixable!(choose_type(), "{cause}"),
            None => Ok(()),
        }
    }
}

impl SeriesSource for Frames {
    fn info(&self) -> &SeriesInfo {
        &self.info
    }

    fn frame(&self, index: u64) -> Result<Arc<dyn Source>> {
        self.info.check_index(index)?;
        let each = self.info.frame_count() / self.parts.len() as u64;
        let part = (index / each) as usize;
        let open = || Ok(muted(|| self.parts[part].open(&self.options))?.into());
        let frame = self.opened.get(part, open)?.frame(index % each)?;
        self.info.check_frame(index, frame.info()).map(|()| frame)
    }

    fn reads_in_order(&self) -> bool {
        self.parts[0].is_grid()
    }
}
