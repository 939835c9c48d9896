//! A web server for one file, whose answers a test can bend.

use csv_format::{Reader, Result};
use remote::{Cached, Patience};
use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::ops::Range;
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

#[derive(Clone, Debug)]
pub struct Request {
    /// How many came before it.
    pub number: usize,
    pub target: String,
    pub range: Range<u64>,
    pub authorization: Option<String>,
}

pub struct Answer {
    pub status: u16,
    pub headers: BTreeMap<&'static str, String>,
    pub body: Vec<u8>,
    pub fate: Fate,
}

pub enum Fate {
    Sent,
    /// The connection closes after this much of the body.
    CutAt(usize),
    /// It stays open after this much of the body, and nothing more comes.
    StallsAt(usize),
    /// It closes with no answer.
    Dropped,
}

impl Answer {
    pub fn status(status: u16) -> Self {
        Self { status, headers: BTreeMap::new(), body: b"no".to_vec(), fate: Fate::Sent }
    }

    pub fn with(mut self, name: &'static str, value: impl ToString) -> Self {
        self.headers.insert(name, value.to_string());
        self
    }

    pub fn fated(self, fate: Fate) -> Self {
        Self { fate, ..self }
    }

    pub fn range(file: &[u8], range: &Range<u64>) -> Self {
        let (start, end) = (range.start as usize, file.len().min(range.end as usize));
        if start >= end {
            return Self::status(416);
        }
        let answer = Self { body: file[start..end].to_vec(), ..Self::status(206) };
        answer.with("Content-Range", format!("bytes {start}-{}/{}", end - 1, file.len()))
    }
}

type Handler = Arc<dyn Fn(&Request) -> Answer + Send + Sync>;

#[derive(Clone)]
pub struct Server {
    port: u16,
    handler: Arc<Mutex<Handler>>,
    requests: Arc<Mutex<Vec<Request>>>,
}

/// Long enough for a busy machine.
pub const PATIENCE: Patience =
    Patience { timeout: Duration::from_secs(60), first_pause: Duration::from_millis(1) };

impl Server {
    pub fn new(handler: impl Fn(&Request) -> Answer + Send + Sync + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let (port, handler) = (listener.local_addr().unwrap().port(), Arc::new(handler) as Handler);
        let server =
            Self { port, handler: Arc::new(Mutex::new(handler)), requests: Arc::default() };
        let own = server.clone();
        thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let server = own.clone();
                thread::spawn(move || server.talk(&stream));
            }
        });
        server
    }

    /// One that does all as it should.
    pub fn of(file: &[u8]) -> Self {
        let file = file.to_vec();
        Self::new(move |request| Answer::range(&file, &request.range).with("ETag", "\"1\""))
    }

    pub fn switch_to(&self, handler: impl Fn(&Request) -> Answer + Send + Sync + 'static) {
        *self.handler.lock().unwrap() = Arc::new(handler);
    }

    /// With a password and a query that no message may show.
    pub fn url(&self) -> String {
        format!("http://me:secret@127.0.0.1:{}/a.csvol?signature=secret", self.port)
    }

    pub fn shown_url(&self) -> String {
        format!("http://127.0.0.1:{}/a.csvol", self.port)
    }

    pub fn source(&self) -> Result<Cached> {
        Cached::of_url(&self.url(), PATIENCE)
    }

    pub fn open(&self) -> Result<Reader> {
        Reader::from_source(self.source()?)
    }

    pub fn requests(&self) -> Vec<Request> {
        self.requests.lock().unwrap().clone()
    }

    pub fn bytes_asked(&self) -> u64 {
        self.requests().iter().map(|request| request.range.end - request.range.start).sum()
    }

    fn talk(&self, mut stream: &TcpStream) -> Option<()> {
        stream.set_nodelay(true).ok()?;
        let mut lines = BufReader::new(stream).lines().map_while(std::io::Result::ok);
        loop {
            let target = lines.next()?.strip_prefix("GET ")?.split(' ').next()?.to_owned();
            let head: Vec<String> = lines.by_ref().take_while(|line| !line.is_empty()).collect();
            let header = |name| head.iter().find_map(|line| line.strip_prefix(name));
            let (first, last) = header("range: bytes=")?.split_once('-')?;
            let range = first.parse().ok()?..last.parse::<u64>().ok()? + 1;
            let authorization = header("authorization: ").map(str::to_owned);
            let mut requests = self.requests.lock().unwrap();
            let request = Request { number: requests.len(), target, range, authorization };
            requests.push(request.clone());
            drop(requests);

            let handler = self.handler.lock().unwrap().clone();
            let Answer { status, headers, body, fate } = handler(&request);
            let headers: String = headers.iter().map(|(k, v)| format!("{k}: {v}\r\n")).collect();
            let head =
                format!("HTTP/1.1 {status} X\r\n{headers}Content-Length: {}\r\n\r\n", body.len());
            let sent = match fate {
                Fate::Sent => body.len(),
                Fate::CutAt(len) | Fate::StallsAt(len) => len,
                Fate::Dropped => return None,
            };
            stream.write_all(&[head.as_bytes(), &body[..sent]].concat()).ok()?;
            if let Fate::CutAt(_) = fate {
                return None;
            }
        }
    }
}
