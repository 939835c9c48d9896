//! Units of time as files give them.

/// Our name for a unit, OME-Zarr's, and its length in nanoseconds, which is a whole number.
const UNITS: [(&str, &str, f64); 7] = [
    ("ns", "nanosecond", 1.0),
    ("us", "microsecond", 1e3),
    ("ms", "millisecond", 1e6),
    ("s", "second", 1e9),
    ("min", "minute", 6e10),
    ("h", "hour", 3.6e12),
    ("d", "day", 8.64e13),
];

/// The short name of a unit, however a file spells it. One that is not known stays as it is.
pub(crate) fn unit(name: &str) -> String {
    let plain = name.trim().replace("\\u00B5", "u").replace(['µ', 'μ'], "u");
    let word = plain.to_lowercase();
    let short = match word.trim_end_matches('s') {
        "sec" => Some("s"),
        "msec" => Some("ms"),
        "usec" => Some("us"),
        "hr" => Some("h"),
        word => UNITS.iter().find(|it| it.0 == plain || it.1 == word).map(|it| it.0),
    };
    short.unwrap_or(name.trim()).to_owned()
}

/// OME-Zarr's name for a unit.
pub(crate) fn long_unit(unit: &str) -> &str {
    UNITS.iter().find(|known| known.0 == unit).map_or(unit, |known| known.1)
}

/// A time in the unit `from` as one in `to`, if both are known.
pub(crate) fn convert(time: f64, from: &str, to: &str) -> Option<f64> {
    let nanoseconds = |unit: &str| UNITS.iter().find(|known| known.0 == unit).map(|known| known.2);
    let (from, to) = (nanoseconds(from)?, nanoseconds(to)?);
    Some(if from >= to { time * (from / to) } else { time / (to / from) })
}
