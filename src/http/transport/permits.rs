//! The limit on open connections, and the few overflow permits beyond it that let admins and health checks in.

use std::collections::VecDeque;
use std::future::poll_fn;
use std::net::TcpStream;
use std::pin::Pin;
use std::sync::Arc;
use std::task::Poll;

use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};

pub(super) const OVERFLOW_PERMITS: usize = 48;
/// How many overflow permits may go to connections whose request has not arrived yet.
const MAX_UNDECLARED: usize = 32;
/// The last overflow permits are only for requests that are known to be for one of [`URGENT_PATHS`].
const RESERVED_FOR_URGENT: usize = (OVERFLOW_PERMITS - MAX_UNDECLARED) / 2;
const URGENT_PATHS: [&str; 3] = ["/admin/", "/health", "/ready"];

pub(super) fn is_urgent(path: &[u8]) -> bool {
    URGENT_PATHS.iter().any(|urgent| path.starts_with(urgent.as_bytes()))
}

/// The right to keep a connection open.
pub(super) struct ConnectionPermit {
    _permit: OwnedSemaphorePermit,
    pub overflow: Option<Overflow>,
}

/// An overflow permit serves one urgent request. Until that request has arrived, a newer connection can evict the
/// holder, so that a crowd of idle connections cannot take all overflow permits and keep admins out.
pub(super) struct Overflow {
    eviction: Mutex<Option<oneshot::Receiver<()>>>,
}

impl Overflow {
    /// Returns when the connection has been evicted and must close.
    pub async fn evicted(&self) {
        poll_fn(|cx| match self.eviction.lock().as_mut() {
            Some(eviction) => Pin::new(eviction).poll(cx).map(drop),
            None => Poll::Pending,
        })
        .await;
    }

    /// From now on the connection cannot be evicted.
    pub fn keep(&self) {
        *self.eviction.lock() = None;
    }
}

pub(super) struct ConnectionPermits {
    capacity: usize,
    regular: Arc<Semaphore>,
    overflow: Arc<Semaphore>,
    /// A sender that evicts each connection which has an overflow permit and can still be evicted, oldest first.
    evictable: Mutex<VecDeque<oneshot::Sender<()>>>,
}

impl ConnectionPermits {
    pub fn new(capacity: usize) -> Self {
        let [regular, overflow] = [capacity, OVERFLOW_PERMITS].map(|permits| Arc::new(Semaphore::new(permits)));
        Self { capacity, regular, overflow, evictable: Mutex::default() }
    }

    /// A regular permit, or else an overflow permit unless the request is seen not to be urgent. `stream`
    /// must be non-blocking.
    pub fn take(&self, stream: &TcpStream) -> Option<ConnectionPermit> {
        if let Ok(permit) = self.regular.clone().try_acquire_owned() {
            return Some(ConnectionPermit { _permit: permit, overflow: None });
        }
        // By the time that a busy gateway accepts a connection, its request has nearly always arrived.
        let mut start = [0; 16];
        let declared = stream.peek(&mut start).is_ok_and(|length| length == start.len());
        let after_method = start.splitn(2, |&byte| byte == b' ').nth(1);
        if declared && !after_method.is_some_and(is_urgent) {
            return None;
        }
        let mut evictable = self.evictable.lock();
        evictable.retain(|evict| !evict.is_closed());
        if evictable.len() >= MAX_UNDECLARED {
            let _ = evictable.pop_front().map(|oldest| oldest.send(()));
        }
        // Evicted connections may not have returned their permits yet, so the reserve is checked too.
        if !declared && self.overflow.available_permits() <= RESERVED_FOR_URGENT {
            return None;
        }
        let permit = self.overflow.clone().try_acquire_owned().ok()?;
        let (evict, eviction) = oneshot::channel();
        evictable.push_back(evict);
        Some(ConnectionPermit { _permit: permit, overflow: Some(Overflow { eviction: Mutex::new(Some(eviction)) }) })
    }

    /// Whether nine in ten permits are taken.
    pub fn is_crowded(&self) -> bool {
        self.regular.available_permits() <= self.capacity / 10
    }

    pub fn are_all_back(&self) -> bool {
        self.regular.available_permits() == self.capacity && self.overflow.available_permits() == OVERFLOW_PERMITS
    }
}
