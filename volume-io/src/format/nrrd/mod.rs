//! NRRD, with its header attached or detached, and 3D Slicer's segmentations.

mod write;

pub(crate) use write::header;

use super::detached::{Encoding, Layout, Lines, Skip, data_files};
use crate::array::{Array, Axis, Element, Number, Role};
use crate::file::Input;
use crate::{OpenOptions, geometry, text};
use csv_format::{Geometry, MemoryOrder, Result, Segment};
use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};

#[derive(Default)]
struct Header {
    /// By their names in lower case without spaces, since both spellings are in use.
    fields: HashMap<String, String>,
    pairs: HashMap<String, String>,
    files: Option<Vec<PathBuf>>,
    len: u64,
}

pub(crate) fn open(path: &Path, input: &Input, options: &OpenOptions) -> Result<Array> {
    let header = Header::read(path, input)?;
    let encoding = match header.required("encoding")?.to_lowercase().as_str() {
        "raw" => Encoding::Raw,
        "gzip" | "gz" => Encoding::Deflate,
        "bzip2" | "bz2" => Encoding::Bzip2,
        "ascii" | "text" | "txt" => Encoding::Decimal,
        "hex" => Encoding::Hexadecimal,
        other => bail!("its encoding {other} is not supported"),
    };
    let number = number(header.required("type")?)?;
    let big_endian = match header.get("endian").map(str::to_lowercase).as_deref() {
        Some("big") => true,
        Some("little") => false,
        _ if number.size() == 1 || encoding == Encoding::Decimal => false,
        _ => bail!("its header does not say whether the endian is little or big"),
    };
    let skip = match header.list::<i64>("byteskip")?.first() {
        Some(..0) => Skip::AllElse,
        bytes => Skip::Unpacked(bytes.map_or(0, |&bytes| bytes as u64)),
    };
    let skip_lines = header.list("lineskip")?.first().copied().unwrap_or(0);
    let layout = Layout { files: header.files.clone(), encoding, skip_lines, skip };

    let directions = header.directions()?;
    let axes = header.axes(&directions)?;
    let geometry = header.geometry(&axes, &directions)?;
    let mut array = layout.array(path, header.len, axes, Element::new(number, big_endian))?;
    array.order = MemoryOrder::Fortran;
    array.geometry = geometry;
    let layers = array.axes.iter().position(|axis| axis.role == Role::Other);
    let picked = array.picked(options)?;
    array.segments = header.segments(layers.map(|axis| picked[axis]));
    Ok(array)
}

fn number(name: &str) -> Result<Number> {
    let name = name.to_lowercase();
    let kind = if name.starts_with('u') { 'u' } else { 'i' };
    let bare = name.trim_start_matches("unsigned ").trim_start_matches("signed ");
    let number = match bare.trim_start_matches('u').trim_end_matches("_t") {
        "char" | "int8" => Number::new(kind, 1),
        "short" | "short int" | "int16" => Number::new(kind, 2),
        "int" | "int32" => Number::new(kind, 4),
        "longlong" | "long long" | "long long int" | "int64" => Number::new(kind, 8),
        "float" => Number::new('f', 4),
        "double" => Number::new('f', 8),
        _ => None,
    };
    number.ok_or_else(|| invalid!("its type {name} is not a label type"))
}

fn unescape(text: &str) -> String {
    let parts: Vec<String> = text.split("\\\\").map(|part| part.replace("\\n", "\n")).collect();
    parts.join("\\")
}

impl Header {
    fn read(path: &Path, input: &Input) -> Result<Self> {
        let (mut header, mut lines) = (Self::default(), Lines::new(input, 0));
        let magic = lines.next()?.unwrap_or_default();
        if !matches!(magic.trim().trim_start_matches("NRRD").parse::<f64>(), Ok(..=5.0)) {
            bail!("version {magic:.20?} of NRRD is not supported");
        }
        loop {
            let line = match lines.next()? {
                None if header.files.is_none() => {
                    damaged!("its header is cut off: no data follows")
                }
                Some(line) if !line.trim().is_empty() => line,
                _ => break,
            };
            let field = line.split_once(':').filter(|(_, value)| !value.starts_with('='));
            let pair = line.split_once(":=").filter(|(key, _)| !key.contains(": "));
            match (pair, field) {
                _ if line.starts_with('#') => {}
                (Some((key, value)), _) => drop(header.pairs.insert(key.into(), unescape(value))),
                (_, Some((name, value))) => match name.to_lowercase().replace(' ', "") {
                    name if name == "datafile" => {
                        header.files = Some(data_files(value.trim(), path, &mut lines)?);
                    }
                    name => drop(header.fields.insert(name, value.trim().into())),
                },
                _ => damaged!("its header is damaged at the line {line:.60?}"),
            }
        }
        header.len = lines.offset;
        Ok(header)
    }

    fn get(&self, field: &str) -> Option<&str> {
        self.fields.get(field).map(String::as_str)
    }

    fn required(&self, field: &str) -> Result<&str> {
        self.get(field).ok_or_else(|| invalid!("its header lacks the field {field}"))
    }

    fn list<T: std::str::FromStr>(&self, field: &str) -> Result<Vec<T>> {
        text::list(field, self.get(field).unwrap_or(""))
    }

