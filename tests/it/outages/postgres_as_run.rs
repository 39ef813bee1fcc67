//! Postgres as it is run: with standbys, under an ordinary role, in another encoding, and with values that it refuses.

use crate::harness::*;

const OUR_BACKENDS: &str = "pg_stat_activity WHERE application_name = 'doorbuster'";

#[tokio::test]
async fn sessions_with_a_standby_are_not_kept() {
    let (world, _) = World::selling_on_own_servers(100, 1).await;
    let (standby, address) = (world.start_standby().await, Tap::before(&world.servers.postgres).await);
    let gateway = world.gateway(&[("DATABASE_URL", &address.url)]).await;
    let doctor = world.run(&["doctor"], &[("DATABASE_URL", &standby.url)]).await;
    assert!(!doctor.ok && doctor.out.contains("read-only"), "{doctor:?}");

    address.point_at(&standby);
    address.cut();
    assert_eq!(count(&gateway.crowd("during", 20).await, 202), 20);
    address.point_at(&world.servers.postgres);
    world.until_rows("orders", 20).await;
    for buyer in 0..20 {
        gateway.user(&format!("after{buyer}")).buy().await.expect(201);
    }
}

#[tokio::test]
async fn sessions_that_have_become_read_only_are_dropped() {
    let (world, gateway) = World::selling_on_own_servers(100, 1).await;
    gateway.crowd("before", 10).await;
    let set_read_only = async |value: &str| {
        world.execute(&format!("ALTER SYSTEM SET default_transaction_read_only = {value}")).await;
        world.execute("SELECT pg_reload_conf()").await;
    };
    set_read_only("on").await;
    world
        .until_rows(
            &format!("{OUR_BACKENDS} AND backend_start < pg_conf_load_time() AND state_change > pg_conf_load_time()"),
            0,
        )
        .await;
    until("it says why", async || gateway.process.log().contains("read-only")).await;
    set_read_only("off").await;
    until("orders are committed again", async || {
        gateway.user(&rand::random::<u64>().to_string()).buy().await.status == 201
    })
    .await;
}

#[tokio::test]
async fn commits_that_wait_for_a_missing_standby_stay_within_the_pool() {
    const POOL: i64 = 4;
    let world = World::with_own_servers().await;
    let gateway = world.gateway(&[("DATABASE_CONNECTIONS", "4"), ("RECORD_BUDGET_MS", "50")]).await;
    let item = |number| json!({ "sku": format!("i{number}"), "name": "Item", "price": "1.00", "stock": 1_000 });
    gateway.create_sale(0, 1, json!({ "items": Vec::from_iter((0..40).map(item)) })).await;
    world.set_synchronous_standbys("*").await;

    // Long enough for a commit to be given up, and for its connection to be checked twice.
    let (began, mut sold, mut most_backends) = (std::time::Instant::now(), 0, 0);
    while began.elapsed().as_secs() < 17 {
        // An admin's action is noted under no lock, so unlike another try at an item, each gets as far as its commit.
        let (admin, buyer) = (gateway.admin(), gateway.user(&format!("b{sold}")));
        if sold % 8 == 0 {
            tokio::spawn(async move { admin.post("/admin/shadow-mode?enabled=false", json!({})).await });
        }
        let bought = buyer.post(&format!("/sales/s/items/i{}/buy", sold % 40), json!({})).await;
        assert!(matches!(bought.status, 201 | 202), "{bought:?}");
        (sold, most_backends) = (sold + 1, most_backends.max(world.rows(OUR_BACKENDS).await));
    }
    assert!((POOL..=POOL + 2).contains(&most_backends), "{most_backends}");
    world.set_synchronous_standbys("").await;
    world.until_rows("orders", sold).await;
}

#[tokio::test]
async fn a_database_that_is_not_utf8_is_refused_before_anything_is_made_in_it() {
    let mut world = World::with_own_servers().await;
    world.execute("CREATE DATABASE latin ENCODING 'LATIN1' TEMPLATE template0").await;
    let url = format!("{}/latin", world.servers.postgres.url.rsplit_once('/').unwrap().0);
    world.env.insert("DATABASE_URL".into(), url);
    let listen = format!("127.0.0.1:{}", doorbuster::local::process::free_port().unwrap());
    for command in ["serve", "work"] {
        world.run(&[command], &[("LISTEN", &listen)]).await.fails_saying("encoding is LATIN1");
    }
    let doctor = world.run(&["doctor"], &[]).await;
    assert!(!doctor.ok && doctor.out.contains("LATIN1"), "{doctor:?}");
    assert_eq!(world.rows("pg_tables WHERE schemaname = 'public'").await, 0);
}

