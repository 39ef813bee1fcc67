//! Buying while a dependency or the gateway itself is away.

pub mod clusters;
mod dead_connections;
mod failover;
mod pgbouncer;
mod postgres_as_run;
mod tls;

use crate::harness::*;

const SHORT_BUDGET: (&str, &str) = ("RECORD_BUDGET_MS", "50");
const ITEM_LOCK: &str = "SELECT FROM items FOR UPDATE";

#[tokio::test]
async fn without_postgres_buyers_get_202_until_the_backlog_is_full() {
    let mut world = World::with_own_servers().await;
    let gateway = world.gateway(&[SHORT_BUDGET, ("MAX_BACKLOG", "5")]).await;
    gateway.create_sale(10, 1, json!({})).await;
    let early = gateway.crowd("early", 1).await.remove(0).body;
    until("the journal is empty", async || world.redis_key(":journal").await.is_none()).await;
    world.servers.postgres.process.kill();

    let held = gateway.crowd("a", 5).await;
    assert!(held.iter().all(|answer| answer.status == 202 && answer.body["status"] == "reserved"));
    let full = gateway.user("late").buy().await;
    assert_eq!((full.status, full.code(), full.header("retry-after")), (503, "overloaded", Some("1")));
    assert_eq!(full.body["retryable"], true);
    assert_eq!(gateway.order(&held[0].body).await, held[0].body);
    assert_eq!(gateway.user("a0").key("k").buy().await.expect(200), held[0].body);
    assert_eq!(gateway.user("early0").key("k").buy().await.expect(200)["id"], early["id"]);
    let admin = gateway.admin();
    let unable = tokio::join!(
        gateway.cancel(&held[0].body),
        admin.post("/admin/sales/s/pause", json!({})),
        admin.post("/admin/block-ip/192.0.2.1", json!({})),
    );
    assert_eq!(count_codes(&<[Answer; 3]>::from(unable), "unavailable"), 3);
    assert!(gateway.is_up("/ready").await && gateway.is_up("/sales/s").await);

    world.servers.postgres.process.start().unwrap();
    for answer in &held {
        assert!(gateway.until_status(&answer.body, "pending").await["expires_at"].is_string());
    }
    gateway.until_counts([10, 6, 4]).await;
}

#[tokio::test]
async fn a_gateway_killed_between_the_script_and_the_commit_loses_nothing() {
    let world = World::new().await;
    let mut doomed = world.gateway(&[SHORT_BUDGET]).await;
    let mut unanswering = world.gateway(&[]).await;
    doomed.create_sale(10, 1, json!({ "hold_seconds": 1 })).await;
    let lock = world.hold_locks(ITEM_LOCK).await;
    let told = doomed.user("told").buy_with(json!({ "payment_method": VISA })).await.expect(202);
    let never_told = unanswering.user("never-told").retrying();
    let kill = async {
        until("both are in the journal", async || doomed.counts().await == [10, 0, 8]).await;
        unanswering.process.kill();
    };
    assert_eq!(tokio::join!(never_told.buy(), kill).0.status, 0);
    doomed.process.kill();
    drop(lock);

    let _worker = world.worker(&[]);
    world.until_rows("orders WHERE status IN ('confirmed', 'expired')", 2).await;
    let gateway = world.gateway(&[]).await;
    assert_eq!(gateway.order(&told).await["status"], "confirmed");
    gateway.until_counts([10, 1, 9]).await;
}

#[tokio::test]
async fn removing_stock_or_editing_terms_cannot_undo_a_202() {
    let (world, gateway) = World::selling(10, 1).await;
    assert_eq!(count(&gateway.crowd("recorded", 4).await, 201), 4);
    // Neither this gateway nor the other's recovery can store an order, while the item's row stays free.
    world.execute("ALTER TABLE orders ADD CONSTRAINT stuck CHECK (false) NOT VALID").await;
    assert_eq!(count(&gateway.crowd("journaled", 6).await, 202), 6);
    gateway.restock(-5).await.refused(409, "insufficient_stock");
    gateway.admin().patch("/admin/sales/s", json!({ "items": [{ "sku": "x", "price": "1.00" }] })).await.expect(200);
    gateway.admin().post("/admin/sales/s/pause", json!({})).await.expect(200);

    world.execute("ALTER TABLE orders DROP CONSTRAINT stuck").await;
    world.until_rows("orders WHERE status = 'pending' AND amount = 1999", 10).await;
}

