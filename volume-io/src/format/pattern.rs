//! A grid of files named by a pattern such as `x{x}y{y}z{z}.h5`.

use super::mosaic::Mosaic;
use crate::OpenOptions;
use csv_format::{Error, Result};
use std::array::from_fn;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

const HOLES: [&str; 3] = ["{x}", "{y}", "{z}"];

/// The numbers that a name has in the pattern's holes.
type Numbers = [Option<u64>; 3];

pub(crate) fn is_pattern(path: &Path) -> bool {
    path.to_str().is_some_and(|text| HOLES.iter().any(|hole| text.contains(hole)))
}

pub(crate) fn open(pattern: &Path, options: &OpenOptions) -> Result<Mosaic> {
    let mut found: BTreeMap<[u64; 3], PathBuf> = BTreeMap::new();
    for (path, numbers) in expand(pattern)? {
        if let Some(other) = found.insert(numbers.map(|it| it.unwrap_or(0)), path.clone()) {
            bail!("{} and {} have the same numbers", other.display(), path.display());
        }
    }
    if found.is_empty() {
        let cause =
            std::io::Error::new(std::io::ErrorKind::NotFound, "no file matches this pattern");
        return Err(csv_format::Error::io("read", pattern, cause));
    }
    let numbers: [Vec<u64>; 3] = from_fn(|axis| {
        let mut numbers: Vec<u64> = found.keys().map(|key| key[axis]).collect();
        numbers.sort_unstable();
        numbers.dedup();
        numbers
    });
    let missing = |numbers: [u64; 3]| {
        let fill =
            |name: String, axis: usize| name.replace(HOLES[axis], &numbers[axis].to_string());
        invalid!("{} is missing", (0..3).fold(pattern.display().to_string(), fill))
    };
    let mut files = Vec::new();
    for &z in &numbers[2] {
        for &y in &numbers[1] {
            for &x in &numbers[0] {
                files.push(found.remove(&[x, y, z]).ok_or_else(|| missing([x, y, z]))?);
            }
        }
    }
    let options = options.clone();
    let open = Box::new(move |file: &Path| crate::open(file, &options));
    let mosaic = Mosaic::new(files, numbers.each_ref().map(Vec::len), open)?;

    // The numbers count either files or voxels.
    for (axis, (along, edges)) in numbers.iter().zip(&mosaic.edges).enumerate() {
        let gap = |step: &dyn Fn(usize) -> u64| {
            let next = |at: usize| along[at - 1].saturating_add(step(at));
            (1..along.len()).find(|&at| along[at] != next(at)).map(next)
        };
        if let (Some(by_file), Some(by_voxel)) = (gap(&|_| 1), gap(&|at| edges[at] - edges[at - 1]))
        {
            let counts_voxels = along.windows(2).all(|pair| pair[1] - pair[0] >= edges[1]);
            let absent = if counts_voxels { by_voxel } else { by_file };
            return Err(missing(from_fn(|a| if a == axis { absent } else { numbers[a][0] })));
        }
    }
    Ok(mosaic)
}

/// The paths that match, in any of their parts.
fn expand(pattern: &Path) -> Result<Vec<(PathBuf, Numbers)>> {
    let mut paths = vec![(PathBuf::new(), [None; 3])];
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
    while let Some((at, axis)) = (0..3).filter_map(|a| Some((pattern.find(HOLES[a])?, a))).min() {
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
