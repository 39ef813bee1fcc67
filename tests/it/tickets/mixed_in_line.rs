//! Orders of several variants, in a line and in a raffle.

use super::{family, festival, lines_of, paying, until_left};
use crate::harness::*;
use crate::line::auto_order::{give_turns, held, order_of};
use crate::line::{LINE, drawn, drawn_with, until_state, while_polling};

#[tokio::test]
async fn a_turn_is_for_the_item_and_a_kind_that_sells_out_does_not_cost_it() {
    let world = World::new().await;
    let (gateway, _worker) = (world.gateway(&[]).await, world.worker(&[]));
    festival(&gateway, [30, 2], json!({ "starts_at": from_now(3_600.0), "line": {} })).await;
    let line = drawn(&gateway, 2).await;
    let script = async {
        for buyer in &line {
            until_state(&gateway, buyer, "admitted").await;
        }
        gateway.user("stranger").buy_with(family(1, 1)).await.refused(403, "not_admitted");
        gateway.user(&line[0]).buy_with(family(2, 2)).await.expect(201);
        assert_eq!(gateway.user(&line[1]).buy_with(family(2, 2)).await.refused(409, "sold_out")["variant"], "child");
        until_state(&gateway, &line[0], "ordered").await;
        assert_eq!(gateway.user(&line[1]).get(LINE).await.body["state"], "admitted");
        gateway.user(&line[1]).buy_size("adult").await.expect(201);
    };
    while_polling(&gateway, &line, script).await;
    gateway.admin().patch("/admin/sales/s", json!({ "mixed_orders": false })).await.refused(409, "invalid_state");
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn a_raffle_places_whole_orders_in_the_order_of_its_draw() {
    let (world, shop) = (World::new().await, Mock::start(200, "").await);
    let gateway = world.gateway(&[]).await;
    festival(&gateway, [20, 5], held()).await;
    let undecided = gateway.user("b0").post(LINE, paying(json!({}))).await;
    assert_eq!(undecided.refused(422, "invalid_request")["field"], "lines");
    gateway.user("b0").post(LINE, paying(family(4, 3))).await.refused(409, "limit_reached");
    let line = drawn_with(&gateway, 5, |_| paying(family(2, 2))).await;
    gateway.user(&line[3]).post(LINE, paying(family(1, 1))).await.expect(200);
    let entered = gateway.user(&line[3]).get(&format!("{LINE}/order")).await.expect(200);
    assert_eq!(lines_of(&entered), ["1 adult at 80.00", "1 child at 30.00"]);
    give_turns(&gateway).await;

    let _worker = world.notifying_worker(&shop);
    shop.until_events("order.confirmed", 3).await;
    for (winner, amount) in [(0, "220.00"), (1, "220.00"), (3, "110.00")] {
        assert_eq!(order_of(&gateway, &line[winner]).await["amount"], amount);
    }
    until_left(&gateway, [15, 0]).await;
    let mut losers =
        Vec::from_iter(shop.until_events("line.lost", 2).await.iter().map(|event| text(&event["buyer"]).to_owned()));
    losers.sort_by_key(|loser| line.iter().position(|buyer| buyer == loser));
    assert_eq!(losers, [&*line[2], &line[4]]);
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn families_wait_for_a_second_wave_while_those_behind_them_are_served() {
    let (world, shop) = (World::new().await, Mock::start(200, "").await);
    let gateway = world.gateway(&[]).await;
    festival(&gateway, [6, 0], held()).await;
    let wave = json!({ "variant": "child", "delta": 2, "at": from_now(7_200.0) });
    gateway.admin().post("/admin/sales/s/items/x/restock", wave).await.expect(200);
    let line = drawn_with(&gateway, 4, |_| paying(family(1, 2))).await;
    gateway.user(&line[3]).post(LINE, paying(json!({ "variant": "adult" }))).await.expect(200);
    give_turns(&gateway).await;

    let _worker = world.notifying_worker(&shop);
    assert_eq!(shop.until_events("order.confirmed", 1).await[0]["buyer"], line[3]);
    assert_eq!(world.rows("line_turns WHERE outcome = 'lapsed'").await, 0);
    world.execute("UPDATE scheduled_restocks SET at = now()").await;
    assert_eq!(order_of(&gateway, &line[0]).await["amount"], "140.00");
    shop.until_events("line.lost", 2).await;
    gateway.audit_is_clean().await;
}
