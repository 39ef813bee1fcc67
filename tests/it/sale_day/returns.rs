//! Taking back some of an order's units.

use super::names_field;
use crate::harness::*;

async fn take_back(gateway: &Api, order: &Value, quantity: i64, restock: bool) -> Answer {
    let refund = json!({ "quantity": quantity, "restock": restock });
    gateway.admin().post(&format!("/admin/orders/{}/refund", text(&order["id"])), refund).await
}

async fn until_returned(gateway: &Api, order: &Value, units: i64) -> Value {
    gateway.until_order_is(order, |order| order["quantity_returned"] == units).await
}

async fn four_paid(gateway: &Api) -> Value {
    let order = gateway.user("ann").buy_with(json!({ "quantity": 4, "payment_method": VISA })).await.expect(201);
    gateway.until_status(&order, "confirmed").await
}

#[tokio::test]
async fn the_money_the_stock_the_limit_the_ledger_and_the_export_follow() {
    let (world, gateway) = World::selling(4, 4).await;
    let _worker = world.worker(&[]);
    let order = four_paid(&gateway).await;
    for _ in 0..2 {
        take_back(&gateway.key("k"), &order, 1, true).await.expect(202);
    }
    take_back(&gateway.key("k"), &order, 2, true).await.refused(422, "idempotency_mismatch");
    let now = until_returned(&gateway, &order, 1).await;
    assert_eq!([&now["status"], &now["amount_refunded"]], ["confirmed", "19.99"]);
    gateway.until_counts([4, 3, 1]).await;
    assert!(world.cli(&gateway, &format!("orders refund {} --quantity 1", text(&order["id"]))).await.ok);
    until_returned(&gateway, &order, 2).await;
    for too_many in [0, 3, 5] {
        names_field(take_back(&gateway, &order, too_many, true).await, "quantity");
    }

    // Only the unit that went back on sale has left her limit.
    gateway.restock(5).await.expect(200);
    gateway.user("ann").buy_with(json!({ "quantity": 2 })).await.refused(409, "limit_reached");
    gateway.user("ann").buy().await.expect(201);
    let summary = gateway.admin().get("/admin/sales/s/summary").await.expect(200);
    assert_eq!([&summary["totals"]["paid_units"], &summary["refunded_units"]], [2, 2]);
    let export = world.cli(&gateway, "sales export s --status confirmed").await.out;
    assert!(export.contains("quantity_returned,quantity_kept,") && export.ends_with(",2,2,1,79.96\r\n"), "{export}");
    gateway.audit_is_clean().await;

    gateway.refund(&order, true).await.expect(202);
    assert_eq!(gateway.until_status(&order, "refunded").await["quantity_returned"], 4);
    gateway.until_counts([9, 2, 7]).await;
    let amounts = Value::from_iter(world.refunds().await.iter().map(|refund| refund["amount"].clone()));
    assert_eq!(amounts, json!([1_999, 1_999, 3_998]));
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn two_admins_at_once_take_back_no_more_than_there_is_and_a_rebuild_agrees() {
    let (world, gateway) = World::selling(4, 4).await;
    let _worker = world.worker(&[]);
    let order = four_paid(&gateway).await;
    let answers = join_all((0..6).map(|_| take_back(&gateway, &order, 3, true))).await;
    assert_eq!([count(&answers, 202), count(&answers, 422)], [1, 5]);
    gateway.until_counts([4, 1, 3]).await;

    world.redis(&["DEL", &world.redis_key(":state").await.unwrap()]).await;
    let again = gateway.retrying().user("ann").buy_with(json!({ "quantity": 3 })).await.expect(201);
    gateway.cancel(&again).await.expect(200);
    take_back(&gateway, &order, 1, true).await.expect(202);
    gateway.until_status(&order, "refunded").await;
    gateway.until_counts([4, 0, 4]).await;
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn a_refund_that_fails_takes_nothing_back() {
    let (world, gateway) = World::selling(4, 4).await;
    let _worker = world.worker(&[]);
    let order = four_paid(&gateway).await;
    world.provider(json!({ "refunds": "pending" })).await;
    take_back(&gateway, &order, 2, true).await.expect(202);
    until("the provider has it", async || world.refunds().await.len() == 1).await;
    assert_eq!(gateway.details(&order).await["returnable"], 2);
    world.settle_refund(&order, "fail").await;
    assert_eq!(gateway.until_order(&order, "refund_status", "failed").await["quantity_returned"], 0);
    assert_eq!((gateway.details(&order).await["returnable"].as_i64(), gateway.counts().await), (Some(4), [4, 4, 0]));
}

#[tokio::test]
async fn free_units_and_those_of_the_shops_checkout_go_back_with_no_provider() {
    for (price, checkout) in [("0.00", "stripe"), ("19.99", "shop")] {
        let world = World::new().await;
        let (gateway, _worker) = (world.gateway(&[]).await, world.worker(&[]));
        let item = json!({ "price": price, "limit_per_buyer": 3 });
        gateway.create_sizes(&[("S", 3), ("M", 1)], item, json!({ "checkout": checkout })).await;
        let order = gateway.user("ann").buy_with(json!({ "variant": "S", "quantity": 3 })).await.expect(201);
        if checkout == "shop" {
            gateway.settle(&order, "confirm", json!({ "reference": "A" })).await.expect(200);
        }
        gateway.until_status(&order, "confirmed").await;
        assert_eq!(take_back(&gateway, &order, 2, true).await.body["quantity_returned"], 2);
        gateway.until_counts([4, 1, 3]).await;
        gateway.audit_is_clean().await;
        assert_eq!(take_back(&gateway, &order, 1, false).await.body["status"], "refunded");
        gateway.user("bob").buy_with(json!({ "variant": "S", "quantity": 3 })).await.refused(409, "insufficient_stock");
        gateway.user("bob").buy_with(json!({ "variant": "S", "quantity": 2 })).await.expect(201);
        gateway.audit_is_clean().await;
    }
}
