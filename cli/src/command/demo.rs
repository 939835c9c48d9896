//! `csvol demo`.

use crate::command::console::{self, count, harmless, share, sides, size};
use crate::command::output::Output;
use anyhow::{Result, ensure};
use csv_format::{Error, MemorySource, Options, Reader, Region};
use std::fs;
use std::path::PathBuf;
use std::time::Instant;
use volume_io::Generator;

#[derive(clap::Args)]
pub struct Args {
    /// The folder for the .csvol and .png files
    #[arg(short, long, value_name = "DIR", default_value = "csvol-demo")]
    output: PathBuf,
    /// The side of the volumes in voxels; that of `cells` is half of it
    #[arg(long, value_name = "N", default_value_t = 384)]
    #[arg(value_parser = clap::value_parser!(u64).range(16..=1024))]
    side: u64,
    /// Replace files in DIR that differ from the new ones
    #[arg(short, long)]
    force: bool,
}

pub fn run(args: Args) -> Result<()> {
    fs::create_dir_all(&args.output).map_err(|cause| Error::io("create", &args.output, cause))?;
    for &generator in Generator::ALL {
        let side = if generator == Generator::Cells { args.side / 2 } else { args.side };
        let reader = round_trip(generator, [side; 3])?;
        args.save(&format!("{generator}.csvol"), reader.as_file_bytes())?;
        #[cfg(feature = "render")]
        args.save(
            &format!("{generator}.png"),
            &crate::command::render::demo_picture(generator, &reader)?,
        )?;
    }
    let example = args.output.join("neurites.csvol");
    say(format!("Next: csvol info {}", example.display()))
}

impl Args {
    /// Saves a file of the demo. One that an earlier run left just so is not in the way.
    fn save(&self, name: &str, bytes: &[u8]) -> Result<()> {
        let path = self.output.join(name);
        let same_size = path.metadata().is_ok_and(|found| found.len() == bytes.len() as u64);
        if !(same_size && fs::read(&path).is_ok_and(|found| found == bytes)) {
            Output::new(&path, self.force, &[])?.bytes(bytes)?;
        }
        say(format!("  wrote         {}", path.display()))
    }
}

/// The demo's files are its result, so it goes on when nobody reads its report.
fn say(line: String) -> Result<()> {
    match console::results(|out| writeln!(out, "{}", harmless(line))) {
        Err(error) if error.is::<console::PipeClosed>() => Ok(()),
        said => said,
    }
}

fn round_trip(generator: Generator, shape: [u64; 3]) -> Result<Reader> {
    let source = generator.source(shape, 0)?;
    let (info, raw) = (source.info(), source.info().raw_bytes());
    let mut voxels = vec![0; raw as usize];
    source.read(Region::whole(shape), &mut voxels)?;
    let speed = |started: Instant| raw as f64 / started.elapsed().as_secs_f64() / 1e9;

    let started = Instant::now();
    let bytes =
        csv_format::compress(&MemorySource::new(info.clone(), &voxels)?, &Options::default())?;
    let (stored, encoding) = (bytes.len() as u64, speed(started));

    let started = Instant::now();
    let reader = Reader::from_bytes(bytes)?;
    let decoded = reader.decompress()?;
    let decoding = speed(started);
    ensure!(*decoded == *voxels, "{generator} did not come back as it was; please report this");

    let labels = count(reader.labels()?.len() as u64, "label");
    say(format!("{generator}: {} {}, {labels}", sides(shape), info.label_type))?;
    say(format!(
        "  compressed    to {}, {}, at {encoding:.2} GB/s",
        size(stored),
        share(stored, raw)
    ))?;
    say(format!("  decompressed  at {decoding:.2} GB/s; every voxel is equal"))?;
    Ok(reader)
}
