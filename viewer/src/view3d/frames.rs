//! Keeps the 3D picture up to date: small at first and while the scene moves, then whole, then
//! sample by sample until it has settled.
//!
//! The renderer has a device of its own, and its pictures reach the window through memory. A long
//! frame or a lost device therefore never holds up the window's own drawing.

use crate::current::CurrentFrame;
use crate::egui::{ColorImage, Context, TextureHandle, TextureOptions};
use crate::messages::Messages;
use crate::worker::{Outcome, Same, Worker};
use renderer::{Device, Options, Picture, Projection, Renderer, Scene, Size, Stats};
use std::time::{Duration, Instant};

/// The seconds that a frame should take while the scene moves.
const MOVING: f64 = 0.045;
/// A single change waits this long for a whole picture before a small one is worth its time.
const PATIENCE: f64 = 0.25;
/// A gesture that pauses this long gets a whole picture.
const PAUSE: Duration = Duration::from_millis(180);

#[derive(Clone, PartialEq)]
struct Order {
    scene: Same<Scene>,
    size: Size,
    /// Whether it is smaller than the view.
    preview: bool,
}

pub struct Frame {
    /// The frame of a series that it shows.
    pub index: u64,
    pub picture: Picture,
    pub projection: Projection,
    pub stats: Stats,
    pub time: Duration,
    pub device: String,
    /// Whether it took a new sample, and so shows what one costs.
    drawn: bool,
    settled: bool,
    /// Why the CPU has taken over from a GPU.
    gpu_failure: Option<String>,
}

/// Sums since the volume was opened.
#[derive(Default)]
pub struct Totals {
    pub frames: u64,
    pub bricks: u64,
    pub streamed: u64,
    pub first_picture: Option<Duration>,
    pub first_settled: Option<Duration>,
}

pub struct Frames {
    worker: Worker<Order, (Frame, ColorImage)>,
    /// The last order that was answered, and whether more samples of it are of use.
    answered: Option<(Order, bool)>,
    wanted: Option<Order>,
    changed: Instant,
    /// Seconds a pixel.
    cost: Option<f64>,
    since: Instant,
    /// Whether the user has been told that the GPU failed.
    warned: bool,
    pub shown: Option<(Frame, TextureHandle)>,
    pub totals: Totals,
    /// While a series plays, each frame gets one whole picture. Small or refined ones between
    /// those would flicker.
    pub is_playing: bool,
}

fn draw(renderer: &mut Renderer, Order { scene, size, .. }: &Order) -> renderer::Result<Frame> {
    let started = Instant::now();
    // What a GPU began while the last picture was on its way to the screen.
    renderer.wait()?;
    let drawn = !renderer.is_settled(scene, *size) && !renderer.has_drawn_ahead(scene, *size);
    renderer.draw(scene, *size)?;
    let picture = renderer.picture_while_working_on()?;
    Ok(Frame {
        index: 0,
        drawn,
        picture,
        projection: renderer.projection(scene, *size)?,
        stats: renderer.stats(),
        settled: renderer.is_settled(scene, *size),
        gpu_failure: None,
        device: renderer.device_name(),
        time: started.elapsed(),
    })
}

/// A GPU's first pictures of a volume are coarse, which between two frames of a series would flash.
fn decode_ahead(renderer: &mut Renderer, order: &Order) -> renderer::Result<()> {
    const MOST_ROUNDS: usize = 8;
    for _ in 0..MOST_ROUNDS {
        if renderer.device() == Device::Cpu {
            break;
        }
        renderer.draw(&order.scene, order.size)?;
        renderer.wait()?;
        renderer.restart();
        if renderer.stats().bricks_decoded == 0 {
            break;
        }
    }
    Ok(())
}

pub fn image(picture: &Picture) -> ColorImage {
    let size = [picture.size().width(), picture.size().height()].map(|side| side as usize);
    ColorImage::from_rgba_unmultiplied(size, picture.rgba())
}