#[tokio::test]
async fn a_202_that_postgres_must_refuse_becomes_a_rejected_order() {
    let (world, gateway) = World::selling(1, 1).await;
    gateway.user("ann").buy().await.expect(201);
    world.redis(&["HSET", &world.redis_key(":state").await.unwrap(), "free", "1"]).await;
    let (hasty, lock) = (world.gateway(&[SHORT_BUDGET]).await, world.hold_locks(ITEM_LOCK).await);
    // The rejection starts a rebuild, which a buyer waits for only so long.
    let bob = gateway.user("bob").key("k").retrying();
    let order = hasty.user("bob").key("k").buy_with(json!({ "payment_method": VISA })).await.expect(202);
    drop(lock);
    gateway.until_status(&order, "rejected").await;
    assert_eq!(bob.buy_with(json!({ "payment_method": VISA })).await.expect(200)["status"], "rejected");
    assert_eq!(world.rows("outbox WHERE topic = 'payment'").await, 0);
}

#[tokio::test]
async fn without_redis_buying_is_503_and_the_guard_fails_as_configured() {
    let (mut world, open) = World::selling_on_own_servers(10, 1).await;
    let closed = world.gateway(&[("GUARD_FAIL_MODE", "closed")]).await;
    world.servers.redis.process.kill();
    for gateway in [&open, &closed] {
        until("it notices", async || gateway.get("/ready").await.status == 503).await;
        gateway.user("ann").buy().await.refused(503, "unavailable");
        assert!(gateway.is_up("/health").await);
    }
    open.user("ann").get("/orders").await.expect(200);
    closed.user("ann").get("/orders").await.refused(503, "unavailable");

    open.restock(1).await.expect(202);

    world.servers.redis.process.start().unwrap();
    assert_eq!(count(&closed.crowd("a", 12).await, 201), 11);
}

#[tokio::test]
async fn a_full_redis_sells_nothing_is_not_ready_and_still_takes_stock_back() {
    let (world, gateway) = World::selling_on_own_servers(10, 1).await;
    let (worker, order) = (world.worker(&[]), gateway.user("ann").buy().await.expect(201));
    until("the worker runs", async || worker.log().contains("working")).await;
    world.redis(&["CONFIG", "SET", "maxmemory", "1"]).await;
    gateway.user("bob").buy().await.refused(503, "unavailable");
    gateway.get("/ready").await.refused(503, "unavailable");
    gateway.cancel(&order).await.expect(200);
    gateway.until_counts([10, 0, 10]).await;

    world.redis(&["CONFIG", "SET", "maxmemory", "0"]).await;
    gateway.get("/ready").await.expect(200);
    gateway.user("bob").buy().await.expect(201);
}

#[tokio::test]
async fn without_nats_orders_are_paid_and_holds_still_expire() {
    let mut world = World::with_own_servers().await;
    world.servers.nats.process.kill();
    let gateway = world.gateway(&[]).await;
    gateway.create_sale(2, 1, json!({ "hold_seconds": 1 })).await;
    let (paying, unpaid) = (gateway.pays("ann", VISA).await, gateway.user("bob").buy().await.expect(201));
    world.until_rows("orders WHERE expires_at < now()", 1).await;
    assert_eq!(gateway.order(&paying).await["expires_at"], Value::Null, "our queue does not count against the hold");

    let _worker = world.worker(&[]);
    gateway.until_status(&unpaid, "expired").await;
    gateway.until_counts([2, 1, 1]).await;
    gateway.until_status(&paying, "confirmed").await;
}

#[tokio::test]
async fn a_stopping_gateway_finishes_what_is_in_flight() {
    let (world, mut gateway) = World::selling(10, 1).await;
    let lock = world.hold_locks(ITEM_LOCK).await;
    let ann = gateway.user("ann");
    let stop = async {
        until("the order is on its way", async || world.redis_key(":journal").await.is_some()).await;
        gateway.process.signal(nix::sys::signal::Signal::SIGTERM);
        until("it stops listening", async || !doorbuster::local::process::is_listening(gateway.port).await).await;
        drop(lock);
    };
    let (answer, ()) = tokio::join!(ann.buy(), stop);
    assert_eq!((answer.status, answer.header("connection")), (201, Some("close")));
    until("it has ended", async || !gateway.process.is_running()).await;
}

#[tokio::test]
async fn processes_wait_for_their_servers_and_migrate_side_by_side() {
    let mut world = World::with_own_servers().await;
    world.servers.postgres.process.kill();
    world.servers.redis.process.kill();
    let (gateways, _worker) = ([world.spawn_gateway(&[]), world.spawn_gateway(&[])], world.worker(&[]));
    until("it says why it waits", async || gateways[0].process.log().contains("waiting for a server")).await;
    world.servers.postgres.process.start().and(world.servers.redis.process.start()).unwrap();
    for gateway in &gateways {
        until("it is ready", async || gateway.is_up("/ready").await).await;
    }
    gateways[0].create_sale(1, 1, json!({})).await;
    gateways[1].until_status(&gateways[1].retrying().pays("ann", VISA).await, "confirmed").await;
}

