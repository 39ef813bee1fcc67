//! Blocklists and shadow mode.

use super::accounts::log_in;
use crate::harness::*;

const BEHIND_PROXY: [(&str, &str); 1] = [("TRUSTED_PROXIES", "127.0.0.1,10.9.0.0/16")];

async fn status_from(gateway: &Api, address: &str) -> u16 {
    gateway.from(address).get("/sales").await.status
}

async fn add(gateway: &Api, path: &str) -> Value {
    gateway.admin().post(&format!("/admin/{path}"), json!({})).await.expect(200)
}

async fn remove(gateway: &Api, path: &str) -> Value {
    gateway.admin().delete(&format!("/admin/{path}")).await.expect(200)
}

#[tokio::test]
async fn a_block_holds_at_once_here_soon_elsewhere_and_after_a_restart() {
    let world = World::new().await;
    let (here, there) = (world.gateway(&BEHIND_PROXY).await, world.gateway(&BEHIND_PROXY).await);
    assert_eq!(add(&here, "block-ip/192.0.2.1").await["hard_blocked"], true);
    here.from("192.0.2.1").user("ann").get("/orders").await.refused(403, "blocked");
    assert_eq!(
        (status_from(&here, "::ffff:192.0.2.1").await, status_from(&here, "::ffff:192.0.2.2").await),
        (403, 200)
    );
    until("the other gateway blocks", async || status_from(&there, "192.0.2.1").await == 403).await;
    assert_eq!(status_from(&*world.gateway(&BEHIND_PROXY).await, "192.0.2.1").await, 403);
    let blocked = here.from("192.0.2.1");
    assert!(blocked.is_up("/health").await && blocked.admin().is_up("/admin/blocks").await);
    blocked.get("/orders").await.refused(401, "unauthorized");

    remove(&there, "block-ip/192.0.2.1").await;
    assert_eq!(status_from(&there, "192.0.2.1").await, 200);
    until("the first gateway lets it pass", async || status_from(&here, "192.0.2.1").await == 200).await;
}

#[tokio::test]
async fn ranges_exceptions_agents_and_soft_blocks() {
    let world = World::new().await;
    let gateway = world.gateway(&BEHIND_PROXY).await;
    for path in ["block-ip/198.51.100.0%2F24", "block-ip/2001:db8::%2F32", "allow-ip/198.51.100.7"] {
        add(&gateway, path).await;
    }
    remove(&gateway, "block-ip/198.51.100.8").await;
    let statuses = ["198.51.100.6", "198.51.100.7", "198.51.100.8", "198.51.101.6", "2001:db8:1::1"]
        .map(|ip| status_from(&gateway, ip));
    assert_eq!(join_all(statuses).await, [403, 200, 200, 200, 403]);
    gateway.admin().post("/admin/block-ip/example.com", json!({})).await.refused(422, "invalid_request");

    add(&gateway, "block-agent?user_agent=Grabber%2F1.0+(x)").await;
    gateway.with("user-agent", "Grabber/1.0 (x)").get("/sales").await.refused(403, "blocked");
    gateway.with("user-agent", "Grabber/1.1 (x)").get("/sales").await.expect(200);
    remove(&gateway, "block-agent?user_agent=Grabber%2F1.0+(x)").await;
    gateway.with("user-agent", "Grabber/1.0 (x)").get("/sales").await.expect(200);

    let status = add(&gateway, "soft-block-ip/203.0.113.1").await;
    assert_eq!((&status["soft_blocked"], &status["hard_blocked"]), (&json!(true), &json!(false)));
    gateway.from("203.0.113.1").get("/sales").await.refused(429, "soft_blocked");
    add(&gateway, "soft-block-ip/203.0.113.1?seconds=1").await;
    until("it lapses", async || status_from(&gateway, "203.0.113.1").await == 200).await;
}

#[tokio::test]
async fn an_import_replaces_its_list_and_locks_nobody_out() {
    let world = World::new().await;
    let gateway = world.gateway(&BEHIND_PROXY).await;
    let import =
        async |file: String| gateway.admin().from("203.0.113.5").send("POST", "/admin/blocklists/feed", file).await;
    let many: String = (0..50_000).map(|n| format!("100.64.{}.{}\t3\n", n / 250, n % 250)).collect();
    let report = import(format!("# feed\n10.0.0.0/8\n203.0.113.0/24\n127.0.0.0/8\nnonsense\n192.0.2.0/24\n{many}"))
        .await
        .expect(200);
    assert_eq!((&report["imported"], &report["skipped_count"]), (&json!(50_001), &json!(4)));
    assert_eq!(report["skipped"][0], json!({ "line": 2, "reason": "10.0.0.0/8 covers a trusted proxy" }));
    let statuses = ["192.0.2.1", "100.64.199.249", "100.64.199.250", "203.0.113.5"].map(|ip| status_from(&gateway, ip));
    assert_eq!(join_all(statuses).await, [403, 403, 200, 200]);

    import("<html>Too many requests</html>".into()).await.refused(422, "invalid_request");
    remove(&gateway, "block-ip/100.64.0.1").await;
    assert_eq!(join_all(["100.64.0.1", "100.64.0.2"].map(|ip| status_from(&gateway, ip))).await, [200, 403]);
    import("198.51.100.1\n".into()).await.expect(200);
    assert_eq!(join_all(["192.0.2.1", "198.51.100.1"].map(|ip| status_from(&gateway, ip))).await, [200, 403]);
    assert_eq!(remove(&gateway, "blocklists/feed").await["data"], json!([]));
    assert_eq!(status_from(&gateway, "198.51.100.1").await, 200);
}

