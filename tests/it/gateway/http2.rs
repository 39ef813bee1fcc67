//! HTTP/2 by prior knowledge: every kind of answer, its limits, resets and stops.

use std::time::Duration;

use bytes::Bytes;
use doorbuster::local::process::find_program;
use h2::SendStream;
use h2::client::{ResponseFuture, SendRequest};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::task::JoinHandle;

use crate::harness::*;

pub const PREFACE: &[u8] = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";
pub const EMPTY_SETTINGS: &[u8] = &[0, 0, 0, 4, 0, 0, 0, 0, 0];
const GOAWAY: u8 = 7;

/// A client that leaves each stream in the test's hands.
struct Connection {
    requests: SendRequest<Bytes>,
    ended: JoinHandle<Result<(), h2::Error>>,
}

impl Connection {
    async fn to(gateway: &Gateway) -> Self {
        let stream = TcpStream::connect(("127.0.0.1", gateway.port)).await.unwrap();
        let (requests, connection) = h2::client::handshake(stream).await.unwrap();
        Self { requests, ended: tokio::spawn(connection) }
    }

    /// Sends a buy's header, and not yet its body.
    async fn begin_buy(&self, buyer: &str, headers: &[(&str, &str)]) -> (ResponseFuture, SendStream<Bytes>) {
        let request = http::Request::post("http://gateway/sales/s/items/x/buy").header("idempotency-key", "k");
        let request = request.header("authorization", format!("Bearer {}", token(buyer)));
        let request = headers.iter().fold(request, |request, (name, value)| request.header(*name, *value));
        self.requests.clone().ready().await.unwrap().send_request(request.body(()).unwrap(), false).unwrap()
    }

    async fn send_buy(&self, buyer: &str) -> (ResponseFuture, SendStream<Bytes>) {
        let (response, mut body) = self.begin_buy(buyer, &[]).await;
        body.send_data("{}".into(), true).unwrap();
        (response, body)
    }

    /// Once it is answered, the gateway has taken all earlier requests of this connection.
    async fn health(&self) -> u16 {
        let health = http::Request::get("http://gateway/health").body(()).unwrap();
        status(self.requests.clone().ready().await.unwrap().send_request(health, true).unwrap().0).await
    }
}

/// 0 if the stream was reset.
async fn status(response: ResponseFuture) -> u16 {
    tokio::time::timeout(PATIENCE, response).await.unwrap().map_or(0, |response| response.status().as_u16())
}

pub fn frame(kind: u8, flags: u8, stream: u32, payload: &[u8]) -> Vec<u8> {
    [&(payload.len() as u32).to_be_bytes()[1..], &[kind, flags], &stream.to_be_bytes(), payload].concat()
}

/// Reads frames until one is of this kind, and returns its payload.
async fn next_of_kind(stream: &mut TcpStream, kind: u8) -> Vec<u8> {
    loop {
        let mut header = [0; 9];
        tokio::time::timeout(PATIENCE, stream.read_exact(&mut header)).await.unwrap().unwrap();
        let mut payload = vec![0; u32::from_be_bytes([0, header[0], header[1], header[2]]) as usize];
        stream.read_exact(&mut payload).await.unwrap();
        if header[3] == kind {
            return payload;
        }
    }
}

/// The error code of the GOAWAY that `frames` lead to.
async fn goaway_after(gateway: &Gateway, frames: &[u8]) -> u8 {
    let mut stream = TcpStream::connect(("127.0.0.1", gateway.port)).await.unwrap();
    stream.write_all(&[PREFACE, EMPTY_SETTINGS, frames].concat()).await.unwrap();
    next_of_kind(&mut stream, GOAWAY).await[7]
}

