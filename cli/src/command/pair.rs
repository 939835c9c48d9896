//! Messages of the commands that read two volumes side by side.

use crate::command::args::about;
use crate::command::console;
use anyhow::anyhow;
use csv_format::{Error, Setting, VolumeInfo};
use library::front;
use std::path::Path;

/// Like [`about`], for an input whose own flags are `--PREFIX-dataset` and `--PREFIX-select`.
pub fn about_with_prefix<'a>(path: &'a Path, prefix: &'a str) -> impl Fn(Error) -> anyhow::Error {
    let flag = move |setting: Setting, value: Option<&str>| match setting {
        Setting::Dataset | Setting::Select => {
            console::flag(setting, value).replacen("--", &format!("--{prefix}-"), 1)
        }
        _ => format!("{} of `csvol compress`", console::flag(setting, value)),
    };
    move |error| anyhow!(front::describe(&error, Some(path), &flag))
}

/// Like [`about`], for an error in either input. Other formats name their own files, but damage to a
/// `.csvol` file does not, so the first is checked to tell which it is.
pub fn about_either(paths: [&Path; 2]) -> impl Fn(Error) -> anyhow::Error {
    move |error| {
        let is_damaged = |path: &Path| {
            front::is_csvol_input(path)
                && library::verify(path, &|_| true).is_ok_and(|found| !found.is_sound())
        };
        let is_first = !matches!(error, Error::Damaged(_))
            || !front::is_csvol_input(paths[1])
            || is_damaged(paths[0]);
        about(paths[usize::from(!is_first)])(error)
    }
}

/// Tells the user if the two arrays may be paired otherwise than they expect.
pub fn warn_of_axis_orders([(a, first), (b, second)]: [(&Path, &VolumeInfo); 2]) {
    let [a, b] = [a, b].map(Path::to_string_lossy);
    console::warn(front::axis_order_warning([(&a, first), (&b, second)]));
}
