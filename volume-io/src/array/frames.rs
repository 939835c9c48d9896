//! From an array to the volumes that lie along its further axes.

use super::place::Placer;
use super::transpose::Transposed;
use super::{Array, Element, FrameFacts, Layout, Place, Store, View, Volume, axes, intensities};
use crate::{OpenOptions, series, time};
use csv_format::{
    Geometry, LabelType, MemoryOrder, Result, SeriesAxis, SeriesInfo, SeriesSource, Setting,
    Source, VolumeInfo,
};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The frames of an array. They share its store, so taking one reads nothing.
struct Frames {
    info: SeriesInfo,
    describer: Describer,
    /// That of the first frame.
    view: View,
    element: Element,
    round: bool,
    store: Arc<dyn Store>,
    path: PathBuf,
}

/// Makes the description of any frame.
struct Describer {
    /// What all frames have in common. Its metadata has no history yet.
    common: VolumeInfo,
    facts: Vec<FrameFacts>,
    /// The first frame's. Every frame's history has it, so that their metadata can be equal.
    first_geometry: Geometry,
    /// The axis of channels, if the series runs along it.
    channels: Option<usize>,
    voxel_size: Option<[f64; 3]>,
    yields_floats: bool,
}

impl Array {
    /// The volume or series that `options` pick from it.
    pub fn into_series(
        mut self,
        path: &Path,
        options: &OpenOptions,
    ) -> Result<Box<dyn SeriesSource>> {
        let (mut common, view) = self.arrange(options)?;
        if let Some([x, y, z]) = options.shape.filter(|&shape| shape != common.shape) {
            let [a, b, c] = common.shape;
            let remedy = crate::error::leave_out(Setting::Shape);
            fixable!(remedy, "its header gives the shape {a},{b},{c}, not {x},{y},{z}");
        }
        let axes = self.series_axes(&view, options)?;
        (common.geometry, common.segments) = (self.geometry, self.segments);
        common.metadata = self.metadata;
        Placer { axes: &self.axes, order: self.order, view: &view, warnings: &mut self.warnings }
            .apply(&self.lists, &mut common.geometry);
        let mut first = common.clone();
        self.frame_facts.iter().for_each(|facts| facts(&view.first, &mut first));
        let describer = Describer {
            yields_floats: intensities::are_floats(self.element, common.label_type, options),
            common,
            facts: self.frame_facts,
            first_geometry: first.geometry,
            channels: view.further.iter().copied().find(|&axis| self.axes[axis].is_channel()),
            voxel_size: options.voxel_size,
        };
        let info = SeriesInfo::new(describer.describe(&view.first)?, axes);
        info.check()?;
        crate::warning::emit(path, &self.warnings);

        if !view.further.is_empty() {
            self.store.expect_frames(&view);
        }
        let (element, store) = (self.element, self.store.into());
        let (round, path) = (options.round, path.to_owned());
        let frames = Frames { info, describer, view, element, round, store, path };
        match frames.info.axes.is_empty() {
            true => Ok(series::single(frames.frame(0)?)),
            false => Ok(Box::new(frames)),
        }
    }

    fn series_axes(&self, view: &View, options: &OpenOptions) -> Result<Vec<SeriesAxis>> {
        let listed = self.listed_in_series(view, options)?;
        let mut all: Vec<SeriesAxis> = Vec::new();
        for &axis in &view.further {
            let own = &self.axes[axis];
            let place = listed.iter().take_while(|&&it| it != Some(axis)).count();
            // A name must tell the axis from the others, which may go by their numbers.
            let is_taken = all.iter().any(|other| other.name == own.name);
            let is_unclear = is_taken || own.name.parse::<usize>().is_ok();
            let mut new = SeriesAxis::new(if is_unclear { "" } else { &own.name }, own.len, place);
            if let Some(place) = own.place.clone().or(self.listed_place(axis)).filter(is_telling) {
                (new.step, new.origin) = (Some(place.step), place.first);
                new.unit = time::unit(&place.unit);
            }
            if own.entries.len() as u64 == own.len && own.entries.iter().any(|it| !it.is_empty()) {
                new.names = own.entries.clone();
            }
            all.push(new);
        }
        Ok(all)
    }

