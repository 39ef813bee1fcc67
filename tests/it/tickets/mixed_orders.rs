//! Orders of several variants, in a race.

use super::{family, festival, lines_of, paying, until_left};
use crate::harness::*;

async fn take_back(gateway: &Api, order: &Value, refund: Value) -> Answer {
    gateway.admin().post(&format!("/admin/orders/{}/refund", text(&order["id"])), refund).await
}

#[tokio::test]
async fn one_hold_one_payment_and_everything_after_it_shows_the_lines() {
    let (world, shop) = (World::new().await, Mock::start(200, "").await);
    let (gateway, _worker) = (world.gateway(&[]).await, world.notifying_worker(&shop));
    festival(&gateway, [5, 5], json!({})).await;
    let (ann, lines) = (gateway.user("ann").key("k"), ["2 adult at 80.00", "3 child at 30.00"]);
    let order = ann.buy_with(paying(family(2, 3))).await.expect(201);
    assert_eq!(
        (text(&order["amount"]), order["quantity"].as_i64(), lines_of(&order)),
        ("250.00", Some(5), lines.map(String::from).into())
    );
    assert_eq!(ann.buy_with(paying(family(2, 3))).await.expect(200)["id"], order["id"]);
    ann.buy_with(paying(family(3, 2))).await.refused(422, "idempotency_mismatch");
    gateway.user("ann").buy_with(family(1, 1)).await.refused(409, "limit_reached");

    assert_eq!(lines_of(&shop.until_events("order.confirmed", 1).await[0]), lines);
    assert_eq!(Vec::from_iter(world.intents(&order).await.iter().map(|intent| intent["amount"].clone())), [25_000]);
    until_left(&gateway, [3, 2]).await;

    for (refund, field) in [
        (json!({ "quantity": 1, "restock": true }), "variant"),
        (json!({ "quantity": 1, "variant": "dog", "restock": true }), "variant"),
        (json!({ "quantity": 3, "variant": "adult", "restock": true }), "quantity"),
    ] {
        assert_eq!(take_back(&gateway, &order, refund).await.refused(422, "invalid_request")["field"], field);
    }
    let refund = format!("orders refund {} --quantity 2 --variant child --restock", text(&order["id"]));
    assert!(world.cli(&gateway, &refund).await.ok);
    let now = gateway.until_order(&order, "amount_refunded", "60.00").await;
    assert_eq!([&now["lines"][0]["quantity_returned"], &now["lines"][1]["quantity_returned"]], [0, 2]);
    until_left(&gateway, [3, 4]).await;
    gateway.audit_is_clean().await;

    let summary = gateway.admin().get("/admin/sales/s/summary").await.expect(200);
    let variants = &summary["items"];
    assert_eq!([&summary["totals"]["paid_units"], &variants[0]["paid_units"], &variants[1]["paid_units"]], [3, 2, 1]);
    let export = world.cli(&gateway, "sales export s").await.out;
    let mut rows = csv::Reader::from_reader(export.as_bytes());
    let rows: Vec<std::collections::HashMap<String, String>> = rows.deserialize().map(Result::unwrap).collect();
    let columns = ["line", "variant", "quantity", "quantity_kept", "amount", "amount_refunded", "order_amount"];
    let shown = Vec::from_iter(rows.iter().map(|row| columns.map(|column| row[column].as_str()).join(" ")));
    assert_eq!(shown, ["1 adult 2 2 160.00 60.00 250.00", "2 child 3 1 90.00 0.00 250.00"]);

    gateway.refund(&order, true).await.expect(202);
    until_left(&gateway, [5, 5]).await;
    gateway.user("ann").buy_with(family(3, 3)).await.expect(201);
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn a_refusal_names_the_line_and_takes_nothing() {
    let world = World::new().await;
    let gateway = world.gateway(&[]).await;
    festival(&gateway, [5, 1], json!({})).await;
    let short = gateway.user("ann").buy_with(family(2, 2)).await.refused(409, "insufficient_stock");
    assert_eq!(
        json!([short["line"], short["variant"], short["remaining"], short["field"]]),
        json!([1, "child", 1, "lines[1]"])
    );
    let mut cheaper = family(1, 1);
    cheaper["lines"][1]["expected_price"] = "25.00".into();
    let changed = gateway.user("ann").buy_with(cheaper).await.refused(409, "price_changed");
    assert_eq!([&changed["variant"], &changed["price"]], ["child", "30.00"]);
    assert_eq!(gateway.counts().await, [6, 0, 6]);

    assert_eq!(lines_of(&gateway.user("bob").buy_size("child").await.expect(201)), ["1 child at 30.00"]);
    for _ in 0..3 {
        let gone = gateway.user("ann").buy_with(family(1, 1)).await.refused(409, "sold_out");
        assert_eq!(json!([gone["line"], gone["remaining"], gone["available_variants"]]), json!([1, 0, ["adult"]]));
    }
    let only =
        gateway.user("ann").buy_with(json!({ "lines": [{ "variant": "adult", "quantity": 2 }] })).await.expect(201);
    assert_eq!([&only["variant"], &only["amount"]], ["adult", "160.00"]);

    let line = |variant: &str| json!({ "variant": variant });
    for (body, field) in [
        (json!({ "lines": [] }), "lines"),
        (json!({ "lines": vec![line("adult"); 21] }), "lines"),
        (json!({ "lines": [line("adult"), line("adult")] }), "lines[1].variant"),
        (json!({ "lines": [line("adult"), line("dog")] }), "lines[1].variant"),
        (family(1, 0), "lines[1].quantity"),
        (json!({ "lines": [line("adult")], "quantity": 1 }), "quantity"),
    ] {
        assert_eq!(gateway.user("cy").buy_with(body).await.refused(422, "invalid_request")["field"], field);
    }
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn twenty_lines_fit_and_only_a_sale_that_asks_for_them_takes_any() {
    let world = World::new().await;
    let gateway = world.gateway(&[]).await;
    let names = Vec::from_iter((0..20).map(|number| format!("v{number}")));
    gateway
        .create_sizes(
            &Vec::from_iter(names.iter().map(|name| (&**name, 1))),
            json!({ "limit_per_buyer": 20 }),
            json!({}),
        )
        .await;
    let all = json!({ "lines": Vec::from_iter(names.iter().map(|name| json!({ "variant": name }))) });
    assert_eq!(gateway.user("ann").buy_with(all.clone()).await.refused(422, "invalid_request")["field"], "lines");
    assert!(world.cli(&gateway, "sales edit s --mixed-orders true").await.ok);
    let order = gateway.user("ann").buy_with(all).await.expect(201);
    assert_eq!((lines_of(&order).len(), gateway.counts().await), (20, [20, 20, 0]));
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn a_crowd_on_two_gateways_gets_whole_orders_and_a_rebuild_agrees() {
    let world = World::new().await;
    let (gateways, _worker) = ([world.gateway(&[]).await, world.gateway(&[]).await], world.worker(&[]));
    let gateway = &gateways[0];
    festival(gateway, [100, 21], json!({})).await;
    let buy =
        async |number: usize| gateways[number % 2].retrying().user(&format!("b{number}")).buy_with(family(1, 2)).await;
    let answers = join_all((0..200).map(buy)).await;
    assert_eq!([count(&answers, 201), count(&answers, 409)], [10, 190]);
    until_left(gateway, [90, 1]).await;

    world.redis(&["DEL", &world.redis_key(":state").await.unwrap()]).await;
    gateway.retrying().user("late").buy_with(family(1, 2)).await.refused(409, "insufficient_stock");
    gateway.cancel(&answers.iter().find(|answer| answer.status == 201).unwrap().body).await.expect(200);
    until_left(gateway, [91, 3]).await;
    until("the units are on sale", async || gateway.user("late").buy_with(family(1, 3)).await.status == 201).await;
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn postgres_refuses_a_line_that_a_wrong_redis_grants() {
    let world = World::new().await;
    let gateway = world.gateway(&[]).await;
    festival(&gateway, [5, 5], json!({})).await;
    gateway.user("ann").buy_with(family(1, 1)).await.expect(201);
    world.execute("UPDATE variants SET stock = 2 WHERE sku = 'child'").await;
    assert_eq!(gateway.user("bob").buy_with(family(1, 2)).await.status, 409);
    assert_eq!(world.rows("variants WHERE taken = 1").await, 2);
}

#[tokio::test]
async fn a_mixed_hold_outlasts_its_gateway_in_the_journal() {
    let world = World::with_own_servers().await;
    let mut gateway = world.gateway(&[("RECORD_BUDGET_MS", "50")]).await;
    festival(&gateway, [5, 5], json!({})).await;
    gateway.retrying().user("first").buy_size("adult").await;
    world.until_rows("orders", 1).await;
    let locks = world.hold_locks("SELECT FROM items FOR UPDATE").await;
    let ann = gateway.user("ann").key("k");
    let held = ann.buy_with(family(2, 1)).await.expect(202);
    assert_eq!(lines_of(&gateway.order(&held).await), ["2 adult at 80.00", "1 child at 30.00"]);
    assert_eq!(ann.buy_with(family(2, 1)).await.body["amount"], "190.00");
    gateway.process.kill();
    world.execute("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'").await;
    drop(locks);

    let gateway = world.gateway(&[]).await;
    assert_eq!(lines_of(&gateway.until_status(&held, "pending").await), lines_of(&held));
    until_left(&gateway, [2, 4]).await;
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn the_shops_checkout_confirms_retakes_and_takes_back_lines() {
    let world = World::new().await;
    let (gateway, _worker) = (world.gateway(&[]).await, world.worker(&[]));
    festival(&gateway, [2, 2], json!({ "checkout": "shop" })).await;
    let released = gateway.user("ann").buy_with(family(2, 1)).await.expect(201);
    gateway.settle(&released, "release", json!({})).await.expect(200);
    until_left(&gateway, [2, 2]).await;
    let order = gateway.settle(&released, "confirm", json!({ "reference": "A", "retake": true })).await.expect(200);
    assert_eq!((text(&order["status"]), lines_of(&order)), ("confirmed", lines_of(&released)));
    let refund = json!({ "quantity": 1, "variant": "adult", "restock": true });
    assert_eq!(take_back(&gateway, &order, refund).await.body["amount_refunded"], "80.00");
    until_left(&gateway, [1, 1]).await;
    gateway.audit_is_clean().await;

    world.execute("UPDATE order_lines SET quantity = quantity + 1 WHERE price = 3000").await;
    assert!(world.cli(&gateway, "audit").await.out.contains("order_lines"));
}

#[tokio::test]
async fn a_free_line_goes_back_before_the_last_paid_one_and_strands_no_refund() {
    let world = World::new().await;
    let (gateway, worker) = (world.gateway(&[]).await, world.worker(&[]));
    festival(&gateway, [5, 5], json!({})).await;
    gateway
        .admin()
        .patch("/admin/sales/s", json!({ "items": [{ "sku": "x", "variant": "child", "price": "0.00" }] }))
        .await
        .expect(200);
    let order = gateway.user("ann").buy_with(paying(family(2, 1))).await.expect(201);
    gateway.until_status(&order, "confirmed").await;
    drop(worker);
    let back = async |variant, quantity| {
        take_back(&gateway, &order, json!({ "variant": variant, "quantity": quantity, "restock": true })).await
    };
    back("adult", 2).await.refused(422, "invalid_request");
    back("adult", 1).await.expect(202);
    assert_eq!(back("child", 1).await.body["refund_status"], "pending");
    let _worker = world.worker(&[]);
    gateway.until_order(&order, "amount_refunded", "80.00").await;
    until_left(&gateway, [4, 5]).await;
    gateway.audit_is_clean().await;
}
