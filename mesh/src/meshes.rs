//! One pass over the bricks, in which each label is meshed once its last block has been seen.

use crate::cubes::{Patch, PatchFinder};
use crate::mesh::{Mesh, Size};
use crate::meter::Meter;
use crate::plan::{Plan, Planned};
use crate::surface::Builder;
use crate::{MeshOptions, simplify, smooth};
use analysis::scan::{Part, Scanner};
use csv_format::{
    Error, Geometry, Progress, ReadAhead, Reader, Region, Remedy, Result, Setting, Source,
};
use foldhash::{HashMap, HashSet};
use rayon::prelude::*;
use std::collections::VecDeque;
use std::fmt;

/// The most triangles of one label. Four times as many still fit 32 bits, to number their sides.
pub(crate) const MAX_FACES: u64 = 1 << 30;

/// Further out, 32-bit floats cannot place a vertex halfway between two voxels.
const MAX_SIDE: u64 = 1 << 22;

/// At this many voxels from zero, 32-bit floats are 1/32 of a voxel apart.
const DISTANT_VOXELS: f64 = (1 << 18) as f64;

/// Complete labels are meshed in batches. A batch gives each thread as many triangles as its largest
/// label has, within these bounds.
const FACES_PER_THREAD: [u64; 2] = [1 << 16, 1 << 23];

/// The surface of one label, from only the bricks that hold it and their neighbours.
///
/// It is an error if the label has no voxel at that level. `progress` counts up to the number of
/// the volume's voxels, and can cancel the work.
pub fn mesh(
    reader: &Reader,
    label: u64,
    options: &MeshOptions,
    progress: Progress<'_>,
) -> Result<Mesh> {
    meshes_of(reader, &[label], options)?.only(progress)
}

/// Every label but 0 with its surface.
pub fn meshes(reader: &Reader, options: &MeshOptions) -> Result<Meshes> {
    Meshes::new(reader, options, || Plan::for_all(reader))
}

/// Each of `labels` with its surface. It is an error if the volume lacks one of them.
pub fn meshes_of(reader: &Reader, labels: &[u64], options: &MeshOptions) -> Result<Meshes> {
    Meshes::new(reader, options, || Plan::for_labels(reader, labels))
}

/// An iterator of labels and their meshes, which holds only the labels that it has met and not yet
/// passed. It ends after an error.
///
/// Labels come in the order of the chunks in which they end, and then by rising value. Those that
/// have no voxel at the chosen level are left out.
pub struct Meshes {
    reader: Reader,
    options: MeshOptions,
    geometry: Geometry,
    plan: Plan,
    ahead: ReadAhead,
    wanted: HashSet<u64>,
    meter: Meter,
    open: HashMap<u64, Vec<Patch>>,
    ready: VecDeque<(u64, Mesh)>,
}

impl Meshes {
    fn new(
        reader: &Reader,
        options: &MeshOptions,
        plan: impl FnOnce() -> Result<Plan>,
    ) -> Result<Self> {
        options.check()?;
        let level = reader.view(options.lod, None)?;
        check_range(level.info().shape, &level.info().geometry)?;
        let plan = plan()?;
        let meshing: u64 = plan.labels().map(|label| steps_of(label, options)).sum();
        let voxels = Region::whole(reader.info().shape).voxels();
        Ok(Self {
            reader: reader.clone(),
            options: options.clone(),
            geometry: level.info().geometry.clone(),
            wanted: plan.labels().map(|planned| planned.label).collect(),
            meter: Meter::new(voxels, plan.block_count() + meshing),
            ahead: plan.read_ahead(reader, options.lod),
            plan,
            open: HashMap::default(),
            ready: VecDeque::new(),
        })
    }

    /// Like [`next`](Iterator::next). Over all calls, `progress` counts up to the number of the
    /// volume's voxels. It can cancel the work.
    pub fn next_with(&mut self, progress: Progress<'_>) -> Option<Result<(u64, Mesh)>> {
        if let Err(error) = self.prepare(progress) {
            (self.plan, self.open) = Default::default();
            return Some(Err(error));
        }
        self.next_ready().map(Ok)
    }

