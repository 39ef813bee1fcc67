//! A sale that is paused again and again under a crowd, so that gateways refuse by themselves while its winners retry.

use std::cell::Cell;
use std::time::{Duration, Instant};

use super::clients::Clients;
use crate::harness::*;

/// Enough at once for a gateway to take a lease.
const STRANGERS: usize = 40;

pub async fn sell(clients: &Clients, healed: &Cell<bool>) {
    let item = json!({ "sku": "gate", "name": "Gate", "price": "19.99", "stock": 1_000 });
    clients.open_short_holds("gate", item).await;
    for round in (0..).take_while(|_| !healed.get()) {
        let winner = format!("gatecrasher{round}");
        let buy = async |gateway: &Api, token: &str| {
            let (api, sent) = (gateway.bearer(token).key(&winner).with("x-request-id", &winner), Instant::now());
            let answer = api.post("/sales/gate/items/gate/buy", json!({ "payment_method": VISA })).await;
            clients.note(&winner, gateway, sent, &answer);
            answer
        };
        clients.insist(round, async |gateway| buy(gateway, &token(&winner)).await).await;
        let exchange = async |gateway: &Api| gateway.user(&winner).send("POST", "/auth/exchange", "").await;
        let exchanged = clients.insist(round, exchange).await.expect(200);

        clients.change_catalog("POST", "/admin/sales/gate/pause", json!({})).await.expect(200);
        let crowded = &clients.gateways[round % 2];
        // More than the limit, so that none of them wins.
        let push = async |number| {
            let stranger = crowded.user(&format!("stranger{round}-{number}"));
            stranger.post("/sales/gate/items/gate/buy", json!({ "quantity": 2 })).await
        };
        join_all((0..STRANGERS).map(push)).await;
        for _ in 0..3 {
            buy(crowded, text(&exchanged["access_token"])).await;
        }
        clients.change_catalog("POST", "/admin/sales/gate/resume", json!({})).await.expect(200);
        tokio::time::sleep(Duration::from_secs(2)).await;
    }
}
