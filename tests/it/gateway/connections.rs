//! A connection is never closed without its client having been told.

use std::time::{Duration, Instant};

use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;

use crate::harness::*;

const HEALTH: &str = "GET /health HTTP/1.1\r\nhost: x\r\n\r\n";

struct Connection(BufReader<TcpStream>);

impl Connection {
    async fn to(gateway: &Gateway) -> Self {
        Self(BufReader::new(TcpStream::connect(("127.0.0.1", gateway.port)).await.unwrap()))
    }

    async fn send(&mut self, text: &str) {
        let _ = self.0.write_all(text.as_bytes()).await;
    }

    /// The header of the next answer, whose body is skipped. Empty if the connection has been closed.
    async fn answer(&mut self) -> String {
        let mut header = String::new();
        while self.0.read_line(&mut header).await.is_ok_and(|length| length > "\r\n".len()) {}
        let length = header
            .lines()
            .find_map(|line| line.strip_prefix("content-length: "))
            .map_or(0, |length| length.parse().unwrap());
        self.0.read_exact(&mut vec![0; length]).await.unwrap();
        header
    }
}

#[tokio::test]
async fn an_answer_that_comes_before_the_body_either_keeps_the_connection_or_says_that_it_closes() {
    let (world, upstream) = (World::new().await, Mock::start(200, "").await);
    let gateway = world.gateway(&[("UPSTREAM_URL", &upstream.url)]).await;
    gateway.create_sale(1, 1, json!({})).await;
    let signed_in = format!("authorization: Bearer {}\r\n", sign(json!({ "sub": "ann" })));
    for (path, headers, status) in [
        ("/sales/s/items/x/buy", "", "401"),
        ("/nowhere", "", "404"),
        ("/sales", "", "405"),
        ("/admin/sales", &signed_in, "403"),
        ("/gateway/..", &signed_in, "400"),
    ] {
        for (length, is_sent_at_once) in [(20, true), (20, false), (100_000, false)] {
            let (mut connection, body) = (Connection::to(&gateway).await, " ".repeat(length));
            connection
                .send(&format!("POST {path} HTTP/1.1\r\nhost: x\r\n{headers}content-length: {length}\r\n\r\n"))
                .await;
            connection.send(if is_sent_at_once { &body } else { "" }).await;
            let answer = connection.answer().await;
            assert!(answer.contains(status), "{path}: {answer}");
            if !answer.contains("connection: close") {
                connection.send(if is_sent_at_once { "" } else { &body }).await;
                connection.send(HEALTH).await;
                assert!(connection.answer().await.contains("200"), "{path} with {length} bytes closed unannounced");
            }
        }
    }

    for too_much in [
        format!("POST /sales/s/items/x/buy HTTP/1.1\r\n{signed_in}content-length: 99999\r\n\r\n"),
        format!("GET /sales HTTP/1.1\r\nx: {}\r\n\r\n", "a".repeat(20_000)),
    ] {
        let mut connection = Connection::to(&gateway).await;
        connection.send(&too_much).await;
        let answer = connection.answer().await;
        assert!(answer.contains("connection: close"), "{answer}");
    }
}

#[tokio::test]
async fn an_idle_connection_lasts_as_long_as_it_was_told_and_a_proxys_also_in_a_crowd() {
    let world = World::new().await;
    let settings = [("IDLE_TIMEOUT_SECONDS", "5"), ("TRUSTED_PROXIES", "127.0.0.1"), ("MAX_CONNECTIONS", "10")];
    let gateway = world.gateway(&settings).await;
    let stay = async |_| {
        let (mut connection, sent) = (Connection::to(&gateway).await, Instant::now());
        connection.send(HEALTH).await;
        assert!(connection.answer().await.contains("keep-alive: timeout=5"));
        assert_eq!(tokio::time::timeout(PATIENCE, connection.answer()).await.unwrap(), "");
        assert!(sent.elapsed() >= Duration::from_secs(5));
    };
    join_all((0..9).map(stay)).await;
}
