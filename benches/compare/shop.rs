//! A shop's server settling its holds through one gateway, with no worker running.

use std::time::Instant;

use futures_util::StreamExt;

use crate::harness::*;
use crate::rig::{self, Verdicts};

const HOLDS: usize = 20_000;
const CALLS_AT_ONCE: usize = 32;

pub async fn run(verdicts: &mut Verdicts) {
    let (_world, gateway) = rig::world().await;
    gateway.create_sale(HOLDS as u32, 1, json!({ "checkout": "shop" })).await;
    let buy = async |buyer: usize| gateway.user(&buyer.to_string()).buy().await.body;
    let orders: Vec<_> = futures_util::stream::iter(0..HOLDS).map(buy).buffer_unordered(CALLS_AT_ONCE).collect().await;
    let (shop, (paid, abandoned)) = (gateway.shop(), orders.split_at(HOLDS / 2));
    for (call, orders, body) in [
        ("extend", &orders[..], json!({ "seconds": 900 })),
        ("confirm", paid, json!({ "reference": "A-17" })),
        ("release", abandoned, json!({})),
    ] {
        let send = async |order: &Value| {
            shop.post(&format!("/admin/orders/{}/{call}", text(&order["id"])), body.clone()).await.expect(200);
        };
        let started = Instant::now();
        futures_util::stream::iter(orders).for_each_concurrent(CALLS_AT_ONCE, send).await;
        verdicts.at_least(
            &format!("{call} calls a second"),
            orders.len() as f64 / started.elapsed().as_secs_f64(),
            1_000.0,
        );
    }
}
