//! Concurrency limits for the reads that anyone can trigger by loading a page. They wait in queues of their own, with
//! at most one read of Redis and two of Postgres in flight, however many people are reading.

use std::time::Duration;

use tokio::sync::Semaphore;

use crate::support::fault::{Result, with_timeout};

/// Timeout for a read, including its time in the queue.
const POSTGRES_TIMEOUT: Duration = Duration::from_secs(2);

pub struct PublicReads {
    postgres: Semaphore,
    redis: Semaphore,
}

impl PublicReads {
    pub(super) fn new(pool_size: u32) -> Self {
        Self { postgres: Semaphore::new(if pool_size < 16 { 1 } else { 2 }), redis: Semaphore::new(1) }
    }

    pub async fn ask_postgres<T>(&self, read: impl Future<Output = Result<T>>) -> Result<T> {
        with_timeout(POSTGRES_TIMEOUT, "Postgres", async {
            let _permit = self.postgres.acquire().await;
            read.await
        })
        .await
    }

    pub async fn ask_redis<T>(&self, read: impl Future<Output = T>) -> T {
        let _permit = self.redis.acquire().await;
        read.await
    }
}
