//! The shop's account and key at the provider, and the payment methods that it takes.

use doorbuster::local::process::free_port;

use crate::harness::*;
use crate::line::LINE;

#[tokio::test]
async fn a_refusal_of_the_account_keeps_orders_waiting_and_is_named_by_a_metric_and_by_doctor() {
    let ((world, gateway), port) = (World::selling_on_own_servers(9, 1).await, free_port().unwrap());
    let _worker = world.worker(&[("PAYMENT_MAX_ATTEMPTS", "1"), ("METRICS_LISTEN", &format!("127.0.0.1:{port}"))]);
    let metrics = async || String::from_utf8_lossy(&Api::new(port).get("/metrics").await.raw).into_owned();
    for (standing, code, named) in [
        ("testmode_charges_only", "testmode_charges_only", "testmode_charges_only"),
        ("read_only_key", "key_not_permitted", "cannot charge"),
    ] {
        world.provider(json!({ "account": standing })).await;
        let order = gateway.pays(standing, VISA).await;
        let refusals = |page: &str| {
            let line = format!("doorbuster_account_refusals_total{{code=\"{code}\"}} ");
            page.lines().find_map(|each| each.strip_prefix(&line)?.parse::<u32>().ok())
        };
        until("it has been refused several times", async || refusals(&metrics().await) >= Some(3)).await;
        assert!(
            metrics().await.lines().any(|line| line.starts_with("doorbuster_breaker_open") && line.ends_with(" 1"))
        );
        let now = gateway.order(&order).await;
        assert_eq!((text(&now["status"]), &now["payment_tries_left"]), ("payment_in_progress", &json!(1)));
        let doctor = world.run(&["doctor"], &[]).await;
        assert!(!doctor.ok && doctor.out.contains(named), "{doctor:?}");

        world.provider(json!({ "account": "good" })).await;
        gateway.until_status(&order, "confirmed").await;
    }
    gateway.until_status(&gateway.pays("declined", DECLINED).await, "failed").await;
    for line in [r#"payment_tries_total{outcome="paid"} 2"#, r#"payment_tries_total{outcome="failed"} 1"#] {
        until(line, async || metrics().await.contains(line)).await;
    }
    assert_eq!(
        (world.rows("dead_letters").await, world.provider_state().await["payment_intents"].as_array().unwrap().len()),
        (0, 3)
    );
}

