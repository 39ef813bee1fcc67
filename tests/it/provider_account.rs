//! The shop's account and key at the provider, and the payment methods that it takes.

use doorbuster::local::process::free_port;

use crate::harness::*;

#[tokio::test]
async fn a_refusal_of_the_account_keeps_orders_waiting_and_is_named_by_a_metric_and_by_doctor() {
    let ((world, gateway), port) = (World::selling(9, 1).await, free_port().unwrap());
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
    let (world, provider) = (World::new().await, Mock::start(200, r#"{"keys": []}"#).await);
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
