//! An HTTP client with the few requests that nearly every test makes.

use std::time::{Duration, Instant};

use bytes::Bytes;
use http_body_util::{BodyExt, Full};
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::{TokioExecutor, TokioTimer};
use jsonwebtoken::{EncodingKey, Header};

use super::{JWT_SECRET, PATIENCE, Value, eventually, join_all, json, text, until};

const USUAL_TIMEOUT: Duration = Duration::from_secs(120);

/// Signs claims as a shop would, with a general library. `exp` is an hour away unless they have one.
pub fn sign(mut claims: Value) -> String {
    claims.as_object_mut().unwrap().entry("exp").or_insert(json!(chrono::Utc::now().timestamp() + 3_600));
    jsonwebtoken::encode(&Header::default(), &claims, &EncodingKey::from_secret(JWT_SECRET.as_bytes()).unwrap())
        .unwrap()
}

pub fn token(buyer: &str) -> String {
    sign(json!({ "sub": buyer }))
}

#[derive(Debug, Clone)]
pub struct Answer {
    /// 0 if there was no answer.
    pub status: u16,
    pub headers: http::HeaderMap,
    pub body: Value,
    pub raw: Bytes,
}

impl Answer {
    #[track_caller]
    pub fn expect(self, status: u16) -> Value {
        assert_eq!(self.status, status, "{}", String::from_utf8_lossy(&self.raw));
        self.body
    }

    #[track_caller]
    pub fn refused(self, status: u16, code: &str) -> Value {
        assert_eq!((self.status, self.code()), (status, code), "{}", self.body);
        self.body
    }

    pub fn code(&self) -> &str {
        self.body["code"].as_str().unwrap_or_default()
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).map(|value| value.to_str().unwrap())
    }
}

pub fn count(answers: &[Answer], status: u16) -> usize {
    answers.iter().filter(|answer| answer.status == status).count()
}

pub fn count_codes(answers: &[Answer], code: &str) -> usize {
    answers.iter().filter(|answer| answer.code() == code).count()
}

/// A server's address and the headers to send it.
#[derive(Clone)]
pub struct Api {
    pub base: String,
    /// hyper's own, which sends a path and headers exactly as they are given.
    client: Client<HttpConnector, Full<Bytes>>,
    timeout: Duration,
    headers: Vec<(String, String)>,
    retries: bool,
    speaks_http2: bool,
}

fn new_client(speaks_http2: bool) -> Client<HttpConnector, Full<Bytes>> {
    let mut connector = HttpConnector::new();
    connector.set_nodelay(true);
    let mut builder = Client::builder(TokioExecutor::new());
    if !speaks_http2 {
        builder.pool_timer(TokioTimer::new()).pool_idle_timeout(doorbuster::support::http_client::IDLE_TIMEOUT);
    }
    builder.http2_only(speaks_http2).build(connector)
}

impl Api {
    pub fn new(port: u16) -> Self {
        Self {
            base: format!("http://127.0.0.1:{port}"),
            client: new_client(false),
            timeout: USUAL_TIMEOUT,
            headers: Vec::new(),
            retries: false,
            speaks_http2: false,
        }
    }

    /// Gives up on an answer after `timeout`, as a real client would.
    pub fn impatient(&self, timeout: Duration) -> Self {
        Self { client: new_client(self.speaks_http2), timeout, ..self.clone() }
    }

    /// On one new connection, which its clones share.
    pub fn over_http2(&self) -> Self {
        Self { speaks_http2: true, ..self.clone() }.impatient(USUAL_TIMEOUT)
    }

    /// Sends each request again while it is told 503, for where a short wait of the gateway's may run out.
    pub fn retrying(&self) -> Self {
        Self { retries: true, ..self.clone() }
    }

    pub fn with(&self, name: &str, value: &str) -> Self {
        let mut api = self.clone();
        api.headers.push((name.to_owned(), value.to_owned()));
        api
    }

    pub fn bearer(&self, token: &str) -> Self {
        self.with("authorization", &format!("Bearer {token}"))
    }

    pub fn user(&self, buyer: &str) -> Self {
        self.bearer(&token(buyer))
    }

    pub fn admin(&self) -> Self {
        self.bearer(&sign(json!({ "sub": "boss", "role": "admin" })))
    }

    /// As the shop's server.
    pub fn shop(&self) -> Self {
        self.bearer(&sign(json!({ "sub": "shop", "role": "shop" })))
    }

