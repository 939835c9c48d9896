//! A server with one volume, and a plain client for it.

use server::library::Volume;
use server::{Layer, Options, Server};
use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

/// 128 × 64 × 64 voxels in slanted slabs.
pub fn slabs() -> Volume {
    let labels: Vec<u16> =
        (0..128 * 64 * 64).map(|at| ((at % 128 + at / 8192) / 20) as u16).collect();
    Volume::from_voxels([128, 64, 64], &labels).unwrap()
}

pub struct Browser {
    pub server: Server,
    /// A slash and the token.
    pub root: String,
}

pub struct Answer {
    pub status: u16,
    /// In lower case.
    pub head: String,
    pub body: Vec<u8>,
}

impl Browser {
    pub fn of(volume: &Volume, change: impl FnOnce(&mut Options)) -> Self {
        let mut options = Options::default();
        // No test may be cut off because the machine is slow.
        options.patience = Duration::from_secs(1000);
        change(&mut options);
        let server =
            Server::start(vec![Layer::labels("cells", volume).unwrap()], &options).unwrap();
        let root = format!("/{}", server.sources()[0].rsplit('/').nth(1).unwrap());
        Self { server, root }
    }

    pub fn connect(&self) -> TcpStream {
        let stream = TcpStream::connect(self.server.address()).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        stream
    }

    /// Sends `request`, in which `@` stands for the root, and reads until the server closes.
    pub fn send(&self, request: &str) -> Answer {
        let (mut stream, mut bytes) = (self.connect(), Vec::new());
        stream.write_all(request.replace('@', &self.root).as_bytes()).unwrap();
        stream.read_to_end(&mut bytes).unwrap();
        let end = bytes.windows(4).position(|it| it == b"\r\n\r\n").expect("an answer") + 4;
        let head = String::from_utf8_lossy(&bytes[..end]).to_lowercase();
        Answer { status: head[9..12].parse().unwrap(), head, body: bytes[end..].to_vec() }
    }

    /// `start` is a method and a target, and each header ends its line.
    pub fn ask(&self, start: &str, headers: &str) -> Answer {
        self.send(&format!("{start} HTTP/1.1\r\nConnection: close\r\n{headers}\r\n"))
    }

    pub fn get(&self, path: &str) -> Answer {
        self.ask(&format!("GET {path}"), "Host: 127.0.0.1\r\n")
    }
}