#[tokio::test]
async fn an_ordinary_role_runs_a_sale_and_a_slow_audit() {
    let mut world = World::with_own_servers().await;
    let roles = format!(
        "CREATE ROLE owner; CREATE ROLE app LOGIN PASSWORD '{PASSWORD}' IN ROLE owner NOINHERIT; ALTER ROLE app SET role = owner;
         GRANT CREATE ON SCHEMA public TO owner"
    );
    world.execute(&roles).await;
    world.env.insert("DATABASE_URL".into(), world.servers.postgres.url.replace("//doorbuster:", "//app:"));
    let (gateway, _worker) = (world.gateway(&[]).await, world.worker(&[]));
    gateway.create_sale(5, 1, json!({})).await;
    gateway.until_status(&gateway.pays("ann", VISA).await, "confirmed").await;
    assert!(world.run(&["doctor"], &[]).await.ok);

    let lock = world.hold_locks("LOCK disputes").await;
    let keep_waiting = async {
        until("the audit waits", async || world.rows("pg_locks WHERE NOT granted").await > 0).await;
        // Past its first look at whether its connection is still there.
        tokio::time::sleep(std::time::Duration::from_secs(4)).await;
        drop(lock);
    };
    assert!(tokio::join!(world.run(&["audit"], &[]), keep_waiting).0.ok);
}

#[tokio::test]
async fn a_hold_that_can_never_be_recorded_is_set_aside_and_jams_nothing() {
    let (world, gateway) = World::selling_on_own_servers(10, 1).await;
    world.execute("ALTER TABLE orders ADD CONSTRAINT unlucky CHECK (buyer <> 'a3')").await;
    let lock = world.hold_locks("LOCK orders").await;
    let hasty = world.gateway(&[("RECORD_BUDGET_MS", "50")]).await;
    assert_eq!(count(&hasty.crowd("a", 8).await, 202), 8);
    world.redis(&["HSET", &world.redis_key(":journal").await.unwrap(), "not an id", "nor an entry"]).await;
    drop(lock);

    let letters = gateway.until_dead_letters(2).await;
    assert!(
        letters.iter().all(|letter| letter["kind"] == "reservation" && !letter["payload"].to_string().contains("\"a3"))
    );
    world.until_rows("orders", 7).await;
    gateway.crowd("b", 2).await;
    gateway.until_counts([10, 9, 1]).await;

    world.execute("ALTER TABLE orders DROP CONSTRAINT unlucky").await;
    let refused = letters.iter().find(|letter| letter["errors"].to_string().contains("unlucky")).unwrap();
    gateway.replay(refused).await;
    gateway.until_status(&json!({ "id": refused["order_id"], "buyer": "a3" }), "pending").await;
    assert_eq!(count_codes(&gateway.crowd("c", 2).await, "sold_out"), 2);
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn erasing_a_buyer_reaches_their_hold_that_is_a_dead_letter() {
    let (world, gateway) = World::selling_on_own_servers(10, 1).await;
    world.execute("ALTER TABLE orders ADD CONSTRAINT unlucky CHECK (buyer <> 'ann')").await;
    gateway.user("ann").buy_with(json!({ "receipt_email": "ann@example.com" })).await;
    let letter = gateway.until_dead_letters(1).await.remove(0);
    let key = eventually("it is set aside", async || world.redis_key(":set-aside:*").await).await;
    let erase = async |buyer| gateway.admin().post("/admin/buyers/erase", json!({ "buyer": buyer })).await.expect(200);
    assert_eq!([&erase("bob").await["erased"], &erase("ann").await["erased"]], [0, 1]);
    assert!(!String::from_utf8_lossy(world.redis(&["GET", &key]).await.as_bytes().unwrap()).contains("example.com"));
    assert!(world.redis(&["TTL", &key]).await.as_i64() > Some(0));

    world.execute("ALTER TABLE orders DROP CONSTRAINT unlucky").await;
    gateway.replay(&letter).await;
    world.until_rows("orders", 1).await;
    assert_eq!(world.rows("buyer_details").await, 0);
}
