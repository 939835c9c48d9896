//! Damaged `.csvol` files.

use crate::reseal::reseal;
use csv_format::{Error, Plan, Reader, Region, SeriesReader, Source, VolumeInfo};
use gpu_cache::{Gpu, GpuSource};
use renderer::{Device, Renderer, Scene, Size};
use std::collections::HashMap;
use std::path::Path;
use std::sync::LazyLock;

/// Larger volumes are opened but not decoded, which would only take time.
const MAX_VOXELS: u64 = 1 << 19;

pub(crate) static FROZEN: LazyLock<Vec<Vec<u8>>> = LazyLock::new(|| {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/frozen");
    crate::seeds::files_below(&folder).iter().map(|path| std::fs::read(path).unwrap()).collect()
});

fn level(reader: Result<Reader, Error>, lod: u32) -> Result<(VolumeInfo, Vec<u8>), Error> {
    let view = reader?.view(lod, None)?;
    Ok((view.info().clone(), view.decompress()?.to_vec()))
}

/// The last frame of a series, which has the most to look up. That of a volume is the volume.
fn last_frame(series: Result<SeriesReader, Error>) -> Result<Reader, Error> {
    let series = series?;
    series.frame(series.info().frame_count().saturating_sub(1))
}

/// The input picks a frozen file and edits it. The file is then refused, or reads as it did.
pub(crate) fn edited(input: &[u8]) {
    let Some((&[which, lod], edits)) = input.split_first_chunk() else { return };
    let (sound, lod) = (&FROZEN[usize::from(which) % FROZEN.len()], u32::from(lod % 4));
    let mut file = sound.clone();
    for &[kind, low, high, value] in edits.as_chunks().0 {
        let place = |file: &[u8]| usize::from(u16::from_le_bytes([low, high])) % file.len().max(1);
        let span = place(&file)..file.len().min(place(&file) + usize::from(value));
        match kind % 6 {
            0 => file[span].iter_mut().take(1).for_each(|byte| *byte ^= value),
            1 => file[span].fill(kind),
            2 => drop(file.drain(span)),
            3 => drop(file.splice(span.start..span.start, file[span].to_vec())),
            4 => file.truncate(span.start),
            _ => {
                let other = &FROZEN[usize::from(kind / 6) % FROZEN.len()];
                file[span.clone()]
                    .iter_mut()
                    .zip(&other[place(other)..])
                    .for_each(|(a, b)| *a = *b);
            }
        }
    }
    let folder = crate::files::scratch();
    let path = folder.path().join("a.csvol");
    std::fs::write(&path, &file).unwrap();
    let volumes = [Reader::open(&path), Reader::open_damaged(&path)];
    let frames = [SeriesReader::open(&path), SeriesReader::open_damaged(&path)].map(last_frame);
    for found in volumes.into_iter().chain(frames).map(|it| level(it, lod)) {
        // Enough edits can turn one frozen file into another.
        let is = |file: &Vec<u8>| {
            let frame = last_frame(SeriesReader::from_bytes(file.clone()));
            level(frame, lod).ok().as_ref() == found.as_ref().ok()
        };
        assert!(found.is_err() || is(sound) || FROZEN.iter().any(is));
    }
}

/// The input is a file whose checksums and index are made to fit, so that the damage gets past them.
pub(crate) fn resealed(input: &[u8]) {
    let mut file = input.to_vec();
    reseal(&mut file);
    let _ = Plan::from_bytes(&file).map(|plan| plan.check_chunk(0, &file[plan.to_bytes().len()..]));
    let Ok(reader) = last_frame(SeriesReader::from_bytes(file)) else { return };
    let (labels, whole) = (reader.labels(), Region::whole(reader.info().shape));
    if whole.voxels() > MAX_VOXELS {
        return;
    }
    let (sound, voxels) = (reader.verify(&|_| true).unwrap().is_empty(), reader.decompress());
    assert_eq!(sound, voxels.is_ok());
    for lod in 1..=reader.brick_size().levels() {
        assert!(reader.view(lod, None).and_then(|view| view.decompress()).is_ok() || !sound);
    }
    let mut options = renderer::Options::default();
    options.device = Device::Cpu;
    let _ = Renderer::new(&reader, &options)
        .and_then(|mut renderer| renderer.ids(&Scene::default(), Size::new(4, 3)?));
    let Ok(voxels) = voxels else { return };

    let (labels, stats) = (labels.unwrap(), reader.label_stats(&|_| true).unwrap());
    assert!(stats.iter().all(|stats| labels.contains(&stats.label)));
    assert_eq!(stats.iter().map(|stats| stats.voxels).sum::<u64>(), whole.voxels());
    let mut copy = Vec::new();
    reader.remap(&HashMap::new(), &mut copy).unwrap();
    assert!(level(Reader::from_bytes(copy), 0).unwrap().1 == *voxels);
}

/// The same input. The GPU must give the voxels that the CPU gives, or fail as it does.
pub(crate) fn on_gpu(input: &[u8]) {
    static GPU: LazyLock<Gpu> = LazyLock::new(|| Gpu::new().unwrap());
    let mut file = input.to_vec();
    reseal(&mut file);
    let Ok(reader) = last_frame(SeriesReader::from_bytes(file)) else { return };
    let whole = Region::whole(reader.info().shape);
    if whole.voxels() > MAX_VOXELS {
        return;
    }
    let mut voxels = vec![0; reader.info().raw_bytes() as usize];
    let source = GpuSource::new(&GPU, &reader, 0, None).map_err(Error::from);
    match (source.and_then(|source| source.read(whole, &mut voxels)), reader.decompress()) {
        (Ok(()), Ok(expected)) => assert!(voxels == *expected),
        (Err(Error::Damaged(_)), Err(Error::Damaged(_))) => {}
        (gpu, cpu) => panic!("{gpu:?} on the GPU, {:?} on the CPU", cpu.map(drop)),
    }
}