#[tokio::test]
async fn every_kind_of_route_answers_as_it_does_over_http1() {
    let (world, upstream) = (World::new().await, Mock::start(200, "u".repeat(1 << 20)).await);
    let gateway = world.gateway(&[("UPSTREAM_URL", &upstream.url), ("CORS_ORIGINS", "*")]).await;
    let multiplexed = gateway.over_http2();
    multiplexed.create_sale(300, 1, json!({})).await;
    let items: String = (0..300).map(|number| format!("i{number},{},1.00,1\n", "n".repeat(200))).collect();
    multiplexed
        .admin()
        .send("POST", "/admin/sales/s/items", format!("sku,name,price,stock\n{items}"))
        .await
        .expect(201);
    let answers = multiplexed.crowd("ann", 400).await;
    assert_eq!((count(&answers, 201), count_codes(&answers, "sold_out")), (300, 100));
    until("the page is current", async || gateway.get("/sales/s").await.body["items"][0]["remaining"] == 0).await;

    let etag = gateway.get("/sales/s").await.header("etag").unwrap().to_owned();
    for (method, path, header) in [
        ("GET", "/sales/s", ("origin", "https://shop.example")),
        ("HEAD", "/sales/s", ("accept", "*/*")),
        ("GET", "/sales/s", ("if-none-match", &*etag)),
        ("GET", "/sales", ("accept", "*/*")),
        ("GET", "/admin/sales/s/orders.csv", ("accept", "*/*")),
        ("GET", "/console", ("accept", "*/*")),
        ("GET", "/nowhere", ("accept", "*/*")),
        ("GET", "/gateway/large", ("accept", "*/*")),
    ] {
        let ask = async |api: &Api| api.admin().with(header.0, header.1).send(method, path, "").await;
        let (old, new) = (ask(&gateway).await, ask(&multiplexed).await);
        assert!(old.status == new.status && old.raw == new.raw, "{method} {path}: {} and {}", old.status, new.status);
        for name in ["content-type", "content-length", "etag", "cache-control", "access-control-allow-origin"] {
            assert_eq!(old.header(name), new.header(name), "{method} {path}: {name}");
        }
        assert!(new.header("date").is_some_and(|date| date.ends_with("GMT")) && new.header("x-request-id").is_some());
    }

    let with_crumbs = multiplexed.user("ann").with("cookie", "a=1").with("cookie", "b=2");
    with_crumbs.send("PUT", "/gateway/cart", vec![7; 3 << 20]).await.expect(200);
    let seen = upstream.seen().pop().unwrap();
    assert_eq!((seen.body().len(), seen.headers()["cookie"].to_str().unwrap()), (3 << 20, "a=1; b=2"));
}

#[tokio::test]
async fn a_bad_request_ends_its_stream_and_a_bad_frame_its_connection() {
    let world = World::new().await;
    let gateway = world.gateway(&[("READ_TIMEOUT_SECONDS", "2")]).await;
    gateway.create_sale(10, 1, json!({})).await;
    let (connection, large) = (Connection::to(&gateway).await, "a".repeat(17_000));
    let send = async |headers: &[(&str, &str)], body: &str, ends| {
        let (response, mut sending) = connection.begin_buy("ann", headers).await;
        let _ = sending.send_data(body.to_owned().into(), ends);
        status(response).await
    };
    let (too_long, too_large, too_short) =
        ([("x", &*large)], [("content-length", "99999999999")], [("content-length", "9")]);
    let statuses = tokio::join!(
        send(&too_long, "{}", true),
        send(&[], "{", false),
        send(&too_large, "{", false),
        send(&[], &large, false),
        send(&too_short, "{}", true),
    );
    assert_eq!(statuses, (431, 408, 413, 413, 0));
    assert_eq!(world.rows("orders").await, 0);
    assert_eq!(status(connection.send_buy("ann").await.0).await, 201);

    let (get, [no_error, protocol_error, enhance_your_calm]) = (b"\x82\x86\x84", [0, 1, 11]);
    assert_eq!(goaway_after(&gateway, &frame(1, 5, 2, get)).await, protocol_error);
    let endless_header = [frame(1, 0, 1, get), frame(9, 0, 1, b"").repeat(100)].concat();
    assert_eq!(goaway_after(&gateway, &endless_header).await, enhance_your_calm);
    let opened_and_reset =
        |number: u32| [frame(1, 5, number * 2 + 1, get), frame(3, 0, number * 2 + 1, &[0, 0, 0, 8])].concat();
    assert_eq!(
        goaway_after(&gateway, &(0..400).flat_map(opened_and_reset).collect::<Vec<_>>()).await,
        enhance_your_calm
    );
    // A header that never ends, and a client that never asks.
    let half_a_header = frame(1, 0, 1, get);
    assert_eq!(join_all([&half_a_header[..], b""].map(|frames| goaway_after(&gateway, frames))).await, [no_error; 2]);

    let mut trickling = TcpStream::connect(("127.0.0.1", gateway.port)).await.unwrap();
    trickling.set_nodelay(true).unwrap();
    for byte in PREFACE {
        trickling.write_all(&[*byte]).await.unwrap();
        tokio::time::sleep(Duration::from_millis(2)).await;
    }
    assert!(!next_of_kind(&mut trickling, 4).await.is_empty());
    assert!(gateway.megabytes("VmHWM") < 200.0 && !gateway.process.log().contains("panicked"));
}

