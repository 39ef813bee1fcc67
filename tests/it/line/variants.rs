//! One line for an item in several sizes.

use std::collections::BTreeSet;

use super::{LINE, edit, until_state, until_status, while_polling};
use crate::harness::*;

async fn join(gateway: &Api, buyer: &str, size: &str) -> Answer {
    gateway.user(buyer).post(LINE, json!({ "variant": size })).await
}

/// Draws a line that gives no turns yet. Then everyone, in drawn order, changes to their size in `sizes`.
async fn drawn(gateway: &Api, stocks: &[(&str, u32)], item: Value, sizes: &[&str]) -> Vec<String> {
    gateway
        .create_sizes(stocks, item, json!({ "starts_at": from_now(3_600.0), "line": { "admit_per_second": 0 } }))
        .await;
    let mut buyers: Vec<_> = (0..sizes.len()).map(|number| (0, format!("b{number}"))).collect();
    for (_, buyer) in &buyers {
        assert_eq!(join(gateway, buyer, stocks[0].0).await.expect(200)["variant"], stocks[0].0);
    }
    edit(gateway, json!({ "starts_at": from_now(0.0) })).await;
    for (rank, buyer) in &mut buyers {
        *rank = until_status(gateway, buyer, |status| status["rank"].is_number()).await["rank"].as_u64().unwrap();
    }
    buyers.sort();
    for ((rank, buyer), size) in buyers.iter().zip(sizes) {
        let status = join(gateway, buyer, size).await.expect(200);
        assert_eq!((&status["rank"], &status["variant"]), (&json!(rank), &json!(size)));
    }
    buyers.into_iter().map(|(_, buyer)| buyer).collect()
}

async fn give_turns(gateway: &Api) {
    edit(gateway, json!({ "line": { "admit_per_second": 1_000 } })).await;
}

async fn of_each(gateway: &Api, buyers: &[String], field: &str) -> Value {
    join_all(buyers.iter().map(async |buyer| gateway.user(buyer).get(LINE).await.body[field].clone())).await.into()
}

async fn until_each(gateway: &Api, buyers: &[String], field: &str, values: Value) {
    until(&format!("{field} is {values}"), async || of_each(gateway, buyers, field).await == values).await;
}

#[tokio::test]
async fn a_buyer_has_one_entry_and_one_rank_whatever_sizes_they_name_and_the_draw_verifies() {
    let world = World::new().await;
    let (gateway, other) = (world.gateway(&[]).await, world.gateway(&[]).await);
    let buyers = drawn(&gateway, &[("a", 9), ("b", 9), ("c", 9)], json!({}), &["a", "b", "a", "b", "b", "c"]).await;
    for gateway in [&gateway, &other] {
        until_each(gateway, &buyers, "position", json!([1, 1, 2, 2, 3, 1])).await;
        assert_eq!(of_each(gateway, &buyers, "ahead").await, json!([0, 0, 1, 1, 2, 0]));
        assert_eq!(of_each(gateway, &buyers, "rank").await, json!([1, 2, 3, 4, 5, 6]));
    }
    // There and back through two gateways, faster than either hears of the other.
    join(&gateway, &buyers[0], "c").await.expect(200);
    assert_eq!(join(&other, &buyers[0], "a").await.expect(200)["variant"], "a");
    join(&other, &buyers[0], "b").await.expect(200);
    until_each(&gateway, &buyers, "position", json!([1, 2, 1, 3, 4, 1])).await;

    let tries =
        [&gateway, &other].into_iter().flat_map(|gateway| ["a", "b", "c"].map(|size| join(gateway, "greedy", size)));
    let tickets: BTreeSet<_> =
        join_all(tries).await.into_iter().map(|answer| answer.expect(200)["ticket"].as_u64()).collect();
    assert_eq!((tickets.len(), world.rows("line_entries").await), (1, 7));
    assert_eq!(gateway.user("vague").send("POST", LINE, "").await.refused(422, "invalid_request")["field"], "variant");

    std::fs::write(world.dir.path().join("draw.json"), gateway.get("/sales/s/items/x/draw").await.raw).unwrap();
    let ticket = gateway.user(&buyers[4]).get(LINE).await.body["ticket"].take();
    assert_eq!(world.cli(&gateway, &format!("verify-draw draw.json --ticket {ticket} --json")).await.json()["rank"], 5);
}

#[tokio::test]
async fn turns_follow_each_sizes_stock_and_a_turn_is_for_its_size() {
    let world = World::new().await;
    let (gateway, shop) = (world.gateway(&[]).await, Mock::start(200, "").await);
    let _worker = world.notifying_worker(&shop);
    let buyers = drawn(&gateway, &[("a", 1), ("b", 2), ("c", 0)], json!({}), &["a", "a", "a", "b", "c", "b"]).await;
    give_turns(&gateway).await;
    while_polling(&gateway, &buyers, async {
        until_each(
            &gateway,
            &buyers,
            "state",
            json!(["admitted", "waiting", "waiting", "admitted", "sold_out", "admitted"]),
        )
        .await;
        until_status(&gateway, &buyers[4], |status| status["holds_may_return"] == false).await;
        let turns = shop.until_events("line.turn_started", 3).await;
        assert!(turns.iter().all(|turn| turn["variant"] == if turn["buyer"] == *buyers[0] { "a" } else { "b" }));

        let refusal = gateway.user(&buyers[0]).buy_size("b").await.refused(403, "not_admitted");
        assert!(text(&refusal["detail"]).contains("another variant"));
        let order = gateway.user(&buyers[0]).key("k").buy_size("a").await.expect(201);
        gateway.user(&buyers[0]).key("k").buy_size("b").await.refused(422, "idempotency_mismatch");
        assert_eq!(until_state(&gateway, &buyers[1], "sold_out").await["holds_may_return"], true);
        assert_eq!(join(&gateway, &buyers[0], "b").await.expect(200)["variant"], "a");

        // The unit goes to the next who wants its size, and a restock to whoever wants that one.
        gateway.cancel(&order).await.expect(200);
        gateway.restock_size("c", 1).await.expect(200);
        until_each(
            &gateway,
            &buyers,
            "state",
            json!(["ordered", "admitted", "waiting", "admitted", "admitted", "admitted"]),
        )
        .await;
        let line = gateway.admin().get("/admin/sales/s/lines").await.expect(200)["data"][0].take();
        assert_eq!((&line["entrants"], &line["admitted"]), (&json!(6), &json!(4)));
        assert_eq!(
            line["variants"][0],
            json!({ "sku": "a", "entrants": 3, "waiting": 1, "admitted": 1, "ordered": 1, "lapsed": 0, "withdrawn": 0 })
        );
    })
    .await;
}

