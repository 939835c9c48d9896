//! How a source's axes were arranged, so that a writer of its format can arrange them so again.

use super::{Axis, Role, View};
use crate::limits::AXES;
use crate::series::Packing;
use csv_format::{MemoryOrder, Metadata, SeriesAxis, SeriesInfo, VolumeInfo};
use serde_json::{Value, json};

/// The field of kept metadata that holds a [`Layout`].
const FIELD: &str = "axes";
/// The field with the channel that a frame of a series is of. Its other indices are not kept, so
/// that all frames of a channel have equal metadata.
const CHANNEL_FIELD: &str = "channel of the series";
const XYZ: [&str; 3] = ["x", "y", "z"];

/// What became of one of a source's axes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Fate {
    /// It is the volume's x, y or z.
    Volume(usize),
    /// It has length one, and is written again.
    Spare,
    /// The user picked this entry. The axis is not written again.
    Picked(u64),
    /// It is the series' axis of this number.
    Further { number: usize, len: u64 },
}

impl Fate {
    /// An axis of a series, of which one entry was picked later on.
    pub const PICKED_LATER: Self = Self::Picked(u64::MAX);

    /// Which of a series' axes it is.
    pub fn further(self) -> Option<usize> {
        if let Self::Further { number, .. } = self { Some(number) } else { None }
    }

    pub fn along(self) -> Option<usize> {
        if let Self::Volume(at) = self { Some(at) } else { None }
    }

    pub fn is_written(self) -> bool {
        !matches!(self, Self::Picked(_))
    }
}

/// A source's axes, as its format lists them.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Layout {
    /// Each with its name, which is empty if it has none or would now mislead.
    pub axes: Vec<(String, Fate)>,
}

/// Whether a reader would make something else of an axis with this name.
pub(crate) fn misleads(name: &str, fate: Fate) -> bool {
    let axis = Axis::named(name, 1);
    match fate {
        Fate::Volume(at) => axis.role == Role::Other || axis.along().is_some_and(|it| it != at),
        Fate::Spare | Fate::Further { .. } => axis.along().is_some(),
        Fate::Picked(_) => false,
    }
}

impl Layout {
    /// z, y and x.
    pub fn plain() -> Self {
        Self { axes: [2, 1, 0].map(|at| (String::new(), Fate::Volume(at))).into() }
    }

    pub(super) fn new(axes: &[Axis], order: MemoryOrder, view: &View) -> Self {
        let fate = |index: usize| {
            let along = view.axes.iter().position(|&it| it == Some(index));
            match (along, view.further.iter().position(|&it| it == index)) {
                (Some(at), _) => Fate::Volume(at),
                (_, Some(number)) => Fate::Further { number, len: axes[index].len },
                _ if axes[index].len == 1 => Fate::Spare,
                _ => Fate::Picked(view.first[index]),
            }
        };
        let listed = (0..axes.len()).map(|at| super::axes::number(at, axes.len(), order));
        Self::of(listed.map(|index| (axes[index].name.as_str(), fate(index))))
    }

    /// z, y and x, with the axes of a series where `packing` has them.
    pub fn packed(series: &SeriesInfo, packing: &Packing) -> Self {
        let name = |fate: Fate| fate.further().map_or("", |number| &series.axes[number].name);
        Self::of(packing.fates(series).into_iter().map(|fate| (name(fate), fate)))
    }

