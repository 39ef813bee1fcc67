//! One client's header must not end the HTTP/2 connection that a load balancer shares among many.

use doorbuster::local::process::find_program;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::http2::{EMPTY_SETTINGS, PREFACE, frame};
use crate::harness::*;

const BUYERS: usize = 40;

/// The status that a request gets, or 0.
async fn send(port: u16, request: &[u8]) -> u16 {
    let (mut stream, mut start) = (TcpStream::connect(("127.0.0.1", port)).await.unwrap(), [0; 12]);
    stream.write_all(request).await.unwrap();
    let read = tokio::time::timeout(PATIENCE, stream.read_exact(&mut start)).await.unwrap();
    read.map_or(0, |_| String::from_utf8_lossy(&start[9..]).parse().unwrap())
}

/// Runs `script` while buys through `front` wait for Postgres, and then requires that each has its order.
async fn while_buys_wait(world: &World, front: &Api, script: impl Future<Output = ()>) {
    let lock = world.hold_locks("LOCK orders").await;
    let buys = join_all((0..BUYERS).map(async |number| front.user(&format!("b{number}")).buy().await));
    let disturb = async {
        until("all are reserved", async || match world.redis_key(":journal").await {
            Some(journal) => world.redis(&["HLEN", &journal]).await.as_usize() == Some(BUYERS),
            None => false,
        })
        .await;
        script.await;
        drop(lock);
    };
    let statuses: Vec<_> = tokio::join!(buys, disturb).0.iter().map(|answer| answer.status).collect();
    assert!(statuses.iter().all(|status| matches!(status, 201 | 202)), "{statuses:?}");
}

#[tokio::test]
async fn no_byte_that_haproxy_passes_on_costs_other_shoppers_their_answers() {
    let Some(haproxy) = find_program("haproxy") else { return skip("haproxy is not installed") };
    let world = World::new().await;
    let gateway = world.gateway(&[("TRUSTED_PROXIES", "127.0.0.1")]).await;
    gateway.create_sale(100, 1, json!({})).await;
    // One thread and one server, so that all requests share a connection.
    let configuration = HAPROXY_CONFIGURATION
        .replace("global\n", "global\n    nbthread 1\n")
        .replace("server gateway2", "# server gateway2");
    let (_balancer, port) = world.balancer(&haproxy, &configuration, HAPROXY_ARGUMENTS, [gateway.port; 2]).await;
    let script = async {
        for byte in [0x01, 0x7F] {
            let request = [&b"GET /health HTTP/1.1\r\nhost: a\r\nx-note: a"[..], &[byte], b"b\r\n\r\n"].concat();
            assert_eq!(send(port, &request).await, 400);
        }
        let templates = [
            "GET /health HTTP/1.1\r\nhost: a\r\nuser-agent: a?b\r\n\r\n",
            "GET /health HTTP/1.1\r\nhost: a\r\na?b: c\r\n\r\n",
            "GET /health HTTP/1.1\r\nhost: a?b\r\n\r\n",
            "GET /a?b HTTP/1.1\r\nhost: a\r\n\r\n",
            "G?T /health HTTP/1.1\r\nhost: a\r\n\r\n",
            "POST /auth/login HTTP/1.1\r\nhost: a\r\ntransfer-encoding: chunked\r\n\r\n1\r\n{\r\n0\r\nx-trailer: a?b\r\n\r\n",
        ];
        for template in templates {
            let (before, after) = template.split_once('?').unwrap();
            for byte in (0..=255).filter(|byte: &u8| !byte.is_ascii_alphanumeric()) {
                send(port, &[before.as_bytes(), &[byte], after.as_bytes()].concat()).await;
            }
        }
    };
    while_buys_wait(&world, &Api::new(port), script).await;
}

/// Envoy passes up to 96 KB on, and does not look at the limit that the gateway states.
#[tokio::test]
async fn a_header_far_over_the_limit_fails_only_its_own_request() {
    let (_world, gateway) = World::selling(1, 1).await;
    let mut stream = TcpStream::connect(("127.0.0.1", gateway.port)).await.unwrap();
    let (headers, continuation, goaway, end_stream, end_headers, get) = (1, 9, 7, 1, 4, b"\x82\x86\x84");
    let mut frames = [PREFACE, EMPTY_SETTINGS].concat();
    // HPACK's 127 + 128 × 390 and 127 + 128 × 718 bytes.
    for (id, length, bytes) in [(1, [0x80, 0x86, 0x03], 50_047), (3, [0x80, 0xCE, 0x05], 92_031)] {
        frames.extend(frame(headers, end_stream, id, &[get, &b"\x00\x01x\x7F"[..], &length].concat()));
        frames.extend(vec![b'a'; bytes].chunks(16_384).flat_map(|part| frame(continuation, 0, id, part)));
        frames.extend(frame(continuation, end_headers, id, b""));
    }
    frames.extend(frame(headers, end_stream | end_headers, 5, get));
    stream.write_all(&frames).await.unwrap();
    let mut answered = Vec::new();
    while answered.len() < 3 {
        let mut head = [0; 9];
        tokio::time::timeout(PATIENCE, stream.read_exact(&mut head)).await.unwrap().unwrap();
        stream.read_exact(&mut vec![0; usize::from(head[1]) << 8 | usize::from(head[2])]).await.unwrap();
        assert_ne!(head[3], goaway);
        answered.extend((head[3] == headers).then_some(head[8]));
    }
    assert_eq!(answered, [1, 3, 5]);
}
