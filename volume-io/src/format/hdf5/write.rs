use crate::attributes::{self, zyx};
use crate::file::Output;
use crate::{deflate, geometry, pull};
use csv_format::{LabelType, Progress, Result, Source, VolumeInfo};
use rust_hdf5::{H5Dataset, H5File, H5Type, HBool, Hdf5Error, VarLenUnicode};
use std::io;
use std::sync::{Mutex, PoisonError};

/// One gzipped dataset, `labels`, with the geometry in its attributes.
pub(crate) fn write(output: &Output, source: &dyn Source, progress: Progress) -> Result<()> {
    let failed = |cause: Hdf5Error| match cause {
        Hdf5Error::Io(cause) => output.failed(cause),
        cause => output.failed(io::Error::other(cause.to_string())),
    };
    let info = source.info();
    let chunk = pull::chunk_shape(info.shape);
    let file = H5File::options().no_locking().create(output.temporary_path()).map_err(failed)?;
    let fill = || {
        let dataset = create(&file, info, chunk).map_err(failed)?;
        describe(&dataset, info).map_err(failed)?;
        let dataset = Mutex::new(dataset);
        pull::chunks(source, chunk, progress, &|position, voxels| {
            let (position, packed) = (zyx(position.map(|it| it as usize)), deflate::zlib(voxels));
            let dataset = dataset.lock().unwrap_or_else(PoisonError::into_inner);
            dataset.write_chunk_raw_at(&position, &packed, 0).map_err(failed)
        })
    };
    let filled = fill();
    // Closed after a failure too: left to its destructor, the library prints a message of its own.
    filled.and(file.close_no_sync().map_err(failed))
}

fn create(file: &H5File, info: &VolumeInfo, chunk: [u64; 3]) -> rust_hdf5::Result<H5Dataset> {
    fn of<T: H5Type>(file: &H5File, dims: [[u64; 3]; 2]) -> rust_hdf5::Result<H5Dataset> {
        let [shape, chunk] = dims.map(|dims| zyx(dims.map(|len| len as usize)));
        let builder = file.new_dataset::<T>().shape(shape);
        // A chunk may not be longer than its axis.
        match shape.contains(&0) {
            true => builder.create("labels"),
            false => builder.chunk(&chunk).deflate(deflate::LEVEL).create("labels"),
        }
    }
    let dims = [info.shape, chunk];
    match (info.label_type.is_signed(), info.label_type.size()) {
        _ if info.label_type == LabelType::Bool => of::<HBool>(file, dims),
        (false, 1) => of::<u8>(file, dims),
        (true, 1) => of::<i8>(file, dims),
        (false, 2) => of::<u16>(file, dims),
        (true, 2) => of::<i16>(file, dims),
        (false, 4) => of::<u32>(file, dims),
        (true, 4) => of::<i32>(file, dims),
        (false, _) => of::<u64>(file, dims),
        (true, _) => of::<i64>(file, dims),
    }
}

fn describe(dataset: &H5Dataset, info: &VolumeInfo) -> rust_hdf5::Result<()> {
    let vector = |name, xyz: [f64; 3]| {
        dataset.new_attr::<f64>().shape([3]).create(name)?.write_array(&zyx(xyz))
    };
    let text = |name, text: &str| {
        dataset.new_attr::<VarLenUnicode>().shape(()).create(name)?.write_string(text)
    };
    let geometry = &info.geometry;
    vector("voxel_size", geometry.voxel_size)?;
    vector("offset", geometry.origin)?;
    if !geometry.unit.is_empty() {
        text("unit", &geometry.unit)?;
    }
    // What Fiji, ilastik and PlantSeg look for.
    if let Some(factor) = geometry::conversion(&geometry.unit, "um") {
        vector("element_size_um", geometry.voxel_size.map(|size| size * factor))?;
    }
    text(attributes::KEY, &attributes::record(info).to_string())
}