const WAITING_FOR_LOCK: &str = "pg_stat_activity WHERE wait_event_type = 'Lock'";

async fn starts_and_sells(gateway: &Api) {
    until("it is ready", async || gateway.is_up("/ready").await).await;
    gateway.create_sale(1, 1, json!({})).await;
    gateway.retrying().user("ann").buy().await.expect(201);
}

#[tokio::test]
async fn a_migration_whose_connection_is_lost_frees_its_locks_and_is_tried_again() {
    for lose_connections in [Tap::vanish, Tap::cut] {
        let world = World::with_own_servers().await;
        let (tap, in_the_way) =
            (Tap::before(&world.servers.postgres).await, world.hold_locks("CREATE TABLE orders ()").await);
        let gateway = world.spawn_gateway(&[("DATABASE_URL", &tap.url)]);
        world.until_rows(WAITING_FOR_LOCK, 1).await;
        lose_connections(&tap);
        drop(in_the_way);
        starts_and_sells(&gateway).await;
    }
}

#[tokio::test]
async fn a_migration_that_loses_a_deadlock_is_tried_again() {
    let world = World::with_own_servers().await;
    // The first migration makes `sales`, `items` and `orders` in this order, and waits for anyone who is making the same.
    let gate = world.hold_locks("CREATE TABLE items ()").await;
    // Whoever looks for the deadlock first is its victim.
    let mut rival = world.hold_locks("SET deadlock_timeout = '1h'; CREATE TABLE orders ()").await;
    let gateway = world.spawn_gateway(&[]);
    world.until_rows(WAITING_FOR_LOCK, 1).await;
    let close_the_circle = async {
        world.until_rows(WAITING_FOR_LOCK, 2).await;
        drop(gate);
    };
    let (won, ()) = tokio::join!(sqlx::raw_sql("CREATE TABLE sales ()").execute(&mut rival), close_the_circle);
    won.unwrap();
    drop(rival);
    starts_and_sells(&gateway).await;
}

#[tokio::test]
async fn a_migration_that_meets_the_roles_lock_timeout_is_tried_again() {
    let world = World::with_own_servers().await;
    world.execute("ALTER ROLE doorbuster SET lock_timeout = '200ms'").await;
    let in_the_way = world.hold_locks("CREATE TABLE orders ()").await;
    let gateway = world.spawn_gateway(&[]);
    until("it says why it waits", async || gateway.process.log().contains("lock timeout")).await;
    drop(in_the_way);
    until("it is ready", async || gateway.is_up("/ready").await).await;
}

#[tokio::test]
async fn a_connection_that_goes_dead_holds_up_neither_a_workers_start_nor_the_answer_to_a_new_sale() {
    let world = World::with_own_servers().await;
    let (of_gateway, of_worker) =
        (Tap::before(&world.servers.postgres).await, Tap::before(&world.servers.postgres).await);
    let gateway = world.gateway(&[("DATABASE_URL", &of_gateway.url)]).await;
    of_gateway.swallow(b"WHERE i.id = ANY($1)");
    of_worker.swallow(b"SET has_stripe");
    let worker = world.worker(&[("DATABASE_URL", &of_worker.url)]);

    let item = json!({ "sku": "x", "name": "X", "price": "19.99", "stock": 1 });
    let sale = json!({ "id": "s", "name": "S", "currency": "USD", "items": [item] });
    let made = gateway.impatient(PATIENCE).admin().post("/admin/sales", sale).await;
    // A background job may have met the dead connection in the request's place.
    assert!(made.status == 201 || made.body.to_string().contains("the change is saved"), "{}", made.body);
    until("the worker works", async || worker.log().contains("working")).await;
    gateway.until_status(&gateway.pays("ann", VISA).await, "confirmed").await;
}

#[tokio::test]
async fn a_start_is_refused_on_an_evicting_redis_and_warned_without_persistence() {
    let world = World::with_own_servers().await;
    world.redis(&["CONFIG", "SET", "maxmemory-policy", "allkeys-lru"]).await;
    world.run(&["work"], &[]).await.fails_saying("noeviction");
    world.redis(&["CONFIG", "SET", "maxmemory-policy", "noeviction", "appendonly", "no"]).await;
    assert!(world.gateway(&[]).await.process.log().contains("appendonly yes"));
    world.redis(&["ACL", "SETUSER", "default", "-info"]).await;
    assert!(world.gateway(&[]).await.process.log().contains("does not allow INFO"));
}

