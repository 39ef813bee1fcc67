//! How workers learn that orders are due: from NATS, from the time of the next one, and failing both from their timer.

use crate::harness::*;

/// Leaves a worker only NATS and the due times that it has seen.
pub const NO_TIMER: [(&str, &str); 2] = [("QUEUE_SILENCE_SECONDS", "3600"), ("REAPER_INTERVAL_SECONDS", "3600")];

async fn until_paid_once(world: &World, orders: usize) {
    world.until_rows("orders WHERE status = 'confirmed'", orders as i64).await;
    assert_eq!(world.provider_state().await["payment_intents"].as_array().unwrap().len(), orders);
}

#[tokio::test]
async fn nats_wakes_a_worker_for_a_purchase_a_later_card_a_cancel_and_a_refund() {
    let (world, gateway) = World::selling(5, 1).await;
    let _worker = world.worker(&NO_TIMER);
    gateway.confirmed("first").await;
    let paid = gateway.confirmed("ann").await;

    let held = gateway.user("bob").buy().await.expect(201);
    gateway.act(&held, "pay", json!({ "payment_method": THREE_D_SECURE })).await.expect(202);
    world.until_rows("orders o WHERE payment_state(o) = 'authenticating'", 1).await;
    gateway.cancel(&held).await;
    gateway.until_status(&held, "cancelled").await;

    gateway.admin().post(&format!("/admin/orders/{}/refund", text(&paid["id"])), json!({})).await;
    gateway.until_status(&paid, "refunded").await;
}

#[tokio::test]
async fn a_worker_comes_back_for_a_retry_by_itself() {
    let (world, gateway) = World::selling(1, 1).await;
    world.provider(json!({ "down": true })).await;
    let _worker = world.worker(&[&NO_TIMER[..], &[("PAYMENT_MAX_ATTEMPTS", "50")]].concat());
    gateway.pays("ann", VISA).await;
    world.until_rows("orders WHERE attempts >= 2", 1).await;
    world.provider(json!({ "down": false })).await;
    until_paid_once(&world, 1).await;
}

#[tokio::test]
async fn wake_ups_work_again_after_nats_has_restarted() {
    let (mut world, gateway) = World::selling_on_own_servers(8, 1).await;
    let _worker = world.worker(&NO_TIMER);
    gateway.all_pay("before", 5, json!({})).await;
    until_paid_once(&world, 5).await;
    world.servers.nats.process.stop().await;
    world.servers.nats.process.start().unwrap();
    gateway.all_pay("after", 3, json!({})).await;
    // One that was sent as the connection broke is lost.
    until("all are paid", async || {
        world.wake_workers().await;
        world.rows("orders WHERE status = 'confirmed'").await == 8
    })
    .await;
    until_paid_once(&world, 8).await;
}

#[tokio::test]
async fn orders_are_paid_although_nats_delivers_nothing() {
    let (world, gateway) = World::selling_on_own_servers(3, 1).await;
    let _worker = world.worker(&[("QUEUE_SILENCE_SECONDS", "1"), ("REAPER_INTERVAL_SECONDS", "3600")]);
    gateway.confirmed("first").await;
    world.servers.nats.process.freeze();
    gateway.all_pay("a", 2, json!({})).await;
    until_paid_once(&world, 3).await;
}

#[tokio::test]
async fn a_cancel_does_not_wait_behind_other_buyers_payments() {
    let (world, gateway) = World::selling(31, 1).await;
    let _worker = world.worker(&[("PAYMENT_MAX_CONCURRENCY", "1"), ("PAYMENT_LEASE_SECONDS", "60")]);
    let waiting = gateway.pays("ann", THREE_D_SECURE).await;
    world.until_rows("orders o WHERE payment_state(o) = 'authenticating'", 1).await;
    world.provider(json!({ "hold": ["before", "create"] })).await;
    gateway.all_pay("b", 30, json!({})).await;
    world.until_provider_holds(1).await;
    gateway.cancel(&waiting).await;
    world.provider(json!({ "hold": null })).await;
    world.until_rows("orders WHERE status IN ('confirmed', 'cancelled')", 31).await;
    let cancelled_at = "SELECT position FROM order_history WHERE status = 'cancelled'";
    assert!(
        world.rows(&format!("order_history WHERE status = 'confirmed' AND position < ({cancelled_at})")).await <= 3
    );
}

#[tokio::test]
async fn a_locked_vip_order_costs_the_others_none_of_their_permits() {
    let (world, gateway) = World::selling_on_own_servers(9, 1).await;
    gateway.all_pay("vip", 1, json!({ "tier": "vip" })).await;
    gateway.all_pay("standard", 1, json!({})).await;
    let _lock = world.hold_locks("SELECT FROM orders WHERE vip FOR UPDATE").await;
    // Its one slot goes to the VIP's lane first. The provider holds the call, so no further claim follows.
    world.provider(json!({ "hold": ["before", "create"] })).await;
    let redis = Tap::before(&world.servers.redis).await;
    let permits = redis.count_replies(b"$2\r\ngo");
    let _worker = world.worker(&[("PAYMENT_MAX_CONCURRENCY", "1"), ("REDIS_URL", &redis.url)]);
    world.until_provider_holds(1).await;
    assert_eq!(permits(), 1);
}
