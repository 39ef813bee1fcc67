//! Redis Sentinel, Redis Cluster and a NATS cluster, each with a node killed mid-sale.

use std::process::Command;

use doorbuster::local::process::{free_port, is_listening};
use doorbuster::local::{Server, ServerSetup, start_nats, start_redis};

use crate::harness::*;
use crate::payments::queue::NO_TIMER;

fn setup(world: &World, name: &str, extra_config: String) -> ServerSetup {
    ServerSetup { extra_config, ..ServerSetup::new(world.dir.path().join(name), PASSWORD).unwrap() }
}

async fn says(server: &Server, command: &[&str], words: &str) -> bool {
    redis_at(&server.url, command).await.is_ok_and(|reply| reply.as_str().is_some_and(|reply| reply.contains(words)))
}

#[tokio::test]
async fn a_sentinel_failover_that_loses_writes_oversells_nothing_and_misleads_no_winner() {
    let mut world = World::with_own_servers().await;
    let primary_port = world.servers.redis.port;
    world.redis(&["CONFIG", "SET", "repl-diskless-sync-delay", "0"]).await;
    let replica = start_redis(&setup(&world, "replica", format!("replicaof 127.0.0.1 {primary_port}"))).await.unwrap();
    until("the replica is in step", async || says(&replica, &["INFO", "replication"], "master_link_status:up").await)
        .await;
    let (port, config) = (free_port().unwrap(), world.dir.path().join("sentinel.conf"));
    // A Sentinel that stalls does nothing for 30 s, and promotes no replica that was cut off ten times `down-after` ago.
    let watch = format!(
        "sentinel monitor shop 127.0.0.1 {primary_port} 1\nsentinel auth-pass shop {PASSWORD}\nsentinel down-after-milliseconds shop 5000"
    );
    std::fs::write(
        &config,
        format!("bind 127.0.0.1\nport {port}\nrequirepass {PASSWORD}\n{watch}\nsentinel failover-timeout shop 5000\n"),
    )
    .unwrap();
    let mut command = Command::new(doorbuster::local::process::find_program("redis-server").unwrap());
    command.arg(config).arg("--sentinel").current_dir(world.dir.path());
    let sentinel = world.spawn_command("sentinel", command);
    until("the sentinel knows the replica", async || is_listening(port).await && sentinel.log().contains("+slave"))
        .await;
    let url =
        format!("redis-sentinel://:{PASSWORD}@127.0.0.1:{port}?sentinelServiceName=shop&sentinelPassword={PASSWORD}");
    world.env.extend([("REDIS_URL".into(), url), ("REDIS_TIMEOUT_MS".into(), "2000".into())]);

    let (gateway, _worker) = (world.gateway(&[]).await, world.worker(&[]));
    gateway.create_sale(10, 2, json!({})).await;
    gateway.crowd("replicated", 3).await;
    world.redis(&["WAIT", "1", "20000"]).await;
    redis_at(&replica.url, &["CONFIG", "SET", "masterauth", "wrong"]).await.unwrap();
    world.redis(&["CLIENT", "KILL", "TYPE", "replica"]).await;
    let winners = gateway.crowd("lost", 3).await;
    world.servers.redis.process.kill();

    let retries = gateway.crowd("lost", 3).await;
    assert!(retries.iter().zip(&winners).all(|(retry, won)| retry.status == 200 && retry.body["id"] == won.body["id"]));
    gateway.crowd("late", 10).await;
    gateway.until_counts([10, 10, 0]).await;
    assert_eq!(world.rows("orders").await, 10);
    gateway.cancel(&winners[0].body).await.expect(200);
    gateway.until_counts([10, 9, 1]).await;
}

/// Three primaries with a replica each, and `REDIS_URL` set to them.
pub async fn redis_cluster(world: &mut World) -> Vec<Server> {
    let node = async |number| {
        let config = format!(
            "cluster-enabled yes\ncluster-port {}\ncluster-node-timeout 3000\nrepl-diskless-sync-delay 0",
            free_port().unwrap()
        );
        start_redis(&setup(
            world,
            &format!("node{number}"),
            config + "\ncluster-replica-validity-factor 0\nrepl-ping-replica-period 1",
        ))
        .await
        .unwrap()
    };
    let nodes = join_all((0..6).map(node)).await;
    let addresses: Vec<_> = nodes.iter().map(|node| format!("127.0.0.1:{}", node.port)).collect();
    let mut create = Command::new("redis-cli");
    create.env("REDISCLI_AUTH", PASSWORD).args(["--cluster", "create"]).args(&addresses).args([
        "--cluster-replicas",
        "1",
        "--cluster-yes",
    ]);
    let created = Ran::of(create).await;
    assert!(created.ok, "{created:?}");
    for node in &nodes {
        until("the cluster is up", async || says(node, &["CLUSTER", "INFO"], "cluster_state:ok").await).await;
        let in_step = async || {
            says(node, &["INFO"], "master_link_status:up").await || says(node, &["INFO"], "state=online").await
        };
        until("its replicas are in step", in_step).await;
    }
    let url = format!("redis-cluster://:{PASSWORD}@{}?node={}&node={}", addresses[0], addresses[1], addresses[2]);
    world.env.extend([("REDIS_URL".into(), url), ("REDIS_TIMEOUT_MS".into(), "2000".into())]);
    nodes
}

