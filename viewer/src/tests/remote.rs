//! A volume on a server that the test starts on 127.0.0.1.

use super::ALL;
use super::user::User;
use csv_format::{LabelType, MemorySource, VolumeInfo};
use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};

/// Answers one request for a range of `/far.csvol`.
fn answer(mut stream: &TcpStream, file: &[u8]) -> Option<()> {
    let lines = BufReader::new(stream).lines().map_while(Result::ok);
    let head: Vec<String> = lines.take_while(|line| !line.is_empty()).collect();
    let range = head.iter().find_map(|line| line.strip_prefix("range: bytes="))?.split_once('-')?;
    let (first, last): (usize, usize) = (range.0.parse().ok()?, range.1.parse().ok()?);
    let status = if head[0].starts_with("GET /far.csvol?") { "206 Partial" } else { "404 Missing" };
    let range = format!("Content-Range: bytes {first}-{last}/{}", file.len());
    write!(stream, "HTTP/1.1 {status}\r\n{range}\r\nConnection: close\r\n\r\n").ok()?;
    stream.write_all(&file[first..=last]).ok()
}

#[test]
fn the_dialog_opens_a_url_and_the_window_never_shows_its_query() {
    let mut user = User::new();
    // It is all background, which takes no time to draw with the default scene.
    let empty = MemorySource::new(VolumeInfo::new([5, 6, 7], LabelType::U8), [0; 210]).unwrap();
    let file = csv_format::compress(&empty, &Default::default()).unwrap();
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let server = format!("http://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for stream in listener.incoming().flatten() {
            answer(&stream, &file);
        }
    });

    user.file("Open volume…", &format!("{server}/gone.csvol?key=a/secret"));
    assert!(user.reads(&format!("{server}/gone.csvol: the server has no such file")));
    assert_eq!(user.sees(), ALL);
    user.press("Dismiss");

    user.file("Open volume…", &format!("{server}/far.csvol?key=a/secret"));
    assert!(user.reads("far.csvol    5 × 6 × 7") && !user.reads("secret"));
    assert!(user.app().messages.first_error().is_none());
}
