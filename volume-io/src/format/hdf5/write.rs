use super::attributes::{Object, Typed};
use super::{FORMAT, NAME_FIELD, groups_above, is_reserved};
use crate::array::{Layout, Turned, turn};
use crate::attributes::{self, Attributes, Change};
use crate::file::Output;
use crate::limits::GROUP_DEPTH;
use crate::series::{Content, Packing};
use crate::{deflate, geometry, pull};
use csv_format::{LabelType, Metadata, Progress, Result, VolumeInfo};
use rust_hdf5::{H5Dataset, H5File, H5Group, H5Type, HBool, Hdf5Error};
use serde_json::{Value, json};
use std::io;
use std::sync::{Mutex, PoisonError};

/// The name under which the volume is always found.
pub(super) const DATASET: &str = "labels";

/// One gzipped dataset with the geometry in its attributes, and what was kept of an HDF5 source.
pub(crate) fn write(output: &Output, content: &Content, progress: Progress) -> Result<()> {
    let failed = |cause: Hdf5Error| match cause {
        Hdf5Error::Io(cause) => output.failed(cause),
        cause => output.failed(io::Error::other(cause.to_string())),
    };
    let plan = Plan::new(content);
    let order = plan.layout.fastest_first();
    let shape = turn(content.info(), order).shape;
    let chunk = pull::chunk_shape(shape);
    // From a turned frame's axes and those of the series to the dataset's.
    let listed = |turned: [u64; 3], spare: u64, further: &[u64]| -> Vec<usize> {
        let xyz = [0, 1, 2]
            .map(|at| order.iter().position(|&it| it == at).map_or(spare, |it| turned[it]));
        plan.layout.spread_with(xyz, spare, further).into_iter().map(|it| it as usize).collect()
    };
    let file = H5File::options().no_locking().create(output.temporary_path()).map_err(failed)?;
    let fill = || {
        let lens: Vec<u64> = content.axes().iter().map(|axis| axis.len).collect();
        let one_frame = vec![1; lens.len()];
        let dataset = plan.create(&file, &listed(shape, 1, &lens), &listed(chunk, 1, &one_frame));
        let dataset = Mutex::new(dataset.map_err(failed)?);
        content.each_frame(|of_frame, frame| {
            pull::chunks(&Turned::new(frame, order), chunk, progress, &|of_chunk, voxels| {
                let (position, packed) = (listed(of_chunk, 0, of_frame), deflate::zlib(voxels));
                let dataset = dataset.lock().unwrap_or_else(PoisonError::into_inner);
                dataset.write_chunk_raw_at(&position, &packed, 0).map_err(failed)
            })
        })
    };
    let filled = fill();
    // Closed after a failure too: left to its destructor, the library prints a message of its own.
    filled.and(file.close_no_sync().map_err(failed))
}

/// All of a file but its voxels.
struct Plan<'a> {
    content: &'a Content<'a>,
    info: &'a VolumeInfo,
    metadata: Option<&'a Metadata>,
    layout: Layout,
}

impl<'a> Plan<'a> {
    fn new(content: &'a Content) -> Self {
        let (info, series) = (content.info(), &content.series);
        let kept =
            info.kept(FORMAT).and_then(|it| Some((it, Layout::kept(it, info, &series.axes)?)));
        let (metadata, layout) = kept.unzip();
        let layout = layout.unwrap_or_else(|| Layout::packed(series, &Packing::by_place(series)));
        Self { content, info, metadata, layout }
    }

    fn source_name(&self) -> &str {
        self.metadata.and_then(|it| it.text(NAME_FIELD)).unwrap_or(DATASET)
    }

    /// The source's name for the dataset, if that can stand beside a link named [`DATASET`].
    fn name(&self) -> &str {
        let name = self.source_name();
        let parts: Vec<&str> = name.split('/').collect();
        let is_legal =
            |part: &&str| (1..256).contains(&part.len()) && *part != "." && !part.contains('\0');
        let is_sound = parts.len() <= GROUP_DEPTH as usize && parts.iter().all(is_legal);
        if is_sound && parts[0] != DATASET && !is_reserved(name) { name } else { DATASET }
    }

