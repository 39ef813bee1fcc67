//! An order's way from the Buy button to money, or back on sale.

mod localstripe;
pub mod notifications;
mod one_per_card;
mod partial_refunds;
mod provider_account;
pub mod queue;
mod refunds;
mod second_card;
pub mod webhooks;
mod worker;

use crate::harness::*;

#[tokio::test]
async fn an_order_is_paid_confirmed_and_booked_under_its_request_id() {
    let (world, gateway) = World::selling(10, 1).await;
    let worker = world.worker(&[]);
    let order = gateway.with("x-request-id", "trace-me").pays("ann", VISA).await;
    gateway.until_status(&order, "confirmed").await;

    let details = gateway.details(&order).await;
    let column = |list: &str, name: &str| {
        details[list].as_array().unwrap().iter().map(|row| row[name].clone()).collect::<Value>()
    };
    assert_eq!(column("history", "status"), json!(["payment_in_progress", "confirmed"]));
    assert_eq!(
        (column("ledger", "account"), column("ledger", "amount")),
        (json!(["provider", "sales"]), json!(["19.99", "-19.99"]))
    );
    assert_eq!(world.intents(&order).await[0]["amount"], 1999);
    until("the worker logs it", async || worker.log().contains(r#""request_id":"trace-me""#)).await;
    assert!(worker.log().lines().all(|line| serde_json::from_str::<Value>(line).is_ok()));
    gateway.cancel(&order).await.refused(409, "invalid_state");
    gateway.audit_is_clean().await;

    let yen =
        json!({ "id": "yen", "currency": "JPY", "items": [{ "sku": "x", "name": "X", "price": "80", "stock": 1 }] });
    gateway.create_sale(0, 0, yen).await;
    let order = gateway.user("ann").post("/sales/yen/items/x/buy", json!({ "payment_method": VISA })).await.expect(201);
    assert_eq!(gateway.until_status(&order, "confirmed").await["amount"], "80");
    let intent = world.intents(&order).await.remove(0);
    assert_eq!((&intent["amount"], text(&intent["currency"])), (&json!(80), "jpy"));
}

#[tokio::test]
async fn an_order_can_be_paid_later_with_one_method() {
    let (world, gateway) = World::selling(10, 1).await;
    let _worker = world.worker(&[]);
    let order = gateway.user("ann").key("k").buy().await.expect(201);
    for _ in 0..2 {
        assert_eq!(
            gateway.act(&order, "pay", json!({ "payment_method": VISA })).await.expect(202)["expires_at"],
            Value::Null
        );
    }
    gateway.act(&order, "pay", json!({ "payment_method": DECLINED })).await.refused(409, "invalid_state");
    gateway.until_status(&order, "confirmed").await;
    assert_eq!(gateway.user("ann").key("k").buy().await.expect(200)["status"], "confirmed");
    assert_eq!(world.intents(&order).await.len(), 1);
}

#[tokio::test]
async fn a_saved_card_is_charged_with_the_customer_of_the_token() {
    let (world, gateway) = World::selling(10, 1).await;
    let _worker = world.worker(&[]);
    let saved = json!({ "payment_method": "pm_card_saved" });
    let order = gateway.bearer(&sign(json!({ "sub": "ann", "customer": "cus_1" }))).buy_with(saved).await.expect(201);
    gateway.until_status(&order, "confirmed").await;
    assert_eq!(world.intents(&order).await[0]["customer"], "cus_1");
    gateway.until_status(&gateway.pays("bob", "pm_card_saved").await, "failed").await;
    gateway.user("bob").buy_with(json!({ "customer": "cus_1" })).await.refused(422, "invalid_request");
}

#[tokio::test]
async fn unpaid_and_declined_orders_return_their_units() {
    let world = World::new().await;
    let (gateway, _workers) = (world.gateway(&[]).await, [world.worker(&[]), world.worker(&[])]);
    gateway.create_sale(2, 1, json!({ "hold_seconds": 1 })).await;
    let (unpaid, declined) = (gateway.user("ann").buy().await.expect(201), gateway.pays("bob", DECLINED).await);
    gateway.until_status(&unpaid, "expired").await;
    gateway.until_status(&declined, "failed").await;
    assert_eq!(world.intents(&declined).await[0]["status"], "canceled", "a declined intent could still be paid");
    gateway.act(&unpaid, "pay", json!({ "payment_method": VISA })).await.refused(409, "invalid_state");
    gateway.until_counts([2, 0, 2]).await;
    gateway.pays("ann", VISA).await;
    gateway.pays("bob", VISA).await;
    gateway.user("cat").buy().await.refused(409, "sold_out");
}

#[tokio::test]
async fn a_decline_a_cancel_and_an_expiry_race_and_stock_rises_once() {
    let world = World::new().await;
    let (gateway, _workers) = (world.gateway(&[]).await, [world.worker(&[]), world.worker(&[])]);
    gateway.create_sale(40, 1, json!({ "hold_seconds": 1 })).await;
    let race = async |(number, answer): (usize, Answer)| {
        tokio::time::sleep(std::time::Duration::from_millis(number as u64 * 50)).await;
        let order = &answer.body;
        let cancel_later = async {
            tokio::time::sleep(std::time::Duration::from_millis(number as u64 % 8 * 10)).await;
            tokio::join!(gateway.cancel(order), gateway.cancel(order))
        };
        tokio::join!(gateway.act(order, "pay", json!({ "payment_method": DECLINED })), cancel_later);
    };
    join_all(gateway.crowd("a", 40).await.into_iter().enumerate().map(race)).await;
    world.until_rows("orders WHERE status IN ('failed', 'cancelled', 'expired')", 40).await;
    world.until_rows("outbox WHERE topic = 'stock' AND done_at IS NULL", 0).await;
    // Every release is delivered a second time.
    world.execute("UPDATE outbox SET done_at = NULL, available_at = now() WHERE topic = 'stock'").await;
    world.until_rows("outbox WHERE topic = 'stock' AND done_at IS NULL", 0).await;
    assert_eq!(gateway.counts().await, [40, 0, 40]);
    assert_eq!(world.rows("order_history WHERE status <> 'payment_in_progress'").await, 40);
}

#[tokio::test]
async fn a_provider_that_charges_and_then_fails_or_stalls_charges_once() {
    let (world, gateway) = World::selling(10, 1).await;
    let _worker = world.worker(&[("STRIPE_TIMEOUT_MS", "1000"), ("PAYMENT_MAX_ATTEMPTS", "50"), LONG_LEASE]);
    for (buyer, trouble) in [
        ("ann", json!({ "fail_after_charge_percent": 100 })),
        ("bob", json!({ "fail_after_charge_percent": 0, "hold": ["after", "confirm"] })),
    ] {
        world.provider(json!({ "webhook_loss_percent": 100 })).await;
        world.provider(trouble).await;
        let order = gateway.pays(buyer, VISA).await;
        gateway.until_status(&order, "confirmed").await;
        assert_eq!((world.charges(&order).await, world.intents(&order).await.len()), (1, 1));
    }
    assert_eq!(world.rows("orders WHERE attempts > 0").await, 2);
}

#[tokio::test]
async fn a_cancel_between_create_and_confirm_is_never_charged_or_else_confirmed() {
    let (world, gateway) = World::selling(10, 1).await;
    let _worker = world.worker(&[]);
    world.provider(json!({ "hold": ["after", "create"] })).await;
    let early = gateway.pays("ann", VISA).await;
    world.until_provider_holds(1).await;
    assert_eq!(gateway.cancel(&early).await.expect(200)["status"], "cancelled");

    world.provider(json!({ "hold": ["before", "confirm"] })).await;
    world.until_no_order_is_leased().await;
    let late = gateway.pays("bob", VISA).await;
    world.until_provider_holds(1).await;
    assert_eq!(gateway.cancel(&late).await.expect(202)["status"], "payment_in_progress");
    world.provider(json!({ "hold": null })).await;
    gateway.until_status(&late, "confirmed").await;
    assert_eq!((world.charges(&early).await, world.charges(&late).await), (0, 1));
    gateway.until_counts([10, 1, 9]).await;
}

#[tokio::test]
async fn payments_that_the_provider_cancels_all_end_and_their_buyers_can_buy_again() {
    let (world, gateway) = World::selling(200, 1).await;
    let _worker = world.worker(&[]);
    world.provider(json!({ "cancel_percent": 10 })).await;
    let buyers: Vec<_> = (0..200).map(|number| format!("b{number}")).collect();
    let orders = join_all(buyers.iter().map(|buyer| gateway.pays(buyer, VISA))).await;
    world.until_rows("orders WHERE status IN ('confirmed', 'failed')", 200).await;
    let failed = world.rows("orders WHERE status = 'failed'").await;
    assert!(failed > 0);
    gateway.until_counts([200, 200 - failed, failed]).await;

    world.provider(json!({ "cancel_percent": 0 })).await;
    for order in orders {
        if gateway.order(&order).await["status"] == "failed" {
            gateway.pays(text(&order["buyer"]), VISA).await;
        }
    }
    world.until_rows("orders WHERE status = 'confirmed'", 200).await;
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn three_d_secure_shows_its_secret_to_the_owner_alone_and_never_stores_it() {
    let (world, gateway) = World::selling(10, 1).await;
    let worker = world.worker(&[]);
    let orders = join_all(["passes", "fails", "cancels"].map(|buyer| gateway.pays(buyer, THREE_D_SECURE))).await;
    for order in &orders {
        let shown = eventually("it needs action", async || {
            Some(gateway.order(order).await).filter(|now| now["next_action"].is_object())
        })
        .await;
        assert_eq!(shown["next_action"]["client_secret"], world.intents(order).await[0]["client_secret"]);
        assert!(shown["expires_at"].is_string() && gateway.details(order).await["next_action"].is_null());
    }
    world.bank(&orders[0], "succeed").await;
    world.bank(&orders[1], "fail").await;
    gateway.cancel(&orders[2]).await.expect(202);
    for (order, status) in orders.iter().zip(["confirmed", "failed", "cancelled"]) {
        assert!(gateway.until_status(order, status).await["next_action"].is_null());
    }
    assert_eq!(world.rows("inbox i, orders o WHERE i::text || o::text LIKE '%secret%'").await, 0);
    assert!(!(worker.log() + &gateway.process.log()).contains("secret"));
}

#[tokio::test]
async fn a_hold_with_the_provider_is_released_only_after_the_provider_has_cancelled() {
    let world = World::new().await;
    let (gateway, _worker) = (world.gateway(&[]).await, world.worker(&[]));
    gateway.create_sale(1, 1, json!({ "hold_seconds": 1 })).await;
    world.provider(json!({ "hold": ["before", "cancel"] })).await;
    let order = gateway.pays("ann", THREE_D_SECURE).await;
    world.until_provider_holds(1).await;
    gateway.user("bob").buy().await.refused(409, "sold_out");
    assert_eq!(gateway.order(&order).await["status"], "payment_in_progress");

    world.provider(json!({ "hold": null })).await;
    gateway.until_status(&order, "expired").await;
    gateway.until_counts([1, 0, 1]).await;
}