    /// `extend`, `confirm`, `release` or `refund`, as the shop's server.
    pub async fn settle(&self, order: &Value, call: &str, body: Value) -> Answer {
        self.shop().post(&format!("/admin/orders/{}/{call}", text(&order["id"])), body).await
    }

    pub fn key(&self, key: &str) -> Self {
        self.with("idempotency-key", key)
    }

    /// As a client behind a trusted proxy.
    pub fn from(&self, address: &str) -> Self {
        self.with("x-forwarded-for", address)
    }

    pub async fn send(&self, method: &str, path: &str, body: impl Into<Bytes>) -> Answer {
        let (body, started) = (body.into(), Instant::now());
        loop {
            let answer = self.send_once(method, path, body.clone()).await;
            if !self.retries || answer.status != 503 || started.elapsed() > PATIENCE {
                return answer;
            }
            tokio::time::sleep(Duration::from_millis(25)).await;
        }
    }

    async fn send_once(&self, method: &str, path: &str, body: Bytes) -> Answer {
        let request = http::Request::builder().method(method).uri(format!("{}{path}", self.base));
        let request = self.headers.iter().fold(request, |request, (name, value)| request.header(name, value));
        let exchange = async {
            let mut request = request.body(Full::new(body))?;
            request.headers_mut().entry("user-agent").or_insert("doorbuster-tests".parse()?);
            let (head, body) = self.client.request(request).await?.into_parts();
            anyhow::Ok((head, body.collect().await?.to_bytes()))
        };
        match tokio::time::timeout(self.timeout, exchange).await.unwrap_or_else(|elapsed| Err(elapsed.into())) {
            Ok((head, raw)) => Answer {
                status: head.status.as_u16(),
                headers: head.headers,
                body: serde_json::from_slice(&raw).unwrap_or_default(),
                raw,
            },
            Err(error) => {
                Answer { status: 0, headers: Default::default(), body: Value::Null, raw: format!("{error:#}").into() }
            }
        }
    }

    pub async fn get(&self, path: &str) -> Answer {
        self.send("GET", path, "").await
    }

    pub async fn post(&self, path: &str, body: Value) -> Answer {
        self.send("POST", path, body.to_string()).await
    }

    pub async fn patch(&self, path: &str, body: Value) -> Answer {
        self.send("PATCH", path, body.to_string()).await
    }

    pub async fn delete(&self, path: &str) -> Answer {
        self.send("DELETE", path, "").await
    }

    /// The sum of the samples that begin with `start`, on a metrics port.
    pub async fn metric(&self, start: &str) -> f64 {
        let page = String::from_utf8(self.get("/metrics").await.raw.into()).unwrap();
        let samples = page.lines().filter(|line| line.starts_with(&format!("doorbuster_{start}")));
        samples.map(|line| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap()).sum()
    }

    pub async fn is_up(&self, path: &str) -> bool {
        self.get(path).await.status == 200
    }

    /// Creates the sale `s` with the item `x` at 19.99 USD. `changes` replace the sale's fields.
    pub async fn create_sale(&self, stock: u32, limit: u32, changes: Value) -> Value {
        let item = json!({ "sku": "x", "name": "X", "price": "19.99", "stock": stock, "limit_per_buyer": limit });
        let mut sale = json!({ "id": "s", "name": "S", "currency": "USD", "items": [item] });
        sale.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
        self.admin().post("/admin/sales", sale).await.expect(201)
    }

    /// Creates the sale `s` with the item `x` at 19.99 USD, in sizes with these stocks. `item` and `sale` replace fields.
    pub async fn create_sizes(&self, stocks: &[(&str, u32)], item: Value, mut sale: Value) -> Value {
        let variants: Vec<_> = stocks
            .iter()
            .map(|(sku, stock)| json!({ "sku": sku, "name": format!("EU {sku}"), "stock": stock }))
            .collect();
        sale["items"] = json!([{ "sku": "x", "name": "X", "price": "19.99", "variants": variants }]);
        sale["items"][0].as_object_mut().unwrap().extend(item.as_object().unwrap().clone());
        self.create_sale(0, 1, sale).await
    }

    pub async fn restock_size(&self, size: &str, delta: i64) -> Answer {
        self.admin().post("/admin/sales/s/items/x/restock", json!({ "variant": size, "delta": delta })).await
    }

    pub async fn buy_size(&self, size: &str) -> Answer {
        self.buy_with(json!({ "variant": size })).await
    }

    pub async fn restock(&self, delta: i64) -> Answer {
        self.admin().post("/admin/sales/s/items/x/restock", json!({ "delta": delta })).await
    }

