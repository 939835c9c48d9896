//! The names and colours of all frames of a series.

use crate::Series;
use csv_format::{Error, Need, Result, Segment};
use std::collections::HashMap;

/// A segment, and where in a series it is.
pub struct PlacedSegment {
    pub segment: Segment,
    /// For each further axis, the entry that all frames with this segment share, if they do.
    pub entries: Vec<Option<u64>>,
}

/// Each different segment of any frame, in the order in which they first appear.
pub fn all_segments(series: &Series) -> Result<Vec<PlacedSegment>> {
    if series.info().axes.is_empty() {
        let own = series.info().frame.segments.iter().cloned();
        return Ok(own.map(|segment| PlacedSegment { segment, entries: Vec::new() }).collect());
    }
    let mut all = Vec::<PlacedSegment>::new();
    let mut numbers = HashMap::new();
    let note = |index, segments: Vec<Segment>| {
        let position = series.info().position(index);
        for segment in segments {
            let color = segment.color.map(|color| color.map(f64::to_bits));
            let key = (segment.label, segment.name.clone(), color);
            let number = *numbers.entry(key).or_insert(all.len());
            if number == all.len() {
                let entries = position.iter().copied().map(Some).collect();
                all.push(PlacedSegment { segment, entries });
            }
            for (entry, &at) in all[number].entries.iter_mut().zip(&position) {
                *entry = entry.filter(|&shared| shared == at);
            }
        }
        Ok::<(), Error>(())
    };
    let _ahead = series.read_all_ahead(Need::Labels);
    series.for_each_frame(|_, frame| Ok(frame.info().segments.clone()), note)?;
    Ok(all)
}
