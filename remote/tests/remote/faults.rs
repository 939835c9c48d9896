//! Servers that fail, misbehave or replace the file.

use crate::files::*;
use crate::server::{Answer, Fate, PATIENCE, Request, Server};
use csv_format::{Error, Reader, Result};
use remote::{Cached, Patience};
use std::io::ErrorKind;
use std::time::Duration;

fn sound(request: &Request) -> Answer {
    Answer::range(&SMALL, &request.range)
}

/// The kind and the message of a failure, which must not be damage and must name the file safely.
#[track_caller]
fn failure<T>(server: &Server, result: Result<T>) -> (ErrorKind, String) {
    let Err(error) = result else { panic!("it succeeded") };
    let message = error.to_string();
    assert!(message.starts_with(&format!("cannot read {}: ", server.shown_url())), "{message}");
    assert!(!format!("{message} {error:?}").contains("secret"), "{error:?}");
    let Error::Io { cause, .. } = error else { panic!("{error:?}") };
    (cause.kind(), message)
}

fn decodes_right(server: &Server) -> bool {
    read(&server.open().unwrap(), 0, ALL).unwrap() == read(&local(&SMALL), 0, ALL).unwrap()
}

#[test]
fn passing_failures_are_tried_again() {
    let failures: [fn(Answer) -> Answer; 6] = [
        |_| Answer::status(429).with("Retry-After", 0),
        |_| Answer::status(500),
        |_| Answer::status(503),
        |answer| answer.fated(Fate::Dropped),
        |answer| answer.fated(Fate::CutAt(7)),
        |mut answer| {
            answer.body.pop();
            answer
        },
    ];
    for fail in failures {
        let server = Server::new(move |it| {
            if it.number % 3 < 2 && it.range.end > it.range.start + 7 {
                fail(sound(it))
            } else {
                sound(it)
            }
        });
        let reader = Reader::from_source(server.source().unwrap()).unwrap();
        let region = "0:256,0:16,0:16";
        assert!(read(&reader, 0, region).unwrap() == read(&local(&SMALL), 0, region).unwrap());
    }
}

