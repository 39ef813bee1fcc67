//! Turns many concurrent requests into few calls.
//!
//! It has no timer of its own. A request that finds the batcher idle goes out at once, and a batch is whatever queued while
//! the last call was in flight. The call runs in a task of its own, so a caller that goes away cancels nothing.

use std::collections::VecDeque;
use std::sync::Arc;
use std::task::{Context, Poll};

use parking_lot::Mutex;
use tokio::sync::oneshot;

use super::fault::{Fault, Result};
use super::metrics::METRICS;

/// The call that a [`Batcher`] makes.
pub trait Batch: Send + Sync + 'static {
    type Request: Send + 'static;
    type Answer: Send + 'static;
    /// What waits in the queue, for the error when it is full and for the metrics.
    const NAME: &'static str;
    const MAX_BATCH: usize;
    const MAX_QUEUED: usize;

    /// Awaited between one call and the next, while the next batch grows.
    fn between_calls(&self) -> impl Future<Output = ()> + Send {
        async {}
    }

    /// Answers each request, in order.
    fn run(&self, requests: Vec<Self::Request>) -> impl Future<Output = Result<Vec<Self::Answer>>> + Send;
}

pub struct Batcher<B: Batch>(Arc<Shared<B>>);

struct Shared<B: Batch> {
    batch: B,
    queue: Mutex<Queue<B>>,
}

type ReplySender<B> = oneshot::Sender<Result<<B as Batch>::Answer>>;

struct Queue<B: Batch> {
    waiting: VecDeque<(B::Request, ReplySender<B>)>,
    draining: bool,
}

impl<B: Batch> Batcher<B> {
    pub fn new(batch: B) -> Self {
        Self(Arc::new(Shared { batch, queue: Mutex::new(Queue { waiting: VecDeque::new(), draining: false }) }))
    }

    /// Queues a request now. It is carried out whether or not the reply is awaited.
    pub fn submit(&self, request: B::Request) -> PendingReply<B::Answer> {
        let (reply, answer) = oneshot::channel();
        let mut queue = self.0.queue.lock();
        if queue.waiting.len() >= B::MAX_QUEUED {
            let _ = reply.send(Err(Fault::Overloaded(B::NAME)));
        } else {
            queue.waiting.push_back((request, reply));
            if !queue.draining {
                queue.draining = true;
                drop(queue);
                tokio::spawn(drain(self.0.clone()));
            }
        }
        PendingReply(answer)
    }

    pub fn is_idle(&self) -> bool {
        !self.0.queue.lock().draining
    }
}

impl<B: Batch> Clone for Batcher<B> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<B: Batch> std::ops::Deref for Batcher<B> {
    type Target = B;

    fn deref(&self) -> &B {
        &self.0.batch
    }
}

async fn drain<B: Batch>(shared: Arc<Shared<B>>) {
    loop {
        let (requests, replies): (Vec<_>, Vec<_>) = {
            let mut queue = shared.queue.lock();
            let size = queue.waiting.len().min(B::MAX_BATCH);
            if size == 0 {
                queue.draining = false;
                return;
            }
            queue.waiting.drain(..size).unzip()
        };
        METRICS.batch(B::NAME, requests.len());
        // A failed send means that the caller has gone, which changes nothing here.
        match shared.batch.run(requests).await {
            Ok(answers) => replies.into_iter().zip(answers).for_each(|(reply, answer)| drop(reply.send(Ok(answer)))),
            Err(fault) => replies.into_iter().for_each(|reply| drop(reply.send(Err(fault.clone())))),
        }
        shared.batch.between_calls().await;
    }
}

/// The answer to one submitted request.
pub struct PendingReply<T>(oneshot::Receiver<Result<T>>);

impl<T> Future for PendingReply<T> {
    type Output = Result<T>;

    fn poll(mut self: std::pin::Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<T>> {
        let unanswered = |_| Err(Fault::of("batch", "the request was left unanswered"));
        std::pin::Pin::new(&mut self.0).poll(cx).map(|answer| answer.unwrap_or_else(unanswered))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Default)]
    struct Doubler(Mutex<Vec<usize>>);

    impl Batch for Doubler {
        type Request = u32;
        type Answer = u32;
        const NAME: &'static str = "numbers";
        const MAX_BATCH: usize = 3;
        const MAX_QUEUED: usize = 5;

        async fn run(&self, numbers: Vec<u32>) -> Result<Vec<u32>> {
            self.0.lock().push(numbers.len());
            Ok(numbers.into_iter().map(|n| n * 2).collect())
        }
    }

    #[tokio::test]
    async fn it_batches_in_order_up_to_its_bounds_and_runs_abandoned_requests() {
        let batcher = Batcher::new(Doubler::default());
        let mut replies: Vec<_> = (0..6).map(|n| batcher.submit(n)).collect();
        assert!(matches!(replies.pop().unwrap().await, Err(Fault::Overloaded("numbers"))));
        drop(replies.remove(0));
        assert_eq!(futures_util::future::try_join_all(replies).await.unwrap(), [2, 4, 6, 8]);
        assert_eq!(*batcher.0.batch.0.lock(), [3, 2]);
    }
}
