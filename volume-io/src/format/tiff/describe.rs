//! The descriptions and tags of a file that is written, with what was kept of its source's.

use super::directory::{kind, tag};
use super::imagej::Hyperstack;
use super::kept::{
    COLOR_MAP, COLOR_MAP_BYTES, DESCRIPTION, EXTRAS, FORMAT, IMAGEJ, PALETTE, TEXT_TAGS,
};
use super::write::Entry;
use super::{imagej, ome, shaped};
use crate::array::{Layout, canonical};
use crate::attributes::Record;
use crate::series::{Content, Packing, Slots};
use crate::write::Target;
use csv_format::{Geometry, LabelType, Metadata, Result, SeriesInfo, VolumeInfo};

/// What a file says of its volume, beyond the size of its pages.
pub(super) struct Described {
    /// The volume's axes along a page's columns, its rows, and the pages.
    pub order: [usize; 3],
    /// Where the axes of a series lie. At most one is within a voxel, and none within a row.
    pub packing: Packing,
    /// For the first page alone.
    pub entries: Vec<Entry>,
    /// For every page, if they consist of indices.
    pub palette: Option<Vec<u8>>,
}

fn text(tag: u16, text: &[u8]) -> Entry {
    let before_end = text.split(|&byte| byte == 0).next().unwrap_or_default();
    (tag, kind::ASCII, [before_end, b"\0"].concat())
}

impl Described {
    pub fn new(to: &Target) -> Result<Self> {
        let (content, info, kept) = (to.content, to.info(), to.info().kept(FORMAT));
        let (packing, entries) = Default::default();
        let mut described = Self { order: [0, 1, 2], packing, entries, palette: None };
        match kept {
            _ if to.is_ome() => {
                let xml;
                (xml, described.packing) = ome::description(to)?;
                described.describe(&xml);
            }
            _ if !to.axes().is_empty() => described.describe_series(content, kept),
            None => described.describe(&imagej::description(info, None, "", true)),
            Some(metadata) => described.restore_volume(info, metadata),
        }
        let record = Record::text(&content.record(&described.packing.order()));
        described.entries.push(text(tag::RECORD, record.as_bytes()));
        Ok(described)
    }

    fn describe(&mut self, description: &str) {
        self.entries.push(text(tag::DESCRIPTION, description.as_bytes()));
    }

    /// As one of ImageJ's hyperstacks, or else as tifffile describes an array.
    fn describe_series(&mut self, content: &Content, kept: Option<&Metadata>) {
        let (info, series) = (content.info(), &content.series);
        let own = kept.and_then(|kept| kept.text(DESCRIPTION));
        let of_tifffile = own.filter(|text| shaped::is_description(text));
        let by_place = Packing::by_place(series).squeezed(series);
        let slots = Slots::of(series).filter(|_| of_tifffile.is_none());
        let stack = slots.map(|slots| Hyperstack::new(series, slots));
        let stack = stack.filter(|it| suits_imagej(series, &by_place, &it.packing, kept.is_some()));
        if let Some(stack) = &stack {
            own.filter(|own| is_remark(own)).into_iter().for_each(|own| self.describe(own));
            let before = kept.and_then(|kept| kept.text(IMAGEJ)).unwrap_or("");
            let same_values = kept.is_none_or(|kept| !kept.history().relabelled);
            self.describe(&imagej::description(info, Some(stack), before, same_values));
            self.packing = stack.packing.clone();
        } else {
            self.packing = shaped::packing(series, by_place.clone());
            self.describe(&shaped::describe(series, &self.packing, of_tifffile));
        }
        let mut extras = Extras::default();
        if let Some(metadata) = kept {
            self.restore_tags(info, metadata);
            self.palette.take_if(|_| !self.packing.within_voxel.is_empty());
            let layout = Layout::kept(metadata, info, content.axes());
            let has_picks = layout.is_none_or(|it| it.has_picks()) || self.packing != by_place;
            extras = kept_extras(info, metadata, has_picks, true);
        }
        let labels = stack.map(|stack| stack.page_labels(info)).unwrap_or_default();
        if extras[LABELS].is_empty() {
            extras[LABELS] = labels.iter().map(Vec::as_slice).collect();
        }
        self.add_extras(&extras);
    }

