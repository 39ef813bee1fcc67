//! Argon2id password hashing. A hash takes 19 MiB and tens of milliseconds. To keep that from slowing purchases, only a
//! few run at once, on low-priority threads, and the queue for them is bounded.

use std::sync::Arc;

use argon2::Argon2;
use argon2::password_hash::phc::PasswordHash;
use argon2::password_hash::{PasswordHasher, PasswordVerifier};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::support::background::in_background;
use crate::support::fault::{Fault, Result};

/// The queue's length for each hashing thread: about two seconds of work.
const WAITING_PER_THREAD: usize = 64;
const CORES_PER_THREAD: usize = 4;
const FULL: Fault = Fault::Overloaded("logins");

pub struct Passwords {
    permits: Arc<Semaphore>,
    threads: Arc<Semaphore>,
}

/// The right to run one hash now.
pub struct HashPermit([OwnedSemaphorePermit; 2]);

impl Default for Passwords {
    fn default() -> Self {
        let threads = std::thread::available_parallelism().map_or(1, |cores| cores.get().div_ceil(CORES_PER_THREAD));
        Self {
            permits: Arc::new(Semaphore::new(threads * WAITING_PER_THREAD)),
            threads: Arc::new(Semaphore::new(threads)),
        }
    }
}

impl Passwords {
    /// Fails if the queue is full. It does not take a place in the queue.
    pub fn has_room(&self) -> Result<()> {
        if self.permits.available_permits() > 0 { Ok(()) } else { Err(FULL) }
    }

    pub async fn permit(&self) -> Result<HashPermit> {
        let permit = self.permits.clone().try_acquire_owned().map_err(|_| FULL)?;
        Ok(HashPermit([permit, self.threads.clone().acquire_owned().await.map_err(failed)?]))
    }
}

fn failed(error: impl std::fmt::Display) -> Fault {
    Fault::of("password hashing", error)
}

impl HashPermit {
    pub async fn hash(self, password: String) -> Result<String> {
        self.run(move || Argon2::default().hash_password(password.as_bytes()).map(|hash| hash.to_string()))
            .await?
            .map_err(failed)
    }

    /// Without a `hash` it does the same work and returns false, so that an unknown user takes as long as a
    /// wrong password.
    pub async fn verify(self, password: String, hash: Option<String>) -> Result<bool> {
        self.run(move || match hash.as_deref().map(PasswordHash::new) {
            Some(Ok(hash)) => Argon2::default().verify_password(password.as_bytes(), &hash).is_ok(),
            _ => {
                let _ = std::hint::black_box(Argon2::default().hash_password(password.as_bytes()));
                false
            }
        })
        .await
    }

    async fn run<T: Send + 'static>(self, work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
        // The thread owns the permit, so the permit is held until the hash ends even if the caller hangs up.
        let with_permit = move || {
            let _permit = self.0;
            work()
        };
        in_background("password hashing", with_permit).await
    }
}
