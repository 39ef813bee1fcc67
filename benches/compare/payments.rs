//! One worker against the sandbox with its limits off.

use std::time::{Duration, Instant};

use crate::harness::*;
use crate::rig::{self, Verdicts, median};

const QUEUED: u64 = 20_000;
const LONE_ORDERS: usize = 50;

pub async fn run(verdicts: &mut Verdicts) {
    let (world, gateway) = rig::world().await;
    rig::sale(&gateway, QUEUED).await.crowd(rig::once_each(QUEUED)).unwrap().run().await.unwrap();
    let (started, _worker) = (Instant::now(), world.worker(&[("PAYMENT_RATE_PER_SECOND", "1000000")]));
    while world.rows("orders WHERE status = 'confirmed'").await < QUEUED as i64 {
        tokio::time::sleep(Duration::from_millis(250)).await;
    }
    verdicts.at_least(
        "orders confirmed a second, webhooks included",
        QUEUED as f64 / started.elapsed().as_secs_f64(),
        1_000.0,
    );

    world.until_rows("inbox WHERE done_at IS NOT NULL", QUEUED as i64).await;
    gateway.create_sale(1_000, 1, json!({})).await;
    let mut waits = Vec::new();
    for buyer in 0..LONE_ORDERS {
        tokio::time::sleep(Duration::from_millis(137)).await;
        let (order, answered) = (gateway.pays(&buyer.to_string(), VISA).await, Instant::now());
        while gateway.order(&order).await["status"] != "confirmed" {
            tokio::time::sleep(Duration::from_millis(2)).await;
        }
        waits.push(answered.elapsed().as_secs_f64() * 1_000.0);
    }
    println!("        from the 201 to confirmed when idle, median ms: {:.1}", median(waits.clone()));
    verdicts.under("the slowest of those, in ms", waits.into_iter().fold(0.0, f64::max), 100.0);
}
