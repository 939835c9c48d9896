//! The volumes to measure.

use anyhow::{Context, Result, ensure};
use csv_format::{MemorySource, Region, Source};
use std::path::{Path, PathBuf};
use volume_io::{Generator, OpenOptions};

/// A volume that is not loaded yet.
pub struct Entry {
    name: String,
    source: Box<dyn Source>,
}

/// A volume in memory.
pub struct Volume {
    pub name: String,
    pub source: MemorySource<Vec<u8>>,
}

/// The volumes in `folder`, or else the generated ones; if there are `names`, only those.
pub fn list(folder: Option<&Path>, names: &[String]) -> Result<Vec<Entry>> {
    let mut entries = folder.map_or_else(generated, files)?;
    let known: Vec<String> = entries.iter().map(|entry| entry.name.clone()).collect();
    for name in names {
        ensure!(known.contains(name), "no volume is called {name}; there are {}", known.join(", "));
    }
    entries.retain(|entry| names.is_empty() || names.contains(&entry.name));
    Ok(entries)
}

fn generated() -> Result<Vec<Entry>> {
    let entry = |&generator: &Generator| {
        let side = if generator == Generator::Cells { 256 } else { 384 };
        Ok(Entry { name: generator.to_string(), source: generator.source([side; 3], 0)? })
    };
    Generator::ALL.iter().map(entry).collect()
}

fn files(folder: &Path) -> Result<Vec<Entry>> {
    let listing = folder.read_dir().with_context(|| format!("cannot list {}", folder.display()))?;
    let mut paths = listing.map(|entry| Ok(entry?.path())).collect::<Result<Vec<PathBuf>>>()?;
    paths.sort();
    let mut entries = Vec::new();
    for path in paths {
        let name = path.file_prefix().unwrap_or_default().to_string_lossy().into_owned();
        match volume_io::open(&path, &OpenOptions::default()) {
            Ok(source) if source.info().raw_bytes() > 0 => entries.push(Entry { name, source }),
            Ok(_) => eprintln!("left out: {} has no voxels", path.display()),
            Err(error) => eprintln!("left out: {error}"),
        }
    }
    ensure!(!entries.is_empty(), "{} holds no readable volume", folder.display());
    Ok(entries)
}

impl Entry {
    pub fn open(name: String, path: &Path) -> Result<Self> {
        Ok(Self { name, source: volume_io::open(path, &OpenOptions::default())? })
    }

    pub fn raw_bytes(&self) -> u64 {
        self.source.info().raw_bytes()
    }

    pub fn load(self) -> Result<Volume> {
        let info = self.source.info().clone();
        let (len, mut voxels) = (usize::try_from(info.raw_bytes())?, Vec::new());
        voxels
            .try_reserve_exact(len)
            .with_context(|| format!("{} does not fit in memory", self.name))?;
        voxels.resize(len, 0);
        self.source.read(Region::whole(info.shape), &mut voxels)?;
        Ok(Volume { name: self.name, source: MemorySource::new(info, voxels)? })
    }
}

impl Volume {
    pub fn voxels(&self) -> &[u8] {
        self.source.as_bytes().expect("it is in memory")
    }

    /// The speed in GB/s of getting through the raw voxels in this many seconds.
    pub fn speed(&self, seconds: f64) -> f64 {
        self.voxels().len() as f64 / seconds / 1e9
    }
}
