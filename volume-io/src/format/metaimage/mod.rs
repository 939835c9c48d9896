//! ITK's MetaImage: `.mha`, and `.mhd` with its data files.

mod write;

pub(crate) use write::write;

use super::detached::{Encoding, Layout, Lines, Skip, data_files};
use crate::array::{Array, Axis, Element, Number, Place};
use crate::attributes::Record;
use crate::file::Input;
use crate::restore::{agree, in_unit};
use crate::{geometry, text};
use csv_format::{Geometry, MemoryOrder, Metadata, Result};
use std::array::from_fn;
use std::collections::BTreeMap;
use std::path::Path;

/// Its name in kept metadata.
const FORMAT: &str = "MetaImage";
/// With a number after it, the name of each field that has a piece of our record.
const RECORD: &str = "csvol_";

/// The format has no magic number, but every header has this field near its start.
pub(crate) fn is_header(head: &[u8]) -> bool {
    let text = head.split(|&byte| byte == 0).next().unwrap_or_default();
    String::from_utf8_lossy(text).lines().filter_map(field).any(|(key, _)| key == "NDims")
}

fn field(line: &str) -> Option<(&str, &str)> {
    line.split_once(['=', ':']).map(|(key, value)| (key.trim(), value.trim()))
}

/// The names of the first voxel's centre and of the axes' directions, as ITK ranks them.
const ORIGIN: [&str; 4] = ["ImagePosition", "Origin", "Offset", "Position"];
const DIRECTIONS: [&str; 3] = ["TransformMatrix", "Rotation", "Orientation"];
const SPACING: [&str; 2] = ["ElementSpacing", "ElementSize"];
/// The other fields that the volume itself stands for. All the rest are kept.
#[rustfmt::skip]
const STORAGE: [&str; 12] = [
    "ObjectType", "NDims", "DimSize", "ElementType", "ElementNumberOfChannels", "HeaderSize",
    "BinaryData", "BinaryDataByteOrderMSB", "ElementByteOrderMSB", "CompressedData",
    "CompressedDataSize", "DistanceUnits",
];

struct Header(BTreeMap<String, String>);

pub(crate) fn open(path: &Path, input: &Input) -> Result<Array> {
    let (mut header, mut lines) = (Header(BTreeMap::new()), Lines::new(input, 0));
    let files = loop {
        let Some(line) = lines.next()? else {
            damaged!("its header lacks the field ElementDataFile")
        };
        match field(&line) {
            Some(("ElementDataFile", name)) if name.eq_ignore_ascii_case("local") => break None,
            Some(("ElementDataFile", name))
                if "LOCAL".starts_with(name) && !path.with_file_name(name).is_file() =>
            {
                damaged!("its header is cut off in the field ElementDataFile")
            }
            Some(("ElementDataFile", name)) => break Some(data_files(name, path, &mut lines)?),
            Some((key, value)) => drop(header.0.insert(key.into(), value.into())),
            None => {}
        }
    };
    let encoding = match (header.flag(&["BinaryData"]), header.flag(&["CompressedData"])) {
        (Some(false), _) => Encoding::Decimal,
        // CompressedDataSize is not trusted: some writers understate it, and the stream has an end.
        (_, Some(true)) => Encoding::Deflate,
        _ => Encoding::Raw,
    };
    let skip = match header.list::<i64>(&["HeaderSize"])?.first() {
        Some(..0) => Skip::AllElse,
        // It counts from the start of the file, even where that is the header's own.
        Some(&bytes) if files.is_none() => {
            Skip::Stored((bytes as u64).saturating_sub(lines.offset))
        }
        bytes => Skip::Stored(bytes.map_or(0, |&bytes| bytes as u64)),
    };

    let sizes: Vec<u64> = header.list(&["DimSize"])?;
    if sizes.is_empty() || header.list::<usize>(&["NDims"])? != [sizes.len()] {
        damaged!("its DimSize has {} entries, which is not its NDims", sizes.len());
    }
    let channels = header.list(&["ElementNumberOfChannels"])?.first().copied().unwrap_or(1);
    let names = ["c", "x", "y", "z", "t"].into_iter().chain(std::iter::repeat(""));
    let axes = names
        .zip([channels].into_iter().chain(sizes.clone()))
        .map(|(name, len)| Axis::named(name, len));
    let mut axes: Vec<Axis> = axes.collect();
    if channels == 1 {
        axes.remove(0);
    }
    let big_endian = header.flag(&["BinaryDataByteOrderMSB", "ElementByteOrderMSB"]) == Some(true);
    let element = Element::new(header.number()?, big_endian);
    let layout = Layout { files, encoding, skip_lines: 0, skip };
    let mut array = layout.array(path, lines.offset, axes, element)?;
    array.order = MemoryOrder::Fortran;
    array.geometry = header.geometry(sizes.len())?;
    array.warnings.extend(header.ignored(sizes.len())?);
    let (spacing, origin): (Vec<f64>, Vec<f64>) = (header.list(&SPACING)?, header.list(&ORIGIN)?);
    if let (Some(&step), Some(axis)) = (spacing.get(3), array.time_axis()) {
        axis.place = Some(Place::centre(step, origin.get(3).copied().unwrap_or(0.0)));
    }
    if let Some(record) = header.take_record() {
        record.describe_frames(&mut array, true);
        // Other tools copy fields along when they move a volume, so the header decides.
        if agree(
            &in_unit(&record.geometry, "mm"),
            &array.geometry,
            from_fn(|at| sizes.get(at).copied().unwrap_or(1)),
        ) {
            array.geometry = record.geometry;
        }
        array.segments = record.segments;
    }
    array.metadata = header.into_metadata();
    Ok(array)
}

