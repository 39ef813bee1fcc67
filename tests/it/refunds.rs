//! Money going back.

use crate::harness::*;

async fn refund(gateway: &Api, order: &Value, restock: bool) -> Answer {
    gateway.admin().post(&format!("/admin/orders/{}/refund", text(&order["id"])), json!({ "restock": restock })).await
}

async fn confirmed(gateway: &Api, buyer: &str) -> Value {
    gateway.until_status(&gateway.pays(buyer, VISA).await, "confirmed").await
}

async fn refunds(world: &World) -> Vec<Value> {
    world.provider_state().await["refunds"].as_array().unwrap().clone()
}

async fn settle_latest(world: &World, outcome: &str) {
    let latest = refunds(world).await.pop().unwrap();
    world.sandbox.post(&format!("/_sandbox/refunds/{}/{outcome}", text(&latest["id"])), json!({})).await.expect(200);
}

#[tokio::test]
async fn a_refund_happens_once_and_restocks_only_if_asked() {
    let (world, gateway) = World::selling(3, 1).await;
    let _workers = [world.worker(&[]), world.worker(&[])];
    let (kept, returned) = (confirmed(&gateway, "ann").await, confirmed(&gateway, "bob").await);
    world.provider(json!({ "fail_after_charge_percent": 100, "webhook_repeats": 3 })).await;
    for (order, restock) in [(&kept, false), (&returned, true)] {
        assert_eq!(count(&join_all((0..10).map(|_| refund(&gateway, order, restock))).await, 202), 10);
        assert_eq!(gateway.until_status(order, "refunded").await["refund_status"], "succeeded");
        refund(&gateway, order, restock).await.expect(202);
        refund(&gateway, order, !restock).await.refused(409, "invalid_state");
    }
    gateway.until_counts([3, 1, 2]).await;
    assert_eq!((refunds(&world).await.len(), world.rows("ledger WHERE kind = 'refund'").await), (2, 4));
    refund(&gateway, &gateway.user("unpaid").buy().await.expect(201), true).await.refused(409, "invalid_state");
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn money_that_arrives_after_the_unit_was_resold_is_refunded() {
    let world = World::new().await;
    let (gateway, _worker) = (world.gateway(&[]).await, world.worker(&[]));
    gateway.create_sale(1, 1, json!({ "hold_seconds": 1 })).await;
    let late = gateway.until_status(&gateway.pays("ann", THREE_D_SECURE).await, "expired").await;
    gateway.until_counts([1, 0, 1]).await;
    confirmed(&gateway, "bob").await;

    world.bank(&late, "succeed").await;
    assert_eq!(gateway.until_order(&late, "refund_status", "succeeded").await["status"], "expired");
    assert_eq!((refunds(&world).await.len(), gateway.counts().await), (1, [1, 1, 0]));
    assert_eq!(world.rows("ledger WHERE account = 'owed_to_buyers'").await, 2);
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn a_pending_refund_frees_nothing_and_a_failed_one_is_surfaced() {
    let (world, gateway) = World::selling(1, 1).await;
    let _worker = world.worker(&[]);
    let order = confirmed(&gateway, "ann").await;
    world.provider(json!({ "refunds": "pending" })).await;
    refund(&gateway, &order, true).await.expect(202);
    world.until_rows("orders WHERE refund_id IS NOT NULL AND status = 'confirmed'", 1).await;
    settle_latest(&world, "fail").await;
    assert_eq!(gateway.until_order(&order, "refund_status", "failed").await["status"], "confirmed");
    assert_eq!(gateway.counts().await, [1, 1, 0]);

    world.provider(json!({ "refunds": "succeeded" })).await;
    gateway.replay(&gateway.until_dead_letters(1).await[0]).await;
    gateway.until_status(&order, "refunded").await;
    gateway.until_counts([1, 0, 1]).await;

    // The buyer's bank sends it back days later.
    settle_latest(&world, "fail").await;
    let letter = gateway.until_dead_letters(1).await.remove(0);
    assert_eq!(world.rows("ledger WHERE kind = 'refund_reversal'").await, 2);
    assert_eq!(gateway.admin().get("/admin/audit").await.expect(200)["violations"][0]["check"], "money_without_stock");
    refund(&gateway, &order, true).await.refused(409, "invalid_state");
    gateway.replay(&letter).await;
    gateway.audit_is_clean().await;
}
