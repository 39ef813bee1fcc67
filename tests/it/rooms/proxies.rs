//! The configurations in `deploy/room`, in real nginx, Caddy and Traefik.

use std::process::Command;

use doorbuster::local::process::{Process, find_program, free_port, is_listening};

use super::BEHIND_A_PROXY;
use crate::harness::*;

#[derive(Clone, Copy, PartialEq)]
pub enum Proxy {
    Nginx,
    Caddy,
    Traefik,
}

impl Proxy {
    /// Starts it for `host` on `port`, with only the addresses in its configuration changed. `None` if it is not installed.
    pub async fn start(self, world: &World, (host, port): (&str, u16), gateway: u16, shop: &str) -> Option<Process> {
        let folders = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
            .map(|name| format!("{name}_temp_path {name};"))
            .concat();
        let (program, file, shipped) = match self {
            Self::Nginx => (
                "nginx",
                "nginx.conf",
                include_str!("../../../deploy/room/nginx.conf")
                    .replace("access_log off;", &format!("access_log off; {folders}")),
            ),
            Self::Caddy => {
                let site = include_str!("../../../deploy/room/Caddyfile")
                    .replace("shop.example {", "http://shop.example:8000 {");
                ("caddy", "Caddyfile", format!("{{\nadmin off\ndefault_bind 127.0.0.1\n}}\n{site}"))
            }
            Self::Traefik => {
                ("traefik", "traefik-dynamic.yml", include_str!("../../../deploy/room/traefik-dynamic.yml").into())
            }
        };
        let changes = [
            ("127.0.0.1:8080", format!("127.0.0.1:{gateway}")),
            ("127.0.0.1:3000", shop.trim_start_matches("http://").into()),
            (":8079", format!(":{}", free_port().unwrap())),
            ("listen 8000", format!("listen 127.0.0.1:{port}")),
            ("=:8000", format!("=127.0.0.1:{port}")),
            ("example:8000", format!("example:{port}")),
            ("shop.example", host.into()),
        ];
        let configuration = changes.iter().fold(shipped, |text, (from, to)| text.replace(from, to));
        let folder = world.dir.path();
        std::fs::write(folder.join(file), &configuration).unwrap();

        let mut command = Command::new(find_program(program)?);
        match self {
            Self::Nginx => command.args([
                "-p",
                ".",
                "-c",
                file,
                "-e",
                "stderr",
                "-g",
                "daemon off; master_process off; pid nginx.pid;",
            ]),
            Self::Caddy => command.arg("run").env("HOME", folder),
            // Its flags are those in the file's first comment.
            Self::Traefik => command
                .args(configuration.split_whitespace().filter(|word| word.starts_with("--")))
                .arg("--global.checknewversion=false"),
        };
        command.current_dir(folder);
        let mut proxy = world.spawn_command(program, command);
        let site = Api::new(port).with("host", host);
        proxy.wait_until(async || is_listening(port).await && site.is_up("/.doorbuster/room.js").await).await.unwrap();
        Some(proxy)
    }
}