#[tokio::test]
async fn shadow_mode_counts_what_it_lets_pass_loosens_nothing_else_and_leaves_no_block() {
    let world = World::new().await;
    let settings = [
        BEHIND_PROXY[0],
        ("SHADOW_MODE_ENABLED", "true"),
        ("RATE_LIMIT_REQUESTS", "3"),
        ("AUTH_FAILURE_IP_THRESHOLD", "2"),
    ];
    let (gateway, other) = (world.gateway(&settings).await, world.gateway(&settings).await);
    gateway.create_sale(1, 1, json!({})).await;
    add(&gateway, "block-ip/192.0.2.1").await;
    assert_eq!(status_from(&gateway, "192.0.2.1").await, 200);
    let ann = other.user("ann");
    assert_eq!(count(&join_all((0..10).map(|_| ann.get("/orders"))).await, 200), 10);
    for _ in 0..4 {
        log_in(&gateway.from("192.0.2.2"), "nobody", "guess").await.refused(401, "unauthorized");
    }
    let expected = json!({ "blocked_ip": 1, "rate_limit": 7, "auth_failure_ip": 2 });
    let stats = async || {
        Some(gateway.admin().get("/admin/shadow-stats").await.body).filter(|stats| stats["by_rule"] == expected)
    };
    let stats = eventually("both gateways have reported", stats).await;
    assert_eq!(stats["total"], 10);
    assert!(
        stats["samples"]
            .as_array()
            .unwrap()
            .iter()
            .any(|sample| sample["subject"] == "ann" && sample["route"] == "/orders")
    );

    gateway.bearer("forged").buy().await.refused(401, "unauthorized");
    gateway.user("bob").buy().await.expect(201);
    gateway.user("bob").buy().await.refused(409, "limit_reached");
    gateway.user("cat").buy().await.refused(409, "sold_out");

    add(&gateway, "shadow-mode?enabled=false").await;
    log_in(&gateway.from("192.0.2.2"), "nobody", "guess").await.refused(401, "unauthorized");
    until("the other gateway enforces", async || status_from(&other, "192.0.2.1").await == 403).await;
    for (mode, status) in [("shadow", 200), ("off", 200), ("enforce", 403)] {
        gateway.admin().patch("/admin/guard", json!({ "rules": { "blocked_ip": mode } })).await.expect(200);
        assert_eq!(status_from(&gateway, "192.0.2.1").await, status);
    }
    assert_eq!(
        gateway.admin().get("/admin/shadow-stats").await.expect(200)["by_rule"]["blocked_ip"].as_u64().map(|n| n >= 2),
        Some(true)
    );
}

#[tokio::test]
async fn one_entry_is_removed_and_no_other_and_an_overruled_block_says_so() {
    let world = World::new().await;
    let gateway = world.gateway(&[]).await;
    for path in [
        "block-ip/10.0.0.0%2F8",
        "block-ip/10.1.1.1",
        "block-ip/10.2.2.2",
        "block-ip/11.0.0.1",
        "allow-ip/11.0.0.0%2F8",
    ] {
        add(&gateway, path).await;
    }
    remove(&gateway, "block-ip/10.3.3.3").await;
    remove(&gateway, "blocks?kind=unblocked&value=10.3.3.3").await;
    remove(&gateway, "blocks?kind=blocked&value=10.2.2.2%2F32").await;
    for _ in 0..2 {
        assert!(world.cli(&gateway, "block remove-entry blocked 10.0.0.0/8").await.ok);
    }
    let left = json!([
        { "kind": "allowed", "value": "11.0.0.0/8", "expires_at": null },
        { "kind": "blocked", "value": "10.1.1.1/32", "expires_at": null },
        { "kind": "blocked", "value": "11.0.0.1/32", "expires_at": null, "overruled_by": "11.0.0.0/8" },
    ]);
    assert_eq!(gateway.admin().get("/admin/blocks").await.expect(200)["data"], left);
    assert_eq!(gateway.admin().delete("/admin/blocks?kind=blocked&value=x").await.expect(422)["field"], "value");
}
