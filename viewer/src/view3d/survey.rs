//! Questions about where labels are, which may take many bricks to answer.

use crate::worker::{Outcome, Same};
use csv_format::Region;
use renderer::{Camera, LabelSet, Renderer, Scene, Size, Transfer};

/// The room that a flight leaves round its labels, and the fewest voxels that it ends up showing.
const MARGIN: f64 = 1.5;
const LEAST_VOXELS: f64 = 24.0;

#[derive(Clone, PartialEq)]
pub enum Question {
    /// The camera that fits what is visible.
    Frame(Same<Scene>, Size),
    Fly(Same<Scene>, Size, Same<LabelSet>),
    /// Of these labels, in this frame of a series.
    Bounds(Same<LabelSet>, u64),
}

pub enum Answer {
    Camera(Camera),
    Landing(Option<Landing>),
    Bounds(Option<Region>),
}

pub struct Landing {
    pub camera: Camera,
    /// A voxel of the labels, near their middle.
    pub voxel: [u64; 3],
    /// Whether other labels hide most of them from there.
    pub covered: bool,
}

fn only(labels: &LabelSet, mut scene: Scene) -> Scene {
    scene.transfer = Transfer::default();
    scene.transfer.show = Some(labels.clone());
    scene
}

pub fn answer(renderer: &mut Renderer, question: Question) -> Outcome<Answer> {
    Ok(match question {
        Question::Frame(scene, size) => Answer::Camera(renderer.frame(&scene, size)?),
        Question::Fly(scene, size, labels) => {
            Answer::Landing(land(renderer, &scene, size, &labels)?)
        }
        Question::Bounds(labels, _) => {
            Answer::Bounds(renderer.bounds(&only(&labels, Scene::default()))?)
        }
    })
}

fn land(
    renderer: &mut Renderer,
    scene: &Scene,
    size: Size,
    labels: &LabelSet,
) -> Outcome<Option<Landing>> {
    let mut alone = only(labels, scene.clone());
    let Some(voxel) = inner_voxel(renderer, alone.clone())? else { return Ok(None) };
    // An orthographic axis view would fit the whole volume.
    (alone.camera.target, alone.camera.height) = (None, None);
    (alone.camera.zoom, alone.camera.ortho) = (1.0, false);
    let mut camera = renderer.frame(&alone, size)?;
    let info = renderer.info().clone();
    let least = LEAST_VOXELS * info.geometry.voxel_size.into_iter().fold(f64::MAX, f64::min);
    camera.height = camera.height.map(|height| (height * MARGIN).max(least));
    camera.ortho = scene.camera.ortho;

    let mut among = scene.clone();
    (alone.camera, among.camera) = (camera.clone(), camera.clone());
    let mut seen = |scene: &Scene| -> Outcome<usize> {
        let ids = renderer.ids(scene, Size::new(64, 64)?)?.into_iter();
        Ok(ids.filter(|&id| id != 0 && labels.contains(info.label_type.value(id))).count())
    };
    let covered = scene.transfer.opacity > 0.5 && 2 * seen(&alone)? > 5 * seen(&among)?;
    Ok(Some(Landing { camera, voxel, covered }))
}

/// Narrows the box round the visible voxels to its middle slice, then row, then voxel. Where the
/// middle is empty it takes the first, which never is.
fn inner_voxel(renderer: &mut Renderer, mut scene: Scene) -> Outcome<Option<[u64; 3]>> {
    let Some(mut bounds) = renderer.bounds(&scene)? else { return Ok(None) };
    for axis in [2, 1, 0] {
        let (mut start, mut end) = (bounds.start(), bounds.end());
        for at in [start[axis].midpoint(end[axis]), start[axis]] {
            (start[axis], end[axis]) = (at, at + 1);
            scene.clip = Some(Region::new(start, end)?);
            if let Some(narrower) = renderer.bounds(&scene)? {
                bounds = narrower;
                break;
            }
        }
    }
    Ok(Some(bounds.start()))
}
