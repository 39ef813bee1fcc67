//! Withdrawing from a line, and rejoining it.

use super::{LINE, drawn, edit, join, line_sale, until_state, until_status, while_polling};
use crate::harness::*;

async fn rejoin(gateway: &Api, buyer: &str) -> Answer {
    gateway.user(buyer).post(LINE, json!({ "rejoin": true })).await
}

#[tokio::test]
async fn a_lapsed_turn_or_a_failed_order_can_rejoin_at_the_back() {
    let world = World::new().await;
    let (gateway, other, _worker) = (world.gateway(&[]).await, world.gateway(&[]).await, world.worker(&[]));
    line_sale(&gateway, 1, json!({ "turn_seconds": 600 })).await;
    let line = drawn(&gateway, 2).await;
    let (sleeper, unlucky) = (&line[0], &line[1]);
    let script = async {
        let place = until_state(&gateway, sleeper, "admitted").await;
        assert_eq!(
            rejoin(&other, sleeper).await.expect(200)["ticket"],
            place["ticket"],
            "a turn is not given up for it"
        );
        world.execute("UPDATE line_turns SET ends_at = now()").await;
        until_state(&gateway, unlucky, "admitted").await;
        assert_eq!(join(&gateway, sleeper).await.expect(200)["state"], "lapsed");
        for again in join_all([&gateway, &other, &other].map(|gateway| rejoin(gateway, sleeper))).await {
            let place = again.expect(200);
            assert_eq!((&place["ticket"], &place["rank"], text(&place["state"])), (&json!(2), &json!(3), "waiting"));
        }

        let first = gateway.user(unlucky).key("k").buy().await.expect(201);
        assert_eq!(until_state(&gateway, unlucky, "ordered").await["order_id"], first["id"]);
        rejoin(&gateway, unlucky).await.refused(409, "invalid_state");
        gateway.act(&first, "pay", json!({ "payment_method": DECLINED })).await.expect(202);
        gateway.until_status(&first, "failed").await;
        assert_eq!(rejoin(&gateway, unlucky).await.expect(200)["rank"], 4);
        let fresh = world.gateway(&[]).await;
        assert_eq!(
            fresh.user(unlucky).key("k").retrying().buy().await.expect(200)["id"],
            first["id"],
            "a replay comes first"
        );
        fresh.user(unlucky).buy().await.refused(403, "not_admitted");

        until_state(&fresh, sleeper, "admitted").await;
        fresh.user(sleeper).delete(LINE).await.expect(200);
        until_state(&gateway, unlucky, "admitted").await;
        let second = gateway.user(unlucky).buy().await.expect(201);
        assert_eq!(until_state(&fresh, unlucky, "ordered").await["order_id"], second["id"]);
        gateway.user(unlucky).delete(LINE).await.refused(409, "invalid_state");
        gateway.cancel(&second).await.expect(200);
        edit(&gateway, json!({ "line": { "closes_at": from_now(0.0) } })).await;
        rejoin(&gateway, unlucky).await.refused(409, "ended");
    };
    while_polling(&gateway, &line, script).await;
}

#[tokio::test]
async fn someone_who_withdraws_gets_no_turn_and_may_come_back_ten_times() {
    let world = World::new().await;
    let (gateway, other) = (world.gateway(&[]).await, world.gateway(&[]).await);
    line_sale(&gateway, 2, json!({})).await;
    gateway.user("ann").delete(LINE).await.refused(404, "not_found");
    gateway.user("ann").post(LINE, json!({ "payment_method": VISA })).await.refused(422, "invalid_request");
    for ticket in 0..=10 {
        assert_eq!(join(&other, "ann").await.expect(200)["ticket"], ticket);
        for _ in 0..2 {
            assert_eq!(gateway.user("ann").delete(LINE).await.expect(200)["ticket"], ticket);
        }
        gateway.user("ann").get(LINE).await.refused(404, "not_found");
    }
    join(&other, "ann").await.refused(409, "invalid_state");
    join_all(["bob", "cy"].map(|buyer| join(&gateway, buyer))).await;
    edit(&gateway, json!({ "starts_at": from_now(0.0) })).await;
    assert_eq!(
        until_status(&other, "bob", |status| status["ahead"].is_number()).await["ahead"]
            .as_u64()
            .map(|ahead| ahead < 2),
        Some(true)
    );

    // They are the draw's winners, so they need not poll.
    let _worker = world.worker(&[]);
    world.until_rows("line_turns WHERE outcome IS NULL AND buyer IN ('bob', 'cy')", 2).await;
    gateway.user("ann").buy().await.refused(403, "not_admitted");
    let summary = &world.cli(&gateway, "sales lines s --json").await.json()["data"][0];
    assert_eq!(["entrants", "admitted", "lapsed", "withdrawn"].map(|name| &summary[name]), [2, 2, 0, 11]);
}
