//! One process as a whole installation, and what each process needs.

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