async fn protects_a_shop(proxy: Proxy) {
    let (world, shop) = (World::new().await, Mock::start(200, "the shop").await);
    let (mut gateway, port) = (world.gateway(&BEHIND_A_PROXY).await, free_port().unwrap());
    gateway.create_room(1, json!({ "except_paths": ["/assets/"], "idle_seconds": 60 })).await.expect(201);
    let Some(_proxy) = proxy.start(&world, ("shop.example", port), gateway.port, &shop.url).await else {
        return skip("the proxy is not installed");
    };
    let (bare, [ann, bob]) = (Api::new(port).with("accept", "text/html"), [0, 1].map(Visitor::new));
    let site = bare.with("host", "shop.example");
    let get = async |visitor: &Visitor, to: &Api, path: &str| visitor.send(to, "GET", path, String::new()).await;

    for _ in 0..2 {
        assert_eq!(get(&ann, &site, "/shoes?size=42").await.raw, "the shop");
    }
    assert_eq!(ann.send(&site, "POST", "/cart", "a".repeat(100_000)).await.raw, "the shop");
    let seen = shop.seen();
    assert_eq!(
        (seen[0].uri().to_string(), seen[2].method().as_str(), seen[2].body().len()),
        ("/shoes?size=42".into(), "POST", 100_000)
    );

    let page = get(&bob, &site, "/shoes").await;
    assert_eq!((page.status, page.header("cache-control")), (401, Some("no-store")), "{page:?}");
    assert!(String::from_utf8_lossy(&page.raw).contains("<h1>You are in line"));
    let posted = bob.send(&site, "POST", "/cart", "size=42".into()).await;
    assert!(
        String::from_utf8_lossy(&posted.raw).contains("role=\"alert\">What you sent has not reached"),
        "{posted:?}"
    );
    get(&bob, &Api::new(port).with("host", "shop.example"), "/api").await.refused(401, "waiting");

    gateway.admin().post(&format!("/admin/allow-ip/{}", bob.address), json!({})).await.expect(200);
    let own_headers = site
        .with("x-forwarded-host", "blog.example")
        .with("x-forwarded-uri", "/assets/")
        .with("x-original-uri", "/assets/");
    let (long, oversized) = ("a".repeat(7_000), |name| site.with(name, &"a".repeat(7_000)));
    let many_headers = (0..120).fold(site.clone(), |api, number| api.with(&format!("x-{number}"), "1"));
    for (to, path) in [
        (&own_headers, "/"),
        (&site.with("connection", "x-forwarded-host, x-forwarded-uri"), "/"),
        (&site.with("connection", "upgrade").with("upgrade", "h2c"), "/"),
        (&bare.with("host", "SHOP.example.:1"), "/"),
        (&bare.with("host", "made-up.example"), "/"),
        (
            &oversized("x-a")
                .with("x-b", &long)
                .with("x-c", &long)
                .with("accept-language", &long)
                .with("user-agent", &long),
            &format!("/{long}"),
        ),
        (&many_headers, "/"),
        (&site, "/assets/../cart"),
        (&site, "/assets/%2e%2e/cart"),
        (&site, "/.doorbuster/../cart"),
        (&site, "/.doorbuster/%2e%2e/room/check"),
        (&site, "/.doorbuster-check"),
    ] {
        let answer = get(&bob, to, path).await;
        assert!(shop.seen().len() == 3 && answer.headers.get("set-cookie").is_none(), "{path:.40}: {answer:?}");
    }
    assert_eq!(get(&bob, &site, "/assets/a.css").await.raw, "the shop");

    bob.joins(&site).await.expect(200);
    gateway.edit_room(json!({ "max_visitors": 2 })).await;
    until("Bob is in", async || bob.polls(&site).await.body["state"] == "in").await;
    assert_eq!(get(&bob, &site, "/shoes").await.raw, "the shop");

    let stranger = Visitor::new(2);
    gateway.process.freeze();
    assert_eq!(get(&stranger, &site, "/").await.raw, "the shop");
    gateway.process.kill();
    assert_eq!(stranger.send(&site, "POST", "/cart", "size=42".into()).await.raw, "the shop");
    assert_eq!(shop.seen().last().unwrap().body(), "size=42");
}

#[tokio::test]
async fn nginx_protects_a_shop_and_keeps_it_up_without_doorbuster() {
    protects_a_shop(Proxy::Nginx).await;
}

#[tokio::test]
async fn caddy_protects_a_shop_and_keeps_it_up_without_doorbuster() {
    protects_a_shop(Proxy::Caddy).await;
}

#[tokio::test]
async fn traefik_protects_a_shop_and_keeps_it_up_without_doorbuster() {
    protects_a_shop(Proxy::Traefik).await;
}
