//! Lines whose turns place the entrants' orders.

use std::collections::BTreeSet;

use super::{LINE, drawn_with, edit, until_state};
use crate::harness::*;

fn terms(line: Value) -> Value {
    let mut terms = json!({ "starts_at": from_now(3_600.0), "payment_tries": 3, "line": line });
    terms["line"]["auto_order"] = true.into();
    terms
}

pub fn held() -> Value {
    terms(json!({ "admit_per_second": 0 }))
}

pub async fn give_turns(gateway: &Api) {
    edit(gateway, json!({ "line": { "admit_per_second": 100 } })).await;
}

async fn amend(gateway: &Api, buyer: &str, fields: Value) -> Answer {
    gateway.user(buyer).post(LINE, fields).await
}

pub async fn order_of(gateway: &Api, buyer: &str) -> Value {
    let place = until_state(gateway, buyer, "ordered").await;
    gateway.user(buyer).get(&format!("/orders/{}", text(&place["order_id"]))).await.expect(200)
}

fn buyers(events: &[Value]) -> BTreeSet<&str> {
    events.iter().map(|event| text(&event["buyer"])).collect()
}

#[tokio::test]
async fn sleepers_win_and_a_decline_passes_the_unit_down_the_list() {
    let (world, shop) = (World::new().await, Mock::start(200, "").await);
    let gateway = world.gateway(&[]).await;
    gateway.create_sizes(&[("S", 2), ("M", 1)], json!({}), held()).await;
    let refusal = amend(&gateway, "b0", json!({ "variant": "S" })).await.refused(422, "invalid_request");
    assert_eq!(refusal["field"], "payment_method");
    let entering = |more: Value| {
        let mut fields = json!({ "variant": "S", "payment_method": VISA });
        fields.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
        fields
    };
    assert_eq!(
        amend(&gateway, "b0", entering(json!({ "expected_price": "9.00" }))).await.refused(409, "price_changed")["price"],
        "19.99"
    );
    amend(&gateway, "b0", entering(json!({ "quantity": 2 }))).await.refused(409, "limit_reached");
    let line =
        drawn_with(&gateway, 8, |ticket| entering(json!({ "receipt_email": format!("b{ticket}@example.com") }))).await;
    amend(&gateway, &line[0], entering(json!({ "payment_method": DECLINED }))).await.expect(200);
    amend(&gateway, &line[1], entering(json!({ "payment_method": THREE_D_SECURE }))).await.expect(200);
    gateway.user(&line[2]).delete(LINE).await.expect(200);
    amend(&gateway, &line[7], json!({ "variant": "M" })).await.expect(200);
    give_turns(&gateway).await;

    // From here on nobody polls until their order exists.
    let _workers = [world.notifying_worker(&shop), world.notifying_worker(&shop)];
    assert_eq!(buyers(&shop.until_events("order.confirmed", 2).await), BTreeSet::from([&*line[3], &line[7]]));
    let paid = order_of(&gateway, &line[7]).await;
    assert_eq!((text(&paid["variant"]), text(&paid["receipt_email"])), ("M", &*format!("{}@example.com", line[7])));
    assert_eq!(order_of(&gateway, &line[0]).await["status"], "failed");
    let at_bank =
        gateway.until_order_is(&order_of(&gateway, &line[1]).await, |order| order["next_action"].is_object()).await;
    assert_eq!(world.rows("standing_orders WHERE told_lost").await, 0, "a hold may still come back");
    gateway.user(&line[4]).buy_size("S").await.refused(403, "not_admitted");

    world.bank(&at_bank, "fail").await;
    let lost = shop.until_events("line.lost", 2).await;
    assert_eq!(buyers(&lost), BTreeSet::from([&*line[5], &line[6]]));
    assert_eq!(["sale", "sku", "variant", "reason"].map(|name| &lost[0][name]), ["s", "x", "S", "sold_out"]);
    assert_eq!(order_of(&gateway, &line[4]).await["status"], "confirmed");
    assert_eq!(buyers(&shop.until_events("line.turn_started", 5).await).len(), 5);
    assert_eq!((world.rows("orders").await, world.rows("standing_orders").await), (5, 2));

    let erased = gateway.admin().post("/admin/buyers/erase", json!({ "buyer": line[5] })).await.expect(200);
    assert_eq!(erased, json!({ "erased": 1, "still_open": 0 }));
    gateway.restock_size("S", 1).await.expect(200);
    gateway.until_status(&order_of(&gateway, &line[6]).await, "confirmed").await;
    assert_eq!((world.rows("orders").await, world.rows("standing_orders").await), (6, 0));
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn nobody_pays_more_than_they_entered_at_or_gets_less_than_they_asked_for() {
    let (world, shop) = (World::new().await, Mock::start(200, "").await);
    let (gateway, _worker) = (world.gateway(&[]).await, world.notifying_worker(&shop));
    gateway.create_sale(3, 2, held()).await;
    let line = drawn_with(&gateway, 5, |_| json!({ "payment_method": VISA, "quantity": 2 })).await;
    let set_price = async |price: &str| edit(&gateway, json!({ "items": [{ "sku": "x", "price": price }] })).await;
    set_price("30.00").await;
    // Finding one's place again agrees to nothing.
    amend(&gateway, &line[0], json!({})).await.expect(200);
    for (buyer, quantity) in [(&line[1], 2), (&line[2], 2), (&line[3], 1)] {
        amend(&gateway, buyer, json!({ "expected_price": "30.00", "quantity": quantity })).await.expect(200);
    }
    set_price("25.00").await;
    give_turns(&gateway).await;

    let lost = shop.until_events("line.lost", 3).await;
    let reason = |buyer: &str| text(&lost.iter().find(|event| event["buyer"] == buyer).unwrap()["reason"]);
    assert_eq!([0, 2, 4].map(|rank| reason(&line[rank])), ["price_rose", "too_few_left", "sold_out"]);
    assert!(!buyers(&shop.until_events("line.turn_started", 3).await).contains(&*line[0]));
    assert_eq!(until_state(&gateway, &line[0], "lapsed").await["lapse_reason"], "price_rose");
    assert_eq!(
        [order_of(&gateway, &line[1]).await["amount"].take(), order_of(&gateway, &line[3]).await["amount"].take()],
        ["50.00", "25.00"]
    );

    amend(&gateway, &line[0], json!({ "rejoin": true })).await.refused(422, "invalid_request");
    assert_eq!(
        amend(&gateway, &line[0], json!({ "rejoin": true, "payment_method": VISA })).await.expect(200)["rank"],
        6
    );
    shop.until_events("line.lost", 4).await;
}

#[tokio::test]
async fn a_turn_orders_once_whatever_becomes_of_the_worker_or_of_redis() {
    let world = World::with_own_servers().await;
    let gateway = world.gateway(&[]).await;
    let mut sale = terms(json!({ "turn_seconds": 1 }));
    sale["checkout"] = "shop".into();
    gateway.create_sale(100, 5, sale).await;
    amend(&gateway, "b0", json!({ "payment_method": VISA })).await.refused(422, "invalid_request");
    let line = drawn_with(&gateway, 3, |_| json!({})).await;

    // The holds are granted, and cannot be recorded.
    let lock = world.hold_locks("SELECT FROM items FOR NO KEY UPDATE").await;
    let mut worker = world.worker(&[]);
    until("the holds are in the journal", async || world.redis_key(":journal").await.is_some()).await;
    worker.kill();
    gateway.user(&line[0]).retrying().delete(LINE).await.refused(409, "invalid_state");
    amend(&gateway.retrying(), &line[0], json!({ "quantity": 2 })).await.refused(409, "invalid_state");
    gateway.user(&line[0]).buy().await.refused(403, "not_admitted");
    world.until_rows("line_turns WHERE ends_at < now()", 3).await;
    world.redis(&["FLUSHALL"]).await;
    let _workers = [world.worker(&[]), world.worker(&[])];
    drop(lock);

    for buyer in &line {
        let order = order_of(&gateway, buyer).await;
        assert!(order["status"] == "pending" && order["expires_at"].is_string(), "it waits for the shop: {order}");
    }
    gateway.until_counts([100, 3, 97]).await;

    // Even a turn that is opened again finds its key taken.
    world
        .execute(
            "UPDATE line_entries SET earlier_orders = ARRAY(SELECT id FROM orders); UPDATE line_turns SET outcome = NULL;
             INSERT INTO standing_orders SELECT item_id, ticket, 0, 1, 1999, false, false, NULL, NULL, 'again' FROM line_turns",
        )
        .await;
    amend(&gateway, "late", json!({})).await.expect(200);
    order_of(&gateway, "late").await;
    assert_eq!(world.rows("orders WHERE holds_stock").await, 4);
}

#[tokio::test]
async fn losers_are_told_behind_every_order_and_everyone_left_is_told_at_the_end() {
    let (world, shop) = (World::new().await, Mock::start(200, "").await);
    let gateway = world.gateway(&[]).await;
    let other_item = json!({ "sku": "y", "name": "Y", "price": "5.00", "stock": 1 });
    gateway.create_sale(0, 1, held()).await;
    gateway.admin().post("/admin/sales/s/items", other_item).await.expect(201);
    gateway.user("waiter").post("/sales/s/items/y/line", json!({ "payment_method": VISA })).await.expect(200);
    world
        .execute(
            "INSERT INTO line_entries SELECT 1, n, 'loser' || n FROM generate_series(0, 19999) n;
             INSERT INTO standing_orders SELECT 1, n, 0, 1, 1999, false, false, 'pm_card_visa', NULL, 'r' FROM generate_series(0, 19999) n;
             UPDATE lines SET entrants = 20000 WHERE item_id = 1",
        )
        .await;
    edit(&gateway, json!({ "starts_at": from_now(0.0) })).await;
    gateway.create_sale(1, 1, json!({ "id": "race" })).await;

    // The shop is stuck on the first losers, with thousands behind them.
    shop.hang();
    let _worker = world.notifying_worker(&shop);
    world.until_rows("notifications WHERE is_bulk", 5_000).await;
    until("the shop is stuck", async || shop.seen().len() >= 32).await;
    gateway.user("ann").post("/sales/race/items/x/buy", json!({})).await.expect(201);
    shop.until_events("order.created", 1).await;
    assert!(shop.seen().len() < 500 && world.rows("notifications WHERE is_bulk").await == 5_000);

    world.execute("DELETE FROM standing_orders WHERE item_id = 1 AND ticket > 0; DELETE FROM notifications").await;
    shop.answer(200, "");
    edit(&gateway, json!({ "ends_at": from_now(0.0) })).await;
    world.until_rows("standing_orders", 0).await;
    assert_eq!(world.rows(r#"notifications WHERE body LIKE '%"waiter"%' AND body LIKE '%"ended"%'"#).await, 1);
}

#[tokio::test]
async fn an_order_from_just_before_the_end_is_shown_and_the_end_is_final() {
    let world = World::new().await;
    let gateway = world.gateway(&[]).await;
    gateway.create_sale(1, 1, terms(json!({}))).await;
    drawn_with(&gateway, 1, |_| json!({ "payment_method": VISA })).await;
    let lock = world.hold_locks("SELECT FROM items FOR NO KEY UPDATE").await;
    let mut worker = world.worker(&[]);
    until("the hold is in the journal", async || world.redis_key(":journal").await.is_some()).await;
    worker.kill();
    drop(lock);
    world.until_rows("orders", 1).await;
    edit(&gateway, json!({ "ends_at": from_now(0.0) })).await;
    assert_eq!(world.rows("line_turns WHERE outcome IS NULL").await, 1);
    let _worker = world.worker(&[]);
    order_of(&gateway, "b0").await;
    gateway.admin().patch("/admin/sales/s", json!({ "ends_at": null })).await.refused(422, "invalid_request");
}

#[tokio::test]
async fn an_entrant_sees_what_their_turn_will_order_and_an_admin_finds_them_by_email() {
    let world = World::new().await;
    let gateway = world.gateway(&[]).await;
    gateway.create_sizes(&[("S", 2)], json!({ "limit_per_buyer": 3 }), held()).await;
    let entry = json!({ "variant": "S", "quantity": 3, "payment_method": VISA, "receipt_email": "Ann@example.com" });
    amend(&gateway, "ann", entry).await.expect(200);
    edit(&gateway, json!({ "items": [{ "sku": "x", "price": "25.00" }] })).await;

    let entered = async |buyer| gateway.user(buyer).get(&format!("{LINE}/order")).await;
    assert_eq!(
        entered("ann").await.expect(200),
        json!({ "variant": "S", "quantity": 3, "price": "19.99", "payment_method": VISA })
    );
    entered("bob").await.refused(404, "not_found");
    for text in ["ann", "ann@EXAMPLE.com"] {
        let found = world.cli(&gateway, &format!("orders entries {text} --json")).await.json();
        assert_eq!(found["data"], json!([{ "buyer": "ann", "sale": "s", "sku": "x", "ticket": 0 }]));
    }
}