    fn kept(&self, object: &str) -> Typed {
        let field = self.metadata.and_then(|it| it.get(&format!("/{object}")));
        field.map(Typed::from_text).unwrap_or_default()
    }

    fn change(&self) -> Option<Change<'_>> {
        Some(Change { info: self.info, history: self.metadata?.history(), layout: &self.layout })
    }

    fn create(
        &self,
        file: &H5File,
        shape: &[usize],
        chunk: &[usize],
    ) -> rust_hdf5::Result<H5Dataset> {
        let (name, mut group) = (self.name(), file.root_group());
        let last_part = |path: &str| path.rsplit('/').next().unwrap_or_default().to_owned();
        for path in groups_above(name) {
            if !path.is_empty() {
                group = group.create_group(&last_part(path))?;
            }
            let kept = self.kept(path);
            let mut values = kept.values();
            self.change().inspect(|change| change.restore_group(&mut values));
            kept.write(Object::Group(&group), &values)?;
        }
        let dataset = create_dataset(&group, &last_part(name), self.info.label_type, shape, chunk)?;
        if name != DATASET {
            file.create_soft_link(DATASET, &format!("/{name}"))?;
        }
        let kept = self.kept(self.source_name());
        kept.write(Object::Dataset(&dataset), &self.describe(kept.values()))?;
        Ok(dataset)
    }

    /// The dataset's attributes, from those that were kept.
    fn describe(&self, mut values: Attributes) -> Attributes {
        let (info, layout) = (self.info, &self.layout);
        if let Some(change) = self.change() {
            change.restore_array(&mut values);
        }
        attributes::add_customary(&mut values, info, layout, false);
        // What Fiji, ilastik and PlantSeg look for.
        let microns =
            |at: usize| geometry::convert(info.geometry.voxel_size[at], &info.geometry.unit, "um");
        if let Some(sizes) = layout.along().map(microns).collect::<Option<Value>>() {
            values.entry("element_size_um").or_insert(sizes);
        }
        // Without names, a side of length one could be taken for a spare axis.
        let has_spare = layout.written().count() > layout.along().count();
        let is_series = !self.content.axes().is_empty();
        let is_unclear = !layout.is_c_order() || has_spare && info.shape.contains(&1) || is_series;
        if is_unclear && !attributes::names_axes(&values) {
            values.insert("DIMENSION_LABELS".into(), json!(layout.names()));
        }
        values.insert(attributes::KEY.into(), self.content.record(&layout.further()));
        values
    }
}

fn create_dataset(
    group: &H5Group,
    name: &str,
    label_type: LabelType,
    shape: &[usize],
    chunk: &[usize],
) -> rust_hdf5::Result<H5Dataset> {
    fn of<T: H5Type>(
        group: &H5Group,
        name: &str,
        shape: &[usize],
        chunk: &[usize],
    ) -> rust_hdf5::Result<H5Dataset> {
        let builder = group.new_dataset::<T>().shape(shape);
        // A chunk may not be longer than its axis.
        match shape.contains(&0) {
            true => builder.create(name),
            false => builder.chunk(chunk).deflate(deflate::LEVEL).create(name),
        }
    }
    let create = match (label_type.is_signed(), label_type.size()) {
        _ if label_type == LabelType::Bool => of::<HBool>,
        (false, 1) => of::<u8>,
        (true, 1) => of::<i8>,
        (false, 2) => of::<u16>,
        (true, 2) => of::<i16>,
        (false, 4) => of::<u32>,
        (true, 4) => of::<i32>,
        (false, _) => of::<u64>,
        (true, _) => of::<i64>,
    };
    create(group, name, shape, chunk)
}
