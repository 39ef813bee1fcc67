//! Cards that fail, and banks that take their time.

use crate::harness::*;

const WRONG_CVC: &str = "pm_card_chargeDeclinedIncorrectCvc";
const STOLEN: &str = "pm_card_chargeDeclinedStolenCard";

async fn selling_with_tries(sale: Value) -> (World, Gateway) {
    let world = World::new().await;
    let gateway = world.gateway(&[]).await;
    let mut sale = sale;
    sale["payment_tries"] = json!(3);
    gateway.create_sale(1, 1, sale).await;
    (world, gateway)
}

async fn pay(gateway: &Api, order: &Value, method: &str) -> Value {
    gateway.act(order, "pay", json!({ "payment_method": method })).await.expect(202)
}

async fn until_tries_left(gateway: &Api, order: &Value, tries: u32) -> Value {
    gateway.until_order_is(order, |now| now["payment_tries_left"] == tries).await
}

async fn until_authenticating(gateway: &Api, order: &Value) -> Value {
    gateway.until_order_is(order, |now| now["next_action"].is_object()).await
}

fn hold_end(order: &Value) -> chrono::DateTime<chrono::Utc> {
    text(&order["expires_at"]).parse().unwrap()
}

#[tokio::test]
async fn in_a_line_a_decline_keeps_the_unit_and_the_second_card_buys_on_the_same_intent() {
    let (world, gateway) = selling_with_tries(json!({ "line": {} })).await;
    let (shop, ann) = (Mock::start(204, "").await, gateway.user("ann"));
    let _worker = world.notifying_worker(&shop);
    ann.post("/sales/s/items/x/line", json!({})).await;
    until("it is her turn", async || ann.get("/sales/s/items/x/line").await.body["state"] == "admitted").await;
    let buy = async || ann.key("k").buy_with(json!({ "payment_method": WRONG_CVC })).await;
    let order = buy().await.expect(201);
    let declined = until_tries_left(&gateway, &order, 2).await;
    assert_eq!(
        (text(&declined["status"]), text(&declined["last_payment_error"]["code"])),
        ("pending", "incorrect_cvc")
    );
    assert_eq!(
        shop.until_events("order.payment_declined", 1).await[0]["last_payment_error"],
        declined["last_payment_error"]
    );
    assert_eq!(gateway.counts().await, [1, 1, 0]);

    pay(&gateway, &order, STOLEN).await;
    let declined = until_tries_left(&gateway, &order, 1).await;
    assert_eq!(declined["last_payment_error"]["code"], "card_declined", "a thief learns nothing");
    for repeat in [WRONG_CVC, STOLEN] {
        assert_eq!(pay(&gateway, &order, repeat).await, declined, "a repeat uses no try");
    }
    pay(&gateway, &order, VISA).await;
    assert!(gateway.until_status(&order, "confirmed").await["last_payment_error"].is_null());
    assert_eq!((world.intents(&order).await.len(), world.charges(&order).await), (1, 1));
    assert_eq!(buy().await.expect(200)["id"], order["id"], "the first request still finds its order");
    shop.until_events("order.payment_declined", 2).await;
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn the_last_try_fails_the_order_and_by_default_that_is_the_first() {
    let (world, gateway) = selling_with_tries(json!({})).await;
    let _worker = world.worker(&[]);
    let order = gateway.pays("ann", "pm_unknown").await;
    for (key, left) in [("a", 2), ("b", 1)] {
        until_tries_left(&gateway, &order, left).await;
        for _ in 0..2 {
            pay(&gateway.key(key), &order, DECLINED).await;
        }
    }
    assert_eq!(gateway.until_status(&order, "failed").await["payment_tries_left"], 0);
    assert_eq!(world.provider_state().await["counts"]["confirm"], 2);
    assert_eq!(world.intents(&order).await[0]["status"], "canceled");
    gateway.act(&order, "pay", json!({ "payment_method": VISA })).await.refused(409, "invalid_state");

    for tries in [0, 6] {
        gateway
            .admin()
            .patch("/admin/sales/s", json!({ "payment_tries": tries }))
            .await
            .refused(422, "invalid_request");
    }
    assert_eq!(gateway.create_sale(1, 1, json!({ "id": "plain" })).await["payment_tries"], 1);
    let order = gateway.user("bob").post("/sales/plain/items/x/buy", json!({ "payment_method": WRONG_CVC })).await;
    let failed = gateway.until_status(&order.expect(201), "failed").await;
    assert_eq!(failed["last_payment_error"]["message"], "Your card's security code is incorrect.");
    assert_eq!(world.rows("outbox WHERE kind = 'payment_declined'").await, 2);
}

#[tokio::test]
async fn a_declined_order_frees_its_unit_only_once_its_intent_is_cancelled() {
    let (world, gateway) = selling_with_tries(json!({})).await;
    let _worker = world.worker(&[]);
    for ending in ["cancelled", "expired"] {
        world.provider(json!({ "hold": ["before", "cancel"] })).await;
        let order = until_tries_left(&gateway, &gateway.pays(ending, DECLINED).await, 2).await;
        match ending {
            "cancelled" => drop(gateway.cancel(&order).await.expect(202)),
            _ => world.execute("UPDATE orders SET expires_at = now() WHERE status = 'pending'").await,
        }
        world.until_provider_holds(1).await;
        assert_eq!(gateway.counts().await, [1, 1, 0]);
        world.provider(json!({ "hold": null })).await;
        gateway.until_status(&order, ending).await;
        gateway.until_counts([1, 0, 1]).await;
    }
}

#[tokio::test]
async fn a_worker_killed_during_a_second_card_charges_once_and_uses_one_try() {
    let (world, gateway) = selling_with_tries(json!({})).await;
    world.provider(json!({ "webhook_loss_percent": 100 })).await;
    let mut worker = world.worker(&[]);
    let order = until_tries_left(&gateway, &gateway.pays("ann", DECLINED).await, 2).await;
    for (method, status) in [(WRONG_CVC, "pending"), (VISA, "confirmed")] {
        world.provider(json!({ "hold": ["after", "confirm"] })).await;
        pay(&gateway, &order, method).await;
        world.until_provider_holds(1).await;
        worker.kill();
        world.provider(json!({ "hold": null })).await;
        worker = world.worker(&[]);
        assert_eq!(gateway.until_status(&order, status).await["payment_tries_left"], 1);
    }
    assert_eq!((world.intents(&order).await.len(), world.charges(&order).await), (1, 1));
}

#[tokio::test]
async fn the_bank_gets_five_minutes_once_and_a_try_lengthens_no_hold() {
    let (mut world, gateway) = selling_with_tries(json!({ "hold_seconds": 120 })).await;
    world.env.remove("PAYMENT_AUTHENTICATION_SECONDS");
    let _worker = world.worker(&[("PAYMENT_POLL_SECONDS", "1")]);
    let order = gateway.user("ann").buy().await.expect(201);
    let paid_at = chrono::Utc::now();
    pay(&gateway, &order, THREE_D_SECURE).await;
    let granted = hold_end(&until_authenticating(&gateway, &order).await);
    assert!(granted >= paid_at + chrono::TimeDelta::minutes(5));
    // The clock stood still only while the order waited on us.
    let own_end = hold_end(&order) + (chrono::Utc::now() - paid_at);
    until("it has been polled", async || world.provider_state().await["counts"]["retrieve"].as_u64() > Some(2)).await;
    assert_eq!(hold_end(&gateway.order(&order).await), granted);

    world.bank(&order, "fail").await;
    let declined = until_tries_left(&gateway, &order, 2).await;
    assert!(hold_end(&declined) <= own_end && declined["last_payment_error"]["code"] == "authentication_failed");
    let paid_at = chrono::Utc::now();
    pay(&gateway.key("again"), &order, THREE_D_SECURE).await;
    assert!(hold_end(&until_authenticating(&gateway, &order).await) <= own_end + (chrono::Utc::now() - paid_at));
    world.bank(&order, "succeed").await;
    gateway.until_status(&order, "confirmed").await;
}
