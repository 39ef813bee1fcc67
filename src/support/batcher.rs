//! Turns many concurrent requests into few calls.
//!
//! It has no timer of its own. A request that finds the batcher idle goes out at once, and a batch is whatever queued
//! while the last call was in flight. The call runs in a task of its own, so a caller that goes away cancels nothing.

use std::collections::VecDeque;
use std::sync::Arc;
use std::task::{Context, Poll};

use futures_util::FutureExt;
use parking_lot::Mutex;
use tokio::runtime::{Handle, Id};
use tokio::sync::oneshot;

use super::fault::{Fault, Result, catch_panic};
use super::metrics::METRICS;

/// The call that a [`Batcher`] makes.
pub trait Batch: Send + Sync + 'static {
    type Request: Send + 'static;
    type Answer: Send + 'static;
    /// A plural noun for the queued requests, used in the "queue is full" error and as a metrics label.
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

/// Where an answer goes.
struct Caller<T> {
    reply: oneshot::Sender<Result<T>>,
    runtime: Id,
}

struct Queue<B: Batch> {
    waiting: VecDeque<(B::Request, Caller<B::Answer>)>,
    /// The runtimes that requests have come from.
    runtimes: Vec<Handle>,
    draining: bool,
}

impl<B: Batch> Batcher<B> {
    pub fn new(batch: B) -> Self {
        Self(Arc::new(Shared {
            batch,
            queue: Mutex::new(Queue { waiting: VecDeque::new(), runtimes: Vec::new(), draining: false }),
        }))
    }

    /// Queues a request now. It is carried out whether or not the reply is awaited.
    pub fn submit(&self, request: B::Request) -> PendingReply<B::Answer> {
        let (reply, answer) = oneshot::channel();
        let mut queue = self.0.queue.lock();
        if queue.waiting.len() >= B::MAX_QUEUED {
            let _ = reply.send(Err(Fault::Overloaded(B::NAME)));
        } else {
            let here = Handle::current();
            queue.waiting.push_back((request, Caller { reply, runtime: here.id() }));
            if queue.runtimes.iter().all(|known| known.id() != here.id()) {
                queue.runtimes.push(here);
            }
            if !queue.draining {
                queue.draining = true;
                drop(queue);
                tokio::spawn(drain(self.0.clone()));
            }
        }
        PendingReply(answer)
    }

    /// The requests that wait for the next call.
    pub fn queued(&self) -> usize {
        self.0.queue.lock().waiting.len()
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
        let (requests, callers): (Vec<_>, Vec<_>) = {
            let mut queue = shared.queue.lock();
            let size = queue.waiting.len().min(B::MAX_BATCH);
            if size == 0 {
                queue.draining = false;
                return;
            }
            queue.waiting.drain(..size).unzip()
        };
        METRICS.batch(B::NAME, requests.len());
        let answers: Vec<_> = match catch_panic(B::NAME, shared.batch.run(requests)).await {
            Ok(answers) => answers.into_iter().map(Ok).collect(),
            Err(fault) => callers.iter().map(|_| Err(fault.clone())).collect(),
        };
        let runtimes = shared.queue.lock().runtimes.clone();
        deliver(callers.into_iter().zip(answers).collect(), &runtimes);
        let _ = catch_panic::<_, Fault>(B::NAME, shared.batch.between_calls().map(Ok)).await;
    }
}

/// Sends the answers to their callers. Waking a task on another thread is a system call, so each other thread gets one
/// task with all of its answers, and wakes its callers locally.
fn deliver<T: Send + 'static>(mut answered: Vec<(Caller<T>, Result<T>)>, runtimes: &[Handle]) {
    // A failed send means that the caller has gone, which changes nothing here.
    let send = |(caller, answer): (Caller<T>, _)| drop(caller.reply.send(answer));
    let here = Handle::current().id();
    for runtime in runtimes.iter().filter(|runtime| runtime.id() != here) {
        let theirs: Vec<_> = answered.extract_if(.., |(caller, _)| caller.runtime == runtime.id()).collect();
        if !theirs.is_empty() {
            runtime.spawn(async move { theirs.into_iter().for_each(send) });
        }
    }
    answered.into_iter().for_each(send);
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
            assert!(numbers != [u32::MAX], "a bug");
            self.0.lock().push(numbers.len());
            Ok(numbers.into_iter().map(|n| n * 2).collect())
        }
    }

    #[test]
    fn callers_on_several_threads_each_get_their_own_answer() {
        let (batcher, all_done) = (Batcher::new(Doubler::default()), std::sync::Arc::new(tokio::sync::Barrier::new(3)));
        let call = |thread: u32| {
            let (batcher, all_done) = (batcher.clone(), all_done.clone());
            tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(async {
                for number in thread * 1_000..(thread + 1) * 1_000 {
                    assert_eq!(batcher.submit(number).await.unwrap(), number * 2);
                }
                // Keep this runtime alive: it may be running the batcher's task for the other threads.
                all_done.wait().await;
            });
        };
        std::thread::scope(|scope| (0..3).for_each(|thread| drop(scope.spawn(move || call(thread)))));
    }

    #[tokio::test]
    async fn a_panic_fails_its_own_batch_only() {
        let batcher = Batcher::new(Doubler::default());
        assert!(batcher.submit(u32::MAX).await.is_err());
        let next = tokio::time::timeout(std::time::Duration::from_secs(60), batcher.submit(2));
        assert_eq!(next.await.unwrap().unwrap(), 4);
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
