//! What a bug report needs to know of a machine: its processor, its GPUs, and whether they work.

#[cfg(feature = "render")]
mod gpus;

use csv_format::{MemorySource, Options, Reader, Region, Result};
use std::env::consts::{ARCH, OS};
use std::time::{Duration, Instant};
use volume_io::Generator;

/// The side of the volume that is timed.
const SIDE: u64 = 128;
/// The starts of the names of variables that change what csvol or a driver does.
const VARIABLES: [&str; 6] = ["CSVOL_SIM", "WGPU_", "VK_", "MESA_", "LP_", "RAYON_"];

/// Facts under one heading.
#[derive(Debug)]
pub struct Section {
    /// The heading.
    pub title: String,
    /// Names and values.
    pub rows: Vec<(String, String)>,
    /// Whether it tells of a device that does not work.
    pub failed: bool,
}

impl Section {
    fn new(title: impl Into<String>) -> Self {
        Self { title: title.into(), rows: Vec::new(), failed: false }
    }

    fn row(&mut self, name: &str, value: impl ToString) {
        self.rows.push((name.to_owned(), value.to_string()));
    }
}

/// Examines the machine, and hands over each section as soon as it is known, so that a driver that
/// crashes leaves the earlier ones.
pub fn examine(mut tell: impl FnMut(Section)) -> Result<()> {
    tell(system());
    let generated = Generator::Neurites.source([SIDE; 3], 0)?;
    let mut voxels = vec![0; generated.info().raw_bytes() as usize];
    generated.read(Region::whole([SIDE; 3]), &mut voxels)?;
    let source = MemorySource::new(generated.info().clone(), &voxels)?;

    let mut cpu = Section::new("CPU");
    cpu.row("threads", rayon::current_num_threads());
    cpu.row("SIMD", simd_level());
    let (file, time) = second_run(|| csv_format::compress(&source, &Options::default()))?;
    cpu.row("compress", speed(&voxels, time));
    let reader = Reader::from_bytes(file)?;
    let (decoded, time) = second_run(|| reader.decompress())?;
    cpu.row("decompress", speed(&voxels, time));
    cpu.failed = *decoded != *voxels;
    cpu.row("self-test", if cpu.failed { "FAILED: other voxels came back" } else { "passed" });
    #[cfg(feature = "render")]
    cpu.row("picture", gpus::picture(&reader, None)?);
    tell(cpu);
    #[cfg(feature = "render")]
    gpus::examine(&reader, &voxels, &mut tell);
    Ok(())
}

fn system() -> Section {
    let mut system = Section::new(concat!("csvol ", env!("CARGO_PKG_VERSION")));
    system.row("system", format!("{OS} on {ARCH}"));
    system.row("build", if cfg!(debug_assertions) { "debug" } else { "release" });
    system.row("timed on", format!("{SIDE} × {SIDE} × {SIDE} generated voxels"));
    for (name, value) in std::env::vars_os() {
        let name = name.to_string_lossy();
        if VARIABLES.iter().any(|start| name.starts_with(start)) {
            system.row("variable", format!("{name}={}", value.display()));
        }
    }
    system
}

/// Such as `AVX2` or `NEON`.
fn simd_level() -> String {
    let level = format!("{:?}", rans::simd_level());
    let name = level.split('(').next().unwrap_or_default();
    name.to_uppercase().replace('_', ".").replace("512", "-512")
}

/// The result and time of a second run. The first pays for compiling shaders and touching memory.
fn second_run<T, E>(mut work: impl FnMut() -> Result<T, E>) -> Result<(T, Duration), E> {
    work()?;
    let started = Instant::now();
    Ok((work()?, started.elapsed()))
}

fn speed(voxels: &[u8], time: Duration) -> String {
    format!("{}/s", super::size((voxels.len() as f64 / time.as_secs_f64()) as u64))
}
