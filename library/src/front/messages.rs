//! Errors as each front end's users should read them.

use csv_format::{Error, Remedy, Spelling};
use std::path::Path;

type AnyError = dyn std::error::Error + 'static;

/// What the user can change, for an error of any of csvol's crates.
pub fn remedy(error: &AnyError) -> Option<Remedy> {
    #[cfg(feature = "render")]
    match (error.downcast_ref::<renderer::Error>(), error.downcast_ref::<gpu_cache::Error>()) {
        (Some(renderer::Error::Format(inner)), _) => return remedy(inner),
        (Some(renderer::Error::Gpu(gpu)), _) | (_, Some(gpu)) => return gpu.remedy(),
        _ => {}
    }
    match error.downcast_ref()? {
        Error::Fixable { remedy, .. } => Some(remedy.clone()),
        Error::Source(inner) => remedy(&**inner),
        _ => None,
    }
}

/// A message that ends in the error's own, with its remedy in a front end's words.
pub fn reworded(message: String, error: &AnyError, spell: Spelling<'_>) -> String {
    let Some(remedy) = remedy(error) else { return message };
    match message.strip_suffix(&remedy.to_string()) {
        Some(cause) => cause.to_owned() + &remedy.worded(spell),
        None => message,
    }
}

/// The message for an error in work on the file at `path`. The container does not know where its
/// bytes come from, so its errors get the file's name here.
pub fn describe(error: &Error, path: Option<&Path>, spell: Spelling<'_>) -> String {
    match (error, path) {
        (Error::Foreign(_) | Error::Newer(_) | Error::Damaged(_), Some(path)) => {
            format!("{}: {error}", path.display())
        }
        _ => reworded(error.to_string(), error, spell),
    }
}

/// A warning if what was just compressed from `source` looks like an intensity image.
#[cfg(feature = "basic-formats")]
pub fn intensity_warning(
    compressed: &csv_format::Reader,
    source: &Path,
) -> csv_format::Result<Option<String>> {
    let warning = volume_io::intensity_warning(compressed)?;
    Ok(warning.map(|warning| format!("{}: {warning}", source.display())))
}