#[tokio::test]
async fn neither_a_reset_nor_a_lost_connection_cancels_a_purchase() {
    let (world, gateway) = World::selling_on_own_servers(10, 1).await;
    let connection = Connection::to(&gateway).await;
    // The buys stop at the rate limit, before anything has been reserved.
    world.servers.redis.process.freeze();
    let ((_, mut reset), _kept) = (connection.send_buy("ann").await, connection.send_buy("bob").await);
    assert_eq!([connection.health().await, connection.health().await], [200; 2]);
    reset.send_reset(h2::Reason::CANCEL);
    assert_eq!(connection.health().await, 200);
    connection.ended.abort();
    gateway.get("/health").await.expect(200);
    world.servers.redis.process.thaw();
    world.until_rows("orders", 2).await;
    gateway.user("ann").key("k").buy().await.expect(200);
}

#[tokio::test]
async fn requests_beyond_the_limits_get_503_at_once_and_admins_still_get_in() {
    let world = World::with_own_servers().await;
    let (gateway, metrics) = world.monitored_gateway(&[("MAX_STREAMS", "600"), ("REDIS_TIMEOUT_MS", "60000")]).await;
    gateway.create_sale(1_000, 1, json!({})).await;
    let (resetting, other) = (Connection::to(&gateway).await, Connection::to(&gateway).await);
    world.servers.redis.process.freeze();
    // A client that resets its streams can have no more than twice its open ones in progress.
    for round in 0..4 {
        let buyers: Vec<_> = (0..128).map(|number| format!("reset{round}-{number}")).collect();
        let streams = join_all(buyers.iter().map(|buyer| resetting.send_buy(buyer))).await;
        // Twice, since a request's header can overtake the bodies of earlier ones.
        for _ in 0..2 {
            assert_eq!(resetting.health().await, if round < 3 { 200 } else { 503 });
        }
        drop(streams);
    }
    assert_eq!(status(resetting.send_buy("one-more").await.0).await, 503);

    let buyers: Vec<_> = (512..600).map(|number| format!("waiting{number}")).collect();
    let waiting = join_all(buyers.iter().map(|buyer| other.send_buy(buyer))).await;
    assert_eq!(other.health().await, 200);
    let refused = gateway.over_http2().user("late").buy().await;
    assert_eq!((refused.status, refused.code(), refused.header("retry-after")), (503, "overloaded", Some("1")));
    assert_eq!(
        metrics.metric(r#"requests_total{route="POST /sales/{sale}/items/{sku}/buy",outcome="overloaded"}"#).await,
        2.0
    );
    gateway.over_http2().admin().get("/admin/guard").await.expect(200);

    world.servers.redis.process.thaw();
    assert!(
        join_all(waiting.into_iter().map(|(response, _)| status(response)))
            .await
            .iter()
            .all(|status| matches!(status, 201 | 202))
    );
    gateway.over_http2().user("late").buy().await.expect(201);
    world.until_rows("orders", 601).await;
}

#[tokio::test]
async fn a_stopping_gateway_says_goaway_and_answers_what_it_has() {
    let (world, mut gateway) = World::selling(10, 1).await;
    let (connection, lock) = (Connection::to(&gateway).await, world.hold_locks("LOCK orders").await);
    let (response, _body) = connection.send_buy("ann").await;
    until("the buy waits for Postgres", async || gateway.counts().await[2] == 9).await;
    let answered = async {
        until("no new request is taken", async || {
            connection.requests.clone().ready().await.is_err_and(|error| error.is_go_away())
        })
        .await;
        drop(lock);
        status(response).await
    };
    assert_eq!(tokio::join!(gateway.process.stop(), answered).1, 201);
    connection.ended.await.unwrap().unwrap();
    assert!(!gateway.process.log().contains("work in flight"));
}

#[tokio::test]
async fn a_few_connections_are_spread_evenly_and_one_too_many_is_refused() {
    doorbuster::support::raise_descriptor_limit();
    let world = World::new().await;
    let (gateway, metrics) = world.monitored_gateway(&[("GATEWAY_THREADS", "4"), ("READ_TIMEOUT_SECONDS", "60")]).await;
    let mut connections = Vec::new();
    for _ in 0..8 {
        // Health checks in between, which would put every one on the same thread if all were dealt in turn.
        join_all((0..3).map(async |_| Api::new(gateway.port).get("/health").await)).await;
        connections.push(gateway.over_http2());
        connections.last().unwrap().get("/health").await.expect(200);
    }
    for thread in 0..4 {
        assert_eq!(metrics.metric(&format!("http2_connections{{thread=\"{thread}\"}}")).await, 2.0);
    }
    let _idle = join_all((8..1_024).map(|_| Connection::to(&gateway))).await;
    until("all are open", async || metrics.metric("http2_connections").await == 1_024.0).await;
    let refused_stream = 7;
    assert_eq!(goaway_after(&gateway, b"").await, refused_stream);
    gateway.get("/health").await.expect(200);
}

#[tokio::test]
async fn h2load_is_answered() {
    let Some(h2load) = find_program("h2load") else { return skip("h2load is not installed") };
    let (world, gateway) = World::selling(10, 3).await;
    let body = world.dir.path().join("body.json");
    std::fs::write(&body, r#"{"quantity": 1}"#).unwrap();
    let mut command = std::process::Command::new(h2load);
    command.args([
        "-n",
        "1000",
        "-c",
        "2",
        "-m",
        "100",
        "-H",
        &format!("authorization: Bearer {}", token("ann")),
        "-d",
    ]);
    command.arg(body).arg(format!("{}/sales/s/items/x/buy", gateway.base));
    gateway.admin().patch("/admin/guard", json!({ "rules": { "timing": "off" } })).await.expect(200);
    let ran = Ran::of(command).await;
    assert!(
        ran.out.contains("Application protocol: h2c") && ran.out.contains("3 2xx, 0 3xx, 997 4xx, 0 5xx"),
        "{ran:?}"
    );
}

#[tokio::test]
async fn the_load_test_speaks_it_and_tells_the_story_of_a_drop() {
    let world = World::new().await;
    let gateway = world.gateway(&[]).await;
    let line = "loadtest --http2 --json --stock 60 --variants 12 --rate 300 --seconds 6 --early-seconds 3 --retry-percent 10 --min-rate 1 --max-p99-ms 60000 --html story.html";
    let report = world.cli(&gateway, line).await.json();
    assert_eq!(
        [&report["protocol"], &report["requests"], &report["orders"]],
        [&json!("HTTP/2"), &json!(1_800), &json!(60)]
    );
    assert!(report["started_at"].is_number() && report["sold_out_at"].is_number(), "{report}");
    let html = std::fs::read_to_string(world.dir.path().join("story.html")).unwrap();
    assert!(["early crowd", "start at", "sold out at"].iter().all(|mark| html.contains(mark)));
}

#[tokio::test]
async fn a_body_is_invited_only_when_it_is_wanted() {
    let (_world, gateway) = World::selling(10, 1).await;
    let connection = Connection::to(&gateway).await;
    let (mut response, mut body) = connection.begin_buy("ann", &[("expect", "100-continue")]).await;
    let invitation = std::future::poll_fn(|cx| response.poll_informational(cx)).await;
    assert_eq!(invitation.unwrap().unwrap().status(), 100);
    body.send_data("{}".into(), true).unwrap();
    assert_eq!(status(response).await, 201);

    let (mut response, _body) = connection.begin_buy("", &[("expect", "100-continue")]).await;
    assert!(std::future::poll_fn(|cx| response.poll_informational(cx)).await.is_none());
    assert_eq!(status(response).await, 401);
}

#[tokio::test]
async fn a_proxy_keeps_its_connection_however_many_malformed_requests_it_passes_on() {
    let world = World::new().await;
    let gateway = world.gateway(&[("TRUSTED_PROXIES", "127.0.0.1")]).await;
    let mut stream = TcpStream::connect(("127.0.0.1", gateway.port)).await.unwrap();
    stream.write_all(&[PREFACE, EMPTY_SETTINGS].concat()).await.unwrap();
    let (without_method, get, headers, reset) = (b"\x86\x84", b"\x82\x86\x84", 1, 3);
    for number in 0..1_100 {
        stream.write_all(&frame(headers, 5, number * 2 + 1, without_method)).await.unwrap();
        next_of_kind(&mut stream, reset).await;
    }
    stream.write_all(&frame(headers, 5, 9_999, get)).await.unwrap();
    next_of_kind(&mut stream, headers).await;
}
