//! A folder of PNG or TIFF images, one for each z.

use super::mosaic::{FileSet, Mosaic};
use super::{png, tiff};
use crate::OpenOptions;
use crate::dataset::{self, Dataset};
use crate::error::Within;
use crate::file::{self, Input};
use crate::kind::{PNG, TIFF};
use csv_format::{Result, SeriesSource};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

/// The images of a folder, known by their content; one known only by its name is damaged.
pub(crate) fn images(folder: &Path) -> Result<Vec<PathBuf>> {
    let is_image = |path: &PathBuf| {
        let ending = path.extension().unwrap_or_default().to_ascii_lowercase();
        let head = || Input::open(path).and_then(|input| input.head(8));
        ["png", "tif", "tiff"].iter().any(|known| ending == *known)
            || head().is_ok_and(|head| PNG.matches(&head) || TIFF.matches(&head))
    };
    Ok(file::children(folder)?.into_iter().filter(|path| !path.is_dir()).filter(is_image).collect())
}

/// A file name as text and numbers, which sort as people expect.
struct Name {
    path: PathBuf,
    /// The name without its extension, with `#` for each number.
    template: String,
    numbers: Vec<u128>,
}

impl Name {
    fn new(path: PathBuf) -> Self {
        let name = match path
            .extension()
            .is_some_and(|it| it.as_encoded_bytes().iter().all(u8::is_ascii_digit))
        {
            true => path.file_name(),
            false => path.file_stem(),
        };
        let characters: Vec<char> = name.unwrap_or_default().to_string_lossy().chars().collect();
        let (mut template, mut numbers) = (String::new(), Vec::new());
        for run in characters.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()) {
            let run = String::from_iter(run);
            match run.parse() {
                Ok(number) if run.starts_with(|it: char| it.is_ascii_digit()) => {
                    template.push('#');
                    numbers.push(number);
                }
                _ => template += &run.to_lowercase(),
            }
        }
        Self { path, template, numbers }
    }

    /// Each piece of text with the number after it.
    fn parts(&self) -> impl Iterator<Item = (&str, Option<&u128>)> {
        self.template.split('#').enumerate().map(|(at, text)| (text, self.numbers.get(at)))
    }

    fn shown(&self) -> std::ffi::os_str::Display<'_> {
        self.path.file_name().unwrap_or_default().display()
    }
}

pub(crate) fn open(images: Vec<PathBuf>, options: &OpenOptions) -> Result<FileSet> {
    let mut series: BTreeMap<String, Vec<Name>> = BTreeMap::new();
    for name in images.into_iter().map(Name::new) {
        series.entry(name.template.clone()).or_default().push(name);
    }
    let names = if series.values().all(|names| names.len() == 1) && options.dataset.is_none() {
        let mut names: Vec<Name> = series.into_values().flatten().collect();
        names.sort_by(|a, b| a.parts().cmp(b.parts()));
        names
    } else {
        let dataset = |(name, item)| Dataset { name, dims: Vec::new(), item };
        let mut names = dataset::choose(series.into_iter().map(dataset).collect(), options)?.item;
        names.sort_by(|a, b| a.numbers.cmp(&b.numbers));
        check_numbering(&names)?;
        names
    };
    let options = OpenOptions { dataset: None, shape: None, ..options.clone() };
    let counts = [1, 1, names.len()];
    let (files, own) = (names.into_iter().map(|name| name.path).collect(), options.clone());
    let open = move |path: &Path| open_slice(path, &own).within(path.display());
    Ok(Mosaic::new(files, counts, Box::new(open))?.into_set(&options))
}

/// Fails unless one of the names' numbers rises in even steps.
fn check_numbering(names: &[Name]) -> Result<()> {
    let rises = |field: usize| {
        names.windows(2).all(|pair| pair[0].numbers.get(field) < pair[1].numbers.get(field))
    };
    let Some(field) = (0..names[0].numbers.len()).find(|&field| rises(field)) else {
        if let [first, .., last] = names {
            bail!(
                "no number in the names from {} to {} counts the slices; \
                 give a pattern with {{z}} in its place, such as FOLDER/slice{{z}}_c0.png",
                first.shown(),
                last.shown()
            );
        }
        return Ok(());
    };
    let number = |name: &Name| name.numbers.get(field).copied().unwrap_or(0);
    let step = |pair: &[Name]| number(&pair[1]) - number(&pair[0]);
    let least = names.windows(2).map(step).min().unwrap_or(1);
    match names.windows(2).find(|pair| step(pair) != least) {
        Some(pair) => damaged!(
            "slice {} is missing, between {} and {}",
            number(&pair[0]) + least,
            pair[0].shown(),
            pair[1].shown()
        ),
        None => Ok(()),
    }
}

fn open_slice(path: &Path, options: &OpenOptions) -> Result<Box<dyn SeriesSource>> {
    let input = Input::open(path)?;
    let array = match input.head(8)? {
        head if PNG.matches(&head) => png::open(input, options)?,
        head if TIFF.matches(&head) => tiff::open_slice(path, input, options)?,
        _ => bail!("it is not a PNG or TIFF image"),
    };
    let series = array.into_series(path, options)?;
    match series.info().frame.shape[2] {
        1 => Ok(series),
        depth => bail!(
            "it is a stack of {depth} slices, not one; \
             open it alone, or join stacks with a pattern such as FOLDER/part{{z}}.tif"
        ),
    }
}
