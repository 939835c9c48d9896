use crate::browser::{Browser, slabs};
use server::library::Volume;
use std::io::ErrorKind::{TimedOut, WouldBlock};
use std::io::{self, Read, Write};
use std::thread;
use std::time::Duration;

fn is_timeout(failure: &io::Error) -> bool {
    [TimedOut, WouldBlock].contains(&failure.kind())
}

#[test]
fn many_clients_at_once_get_the_same_chunks() {
    // Most of them have to wait for a connection.
    let browser = Browser::of(&slabs(), |options| options.connections = 16);
    let paths = ["@/cells/0/64-128_0-64_0-64", "@/cells/2/0-32_0-16_0-16", "@/cells/mesh/9"];
    let expected = paths.map(|path| browser.get(path));
    assert!(expected.iter().all(|answer| answer.status == 200 && answer.body.len() > 100));
    thread::scope(|scope| {
        for client in 0..64 {
            let (browser, path, expected) = (&browser, paths[client % 3], &expected[client % 3]);
            scope.spawn(move || assert_eq!(browser.get(path).body, expected.body));
        }
    });
}

#[test]
fn idle_and_unfinished_requests_are_cut_off() {
    let browser = Browser::of(&slabs(), |options| options.patience = Duration::from_millis(100));
    for sent in ["", "GET / HTTP/1.1\r\nHost: local", "GET / HTTP/1.1\r\nHost: localhost\r\n\r\n"] {
        let mut stream = browser.connect();
        // If the server closes before it has read the bytes, the connection is reset.
        let end = stream.write_all(sent.as_bytes()).and(stream.read_to_end(&mut Vec::new()));
        assert!(!end.is_err_and(|failure| is_timeout(&failure)), "the connection stayed open");
    }
}

#[test]
fn idle_connections_do_not_keep_others_out() {
    let browser = Browser::of(&slabs(), |options| {
        options.connections = 4;
        options.patience = Duration::from_secs(30);
    });
    let mut idle: Vec<_> = (0..6).map(|_| browser.connect()).collect();
    assert_eq!(browser.get("@/cells/info").status, 200);
    assert_eq!(idle[0].read(&mut [0]).unwrap(), 0);
}

#[test]
fn a_client_that_takes_no_answers_is_cut_off() {
    let noise: Vec<u32> = (0..32 * 32 * 32).collect();
    let browser = Browser::of(&Volume::from_voxels([32; 3], &noise).unwrap(), |options| {
        options.patience = Duration::from_millis(100);
    });
    let request =
        format!("GET {}/cells/0/0-32_0-32_0-32 HTTP/1.1\r\nHost: localhost\r\n\r\n", browser.root);
    let mut stream = browser.connect();
    stream.set_write_timeout(Some(Duration::from_secs(60))).unwrap();
    let failure = loop {
        if let Err(failure) = stream.write_all(request.as_bytes()) {
            break failure;
        }
    };
    assert!(!is_timeout(&failure), "the connection stayed open");
}

#[test]
fn dropping_the_server_closes_its_connections() {
    let browser = Browser::of(&slabs(), |_| {});
    let mut open = browser.connect();
    assert_eq!(browser.get("@/cells/info").status, 200);
    drop(browser);
    assert_eq!(open.read(&mut [0]).unwrap(), 0);
}
