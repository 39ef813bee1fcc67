//! A small HTTP server that stands in for the shop: its upstream, its notification endpoint or its identity provider.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use http_body_util::{BodyExt, Full};
use hyper_util::rt::TokioIo;
use parking_lot::Mutex;
use tokio::net::TcpListener;

use super::{Value, eventually};

pub type Seen = http::Request<Bytes>;

pub struct Mock {
    pub url: String,
    seen: Arc<Mutex<Vec<Seen>>>,
    /// The status and body of every answer. `None` never answers.
    answer: Arc<Mutex<Option<(u16, String)>>>,
}

impl Mock {
    pub async fn start(status: u16, body: impl ToString) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let mock = Self { url, seen: Arc::default(), answer: Arc::new(Mutex::new(Some((status, body.to_string())))) };
        let (seen, answer) = (mock.seen.clone(), mock.answer.clone());
        let service = hyper::service::service_fn(move |request: http::Request<hyper::body::Incoming>| {
            let (seen, answer) = (seen.clone(), answer.clone());
            async move {
                let (head, body) = request.into_parts();
                let body = body.collect().await?.to_bytes();
                let answer = answer.lock().clone();
                seen.lock().push(Seen::from_parts(head, body));
                let Some((status, body)) = answer else { return std::future::pending().await };
                let response =
                    http::Response::builder().status(status).header("connection", "x-hop").header("x-hop", "1");
                let response = match status {
                    429 => response.header("retry-after", "60"),
                    503 => response.header("retry-after", "1"),
                    _ => response,
                };
                Ok::<_, hyper::Error>(response.header("x-mock", "1").body(Full::new(Bytes::from(body))).unwrap())
            }
        });
        tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                tokio::spawn(
                    hyper::server::conn::http1::Builder::new().serve_connection(TokioIo::new(stream), service.clone()),
                );
            }
        });
        mock
    }

    pub fn answer(&self, status: u16, body: impl ToString) {
        *self.answer.lock() = Some((status, body.to_string()));
    }

    pub fn hang(&self) {
        *self.answer.lock() = None;
    }

    /// Waits until exactly `count` different notifications of one type have come, and returns the `data` of each.
    pub async fn until_events(&self, kind: &str, count: usize) -> Vec<Value> {
        let of_kind = || {
            let read = |seen: Seen| {
                (seen.headers()["webhook-id"].clone(), serde_json::from_slice::<Value>(seen.body()).unwrap())
            };
            let events: BTreeMap<_, _> =
                self.seen().into_iter().map(read).filter(|(_, event)| event["type"] == kind).collect();
            events.into_values().map(|mut event| event["data"].take()).collect::<Vec<_>>()
        };
        eventually(&format!("the shop has heard {kind} {count} times"), async || {
            Some(of_kind()).filter(|all| all.len() == count)
        })
        .await
    }

    pub fn seen(&self) -> Vec<Seen> {
        self.seen.lock().clone()
    }
}
