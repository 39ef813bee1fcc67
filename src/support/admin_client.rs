//! A client for a gateway's own API, for the commands that work through one.

use std::io::Write;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use bytes::Bytes;
use serde_json::Value;

use super::http_client::{self, CallError};
use super::secret::Secret;

/// The audit and large imports take a while.
const TIMEOUT: Duration = Duration::from_secs(330);
const MAX_DOWNLOAD: Duration = Duration::from_secs(86_400);

#[derive(Clone)]
pub struct AdminClient {
    http: reqwest::Client,
    base: String,
    token: Secret,
}

impl AdminClient {
    pub fn new(url: &url::Url, token: Secret) -> Result<Self> {
        Ok(Self { http: http_client::client(TIMEOUT)?, base: url.as_str().trim_end_matches('/').to_owned(), token })
    }

    pub fn request(&self, method: &str, path: &str) -> reqwest::RequestBuilder {
        let method = reqwest::Method::from_bytes(method.as_bytes()).unwrap_or_default();
        self.http.request(method, format!("{}{path}", self.base)).bearer_auth(self.token.expose())
    }

    /// Returns the answer's JSON, or an error with the problem's detail.
    pub async fn send(&self, request: reqwest::RequestBuilder, body: impl Into<Bytes>) -> Result<Value> {
        let response = http_client::call(request.body(body.into())).await.with_context(|| self.unreachable())?;
        read_answer(response.status(), response.body())
    }

    pub async fn get(&self, path: &str) -> Result<Value> {
        self.send(self.request("GET", path), "").await
    }

    /// Like [`Self::get`], with the answer's `ETag` added as the field `etag`.
    pub async fn get_with_etag(&self, path: &str) -> Result<Value> {
        let response = http_client::call(self.request("GET", path)).await.with_context(|| self.unreachable())?;
        let mut answer = read_answer(response.status(), response.body())?;
        let etag = response.headers().get("etag").and_then(|etag| etag.to_str().ok());
        if let Some((fields, etag)) = answer.as_object_mut().zip(etag) {
            fields.insert("etag".to_owned(), etag.trim_start_matches("W/").trim_matches('"').into());
        }
        Ok(answer)
    }

    /// Every page of a list.
    pub async fn list(&self, path: &str) -> Result<Vec<Value>> {
        let (mut rows, mut cursor) = (Vec::new(), String::new());
        loop {
            let page = self.get(&format!("{path}?limit=1000{cursor}")).await?;
            rows.extend_from_slice(page["data"].as_array().map_or(&[][..], Vec::as_slice));
            let Some(next) = page["next"].as_str() else { return Ok(rows) };
            cursor = format!("&cursor={next}");
        }
    }

    /// Copies an answer of any size to `destination` as it arrives.
    pub async fn download(&self, path: &str, mut destination: impl Write) -> Result<()> {
        let request = self.request("GET", path).timeout(MAX_DOWNLOAD).send();
        let response = tokio::time::timeout(TIMEOUT, request).await?.map_err(CallError::from);
        let mut response = response.with_context(|| self.unreachable())?;
        if !response.status().is_success() {
            return read_answer(response.status(), &response.bytes().await?).map(drop);
        }
        if let Some(count) = response.headers().get("x-left-out").and_then(|count| count.to_str().ok()) {
            let _ =
                writeln!(std::io::stderr(), "left out, since their money is going back or was charged back: {count}");
        }
        while let Some(chunk) =
            tokio::time::timeout(TIMEOUT, response.chunk()).await?.context("the download was cut short")?
        {
            destination.write_all(&chunk)?;
        }
        Ok(destination.flush()?)
    }

    fn unreachable(&self) -> String {
        format!("no answer from the gateway at {}", self.base)
    }

    /// With an idempotency `key`, a repeated request takes effect once.
    pub async fn post_with_key(&self, path: &str, key: Option<String>, body: &Value) -> Result<Value> {
        let request =
            key.into_iter().fold(self.request("POST", path), |request, key| request.header("idempotency-key", key));
        self.send(request, body.to_string()).await
    }

    pub async fn post(&self, path: &str, body: &Value) -> Result<Value> {
        self.send(self.request("POST", path).header("content-type", "application/json"), body.to_string()).await
    }
}

fn read_answer(status: http::StatusCode, body: &[u8]) -> Result<Value> {
    let answer: Value =
        serde_json::from_slice(body).with_context(|| format!("the answer ({status}) is not from a gateway"))?;
    if !status.is_success() {
        let code = answer["code"].as_str().unwrap_or("no code");
        let text = |value: &Value| value.as_str().unwrap_or_default().replace(char::is_control, " ");
        let columns = answer["columns"].as_array().map_or_else(String::new, |columns| {
            let columns = columns.iter().map(text).collect::<Vec<_>>().join(", ");
            format!("\nThe file's columns are: {columns}. To say which holds what, add --column FIELD=HEADER")
        });
        if let Some(errors) = answer["errors"].as_array().filter(|errors| errors.len() > 1) {
            let line = |error: &Value| format!("\n  {}: {}", text(&error["field"]), text(&error["reason"]));
            bail!("{} errors ({code}):{}{columns}", errors.len(), errors.iter().map(line).collect::<String>());
        }
        bail!("{} ({code}){columns}", answer["detail"].as_str().unwrap_or(status.as_str()));
    }
    Ok(answer)
}
