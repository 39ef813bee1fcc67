//! A reservation on its way to Postgres.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::domain::reservation::Reservation;

/// Settles a race between a waiting request and its transaction. The request may time out and answer 202, or the
/// transaction may store the hold as a plain refusal. Whichever side closes the latch first rules out the other.
#[derive(Clone, Default)]
pub struct ReplyLatch(Arc<AtomicBool>);

impl ReplyLatch {
    /// True for the first caller only.
    pub fn try_close(&self) -> bool {
        let was_closed = self.0.swap(true, Ordering::Relaxed);
        !was_closed
    }
}

/// A reservation to record.
pub struct Entry {
    pub reservation: Reservation,
    /// `None` for an entry from the journal, whose buyer may have been told 202.
    pub latch: Option<ReplyLatch>,
}

impl From<Reservation> for Entry {
    fn from(reservation: Reservation) -> Self {
        Self { reservation, latch: None }
    }
}

pub(super) fn reservations(entries: &[Entry]) -> impl ExactSizeIterator<Item = &Reservation> + Clone {
    entries.iter().map(|entry| &entry.reservation)
}
