//! The open volume and all that the user has set for it. Every view and panel works on this.

use crate::current::CurrentFrame;
use crate::egui::Color32;
use crate::worker::Same;
use csv_format::{Reader, VolumeInfo};
use renderer::{Camera, LabelSet, Palette, Scene, Style, Transfer, View};
use std::ops::RangeInclusive;

const UNDO_STEPS: usize = 100;

/// A voxel under the pointer.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Spot {
    pub label: i128,
    pub voxel: [u64; 3],
}

/// What a click on a label does to the selection.
#[derive(Clone, Copy, PartialEq)]
pub enum Click {
    Replace,
    Toggle,
    /// For a context menu: a selection that holds the label stays whole.
    Include,
}

pub struct Document {
    pub frame: CurrentFrame,
    /// Whether there are other frames, and whether they follow each other by themselves.
    pub is_series: bool,
    pub playing: bool,
    pub scene: Scene,
    /// Copies of `scene` for other threads, as of the last [`sync`](Self::sync).
    pub shared: Same<Scene>,
    pub palette: Same<Palette>,
    /// What the camera is fitted to; see [`scene_to_fit`].
    pub to_fit: Same<Scene>,
    /// Only labels that the volume has, or had in another frame.
    pub selection: Same<LabelSet>,
    /// The label that was selected last.
    pub current: Option<i128>,
    /// The voxel that the three slices share.
    pub cursor: [u64; 3],
    pub hover: Option<Spot>,
    /// Whether the camera is as it was fitted, so that it should follow the view's size.
    pub fitted: bool,
    /// Labels that the camera is to fly to.
    pub destination: Option<Same<LabelSet>>,
    /// The height that a flight has just chosen, for the slices to follow.
    pub landed: Option<f64>,
    /// Whether axes, cursor and scale bars are drawn over the pictures.
    pub guides: bool,
    /// Whether the first 3D picture is done or has failed. Until then no other work takes its cores.
    pub started: bool,
    undo: Vec<Transfer>,
    redo: Vec<Transfer>,
    /// The palette's transfer function when the last gesture ended.
    committed: (Same<Palette>, Transfer),
}

pub fn union(a: &LabelSet, b: &LabelSet) -> LabelSet {
    a.ranges().chain(b.ranges()).collect()
}

fn difference(from: &LabelSet, take: &LabelSet) -> LabelSet {
    let mut kept = Vec::<RangeInclusive<i128>>::new();
    let mut holes = take.ranges().peekable();
    for (mut start, end) in from.ranges().map(RangeInclusive::into_inner) {
        while let Some(hole) = holes.peek().filter(|hole| *hole.start() <= end) {
            kept.push(start..=hole.start() - 1);
            start = start.max(hole.end() + 1);
            if *hole.end() > end {
                break;
            }
            holes.next();
        }
        kept.push(start..=end);
    }
    kept.into_iter().collect()
}

/// Labels move and grow from frame to frame, so the camera of a series takes in the whole box,
/// unless only some labels are shown.
fn scene_to_fit(scene: &Same<Scene>, is_series: bool) -> Same<Scene> {
    if !is_series || scene.transfer.show.is_some() {
        return scene.clone();
    }
    let mut everything = Scene::clone(scene);
    everything.transfer = Transfer::default();
    everything.transfer.show_zero = true;
    Same::new(everything)
}

impl Document {
    pub fn new(frame: CurrentFrame, scene: Scene, is_series: bool) -> Self {
        let (reader, shared) = (frame.reader(), Same::new(scene.clone()));
        let palette = Same::new(scene.transfer.palette(reader.info()));
        Self {
            to_fit: scene_to_fit(&shared, is_series),
            shared,
            committed: (palette.clone(), scene.transfer.clone()),
            palette,
            selection: Same::new(LabelSet::default()),
            current: None,
            cursor: reader.info().shape.map(|side| side / 2),
            hover: None,
            fitted: false,
            destination: None,
            landed: None,
            guides: true,
            started: false,
            undo: Vec::new(),
            redo: Vec::new(),
            frame,
            is_series,
            playing: false,
            scene,
        }
    }

    pub fn reader(&self) -> &Reader {
        self.frame.reader()
    }

    pub fn info(&self) -> &VolumeInfo {
        self.reader().info()
    }

    /// Goes on with another frame. All that the user has set stays, and every view is drawn again.
    pub fn show_frame(&mut self, index: u64, reader: Reader) {
        self.sync();
        self.frame.set(index, reader);
        // The frame may have names and colours of its own, which is nothing to undo.
        let palette = Same::new(self.scene.transfer.palette(self.info()));
        if self.committed.0 == self.palette {
            self.committed.0 = palette.clone();
        }
        self.palette = palette;
        self.share_scene();
    }

    /// Brings `shared` and `palette` up to date with `scene`.
    pub fn sync(&mut self) {
        if self.shared.transfer != self.scene.transfer {
            self.palette = Same::new(self.scene.transfer.palette(self.info()));
        } else if *self.shared == self.scene {
            return;
        }
        self.share_scene();
    }

    fn share_scene(&mut self) {
        self.shared = Same::new(self.scene.clone());
        self.to_fit = scene_to_fit(&self.shared, self.is_series);
    }

    /// Ends a gesture, which makes its changes to the transfer function one step to undo.
    pub fn commit(&mut self) {
        self.sync();
        if self.committed.0 != self.palette {
            let (_, before) = self.mark();
            self.undo.drain(..self.undo.len().saturating_sub(UNDO_STEPS - 1));
            self.undo.push(before);
            self.redo.clear();
        }
    }

