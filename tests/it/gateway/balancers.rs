//! The configurations in `deploy/`, in real HAProxy and nginx, while both gateways are restarted under load.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;

use doorbuster::local::process::{find_program, free_port};

use crate::harness::*;

const SHOPPERS: usize = 12;

async fn restart_both_gateways_behind(program: &str, configuration: &str, arguments: &[&str]) {
    let Some(path) = find_program(program) else { return skip(&format!("{program} is not installed")) };
    let mut world = World::with_own_servers().await;
    let metrics = [(); 2].map(|()| free_port().unwrap());
    let start = async |metrics: u16| {
        world.gateway(&[("TRUSTED_PROXIES", "127.0.0.1"), ("METRICS_LISTEN", &format!("127.0.0.1:{metrics}"))]).await
    };
    let mut gateways = [start(metrics[0]).await, start(metrics[1]).await];
    gateways[0].create_sale(1_000_000, 1, json!({})).await;
    let (mut balancer, port) =
        world.balancer(&path, configuration, arguments, gateways.each_ref().map(|gateway| gateway.port)).await;
    let front = Api::new(port);

    let (done, statuses) = (Cell::new(false), RefCell::new(BTreeMap::<u16, i64>::new()));
    let shop = async |shopper: usize| {
        for round in (0..).take_while(|_| !done.get()) {
            // With no key and no retry, so that a request that is lost or repeated shows. Every fourth has no token.
            let buyer = if round % 4 == 0 { front.clone() } else { front.user(&format!("{shopper}-{round}")) };
            let status = buyer.buy_with(json!({ "quantity": 1 })).await.status;
            *statuses.borrow_mut().entry(status).or_default() += 1;
        }
    };
    let sells = async |metrics: u16| {
        let has_sold =
            async || String::from_utf8_lossy(&Api::new(metrics).get("/metrics").await.raw).contains("\"created\"");
        until("the balancer sends it buyers", has_sold).await;
    };
    let roll = async {
        join_all(metrics.map(sells)).await;
        assert_eq!(Api::new(metrics[0]).metric("http2_connections").await > 0.0, program == "haproxy");
        for (gateway, metrics) in gateways.iter_mut().zip(metrics) {
            gateway.process.stop().await;
            gateway.process.start().unwrap();
            sells(metrics).await;
        }
        done.set(true);
    };
    tokio::join!(join_all((0..SHOPPERS).map(shop)), roll);
    world.servers.redis.process.kill();
    if program == "haproxy" {
        until("no gateway is ready", async || balancer.log().contains("'ready' has no server available")).await;
    }
    front.admin().get("/admin/dead-letters").await.expect(200);
    balancer.stop().await;

    let statuses = statuses.into_inner();
    assert_eq!(Vec::from_iter(statuses.keys().copied()), [201, 401], "{statuses:?}");
    assert_eq!(world.rows("orders").await, statuses[&201]);
}

#[tokio::test]
async fn haproxy_loses_no_request_in_a_rolling_restart() {
    restart_both_gateways_behind("haproxy", HAPROXY_CONFIGURATION, HAPROXY_ARGUMENTS).await;
}

#[tokio::test]
async fn nginx_loses_no_request_in_a_rolling_restart() {
    // Its own folders for temporary files are only root's.
    let folders =
        ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(|kind| format!("{kind}_temp_path temp;")).concat();
    let configuration =
        include_str!("../../../deploy/nginx.conf").replace("access_log off;", &format!("access_log off; {folders}"));
    // One process, so that none outlives a failed test.
    let in_the_foreground = "daemon off; master_process off; pid nginx.pid;";
    restart_both_gateways_behind(
        "nginx",
        &configuration,
        &["-p", ".", "-c", "balancer.conf", "-e", "stderr", "-g", in_the_foreground],
    )
    .await;
}
