//! Money going back.

use crate::harness::*;

#[tokio::test]
async fn a_refund_happens_once_and_restocks_only_if_asked() {
    let (world, gateway) = World::selling(3, 1).await;
    let _workers = [world.worker(&[]), world.worker(&[])];
    let (kept, returned) = (gateway.confirmed("ann").await, gateway.confirmed("bob").await);
    world.provider(json!({ "fail_after_charge_percent": 100, "webhook_repeats": 3 })).await;
    for (order, restock) in [(&kept, false), (&returned, true)] {
        assert_eq!(count(&join_all((0..10).map(|_| gateway.refund(order, restock))).await, 202), 10);
        assert_eq!(gateway.until_status(order, "refunded").await["refund_status"], "succeeded");
        gateway.refund(order, restock).await.expect(202);
        gateway.refund(order, !restock).await.refused(409, "invalid_state");
    }
    gateway.until_counts([3, 1, 2]).await;
    assert_eq!((world.refunds().await.len(), world.rows("ledger WHERE kind = 'refund'").await), (2, 4));
    gateway.refund(&gateway.user("unpaid").buy().await.expect(201), true).await.refused(409, "invalid_state");
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn money_that_arrives_after_the_unit_was_resold_is_refunded() {
    let world = World::new().await;
    let (gateway, _worker) = (world.gateway(&[]).await, world.worker(&[]));
    gateway.create_sale(1, 1, json!({ "hold_seconds": 1 })).await;
    let late = gateway.until_status(&gateway.pays("ann", THREE_D_SECURE).await, "expired").await;
    gateway.until_counts([1, 0, 1]).await;
    gateway.confirmed("bob").await;

    world.bank(&late, "succeed").await;
    assert_eq!(gateway.until_order(&late, "refund_status", "succeeded").await["status"], "expired");
    assert_eq!((world.refunds().await.len(), gateway.counts().await), (1, [1, 1, 0]));
    assert_eq!(world.rows("ledger WHERE account = 'owed_to_buyers'").await, 2);
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn a_pending_refund_frees_nothing_and_a_failed_one_is_surfaced() {
    let (world, gateway) = World::selling(1, 1).await;
    let _worker = world.worker(&[]);
    let order = gateway.confirmed("ann").await;
    world.provider(json!({ "refunds": "pending" })).await;
    gateway.refund(&order, true).await.expect(202);
    world.until_rows("orders WHERE refund_id IS NOT NULL AND status = 'confirmed'", 1).await;
    world.settle_refund(&order, "fail").await;
    assert_eq!(gateway.until_order(&order, "refund_status", "failed").await["status"], "confirmed");
    assert_eq!(gateway.counts().await, [1, 1, 0]);

    world.provider(json!({ "refunds": "succeeded" })).await;
    gateway.replay(&gateway.until_dead_letters(1).await[0]).await;
    gateway.until_status(&order, "refunded").await;
    gateway.until_counts([1, 0, 1]).await;

    // The buyer's bank sends it back days later.
    world.settle_refund(&order, "fail").await;
    let letter = gateway.until_dead_letters(1).await.remove(0);
    assert_eq!(world.rows("ledger WHERE kind = 'refund_reversal'").await, 2);
    assert_eq!(gateway.admin().get("/admin/audit").await.expect(200)["violations"][0]["check"], "money_without_stock");
    gateway.refund(&order, true).await.refused(409, "invalid_state");
    gateway.replay(&letter).await;
    gateway.audit_is_clean().await;
}
