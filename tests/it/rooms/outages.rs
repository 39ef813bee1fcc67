//! A room without its stores.

use std::time::Duration;

use super::{two_gateways, until_in};
use crate::harness::*;

#[tokio::test]
async fn passes_work_and_the_limit_holds_without_redis_and_postgres() {
    let mut world = World::with_own_servers().await;
    let [gateway, other] = two_gateways(&world, 3, json!({ "idle_seconds": 40 })).await;
    let visitors = [0, 1, 2, 3].map(Visitor::new);
    assert!(visitors[0].gets_in(&gateway).await && visitors[1].gets_in(&gateway).await);
    world.servers.postgres.process.kill();
    world.servers.redis.process.kill();

    // Long enough for the passes to be renewed.
    tokio::time::sleep(Duration::from_millis(4_100)).await;
    assert!(visitors[0].asks_for(&other, "/").await.header("set-cookie").is_some());
    assert!(
        visitors[1].gets_in(&other).await
            && visitors[2].gets_in(&gateway).await
            && !visitors[3].gets_in(&gateway).await
    );
    assert_eq!(visitors[3].joins(&gateway).await.status, 503);

    world.servers.redis.process.start().unwrap();
    world.servers.postgres.process.start().unwrap();
    until("all three are counted", async || gateway.admin().get(ROOM).await.body["visitors"] == 3).await;
}

#[tokio::test]
async fn a_redis_that_has_lost_everything_loses_no_place_and_lets_nobody_extra_in() {
    let world = World::with_own_servers().await;
    let gateways = two_gateways(&world, 2, json!({})).await;
    let [ann, bob, cy, late] = [0, 1, 2, 3].map(Visitor::new);
    assert!(ann.gets_in(&gateways[0]).await && bob.gets_in(&gateways[1]).await);
    cy.joins(&gateways[0]).await.expect(200);
    world.redis(&["FLUSHALL"]).await;
    for round in 0..40 {
        assert!(!late.gets_in(&gateways[round % 2]).await && !cy.gets_in(&gateways[round % 2]).await);
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
    until("both are counted again", async || gateways[0].room_counts().await[0] == 2).await;
    gateways[0].edit_room(json!({ "max_visitors": 3 })).await;
    until_in(&gateways[1], &cy).await;
}
