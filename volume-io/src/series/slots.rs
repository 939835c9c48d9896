//! A series in a format that has one axis for time and one for channels.

use super::Packing;
use crate::array::canonical;
use csv_format::SeriesInfo;

/// Which of a series' axes is written as each. Any other has length one.
#[derive(Clone, Copy, Default)]
pub(crate) struct Slots {
    pub time: Option<usize>,
    pub channel: Option<usize>,
}

impl Slots {
    /// None if the series has too many axes, or two of one kind.
    pub fn of(series: &SeriesInfo) -> Option<Self> {
        let is_time = |axis: usize| match canonical(&series.axes[axis].name).as_str() {
            "t" => Some(true),
            "c" | "layer" | "rgb" | "s" => Some(false),
            _ => None,
        };
        let is_spare = |axis: usize| series.axes[axis].len == 1;
        // Long axes choose first, and among them those whose names say what they are.
        let mut axes: Vec<usize> = (0..series.axes.len()).collect();
        axes.sort_by_key(|&axis| (is_spare(axis), is_time(axis).is_none()));
        let (mut slots, within_voxel) = (Self::default(), Packing::by_place(series).within_voxel);
        for axis in axes {
            let has_room_in_channel = slots.channel.is_none();
            let looks_like_channel = within_voxel.contains(&axis) && has_room_in_channel;
            let slot = match is_time(axis).unwrap_or(slots.time.is_none() && !looks_like_channel) {
                true => &mut slots.time,
                false => &mut slots.channel,
            };
            if *slot.get_or_insert(axis) != axis && !is_spare(axis) {
                return None;
            }
        }
        Some(slots)
    }

    /// Time and then channels, as far as there are any.
    pub fn time_first(self) -> Vec<usize> {
        self.time.into_iter().chain(self.channel).collect()
    }
}
