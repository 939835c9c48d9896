//! Accepting connections, and closing those that are idle or slow.

use super::respond;
use crate::site::Site;
use crate::{Options, lock};
use http_body_util::Full;
use hyper::Request;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use std::collections::HashMap;
use std::convert::Infallible;
use std::io::ErrorKind;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::oneshot;
use tokio::task::{AbortHandle, Id, JoinSet};
use tokio::time::{MissedTickBehavior, interval, timeout};

/// The most bytes of a request's first line and headers. Cookies of other local servers count too.
const LARGEST_HEAD: usize = 32 << 10;

/// A client that takes an answer more slowly than this may be cut off.
const SLOWEST_BYTES_PER_SECOND: f64 = 250e3;

/// The server waits for a client: to send a request, or to take an answer and send the next.
#[derive(Clone, Copy)]
struct Wait {
    since: Instant,
    allowed: Duration,
}

/// It holds `None` while the client waits for the server.
type SharedWait = Arc<Mutex<Option<Wait>>>;

#[derive(Default)]
struct Connections {
    tasks: JoinSet<()>,
    open: HashMap<Id, (AbortHandle, SharedWait)>,
}

impl Connections {
    fn add(&mut self, stream: TcpStream, site: &Arc<Site>, patience: Duration) {
        let wait = Arc::new(Mutex::new(Some(Wait { since: Instant::now(), allowed: patience })));
        let task = self.tasks.spawn(converse(stream, Arc::clone(site), wait.clone(), patience));
        self.open.insert(task.id(), (task, wait));
    }

    fn close(&self, is_due: impl Fn(Wait) -> bool) {
        let due = self.open.values().filter(|(_, wait)| lock(wait).is_some_and(&is_due));
        due.for_each(|(task, _)| task.abort());
    }
}

/// Answers until the sender of `stop` is dropped.
pub(crate) async fn serve(
    listener: TcpListener,
    site: Arc<Site>,
    options: Options,
    mut stop: oneshot::Receiver<()>,
) {
    let mut connections = Connections::default();
    let mut ticks = interval(options.patience / 40);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    // The system may run out of files before the limit is reached.
    let mut cannot_accept = false;
    loop {
        let is_full = cannot_accept || connections.open.len() >= options.connections;
        tokio::select! {
            _ = &mut stop => return,
            accepted = listener.accept(), if !is_full => match accepted {
                Ok((stream, _)) => connections.add(stream, &site, options.patience),
                Err(cause) => cannot_accept = cause.kind() != ErrorKind::ConnectionAborted,
            },
            Some(ended) = connections.tasks.join_next_with_id() => {
                connections.open.remove(&ended.map_or_else(|error| error.id(), |(id, ())| id));
            }
            _ = ticks.tick() => {
                // Idle connections must not keep others out, so a full server has less patience.
                let hurry = if is_full { 20 } else { 1 };
                connections.close(|wait| wait.since.elapsed() > wait.allowed / hurry);
                cannot_accept = false;
            }
        }
    }
}

/// Answers the requests of one connection. If the client leaves, its work is cancelled.
async fn converse(mut stream: TcpStream, site: Arc<Site>, wait: SharedWait, patience: Duration) {
    let answer = |request: Request<Incoming>| {
        let (site, wait) = (Arc::clone(&site), Arc::clone(&wait));
        async move {
            *lock(&wait) = None;
            let response = respond(&site, request.map(drop)).await;
            let sending = response.body().len() as f64 / SLOWEST_BYTES_PER_SECOND;
            let allowed = 3 * patience + Duration::from_secs_f64(sending);
            *lock(&wait) = Some(Wait { since: Instant::now(), allowed });
            Ok::<_, Infallible>(response.map(Full::new))
        }
    };
    // An answer's last bytes should not wait for more. Nothing is lost if the system refuses.
    let _ = stream.set_nodelay(true);
    let mut builder = http1::Builder::new();
    // `writev` makes hyper send from an answer's own bytes, whose memory is accounted for.
    builder.max_buf_size(LARGEST_HEAD).header_read_timeout(None).writev(true);
    // hyper has answered a malformed request itself, and any other failure is the client's leaving.
    let _ = builder.serve_connection(TokioIo::new(&mut stream), service_fn(answer)).await;
    // A refused request may go on arriving for a moment.
    let _ = timeout(patience / 10, discard_input(&stream)).await;
}

/// Closing a socket with unread bytes resets it, and the client might then miss its refusal.
async fn discard_input(stream: &TcpStream) {
    let mut unwanted = vec![0; LARGEST_HEAD];
    while stream.readable().await.is_ok() {
        match stream.try_read(&mut unwanted) {
            Ok(1..) => tokio::task::yield_now().await,
            Err(cause) if cause.kind() == ErrorKind::WouldBlock => {}
            _ => return,
        }
    }
}