    fn restore_volume(&mut self, info: &VolumeInfo, metadata: &Metadata) {
        let (history, layout) = (metadata.history(), Layout::kept(metadata, info, &[]));
        let own = metadata.text(DESCRIPTION).and_then(|kept| match kept {
            _ if shaped::is_description(kept) => {
                let order = layout.as_ref().map_or([0, 1, 2], Layout::fastest_first);
                let restored = shaped::restore(kept, &crate::array::turn(info, order), order)?;
                self.order = order;
                Some(restored)
            }
            _ => is_remark(kept).then(|| kept.to_owned()),
        });
        own.iter().for_each(|own| self.describe(own));
        // ImageJ heeds the last description, and most other tools the first.
        let of_imagej = metadata.text(IMAGEJ);
        let is_needed =
            own.is_none() || of_imagej.is_some() || info.geometry != Geometry::default();
        if is_needed && self.order == [0, 1, 2] {
            self.describe(&imagej::description(
                info,
                None,
                of_imagej.unwrap_or(""),
                !history.relabelled,
            ));
        }
        self.restore_tags(info, metadata);
        let has_picks = layout.is_none_or(|layout| layout.has_picks());
        self.add_extras(&kept_extras(info, metadata, has_picks, false));
    }

    fn restore_tags(&mut self, info: &VolumeInfo, metadata: &Metadata) {
        let history = metadata.history();
        for (tag, name) in TEXT_TAGS {
            self.entries.extend(metadata.get(name).map(|value| text(tag, value)));
        }

        let colors = |name| {
            metadata.get(name).filter(|it| it.len() == COLOR_MAP_BYTES && !history.relabelled)
        };
        self.palette = colors(PALETTE).filter(|_| info.label_type == LabelType::U8).map(Vec::from);
        if let Some(colors) = colors(COLOR_MAP).filter(|_| self.palette.is_none()) {
            self.entries.push((tag::COLOR_MAP, kind::SHORT, colors.into()));
        }
    }

    fn add_extras(&mut self, extras: &Extras) {
        let (mut header, mut entries) = (b"JIJI".to_vec(), Vec::new());
        for ((code, ..), own) in EXTRAS.iter().zip(extras).filter(|it| !it.1.is_empty()) {
            header.extend(code.iter().rev().chain(&(own.len() as u32).to_le_bytes()));
            entries.extend(own.iter().copied());
        }
        if !entries.is_empty() {
            entries.insert(0, &header);
            let lens = entries.iter().flat_map(|entry| (entry.len() as u32).to_le_bytes());
            self.entries.push((tag::IMAGEJ_LENGTHS, kind::LONG, lens.collect()));
            self.entries.push((tag::IMAGEJ_EXTRAS, kind::BYTE, entries.concat()));
        }
    }
}

/// Nothing that was kept as a remark may come to describe the pages.
fn is_remark(text: &str) -> bool {
    !(ome::is_description(text) || text.contains("ImageJ=") || text.contains("SCIFIO="))
}

/// Whether a series, which was packed `by_place`, loses nothing as a `hyperstack`. Axes without
/// names must stay in their order, and the samples of a pixel must stay so.
fn suits_imagej(
    series: &SeriesInfo,
    by_place: &Packing,
    hyperstack: &Packing,
    was_tiff: bool,
) -> bool {
    let is_named = |&axis: &usize| !series.axes[axis].name.is_empty();
    let is_colour = |&axis: &usize| {
        let (axis, is_byte) = (&series.axes[axis], series.frame.label_type == LabelType::U8);
        was_tiff || is_byte && matches!(axis.len, 3 | 4) && canonical(&axis.name) != "layer"
    };
    by_place == hyperstack
        || by_place.order().iter().all(is_named) && !by_place.within_voxel.iter().any(is_colour)
}

/// The entries of ImageJ's own tag, for each kind in [`EXTRAS`].
type Extras<'a> = [Vec<&'a [u8]>; EXTRAS.len()];
/// Where it has the labels of pages.
const LABELS: usize = 1;

/// Those of the source's that still hold.
fn kept_extras<'a>(
    info: &VolumeInfo,
    metadata: &'a Metadata,
    has_picks: bool,
    is_series: bool,
) -> Extras<'a> {
    let history = metadata.history();
    EXTRAS.map(|(code, name, _)| {
        let own = metadata.fields().filter(|field| field.0 == name).map(|field| field.1);
        let holds = match code {
            b"info" | b"prop" => true,
            _ if has_picks => false,
            b"labl" if is_series => history.is_whole(info),
            b"labl" => {
                let slices = own.skip(history.start[2] as usize);
                let slices = slices.step_by(history.step.max(1) as usize);
                return slices.take(info.shape[2] as usize).collect();
            }
            b"roi " | b"over" => !history.relabelled && history.is_whole(info),
            _ => !history.relabelled,
        };
        own.filter(|_| holds).collect()
    })
}
