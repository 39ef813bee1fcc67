//! One process as a whole installation, and what each process needs.

use doorbuster::local::process::{find_program, free_port};

use crate::harness::*;

#[tokio::test]
async fn with_worker_one_process_beside_redis_and_postgres_sells_expires_and_notifies() {
    let (mut world, shop) = (World::new().await, Mock::start(200, "").await);
    world.env.retain(|name, _| !name.starts_with("STRIPE_") && name != "NATS_URL");
    let with_worker = [("WITH_WORKER", "true"), ("NOTIFY_URL", &*shop.url)];
    world.run(&["serve"], &with_worker).await.fails_saying("NOTIFY_SECRET is required");
    world.run(&["serve", "--with-worker"], &[("RETENTION_SECONDS", "soon")]).await.fails_saying("--retention-seconds");
    // Without it, a worker's settings are none of a gateway's business.
    drop(world.gateway(&[("RETENTION_SECONDS", "soon")]).await);

    let secret = [("NOTIFY_SECRET", "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw")];
    let (mut gateway, metrics) = world.monitored_gateway(&[&with_worker[..], &secret].concat()).await;
    gateway.create_sale(1, 1, json!({ "checkout": "shop", "hold_seconds": 1 })).await;
    gateway.user("ann").buy().await.expect(201);
    shop.until_events("order.expired", 1).await;
    gateway.until_counts([1, 0, 1]).await;
    assert_eq!(metrics.metric("store_up{store=\"postgres\"}").await, 1.0);
    gateway.process.stop().await;
    assert_eq!(world.rows("workers").await, 0);
}

#[tokio::test]
async fn doctor_checks_what_the_process_needs() {
    let mut world = World::with_own_servers().await;
    let (nats, secret) = (world.env.remove("NATS_URL").unwrap(), world.env.remove("JWT_SECRET").unwrap());
    let failed = async |arguments: &[&str], settings: Settings<'_>| {
        let ran = world.run(&[&["doctor", "--json"], arguments].concat(), settings).await;
        let rows = serde_json::from_str::<Value>(&ran.out).unwrap()["data"].take();
        let failed = rows.as_array().unwrap().iter().filter(|row| row["result"] == "failed");
        failed.map(|row| text(&row["check"])).collect::<Vec<_>>().join(", ")
    };
    let (gateways, workers) = (("JWT_SECRET", &*secret), ("NATS_URL", &*nats));
    assert_eq!([failed(&[], &[gateways]).await, failed(&[], &[workers]).await], ["", ""]);
    assert_eq!(failed(&["--for", "gateway"], &[workers]).await, "gateway settings");
    assert_eq!(failed(&["--for", "worker"], &[gateways]).await, "NATS");
    assert_eq!(failed(&[], &[gateways, ("WITH_WORKER", "true")]).await, "NATS");
    assert_eq!(failed(&[], &[]).await, "gateway settings, NATS");
}

#[tokio::test]
async fn the_version_names_the_commit_and_each_command_has_a_manual_page() {
    let dir = tempfile::tempdir().unwrap();
    let (mut version, mut manual, mut git) = (program(), program(), std::process::Command::new("git"));
    version.arg("--version");
    manual.arg("manual").arg(dir.path());
    git.args(["rev-parse", "HEAD"]).current_dir(env!("CARGO_MANIFEST_DIR"));
    let (version, head) = (Ran::of(version).await.out, Ran::of(git).await);
    assert!(!head.ok || version.contains(&format!(" ({:.12})", head.out)), "{version}");
    assert!(Ran::of(manual).await.ok);
    assert!(std::fs::read_to_string(dir.path().join("doorbuster-serve.1")).unwrap().contains("WITH_WORKER"));
}

#[tokio::test]
async fn caddy_speaks_http2_to_it_names_the_real_client_and_bridges_a_restart() {
    let Some(caddy) = find_program("caddy") else { return skip("caddy is not installed") };
    let (world, port) = (World::new().await, free_port().unwrap());
    let (mut gateway, metrics) = world.monitored_gateway(&[("TRUSTED_PROXIES", "127.0.0.1")]).await;
    gateway.create_sale(2, 1, json!({})).await;
    let site =
        include_str!("../../../deploy/Caddyfile").replace("127.0.0.1:8080", &format!("127.0.0.1:{}", gateway.port));
    let site = site.replace("drop.example.com", &format!("http://127.0.0.1:{port}"));
    std::fs::write(world.dir.path().join("Caddyfile"), format!("{{\nadmin off\ndefault_bind 127.0.0.1\n}}\n{site}"))
        .unwrap();
    let mut command = std::process::Command::new(caddy);
    command.arg("run").current_dir(world.dir.path()).env_clear().env("HOME", world.dir.path());
    let (mut caddy, front) = (world.spawn_command("caddy", command), Api::new(port));
    caddy.wait_until(async || front.is_up("/ready").await).await.unwrap();
    assert!(metrics.metric("http2_connections").await > 0.0);

    gateway.admin().post("/admin/block-ip/203.0.113.7", json!({})).await.expect(200);
    gateway.from("203.0.113.7").user("ann").buy().await.refused(403, "blocked");
    front.from("203.0.113.7").user("ann").buy().await.expect(201);
    gateway.process.stop().await;
    let bob = front.user("bob");
    tokio::join!(biased; bob.buy(), async { gateway.process.start().unwrap() }).0.expect(201);
}
