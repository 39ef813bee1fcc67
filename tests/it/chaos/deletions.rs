//! An admin who deletes, or takes back as a draft, what a buyer is just buying. Only one of the two may succeed, which the checker
//! sees: an order that was answered must have its row.

use std::cell::Cell;
use std::time::{Duration, Instant};

use super::clients::Clients;
use crate::harness::*;

pub async fn race_buyers(clients: &Clients, healed: &Cell<bool>) {
    for round in (0..).take_while(|_| !healed.get()) {
        tokio::time::sleep(Duration::from_millis(700)).await;
        let (id, key) = (format!("typo{round}"), format!("hasty{round}"));
        let variants = json!([{ "sku": "a", "stock": 1 }, { "sku": "b", "stock": 1 }]);
        let item = json!({ "sku": "typo", "name": "Typo", "price": "19.99", "variants": variants });
        let sale = json!({ "id": id, "name": "Typo", "currency": "USD", "hold_seconds": 1, "items": [item] });
        clients.change_catalog("POST", "/admin/sales", sale).await;

        let buy = async |gateway: &Api| {
            let (buyer, sent) = (gateway.user(&key).key(&key).with("x-request-id", &key), Instant::now());
            let answer = buyer.post(&format!("/sales/{id}/items/typo/buy"), json!({ "variant": "a" })).await;
            if (200..300).contains(&answer.status) {
                clients.note(&key, gateway, sent, &answer);
            }
            answer
        };
        let (method, what) =
            [("DELETE", ""), ("DELETE", "/items/typo"), ("DELETE", "/items/typo/variants/a"), ("PATCH", "")][round % 4];
        let path = format!("/admin/sales/{id}{what}");
        let buying = async {
            tokio::time::sleep(Duration::from_millis(round as u64 % 5 * 4)).await;
            clients.insist(round, buy).await
        };
        let (_, deletion) = tokio::join!(buying, clients.change_catalog(method, &path, json!({ "draft": true })));
        assert!(matches!(deletion.status, 200 | 404 | 409), "{}", deletion.body);
    }
}
