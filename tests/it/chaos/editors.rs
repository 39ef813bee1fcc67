//! Two admins who count up in one sale's name, each edit with `If-Match`, so that a lost update shows as a number that
//! was written twice.

use std::cell::Cell;
use std::time::Duration;

use super::clients::Clients;
use crate::harness::*;

const SALE: &str = "/admin/sales/edited";

/// Returns the violations.
pub async fn count_up(clients: &Clients, healed: &Cell<bool>) -> Vec<String> {
    clients.change_catalog("POST", "/admin/sales", json!({ "id": "edited", "name": "0", "currency": "USD" })).await;
    let edit = async |admin: usize| {
        let mut written = Vec::new();
        while !healed.get() {
            let read = clients.insist(admin, async |gateway| gateway.admin().get(SALE).await).await;
            let (etag, next) = (read.header("etag").unwrap(), text(&read.body["name"]).parse::<u32>().unwrap() + 1);
            tokio::time::sleep(Duration::from_millis(500)).await;
            let change = json!({ "name": next.to_string() });
            let write = async |gateway: &Api| gateway.admin().with("if-match", etag).patch(SALE, change.clone()).await;
            written.extend((clients.insist(admin, write).await.status == 200).then_some(next));
        }
        written
    };
    let mut written = join_all([0, 1].map(edit)).await.concat();
    written.sort_unstable();
    let twice = written.windows(2).filter(|pair| pair[0] == pair[1]);
    twice.map(|pair| format!("two edits of one version were both made, as {}", pair[0])).collect()
}
