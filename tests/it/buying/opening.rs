//! The first moments of a drop: batches that take the fast path, and everyone who must not get in its way.

use crate::harness::*;

async fn purchases(metrics: &Api, step: &str, path: &str) -> usize {
    metrics.metric(&format!(r#"purchases_total{{step="{step}",path="{path}"}}"#)).await as usize
}

#[tokio::test]
async fn new_buyers_take_the_fast_path_and_a_retry_or_a_second_order_the_general_one() {
    let world = World::new().await;
    let (gateway, metrics) = world.monitored_gateway(&[]).await;
    gateway.create_sale(100, 2, json!({})).await;
    let first = gateway.over_http2().crowd("new", 50).await;
    assert_eq!(count(&first, 201), 50);
    assert_eq!(purchases(&metrics, "reserve", "fast").await, 50);
    // Recovery takes the general path, and on a slow machine it may have come first for some.
    let recorded_fast = purchases(&metrics, "record", "fast").await;
    assert!(recorded_fast > 0);

    assert_eq!(gateway.user("new0").key("k").buy().await.expect(200)["id"], first[0].body["id"]);
    gateway.user("new0").key("second").buy().await.expect(201);
    gateway.user("new0").key("third").buy().await.refused(409, "limit_reached");
    assert_eq!(purchases(&metrics, "reserve", "general").await, 3);
    assert_eq!(purchases(&metrics, "record", "fast").await, recorded_fast);
    until("the rest are counted", async || purchases(&metrics, "record", "general").await == 51 - recorded_fast).await;
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn a_double_tap_within_one_batch_is_one_order() {
    let (world, gateway) = World::selling_on_own_servers(100, 1).await;
    let gateway = gateway.over_http2();
    gateway.user("first").buy().await.expect(201);
    let taps =
        (0..60).map(async |tap| gateway.user(&format!("b{}", tap / 3)).key(["k", "k", "other"][tap % 3]).buy().await);
    let answers = all_at_once(&[&world.servers.redis], &gateway, taps).await;
    assert_eq!(count(&answers, 201), 20);
    gateway.until_counts([100, 21, 79]).await;
    assert_eq!(world.rows("orders").await, 21);
}

#[tokio::test]
async fn a_gateway_that_has_not_heard_of_an_edit_sells_at_the_new_price_and_limit() {
    let (world, gateway) = World::selling(100, 2).await;
    gateway.user("before").buy().await.expect(201);
    let edit = json!({ "items": [{ "sku": "x", "price": "25.00", "limit_per_buyer": 1 }] });
    world.gateway(&[]).await.admin().patch("/admin/sales/s", edit).await.expect(200);
    assert_eq!(gateway.user("after").buy().await.expect(201)["amount"], "25.00");
    gateway.user("greedy").buy_with(json!({ "quantity": 2 })).await.refused(409, "limit_reached");
    assert_eq!(world.rows("orders WHERE buyer = 'after' AND amount = 2500 AND buyer_limit = 1").await, 1);
}

#[tokio::test]
async fn only_as_many_purchases_go_to_redis_as_can_win_and_a_retry_among_the_rest_finds_its_order() {
    let world = World::with_own_servers().await;
    let (gateway, metrics) = world.monitored_gateway(&[]).await;
    let gateway = gateway.over_http2();
    gateway.create_sizes(&[("S", 6), ("M", 100)], json!({}), json!({})).await;
    let early = gateway.user("early").key("k").buy_size("S").await.expect(201);

    let buyers =
        (0..100).map(|number| (format!("b{number}"), "S")).chain([("early".into(), "S"), ("other".into(), "M")]);
    let buys = buyers.map(async |(buyer, size)| gateway.user(&buyer).key("k").buy_size(size).await);
    let answers = all_at_once(&[&world.servers.redis], &gateway, buys).await;
    assert_eq!((count(&answers[..100], 201), count_codes(&answers, "sold_out")), (5, 95));
    assert_eq!((answers[100].status, &answers[100].body["id"], answers[101].status), (200, &early["id"], 201));
    // The winners and the retry.
    assert_eq!(purchases(&metrics, "reserve", "fast").await + purchases(&metrics, "reserve", "general").await, 8);
}

#[tokio::test]
async fn units_that_earlier_purchases_do_not_take_go_to_those_who_waited() {
    let (world, gateway) = World::selling_on_own_servers(4, 1).await;
    let gateway = gateway.over_http2();
    gateway.user("first").buy().await.expect(201);
    let price = |number| if number < 20 { "1.00" } else { "19.99" };
    let buy =
        async |number| gateway.user(&format!("b{number}")).buy_with(json!({ "expected_price": price(number) })).await;
    let answers = all_at_once(&[&world.servers.redis], &gateway, (0..23).map(buy)).await;
    assert_eq!(count(&answers[20..], 201), 3, "{answers:?}");
}

#[tokio::test]
async fn those_who_wait_for_the_last_unit_hear_of_a_failing_redis_together() {
    for fail_mode in ["open", "closed"] {
        let world = World::with_own_servers().await;
        let gateway = world.gateway(&[("GUARD_FAIL_MODE", fail_mode), ("REDIS_TIMEOUT_MS", "3000")]).await;
        gateway.create_sale(2, 1, json!({})).await;
        gateway.user("first").retrying().buy().await.expect(201);
        world.servers.redis.process.freeze();
        // Were they let on in rounds that double, this would take eight timeouts.
        let impatient = gateway.over_http2().impatient(std::time::Duration::from_secs(20));
        let buys = (0..200).map(async |number| impatient.user(&format!("b{number}")).buy().await);
        assert_eq!(count(&join_all(buys).await, 503), 200, "{fail_mode}");
    }
}

#[tokio::test]
async fn a_burst_has_its_payments_and_notifications_wait_a_moment_and_a_lone_order_does_not() {
    let (world, gateway) = World::selling(500, 1).await;
    gateway.pays("alone", VISA).await;
    let delayed = "outbox WHERE available_at > created_at AND kind IN ('created', 'queued')";
    assert_eq!(world.rows(delayed).await, 0);

    // The first commit waits for the lock, so the next one has all the others.
    let lock = world.hold_locks("SELECT FROM items FOR UPDATE").await;
    let release = async {
        until("all have won", async || gateway.counts().await[2] == 99).await;
        drop(lock);
    };
    let pay = async |group| gateway.over_http2().all_pay(group, 200, json!({})).await;
    tokio::join!(pay("left"), pay("right"), release);
    assert!(world.rows(delayed).await >= 2);
    let _worker = world.worker(&[]);
    world.until_rows("orders WHERE status = 'confirmed'", 401).await;
}

#[tokio::test]
async fn a_gateway_warms_up_when_the_start_is_near() {
    let world = World::new().await;
    let (gateway, metrics) = world.monitored_gateway(&[]).await;
    let has_run = async |step: &str| {
        let page = metrics.get("/metrics").await.raw;
        String::from_utf8_lossy(&page).contains(&format!(r#"purchases_total{{step="{step}""#))
    };
    gateway.create_sale(10, 1, json!({ "starts_at": from_now(3_600.0) })).await;
    assert!(!has_run("reserve").await && !has_run("record").await);
    let moves_the_start = async || {
        gateway.admin().patch("/admin/sales/s", json!({ "starts_at": from_now(2.0) })).await.expect(200);
        has_run("reserve").await && has_run("record").await
    };
    until("the script and the statement have run with no buyer", moves_the_start).await;
    assert_eq!(world.rows("orders").await + world.rows("outbox WHERE topic <> 'stock'").await, 0);
}

#[tokio::test]
async fn a_lone_early_buyer_is_counted_in_the_shared_window() {
    let world = World::new().await;
    let gateway = world.gateway(&[("RATE_LIMIT_REQUESTS", "100"), ("RATE_LIMIT_WINDOW_SECONDS", "3600")]).await;
    gateway.create_sale(10, 1, json!({ "starts_at": from_now(3_600.0) })).await;
    for remaining in ["99", "98", "97"] {
        let answer = gateway.user("early").buy().await;
        assert_eq!((answer.code(), answer.header("x-ratelimit-remaining")), ("not_started", Some(remaining)));
    }
}
