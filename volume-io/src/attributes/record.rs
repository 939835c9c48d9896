//! Our own record of whatever a format has no field for.

use super::{KEY, ascii, label, numbers, parse_label, texts};
use crate::array::{Array, Place, Role};
use crate::time;
use csv_format::{Geometry, Segment, SeriesAxis, VolumeInfo};
use serde_json::{Value, json};

/// A series' axes that are longer than one, slowest first as the file stores them.
const FURTHER_AXES: &str = "further_axes";
/// The segments of each frame in that order, if they differ.
const FRAME_SEGMENTS: &str = "frame_segments";

/// A record that was read.
pub(crate) struct Record {
    pub geometry: Geometry,
    pub segments: Vec<Segment>,
    axes: Vec<Value>,
    frame_segments: Vec<Vec<Segment>>,
}

impl Record {
    /// All of a volume's geometry and segments, in x, y, z.
    pub fn of(info: &VolumeInfo) -> Value {
        let mut record = json!({"segments": segment_list(info, &info.segments)});
        Self::place(&mut record, &info.geometry);
        record
    }

    /// Gives a record this geometry.
    pub fn place(record: &mut Value, geometry: &Geometry) {
        record["voxel_size"] = json!(geometry.voxel_size);
        record["unit"] = json!(geometry.unit);
        record["origin"] = json!(geometry.origin);
        record["directions"] = json!(geometry.directions);
        record["anatomical"] = json!(geometry.anatomical);
    }

    /// Like [`of`](Self::of), with a series' `axes` and the segments of its `frames`, if they
    /// differ. Both are in the order in which the file stores them.
    pub fn of_series(info: &VolumeInfo, axes: &[&SeriesAxis], frames: &[&[Segment]]) -> Value {
        let describe = |axis: &&SeriesAxis| {
            let SeriesAxis { name, len, step, origin, unit, names, .. } = axis;
            json!({
                "name": name, "length": len, "step": step, "origin": origin, "unit": unit,
                "names": names,
            })
        };
        let mut record = Self::of(info);
        if !axes.is_empty() {
            record[FURTHER_AXES] = axes.iter().filter(|it| it.len != 1).map(describe).collect();
        }
        if !frames.is_empty() {
            record[FRAME_SEGMENTS] = frames.iter().map(|it| segment_list(info, it)).collect();
        }
        record
    }

    /// A record under its key, as ASCII text for a comment field.
    pub fn text(record: &Value) -> String {
        ascii(&json!({KEY: record}))
    }

    pub fn parse(record: &Value) -> Option<Self> {
        let mut geometry = Geometry::default();
        geometry.voxel_size = vector(&record["voxel_size"])?;
        geometry.unit = record["unit"].as_str()?.to_owned();
        geometry.origin = vector(&record["origin"])?;
        for (axis, direction) in geometry.directions.iter_mut().enumerate() {
            *direction = vector(&record["directions"][axis])?;
        }
        geometry.anatomical = record["anatomical"].as_bool()?;
        let frames = record[FRAME_SEGMENTS].as_array().into_iter().flatten();
        Some(Self {
            geometry,
            segments: parse_segments(&record["segments"])?,
            axes: record[FURTHER_AXES].as_array().cloned().unwrap_or_default(),
            frame_segments: frames.map(parse_segments).collect::<Option<_>>()?,
        })
    }

    /// The inverse of [`text`](Self::text); padding after the text is ignored.
    pub fn parse_text(text: &[u8]) -> Option<Self> {
        let text = text.split(|&byte| byte == 0).next()?;
        Self::parse(&serde_json::from_slice::<Value>(text).ok()?[KEY])
    }

    /// Gives `array` what the record says of its further axes and frames, unless another tool has
    /// changed those axes since. They get back their names only if `renames`.
    pub fn describe_frames(&self, array: &mut Array, renames: bool) {
        let is_further =
            |&at: &usize| array.axes[at].role != Role::Space && array.axes[at].len != 1;
        let further: Vec<usize> = (0..array.axes.len()).rev().filter(is_further).collect();
        let lens: Vec<u64> = further.iter().map(|&at| array.axes[at].len).collect();
        let recorded = self.axes.iter().map(|axis| axis["length"].as_u64());
        if further.is_empty() || !recorded.eq(lens.iter().copied().map(Some)) {
            return;
        }
        for (&at, recorded) in further.iter().zip(&self.axes) {
            let axis = &mut array.axes[at];
            axis.role = Role::Other;
            if let Some(name) = recorded["name"].as_str().filter(|it| renames && !it.is_empty()) {
                name.clone_into(&mut axis.name);
            }
            if axis.entries.is_empty() {
                axis.entries = texts(&recorded["names"]).unwrap_or_default();
            }
            let exact = recorded["step"].as_f64().map(|step| {
                let unit = recorded["unit"].as_str().unwrap_or("");
                Place::in_time(step, recorded["origin"].as_f64().unwrap_or(0.0), unit)
            });
            let holds = |exact: &Place| axis.place.as_ref().is_none_or(|it| stands_for(it, exact));
            if let Some(exact) = exact.filter(holds) {
                axis.place = Some(exact);
            }
        }
        if self.frame_segments.len() as u64 == crate::error::product(lens.iter().copied()) {
            let segments = self.frame_segments.clone();
            array.frame_facts.push(Box::new(move |first, info| {
                let each = further.iter().zip(&lens);
                let frame = each.fold(0, |frame, (&axis, len)| frame * len + first[axis]);
                info.segments = segments.get(frame as usize).cloned().unwrap_or_default();
            }));
        }
    }
}

/// Whether a header's step is the `exact` one, as far as 32-bit floats can tell.
fn stands_for(header: &Place, exact: &Place) -> bool {
    let step = time::convert(exact.step, &exact.unit, &header.unit).unwrap_or(exact.step);
    (header.step - step).abs() <= step * 1e-6 || *header == Place::centre(1.0, 0.0)
}

fn vector(value: &Value) -> Option<[f64; 3]> {
    numbers(value)?.try_into().ok()
}

fn segment_list(info: &VolumeInfo, segments: &[Segment]) -> Value {
    let segment =
        |it: &Segment| json!({"label": label(info, it.label), "name": it.name, "color": it.color});
    segments.iter().map(segment).collect()
}

fn parse_segments(list: &Value) -> Option<Vec<Segment>> {
    let segment = |it: &Value| {
        Some(Segment::new(parse_label(&it["label"])?, it["name"].as_str()?, vector(&it["color"])))
    };
    Some(list.as_array()?.iter().filter_map(segment).collect())
}
