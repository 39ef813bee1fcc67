//! The Stripe client against localstripe, a fake that other people wrote.
//!
//! localstripe listens on every interface, so the test runs itself again in a network namespace that has only loopback.

use std::process::Command;

use doorbuster::local::process::{find_program, free_port, is_listening};

use crate::harness::*;

const INSIDE: &str = "DOORBUSTER_TEST_IN_NAMESPACE";

#[tokio::test]
async fn payments_work_against_localstripe() {
    let Some(localstripe) = find_program("localstripe") else {
        return skip("localstripe is not installed (pip install localstripe)");
    };
    if std::env::var_os(INSIDE).is_none() {
        let in_namespace = |script: &str| {
            let mut command = Command::new("unshare");
            command.args(["--net", "sh", "-c", &format!("ip link set lo up && {script}")]).env(INSIDE, "1");
            command
        };
        if !in_namespace("true").output().is_ok_and(|output| output.status.success()) {
            return skip("no network namespace can be made; it takes root, unshare and ip");
        }
        let mut again =
            in_namespace(r#"exec "$0" --exact payments::localstripe::payments_work_against_localstripe --quiet"#);
        again.arg(std::env::current_exe().unwrap());
        let ran = Ran::of(again).await;
        return assert!(ran.ok && ran.out.contains("1 passed"), "{}{}", ran.out, ran.err);
    }

    let (mut world, port) = (World::new().await, free_port().unwrap());
    let mut command = Command::new(localstripe);
    command.args(["--from-scratch", "--port", &port.to_string()]);
    let mut fake = world.spawn_command("localstripe", command);
    fake.wait_until(async || is_listening(port).await).await.unwrap();
    let stripe = Api::new(port).bearer(STRIPE_KEY).with("content-type", "application/x-www-form-urlencoded");
    world.env.insert("STRIPE_API_BASE".into(), stripe.base.clone());
    let (gateway, _worker) = (world.gateway(&[]).await, world.worker(&[]));
    let webhook = format!("url={}/webhooks/stripe&secret={WEBHOOK_SECRET}", gateway.base);
    stripe.send("POST", "/_config/webhooks/doorbuster", webhook).await.expect(200);
    gateway.create_sale(5, 1, json!({})).await;

    let paid = gateway.until_status(&gateway.pays("ann", VISA).await, "confirmed").await;
    gateway.until_status(&gateway.pays("bob", "pm_card_chargeCustomerFail").await, "failed").await;
    let intent = stripe
        .get(&format!("/v1/payment_intents/{}", text(&gateway.details(&paid).await["payment_intent"])))
        .await
        .expect(200);
    assert_eq!((text(&intent["status"]), &intent["amount"]), ("succeeded", &json!(1999)));
    world.until_rows("inbox WHERE event->>'type' = 'succeeded' AND done_at IS NOT NULL", 1).await;
    gateway
        .admin()
        .post(&format!("/admin/orders/{}/refund", text(&paid["id"])), json!({ "restock": true }))
        .await
        .expect(202);
    gateway.until_status(&paid, "refunded").await;
    gateway.until_counts([5, 0, 5]).await;

    gateway.admin().patch("/admin/sales/s", json!({ "one_per_card": true })).await.expect(200);
    for (buyer, number, status) in [
        ("cy", "4242424242424242", "confirmed"),
        ("dee", "4242424242424242", "failed"),
        ("ed", "5555555555554444", "confirmed"),
    ] {
        let card = format!("type=card&card[number]={number}&card[exp_month]=1&card[exp_year]=2090&card[cvc]=123");
        let method = stripe.send("POST", "/v1/payment_methods", card).await.expect(200);
        gateway.until_status(&gateway.pays(buyer, text(&method["id"])).await, status).await;
    }
    gateway.until_dead_letters(0).await;

    // It takes no parameter on a payment's confirm, so it cannot be asked for the charge.
    gateway.create_sale(1, 1, json!({ "id": "r", "starts_at": from_now(600.0), "line": { "auto_order": true } })).await;
    let card = "type=card&card[number]=4242424242424242&card[exp_month]=1&card[exp_year]=2090&card[cvc]=123";
    let (method, fay) = (stripe.send("POST", "/v1/payment_methods", card).await.expect(200), gateway.user("fay"));
    let setup = fay.post("/sales/r/items/x/line/cards", json!({ "payment_method": method["id"] })).await.expect(200);
    fay.post("/sales/r/items/x/line", setup).await.expect(200);
}
