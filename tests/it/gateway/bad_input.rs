//! Requests that are too large, too slow, too many or malformed: each gets a clear refusal and changes nothing.

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::harness::*;

/// A gateway with 200 descriptors, and too little memory to keep what it is sent.
async fn confined(world: &World) -> Gateway {
    let mut gateway = world.gateway(&[]).await;
    gateway.create_sale(10, 1, json!({})).await;
    gateway.process.stop().await;
    let mut command = std::process::Command::new("sh");
    command.args(["-c", r#"ulimit -n 200; ulimit -d 2000000; exec "$0" serve"#]).arg(program().get_program());
    command.envs(&world.env).env("LISTEN", format!("127.0.0.1:{}", gateway.port)).env("READ_TIMEOUT_SECONDS", "2");
    gateway.process = world.spawn_command("confined", command);
    until("it is ready", async || gateway.is_up("/ready").await).await;
    gateway
}

/// The first line of the answer to `request`, which is sent as it is. `trickle` follows it again and again.
async fn raw(port: u16, request: &[u8], trickle: &[u8]) -> String {
    let mut stream = TcpStream::connect(("127.0.0.1", port)).await.unwrap();
    let ((mut reader, mut writer), mut answer) = (stream.split(), [0; 12]);
    let write = async {
        let _ = writer.write_all(request).await;
        loop {
            tokio::time::sleep(std::time::Duration::from_millis(200)).await;
            let _ = writer.write_all(trickle).await;
        }
    };
    tokio::select! {
        _ = tokio::time::timeout(PATIENCE, reader.read_exact(&mut answer)) => String::from_utf8_lossy(&answer[9..]).into_owned(),
        () = write => unreachable!(),
    }
}

async fn refuses_bad_values(gateway: &Api) {
    let (ann, deep) = (gateway.user("ann"), "[".repeat(8_000));
    for (body, status) in [
        (format!(r#"{{"quantity": {deep}"#), 422),
        (deep.clone(), 400),
        (r#"{"quantity": 1"#.into(), 400),
        (r#"{"quantity": 99999999999999999999999}"#.into(), 422),
        (r#"{"quantity": 2147483647}"#.into(), 422),
        (r#"{"quantity": -1}"#.into(), 422),
        (r#"{"quantity": 1.5}"#.into(), 422),
        (r#"{"payment_method": "pm\u0000{x}"}"#.into(), 422),
    ] {
        let answer = ann.send("POST", "/sales/s/items/x/buy", body).await;
        assert_eq!(
            (answer.status, answer.header("content-type")),
            (status, Some("application/problem+json")),
            "{}",
            answer.body
        );
        assert!(answer.header("x-request-id").is_some() && answer.body["retryable"] == false);
    }
    ann.key(&"k".repeat(256)).buy().await.refused(422, "invalid_request");
    gateway.user("a\0b").buy().await.refused(401, "unauthorized");
    assert_eq!(
        ann.with("x-request-id", "no \"quotes\"").get("/orders").await.header("x-request-id").unwrap().len(),
        32
    );
    assert_eq!(ann.get("/sales/s/items/x/buy").await.header("allow"), Some("POST"));

    let admin = gateway.admin();
    for odd in ["%00", "%7Bs%7D", "s%00", "%ff", "..%2F"] {
        ann.post(&format!("/sales/{odd}/items/{odd}/buy"), json!({})).await.refused(404, "not_found");
        for path in [
            "/sales/ODD",
            "/orders/ODD",
            "/admin/sales/ODD",
            "/admin/sales/ODD/orders",
            "/admin/orders/ODD",
            "/admin/block-status/ODD",
        ] {
            assert!(matches!(admin.get(&path.replace("ODD", odd)).await.status, 404 | 422), "{path} {odd}");
        }
    }
    admin.post("/admin/block-agent?user_agent=a%00", json!({})).await.refused(422, "invalid_request");
    admin
        .send("POST", "/admin/sales", format!(r#"{{"items": {}"#, "[".repeat(1 << 20)))
        .await
        .refused(422, "invalid_request");
    gateway.restock(i64::MIN).await.refused(422, "invalid_request");
}

#[tokio::test]
async fn bad_requests_are_refused_and_change_nothing() {
    let world = World::new().await;
    let gateway = confined(&world).await;
    let buy = format!(
        "POST /sales/s/items/x/buy HTTP/1.1\r\nhost: x\r\nauthorization: Bearer {}\r\n",
        sign(json!({ "sub": "ann" }))
    );
    let (big, many) = ("a".repeat(1 << 20), "a: b\r\n".repeat(500));
    let on_the_wire = [
        (format!("{buy}x: {big}\r\n\r\n"), "", "431"),
        (format!("{buy}{many}\r\n"), "", "431"),
        (format!("{buy}x: "), "a", "408"),
        (format!("{buy}content-length: 999\r\n\r\n{{"), " ", "408"),
        (format!("{buy}content-length: 999\r\n\r\n"), "", "408"),
        (format!("{buy}content-length: 99999999999\r\n\r\n"), "", "413"),
        (format!("{buy}transfer-encoding: chunked\r\n\r\n100000\r\n{big}"), "", "413"),
        (format!("{buy}transfer-encoding: chunked\r\n\r\nzz\r\n"), "", "400"),
        (format!("{buy}idempotency-key: a\0b\r\n\r\n"), "", "400"),
        ("\x16\x03\x01 not http\r\n\r\n".to_owned(), "", "400"),
    ];
    let statuses = join_all(
        on_the_wire.iter().map(|(request, trickle, _)| raw(gateway.port, request.as_bytes(), trickle.as_bytes())),
    )
    .await;
    assert_eq!(statuses, on_the_wire.each_ref().map(|(.., status)| *status));

    refuses_bad_values(&gateway).await;
    refuses_bad_values(&gateway.over_http2()).await;

    assert_eq!((gateway.counts().await, world.rows("orders").await), ([10, 0, 10], 0));
    assert!(gateway.megabytes("VmHWM") < 200.0 && !gateway.process.log().contains("panicked"));
}

#[tokio::test]
async fn more_connections_than_descriptors_get_503_and_idle_ones_make_room() {
    let world = World::new().await;
    let gateway = confined(&world).await;
    let mut held = Vec::new();
    // Idle connections are closed as fast as the machine is slow, so we go on until one is turned away.
    until("a connection is refused", async || {
        held.extend(join_all((0..100).map(|_| TcpStream::connect(("127.0.0.1", gateway.port)))).await);
        held.drain(..held.len().saturating_sub(400));
        raw(gateway.port, b"GET /sales HTTP/1.1\r\n\r\n", b"").await == "503"
    })
    .await;
    assert_eq!(count(&gateway.crowd("patient", 5).await, 201), 5);
}

#[tokio::test]
async fn admins_and_health_checks_get_in_when_every_connection_is_taken() {
    let (world, other) = World::selling(10, 1).await;
    let full = world.gateway(&[("MAX_CONNECTIONS", "1")]).await;
    let (_lock, ann) = (world.hold_locks("LOCK orders").await, full.user("ann"));
    let steer = async {
        until("the one connection is in use", async || other.counts().await[2] == 9).await;
        assert_eq!(raw(full.port, b"GET /sales HTTP/1.1\r\n\r\n", b"").await, "503");
        assert_eq!(raw(full.port, b"GET /ready HTTP/1.1\r\n\r\n", b"").await, "200");
        until("an admin gets past a silent crowd", async || {
            let _silent = join_all((0..200).map(|_| TcpStream::connect(("127.0.0.1", full.port)))).await;
            Api::new(full.port).admin().get("/admin/guard").await.status == 200
        })
        .await;
    };
    tokio::select! {
        () = until("the test ends", async || ann.buy().await.status == 0) => panic!("the gateway has gone"),
        () = steer => {}
    }
}

#[tokio::test]
async fn many_large_bodies_that_never_end_take_bounded_memory() {
    doorbuster::support::raise_descriptor_limit();
    let world = World::new().await;
    let gateway = world.gateway(&[("READ_TIMEOUT_SECONDS", "60")]).await;
    let post = |header: &str| format!("POST /webhooks/stripe HTTP/1.1\r\nhost: x\r\n{header}\r\n\r\n");
    let all_but_a_byte = post("content-length: 262144") + &" ".repeat(262_143);
    let mut held: FuturesUnordered<_> = (0..300).map(|_| raw(gateway.port, all_but_a_byte.as_bytes(), b"")).collect();
    assert_eq!(held.by_ref().take(300 - 256).collect::<Vec<_>>().await, ["503"; 300 - 256]);
    let in_crumbs = post("transfer-encoding: chunked") + &"1\r\n \r\n".repeat(17_000);
    assert_eq!(raw(gateway.port, in_crumbs.as_bytes(), b"").await, "503");
    gateway.post("/webhooks/stripe", json!({})).await.refused(400, "bad_request");
    assert!(gateway.megabytes("VmHWM") < 400.0);
}
