//! Converts a volume to another format. Of a file with several volumes, it takes the last.
//!
//! `cargo run --release -p csvol-library --example convert -- scan.h5 scan.csvol`

use library::{Error, OpenOptions, Remedy, Result, Volume};
use std::process::ExitCode;

fn open(path: &str) -> Result<Volume> {
    match Volume::open(path) {
        Err(Error::Fixable { remedy: Remedy::ChooseDataset { names }, .. }) => {
            let mut options = OpenOptions::default();
            options.dataset = names.last().cloned();
            Volume::open_with(path, &options)
        }
        opened => opened,
    }
}

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [input, output] = &arguments[..] else {
        eprintln!("usage: convert IN OUT");
        return ExitCode::from(2);
    };
    match open(input).and_then(|volume| volume.save(output)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}
