//! Lets many callers share one run of some work, such as reading a table again.
//!
//! A caller never joins a run that is under way, which may have started too early to see what the caller needs. All
//! who ask during one run share the next. The work runs in a task of its own, so a caller that goes
//! away cancels nothing.

use super::batcher::{Batch, Batcher, PendingReply};
use super::fault::Result;

/// The work that a [`SingleFlight`] runs.
pub trait Work: Send + Sync + 'static {
    /// A plural noun for the waiting callers, used in the "queue is full" error and as a metrics label.
    const NAME: &'static str;
    const MAX_WAITING: usize;

    fn run(&self) -> impl Future<Output = Result<()>> + Send;
}

pub struct SingleFlight<W: Work>(Batcher<Callers<W>>);

struct Callers<W>(W);

impl<W: Work> Batch for Callers<W> {
    type Request = ();
    type Answer = ();
    const NAME: &'static str = W::NAME;
    const MAX_BATCH: usize = W::MAX_WAITING;
    const MAX_QUEUED: usize = W::MAX_WAITING;

    async fn run(&self, callers: Vec<()>) -> Result<Vec<()>> {
        self.0.run().await?;
        Ok(callers)
    }
}

impl<W: Work> SingleFlight<W> {
    pub fn new(work: W) -> Self {
        Self(Batcher::new(Callers(work)))
    }

    /// Asks for a run that starts after this call. It takes place whether or not the reply is awaited.
    pub fn request(&self) -> PendingReply<()> {
        self.0.submit(())
    }

    pub fn is_idle(&self) -> bool {
        self.0.is_idle()
    }
}

impl<W: Work> Clone for SingleFlight<W> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<W: Work> std::ops::Deref for SingleFlight<W> {
    type Target = W;

    fn deref(&self) -> &W {
        let Callers(work) = &*self.0;
        work
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicU32, Ordering::SeqCst};

    use super::*;

    struct Counter(AtomicU32);

    impl Work for Counter {
        const NAME: &'static str = "counts";
        const MAX_WAITING: usize = 8;

        async fn run(&self) -> Result<()> {
            self.0.fetch_add(1, SeqCst);
            tokio::task::yield_now().await;
            Ok(())
        }
    }

    #[tokio::test]
    async fn callers_who_ask_during_a_run_share_the_next_one() {
        let flight = SingleFlight::new(Counter(0.into()));
        let runs = || (*flight).0.load(SeqCst);
        let first = flight.request();
        while runs() == 0 {
            tokio::task::yield_now().await;
        }
        futures_util::future::try_join_all([first, flight.request(), flight.request()]).await.unwrap();
        assert_eq!(runs(), 2);
    }
}