#[tokio::test]
async fn doctor_finds_an_empty_key_set() {
    let (world, provider) = (World::with_own_servers().await, Mock::start(200, r#"{"keys": []}"#).await);
    let doctor =
        world.run(&["doctor"], &[("JWKS_URL", &provider.url), ("JWT_ISSUER", "i"), ("JWT_AUDIENCE", "a")]).await;
    assert!(!doctor.ok && doctor.out.contains("key set is empty"), "{doctor:?}");
    assert_eq!(provider.seen()[0].headers()["user-agent"], concat!("Doorbuster/", env!("CARGO_PKG_VERSION")));
}

#[tokio::test]
async fn link_pays_once_the_setting_lists_it() {
    let (world, gateway) = World::selling(9, 1).await;
    for (types, status) in [("card", "failed"), ("card, link", "confirmed")] {
        let mut worker = world.worker(&[("STRIPE_PAYMENT_METHOD_TYPES", types)]);
        gateway.until_status(&gateway.pays(status, "pm_link").await, status).await;
        worker.stop().await;
    }
}

#[tokio::test]
async fn a_refund_that_the_key_may_not_make_becomes_a_dead_letter_and_opens_no_breaker() {
    let (world, gateway) = World::selling(9, 1).await;
    let _worker = world.worker(&[("PAYMENT_MAX_ATTEMPTS", "2"), ("BREAKER_OPEN_MS", "600000")]);
    let order = gateway.confirmed("ann").await;
    world.provider(json!({ "account": "read_only_key" })).await;
    gateway.refund(&order, false).await.expect(202);
    let letter = gateway.until_dead_letters(1).await.remove(0);
    world.provider(json!({ "account": "good" })).await;
    gateway.replay(&letter).await;
    gateway.until_status(&order, "refunded").await;
}

async fn provider_check(gateway: &Api, sale: &str) -> (String, String) {
    let checks = gateway.admin().get(&format!("/admin/sales/{sale}/readiness")).await.expect(200)["checks"].take();
    let check = checks.as_array().unwrap().iter().find(|check| check["check"] == "provider").unwrap();
    (text(&check["result"]).into(), text(&check["detail"]).into())
}

#[tokio::test]
async fn a_currency_that_the_account_lacks_uses_up_no_entrant_and_stops_no_other_sale() {
    let ((world, gateway), port) = (World::selling(0, 1).await, free_port().unwrap());
    let item = json!({ "sku": "x", "name": "X", "price": "19.99", "stock": 6 });
    let mut raffle =
        json!({ "id": "s", "name": "S", "currency": "EUR", "items": [item], "line": { "auto_order": true } });
    gateway.admin().send("PUT", "/admin/sales/s", raffle.to_string()).await.expect(200);
    (raffle["id"], raffle["currency"], raffle["line"]) = ("other".into(), "USD".into(), Value::Null);
    gateway.admin().post("/admin/sales", raffle).await.expect(201);
    world.provider(json!({ "missing_currencies": ["eur"] })).await;
    let (_worker, metrics) = (world.worker(&[("METRICS_LISTEN", &format!("127.0.0.1:{port}"))]), Api::new(port));
    world.until_rows("workers", 1).await;
    let (result, detail) = provider_check(&gateway, "s").await;
    assert!(result == "failed" && detail.contains("19.99 EUR"), "{detail}");
    assert_ne!(provider_check(&gateway, "other").await.0, "failed");

    for number in 0..12 {
        gateway.user(&format!("b{number}")).post(LINE, json!({ "payment_method": VISA })).await.expect(200);
    }
    until("each is refused again", async || {
        metrics.metric("account_refusals_total{code=\"terms_refused\"}").await >= 12.0
    })
    .await;
    assert_eq!(metrics.metric("breaker_open").await, 1.0);
    assert_eq!((world.rows("orders").await, world.rows("orders WHERE status = 'payment_in_progress'").await), (6, 6));
    let other =
        gateway.user("ann").post("/sales/other/items/x/buy", json!({ "payment_method": VISA })).await.expect(201);
    gateway.until_status(&other, "confirmed").await;

    world.provider(json!({ "missing_currencies": [] })).await;
    world.until_rows("orders WHERE status = 'confirmed'", 7).await;
    assert_eq!(world.rows("orders").await, 7);
}

#[tokio::test]
async fn a_refusal_that_names_no_cause_is_the_shops_if_a_bare_payment_is_refused_too() {
    let (world, gateway) = World::selling(9, 1).await;
    let refusal = json!({ "error": { "type": "invalid_request_error", "message": "No." } });
    let stripe = Mock::start(400, refusal).await;
    let mut worker = world.worker(&[("STRIPE_API_BASE", &stripe.url)]);
    let order = gateway.pays("ann", VISA).await;
    until("it has been tried twice", async || stripe.seen().len() >= 4).await;
    worker.stop().await;
    let _worker = world.worker(&[]);
    gateway.until_status(&order, "confirmed").await;
    let bad_email = json!({ "payment_method": VISA, "receipt_email": "bob@example.invalid" });
    gateway.until_status(&gateway.user("bob").buy_with(bad_email).await.expect(201), "failed").await;
}

#[tokio::test]
async fn doctor_and_readiness_fail_for_keys_of_two_modes_and_for_one_that_cannot_read_cards() {
    let world = World::with_own_servers().await;
    let (live, _worker) = ([("STRIPE_PUBLISHABLE_KEY", "pk_live_1")], world.worker(&[]));
    let (mixed, gateway) =
        (world.gateway(&live).await, world.gateway(&[("STRIPE_PUBLISHABLE_KEY", "pk_test_1")]).await);
    gateway.create_sale(1, 1, json!({ "starts_at": from_now(600.0), "line": { "auto_order": true } })).await;
    world.until_rows("workers", 1).await;
    let fails_saying = |(result, detail): (String, String), words: &str| {
        assert!(result == "failed" && detail.contains(words), "{detail}")
    };
    let doctor = async |settings| {
        let ran = world.run(&["doctor"], settings).await;
        (if ran.ok { "ok" } else { "failed" }.to_owned(), ran.out)
    };
    fails_saying(doctor(&live).await, "STRIPE_PUBLISHABLE_KEY is a live key");
    fails_saying(provider_check(&mixed, "s").await, "STRIPE_PUBLISHABLE_KEY is a live key");

    world.provider(json!({ "account": "payments_only_key" })).await;
    let (result, warnings) = doctor(&[]).await;
    assert!(
        result == "ok" && warnings.contains("read PaymentMethods") && warnings.contains("SetupIntents"),
        "{warnings}"
    );
    gateway.admin().patch("/admin/sales/s", json!({ "one_per_card": true })).await.expect(200);
    fails_saying(doctor(&[]).await, "read PaymentMethods: the sale s");
    fails_saying(provider_check(&gateway, "s").await, "read PaymentMethods");
}
