//! Waiting rooms for whole sites.

mod operating;
mod outages;
mod passes;
mod pretix;
mod proxies;
mod waiting;

use std::time::Duration;

use crate::harness::*;

const BEHIND_A_PROXY: [(&str, &str); 2] = [("TRUSTED_PROXIES", "127.0.0.1"), crate::tickets::LITTLE_WORK];

/// Two gateways that both know the room `shop`.
async fn two_gateways(world: &World, max_visitors: u32, changes: Value) -> [Gateway; 2] {
    let first = world.gateway(&BEHIND_A_PROXY).await;
    first.create_room(max_visitors, changes).await.expect(201);
    [first, world.gateway(&BEHIND_A_PROXY).await]
}

/// Runs `script` while `visitors` go on asking for pages, as those who are in and those who wait both do.
async fn while_active(gateway: &Api, visitors: &[&Visitor], script: impl Future<Output = ()>) {
    let asking = async {
        loop {
            join_all(visitors.iter().map(|visitor| visitor.asks_for(gateway, "/"))).await;
            tokio::time::sleep(Duration::from_millis(200)).await;
        }
    };
    tokio::select! {
        () = script => {}
        () = asking => {}
    }
}

async fn until_in(gateway: &Api, visitor: &Visitor) {
    until("they are let in", async || visitor.polls(gateway).await.body["state"] == "in").await;
    assert!(visitor.gets_in(gateway).await);
}