    pub async fn buy(&self) -> Answer {
        self.send("POST", "/sales/s/items/x/buy", "").await
    }

    pub async fn buy_with(&self, body: Value) -> Answer {
        self.post("/sales/s/items/x/buy", body).await
    }

    /// Buys one unit with a payment method, and returns the order.
    pub async fn pays(&self, buyer: &str, method: &str) -> Value {
        self.user(buyer).buy_with(json!({ "payment_method": method })).await.expect(201)
    }

    /// This many new buyers at once, named after `group`. Each tries again while told 503.
    pub async fn crowd(&self, group: &str, size: usize) -> Vec<Answer> {
        let buy = async |number| {
            let buyer = self.user(&format!("{group}{number}")).key("k");
            eventually("the gateway answers", async || {
                Some(buyer.buy().await).filter(|answer| !matches!(answer.status, 0 | 503))
            })
            .await
        };
        join_all((0..size).map(buy)).await
    }

    /// An order as its buyer sees it now.
    pub async fn order(&self, order: &Value) -> Value {
        self.user(text(&order["buyer"])).get(&format!("/orders/{}", text(&order["id"]))).await.body
    }

    /// An order with its history and ledger.
    pub async fn details(&self, order: &Value) -> Value {
        self.admin().get(&format!("/admin/orders/{}", text(&order["id"]))).await.expect(200)
    }

    /// `pay` or `cancel`, as the order's buyer.
    pub async fn act(&self, order: &Value, action: &str, body: Value) -> Answer {
        self.user(text(&order["buyer"])).post(&format!("/orders/{}/{action}", text(&order["id"])), body).await
    }

    pub async fn cancel(&self, order: &Value) -> Answer {
        self.act(order, "cancel", json!({})).await
    }

    /// Buys one unit with a card that works, and waits until it is paid.
    pub async fn confirmed(&self, buyer: &str) -> Value {
        self.until_status(&self.pays(buyer, super::VISA).await, "confirmed").await
    }

    pub async fn refund(&self, order: &Value, restock: bool) -> Answer {
        self.admin().post(&format!("/admin/orders/{}/refund", text(&order["id"])), json!({ "restock": restock })).await
    }

    pub async fn until_order_is(&self, order: &Value, test: impl Fn(&Value) -> bool) -> Value {
        eventually(&format!("{} has moved on", order["id"]), async || Some(self.order(order).await).filter(&test)).await
    }

    pub async fn until_order(&self, order: &Value, field: &str, value: &str) -> Value {
        let what = format!("{} has {field} {value}", order["id"]);
        eventually(&what, async || Some(self.order(order).await).filter(|now| now[field] == value)).await
    }

    /// Each of `group`'s buyers, whose tokens also have `claims`, orders with a card that works.
    pub async fn all_pay(&self, group: &str, orders: usize, claims: Value) {
        let buy = async |number| {
            let mut claims = claims.clone();
            claims["sub"] = json!(format!("{group}{number}"));
            self.bearer(&sign(claims)).buy_with(json!({ "payment_method": super::VISA })).await.expect(201);
        };
        join_all((0..orders).map(buy)).await;
    }

    pub async fn until_status(&self, order: &Value, status: &str) -> Value {
        self.until_order(order, "status", status).await
    }

    /// The item's `stock`, `taken` and `remaining`, read afresh.
    pub async fn counts(&self) -> [i64; 3] {
        let sale = self.admin().get("/admin/sales/s").await.body;
        ["stock", "taken", "remaining"].map(|name| sale["items"][0][name].as_i64().unwrap_or(-1))
    }

    pub async fn until_counts(&self, counts: [i64; 3]) {
        until(&format!("stock, taken and remaining are {counts:?}"), async || self.counts().await == counts).await;
    }

    pub async fn until_dead_letters(&self, count: usize) -> Vec<Value> {
        let letters = async || self.admin().get("/admin/dead-letters").await.body["data"].as_array().cloned();
        eventually("there are dead letters", async || letters().await.filter(|letters| letters.len() == count)).await
    }

    pub async fn replay(&self, letter: &Value) {
        self.admin().post(&format!("/admin/dead-letters/{}/replay", letter["id"]), json!({})).await.expect(202);
    }

    /// Asserts that the audit, provider included, finds nothing to report or repair.
    pub async fn audit_is_clean(&self) {
        let report = self.admin().get("/admin/audit?provider=true").await.expect(200);
        assert!(["violations", "repaired", "unmatched"].iter().all(|list| report[list] == json!([])), "{report}");
    }
}
