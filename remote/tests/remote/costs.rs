//! What each call asks of the server.

use crate::files::*;
use crate::server::{Answer, Server};
use csv_format::{Need, Reader, Region, SeriesReader, Source};
use std::sync::{Arc, Condvar, Mutex};
use std::time::Duration;

/// The size, the header and the end of the index.
const OPENING: usize = 3;

#[test]
fn a_region_within_one_chunk_takes_six_requests_and_little_more_than_its_bytes() {
    for file in [&*SMALL, &*TENFOLD] {
        let chunk = chunk_ranges(file)[2].clone();
        for region in ["520:600,3:9,2:16", "512:768,0:16,0:16", "700:701,5:6,5:6"] {
            let copy = file.clone();
            let without_validators =
                Server::new(move |request| Answer::range(&copy, &request.range));
            for server in [Server::of(file), without_validators] {
                let voxels = read(&server.open().unwrap(), 0, region).unwrap();
                assert!(voxels == read(&local(file), 0, region).unwrap());
                assert_eq!(server.requests().len(), OPENING + 1, "{:?}", server.requests());
                let (asked, needed) = (server.bytes_asked(), chunk.end - chunk.start);
                assert!(asked < needed + needed / 10, "{asked} bytes for a chunk of {needed}");
            }
        }
    }
}

#[test]
fn a_long_index_is_fetched_by_the_page_and_small_chunks_share_requests() {
    let file = line(2000);
    let server = Server::of(&file);
    let region = "100000:100010,0:1,0:1";
    assert_eq!(read(&server.open().unwrap(), 0, region).unwrap(), [0; 10]);
    assert!(server.requests().len() <= OPENING + 2, "{:?}", server.requests());
    assert!(server.bytes_asked() < 9000, "{}", server.bytes_asked());

    for lod in [0, 2] {
        let server = Server::of(&file);
        let reader = server.open().unwrap();
        assert_eq!(reader.labels().unwrap(), Vec::from_iter(0..250));
        assert!(read(&reader, lod, ALL).unwrap() == read(&local(&file), lod, ALL).unwrap());
        assert!(server.requests().len() < 12, "{:?}", server.requests());
    }
}

#[test]
fn a_pass_joins_its_chunks_and_fetches_each_byte_once() {
    let passes: [fn(&Reader) -> String; 7] = [
        |reader| format!("{:?}", read(reader, 0, ALL)),
        |reader| format!("{:?}", read(reader, 0, "0:10240,0:16,3:4")),
        |reader| format!("{:?}", reader.label_stats(&|_| true)),
        |reader| format!("{:?}", reader.verify(&|_| true)),
        |reader| {
            let mut file = Vec::new();
            format!("{:?}", reader.remap(&[(1, 2)].into(), &mut file).map(|_| file))
        },
        |reader| {
            let (points, mut labels) =
                ((0..40u32).rev().map(|x| [u64::from(x) * 256, 1, 2]), [0; 40]);
            format!("{:?}", reader.read_points(0, points, &mut labels, &|_| true).map(|()| labels))
        },
        |reader| {
            let whole = Region::whole(reader.info().shape);
            let _ahead = reader.will_read(whole);
            let tiles = whole.tiles([256; 3]).map(|tile| read(reader, 0, &tile.to_string()));
            format!("{:?}", tiles.collect::<Vec<_>>())
        },
    ];
    for (number, pass) in passes.into_iter().enumerate() {
        let server = Server::of(&TENFOLD);
        assert!(pass(&server.open().unwrap()) == pass(&local(&TENFOLD)), "pass {number}");
        assert!(server.requests().len() <= OPENING + 2, "pass {number}: {:?}", server.requests());
        assert_eq!(server.bytes_asked(), TENFOLD.len() as u64, "pass {number}");
    }
}

#[test]
fn coarse_levels_and_labels_fetch_no_detail() {
    let (server, details) = (Server::of(&TENFOLD), detail_ranges(&TENFOLD));
    let (reader, local) = (server.open().unwrap(), local(&TENFOLD));
    assert_eq!(reader.labels().unwrap(), local.labels().unwrap());
    for lod in (1..=4).rev() {
        assert!(read(&reader, lod, ALL).unwrap() == read(&local, lod, ALL).unwrap());
    }
    for asked in server.requests().into_iter().map(|request| request.range) {
        assert!(
            details.iter().all(|it| it.end <= asked.start || asked.end <= it.start),
            "{asked:?}"
        );
    }
    assert!(read(&reader, 0, ALL).unwrap() == read(&local, 0, ALL).unwrap());
    assert_eq!(server.bytes_asked(), TENFOLD.len() as u64);
}

#[test]
fn small_chunks_come_with_their_detail_only_if_there_are_hundreds() {
    for (chunks, come_whole) in [(70, false), (260, true)] {
        let file = strip(chunks);
        let server = Server::of(&file);
        let reader = server.open().unwrap();
        assert_eq!(reader.labels().unwrap(), Vec::from_iter(0..32));
        assert!(read(&reader, 1, ALL).unwrap() == read(&local(&file), 1, ALL).unwrap());
        let detail: u64 = detail_ranges(&file).iter().map(|it| it.end - it.start).sum();
        let spared = file.len() as u64 - server.bytes_asked();
        assert_eq!(spared, if come_whole { 0 } else { detail });
        assert_eq!(server.requests().len() < 10, come_whole, "{:?}", server.requests());
    }
}

#[test]
fn one_thread_keeps_many_requests_in_flight() {
    const AT_ONCE: usize = 24;
    let server = Server::of(&TENFOLD);
    let reader = server.open().unwrap();
    // No request is answered until that many have come.
    let gate = Arc::new((Mutex::new(0), Condvar::new()));
    server.switch_to(move |request| {
        let mut arrived = gate.0.lock().unwrap();
        *arrived += 1;
        gate.1.notify_all();
        let wait = gate.1.wait_timeout_while(arrived, Duration::from_secs(20), |n| *n < AT_ONCE);
        match wait.unwrap().1.timed_out() {
            true => Answer::status(400),
            false => Answer::range(&TENFOLD, &request.range),
        }
    });
    let _ahead = reader.read_all_ahead(Need::Palettes);
    assert_eq!(reader.chunk(0).unwrap().labels().len(), 8);
}

#[test]
fn a_frame_of_a_series_fetches_itself_alone_and_all_frames_come_together() {
    let file = Film::file(20);
    let local = SeriesReader::from_bytes(file.clone()).unwrap();
    let frame = |series: &SeriesReader, index| read(&series.frame(index).unwrap(), 0, ALL).unwrap();

    let server = Server::of(&file);
    assert!(
        frame(&SeriesReader::from_source(server.source().unwrap()).unwrap(), 13)
            == frame(&local, 13)
    );
    assert!(server.requests().len() <= 6 && server.bytes_asked() < file.len() as u64 / 15);

    let server = Server::of(&file);
    let series = SeriesReader::from_source(server.source().unwrap()).unwrap();
    let _ahead = series.read_ahead(0..20, series.frame(0).unwrap().read_all_ahead(Need::Detail));
    assert!((0..20).all(|index| frame(&series, index) == frame(&local, index)));
    assert!(server.requests().len() <= OPENING + 2, "{:?}", server.requests());
}
