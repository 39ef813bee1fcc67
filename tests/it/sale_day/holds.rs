//! Binding a hold to one of the shop's orders, and payments that come late.

use super::names_field;
use crate::harness::*;
use crate::line::{drawn, edit, line_sale, until_state};

const SIXTY_DAYS: i64 = 60 * 86_400;

async fn selling(stock: u32) -> (World, Gateway) {
    let world = World::new().await;
    let gateway = world.gateway(&[]).await;
    gateway.create_sale(stock, 1, json!({ "checkout": "shop", "max_hold_seconds": SIXTY_DAYS })).await;
    (world, gateway)
}

async fn retake(gateway: &Api, order: &Value, reference: &str) -> Answer {
    gateway.settle(order, "confirm", json!({ "reference": reference, "retake": true })).await
}

async fn let_expire(world: &World, gateway: &Api, order: &Value) {
    world.execute(&format!("UPDATE orders SET expires_at = now() WHERE id = '{}'", text(&order["id"]))).await;
    gateway.until_status(order, "expired").await;
}

#[tokio::test]
async fn one_hold_cannot_pay_for_two_of_the_shops_orders_and_may_last_sixty_days() {
    let (_world, gateway) = selling(1).await;
    let order = gateway.user("ann").buy().await.expect(201);
    let bind = async |reference: &str| {
        gateway.settle(&order, "extend", json!({ "seconds": SIXTY_DAYS - 3_600, "reference": reference })).await
    };
    let answers = join_all(["A", "B"].map(bind)).await;
    assert_eq!([count(&answers, 200), count_codes(&answers, "invalid_state")], [1, 1]);
    let (bound, other) = if answers[0].status == 200 { ("A", "B") } else { ("B", "A") };
    assert_eq!(bind(bound).await.expect(200)["bound_to"], bound);
    retake(&gateway, &order, other).await.refused(409, "invalid_state");
    gateway.settle(&order, "confirm", json!({ "reference": bound })).await.expect(200);
    let too_long = json!({ "max_hold_seconds": SIXTY_DAYS + 1 });
    names_field(gateway.admin().patch("/admin/sales/s", too_long).await, "max_hold_seconds");
}

#[tokio::test]
async fn a_late_payment_retakes_its_unit_once_at_its_price_even_after_the_end() {
    let (world, gateway) = selling(2).await;
    let (other, _worker) = (world.gateway(&[]).await, world.worker(&[]));
    let order = gateway.user("ann").buy_with(json!({ "metadata": { "cart": "7" } })).await.expect(201);
    let_expire(&world, &gateway, &order).await;
    edit(&gateway, json!({ "ends_at": from_now(0.0), "items": [{ "sku": "x", "price": "25.00" }] })).await;
    gateway.settle(&order, "confirm", json!({ "reference": "A" })).await.refused(409, "hold_ended");

    let answers = join_all([&gateway, &other, &gateway, &other].map(|gateway| retake(gateway, &order, "A"))).await;
    let new = answers[0].clone().expect(200);
    assert!(new["id"] != order["id"] && answers.iter().all(|answer| answer.body["id"] == new["id"]), "{answers:?}");
    assert_eq!([&new["status"], &new["amount"], &new["metadata"]["cart"]], ["confirmed", "19.99", "7"]);
    let line = format!("orders confirm {} A --retake --json", text(&order["id"]));
    assert_eq!(world.cli(&gateway, &line).await.json()["id"], new["id"]);
    retake(&gateway, &order, "B").await.refused(409, "invalid_state");
    assert_eq!(gateway.counts().await[1], 1);
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn a_late_payment_never_takes_a_unit_that_is_sold_or_beyond_the_limit() {
    let (world, gateway) = selling(1).await;
    let _worker = world.worker(&[]);
    let order = gateway.user("ann").buy().await.expect(201);
    let_expire(&world, &gateway, &order).await;
    gateway.until_counts([1, 0, 1]).await;
    gateway.user("bob").buy().await.expect(201);
    retake(&gateway, &order, "A").await.refused(409, "sold_out");
    gateway.restock(2).await.expect(200);
    gateway.user("ann").buy().await.expect(201);
    retake(&gateway, &order, "A").await.refused(409, "limit_reached");
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn a_late_payment_leaves_alone_a_unit_that_is_kept_for_a_turn() {
    let world = World::new().await;
    let (gateway, _worker) = (world.gateway(&[]).await, world.worker(&[]));
    line_sale(&gateway, 1, json!({})).await;
    edit(&gateway, json!({ "checkout": "shop" })).await;
    let line = drawn(&gateway, 2).await;
    until_state(&gateway, &line[0], "admitted").await;
    let order = gateway.user(&line[0]).buy().await.expect(201);
    let_expire(&world, &gateway, &order).await;
    until_state(&gateway, &line[1], "admitted").await;

    retake(&gateway, &order, "A").await.refused(409, "sold_out");
    gateway.user(&line[1]).buy().await.expect(201);
    gateway.restock(1).await.expect(200);
    retake(&gateway, &order, "A").await.expect(200);
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn a_pause_stops_a_late_payment_after_the_end_too() {
    let (world, gateway) = selling(1).await;
    let _worker = world.worker(&[]);
    let order = gateway.user("ann").buy().await.expect(201);
    let_expire(&world, &gateway, &order).await;
    gateway.admin().post("/admin/sales/s/pause", json!({})).await.expect(200);
    edit(&gateway, json!({ "ends_at": from_now(0.0) })).await;
    retake(&gateway, &order, "A").await.refused(409, "paused");
}
