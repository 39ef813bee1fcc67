//! One small drop after another: more buyers at once than there are units, on both gateways, and then the winners retry.
//! Their holds run out, so the next crowd finds units again.

use std::cell::Cell;
use std::time::{Duration, Instant};

use super::clients::Clients;
use crate::harness::*;

/// Enough for a gateway to count them with one write, to hold some back, and to take a lease.
const CROWD: usize = 48;
/// Longer than a lone buyer's, since an unoptimised gateway on a busy machine takes seconds over a whole crowd.
const CROWDS_PATIENCE: Duration = Duration::from_secs(10);
const SIZES: [(&str, u32); 2] = [("S", 2), ("M", 10)];

pub async fn sell(clients: &Clients, healed: &Cell<bool>) {
    let variants = SIZES.map(|(sku, stock)| json!({ "sku": sku, "stock": stock }));
    let item = json!({ "sku": "drop", "name": "Drop", "price": "19.99", "variants": variants });
    clients.open_short_holds("drop", item).await;
    let gateways = clients.gateways.each_ref().map(|gateway| gateway.over_http2().impatient(CROWDS_PATIENCE));
    for round in (0..).take_while(|_| !healed.get()) {
        let buy = async |number: usize, gateway: &Api| {
            let key = format!("rusher{round}-{number}");
            let (buyer, sent) = (gateway.user(&key).key(&key).with("x-request-id", &key), Instant::now());
            let answer = buyer.post("/sales/drop/items/drop/buy", json!({ "variant": SIZES[number % 2].0 })).await;
            clients.note(&key, gateway, sent, &answer);
            answer.status
        };
        let (crowded, other) = (&gateways[round % 2], &gateways[1 - round % 2]);
        let rush = async |number: usize| {
            let (first, second) = if number % 8 < 7 { (crowded, other) } else { (other, crowded) };
            if buy(number, first).await != 409 {
                buy(number, second).await;
            }
        };
        join_all((0..CROWD).map(rush)).await;
        tokio::time::sleep(Duration::from_millis(2_500)).await;
    }
}