#[tokio::test]
async fn under_a_shared_cap_turns_go_by_rank_across_sizes() {
    let world = World::new().await;
    let (gateway, _worker) = (world.gateway(&[]).await, world.worker(&[]));
    let buyers = drawn(&gateway, &[("a", 1), ("b", 9)], json!({ "stock": 3 }), &["a", "a", "b", "b", "b", "a"]).await;
    // Nobody polls, so these are the draw's own turns.
    give_turns(&gateway).await;
    world.until_rows("line_turns", 3).await;
    until_each(
        &gateway,
        &buyers,
        "state",
        json!(["admitted", "waiting", "admitted", "admitted", "waiting", "waiting"]),
    )
    .await;
    for (at, size) in [(0, "a"), (2, "b"), (3, "b")] {
        gateway.user(&buyers[at]).buy_size(size).await.expect(201);
    }
    until_each(
        &gateway,
        &buyers,
        "state",
        json!(["ordered", "sold_out", "ordered", "ordered", "sold_out", "sold_out"]),
    )
    .await;
    gateway.restock(5).await.expect(200);
    until_each(
        &gateway,
        &buyers,
        "state",
        json!(["ordered", "sold_out", "ordered", "ordered", "admitted", "sold_out"]),
    )
    .await;
}

#[tokio::test]
async fn changing_size_in_a_turn_gives_it_up_and_keeps_the_rank_but_not_for_ever() {
    let world = World::new().await;
    let (gateway, shop) = (world.gateway(&[]).await, Mock::start(200, "").await);
    let _worker = world.notifying_worker(&shop);
    let buyers = drawn(&gateway, &[("a", 1), ("b", 1), ("c", 1)], json!({}), &["a", "b", "a", "b"]).await;
    give_turns(&gateway).await;
    while_polling(&gateway, &buyers, async {
        until_each(&gateway, &buyers, "state", json!(["admitted", "admitted", "waiting", "waiting"])).await;
        shop.until_events("line.turn_started", 2).await;
        // The only pair of b is in someone else's turn, and a better rank does not take it from them.
        let changed = join(&gateway, &buyers[0], "b").await.expect(200);
        assert_eq!((&changed["state"], &changed["rank"], &changed["ahead"]), (&json!("waiting"), &json!(1), &json!(0)));
        for size in ["a", "b"] {
            gateway.user(&buyers[0]).buy_size(size).await.refused(403, "not_admitted");
        }
        until_each(&gateway, &buyers, "state", json!(["waiting", "admitted", "admitted", "waiting"])).await;
        gateway.restock_size("b", 1).await.expect(200);
        until_each(&gateway, &buyers, "state", json!(["admitted", "admitted", "admitted", "waiting"])).await;
        shop.until_events("line.turn_started", 4).await;

        gateway.restock_size("a", 1).await.expect(200);
        for size in ["c", "a"] {
            join(&gateway, &buyers[0], size).await.expect(200);
            until_state(&gateway, &buyers[0], "admitted").await;
        }
        join(&gateway, &buyers[0], "c").await.refused(409, "invalid_state");
        gateway.restock_size("a", -2).await.expect(200);
        assert_eq!(join(&gateway, &buyers[0], "c").await.expect(200)["variant"], "c");
    })
    .await;
}

#[tokio::test]
async fn without_postgres_a_turn_is_found_again_and_its_202_counts_even_if_the_size_is_changed_meanwhile() {
    let world = World::new().await;
    let (gateway, _worker) = (world.gateway(&[("RECORD_BUDGET_MS", "50")]).await, world.worker(&[]));
    let ann = &drawn(&gateway, &[("a", 1), ("b", 0)], json!({}), &["a"]).await[0];
    give_turns(&gateway).await;
    until_state(&gateway, ann, "admitted").await;
    let line_is_stalled = world.hold_locks("SELECT FROM lines FOR UPDATE").await;
    assert_eq!(join(&gateway, ann, "a").await.expect(200)["state"], "admitted");
    drop(line_is_stalled);

    let item_is_stalled = world.hold_locks("SELECT FROM items FOR NO KEY UPDATE").await;
    gateway.user(ann).buy_size("a").await.expect(202);
    assert_eq!(join(&gateway.retrying(), ann, "b").await.expect(200)["state"], "sold_out");
    drop(item_is_stalled);
    until_state(&gateway, ann, "ordered").await;
}
