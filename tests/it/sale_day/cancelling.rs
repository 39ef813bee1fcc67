//! Calling a sale off.

use super::names_field;
use crate::harness::*;
use crate::line::{LINE, drawn, join, line_sale, until_state};

async fn cancel(gateway: &Api, refund: bool) -> Answer {
    gateway.admin().post("/admin/sales/s/cancel", json!({ "refund": refund })).await
}

async fn until_done(gateway: &Api) -> Value {
    let progress = async || Some(gateway.admin().get("/admin/sales/s").await.body["cancellation"].take());
    eventually("no orders are left", async || progress().await.filter(|progress| progress["orders_left"] == 0)).await
}

#[tokio::test]
async fn it_asks_first_ends_unpaid_orders_refunds_paid_ones_and_tells_the_shop() {
    let ((world, gateway), shop) = (World::selling(10, 1).await, Mock::start(200, "").await);
    let worker = world.notifying_worker(&shop);
    let paid = [gateway.confirmed("ann").await, gateway.confirmed("bob").await];
    gateway
        .admin()
        .post(&format!("/admin/orders/{}/refund", text(&paid[1]["id"])), json!({ "amount": "5.00" }))
        .await
        .expect(202);
    gateway.until_order(&paid[1], "refund_status", "succeeded").await;
    let at_the_bank = gateway.pays("cat", THREE_D_SECURE).await;
    gateway.until_order_is(&at_the_bank, |order| order["next_action"].is_object()).await;
    drop(worker);
    let unpaid = [gateway.user("dan").buy().await.expect(201), gateway.pays("eve", VISA).await, at_the_bank];

    let declined = world.cli(&gateway, "sales cancel s --refund").await;
    declined.fails_saying("3 unpaid orders and 0 entries. It refunds 2 paid orders, of 34.98 USD");
    assert_eq!(gateway.get("/sales/s").await.body["cancellation"], Value::Null);
    assert_eq!(cancel(&gateway, true).await.expect(202)["cancellation"]["orders_left"], 5);
    assert_eq!(
        world.cli(&gateway, "sales cancel s --refund --yes --json").await.json()["cancellation"]["orders_left"],
        5
    );
    cancel(&gateway, false).await.refused(409, "invalid_state");
    gateway.user("fay").buy().await.refused(409, "ended");
    names_field(gateway.admin().patch("/admin/sales/s", json!({ "ends_at": null })).await, "ends_at");

    let _worker = world.notifying_worker(&shop);
    assert_eq!(until_done(&gateway).await["still_paid"], 0);
    for order in &unpaid {
        assert_eq!((text(&gateway.order(order).await["status"]), world.charges(order).await), ("cancelled", 0));
    }
    for order in &paid {
        assert_eq!(gateway.order(order).await["amount_refunded"], "19.99");
    }
    assert_eq!(shop.until_events("sale.cancelled", 1).await, [json!({ "sale": "s", "refund": true })]);
    let public = gateway.get("/sales/s").await.expect(200);
    assert_eq!((&public["cancellation"]["refund"], public["cancellation"].get("orders_left")), (&json!(true), None));
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn a_charge_under_way_is_refunded_even_where_paid_orders_are_kept() {
    let (world, gateway) = World::selling(10, 1).await;
    let _worker = world.worker(&[LONG_LEASE]);
    let paid = gateway.confirmed("ann").await;
    world.provider(json!({ "hold": ["before", "confirm"] })).await;
    let under_way = gateway.pays("bob", VISA).await;
    world.until_provider_holds(1).await;
    cancel(&gateway, false).await.expect(202);
    world.provider(json!({ "hold": null })).await;

    assert_eq!(gateway.until_order(&under_way, "refund_status", "succeeded").await["status"], "cancelled");
    assert_eq!(until_done(&gateway).await["still_paid"], 1);
    assert_eq!(gateway.order(&paid).await["status"], "confirmed");
    // Refunds can still be asked for.
    cancel(&gateway, true).await.expect(202);
    gateway.until_status(&paid, "refunded").await;
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn no_charge_begins_for_an_order_that_the_cancellation_has_not_reached() {
    let (world, gateway) = World::selling(10, 1).await;
    let order = gateway.pays("ann", VISA).await;
    cancel(&gateway, false).await.expect(202);
    // As if the order had been recorded after the job had finished.
    world.execute("UPDATE cancellations SET is_done = true").await;
    let _worker = world.worker(&[]);
    gateway.until_status(&order, "cancelled").await;
    assert_eq!(world.intents(&order).await.len(), 0);
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn a_line_closes_and_a_shop_that_takes_the_money_is_told_to_refund() {
    let (world, shop) = (World::new().await, Mock::start(200, "").await);
    let (gateway, worker) = (world.gateway(&[]).await, world.notifying_worker(&shop));
    line_sale(&gateway, 2, json!({})).await;
    crate::line::edit(&gateway, json!({ "checkout": "shop" })).await;
    let (line, mut orders) = (drawn(&gateway, 3).await, Vec::new());
    for buyer in &line[..2] {
        until_state(&gateway, buyer, "admitted").await;
        orders.push(gateway.user(buyer).buy().await.expect(201));
    }
    gateway.settle(&orders[0], "confirm", json!({ "reference": "A" })).await.expect(200);
    drop(worker);

    cancel(&gateway, true).await.expect(202);
    gateway.settle(&orders[1], "confirm", json!({ "reference": "B", "retake": true })).await.refused(409, "hold_ended");
    join(&gateway, "late").await.refused(409, "ended");
    let _worker = world.notifying_worker(&shop);
    assert_eq!(until_done(&gateway).await["still_paid"], 1);
    assert_eq!(gateway.user(&line[2]).get(LINE).await.expect(200)["state"], "sold_out");
    assert_eq!(shop.until_events("sale.cancelled", 1).await[0]["refund"], true);
    gateway.settle(&orders[0], "refund", json!({})).await.expect(200);
    assert_eq!(until_done(&gateway).await["still_paid"], 0);
}

/// Cancels a sale of `orders` orders, nine in ten of them paid, while another sells. Returns the workers' peak memory.
async fn cancel_many(orders: usize) -> f64 {
    let (world, gateway) = World::selling_on_own_servers(orders as u32, 1).await;
    let fast = [("PAYMENT_RATE_PER_SECOND", "100000")];
    let mut worker = world.worker(&fast);
    let buyers = Vec::from_iter(0..orders);
    for some in buyers.chunks(200) {
        let buy = async |number: &usize| {
            let method = Some(VISA).filter(|_| !number.is_multiple_of(10));
            gateway.retrying().user(&format!("b{number}")).key("k").buy_with(json!({ "payment_method": method })).await
        };
        assert!(join_all(some.iter().map(buy)).await.iter().all(|answer| matches!(answer.status, 200..=202)));
    }
    let until_count = async |of: &str, wanted: usize| {
        let mut count = 0;
        while count < wanted as i64 {
            count = eventually(of, async || Some(world.rows(of).await).filter(|&now| now > count)).await;
        }
    };
    let paid = orders - orders / 10;
    until_count("orders WHERE status = 'confirmed'", paid).await;
    gateway.create_sale(1, 1, json!({ "id": "other" })).await;
    worker.stop().await;

    cancel(&gateway, true).await.expect(202);
    worker = world.worker(&fast);
    until_count("orders WHERE status = 'refunded'", paid / 10).await;
    worker.kill();
    worker = world.worker(&fast);
    let order =
        gateway.user("ann").post("/sales/other/items/x/buy", json!({ "payment_method": VISA })).await.expect(201);
    gateway.until_status(&order, "confirmed").await;
    until_count("orders WHERE status = 'refunded'", paid).await;
    assert_eq!(until_done(&gateway).await["still_paid"], 0);
    assert_eq!([world.rows("refunds").await as usize, world.refunds().await.len()], [paid; 2]);
    assert_eq!(world.rows("orders WHERE status = 'cancelled'").await as usize, orders - paid);
    megabytes(&worker, "VmHWM")
}

#[tokio::test]
async fn a_worker_killed_midway_refunds_each_order_once_while_another_sale_sells() {
    cancel_many(600).await;
}

#[tokio::test]
async fn at_full_size_a_hundred_thousand_orders_are_cancelled_in_level_memory() {
    let (few, many) = (cancel_many(5_000).await, cancel_many(100_000).await);
    eprintln!("a worker's peak: {few:.0} MB for 5,000 orders, and {many:.0} MB for 100,000");
    assert!(many < few * 1.5);
}
