//! What stands before a gateway or is called by it: a CDN, a balancer, a server behind a login, a managed Redis.

use base64::Engine;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use crate::harness::*;

#[tokio::test]
async fn only_what_is_meant_to_be_cached_may_be() {
    let (_world, gateway) = World::selling(1, 1).await;
    let (admin, ann) = (gateway.admin(), gateway.user("ann"));
    for (api, path) in [
        (&*gateway, "/sales/draft"),
        (&gateway, "/nowhere"),
        (&gateway, "/orders"),
        (&ann, "/orders"),
        (&admin, "/admin/sales/s"),
        (&admin, "/admin/sales/s/orders.csv"),
    ] {
        assert_eq!(api.get(path).await.header("cache-control"), Some("no-store"), "{path}");
    }
    assert_eq!(ann.buy().await.header("cache-control"), Some("no-store"));
    assert_eq!(gateway.get("/sales/s").await.header("cache-control"), Some("public, max-age=1"));
}

#[tokio::test]
async fn a_login_in_a_url_is_sent_as_basic_authentication_and_never_shown() {
    let (world, server) = (World::with_own_servers().await, Mock::start(500, "").await);
    let url = |path: &str| format!("{}/{path}", server.url.replace("://", "://us%40er:hunter%3A2@"));
    let (notify, upstream, keys) = (url("notify"), url("upstream"), url("keys"));
    let settings = [
        ("NOTIFY_URL", &*notify),
        ("NOTIFY_SECRET", "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw"),
        ("UPSTREAM_URL", &upstream),
        ("JWKS_URL", &keys),
        ("JWT_ISSUER", "i"),
        ("JWT_AUDIENCE", "a"),
        ("LOG_LEVEL", "debug"),
    ];
    let (gateway, worker) = (world.gateway(&settings).await, world.worker(&settings));
    gateway.create_sale(1, 1, json!({})).await;
    gateway.user("ann").buy().await.expect(201);
    gateway.user("ann").get("/gateway/").await.expect(500);
    let basic = format!("Basic {}", base64::prelude::BASE64_STANDARD.encode("us@er:hunter:2"));
    for path in ["/notify", "/upstream/", "/keys"] {
        let seen = eventually(path, async || server.seen().into_iter().find(|seen| seen.uri() == path)).await;
        assert_eq!(seen.headers().get("authorization").map(|value| value.to_str().unwrap()), Some(&*basic), "{path}");
        assert_eq!(seen.headers()["host"], server.url.trim_start_matches("http://"));
    }
    until("the failure is logged", async || worker.log().contains("was not delivered")).await;

    let mistyped = world.run(&["work"], &[("NOTIFY_URL", "htps://user:hunter2@shop.example")]).await;
    mistyped.fails_saying("NOTIFY_URL must be an http");
    let stripe = world.sandbox.base.replace("://", "://user:hunter2@");
    let doctor = world.run(&["doctor"], &[&settings[..], &[("STRIPE_API_BASE", &stripe)]].concat()).await;
    assert!(doctor.err.contains("the login in STRIPE_API_BASE is not sent"), "{doctor:?}");
    let helps = join_all(["serve", "work"].map(async |command| world.run(&[command, "--help"], &settings).await)).await;
    let shown = format!("{}{}{mistyped:?}{doctor:?}{helps:?}", gateway.process.log(), worker.log());
    assert!(!shown.contains("hunter"), "{shown}");
}

#[tokio::test]
async fn a_list_with_private_ranges_is_warned_of_and_shuts_no_staff_out() {
    let world = World::new().await;
    let gateway = world.gateway(&[("TRUSTED_PROXIES", "127.0.0.1")]).await;
    let import = async |list: &'static str| gateway.admin().send("POST", "/admin/blocklists/feed", list).await.body;
    assert_eq!(import("203.0.113.0/24").await["warnings"], json!([]));
    let imported = import("203.0.113.0/24\n10.0.0.0/8\n192.168.7.7").await;
    assert!(text(&imported["warnings"][0]).contains("10.0.0.0/8, 192.168.7.7"), "{imported}");
    let inside = gateway.from("10.1.2.3");
    inside.user("ann").get("/sales").await.refused(403, "blocked");
    for staff in [inside.admin(), inside.shop()] {
        staff.get("/sales").await.expect(200);
    }
}

#[tokio::test]
async fn readiness_warns_when_most_requests_share_an_address() {
    let world = World::new().await;
    // As behind Google's balancer, which appends its own public address to the client's.
    for (trusted, result) in [("127.0.0.1", "warning"), ("127.0.0.1,203.0.113.7", "ok")] {
        let (gateway, sale) = (world.gateway(&[("TRUSTED_PROXIES", trusted)]).await, format!("/admin/sales/{result}"));
        gateway.create_sale(1, 1, json!({ "id": result })).await;
        for number in 0..30 {
            gateway.from(&format!("198.51.100.{number}, 203.0.113.7")).get("/sales").await.expect(200);
        }
        let checks = gateway.admin().get(&format!("{sale}/readiness")).await.expect(200)["checks"].take();
        let check = checks.as_array().unwrap().iter().find(|check| check["check"] == "addresses").unwrap();
        assert_eq!(
            (text(&check["result"]), text(&check["detail"]).contains("203.0.113.7")),
            (result, result == "warning")
        );
    }
}

/// Stands before Redis, and has scripts call a command that does not exist in the place of `INFO`.
async fn without_info_in_scripts(redis_port: u16) -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let port = listener.local_addr().unwrap().port();
    tokio::spawn(async move {
        while let Ok((client, _)) = listener.accept().await {
            let (mut from_client, mut to_client) = client.into_split();
            let (mut from_redis, mut to_redis) =
                TcpStream::connect(("127.0.0.1", redis_port)).await.unwrap().into_split();
            tokio::spawn(async move { tokio::io::copy(&mut from_redis, &mut to_client).await });
            tokio::spawn(async move {
                let mut buffer = vec![0; 1 << 16];
                while let Ok(read @ 1..) = from_client.read(&mut buffer).await {
                    let changed = String::from_utf8_lossy(&buffer[..read]).replace("pcall('INFO'", "pcall('OFNI'");
                    to_redis.write_all(changed.as_bytes()).await.unwrap();
                }
            });
        }
    });
    port
}

#[tokio::test]
async fn doctor_notices_a_redis_whose_scripts_may_not_call_info() {
    let world = World::with_own_servers().await;
    let redis = &world.servers.redis;
    let managed =
        redis.url.replace(&format!(":{}", redis.port), &format!(":{}", without_info_in_scripts(redis.port).await));
    for (url, is_warned_of) in [(&redis.url, false), (&managed, true)] {
        let doctor = world.run(&["doctor"], &[("REDIS_URL", url)]).await;
        assert_eq!((doctor.ok, doctor.out.contains("INFO inside scripts")), (true, is_warned_of), "{doctor:?}");
    }
}
