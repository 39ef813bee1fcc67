//! A drop as a goose scenario. It fails below the target rate, above a p99 of 100 ms, or on an oversell.
//!
//! ```text
//! URL=http://127.0.0.1:8080 JWT_SECRET=... RATE=2000 cargo run --release --manifest-path loadtest/goose/Cargo.toml
//! ```
//!
//! Also: `SECONDS` (30), `STOCK` (10000), `USERS` (256), and `SALE`, to let several machines join one sale.
//! goose is closed-loop: a user waits for each answer, so a stalling server shows as a missed rate more than as latency.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result, ensure};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use goose::config::GooseConfiguration;
use goose::prelude::*;
use serde_json::{Value, json};
use tokio::time::Instant;

const MAX_P99_MS: usize = 100;

struct Drop {
    secret: String,
    sale: String,
    crowd: u128,
    rate: u64,
    started: OnceLock<Instant>,
    attempts: AtomicU64,
    answered: AtomicU64,
    orders: AtomicU64,
}

fn setting<T: std::str::FromStr>(name: &str, default: T) -> Result<T> {
    std::env::var(name)
        .map_or(Ok(default), |value| value.parse().ok().with_context(|| format!("{name} cannot be read")))
}

fn since_epoch() -> Duration {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
}

impl Drop {
    fn token(&self, sub: &str, role: &str) -> String {
        let claims = json!({ "sub": sub, "role": role, "exp": since_epoch().as_secs() + 3_600 });
        let signed = [json!({ "alg": "HS256", "typ": "JWT" }), claims]
            .map(|part| URL_SAFE_NO_PAD.encode(part.to_string()))
            .join(".");
        format!("{signed}.{}", URL_SAFE_NO_PAD.encode(hmac_sha256::HMAC::mac(&signed, &self.secret)))
    }

    /// Each attempt waits for its place in the schedule. goose's own throttle stops at 1,000 a second.
    async fn buy(&self, user: &mut GooseUser) -> TransactionResult {
        let attempt = self.attempts.fetch_add(1, Relaxed);
        let due = *self.started.get_or_init(Instant::now) + Duration::from_secs_f64(attempt as f64 / self.rate as f64);
        tokio::time::sleep_until(due).await;

        let request = user.get_request_builder(&GooseMethod::Post, &format!("/sales/{}/items/item/buy", self.sale))?;
        let request = request
            .bearer_auth(self.token(&format!("{}-{attempt}", self.crowd), "user"))
            .header("Idempotency-Key", "1");
        let request = GooseRequest::builder().method(GooseMethod::Post).name("buy").set_request_builder(request);
        let mut sent = user.request(request.expect_status_code(409).build()).await?;
        let won = matches!(sent.request.status_code, 201 | 202);
        self.orders.fetch_add(won.into(), Relaxed);
        self.answered.fetch_add((won || sent.request.status_code == 409).into(), Relaxed);
        if let Ok(response) = sent.response {
            // Reading the body is what lets the connection be used again.
            let _ = response.bytes().await;
        }
        if won { user.set_success(&mut sent.request) } else { Ok(()) }
    }
}

#[tokio::main]
async fn main() -> Result<()> {
    let url = setting("URL", "http://127.0.0.1:8080".to_owned())?;
    let (seconds, stock, users) =
        (setting("SECONDS", 30_usize)?, setting("STOCK", 10_000_u64)?, setting("USERS", 256_usize)?);
    let crowd = since_epoch().as_nanos();
    let drop = Arc::new(Drop {
        secret: std::env::var("JWT_SECRET").context("JWT_SECRET is required")?,
        sale: setting("SALE", format!("goose-{crowd}"))?,
        crowd,
        rate: setting("RATE", 1_000)?,
        started: OnceLock::new(),
        attempts: 0.into(),
        answered: 0.into(),
        orders: 0.into(),
    });
    ensure!(drop.rate > 0, "RATE must be at least 1");

    let (client, admin) = (reqwest::Client::new(), drop.token("goose", "admin"));
    let items = json!([{ "sku": "item", "name": "Item", "price": "10.00", "stock": stock }]);
    let sale = json!({ "id": drop.sale, "name": "goose", "currency": "USD", "hold_seconds": 7_200, "items": items });
    let created = client.post(format!("{url}/admin/sales")).bearer_auth(&admin).json(&sale).send().await?.status();
    // 409: another machine has made it.
    ensure!(matches!(created.as_u16(), 201 | 409), "creating the sale answered {created}");

    let shared = drop.clone();
    let buy: TransactionFunction = Arc::new(move |user| {
        let drop = shared.clone();
        Box::pin(async move { drop.buy(user).await })
    });
    let attack = GooseAttack::initialize_with_config(GooseConfiguration::default())?
        .register_scenario(scenario!("Drop").register_transaction(Transaction::new(buy)))
        .set_default(GooseDefault::Host, url.as_str())?
        .set_default(GooseDefault::Users, users)?
        .set_default(GooseDefault::StartupTime, 1)?
        .set_default(GooseDefault::RunTime, seconds)?
        .set_default(GooseDefault::Quiet, 1)?
        .set_default(GooseDefault::NoResetMetrics, true)?
        .set_default(GooseDefault::NoErrorSummary, true)?
        .set_default(GooseDefault::NoPrintMetrics, true)?
        // Its control ports would listen on every interface.
        .set_default(GooseDefault::NoTelnet, true)?
        .set_default(GooseDefault::NoWebSocket, true)?;
    let metrics = attack.execute().await?;

    let times = &metrics.requests.get("POST buy").context("no request was made")?.raw_data;
    let mut so_far = 0;
    let p99 = times.times.iter().find(|(_, count)| {
        so_far += **count;
        so_far * 100 >= times.counter * 99
    });
    let (p99, orders, answered) =
        (p99.map_or(0, |(ms, _)| *ms), drop.orders.load(Relaxed), drop.answered.load(Relaxed));
    let rate = answered as f64 / drop.started.get().map_or(1.0, |started| started.elapsed().as_secs_f64());
    let audit: Value = client.get(format!("{url}/admin/audit")).bearer_auth(&admin).send().await?.json().await?;
    println!("{rate:.0} answers a second, p99 {p99} ms, {orders} orders for {stock} units, audit ok: {}", audit["ok"]);

    ensure!(orders <= stock && audit["ok"] == true, "oversold, or the audit failed");
    ensure!(answered == drop.attempts.load(Relaxed), "some requests failed");
    ensure!(rate >= drop.rate as f64 * 0.95, "below the target of {} a second", drop.rate);
    ensure!(p99 <= MAX_P99_MS, "p99 is above {MAX_P99_MS} ms");
    Ok(())
}