/// Kills the primary that has the first item.
pub async fn kill_item_primary(nodes: &mut [Server]) {
    for node in nodes {
        let has_item =
            redis_at(&node.url, &["KEYS", "*{item:1}:state"]).await.is_ok_and(|keys| keys.array_len() == Some(1));
        if has_item && says(node, &["INFO", "replication"], "role:master").await {
            return node.process.kill();
        }
    }
    panic!("no primary has the item");
}

#[tokio::test]
async fn a_redis_cluster_forgets_a_crowd_that_was_counted_with_one_write() {
    let mut world = World::with_own_servers().await;
    let nodes = redis_cluster(&mut world).await;
    let gateway = world.gateway(&[("RATE_LIMIT_WINDOW_SECONDS", "3600")]).await;
    let gateway = gateway.over_http2();
    let has_keys = async |pattern: &str| {
        let keys =
            join_all(nodes.iter().map(async |node| redis_at(&node.url, &["KEYS", pattern]).await.unwrap())).await;
        keys.iter().any(|keys| keys.array_len() > Some(0))
    };
    // A batch holds the clients of one of 64 shares.
    let is_in_share = |buyer: &String| doorbuster::domain::ids::digest::<13>(&[buyer.as_bytes()])[0] % 64 == 7;
    let buyers = (0..).map(|number| format!("b{number}")).filter(is_in_share).take(60);
    let visits = buyers.map(async |buyer| gateway.user(&buyer).get("/orders").await);
    assert_eq!(count(&all_at_once(&Vec::from_iter(&nodes), &gateway, visits).await, 200), 60);
    assert!(has_keys("*{c7}*first-logs").await);

    gateway.admin().retrying().patch("/admin/guard", json!({ "rate_limit_window_seconds": 1 })).await.expect(200);
    until("its logs are deleted", async || !has_keys("*{c7}*first-logs").await).await;
}

#[tokio::test]
async fn a_redis_cluster_keeps_selling_after_it_loses_the_items_primary() {
    let mut world = World::with_own_servers().await;
    let mut nodes = redis_cluster(&mut world).await;
    for node in &nodes[..3] {
        let set_policy =
            async |policy| redis_at(&node.url, &["CONFIG", "SET", "maxmemory-policy", policy]).await.unwrap();
        set_policy("allkeys-lru").await;
        world.run(&["work"], &[]).await.fails_saying("noeviction");
        set_policy("noeviction").await;
    }
    let (gateway, _worker) = (world.gateway(&[]).await, world.worker(&[]));
    gateway.create_sale(30, 1, json!({})).await;
    let winners = gateway.crowd("early", 20).await;
    for node in &nodes[..3] {
        assert!(
            redis_at(&node.url, &["DBSIZE"]).await.unwrap().as_i64() > Some(0),
            "clients' windows are spread over the primaries"
        );
    }
    kill_item_primary(&mut nodes).await;

    gateway.crowd("late", 30).await;
    gateway.until_counts([30, 30, 0]).await;
    assert_eq!(gateway.crowd("early", 1).await[0].body["id"], winners[0].body["id"]);
    gateway.act(&winners[0].body, "pay", json!({ "payment_method": VISA })).await.expect(202);
    gateway.until_status(&winners[0].body, "confirmed").await;
    gateway.cancel(&winners[1].body).await.expect(200);
    gateway.until_counts([30, 29, 1]).await;
}

