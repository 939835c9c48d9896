//! `cargo xtask render-test`: label pictures against a naive raycaster, and shaded pictures against
//! stored ones, on every back end and in every state of the cache.

mod compare;
mod labels;
mod naive;
mod shaded;

use anyhow::{Context, Result, ensure};
use csv_format::{BrickSize, Coding, MemorySource, Reader, Region, Source, VolumeInfo};
use gpu_cache::Gpu;
use renderer::{Device, Options, Renderer};
use std::path::{Path, PathBuf};
use std::time::Instant;

#[derive(clap::Args)]
pub struct Args {
    /// Store the shaded pictures as the new references
    #[arg(long)]
    bless: bool,
    /// Also check label pictures of every volume in this folder [default: of one volume in
    /// $CSVOL_SHARED/volumes]
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
}

/// A back end and a state of its cache.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Setup {
    Cpu,
    CpuSmallCache,
    Gpu,
    GpuStreaming,
    GpuRebuilt,
    GpuSmallCache,
    GpuPaged,
}

impl Setup {
    const ALL: [Self; 7] = [
        Self::Cpu,
        Self::CpuSmallCache,
        Self::Gpu,
        Self::GpuStreaming,
        Self::GpuRebuilt,
        Self::GpuSmallCache,
        Self::GpuPaged,
    ];

    /// `small` is the size of a small cache, in bytes.
    fn open(self, reader: &Reader, gpu: &Gpu, small: u64) -> Result<Renderer> {
        let mut options = Options::default();
        options.device =
            if matches!(self, Self::Cpu | Self::CpuSmallCache) { Device::Cpu } else { Device::Gpu };
        if matches!(self, Self::CpuSmallCache | Self::GpuSmallCache) {
            options.cache_bytes = small;
        }
        options.stream_detail = self == Self::GpuStreaming;
        options.page_bytes =
            (self == Self::GpuPaged).then(|| reader.as_file_bytes().len() as u64 / 5);
        Ok(Renderer::with_gpu(reader, gpu, &options)?)
    }
}

/// A volume's raw voxels beside its compressed form.
struct Volume {
    name: String,
    raw: MemorySource<Vec<u8>>,
    reader: Reader,
}

impl Volume {
    fn new(
        name: &str,
        info: VolumeInfo,
        voxels: Vec<u8>,
        brick: u32,
        coding: Coding,
    ) -> Result<Self> {
        let (raw, mut options) = (MemorySource::new(info, voxels)?, csv_format::Options::default());
        (options.brick, options.coding) = (BrickSize::new(brick)?, coding);
        let reader = Reader::from_bytes(csv_format::compress(&raw, &options)?)?;
        Ok(Self { name: format!("{name} ({coding}, bricks of {brick})"), raw, reader })
    }

    fn read(name: &str, source: &dyn Source, brick: u32, coding: Coding) -> Result<Self> {
        let mut voxels = vec![0; usize::try_from(source.info().raw_bytes())?];
        source.read(Region::whole(source.info().shape), &mut voxels)?;
        Self::new(name, source.info().clone(), voxels, brick, coding)
    }
}

/// Counts the checks, and prints each that fails.
#[derive(Default)]
struct Tally {
    checks: u32,
    failures: u32,
}

impl Tally {
    fn check(&mut self, passed: bool, what: impl FnOnce() -> String) {
        self.checks += 1;
        if !passed {
            self.failures += 1;
            println!("FAILED {}", what());
        }
    }
}

pub fn run(args: &Args) -> Result<()> {
    let gpu = Gpu::new().context(
        "the GPU's pictures cannot be tested; on Debian and Ubuntu, run \
         `sudo apt-get install mesa-vulkan-drivers libvulkan1`",
    )?;
    println!("adapter: {}", gpu.name());
    let (started, mut tally) = (Instant::now(), Tally::default());
    shaded::check(&gpu, args.bless, &mut tally)?;
    for volume in labels::generated()? {
        labels::check(&volume, &gpu, 64 << 10, &mut tally)?;
    }
    for path in real_volumes(args.data.as_deref())? {
        let name = path.file_prefix().unwrap_or_default().to_string_lossy();
        let source = volume_io::open(&path, &Default::default())?;
        labels::check(
            &Volume::read(&name, &*source, 32, Coding::default())?,
            &gpu,
            2 << 20,
            &mut tally,
        )?;
    }
    let Tally { checks, failures } = tally;
    ensure!(failures == 0, "{failures} of {checks} checks failed");
    println!("{checks} checks passed in {:.0} s", started.elapsed().as_secs_f64());
    Ok(())
}

fn real_volumes(folder: Option<&Path>) -> Result<Vec<PathBuf>> {
    if let Some(folder) = folder {
        let listing =
            folder.read_dir().with_context(|| format!("cannot list {}", folder.display()))?;
        let mut paths = listing.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
        paths.sort();
        return Ok(paths);
    }
    let shared = std::env::var_os("CSVOL_SHARED");
    if shared.is_none() {
        eprintln!("ignored: the pictures of a real volume, since CSVOL_SHARED is unset");
    }
    Ok(shared.iter().map(|shared| Path::new(shared).join("volumes/head.npy.gz")).collect())
}
