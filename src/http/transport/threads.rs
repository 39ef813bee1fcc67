//! The threads that serve connections.
//!
//! Each runs a single-threaded runtime and keeps the connections that it is given, so a request never moves between
//! cores. HTTP/1.1 connections are many, and are assigned round robin. HTTP/2 connections are few, and each goes to the
//! thread with the fewest. The main thread serves none: it accepts connections, talks to Redis and runs the jobs, so
//! that work never queues behind requests.

use std::sync::Arc;

use anyhow::{Context, Result};
use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;

use crate::support::metrics::METRICS;

pub(super) struct Threads {
    runtimes: Vec<Handle>,
    /// How many HTTP/2 connections each thread has.
    http2_connections: Mutex<Vec<usize>>,
}

/// One HTTP/2 connection's place on a thread.
pub(super) struct ThreadSlot {
    threads: Arc<Threads>,
    thread: usize,
}

impl Threads {
    /// Starts `count` threads, which end when `finished` is cancelled.
    pub fn start(count: usize, finished: &CancellationToken) -> Result<Self> {
        let runtimes = (0..count).map(|_| spawn_thread(finished.clone())).collect::<Result<Vec<_>>>()?;
        Ok(Self { http2_connections: Mutex::new(vec![0; runtimes.len()]), runtimes })
    }

    /// The thread for the connection that was accepted as this `number`.
    pub fn in_turn(&self, number: usize) -> &Handle {
        &self.runtimes[number % self.runtimes.len()]
    }

    /// Assigns an HTTP/2 connection to the thread with the fewest. `None` if there are `limit` such
    /// connections already.
    pub fn take_slot(self: &Arc<Self>, limit: usize) -> Option<ThreadSlot> {
        let mut counts = self.http2_connections.lock();
        let thread = (0..counts.len()).min_by_key(|&thread| counts[thread])?;
        (counts.iter().sum::<usize>() < limit).then(|| {
            counts[thread] += 1;
            METRICS.http2_connections(thread, counts[thread]);
            ThreadSlot { threads: self.clone(), thread }
        })
    }
}

impl ThreadSlot {
    pub fn runtime(&self) -> Handle {
        self.threads.runtimes[self.thread].clone()
    }
}

impl Drop for ThreadSlot {
    fn drop(&mut self) {
        let count = &mut self.threads.http2_connections.lock()[self.thread];
        *count -= 1;
        METRICS.http2_connections(self.thread, *count);
    }
}

fn spawn_thread(finished: CancellationToken) -> Result<Handle> {
    let runtime = crate::support::single_threaded_runtime().build()?;
    let handle = runtime.handle().clone();
    let thread = std::thread::Builder::new().name("gateway".into()).stack_size(crate::support::STACK_BYTES);
    thread.spawn(move || runtime.block_on(finished.cancelled())).context("cannot start a thread")?;
    Ok(handle)
}