#[tokio::test]
async fn a_rolling_restart_under_load_fails_no_request_that_it_accepted() {
    let world = World::new().await;
    let (mut gateways, mut worker) = ([world.gateway(&[]).await, world.gateway(&[]).await], world.worker(&[]));
    gateways[0].create_sale(100_000, 1, json!({})).await;
    let (apis, done) = (gateways.each_ref().map(|gateway| gateway.api.clone()), std::cell::Cell::new(false));
    // As with a load balancer, a gateway leaves the rotation first, and is stopped with its requests still in flight.
    let in_rotation = [true, true].map(std::cell::Cell::new);
    let shop = async |lane: usize| {
        let mut orders = 0;
        while !done.get() {
            let chosen = if in_rotation[lane % 2].get() { lane % 2 } else { (lane + 1) % 2 };
            let answer =
                apis[chosen].user(&format!("{lane}-{orders}")).buy_with(json!({ "payment_method": VISA })).await;
            if !answer.raw.starts_with(b"could not connect") {
                answer.expect(201);
                orders += 1;
            }
        }
        orders
    };
    let restart = async {
        for (gateway, in_rotation) in gateways.iter_mut().zip(&in_rotation) {
            let before = world.rows("orders").await;
            until("orders are flowing", async || world.rows("orders").await > before + 30).await;
            in_rotation.set(false);
            tokio::join!(gateway.process.stop(), worker.stop());
            gateway.process.start().and(worker.start()).unwrap();
            until("it is ready", async || gateway.is_up("/ready").await).await;
            in_rotation.set(true);
        }
        done.set(true);
    };
    let orders: i64 = tokio::join!(join_all((0..6).map(shop)), restart).0.into_iter().sum();
    world.until_rows("orders WHERE status = 'confirmed'", orders).await;
    assert_eq!(world.rows("orders").await, orders);
    gateways[0].audit_is_clean().await;
}

#[tokio::test]
async fn overload_is_shed_early_and_admin_routes_stay_usable() {
    const QUEUE_AND_ONE_BATCH: usize = 8_192 + 512;
    if doorbuster::support::raise_descriptor_limit() < 2 * QUEUE_AND_ONE_BATCH as u64 {
        return skip("the limit on open files is too low");
    }
    let world = World::with_own_servers().await;
    let gateway = world.gateway(&[("REDIS_TIMEOUT_MS", "60000")]).await;
    gateway.create_sale(10, 1, json!({})).await;
    world.servers.redis.process.freeze();
    // These fill the queue and wait, so that a slow machine need not keep up with thousands who give up and return.
    let waiting = (0..QUEUE_AND_ONE_BATCH + 1).map(|buyer| {
        let token = sign(json!({ "sub": buyer.to_string() }));
        let request = format!("POST /sales/s/items/x/buy HTTP/1.1\r\nauthorization: Bearer {token}\r\n\r\n");
        let mut stream = std::net::TcpStream::connect(("127.0.0.1", gateway.port)).unwrap();
        std::io::Write::write_all(&mut stream, request.as_bytes()).unwrap();
        stream
    });
    let _waiting: Vec<_> = waiting.collect();
    until("requests are shed", async || gateway.process.log().contains("too many requests are waiting")).await;
    gateway.user("late").buy().await.refused(503, "overloaded");

    let crowd = doorbuster::loadtest::Crowd {
        address: ([127, 0, 0, 1], gateway.port).into(),
        scenario: doorbuster::loadtest::Scenario::Buy,
        path: "/sales/s/items/x".into(),
        signer: doorbuster::guard::tokens::Signer::new(&JWT_SECRET.parse().unwrap()).unwrap(),
        name: "crowd".into(),
        plan: doorbuster::loadtest::Plan { connections: 50, duration: PATIENCE, ..Default::default() },
    };
    let steer = async {
        let shed_lines = || gateway.process.log().matches("too many requests are waiting").count();
        until("the crowd is being shed", async || shed_lines() > 2).await;
        until("the admin gets through", async || {
            gateway.admin().post("/admin/block-agent?user_agent=x", json!({})).await.status == 200
        })
        .await;
        assert!(gateway.megabytes("VmHWM") < 500.0);
    };
    tokio::select! {
        _ = crowd.run() => panic!("the crowd left first"),
        () = steer => {}
    }
}