#[test]
fn lasting_failures_are_named_when_opening_and_when_reading() {
    type Case = (fn(&Request) -> Answer, &'static str, usize);
    let cases: [Case; 13] = [
        (|_| Answer::status(401), "user and password (HTTP 401 Unauthorized)", 1),
        (|_| Answer::status(403), "denies access (HTTP 403 Forbidden)", 1),
        (|_| Answer::status(404), "no such file (HTTP 404 Not Found)", 1),
        (|_| Answer::status(503), "HTTP 503 Service Unavailable; tried 5 times", 5),
        (|it| sound(it).fated(Fate::CutAt(0)), "cut short; tried 5 times", 5),
        (|_| Answer { body: SMALL.clone(), ..Answer::status(200) }, "ignores range requests", 1),
        (|it| sound(it).with("Content-Encoding", "gzip"), "Content-Encoding gzip", 1),
        (|it| sound(it).with("Content-Range", "bytes 0-1/*"), "Content-Range is missing", 1),
        (
            |it| Answer::range(&SMALL, &(it.range.start + 1..it.range.end)),
            "Content-Range is wrong",
            1,
        ),
        (
            |it| Answer::range(&SMALL, &(it.range.start..it.range.end + 1)),
            "Content-Range is wrong",
            1,
        ),
        (|it| Answer { body: SMALL.clone(), ..sound(it) }, "more bytes than its Content-Range", 1),
        (|it| Answer::status(302).with("Location", &it.target), "redirects more than 10 times", 11),
        (|_| Answer::status(302).with("Location", "file:///a?secret"), "no http(s) URL", 1),
    ];
    for (answer, words, requests) in cases {
        let server = Server::new(answer);
        let (_, message) = failure(&server, server.open());
        assert!(message.contains(words), "{message}");
        assert_eq!(server.requests().len(), requests, "{message}");

        server.switch_to(sound);
        let reader = server.open().unwrap();
        server.switch_to(answer);
        let (_, message) = failure(&server, reader.verify(&|_| true));
        assert!(message.contains(words), "{message}");
        server.switch_to(sound);
        assert_eq!(reader.verify(&|_| true).unwrap(), [], "{message}");
    }
}

#[test]
fn a_body_that_stalls_times_out() {
    let server = Server::new(|request| sound(request).fated(Fate::StallsAt(5)));
    let patience = Patience { timeout: Duration::from_millis(200), ..PATIENCE };
    let (kind, message) = failure(&server, Cached::of_url(&server.url(), patience));
    assert_eq!(kind, ErrorKind::TimedOut);
    assert!(message.ends_with("timed out after waiting 0.2 s for the server; tried 2 times"));
}

#[test]
fn a_server_may_send_less_than_was_asked_for() {
    let capped = |it: &Request| it.range.start..it.range.end.min(it.range.start + 5000);
    assert!(decodes_right(&Server::new(move |request| Answer::range(&SMALL, &capped(request)))));
}

#[test]
fn a_redirect_is_followed_once_and_again_when_its_target_expires() {
    let store = Server::new(sound);
    let target = store.shown_url();
    let front = Server::new(move |request| match request.authorization.as_deref() {
        Some("Basic bWU6c2VjcmV0") if request.target == "/a.csvol?signature=secret" => {
            Answer::status(307).with("Location", format!("{target}?ticket={}", request.number))
        }
        _ => Answer::status(401),
    });
    let reader = front.open().unwrap();
    assert_eq!(front.requests().len(), 1);
    store.switch_to(|it| if it.target.ends_with("=0") { Answer::status(403) } else { sound(it) });
    assert!(read(&reader, 0, ALL).unwrap() == read(&local(&SMALL), 0, ALL).unwrap());
    assert!(store.requests().iter().all(|request| request.authorization.is_none()));
}

fn remapped(file: &[u8], pairs: &[(u64, u64)]) -> Vec<u8> {
    let mut out = Vec::new();
    local(file).remap(&pairs.iter().copied().collect(), &mut out).unwrap();
    out
}

#[test]
fn a_replaced_file_is_named_whatever_the_server_tells_of_it() {
    // It has the same size, header and index, so each of its chunks passes every checksum.
    let twin = remapped(&SMALL, &[(1, 2), (2, 1)]);
    assert_eq!(chunk_ranges(&twin), chunk_ranges(&SMALL));
    let mut same_size = file_of(4, 1);
    same_size.resize(SMALL.len(), 0);
    type Marking = fn(Answer, u32) -> Answer;
    let markings: [Marking; 4] = [
        |answer, version| answer.with("ETag", format!("W/\"{version}\"")),
        |answer, version| answer.with("Last-Modified", version).with("Date", 9),
        |answer, _| answer.with("Last-Modified", 1).with("Date", 1),
        |answer, _| answer,
    ];
    for new in [twin, same_size, file_of(5, 0), SMALL[..100].to_vec()] {
        for mark in markings {
            for (lod, region) in [(0, "0:9,0:9,0:9"), (1, ALL)] {
                let server = Server::new(move |request| mark(sound(request), 1));
                let reader = server.open().unwrap();
                read(&reader, lod, region).unwrap();
                let copy = new.clone();
                server.switch_to(move |it| mark(Answer::range(&copy, &it.range), 2));
                match read(&reader, 0, ALL) {
                    // A twin's detail is that of the file that was opened.
                    Ok(voxels) => {
                        assert!(lod == 1 && voxels == read(&local(&SMALL), 0, ALL).unwrap())
                    }
                    failed => {
                        assert!(failure(&server, failed).1.contains("changed while it was read"))
                    }
                }
            }
        }
    }
}

#[test]
fn a_file_that_is_replaced_after_any_request_is_never_called_damaged() {
    let mut other = file_of(4, 1);
    other.resize(SMALL.len(), 0);
    for requests in 1..4 {
        for is_salvage in [false, true] {
            let other = other.clone();
            let file = move |it: &Request| {
                if it.number < requests { sound(it) } else { Answer::range(&other, &it.range) }
            };
            let (server, open) =
                (Server::new(file), [Reader::from_source, Reader::from_damaged_source]);
            let reader = open[usize::from(is_salvage)](server.source().unwrap());
            let found = reader.and_then(|reader| reader.verify(&|_| true));
            assert!(failure(&server, found).1.contains("changed while it was read"), "{requests}");
        }
    }
}

#[test]
fn damage_on_the_server_is_damage_but_a_bit_flipped_on_the_way_is_not() {
    let mut flipped = SMALL.clone();
    flipped[detail_ranges(&SMALL)[1].start as usize] ^= 1;
    for file in [&flipped[..], &SMALL[..SMALL.len() * 2 / 3]] {
        let source = Server::of(file).source().unwrap();
        let reader = Reader::from_damaged_source(source).unwrap();
        let lost = reader.verify(&|_| true).unwrap();
        let lost: Vec<_> = lost.iter().map(|damage| damage.region.start()[0] / 256).collect();
        assert_eq!(lost, if file.len() == SMALL.len() { &[1][..] } else { &[2, 3] });
        assert_eq!(reader.index_fault().is_some(), file.len() < SMALL.len());
    }

    let server =
        Server::new(
            move |it| if it.number == 3 { Answer::range(&flipped, &it.range) } else { sound(it) },
        );
    failure(&server, read(&server.open().unwrap(), 0, "256:512,0:16,0:16"));
}

#[test]
fn a_salvage_fails_on_a_fault_of_any_request() {
    let count = {
        let server = Server::of(&SMALL);
        Reader::from_damaged_source(server.source().unwrap()).unwrap();
        server.requests().len()
    };
    for first_failing in 1..count {
        let server =
            Server::new(
                move |it| if it.number < first_failing { sound(it) } else { Answer::status(403) },
            );
        let reader = Reader::from_damaged_source(server.source().unwrap());
        assert_eq!(failure(&server, reader).0, ErrorKind::PermissionDenied);
    }
}

#[test]
fn empty_and_tiny_files_are_no_csvol_files() {
    let whole = Server::new(|_| Answer::status(200));
    for server in [Server::of(b""), Server::of(b"hello"), whole] {
        assert!(matches!(server.open(), Err(Error::Foreign(_))));
    }
}
