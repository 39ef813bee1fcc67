//! `METRICS_LISTEN`: `/metrics` and `/health`, on an address of their own that shoppers cannot reach.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use http::StatusCode;
use hyper_util::rt::TokioIo;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;

use super::routing::problem::Problem;
use super::routing::reply;
use super::routing::reply::Response;
use super::routing::traffic::Traffic;
use crate::jobs::gauges::FleetGauges;
use crate::support::metrics::METRICS;

const MAX_CONNECTIONS: usize = 16;
/// The timeout of a whole connection, which serves only one request.
const TIMEOUT: Duration = Duration::from_secs(10);

/// What a process adds to the common metrics.
#[derive(Default)]
pub struct Monitor {
    pub traffic: Option<Arc<Traffic>>,
    pub fleet: Option<FleetGauges>,
}

impl Monitor {
    pub async fn serve(self, listener: TcpListener) {
        let (monitor, permits) = (Arc::new(self), Arc::new(Semaphore::new(MAX_CONNECTIONS)));
        while let Ok(permit) = permits.clone().acquire_owned().await {
            let Ok((stream, _)) = listener.accept().await else {
                tokio::time::sleep(Duration::from_millis(100)).await;
                continue;
            };
            let monitor = monitor.clone();
            tokio::spawn(async move {
                let service = hyper::service::service_fn(|request| {
                    let (monitor, path) = (monitor.clone(), request.uri().path().to_owned());
                    async move { Ok::<_, Infallible>(monitor.respond(&path).await) }
                });
                let connection = hyper::server::conn::http1::Builder::new()
                    .keep_alive(false)
                    .serve_connection(TokioIo::new(stream), service);
                let _ = tokio::time::timeout(TIMEOUT, connection).await;
                drop(permit);
            });
        }
    }

    async fn respond(&self, path: &str) -> Response {
        match path {
            "/health" => reply::json(StatusCode::OK, &serde_json::json!({ "status": "ok" })),
            "/metrics" => {
                let (mut registry, mut text) = (METRICS.registry(), String::new());
                if let Some(traffic) = &self.traffic {
                    registry.register_collector(Box::new(traffic.clone()));
                }
                if let Some(fleet) = &self.fleet {
                    fleet.add_to(&mut registry).await;
                }
                // Writing to a string cannot fail.
                let _ = prometheus_client::encoding::text::encode(&mut text, &registry);
                reply::bytes(StatusCode::OK, "application/openmetrics-text; version=1.0.0; charset=utf-8", text.into())
            }
            _ => Problem::not_found("route").into_response(),
        }
    }
}
