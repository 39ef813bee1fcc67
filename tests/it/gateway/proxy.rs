//! `/gateway/*`.

use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::harness::*;

#[tokio::test]
async fn the_upstream_gets_the_request_and_an_identity_that_callers_cannot_forge() {
    let (world, upstream) = (World::new().await, Mock::start(418, "teapot").await);
    let base = format!("{}/api/", upstream.url);
    let gateway = world.gateway(&[("UPSTREAM_URL", &base), ("UPSTREAM_TIMEOUT_SECONDS", "3")]).await;
    gateway.get("/gateway/cart").await.refused(401, "unauthorized");
    let forged = [
        ("doorbuster-subject", "boss"),
        ("doorbuster_role", "admin"),
        ("x-forwarded-for", "192.0.2.1"),
        ("connection", "doorbuster-subject, x-private"),
        ("x-private", "1"),
        ("proxy-authorization", "1"),
        ("x-kept", "1"),
        ("x-request-id", "r-1"),
    ];
    let caller = forged.iter().fold(gateway.user("änn\r\n"), |api, (name, value)| api.with(name, value));
    let answer = caller.send("PUT", "/gateway/cart/a%20b?x=1", vec![7; 3 << 20]).await;
    assert_eq!((answer.status, &answer.raw[..]), (418, &b"teapot"[..]));
    assert_eq!(
        [answer.header("x-mock"), answer.header("x-hop"), answer.header("x-request-id")],
        [Some("1"), None, Some("r-1")]
    );

    let seen = upstream.seen().remove(0);
    assert_eq!(
        (seen.method().as_str(), &*seen.uri().to_string(), seen.body().len()),
        ("PUT", "/api/cart/a%20b?x=1", 3 << 20)
    );
    let header = |name| seen.headers().get_all(name).iter().map(|value| value.to_str().unwrap()).collect::<String>();
    let names = [
        "doorbuster-subject",
        "doorbuster-role",
        "x-forwarded-for",
        "x-kept",
        "doorbuster_role",
        "x-private",
        "proxy-authorization",
    ];
    assert_eq!(names.map(header), ["%C3%A4nn%0D%0A", "user", "127.0.0.1", "1", "", "", ""]);

    caller.get("/gateway/%2e%2e/private").await.refused(400, "bad_request");
    upstream.hang();
    caller.get("/gateway/").await.refused(504, "gateway_timeout");
    let nowhere = format!("http://127.0.0.1:{}", doorbuster::local::process::free_port().unwrap());
    world.gateway(&[("UPSTREAM_URL", &nowhere)]).await.user("ann").get("/gateway/x").await.refused(502, "bad_gateway");
}

#[tokio::test]
async fn a_response_that_pauses_is_finished_by_a_stopping_gateway() {
    let (world, upstream) = (World::new().await, tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap());
    let mut gateway = world.gateway(&[("UPSTREAM_URL", &format!("http://{}", upstream.local_addr().unwrap()))]).await;
    let ann = gateway.user("ann");
    let dawdle = async {
        let (mut stream, _) = upstream.accept().await.unwrap();
        assert!(stream.read(&mut [0; 4_096]).await.unwrap() > 0);
        stream.write_all(b"HTTP/1.1 200 OK\r\ncontent-length: 8\r\n\r\nhalf").await.unwrap();
        let rest = async {
            // Longer than an idle connection is kept.
            tokio::time::sleep(std::time::Duration::from_secs(3)).await;
            let _ = stream.write_all(b"more").await;
        };
        tokio::join!(gateway.process.stop(), rest);
    };
    assert_eq!(tokio::join!(ann.get("/gateway/x"), dawdle).0.raw, "halfmore");
}
