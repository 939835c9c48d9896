//! Taking one entry of some of a series' axes.

use super::{SeriesAxis, SeriesInfo, frame_count, position};
use crate::{Error, Remedy, Result, Setting};

/// The frames that are left of a series.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct Selection {
    /// The axes that are left. There are none if one frame is left.
    pub axes: Vec<SeriesAxis>,
    first: u64,
    /// How far the frame's number moves with each of `axes`.
    strides: Vec<u64>,
}

impl Selection {
    /// The number that one of its frames has in the whole series.
    pub fn frame(&self, index: u64) -> u64 {
        let steps = position(&self.axes, index).into_iter().zip(&self.strides);
        self.first + steps.map(|(at, stride)| at * stride).sum::<u64>()
    }
}

fn canonical(name: &str) -> String {
    match name.to_lowercase().as_str() {
        "channel" | "channels" | "ch" | "c^" => "c".into(),
        "time" | "frame" | "frames" => "t".into(),
        "layers" | "list" => "layer".into(),
        other => other.into(),
    }
}

impl SeriesInfo {
    /// Which of the [`axes`](Self::axes) a user means: by its name, by a usual other one such as
    /// `time` for `t`, or by its place. An only axis with no name also answers to `t`, `c` and `layer`.
    pub fn find_axis(&self, wanted: &str) -> Option<usize> {
        let find = |is_it: &dyn Fn(&SeriesAxis) -> bool| self.axes.iter().position(is_it);
        let usual = canonical(wanted);
        let only_long_axis = || {
            let mut long = (0..self.axes.len()).filter(|&axis| self.axes[axis].len != 1);
            let only = long.next().filter(|_| long.next().is_none())?;
            match (usual.as_str(), canonical(&self.axes[only].name).as_str()) {
                ("t", "") => Some(only),
                ("c" | "layer", name) if name != "t" => Some(only),
                _ => None,
            }
        };
        find(&|axis| axis.label() == wanted)
            .or_else(|| find(&|axis| canonical(&axis.name) == usual))
            .or_else(|| find(&|axis| wanted.parse() == Ok(axis.place)))
            .or_else(only_long_axis)
    }

    /// What is left once these axes are held at these entries.
    #[doc(hidden)]
    pub fn select(&self, picks: &[(&str, u64)]) -> Result<Selection> {
        let refuse = |cause: String| {
            Err(Error::fixable(cause, Remedy::change("correct {}", &[(Setting::Select, "")])))
        };
        let mut picked = vec![None; self.axes.len()];
        for &(name, index) in picks {
            let Some(axis) = self.find_axis(name) else {
                let axes = self.listed_axes();
                return refuse(format!("{name}={index} names none of its further axes {axes}"));
            };
            let (label, len) = (self.axes[axis].label(), self.axes[axis].len);
            if picked[axis].replace(index).is_some() {
                return refuse(format!("axis {label} is selected twice"));
            }
            if index >= len {
                return refuse(format!(
                    "{name}={index} is out of range: axis {label} has {len} entries, counted from 0"
                ));
            }
        }
        let gone = self.axes.iter().zip(&picked).filter(|(_, pick)| pick.is_some());
        let gone: Vec<usize> = gone.map(|(axis, _)| axis.place).collect();
        let mut left = Selection { axes: Vec::new(), first: 0, strides: Vec::new() };
        for (number, (axis, pick)) in self.axes.iter().zip(picked).enumerate() {
            let stride = frame_count(&self.axes[number + 1..]);
            if let Some(index) = pick {
                left.first = left.first.saturating_add(index.saturating_mul(stride));
                continue;
            }
            let place = axis.place - gone.iter().filter(|&&place| place < axis.place).count();
            left.axes.push(SeriesAxis { place, ..axis.clone() });
            left.strides.push(stride);
        }
        if frame_count(&left.axes) == 1 {
            left.axes.clear();
        }
        Ok(left)
    }
}