impl Header {
    /// The first of several names for one field.
    fn get(&self, names: &[&str]) -> Option<&str> {
        names.iter().find_map(|name| self.0.get(*name)).map(String::as_str)
    }

    fn flag(&self, names: &[&str]) -> Option<bool> {
        self.get(names).map(|value| value.starts_with(['T', 't', '1']))
    }

    fn list<T: std::str::FromStr>(&self, names: &[&str]) -> Result<Vec<T>> {
        text::list(names[0], self.get(names).unwrap_or(""))
    }

    fn number(&self) -> Result<Number> {
        let name = self.get(&["ElementType"]).unwrap_or("(none)");
        let bare = name.trim_start_matches("MET_").trim_end_matches("_ARRAY");
        let kind = if bare.starts_with('U') { 'u' } else { 'i' };
        let number = match bare.trim_start_matches('U') {
            "CHAR" => Number::new(kind, 1),
            "SHORT" => Number::new(kind, 2),
            "INT" | "LONG" => Number::new(kind, 4),
            "LONG_LONG" => Number::new(kind, 8),
            "FLOAT" => Number::new('f', 4),
            "DOUBLE" => Number::new('f', 8),
            _ => None,
        };
        number.ok_or_else(|| invalid!("its ElementType {name} is not a label type"))
    }

    fn geometry(&self, rank: usize) -> Result<Geometry> {
        let sizes = geometry::three(&self.list(&SPACING)?, 1.0);
        let mut matrix: Vec<f64> = self.list(&DIRECTIONS)?;
        if matrix.len() != rank * rank {
            matrix.clear();
        }
        let mut steps = geometry::diagonal(sizes);
        for ((step, row), size) in steps.iter_mut().zip(matrix.chunks_exact(rank)).zip(sizes) {
            *step = geometry::three(row, 0.0).map(|part| part * size);
        }
        let origin = geometry::three(&self.list(&ORIGIN)?, 0.0);
        let mut geometry = geometry::from_steps(steps, origin);
        // ITK's space is a patient's, in millimetres.
        geometry.anatomical = true;
        let unit = self.get(&["DistanceUnits"]).filter(|&unit| unit != "?");
        geometry.unit = geometry::unit(unit.unwrap_or("mm"));
        Ok(geometry)
    }

    /// Warnings of fields that would change the labels or their place, if they were heeded.
    fn ignored(&self, rank: usize) -> Result<Vec<String>> {
        let mut warnings = Vec::new();
        let entries = self.list::<f64>(&DIRECTIONS)?.len();
        if entries != 0 && entries != rank * rank {
            warnings.push(format!("its matrix of {entries} entries for {rank} axes is ignored"));
        }
        let differs = |name, from: &[f64]| {
            self.list::<f64>(&[name]).is_ok_and(|found| !found.is_empty() && found != from)
        };
        let unheeded = [
            ("ElementOrigin", self.list(&ORIGIN)?),
            ("ElementDirection", self.list(&DIRECTIONS)?),
            ("ElementToIntensityFunctionSlope", vec![1.0]),
            ("ElementToIntensityFunctionOffset", vec![0.0]),
        ];
        for (name, _) in unheeded.iter().filter(|(name, usual)| differs(*name, usual)) {
            warnings.push(format!("its field {name} is ignored, as it is by ITK"));
        }
        Ok(warnings)
    }

    fn take_record(&mut self) -> Option<Record> {
        let pieces = (0..).map_while(|number: u64| self.0.remove(&format!("{RECORD}{number}")));
        Record::parse_text(pieces.collect::<String>().as_bytes())
    }

    fn into_metadata(mut self) -> Option<Metadata> {
        for name in ORIGIN.iter().chain(&DIRECTIONS).chain(&SPACING).chain(&STORAGE) {
            self.0.remove(*name);
        }
        let mut metadata = Metadata::new(FORMAT);
        self.0.iter().for_each(|(name, value)| metadata.push(name, value.as_str()));
        (!self.0.is_empty()).then_some(metadata)
    }
}
