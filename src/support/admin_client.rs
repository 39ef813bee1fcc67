//! A client for a gateway's own API, for the commands that work through one.

use std::time::Duration;

use anyhow::{Context, Result, bail};
use bytes::Bytes;
use serde_json::Value;

use super::http_client::HttpClient;
use super::secret::Secret;

/// The audit and large imports take a while.
const TIMEOUT: Duration = Duration::from_secs(330);

#[derive(Clone)]
pub struct AdminClient {
    http: HttpClient,
    base: String,
    token: Secret,
}

impl AdminClient {
    pub fn new(url: &url::Url, token: Secret) -> Result<Self> {
        Ok(Self { http: HttpClient::new(TIMEOUT)?, base: url.as_str().trim_end_matches('/').to_owned(), token })
    }

    pub fn request(&self, method: &str, path: &str) -> http::request::Builder {
        let request = http::Request::builder().method(method).uri(format!("{}{path}", self.base));
        request.header("authorization", format!("Bearer {}", self.token.expose()))
    }

    /// Returns the answer's JSON, or an error with the problem's detail.
    pub async fn send(&self, request: http::request::Builder, body: impl Into<Bytes>) -> Result<Value> {
        let response = self
            .http
            .call(request, body)
            .await
            .with_context(|| format!("no answer from the gateway at {}", self.base))?;
        read_answer(response.status(), response.body())
    }

    pub async fn get(&self, path: &str) -> Result<Value> {
        self.send(self.request("GET", path), "").await
    }

    pub async fn post(&self, path: &str, body: &Value) -> Result<Value> {
        self.send(self.request("POST", path).header("content-type", "application/json"), body.to_string()).await
    }
}

pub fn read_answer(status: http::StatusCode, body: &[u8]) -> Result<Value> {
    let answer: Value =
        serde_json::from_slice(body).with_context(|| format!("the answer ({status}) is not from a gateway"))?;
    if !status.is_success() {
        bail!(
            "{} ({})",
            answer["detail"].as_str().unwrap_or(status.as_str()),
            answer["code"].as_str().unwrap_or("no code")
        );
    }
    Ok(answer)
}