    /// The axes of a series' array as NumPy lists them; none stands for one that the file lacks.
    fn listed_in_series(&self, view: &View, options: &OpenOptions) -> Result<Vec<Option<usize>>> {
        let mut listed: Vec<usize> = (0..self.axes.len()).collect();
        if self.keeps_layout {
            let free = axes::choose(&self.axes, self.order, options)?.free;
            listed.retain(|axis| free.contains(axis) || view.further.contains(axis));
        } else {
            listed.retain(|&axis| view.axes.contains(&Some(axis)) || view.further.contains(&axis));
        }
        let is_fortran = self.keeps_layout && self.order == MemoryOrder::Fortran;
        if !is_fortran && !self.is_flipped() {
            listed.reverse();
        }
        let mut listed: Vec<Option<usize>> = listed.into_iter().map(Some).collect();
        let outermost = listed.iter().position(|axis| view.axes.contains(axis));
        if let Some(at) = outermost.filter(|_| !self.keeps_layout) {
            listed.splice(at..at, view.axes.into_iter().filter(Option::is_none));
        }
        Ok(listed)
    }

    /// What lists that cover all axes say of a further one.
    fn listed_place(&self, axis: usize) -> Option<Place> {
        let (rank, lists) = (self.axes.len(), &self.lists);
        let at = axes::number(axis, rank, self.order);
        if lists.steps.len() != rank || self.axes[axis].is_channel() {
            return None;
        }
        let first = if lists.offsets.len() == rank { lists.offsets[at] } else { 0.0 };
        let unit = if lists.units.len() == rank { &lists.units[at] } else { "" };
        Some(Place::in_time(lists.steps[at], first, unit))
    }
}

/// Whether it is sound, and more than what formats write where nothing is known.
fn is_telling(place: &Place) -> bool {
    let is_sound = place.step.is_normal() && place.step > 0.0 && place.first.is_finite();
    is_sound && *place != Place::centre(1.0, 0.0)
}

impl Describer {
    fn describe(&self, first: &[u64]) -> Result<VolumeInfo> {
        let (mut info, label_type) = (self.common.clone(), self.common.label_type);
        self.facts.iter().for_each(|facts| facts(first, &mut info));
        info.segments.retain(|it| label_type.label(label_type.value(it.label)) == Some(it.label));
        if let Some(mut metadata) = info.metadata.take() {
            if let Some(axis) = self.channels {
                Layout::note_channel(&mut metadata, first[axis]);
            }
            let own = std::mem::replace(&mut info.geometry, self.first_geometry.clone());
            info.keep(metadata);
            info.geometry = own;
        }
        info.geometry.voxel_size = self.voxel_size.unwrap_or(info.geometry.voxel_size);
        if self.yields_floats {
            info.label_type = LabelType::U64;
            info.segments.clear();
        }
        info.check().map(|()| info)
    }
}

impl SeriesSource for Frames {
    fn info(&self) -> &SeriesInfo {
        &self.info
    }

    fn frame(&self, index: u64) -> Result<Arc<dyn Source>> {
        self.info.check_index(index)?;
        let mut view = self.view.clone();
        for (&axis, at) in self.view.further.iter().zip(self.info.position(index)) {
            view.first[axis] = at;
        }
        let info = match index {
            0 => self.info.frame.clone(),
            _ => self.describer.describe(&view.first)?,
        };
        Ok(Arc::new(Volume {
            info,
            store: Transposed::if_needed(self.store.clone(), &view, self.element.size()),
            view,
            element: self.element,
            round: self.round,
            path: self.path.clone(),
            yields_floats: self.describer.yields_floats,
        }))
    }
}
