//! The provider's webhooks.

use aws_lc_rs::hmac;

use crate::harness::*;

async fn deliver_signed(gateway: &Api, event: &Value, secret: &str, age_seconds: i64) -> Answer {
    let (body, timestamp) = (format!("{event:#}"), chrono::Utc::now().timestamp() - age_seconds);
    let tag =
        hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, secret.as_bytes()), format!("{timestamp}.{body}").as_bytes());
    gateway
        .with("stripe-signature", &format!("t={timestamp},v0=00,v1={}", hex::encode(tag)))
        .send("POST", "/webhooks/stripe", body)
        .await
}

pub async fn deliver(gateway: &Api, event: &Value) -> Value {
    deliver_signed(gateway, event, WEBHOOK_SECRET, 0).await.expect(200)
}

pub fn event(id: &str, kind: &str, intent: &Value) -> Value {
    json!({ "id": id, "type": format!("payment_intent.{kind}"), "new_field": 1, "data": { "object": intent } })
}

/// An order that waits for 3-D Secure, with the sandbox's own webhooks off, and its intent.
async fn waiting_order(world: &World, gateway: &Api) -> (Value, Value) {
    world.provider(json!({ "webhook_loss_percent": 100 })).await;
    let order = gateway.pays("ann", THREE_D_SECURE).await;
    world.until_rows("orders WHERE needs_action", 1).await;
    let intent = world.intents(&order).await.remove(0);
    (order, intent)
}

async fn inbox_is_applied(world: &World) {
    world.until_rows("inbox WHERE done_at IS NULL", 0).await;
}

#[tokio::test]
async fn twenty_copies_are_one_transition_and_later_bad_news_changes_nothing() {
    let (world, gateway) = World::selling(10, 1).await;
    let _workers = [world.worker(&[]), world.worker(&[])];
    let (order, intent) = waiting_order(&world, &gateway).await;
    let copies = [vec![event("evt_1", "succeeded", &intent); 20], vec![event("evt_2", "succeeded", &intent)]].concat();
    join_all(copies.iter().map(|copy| deliver(&gateway, copy))).await;
    gateway.until_status(&order, "confirmed").await;
    deliver(&gateway, &event("evt_3", "payment_failed", &intent)).await;
    deliver(&gateway, &event("evt_4", "canceled", &intent)).await;
    inbox_is_applied(&world).await;

    let once = [
        "order_history WHERE status = 'confirmed'",
        "ledger WHERE account = 'provider'",
        "outbox WHERE kind = 'confirmed'",
    ];
    assert_eq!(join_all(once.map(|rows| world.rows(rows))).await, [1, 1, 1]);
    assert_eq!((world.rows("inbox").await, gateway.counts().await), (4, [10, 1, 9]));
    assert_eq!(gateway.order(&order).await["status"], "confirmed");
}

#[tokio::test]
async fn a_webhook_that_overtakes_the_worker_confirms_once() {
    let (world, gateway) = World::selling(10, 1).await;
    let _worker = world.worker(&[]);
    world.provider(json!({ "hold": ["after", "confirm"] })).await;
    let order = gateway.pays("ann", VISA).await;
    gateway.until_status(&order, "confirmed").await;
    world.provider(json!({ "hold": null })).await;
    world.until_no_order_is_leased().await;
    assert_eq!((world.rows("order_history WHERE status = 'confirmed'").await, world.rows("ledger").await), (1, 2));
}

#[tokio::test]
async fn only_a_fresh_signature_under_a_current_secret_is_accepted() {
    let mut world = World::with_own_servers().await;
    let gateway = world.gateway(&[("STRIPE_WEBHOOK_SECRET", "whsec_new,whsec_old,")]).await;
    let intent = json!({ "id": "pi_1", "status": "succeeded", "amount": 1, "currency": "usd", "metadata": { "order_id": uuid::Uuid::nil() } });
    let ours = event("evt_1", "succeeded", &intent);
    for (secret, age, status) in
        [("whsec_new", 0, 200), ("whsec_old", 200, 200), ("whsec_new", 400, 400), ("whsec_x", 0, 400), ("", 0, 400)]
    {
        assert_eq!(deliver_signed(&gateway, &ours, secret, age).await.status, status, "{secret} {age}");
    }
    gateway.post("/webhooks/stripe", ours).await.refused(400, "bad_request");
    for foreign in
        [json!({ "id": "evt_2", "type": "customer.created" }), event("evt_3", "succeeded", &json!({ "id": "pi_2" }))]
    {
        assert_eq!(deliver_signed(&gateway, &foreign, "whsec_new", 0).await.expect(200)["stored"], false);
    }
    assert_eq!(world.rows("inbox").await, 1);

    world.servers.postgres.process.kill();
    deliver_signed(&gateway, &event("evt_4", "succeeded", &intent), "whsec_new", 0).await.refused(503, "unavailable");
}

#[tokio::test]
async fn an_event_that_contradicts_its_order_is_set_aside() {
    let (world, gateway) = World::selling(10, 1).await;
    let _worker = world.worker(&[]);
    let (order, intent) = waiting_order(&world, &gateway).await;
    for (field, value) in [("amount", json!(1)), ("currency", json!("eur")), ("id", json!("pi_other"))] {
        let mut wrong = intent.clone();
        wrong[field] = value;
        deliver(&gateway, &event(&format!("evt_{field}"), "succeeded", &wrong)).await;
    }
    assert!(gateway.until_dead_letters(3).await.iter().all(|letter| letter["kind"] == "webhook"));
    assert_eq!((text(&gateway.order(&order).await["status"]), world.rows("ledger").await), ("payment_in_progress", 0));
}

#[tokio::test]
async fn a_lost_webhook_is_made_up_for_by_asking() {
    let (world, gateway) = World::selling(10, 1).await;
    let _worker = world.worker(&[("PAYMENT_POLL_SECONDS", "1")]);
    let (order, _) = waiting_order(&world, &gateway).await;
    world.bank(&order, "succeed").await;
    gateway.until_status(&order, "confirmed").await;
}

#[tokio::test]
async fn retention_deletes_only_what_is_finished_and_a_very_late_duplicate_is_still_harmless() {
    let (world, gateway) = World::selling(10, 1).await;
    let _worker = world.worker(&[("RETENTION_SECONDS", "1")]);
    let (order, intent) = waiting_order(&world, &gateway).await;
    let winner = gateway.user("bob").key("k").buy().await.expect(201);
    deliver(&gateway, &event("evt_1", "succeeded", &intent)).await;
    gateway.until_status(&order, "confirmed").await;
    world.execute("INSERT INTO outbox (topic, kind, created_at, available_at) VALUES ('payment', 'retry', '2020-01-01', 'infinity')").await;
    world.execute("INSERT INTO inbox VALUES ('evt_unfinished', '{}', now(), 'infinity')").await;
    gateway.admin().patch("/admin/sales/s", json!({ "ends_at": from_now(0.0) })).await.expect(200);
    world.until_rows("outbox", 1).await;
    world.until_rows("inbox", 1).await;
    world.until_rows("items WHERE NOT cached", 1).await;
    assert_eq!(world.redis_key(":holders").await, None);

    deliver(&gateway, &event("evt_1", "succeeded", &intent)).await;
    world.until_rows("inbox", 1).await;
    assert_eq!((world.rows("ledger").await, world.rows("outbox WHERE done_at IS NULL").await), (2, 1));
    let replay = gateway.user("bob").key("k").retrying().buy().await;
    assert_eq!(replay.expect(200)["id"], winner["id"]);
}
