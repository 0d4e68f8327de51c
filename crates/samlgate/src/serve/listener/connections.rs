//! Bounds what the clients of one listener can hold: connections, buffered bytes, and time.
//!
//! At a bound, the connection that has gone longest without progress is closed. Refusing the
//! newest would let a few slow clients lock everyone else out.

use std::collections::BTreeMap;
use std::pin::Pin;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use hyper::body::{Body, Bytes, Frame, Incoming, SizeHint};
use tokio::sync::Notify;
use tokio::time::Instant;

use crate::settings::ConnectionLimits;

/// A flood of connections must not flood the log.
const WARNING_PAUSE: Duration = Duration::from_secs(60);

pub(super) struct Connections {
    limits: ConnectionLimits,
    open: Mutex<Open>,
}

#[derive(Default)]
struct Open {
    /// By ticket, a number that grows. A connection gets a new one at each request and each answer,
    /// so the first entry has gone longest without progress.
    entries: BTreeMap<u64, Entry>,
    last_ticket: u64,
    bytes: usize,
    /// When each limit was last logged.
    warned_at: BTreeMap<&'static str, Instant>,
}

struct Entry {
    bytes: usize,
    /// Since when the gateway has waited for the client. `None` while it works on a request.
    waiting_since: Option<Instant>,
    close: Arc<Notify>,
}

/// What one connection counts against the limits. Dropping it frees that.
pub(super) struct ConnectionSlot {
    connections: Arc<Connections>,
    /// Changed only under the lock.
    ticket: AtomicU64,
    close: Arc<Notify>,
}

impl Connections {
    pub(super) fn new(limits: ConnectionLimits) -> Arc<Self> {
        Arc::new(Self { limits, open: Mutex::default() })
    }

    pub(super) fn admit(self: &Arc<Self>) -> Arc<ConnectionSlot> {
        let mut open = self.open();
        let close = Arc::new(Notify::new());
        if open.entries.len() >= self.limits.max_open
            && let Some((oldest, _)) = open.slowest(|_| true)
        {
            open.evict(oldest, "max_connections");
        }
        let entry = Entry { bytes: 0, waiting_since: Some(Instant::now()), close: close.clone() };
        Arc::new(ConnectionSlot {
            connections: self.clone(),
            ticket: open.add(entry).into(),
            close,
        })
    }

    fn open(&self) -> MutexGuard<'_, Open> {
        self.open.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Open {
    fn add(&mut self, entry: Entry) -> u64 {
        self.last_ticket += 1;
        self.entries.insert(self.last_ticket, entry);
        self.last_ticket
    }

    fn remove(&mut self, ticket: u64) -> Option<Entry> {
        self.entries.remove(&ticket).inspect(|entry| self.bytes -= entry.bytes)
    }

    /// The ticket and bytes of the one to close among those that `is_candidate`
    /// accepts. A request that the gateway is working on comes last: a logout that is cut short
    /// would not reach the partners.
    fn slowest(&self, is_candidate: impl Fn(&Entry) -> bool) -> Option<(u64, usize)> {
        let mut candidates =
            self.entries.iter().filter(|(_, entry)| is_candidate(entry)).peekable();
        let oldest = candidates.peek().copied();
        let found = candidates.find(|(_, entry)| entry.waiting_since.is_some()).or(oldest);
        found.map(|(ticket, entry)| (*ticket, entry.bytes))
    }

    fn evict(&mut self, ticket: u64, limit: &'static str) {
        if let Some(entry) = self.remove(ticket) {
            entry.close.notify_one();
        }
        if self.warned_at.get(limit).is_none_or(|last| last.elapsed() > WARNING_PAUSE) {
            self.warned_at.insert(limit, Instant::now());
            tracing::warn!(limit, "A limit is reached, so the slowest connections are closed");
        }
    }
}

impl ConnectionSlot {
    /// The head of a request has arrived. Its body is counted as it is read.
    pub(super) fn begin_request(self: &Arc<Self>, body: Incoming) -> CountedBody {
        self.renew((!body.is_end_stream()).then(Instant::now));
        CountedBody { body, slot: self.clone() }
    }

    /// From now on the gateway waits for the client to take the answer and send its next request.
    pub(super) fn begin_answer(&self, body: &impl Body) {
        self.renew(Some(Instant::now()));
        self.count_buffered(usize::try_from(body.size_hint().lower()).unwrap_or_default());
    }

    /// Completes when the connection must make room, or its client has taken too long.
    pub(super) async fn must_close(&self) {
        let overdue = async {
            loop {
                let since = self.change(|entry| entry.waiting_since).flatten();
                let deadline =
                    since.unwrap_or_else(Instant::now) + self.connections.limits.client_timeout;
                if deadline <= Instant::now() {
                    return;
                }
                tokio::time::sleep_until(deadline).await;
            }
        };
        tokio::select! {
            () = self.close.notified() => {}
            () = overdue => {}
        }
    }

    fn renew(&self, waiting_since: Option<Instant>) {
        let mut open = self.connections.open();
        if let Some(Entry { close, .. }) = open.remove(self.ticket.load(Relaxed)) {
            self.ticket.store(open.add(Entry { bytes: 0, waiting_since, close }), Relaxed);
        }
    }

    fn count_buffered(&self, bytes: usize) {
        let mut open = self.connections.open();
        let Some(own) = open.entries.get_mut(&self.ticket.load(Relaxed)) else { return };
        own.bytes += bytes;
        open.bytes += bytes;
        // A single body is never closed here. Its own size limit refuses it with a named error.
        while open.bytes > self.connections.limits.max_buffered_bytes
            && let Some((oldest, bytes)) = open.slowest(|entry| entry.bytes > 0)
            && bytes < open.bytes
        {
            open.evict(oldest, "max_buffered_bytes");
        }
    }

    fn change<T>(&self, change: impl FnOnce(&mut Entry) -> T) -> Option<T> {
        let mut open = self.connections.open();
        open.entries.get_mut(&self.ticket.load(Relaxed)).map(change)
    }
}

impl Drop for ConnectionSlot {
    fn drop(&mut self) {
        self.connections.open().remove(*self.ticket.get_mut());
    }
}

/// A request's body, which tells its connection's slot how much has come and when it has ended.
pub(super) struct CountedBody {
    body: Incoming,
    slot: Arc<ConnectionSlot>,
}

impl Body for CountedBody {
    type Data = Bytes;
    type Error = hyper::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, hyper::Error>>> {
        let frame = ready!(Pin::new(&mut self.body).poll_frame(context));
        match &frame {
            Some(Ok(frame)) => self.slot.count_buffered(frame.data_ref().map_or(0, Bytes::len)),
            _ => _ = self.slot.change(|entry| entry.waiting_since = None),
        }
        Poll::Ready(frame)
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
