//! Work that runs beside the window's thread, and wakes it when there is something to show.

use crate::egui::Context;
use crossbeam_channel::{Receiver, Sender, TryRecvError, bounded};
use std::ops::Deref;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::thread;

/// What a user is told of a failure.
pub type Outcome<T> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

const STOPPED: &str = "a background thread has stopped; see the terminal";

/// A shared value that equals only its own clones, and so is cheap to compare every frame.
pub struct Same<T>(Arc<T>);

impl<T> Same<T> {
    pub fn new(value: T) -> Self {
        Self(Arc::new(value))
    }
}

impl<T> Clone for Same<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T> PartialEq for Same<T> {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl<T> Deref for Same<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

fn guarded<T>(work: impl FnOnce() -> Outcome<T>) -> Outcome<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err(STOPPED.into()))
}

/// A thread that answers one question at a time.
///
/// The window asks for what it needs in every frame. Questions that come while one is under way
/// are dropped, so that no backlog builds up and the next answer is to the newest question.
pub struct Worker<Q, A> {
    questions: Sender<Q>,
    answers: Receiver<Outcome<A>>,
    asked: Option<Q>,
    busy: bool,
}

impl<Q: Clone + PartialEq + Send + 'static, A: Send + 'static> Worker<Q, A> {
    pub fn new(ctx: &Context, mut answer: impl FnMut(Q) -> Outcome<A> + Send + 'static) -> Self {
        let ((questions, inbox), (outbox, answers)) = (bounded(1), bounded(1));
        let ctx = ctx.clone();
        // A thread that cannot start drops its channels, which `answer` reports.
        let _ = thread::Builder::new().spawn(move || {
            for question in inbox {
                let _ = outbox.send(guarded(|| answer(question)));
                ctx.request_repaint();
            }
        });
        Self { questions, answers, asked: None, busy: false }
    }

    /// Asks, unless it is busy or this was the last question.
    pub fn ask(&mut self, question: Q) {
        if !self.busy && self.asked.as_ref() != Some(&question) {
            let _ = self.questions.send(question.clone());
            (self.asked, self.busy) = (Some(question), true);
        }
    }

    /// Lets the last question be asked again.
    pub fn forget(&mut self) {
        if !self.busy {
            self.asked = None;
        }
    }

    /// The answer that has just arrived, with its question.
    pub fn answer(&mut self) -> Option<(Q, Outcome<A>)> {
        let answer = match self.answers.try_recv() {
            Ok(answer) => answer,
            Err(TryRecvError::Disconnected) if self.busy => Err(STOPPED.into()),
            Err(_) => return None,
        };
        self.busy = false;
        Some((self.asked.clone()?, answer))
    }

    pub fn is_busy(&self) -> bool {
        self.busy
    }
}

/// How far a [`Task`] has come.
#[derive(Default)]
pub struct Meter {
    done: AtomicU64,
    total: AtomicU64,
    cancelled: AtomicBool,
}

impl Meter {
    pub fn start(&self, total: u64) {
        self.done.store(0, Relaxed);
        self.total.store(total, Relaxed);
    }

    /// Returns whether to go on.
    pub fn advance(&self, done: u64) -> bool {
        self.done.fetch_add(done, Relaxed);
        !self.cancelled.load(Relaxed)
    }
}

/// One piece of work on a thread of its own. Dropping it cancels the work.
pub struct Task<T> {
    meter: Arc<Meter>,
    outcome: Receiver<Outcome<T>>,
}

impl<T: Send + 'static> Task<T> {
    pub fn new(ctx: &Context, work: impl FnOnce(&Meter) -> Outcome<T> + Send + 'static) -> Self {
        let (meter, (outbox, outcome)) = (Arc::<Meter>::default(), bounded(1));
        let (shared, ctx) = (meter.clone(), ctx.clone());
        let _ = thread::Builder::new().spawn(move || {
            let _ = outbox.send(guarded(|| work(&shared)));
            ctx.request_repaint();
        });
        Self { meter, outcome }
    }

    /// From 0 to 1, once the work knows its size.
    pub fn progress(&self) -> Option<f32> {
        let [done, total] = [&self.meter.done, &self.meter.total].map(|n| n.load(Relaxed) as f32);
        (total > 0.0).then(|| (done / total).min(1.0))
    }

    pub fn outcome(&self) -> Option<Outcome<T>> {
        match self.outcome.try_recv() {
            Ok(outcome) => Some(outcome),
            Err(TryRecvError::Disconnected) => Some(Err(STOPPED.into())),
            Err(TryRecvError::Empty) => None,
        }
    }
}

impl<T> Drop for Task<T> {
    fn drop(&mut self) {
        self.meter.cancelled.store(true, Relaxed);
    }
}
