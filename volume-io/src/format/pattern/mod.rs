//! Files named by a pattern: a grid such as `x{x}y{y}z{z}.h5`, frames such as `mask_t{t}.tif`, or both.

mod frames;
mod grid;
mod write;

pub use write::OutputPattern;

use super::mosaic::FileSet;
use crate::OpenOptions;
use crate::array::canonical;
use csv_format::{Error, Result, Setting};
use std::array::from_fn;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

/// The holes for a file's place in a frame, and then those for its frame, slowest first.
const HOLES: [&str; 6] = ["{x}", "{y}", "{z}", "{t}", "{c}", "{layer}"];
const FRAME_HOLES: &[&str] = HOLES.split_at(3).1;

/// The numbers that a name has in the pattern's holes.
type Numbers = [Option<u64>; HOLES.len()];

/// The files of one frame, by their numbers for x, y and z.
type Tiles = BTreeMap<[u64; 3], PathBuf>;

pub(crate) fn is_pattern(path: &Path) -> bool {
    path.to_str().is_some_and(|text| HOLES.iter().any(|hole| text.contains(hole)))
}

pub(crate) fn open(path: &Path, options: &OpenOptions) -> Result<FileSet> {
    let (pattern, options) = with_stacked_as_z(path.display().to_string(), options)?;
    let mut found: BTreeMap<[u64; 3], Tiles> = BTreeMap::new();
    for (path, numbers) in expand(pattern.as_ref())? {
        let [tile, frame] = [0, 3].map(|first| from_fn(|at| numbers[first + at].unwrap_or(0)));
        if let Some(other) = found.entry(frame).or_default().insert(tile, path.clone()) {
            bail!("{} and {} have the same numbers", other.display(), path.display());
        }
    }
    if found.is_empty() {
        let cause =
            std::io::Error::new(std::io::ErrorKind::NotFound, "no file matches this pattern");
        return Err(Error::io("read", path, cause));
    }
    match FRAME_HOLES.iter().any(|hole| pattern.contains(hole)) {
        true => frames::open(&pattern, found, options),
        false => grid::open(&pattern, &found[&[0; 3]], &options),
    }
}

/// The hole that a user means by the name of an axis.
fn hole_named(axis: &str) -> String {
    format!("{{{}}}", canonical(axis))
}

/// The pattern with `{z}` for a hole whose files the user stacks as slices, and the other options.
fn with_stacked_as_z(mut pattern: String, options: &OpenOptions) -> Result<(String, OpenOptions)> {
    let mut rest = OpenOptions { select: Vec::new(), ..options.clone() };
    for choice in &options.select {
        let hole = hole_named(&choice.axis);
        if choice.index.is_some() || !FRAME_HOLES.contains(&&*hole) || !pattern.contains(&hole) {
            rest.select.push(choice.clone());
        } else if pattern.contains("{z}") {
            let remedy = crate::error::leave_out(Setting::Select);
            fixable!(remedy, "{choice} would stack files as slices, which {{z}} does already");
        } else {
            pattern = pattern.replace(&hole, "{z}");
        }
    }
    Ok((pattern, rest))
}

/// The pattern with these numbers in three of its `holes`.
fn filled(pattern: &str, holes: &[&str], numbers: [u64; 3]) -> String {
    let fill = |name: String, (hole, number): (&&str, u64)| name.replace(hole, &number.to_string());
    holes.iter().zip(numbers).fold(pattern.to_owned(), fill)
}

/// The numbers that occur in each of the three holes that the keys of `found` are for, rising.
fn numbers_in<T>(found: &BTreeMap<[u64; 3], T>) -> [Vec<u64>; 3] {
    from_fn(|hole| {
        let mut numbers: Vec<u64> = found.keys().map(|key| key[hole]).collect();
        numbers.sort_unstable();
        numbers.dedup();
        numbers
    })
}

/// The paths that match, in any of their parts.
fn expand(pattern: &Path) -> Result<Vec<(PathBuf, Numbers)>> {
    let mut paths = vec![(PathBuf::new(), [None; HOLES.len()])];
    for part in pattern.iter() {
        let Some(part) = part.to_str().filter(|part| is_pattern(part.as_ref())) else {
            paths.iter_mut().for_each(|(path, _)| path.push(part));
            continue;
        };
        let mut longer = Vec::new();
        for (folder, numbers) in paths {
            let listed = if folder.as_os_str().is_empty() { Path::new(".") } else { &folder };
            let failed = |cause| Error::io("read", listed, cause);
            for entry in listed.read_dir().map_err(failed)? {
                let name = entry.map_err(failed)?.file_name();
                let numbers = name.to_str().and_then(|name| matches(part, name, numbers));
                longer.extend(numbers.map(|numbers| (folder.join(name), numbers)));
            }
        }
        paths = longer;
    }
    Ok(paths)
}

fn matches(mut pattern: &str, mut name: &str, mut numbers: Numbers) -> Option<Numbers> {
    let first_hole =
        |text: &str| (0..HOLES.len()).filter_map(|a| Some((text.find(HOLES[a])?, a))).min();
    while let Some((at, axis)) = first_hole(pattern) {
        name = name.strip_prefix(&pattern[..at])?;
        let digits = name.bytes().take_while(u8::is_ascii_digit).count();
        let number = name[..digits].parse().ok()?;
        if *numbers[axis].get_or_insert(number) != number {
            return None;
        }
        (pattern, name) = (&pattern[at + HOLES[axis].len()..], &name[digits..]);
    }
    (pattern == name).then_some(numbers)
}
