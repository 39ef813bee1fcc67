//! A dependency's failure. Callers can only retry or answer 503, so one type serves them all.

use std::fmt::Display;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;

pub type Result<T, E = Fault> = std::result::Result<T, E>;

#[derive(Debug, Clone, thiserror::Error)]
pub enum Fault {
    /// The detail is for the log, never for a client.
    #[error("{service}: {detail}")]
    Unavailable { service: &'static str, detail: Arc<str> },
    /// Postgres rejects these values, so a retry cannot help.
    #[error("Postgres: {0}")]
    Unstorable(Arc<str>),
    /// A bounded queue is full.
    #[error("too many {0} are waiting")]
    Overloaded(&'static str),
}

impl Fault {
    pub fn of(service: &'static str, detail: impl Display) -> Self {
        Self::Unavailable { service, detail: detail.to_string().into() }
    }
}

impl From<sqlx::Error> for Fault {
    fn from(error: sqlx::Error) -> Self {
        // By the class of its SQLSTATE: bad data, too large a value, or a constraint that an order's own row breaks.
        let is_about_the_values =
            |error: &dyn sqlx::error::DatabaseError| match error.code().as_deref().and_then(|code| code.get(..2)) {
                Some("22" | "54") => true,
                Some("23") => matches!(error.table(), Some("orders" | "buyer_details")),
                _ => false,
            };
        match error.as_database_error().is_some_and(is_about_the_values) {
            true => Self::Unstorable(error.to_string().into()),
            false => Self::of("Postgres", error),
        }
    }
}

/// Fails if `work` takes longer than `limit`. A frozen server keeps its connections open, so only a timeout detects it.
pub async fn with_timeout<T, E: From<Fault>>(
    limit: Duration,
    service: &'static str,
    work: impl Future<Output = Result<T, E>>,
) -> Result<T, E> {
    match tokio::time::timeout(limit, work).await {
        Ok(result) => result,
        Err(_) => Err(Fault::of(service, format_args!("no answer within {limit:?}")).into()),
    }
}

/// Turns a panic in `work` into a fault, so that a bug fails one request, batch or pass, and not
/// the loop that runs them.
pub fn catch_panic<T, E: From<Fault>>(
    service: &'static str,
    work: impl Future<Output = Result<T, E>>,
) -> impl Future<Output = Result<T, E>> {
    let as_fault = move |_| Err(Fault::of(service, "it has panicked").into());
    AssertUnwindSafe(work).catch_unwind().map(move |outcome| outcome.unwrap_or_else(as_fault))
}

/// The default timeout for store calls that are normally quick. A server whose host has died never closes its
/// connections, so this is also how soon we switch to its replacement after a failover.
pub const STORE_TIMEOUT: Duration = Duration::from_secs(15);

pub async fn with_store_timeout<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    with_timeout(STORE_TIMEOUT, "a store", work).await
}