    /// The vector of each axis that has one; empty if the header has no such field.
    fn directions(&self) -> Result<Vec<Option<Vec<f64>>>> {
        let field = self.get("spacedirections").unwrap_or("").replace("none", "(nan)");
        let vectors =
            field.split_inclusive(')').map(|vector| text::list("space directions", vector));
        let known = |vector: Vec<f64>| vector.iter().any(|part| !part.is_nan()).then_some(vector);
        vectors.map(|vector| vector.map(known)).collect()
    }

    fn axes(&self, directions: &[Option<Vec<f64>>]) -> Result<Vec<Axis>> {
        let sizes: Vec<u64> = text::list("sizes", self.required("sizes")?)?;
        if self.list::<usize>("dimension")? != [sizes.len()] {
            bail!("its header gives {} sizes, which is not its dimension", sizes.len());
        }
        let kinds = self.get("kinds").unwrap_or("").to_lowercase();
        let kinds: Vec<&str> = kinds.split_whitespace().collect();
        let mut names = ["x", "y", "z", "t"].into_iter();
        let mut axis = |at: usize, len: u64| match (kinds.get(at).copied(), directions.get(at)) {
            (Some("time"), _) => Axis::named("t", len),
            (Some("list"), _) => Axis::new("layer", len, Role::Other),
            (Some("domain" | "space"), None | Some(Some(_)))
            | (None | Some("???" | "none"), Some(Some(_))) => {
                Axis::named(names.next().unwrap_or(""), len)
            }
            (None | Some("???" | "none"), None) => Axis::named("", len),
            _ => Axis::named("c", len),
        };
        self.place(sizes.into_iter().enumerate().map(|(at, len)| axis(at, len)).collect())
    }

    /// Adds the per-axis spacing that files without a space have.
    fn place(&self, mut axes: Vec<Axis>) -> Result<Vec<Axis>> {
        let (spacings, mins) = (self.list::<f64>("spacings")?, self.list::<f64>("axismins")?);
        let centers = self.get("centers").or(self.get("centerings")).unwrap_or("");
        for (at, (axis, spacing)) in axes.iter_mut().zip(spacings).enumerate() {
            let on_nodes = centers.split_whitespace().nth(at) == Some("node");
            let to_centre = if on_nodes { 0.0 } else { spacing / 2.0 };
            let origin =
                mins.get(at).filter(|min| min.is_finite()).map_or(0.0, |min| min + to_centre);
            axis.place = Some(crate::array::Place::centre(spacing, origin));
        }
        Ok(axes)
    }

    fn geometry(&self, axes: &[Axis], directions: &[Option<Vec<f64>>]) -> Result<Geometry> {
        let spatial = axes.iter().zip(directions).filter(|(axis, _)| axis.role == Role::Space);
        let mut vectors = spatial.filter_map(|(_, vector)| vector.as_deref());
        let steps = [(); 3].map(|()| geometry::three(vectors.next().unwrap_or(&[]), 0.0));
        let origin = geometry::three(&self.list("spaceorigin")?, 0.0);
        let mut geometry = geometry::from_steps(steps, origin);

        let space = self.get("space").unwrap_or("").to_lowercase().replace(['-', ' ', '_'], "");
        let signs = match space.trim_end_matches("time") {
            "leftposteriorsuperior" | "lps" | "lpst" => Some([1.0; 3]),
            "rightanteriorsuperior" | "ras" | "rast" => Some(geometry::RAS),
            "leftanteriorsuperior" | "las" | "last" => Some([1.0, -1.0, 1.0]),
            _ => None,
        };
        if let Some(signs) = signs {
            geometry::flip(&mut geometry, signs);
            // Medical tools take millimetres for granted.
            (geometry.anatomical, geometry.unit) = (true, "mm".into());
        }
        let units = self.get("spaceunits").or(self.get("units")).unwrap_or("");
        if let Some(unit) = units.split('"').map(str::trim).find(|unit| !unit.is_empty()) {
            geometry.unit = geometry::unit(unit);
        }
        Ok(geometry)
    }

    /// 3D Slicer's segments, of one layer if there are several.
    fn segments(&self, layer: Option<u64>) -> Vec<Segment> {
        let index = |key: &String| key.strip_prefix("Segment")?.split_once('_')?.0.parse().ok();
        let segment = |index: u64| {
            let get = |key: &str| self.pairs.get(&format!("Segment{index}_{key}"));
            // Before version 4.11, each segment was a mask of ones in a layer of its own.
            let own_layer = get("Layer").map_or(Some(index), |text| text.trim().parse().ok())?;
            let label: i128 = get("LabelValue").map_or(Some(1), |text| text.trim().parse().ok())?;
            let color =
                get("Color").and_then(|text| text::list::<f64>("", text).ok()?.try_into().ok());
            let color =
                color.filter(|color: &[f64; 3]| color.iter().all(|it| (0.0..=1.0).contains(it)));
            let segment = Segment::new(label as u64, get("Name").map_or("", |name| name), color);
            let in_layer =
                layer.map_or(get("LabelValue").is_some() || index == 0, |it| it == own_layer);
            in_layer.then_some(segment)
        };
        let indices: BTreeSet<u64> = self.pairs.keys().filter_map(index).collect();
        indices.into_iter().filter_map(segment).collect()
    }
}
