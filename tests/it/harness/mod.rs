//! One world for each test: its databases, its payment sandbox, and the gateways and workers that it starts.

mod api;
mod balancer;
mod drand;
mod history;
mod mock;
mod provider;
mod provider_key;
mod ran;
mod shared;
mod stores;
mod tap;
mod visitor;
mod world;

use std::path::PathBuf;
use std::process::Command;
use std::time::{Duration, Instant};

pub use futures_util::future::join_all;
pub use serde_json::{Value, json};

pub use self::api::{Answer, Api, count, count_codes, sign, token};
pub use self::balancer::{HAPROXY_ARGUMENTS, HAPROXY_CONFIGURATION};
pub use self::drand::{RECORDED_ROUNDS, backdate_to_round, round_answer};
pub use self::history::History;
pub use self::mock::{Mock, Seen};
pub use self::provider_key::ProviderKey;
pub use self::ran::Ran;
pub use self::stores::{all_at_once, redis_at};
pub use self::tap::Tap;
pub use self::visitor::{ROOM, ROOM_LINE, Visitor};
pub use self::world::{Gateway, World, megabytes};

pub const JWT_SECRET: &str = "test-secret-test-secret-test-secret";
pub const STRIPE_KEY: &str = "sk_test_harness";
pub const WEBHOOK_SECRET: &str = "whsec_harness";
pub const PASSWORD: &str = "harness-password";
pub const VISA: &str = "pm_card_visa";
pub const DECLINED: &str = "pm_card_chargeDeclined";
pub const THREE_D_SECURE: &str = "pm_card_authenticationRequired";
/// Only a failing test waits this long.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// For a test that counts leases or attempts, which a lease that lapses in a stall of the machine would change.
pub const LONG_LEASE: (&str, &str) = ("PAYMENT_LEASE_SECONDS", "9");

pub type Settings<'a> = &'a [(&'a str, &'a str)];

/// The program under test. `make chaos` points `DOORBUSTER_PROGRAM` at an optimised build.
pub fn program_path() -> PathBuf {
    std::env::var_os("DOORBUSTER_PROGRAM").unwrap_or(env!("CARGO_BIN_EXE_doorbuster").into()).into()
}

pub fn program() -> Command {
    Command::new(program_path())
}

/// Asks until the answer is `Some`.
pub async fn eventually<T>(what: &str, mut ask: impl AsyncFnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(answer) = ask().await {
            return answer;
        }
        assert!(started.elapsed() < PATIENCE, "gave up waiting until {what}");
        // Asking is dear, so a long wait asks less often.
        tokio::time::sleep((started.elapsed() / 10).clamp(Duration::from_millis(25), Duration::from_millis(150))).await;
    }
}

pub async fn until(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    eventually(what, async || holds().await.then_some(())).await;
}

#[track_caller]
pub fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_else(|| panic!("{value} is not a string"))
}

/// A time this many seconds from now.
pub fn from_now(seconds: f64) -> chrono::DateTime<chrono::Utc> {
    chrono::Utc::now() + chrono::TimeDelta::milliseconds((seconds * 1_000.0) as i64)
}

/// Says that a test did not run, past the test runner's capture of output.
pub fn skip(why: &str) {
    use std::io::Write;
    assert!(std::env::var_os("DOORBUSTER_SKIP_NOTHING").is_none(), "cannot run: {why}");
    let _ = writeln!(std::io::stderr(), "SKIPPED {}: {why}", std::thread::current().name().unwrap_or_default());
}
