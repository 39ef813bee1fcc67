//! Larger tables and larger crowds.

use std::time::Duration;

use doorbuster::loadtest::Plan;

use crate::harness::*;
use crate::rig::{self, Verdicts, median, once_each, redis_bytes};

const ORDERS_A_RUN: u64 = 40_000;

async fn order_rate(world: &World, gateway: &Api, orders: u64) -> f64 {
    rig::settle(world).await;
    let sale = rig::sale(gateway, orders).await;
    let report = sale.crowd(once_each(orders)).unwrap().run().await.unwrap();
    assert_eq!(sale.sold().await.unwrap(), orders);
    report.count("created") as f64 / report.seconds
}

/// Two installations take turns. One has ten times the other's orders, and they stay that far apart.
pub async fn growth(verdicts: &mut Verdicts) {
    let ((small, small_gateway), (large, large_gateway)) = (rig::world().await, rig::world().await);
    let before = redis_bytes(&small).await;
    order_rate(&small, &small_gateway, ORDERS_A_RUN).await;
    let with_windows = redis_bytes(&small).await;
    small
        .redis(&["EVAL", "for _, key in ipairs(redis.call('KEYS', '*:{c*')) do redis.call('DEL', key) end", "0"])
        .await;
    let without = redis_bytes(&small).await;
    println!("        Redis bytes for each order: {:.0}", (without - before) / ORDERS_A_RUN as f64);
    println!("        Redis bytes for each buyer in the window: {:.0}", (with_windows - without) / ORDERS_A_RUN as f64);

    let mut ratios = Vec::new();
    for _ in 0..3 {
        let (few, many) = (small.rows("orders").await as u64, large.rows("orders").await as u64);
        order_rate(&large, &large_gateway, few * 10 - many).await;
        large.execute("VACUUM ANALYZE").await;
        small.execute("VACUUM ANALYZE").await;
        let rates = [
            order_rate(&small, &small_gateway, ORDERS_A_RUN).await,
            order_rate(&large, &large_gateway, ORDERS_A_RUN).await,
        ];
        println!("        {:.0} orders a second after {few}, and {:.0} after {}", rates[0], rates[1], few * 10);
        ratios.push(rates[1] / rates[0]);
    }
    verdicts.at_least("the order rate with ten times the orders, as a share", median(ratios), 0.8);
}

pub async fn crowd(verdicts: &mut Verdicts) {
    const BUYERS: u64 = 10_000_000;
    let (world, gateway) = rig::world().await;
    let crowd = rig::sale(&gateway, 10_000).await.crowd(Plan { connections: 10_000, ..once_each(BUYERS) }).unwrap();
    let (before, mut samples) = (redis_bytes(&world).await, Vec::new());
    let sample = async {
        loop {
            tokio::time::sleep(Duration::from_secs(2)).await;
            samples.push(gateway.megabytes("VmRSS"));
        }
    };
    let report = tokio::select! {
        report = crowd.run() => report.unwrap(),
        () = sample => unreachable!(),
    };
    println!("10,000 connections and ten million buyers:\n{report}");
    gateway.process.log().lines().filter(|line| line.contains("WARN")).take(3).for_each(|line| println!("{line}"));
    println!("        Redis grew by {:.1} MB", (redis_bytes(&world).await - before) / 1e6);
    verdicts.under("the gateway's peak MB", gateway.megabytes("VmHWM"), 395.0);
    verdicts.under(
        "MB that it grew by in the last three quarters",
        samples[samples.len() - 1] - samples[samples.len() / 4],
        20.0,
    );
}
