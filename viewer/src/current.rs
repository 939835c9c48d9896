//! The frame of a series that is on show, as the threads that work on it see it.

use csv_format::Reader;
use renderer::Renderer;
use std::sync::{Arc, Mutex, PoisonError};

/// Each clone keeps the frame that it last saw, until it asks for the newest.
#[derive(Clone)]
pub struct CurrentFrame {
    newest: Arc<Mutex<(u64, Reader)>>,
    seen: (u64, Reader),
}

impl CurrentFrame {
    pub fn first(reader: Reader) -> Self {
        Self { newest: Arc::new(Mutex::new((0, reader.clone()))), seen: (0, reader) }
    }

    pub fn index(&self) -> u64 {
        self.seen.0
    }

    pub fn reader(&self) -> &Reader {
        &self.seen.1
    }

    pub fn set(&mut self, index: u64, reader: Reader) {
        self.seen = (index, reader);
        *self.newest.lock().unwrap_or_else(PoisonError::into_inner) = self.seen.clone();
    }

    /// Takes the newest frame, and returns whether that is another.
    pub fn update(&mut self) -> bool {
        let newest = self.newest.lock().unwrap_or_else(PoisonError::into_inner).clone();
        std::mem::replace(&mut self.seen, newest).0 != self.seen.0
    }

    /// Like [`update`](Self::update), and turns a renderer to that frame.
    pub fn update_renderer(&mut self, renderer: &mut Renderer) -> renderer::Result<bool> {
        let mut newest = self.clone();
        let is_other = newest.update();
        if is_other {
            *renderer = renderer.for_volume(newest.reader())?;
            *self = newest;
        }
        Ok(is_other)
    }
}