    /// The next mesh, if that takes no work.
    #[doc(hidden)]
    pub fn next_ready(&mut self) -> Option<(u64, Mesh)> {
        self.ready.pop_front()
    }

    /// The mesh of its one label.
    #[doc(hidden)]
    pub fn only(&mut self, progress: Progress<'_>) -> Result<Mesh> {
        Ok(self.next_with(progress).unwrap_or_else(|| Err(self.nothing_at_level()))?.1)
    }

    /// The error for labels that all vanish at the chosen level.
    #[doc(hidden)]
    pub fn nothing_at_level(&self) -> Error {
        let which = match Vec::from_iter(&self.wanted)[..] {
            [&label] => format!("label {} has", self.reader.info().label_type.value(label)),
            _ => "the chosen labels have".to_owned(),
        };
        let remedy = Remedy::change("choose a finer level with {}", &[(Setting::Lod, "")]);
        Error::fixable(format!("{which} no voxel at level {}", self.options.lod), remedy)
    }

    /// Where the level's voxels are taken to lie.
    #[doc(hidden)]
    pub fn geometry_mut(&mut self) -> &mut Geometry {
        &mut self.geometry
    }

    /// If the volume lies too far from zero for 32-bit floats, makes vertices count from its origin,
    /// and returns that.
    #[doc(hidden)]
    pub fn take_distant_origin(&mut self) -> Option<[f64; 3]> {
        let Geometry { origin, voxel_size, .. } = &mut self.geometry;
        let finest = voxel_size.iter().copied().fold(f64::INFINITY, f64::min);
        let is_distant = origin.iter().any(|at| at.abs() > DISTANT_VOXELS * finest);
        is_distant.then(|| std::mem::take(origin))
    }

    pub(crate) fn reader(&self) -> &Reader {
        &self.reader
    }

    pub(crate) fn options(&self) -> &MeshOptions {
        &self.options
    }

    /// No more than this is left of the plain surfaces.
    pub(crate) fn size_bound(&self) -> Size {
        // A cube has at most two vertices on each of its three own edges, and two faces for each.
        let cubes = u64::from((self.reader.brick_size().side() >> self.options.lod) + 1).pow(3);
        let vertices = self.plan.block_count() * cubes * 6;
        Size { vertices, faces: vertices * 3 }
    }

    /// Shows `visit` each piece of the plain surfaces, without making them.
    pub(crate) fn survey(
        &self,
        progress: Progress<'_>,
        mut visit: impl FnMut(u64, &Patch) -> Result<()>,
    ) -> Result<()> {
        let mut plan = self.plan.clone();
        while let parts @ [_, ..] = &plan.take_parts()[..] {
            let patches = self.patches(parts, || self.meter.advance(0, progress))?;
            patches.iter().try_for_each(|(label, patch)| visit(*label, patch))?;
        }
        Ok(())
    }

    /// Works until a mesh is ready or none is left.
    fn prepare(&mut self, progress: Progress<'_>) -> Result<()> {
        while self.ready.is_empty() {
            let batch = self.take_batch();
            if !batch.is_empty() {
                let finish = |builder: &mut _, (planned, patches): (Planned, _)| {
                    Ok((planned.label, self.finish(builder, &planned, patches, progress)?))
                };
                let meshes = batch.into_par_iter().map_init(Builder::default, finish);
                let meshes: Vec<(u64, Mesh)> = meshes.collect::<Result<_>>()?;
                self.ready.extend(meshes.into_iter().filter(|(_, mesh)| !mesh.faces.is_empty()));
                continue;
            }
            let parts = self.plan.take_parts();
            if parts.is_empty() {
                self.ahead = ReadAhead::default();
                break;
            }
            for (label, patch) in self.patches(&parts, || self.meter.advance(1, progress))? {
                self.open.entry(label).or_default().push(patch);
            }
        }
        Ok(())
    }