    fn of<'a>(axes: impl IntoIterator<Item = (&'a str, Fate)>) -> Self {
        let own = |(name, fate)| (if misleads(name, fate) { "" } else { name }.to_owned(), fate);
        Self { axes: axes.into_iter().map(own).collect() }
    }

    /// Adds it to `metadata`, unless it is what writers choose anyway.
    pub fn keep_in(&self, metadata: &mut Metadata) {
        let entry = |(name, fate): &(String, Fate)| match *fate {
            Fate::Volume(at) => json!({"name": name, "along": at}),
            Fate::Spare => json!({"name": name}),
            Fate::Picked(index) => json!({"name": name, "picked": index}),
            Fate::Further { len: 1, .. } => json!({"name": name, "frames": 1}),
            Fate::Further { len, .. } => json!({"name": name, "frames": len, "picked": u64::MAX}),
        };
        if !self.fates().eq(Self::plain().fates()) || self.names() != ["z", "y", "x"] {
            metadata.push(FIELD, self.axes.iter().map(entry).collect::<Value>().to_string());
        }
    }

    /// Notes that a frame is of this channel, if `metadata` has a layout.
    pub(super) fn note_channel(metadata: &mut Metadata, channel: u64) {
        if metadata.get(FIELD).is_some() {
            metadata.push(CHANNEL_FIELD, channel.to_string());
        }
    }

    /// The layout in `metadata`, or none if it cannot hold frames like `info` along `further`.
    pub fn kept(metadata: &Metadata, info: &VolumeInfo, further: &[SeriesAxis]) -> Option<Self> {
        let Some(field) = metadata.get(FIELD) else { return further.is_empty().then(Self::plain) };
        let entries: Vec<Value> = serde_json::from_slice(field).ok()?;
        let channel = metadata.text(CHANNEL_FIELD).and_then(|text| text.parse().ok());
        let mut axes: Vec<(&str, Fate)> = Vec::new();
        for entry in &entries {
            let name = entry["name"].as_str().unwrap_or("");
            let picked_later = channel.filter(|_| Axis::named(name, 1).is_channel());
            let fate = match (entry["along"].as_u64(), entry["picked"].as_u64()) {
                (Some(at @ ..3), _) => Fate::Volume(at as usize),
                (_, Some(u64::MAX)) => picked_later.map_or(Fate::PICKED_LATER, Fate::Picked),
                (_, Some(index)) => Fate::Picked(index),
                _ => Fate::Spare,
            };
            axes.push((name, fate));
        }
        for (number, axis) in further.iter().enumerate() {
            let is_it = |(entry, (name, fate)): (&Value, &(&str, Fate))| {
                let is_free = fate.further().or(fate.along()).is_none();
                is_free && entry["frames"] == axis.len && *name == axis.name
            };
            let at = entries.iter().zip(&axes).position(is_it)?;
            axes[at].1 = Fate::Further { number, len: axis.len };
        }
        let layout = Self::of(axes);
        let fits = |at: usize| match layout.along().filter(|&it| it == at).count() {
            0 => info.shape[at] == 1,
            count => count == 1,
        };
        // HDF5 allows half as many axes as are read.
        let is_sound = (1..=AXES / 2).contains(&layout.written().count()) && (0..3).all(fits);
        is_sound.then_some(layout)
    }

    pub fn fates(&self) -> impl DoubleEndedIterator<Item = Fate> {
        self.axes.iter().map(|axis| axis.1)
    }

    /// The axes that are written.
    pub fn written(&self) -> impl DoubleEndedIterator<Item = Fate> {
        self.fates().filter(|fate| fate.is_written())
    }

    /// Those of x, y and z that it has, as 0, 1 and 2.
    pub fn along(&self) -> impl DoubleEndedIterator<Item = usize> {
        self.fates().filter_map(Fate::along)
    }

    /// The numbers of the series' axes that it has.
    pub fn further(&self) -> Vec<usize> {
        self.fates().filter_map(Fate::further).collect()
    }

    /// The entry that the user picked along the axis of this name.
    pub fn picked(&self, name: &str) -> Option<u64> {
        self.axes.iter().find_map(|axis| match axis.1 {
            Fate::Picked(index) if axis.0 == name => Some(index),
            _ => None,
        })
    }

    pub fn has_picks(&self) -> bool {
        !self.fates().all(Fate::is_written)
    }

    /// Whether x comes last and y before it, as a reader takes axes without names.
    pub fn is_c_order(&self) -> bool {
        self.along().rev().eq(0..self.along().count())
    }

    /// x, y and z from the last listed to the first, and then any that it lacks.
    pub fn fastest_first(&self) -> [usize; 3] {
        let mut order = [0, 1, 2];
        order.sort_by_key(|&at| self.along().rev().position(|it| it == at).unwrap_or(3));
        order
    }

    /// An entry for each written axis: its own of `xyz`, or `spare`.
    pub fn spread<T: Copy>(&self, xyz: [T; 3], spare: T) -> Vec<T> {
        self.written().map(|fate| fate.along().map_or(spare, |at| xyz[at])).collect()
    }

    /// Like [`spread`](Self::spread), with an entry of `further` for each axis of a series.
    pub fn spread_with(&self, xyz: [u64; 3], spare: u64, further: &[u64]) -> Vec<u64> {
        let entry = |fate| match fate {
            Fate::Volume(at) => xyz[at],
            Fate::Further { number, .. } => further[number],
            _ => spare,
        };
        self.written().map(entry).collect()
    }

    /// The names of the written axes. Those of the volume are never empty.
    pub fn names(&self) -> Vec<&str> {
        // Beside an x, other names would be placed by their order.
        let is_unnamed = |(name, fate): &(String, Fate)| name.is_empty() && fate.along().is_some();
        let rename_all = !self.is_c_order() && self.axes.iter().any(is_unnamed);
        let written = self.axes.iter().filter(|axis| axis.1.is_written());
        let names = written.map(|(name, fate)| match fate.along() {
            Some(at) if rename_all || name.is_empty() => XYZ[at],
            _ => name,
        });
        names.collect()
    }
}