impl Frames {
    pub fn new(
        ctx: &Context,
        mut renderer: Renderer,
        mut current: CurrentFrame,
        options: Options,
        since: Instant,
    ) -> Self {
        let mut previewer = None;
        let work = move |order: Order| -> Outcome<_> {
            if current.update_renderer(&mut renderer)? {
                previewer = None;
                decode_ahead(&mut renderer, &order)?;
            }
            // The CPU keeps one level of each brick, so previews have a cache of their own and leave
            // the fine levels in place.
            if order.preview && previewer.is_none() && renderer.device() == Device::Cpu {
                let mut small = options.clone();
                small.device = Device::Cpu;
                small.cache_bytes = options.cache_bytes.div_ceil(4);
                previewer = Some(Renderer::new(current.reader(), &small)?);
            }
            let chosen = previewer.as_mut().filter(|_| order.preview).unwrap_or(&mut renderer);
            let mut frame = draw(chosen, &order)?;
            frame.index = current.index();
            frame.gpu_failure = renderer.gpu_failure().map(str::to_owned);
            let image = image(&frame.picture);
            Ok((frame, image))
        };
        Self {
            worker: Worker::new(ctx, work),
            answered: None,
            wanted: None,
            changed: since,
            cost: None,
            since,
            warned: false,
            shown: None,
            totals: Totals::default(),
            is_playing: false,
        }
    }

    /// Returns whether a frame has arrived or failed.
    pub fn receive(&mut self, ctx: &Context, messages: &mut Messages) -> bool {
        let Some((order, outcome)) = self.worker.answer() else { return false };
        let (frame, image) = match outcome {
            Ok(answer) => answer,
            Err(error) => {
                (self.answered, self.shown) = (Some((order, false)), None);
                messages.error(error);
                return true;
            }
        };
        if let Some(cause) = frame.gpu_failure.as_ref().filter(|_| !self.warned) {
            messages.warning(format!("Going on with the CPU: {cause}"));
            self.warned = true;
            self.cost = None;
        }
        if frame.drawn {
            let cost = frame.time.as_secs_f64() / order.size.pixels() as f64;
            self.cost = Some(self.cost.map_or(cost, |old| (old * cost).sqrt()));
        }
        let settled = frame.settled && !order.preview;
        self.answered = Some((order, !frame.settled));
        let (totals, age) = (&mut self.totals, self.since.elapsed());
        totals.frames += 1;
        totals.bricks += u64::from(frame.stats.bricks_decoded);
        totals.streamed += frame.stats.streamed_bytes;
        tracing::trace!(size = %frame.picture.size(), time = ?frame.time, "drew a frame");
        let first = *totals.first_picture.get_or_insert(age);
        if settled && totals.first_settled.is_none() {
            tracing::info!(?first, settled = ?age, "showed the volume");
            totals.first_settled = Some(age);
        }
        let texture = match self.shown.take() {
            Some((_, mut texture)) => {
                texture.set(image, TextureOptions::LINEAR);
                texture
            }
            None => ctx.load_texture("3D view", image, TextureOptions::LINEAR),
        };
        self.shown = Some((frame, texture));
        true
    }

    /// Orders the next frame. `gesture` says that more changes are likely to follow at once.
    pub fn order(&mut self, ctx: &Context, scene: &Same<Scene>, size: Size, gesture: bool) {
        let whole = Order { scene: scene.clone(), size, preview: false };
        if self.wanted.as_ref() != Some(&whole) {
            (self.wanted, self.changed) = (Some(whole.clone()), Instant::now());
        }
        let size = match &self.answered {
            Some((order, more)) if *order == whole && (!more || self.is_playing) => return,
            Some((order, _)) if *order == whole => size,
            Some((order, _)) if order.scene == whole.scene => {
                match PAUSE.checked_sub(self.changed.elapsed()).filter(|_| gesture) {
                    Some(left) => return ctx.request_repaint_after(left),
                    None => size,
                }
            }
            _ if self.is_playing && !gesture => size,
            _ => match self.cost {
                Some(cost) if !gesture && cost * size.pixels() as f64 <= PATIENCE => size,
                Some(cost) => size.reduced(MOVING / cost),
                None => size.first_preview(),
            },
        };
        self.worker.forget();
        self.worker.ask(Order { size, preview: size != whole.size, ..whole });
    }

    /// Whether nothing more will be drawn of this scene.
    pub fn is_settled(&self, scene: &Same<Scene>) -> bool {
        let done = |(order, more): &(Order, bool)| {
            !more && order.scene == *scene && self.wanted.as_ref() == Some(order)
        };
        !self.worker.is_busy() && self.answered.as_ref().is_some_and(done)
    }
}
