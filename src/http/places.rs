//! The limit on open connections, and the few spare places beyond it that let admins and probes in.

use std::collections::VecDeque;
use std::net::TcpStream;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};

const SPARE_PLACES: usize = 48;
/// How many of them may go to connections that have not yet said what they want.
const MAX_UNDECLARED: usize = 32;
const URGENT_PATHS: [&str; 3] = ["/admin/", "/health", "/ready"];

pub(super) fn is_urgent(path: &[u8]) -> bool {
    URGENT_PATHS.iter().any(|urgent| path.starts_with(urgent.as_bytes()))
}

pub(super) type Notice = oneshot::Receiver<()>;

/// The right to keep a connection open.
pub(super) struct Place {
    pub _permit: OwnedSemaphorePermit,
    /// Only on a spare place, which serves one request of an admin or a probe. It tells the connection to make room
    /// for a newer one, so that a crowd cannot keep them out by sitting there. Dropping it keeps the place.
    pub notice: Option<Notice>,
}

pub(super) struct Places {
    capacity: usize,
    regular: Arc<Semaphore>,
    spare: Arc<Semaphore>,
    /// Oldest first.
    notices: Mutex<VecDeque<oneshot::Sender<()>>>,
}

impl Places {
    pub fn new(capacity: usize) -> Self {
        let [regular, spare] = [capacity, SPARE_PLACES].map(|places| Arc::new(Semaphore::new(places)));
        Self { capacity, regular, spare, notices: Mutex::default() }
    }

    /// `stream` must not block.
    pub fn take(&self, stream: &TcpStream) -> Option<Place> {
        if let Ok(permit) = self.regular.clone().try_acquire_owned() {
            return Some(Place { _permit: permit, notice: None });
        }
        // By the time that a busy gateway accepts a connection, its request has nearly always arrived.
        let mut start = [0; 16];
        let known = stream.peek(&mut start).is_ok_and(|length| length == start.len());
        if known && !start.splitn(2, |&byte| byte == b' ').nth(1).is_some_and(is_urgent) {
            return None;
        }
        let mut notices = self.notices.lock();
        notices.retain(|notice| !notice.is_closed());
        if notices.len() >= MAX_UNDECLARED {
            let _ = notices.pop_front().map(|oldest| oldest.send(()));
        }
        // Those that were told to leave may not have gone yet, and the last places are kept from their successors.
        if !known && self.spare.available_permits() <= (SPARE_PLACES - MAX_UNDECLARED) / 2 {
            return None;
        }
        let (permit, (sender, notice)) = (self.spare.clone().try_acquire_owned().ok()?, oneshot::channel());
        notices.push_back(sender);
        Some(Place { _permit: permit, notice: Some(notice) })
    }

    /// Whether nine in ten places are taken.
    pub fn is_crowded(&self) -> bool {
        self.regular.available_permits() <= self.capacity / 10
    }

    pub fn is_empty(&self) -> bool {
        self.regular.available_permits() == self.capacity && self.spare.available_permits() == SPARE_PLACES
    }
}
