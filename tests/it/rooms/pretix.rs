//! Real pretix behind nginx and a room. `make test-pretix` installs it and runs this. The visitors are in `tests/pretix`.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::Command;

use doorbuster::local::process::{find_program, free_port, is_listening};

use super::proxies::Proxy;
use crate::harness::*;

const LIMIT: u32 = 20;
const IDLE_SECONDS: u32 = 20;

#[tokio::test]
async fn a_browser_waits_gets_in_and_buys_while_fifty_thousand_wait() {
    let (root, world) = (Path::new(env!("CARGO_MANIFEST_DIR")), World::new().await);
    let (port, own_port) = (free_port().unwrap(), free_port().unwrap());
    let site = format!("http://localhost:{port}");
    let mut python = Command::new(root.join("target/pretix/bin/python"));
    python.arg(root.join("tests/pretix/serve.py")).arg(own_port.to_string());
    python.env("DATA_DIR", root.join("target/pretix/data")).env("PRETIX_PRETIX_URL", &site);
    let mut pretix = world.spawn_command("pretix", python);
    // Its first start makes its tables, which takes minutes.
    while !is_listening(own_port).await {
        assert!(pretix.is_running(), "{}", pretix.log_tail());
        tokio::time::sleep(std::time::Duration::from_millis(500)).await;
    }

    // The whole crowd has one address, and its challenges take no work.
    let settings = [
        ("TRUSTED_PROXIES", "127.0.0.1"),
        ("GUEST_WORK", "0"),
        ("RATE_LIMIT_ANONYMOUS_REQUESTS", "100000"),
        ("RATE_LIMIT_WINDOW_SECONDS", "1"),
    ];
    let gateway = world.gateway(&settings).await;
    let room = json!({ "hosts": ["localhost"], "except_paths": ["/static/"], "idle_seconds": IDLE_SECONDS, "admit_per_second": 0 });
    gateway.create_room(LIMIT, room).await.expect(201);
    let _nginx =
        Proxy::Nginx.start(&world, ("localhost", port), gateway.port, &format!("127.0.0.1:{own_port}")).await.unwrap();

    let mut node = Command::new("node");
    node.arg("tests/pretix/visitors.js").current_dir(root).env("BROWSER", find_program("chromium").unwrap());
    node.envs([
        ("URL", &gateway.base),
        ("SITE", &site),
        ("ADMIN_TOKEN", &sign(json!({ "sub": "boss", "role": "admin" }))),
    ]);
    let ran = Ran::within(PATIENCE * 10, node).await;
    assert!(ran.ok, "{}{}", ran.out, ran.err);

    let (log, mut last_seen, mut most) = (pretix.log(), BTreeMap::new(), 0);
    for (time, visitor) in log.lines().filter_map(|line| line.strip_prefix("visit ")?.split_once(' ')) {
        let time: f64 = time.parse().unwrap();
        last_seen.insert(visitor, time);
        most = most.max(last_seen.values().filter(|&&seen| time - seen < IDLE_SECONDS.into()).count());
    }
    println!("{}pretix saw {} visitors, and at most {most} at once, with a limit of {LIMIT}", ran.out, last_seen.len());
    assert!(most == LIMIT as usize && last_seen.len() > most);
}
