//! Order events for the shop.

use std::collections::BTreeSet;

use crate::harness::*;

pub const SECRET: &str = "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw";
const OLD_SECRET: &str = "whsec_C2FVsBQIhrscChlQIMV+b5sSYspob7oD";

fn worker(world: &World, shop: &Mock, attempts: &str) -> doorbuster::local::process::Process {
    let secrets = format!("{SECRET},{OLD_SECRET}");
    world.worker(&[
        ("NOTIFY_URL", &shop.url),
        ("NOTIFY_SECRET", &secrets),
        ("NOTIFY_RETRY_BASE_MS", "20"),
        ("NOTIFY_MAX_ATTEMPTS", attempts),
    ])
}

/// Checks the signature with the standard's own library, and returns the event.
fn verified(request: &Seen) -> Value {
    for secret in [SECRET, OLD_SECRET] {
        standardwebhooks::Webhook::new(secret).unwrap().verify(request.body(), request.headers()).unwrap();
    }
    serde_json::from_slice(request.body()).unwrap()
}

#[tokio::test]
async fn the_shop_hears_of_every_event_once() {
    let (world, shop) = (World::new().await, Mock::start(204, "").await);
    let (gateway, _workers) = (world.gateway(&[]).await, [worker(&world, &shop, "5"), worker(&world, &shop, "5")]);
    gateway.create_sale(10, 1, json!({})).await;
    gateway.pays("failed", DECLINED).await;
    gateway.cancel(&gateway.user("cancelled").buy().await.expect(201)).await.expect(200);
    let paid = gateway.until_status(&gateway.pays("refunded", VISA).await, "confirmed").await;
    gateway.admin().post(&format!("/admin/orders/{}/refund", text(&paid["id"])), json!({})).await.expect(202);
    gateway.admin().patch("/admin/sales/s", json!({ "hold_seconds": 1 })).await.expect(200);
    gateway.user("expired").buy().await.expect(201);
    world.until_rows("notifications WHERE done_at IS NOT NULL", 9).await;

    let heard: BTreeSet<_> = shop
        .seen()
        .iter()
        .map(verified)
        .map(|event| format!("{} {}", text(&event["data"]["buyer"]), text(&event["type"])))
        .collect();
    let lives = ["failed", "cancelled", "refunded", "expired"]
        .into_iter()
        .flat_map(|end| [format!("{end} order.created"), format!("{end} order.{end}")]);
    assert_eq!(heard, lives.chain(["refunded order.confirmed".to_owned()]).collect());
    assert_eq!(shop.seen().len(), 9);
}

#[tokio::test]
async fn a_failing_shop_is_retried_under_one_id_and_then_dead_lettered() {
    let ((world, gateway), shop) = (World::selling(10, 1).await, Mock::start(500, "").await);
    let _worker = worker(&world, &shop, "3");
    gateway.user("ann").buy().await.expect(201);
    let letter = gateway.until_dead_letters(1).await.remove(0);
    assert_eq!((text(&letter["kind"]), letter["errors"].as_array().unwrap().len()), ("notification", 3));

    shop.answer(200, "");
    gateway.replay(&letter).await;
    until("it arrives", async || shop.seen().len() == 4).await;
    assert_eq!(
        shop.seen().iter().map(|request| request.headers()["webhook-id"].clone()).collect::<BTreeSet<_>>().len(),
        1
    );

    shop.answer(410, "");
    gateway.user("bob").buy().await.expect(201);
    assert_eq!(gateway.until_dead_letters(1).await[0]["errors"].as_array().unwrap().len(), 1, "410 means stop");
}

#[tokio::test]
async fn a_shop_that_never_answers_delays_no_payment() {
    let ((world, gateway), shop) = (World::selling(100, 1).await, Mock::start(200, "").await);
    shop.hang();
    let _worker = worker(&world, &shop, "5");
    gateway.crowd("unpaid", 80).await;
    until("the notifier is stuck", async || !shop.seen().is_empty()).await;
    gateway.until_status(&gateway.pays("ann", VISA).await, "confirmed").await;
    assert_eq!(world.rows("notifications WHERE done_at IS NOT NULL").await, 0);
}

#[tokio::test]
async fn a_shop_that_asks_for_a_minute_gets_it_and_is_told_who_calls() {
    let ((world, gateway), shop) = (World::selling(1, 1).await, Mock::start(429, "").await);
    let _worker = worker(&world, &shop, "5");
    gateway.user("ann").buy().await.expect(201);
    world.until_rows("notifications WHERE available_at >= (attempt_errors->0->>'at')::timestamptz + '60s'", 1).await;
    assert_eq!(shop.seen().len(), 1);
    assert_eq!(shop.seen()[0].headers()["user-agent"], concat!("Doorbuster/", env!("CARGO_PKG_VERSION")));
}