    fn mark(&mut self) -> (Same<Palette>, Transfer) {
        std::mem::replace(&mut self.committed, (self.palette.clone(), self.scene.transfer.clone()))
    }

    pub fn can_undo(&self) -> bool {
        !self.undo.is_empty()
    }

    pub fn can_redo(&self) -> bool {
        !self.redo.is_empty()
    }

    pub fn undo(&mut self) {
        if let Some(earlier) = self.undo.pop() {
            let undone = self.restore(earlier);
            self.redo.push(undone);
        }
    }

    pub fn redo(&mut self) {
        if let Some(later) = self.redo.pop() {
            let earlier = self.restore(later);
            self.undo.push(earlier);
        }
    }

    /// Sets the transfer function without making that a step, and returns the one before.
    fn restore(&mut self, transfer: Transfer) -> Transfer {
        let before = std::mem::replace(&mut self.scene.transfer, transfer);
        self.sync();
        self.mark();
        before
    }

    fn bits(&self, label: i128) -> u64 {
        self.info().label_type.extend(label as u64)
    }

    pub fn color(&self, label: i128) -> Color32 {
        let [r, g, b, _] = self.palette.rgba(self.bits(label));
        Color32::from_rgb(r, g, b)
    }

    /// From 0, for a hidden label, to 1.
    pub fn opacity(&self, label: i128) -> f32 {
        f32::from(self.palette.rgba(self.bits(label))[3]) / 255.0
    }

    pub fn name(&self, label: i128) -> Option<&str> {
        self.palette.name(self.bits(label))
    }

    /// A label's number, and its name if it has one.
    pub fn title(&self, label: i128) -> String {
        self.name(label).map_or_else(|| label.to_string(), |name| format!("{label}  {name}"))
    }

    pub fn selected_count(&self) -> u64 {
        self.selection.ranges().map(|range| (range.end() - range.start() + 1) as u64).sum()
    }

    pub fn select(&mut self, labels: LabelSet, current: Option<i128>) {
        let first = labels.ranges().next().map(|range| *range.start());
        self.current = current.filter(|&label| labels.contains(label)).or(first);
        self.selection = Same::new(labels);
    }

    pub fn click(&mut self, label: Option<i128>, click: Click) {
        let held = label.is_some_and(|label| self.selection.contains(label));
        let clicked: LabelSet = label.into_iter().collect();
        match click {
            Click::Toggle if held => self.select(difference(&self.selection, &clicked), None),
            Click::Toggle => self.select(union(&self.selection, &clicked), label),
            Click::Include if held || label.is_none() => self.current = label.or(self.current),
            _ => self.select(clicked, label),
        }
    }

    pub fn hide(&mut self, labels: &LabelSet) {
        self.scene.transfer.hide = union(&self.scene.transfer.hide, labels);
    }

    pub fn show(&mut self, labels: &LabelSet) {
        let transfer = &mut self.scene.transfer;
        transfer.hide = difference(&transfer.hide, labels);
        transfer.show = transfer.show.as_ref().map(|shown| union(shown, labels));
        transfer.show_zero |= labels.contains(0);
        self.uncover(labels);
    }

    pub fn isolate(&mut self, labels: &LabelSet) {
        let transfer = &mut self.scene.transfer;
        transfer.hide = difference(&transfer.hide, labels);
        transfer.show = Some(labels.clone());
        self.uncover(labels);
    }

    /// Lifts an opacity of 0, which would keep labels out of sight that were asked for.
    fn uncover(&mut self, labels: &LabelSet) {
        for (&label, style) in &mut self.scene.transfer.labels {
            style.opacity.take_if(|opacity| *opacity == 0.0 && labels.contains(label));
        }
        self.sync();
        let mut all = labels.ranges().flatten();
        if let (Some(only), None) = (all.next(), all.next())
            && self.opacity(only) == 0.0
        {
            self.scene.transfer.labels.entry(only).or_default().opacity = Some(1.0);
        }
    }

    pub fn show_all(&mut self) {
        let transfer = &mut self.scene.transfer;
        (transfer.show, transfer.hide, transfer.filter) = Default::default();
    }

    /// Changes the style of every selected label.
    pub fn restyle(&mut self, change: impl Fn(&mut Style)) {
        let styles = &mut self.scene.transfer.labels;
        for label in self.selection.ranges().flatten() {
            change(styles.entry(label).or_default());
        }
        styles.retain(|_, style| *style != Style::default());
    }

    /// The camera, for the user to move.
    pub fn steer(&mut self) -> (&mut Camera, &VolumeInfo) {
        (self.fitted, self.destination) = (false, None);
        (&mut self.scene.camera, self.frame.reader().info())
    }

    /// Has the camera fitted anew to what is visible.
    pub fn fit(&mut self) {
        let (camera, _) = self.steer();
        camera.target = None;
        camera.height = None;
        camera.zoom = 1.0;
    }

    pub fn look(&mut self, view: View, ortho: bool) {
        (self.scene.camera.view, self.scene.camera.ortho) = (view, ortho);
        if self.fitted {
            self.fit();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn difference_agrees_with_removing_one_by_one() {
        let set = |bits: u32| (0..7).filter(|at| bits >> at & 1 == 1).collect::<LabelSet>();
        for (a, b) in (0..128).flat_map(|a| (0..128).map(move |b| (a, b))) {
            assert_eq!(difference(&set(a), &set(b)), set(a & !b));
        }
    }
}
