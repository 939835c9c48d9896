//! The layer that joins, fetches and keeps ranges.

use crate::files::*;
use crate::server::Server;
use csv_format::{ByteSource, Error, Reader, Remote};
use remote::{Cached, Origin};
use std::io;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, mpsc};

/// Each byte follows from its offset.
struct Counting {
    is_concurrent: bool,
    fetched: Arc<Mutex<Vec<Range<u64>>>>,
}

fn bytes(range: Range<u64>) -> Vec<u8> {
    range.map(|at| (at % 251) as u8).collect()
}

impl Origin for Counting {
    fn size(&self) -> u64 {
        100_000
    }

    fn fetch(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        self.fetched.lock().unwrap().push(range.clone());
        Ok(bytes(range))
    }

    fn is_concurrent(&self) -> bool {
        self.is_concurrent
    }

    fn notices_changes(&self) -> bool {
        true
    }
}

#[test]
fn any_ranges_from_any_threads_give_the_right_bytes_in_bounded_memory() {
    for is_concurrent in [false, true] {
        let origin = Counting { is_concurrent, fetched: Arc::default() };
        let cached = &Cached::new(origin, "counting".as_ref()).with_capacity(20_000);
        let read_at_random = |mut seed: u64| {
            let mut range = || {
                seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
                let start = (seed >> 33) % 99_999;
                start..(start + 1 + (seed >> 20) % 3000).min(100_000)
            };
            for _ in 0..200 {
                let wanted = range();
                cached.prefetch(&[range(), range()]);
                assert!(*cached.read_range(wanted.clone()).unwrap() == bytes(wanted));
                assert!(cached.held_bytes() <= 20_000);
            }
        };
        std::thread::scope(|scope| {
            (0..4).for_each(|seed| drop(scope.spawn(move || read_at_random(seed))))
        });
    }
}

#[test]
fn an_origin_that_is_not_concurrent_is_read_only_on_demand_but_in_joined_ranges() {
    let fetched = Arc::<Mutex<Vec<_>>>::default();
    let cached =
        Cached::new(Counting { is_concurrent: false, fetched: fetched.clone() }, "a".as_ref());
    cached.prefetch(&[10..20, 20..35, 30..50, 90..95]);
    assert_eq!(*cached.read_range(12..14).unwrap(), [12, 13]);
    assert_eq!(*cached.read_range(48..52).unwrap(), [48, 49, 50, 51]);
    assert_eq!(*fetched.lock().unwrap(), [10..50, 50..52]);
}

#[test]
fn a_file_larger_than_the_cache_is_fetched_about_once() {
    let server = Server::of(&TENFOLD);
    let source = server.source().unwrap().with_capacity(TENFOLD.len() as u64 / 3);
    let mut copy = Vec::new();
    Reader::from_source(source).unwrap().remap(&Default::default(), &mut copy).unwrap();
    assert!(copy == *TENFOLD);
    assert!(server.bytes_asked() < TENFOLD.len() as u64 * 11 / 10, "{}", server.bytes_asked());
}

#[test]
fn a_wait_can_be_interrupted() {
    let server = Server::of(&SMALL);
    let reader = server.open().unwrap();
    let (stop, (_release, released)) = (Arc::new(AtomicBool::new(false)), mpsc::channel::<()>());
    remote::stop_waiting_when(stop.clone());
    let released = Mutex::new(released);
    server.switch_to(move |_| {
        stop.store(true, Relaxed);
        let _ = released.lock().unwrap().recv();
        crate::server::Answer::status(404)
    });
    assert!(matches!(reader.chunk(1), Err(Error::Cancelled)));
}