    fn patches(
        &self,
        parts: &[Part],
        after_block: impl Fn() -> Result<()> + Sync,
    ) -> Result<Vec<(u64, Patch)>> {
        let scan_part = |part: &Part| {
            let (mut finder, mut found) = (PatchFinder::new(), Vec::new());
            Scanner::new(&self.reader, self.options.lod)?.scan(part, |block| {
                finder.find(block, |label| self.wanted.contains(&label), &mut found);
                after_block()
            })?;
            Ok(found)
        };
        let found = parts.par_iter().with_max_len(1).map(scan_part).collect::<Result<Vec<_>>>()?;
        Ok(found.into_iter().flatten().collect())
    }

    fn take_batch(&mut self) -> Vec<(Planned, Vec<Patch>)> {
        let [mut per_thread, most] = FACES_PER_THREAD;
        let (mut batch, mut faces) = (Vec::new(), 0);
        while faces < per_thread * rayon::current_num_threads() as u64
            && let Some(planned) = self.plan.take_complete_label()
        {
            let patches = self.open.remove(&planned.label).unwrap_or_default();
            faces += faces_of(&patches);
            per_thread = per_thread.max(faces_of(&patches)).min(most);
            batch.push((planned, patches));
        }
        batch
    }

    fn finish(
        &self,
        builder: &mut Builder,
        planned: &Planned,
        patches: Vec<Patch>,
        progress: Progress<'_>,
    ) -> Result<Mesh> {
        if faces_of(&patches) >= MAX_FACES {
            let label = self.reader.info().label_type.value(planned.label);
            return Err(Error::fixable(
                format!("label {label} has more than the {MAX_FACES} triangles that a mesh can"),
                Remedy::change("choose a coarser level with {}", &[(Setting::Lod, "")]),
            ));
        }
        let go_on = || self.meter.advance(0, progress);
        let (mut mesh, anchor) = builder.build(patches)?;
        if self.options.smooth > 0 {
            smooth::smooth(&mut mesh, self.options.smooth, &go_on)?;
        }
        if self.options.simplify > 0.0 {
            mesh = simplify::simplify(mesh, self.options.simplify, &go_on)?;
        }
        mesh.place(anchor, &self.geometry);
        self.meter.advance(steps_of(planned, &self.options), progress)?;
        Ok(mesh)
    }
}

impl Iterator for Meshes {
    type Item = Result<(u64, Mesh)>;

    fn next(&mut self) -> Option<Self::Item> {
        self.next_with(&|_| true)
    }
}

impl fmt::Debug for Meshes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Meshes").field("options", &self.options).finish_non_exhaustive()
    }
}

fn faces_of(patches: &[Patch]) -> u64 {
    patches.iter().map(|patch| patch.size().faces).sum()
}

/// Roughly the work of meshing a label, where scanning a block is one step.
fn steps_of(label: &Planned, options: &MeshOptions) -> u64 {
    let simplifying = if options.simplify > 0.0 { 8 } else { 0 };
    label.bricks * (1 + u64::from(options.smooth / 8) + simplifying)
}

/// Fails if 32-bit floats cannot hold the vertices of a level.
fn check_range(shape: [u64; 3], geometry: &Geometry) -> Result<()> {
    if let Some(side) = shape.into_iter().find(|&side| side > MAX_SIDE) {
        return Err(Error::fixable(
            format!("a side of {side} voxels is more than the {MAX_SIDE} that a mesh can span"),
            Remedy::change("choose a coarser level with {}", &[(Setting::Lod, "")]),
        ));
    }
    let reach = |axis: usize| (shape[axis] + 1) as f64 * geometry.voxel_size[axis];
    let furthest: f64 = (0..3).map(|axis| geometry.origin[axis].abs() + reach(axis)).sum();
    let is_too_fine = geometry.voxel_size.iter().any(|&size| !(size as f32).is_normal());
    if is_too_fine || furthest > f32::MAX.into() {
        return Err(Error::Invalid(format!(
            "a voxel size of {:?} at the origin {:?} is beyond the 32-bit floats of a mesh",
            geometry.voxel_size, geometry.origin
        )));
    }
    Ok(())
}