#[tokio::test]
async fn a_dead_primary_stops_only_its_own_items_and_the_guard_says_that_it_fails_open() {
    const ITEMS: usize = 24;
    let mut world = World::with_own_servers().await;
    let mut nodes = redis_cluster(&mut world).await;
    let listen = format!("127.0.0.1:{}", free_port().unwrap());
    let as_one_server = [("REDIS_URL", &*nodes[0].url), ("LISTEN", &listen)];
    world.run(&["serve"], &as_one_server).await.fails_saying("redis-cluster://");
    let doctor = world.run(&["doctor"], &as_one_server).await;
    assert!(!doctor.ok && doctor.out.contains("redis-cluster://"), "{doctor:?}");

    let metrics = free_port().unwrap();
    let gateway = world.gateway(&[("METRICS_LISTEN", &format!("127.0.0.1:{metrics}"))]).await;
    let item = |number| json!({ "sku": format!("i{number}"), "name": "Item", "price": "1.00", "stock": 9 });
    gateway.create_sale(0, 1, json!({ "items": Vec::from_iter((0..ITEMS).map(item)) })).await;
    let buy_all = async |gateway: &Api, round: &str| {
        let buy = async |item| {
            gateway.user(&format!("{round}{item}")).post(&format!("/sales/s/items/i{item}/buy"), json!({})).await
        };
        join_all((0..ITEMS).map(buy)).await
    };
    // Each primary in turn, so also the one with the list of active items, and the first that the URL names.
    let urls: Vec<_> = nodes.iter().map(|node| node.url.clone()).collect();
    for (round, node) in nodes[..3].iter_mut().enumerate() {
        for url in &urls {
            // In each round, since a node forgets this when it restarts.
            let stay_as_it_is =
                ["CONFIG", "SET", "cluster-require-full-coverage", "no", "cluster-replica-no-failover", "yes"];
            redis_at(url, &stay_as_it_is).await.unwrap();
            // A node that takes two of the three primaries for dead stops serving.
            let suspects_none = async || {
                let info = redis_at(url, &["CLUSTER", "INFO"]).await.unwrap().into_string().unwrap();
                info.contains("cluster_state:ok") && info.contains("cluster_slots_ok:16384")
            };
            until("every node trusts the others", suspects_none).await;
        }
        let its_items = redis_at(&node.url, &["KEYS", "*:state"]).await.unwrap().array_len().unwrap();
        node.process.kill();
        let started_meanwhile = world.gateway(&[]).await;
        for (name, gateway) in [("old", &gateway), ("new", &started_meanwhile)] {
            let answers = buy_all(gateway, &format!("{name}{round}-")).await;
            let details: Vec<_> = answers.iter().map(|answer| &answer.body["detail"]).collect();
            assert_eq!(
                [count(&answers, 201), count(&answers, 503)],
                [ITEMS - its_items, its_items],
                "{name} {round}: {details:?}"
            );
            assert!(its_items > 0 && gateway.is_up("/ready").await);
        }
        node.process.start().unwrap();
        assert_eq!(count(&buy_all(&gateway.retrying(), &format!("back{round}-")).await, 503), 0);
    }
    let metrics = String::from_utf8(Api::new(metrics).get("/metrics").await.raw.into()).unwrap();
    assert!(metrics.contains("guard_failed_open_total ") && !metrics.contains("guard_failed_open_total 0"));
    assert!(gateway.process.log().contains("lets requests pass uncounted"));
}

#[tokio::test]
async fn a_nats_cluster_keeps_waking_workers_while_one_node_is_left() {
    let (world, gateway) = World::selling(40, 1).await;
    let ports = [(); 3].map(|()| free_port().unwrap());
    let routes = ports.map(|port| format!("\"nats://127.0.0.1:{port}\"")).join(", ");
    let node = async |(number, port)| {
        let config = format!(
            "server_name: n{number}\ncluster {{ name: shop, listen: \"127.0.0.1:{port}\", routes: [{routes}] }}"
        );
        start_nats(&setup(&world, &format!("nats{number}"), config)).await.unwrap()
    };
    let mut nodes = join_all(ports.into_iter().enumerate().map(node)).await;
    let urls = nodes.iter().map(|node| node.url.as_str()).collect::<Vec<_>>().join(",");
    let _worker = world.worker(
        &[&NO_TIMER[..], &[("NATS_URL", &urls), ("NATS_REPLICAS", "3"), ("PAYMENT_MAX_CONCURRENCY", "2")]].concat(),
    );
    gateway.until_status(&gateway.pays("first", VISA).await, "confirmed").await;

    world.provider(json!({ "latency_ms": 100 })).await;
    let buyers: Vec<_> = (0..39).map(|number| format!("b{number}")).collect();
    join_all(buyers[..20].iter().map(|buyer| gateway.pays(buyer, VISA))).await;
    world.until_rows("orders WHERE status = 'confirmed'", 21).await;
    nodes[..2].iter_mut().for_each(|node| node.process.kill());
    join_all(buyers[20..].iter().map(|buyer| gateway.pays(buyer, VISA))).await;

    until("all are paid", async || {
        world.wake_workers().await;
        world.rows("orders WHERE status = 'confirmed'").await == 40
    })
    .await;
    gateway.audit_is_clean().await;
}
