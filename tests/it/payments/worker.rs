//! The payment worker under crashes, repeated wake-ups, limits and an ailing provider.

use crate::harness::*;

const ORDERS_AS_TAKEN: &str = "SELECT buyer FROM orders JOIN order_history h ON order_id = id WHERE h.status = 'payment_in_progress' ORDER BY position";

#[tokio::test]
async fn a_worker_killed_after_any_step_leaves_one_charge_and_a_confirmed_order() {
    let (world, gateway) = World::selling(10, 1).await;
    world.provider(json!({ "webhook_loss_percent": 100 })).await;
    // After the lease was taken, after the intent was made, after its id was stored, and after the charge.
    for hold in [["before", "create"], ["after", "create"], ["before", "confirm"], ["after", "confirm"]] {
        world.provider(json!({ "hold": hold })).await;
        let (mut doomed, order) = (world.worker(&[]), gateway.pays(&hold.concat(), VISA).await);
        world.until_provider_holds(1).await;
        doomed.kill();
        world.provider(json!({ "hold": null })).await;
        let mut heir = world.worker(&[]);
        gateway.until_status(&order, "confirmed").await;
        assert_eq!((world.charges(&order).await, world.intents(&order).await.len()), (1, 1), "{hold:?}");
        heir.stop().await;
    }
    assert_eq!(world.rows("ledger").await, 8);
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn a_leased_order_is_claimed_by_no_other_worker_however_often_they_are_woken() {
    let (world, gateway) = World::selling(10, 1).await;
    let _workers = [world.worker(&[("PAYMENT_LEASE_SECONDS", "60")]), world.worker(&[("PAYMENT_LEASE_SECONDS", "60")])];
    world.provider(json!({ "hold": ["before", "create"] })).await;
    let order = gateway.pays("ann", VISA).await;
    world.until_provider_holds(1).await;
    for _ in 0..20 {
        world.execute("UPDATE orders SET due_at = now()").await;
        world.wake_workers().await;
        world.until_rows("outbox WHERE done_at IS NULL", 0).await;
    }
    assert_eq!(world.rows("orders WHERE claim = 1").await, 1);
    world.provider(json!({ "hold": null })).await;
    gateway.until_status(&order, "confirmed").await;
    let counts = &world.provider_state().await["counts"];
    assert_eq!((&counts["create"], &counts["confirm"]), (&json!(1), &json!(1)));
}

#[tokio::test]
async fn two_workers_together_stay_under_the_providers_limits() {
    let (world, gateway) = World::selling(80, 1).await;
    world.provider(json!({ "rate_limits": true })).await;
    gateway.all_pay("a", 80, json!({})).await;
    let rate = [("PAYMENT_RATE_PER_SECOND", "20")];
    let (started, _workers) = (std::time::Instant::now(), [world.worker(&rate), world.worker(&rate)]);
    world.until_rows("orders WHERE status = 'pending'", 0).await;
    // A slow machine can only lengthen this. At that rate for each worker it would be two seconds.
    assert!(started.elapsed().as_secs_f64() > 3.8);
    world.until_rows("orders WHERE status = 'confirmed' AND attempts = 0", 80).await;
}

#[tokio::test]
async fn a_rate_limited_worker_uses_no_attempts() {
    let (world, gateway) = World::selling(60, 1).await;
    world.provider(json!({ "rate_limits": true })).await;
    let _worker = world.worker(&[("PAYMENT_MAX_ATTEMPTS", "1")]);
    // Uses up the allowance, in case the worker is too slow to.
    let crowd_out = until("the provider has refused calls", async || {
        count(&join_all((0..30).map(|_| world.sandbox.post("/v1/payment_intents", json!({})))).await, 429) > 0
    });
    tokio::join!(gateway.all_pay("a", 60, json!({})), crowd_out);
    world.until_rows("orders WHERE status = 'confirmed' AND attempts = 0", 60).await;
}

#[tokio::test]
async fn vips_go_first_without_starving_the_others() {
    let (world, gateway) = World::selling(100, 1).await;
    world.provider(json!({ "hold": ["before", "create"], "latency_ms": 20 })).await;
    let _worker = world.worker(&[("PAYMENT_MAX_CONCURRENCY", "1"), ("PAYMENT_LEASE_SECONDS", "60")]);
    gateway.all_pay("standard", 20, json!({})).await;
    world.until_provider_holds(1).await;
    gateway.all_pay("vip", 20, json!({ "tier": "vip" })).await;
    world.until_rows("outbox WHERE done_at IS NULL", 0).await;
    world.provider(json!({ "hold": null })).await;
    world.until_rows("orders WHERE status = 'confirmed'", 40).await;

    let taken: Vec<String> = sqlx::query_scalar(ORDERS_AS_TAKEN).fetch_all(&mut world.postgres().await).await.unwrap();
    let vips = taken[1..21].iter().filter(|buyer| buyer.starts_with("vip")).count();
    assert!((11..=15).contains(&vips), "{taken:?}");
}

#[tokio::test]
async fn an_open_breaker_keeps_attempts_and_lets_one_probe_through_while_buying_goes_on() {
    let (world, gateway) = World::selling_on_own_servers(40, 1).await;
    world.provider(json!({ "down": true })).await;
    let redis = Tap::before(&world.servers.redis).await;
    let settings = [
        ("BREAKER_FAILURE_THRESHOLD", "1"),
        ("PAYMENT_MAX_ATTEMPTS", "1"),
        ("STRIPE_TIMEOUT_MS", "60000"),
        ("REDIS_URL", &redis.url),
    ];
    let _workers = [world.worker(&settings), world.worker(&settings)];
    gateway.all_pay("a", 10, json!({})).await;
    until("several probes have failed", async || world.provider_state().await["counts"]["create"].as_u64() > Some(12))
        .await;
    gateway.all_pay("b", 30, json!({})).await;

    world.provider(json!({ "down": false, "hold": ["before", "create"] })).await;
    world.until_provider_holds(1).await;
    // Once the breaker's pause is over, only the probe that is out keeps the workers from sending another.
    let breaker = world.redis_key(":gate").await.unwrap();
    let pause_is_over = "return tonumber(redis.call('HGET', KEYS[1], 'open_until')) < redis.call('TIME')[1] * 1000";
    until("the pause is over", async || world.redis(&["EVAL", pause_is_over, "1", &breaker]).await.as_i64() == Some(1))
        .await;
    let (waits, probes) = (redis.count_replies(b"$4\r\nwait"), redis.count_replies(b"$5\r\nprobe"));
    until("the workers have asked several times", async || waits() + probes() >= 6).await;
    assert_eq!(probes(), 0);
    assert_eq!(world.provider_state().await["counts"]["held"], 1);
    world.provider(json!({ "hold": null })).await;
    world.until_rows("orders WHERE status = 'confirmed' AND attempts = 0", 40).await;
}

#[tokio::test]
async fn only_the_probes_own_report_lets_another_probe_through() {
    let world = World::new().await;
    let run = async |script, arguments: [&str; 5]| {
        let reply = world.redis(&[&["EVAL", script, "2", "gate", "failing"], &arguments[..]].concat()).await;
        reply.into_array().remove(0).into_string().unwrap()
    };
    let ask = async || run(include_str!("../../../lua/payments/throttle.lua"), ["1", "1", "1", "600000", ""]).await;
    // With a threshold of one order, and no pause.
    let fail = async |permit| {
        run(include_str!("../../../lua/payments/breaker_report.lua"), ["failed", "a", "1", "0", permit]).await
    };
    assert_eq!([fail("regular").await, ask().await], ["open", "probe"]);
    assert_eq!([fail("regular").await, ask().await], ["open", "wait"]);
    assert_eq!([fail("probe").await, ask().await], ["open", "probe"]);
}

#[tokio::test]
async fn payments_go_on_without_redis() {
    let (mut world, gateway) = World::selling_on_own_servers(10, 1).await;
    let (worker, order) = (world.worker(&[("REDIS_TIMEOUT_MS", "1000")]), gateway.user("ann").buy().await.expect(201));
    until("the worker runs", async || worker.log().contains("working")).await;
    world.servers.redis.process.kill();
    gateway.act(&order, "pay", json!({ "payment_method": VISA })).await.expect(202);
    gateway.until_status(&order, "confirmed").await;
}

#[tokio::test]
async fn the_last_attempt_leaves_a_dead_letter_that_only_an_admin_replays() {
    let (world, gateway) = World::selling(10, 1).await;
    let _worker = world.worker(&[("PAYMENT_MAX_ATTEMPTS", "3"), LONG_LEASE]);
    world.provider(json!({ "fail_before_charge_percent": 100 })).await;
    let order = gateway.pays("ann", VISA).await;
    let letter = gateway.until_dead_letters(1).await.remove(0);
    assert_eq!((text(&letter["kind"]), &letter["order_id"]), ("payment", &order["id"]));
    assert_eq!(
        letter["errors"].as_array().unwrap().iter().filter(|attempt| text(&attempt["error"]).contains("500")).count(),
        3
    );

    world.provider(json!({ "fail_before_charge_percent": 0 })).await;
    world.offer_all_orders_to_workers().await;
    assert_eq!(world.rows("orders WHERE dead AND claim = 3").await, 1);
    gateway.replay(&letter).await;
    gateway.until_status(&order, "confirmed").await;
    gateway.replay(&letter).await;
    assert_eq!((world.charges(&order).await, gateway.until_dead_letters(0).await.len()), (1, 0));
}

#[tokio::test]
async fn a_dead_letter_in_the_middle_of_three_d_secure_waits_for_its_replay_too() {
    let (world, gateway) = World::selling(10, 1).await;
    let _worker = world.worker(&[("PAYMENT_MAX_ATTEMPTS", "1"), ("PAYMENT_POLL_SECONDS", "1"), LONG_LEASE]);
    let order = gateway.pays("ann", THREE_D_SECURE).await;
    world.until_rows("orders o WHERE payment_state(o) = 'authenticating'", 1).await;
    world.provider(json!({ "down": true })).await;
    let letter = gateway.until_dead_letters(1).await.remove(0);

    world.provider(json!({ "down": false, "webhook_loss_percent": 100 })).await;
    world.bank(&order, "succeed").await;
    world.offer_all_orders_to_workers().await;
    assert_eq!(gateway.order(&order).await["status"], "payment_in_progress");
    gateway.replay(&letter).await;
    gateway.until_status(&order, "confirmed").await;
}

#[tokio::test]
async fn no_order_waits_for_ever() {
    let world = World::new().await;
    let gateway = world.gateway(&[]).await;
    gateway.create_sale(10, 1, json!({ "hold_seconds": 1 })).await;
    world.provider(json!({ "fail_before_charge_percent": 100 })).await;
    let (mut worker, dead) = (world.worker(&[("PAYMENT_MAX_ATTEMPTS", "1")]), gateway.pays("dead", VISA).await);
    gateway.until_status(&dead, "expired").await;
    worker.stop().await;

    world.provider(json!({ "down": true })).await;
    let _worker = world.worker(&[
        ("PAYMENT_MAX_WAIT_SECONDS", "1"),
        ("BREAKER_FAILURE_THRESHOLD", "1"),
        ("BREAKER_OPEN_MS", "600000"),
    ]);
    gateway.all_pay("behind-the-breaker", 1, json!({})).await;
    world.until_rows("orders WHERE status = 'expired'", 2).await;
    gateway.all_pay("in-the-queue", 1, json!({})).await;
    world.until_rows("orders WHERE status = 'expired'", 3).await;
    gateway.until_counts([10, 0, 10]).await;
}

#[tokio::test]
async fn failures_that_the_provider_has_cached_do_not_keep_the_breaker_open() {
    let (world, gateway) = World::selling(10, 1).await;
    let _worker = world.worker(&[("BREAKER_FAILURE_THRESHOLD", "1"), ("PAYMENT_MAX_ATTEMPTS", "2")]);
    world.provider(json!({ "fail_before_charge_percent": 100 })).await;
    gateway.all_pay("unlucky", 3, json!({})).await;
    gateway.until_dead_letters(3).await;
    world.provider(json!({ "fail_before_charge_percent": 0 })).await;
    gateway.until_status(&gateway.pays("ann", VISA).await, "confirmed").await;
}
