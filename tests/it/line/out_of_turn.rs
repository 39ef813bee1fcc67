//! Buys in a line by those whose turn it is not. A gateway refuses them by itself, and never one whom it should not.

use super::{LINE, drawn, edit, line_sale, until_state};
use crate::harness::*;

/// Runs `script` while strangers keep buying, which keeps the gateway's replica of the line young.
async fn while_strangers_buy(gateway: &Api, script: impl Future<Output = ()>) {
    let strangers = async {
        for round in 0.. {
            gateway.crowd(&format!("stranger{round}-"), 2).await;
        }
    };
    tokio::select! {
        () = script => {}
        () = strangers => {}
    }
}

#[tokio::test]
async fn whoever_one_gateway_tells_of_their_turn_can_buy_at_once_on_a_crowded_other() {
    let world = World::new().await;
    let (gateway, crowded, _worker) = (world.gateway(&[]).await, world.gateway(&[]).await, world.worker(&[]));
    line_sale(&gateway, 8, json!({ "admit_per_second": 0 })).await;
    let line = drawn(&gateway, 8).await;
    let script = async {
        edit(&gateway, json!({ "line": { "admit_per_second": 2 } })).await;
        let mut postgres = world.postgres().await;
        for buyer in &line {
            // Without a pause, so that the buy comes as soon after the turn as it can.
            let turn = || sqlx::query("SELECT FROM line_turns WHERE buyer = $1").bind(buyer);
            let has_turn = async { while turn().fetch_optional(&mut postgres).await.unwrap().is_none() {} };
            tokio::time::timeout(PATIENCE, has_turn).await.unwrap();
            // Joining again reads the line afresh.
            assert_eq!(gateway.user(buyer).post(LINE, json!({})).await.expect(200)["state"], "admitted");
            crowded.user(buyer).buy().await.expect(201);
        }
    };
    while_strangers_buy(&crowded, script).await;
}

#[tokio::test]
async fn a_gateway_without_postgres_refuses_strangers_and_still_finds_a_winners_order() {
    let world = World::with_own_servers().await;
    let tap = Tap::before(&world.servers.postgres).await;
    let (gateway, _worker) = (world.gateway(&[]).await, world.worker(&[]));
    let cut_off = world.gateway(&[("DATABASE_URL", &tap.url), ("RECORD_BUDGET_MS", "50")]).await;
    line_sale(&gateway, 5, json!({ "admit_per_second": 0 })).await;
    let line = drawn(&gateway, 1).await;
    until_state(&cut_off, &line[0], "waiting").await;
    tap.go_deaf();

    edit(&gateway, json!({ "line": { "admit_per_second": 100 } })).await;
    gateway.user("late").post(LINE, json!({})).await.expect(200);
    until_state(&gateway, &line[0], "admitted").await;
    until_state(&gateway, "late", "admitted").await;
    let order = gateway.user("late").key("k").buy().await.expect(201);

    assert_eq!(count_codes(&cut_off.over_http2().crowd("stranger", 100).await, "not_admitted"), 100);
    assert_eq!(cut_off.user("late").key("k").buy().await.expect(200)["id"], order["id"]);
    cut_off.user(&line[0]).buy().await.refused(503, "unavailable");
}

#[tokio::test]
async fn buys_out_of_turn_leave_room_for_another_sale_while_postgres_is_frozen() {
    let world = World::with_own_servers().await;
    let gateway = world.gateway(&[("MAX_STREAMS", "100"), ("RECORD_BUDGET_MS", "50")]).await;
    let gateway = gateway.over_http2();
    line_sale(&gateway, 5, json!({ "admit_per_second": 0 })).await;
    drawn(&gateway, 1).await;
    gateway.create_sale(100, 1, json!({ "id": "other" })).await;
    world.servers.postgres.process.freeze();
    gateway.user("first").buy().await.refused(403, "not_admitted");

    for round in 0..5 {
        let shopper = gateway.user(&format!("shopper{round}"));
        let group = format!("stranger{round}-");
        let (strangers, bought) =
            tokio::join!(gateway.crowd(&group, 45), shopper.post("/sales/other/items/x/buy", json!({})));
        assert_eq!((count_codes(&strangers, "not_admitted"), bought.status), (45, 202));
    }
}
