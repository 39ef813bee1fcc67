//! A gateway's copies of the catalog and of a line, when the read that keeps them fresh is never answered.

use crate::harness::*;
use crate::line::{LINE, join, line_sale};

#[tokio::test]
async fn a_line_is_read_again_soon_after_its_connection_has_gone_dead() {
    let world = World::with_own_servers().await;
    let (tap, healthy) = (Tap::before(&world.servers.postgres).await, world.gateway(&[]).await);
    line_sale(&healthy, 1, json!({})).await;
    join(&healthy, "ann").await.expect(200);
    let gateway = world.gateway(&[("DATABASE_URL", &tap.url)]).await;
    tap.swallow(b"AS seconds_since_last_turn");

    // A refused poll has waited two seconds, so a slow machine makes fewer of them. A minute's worth would be thirty.
    let mut refused = 0;
    while gateway.user("ann").get(LINE).await.status == 503 {
        refused += 1;
        assert!(refused < 15, "the gateway still waits for the dead connection");
    }
    assert!(refused > 0);
    gateway.user("ann").get(LINE).await.expect(200);
}

#[tokio::test]
async fn the_catalog_waits_no_longer_than_other_quick_reads_to_hear_whether_it_has_changed() {
    let (world, gateway) = World::selling(1, 1).await;
    let _in_the_way = world.hold_locks("LOCK TABLE revisions").await;
    let failure = eventually("the catalog gives up", async || {
        gateway.process.log().lines().find(|line| line.contains(r#""job":"catalog""#)).map(str::to_owned)
    });
    let failure = failure.await;
    assert!(failure.contains("no answer within 15s"), "{failure}");
}
