//! A payment provider that speaks Stripe's protocol, for demos and tests. `docs/integrate/payments.md` describes its controls.
//!
//! It shares nothing with the Stripe client but the signature function, so that each checks the other.

mod account;
mod answer;
mod behaviour;
mod calls;
mod cards;
mod disputes;
mod idempotency;
mod intents;
mod objects;
mod refunds;
mod setups;
mod webhooks;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http::{Method, Request, Response};
use http_body_util::{BodyExt, Full, Limited};
use hyper::body::Incoming;
use hyper_util::rt::{TokioIo, TokioTimer};
use parking_lot::Mutex;
use serde_json::json;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;

use self::account::Account;
use self::answer::Answer;
use self::behaviour::{Behaviour, Call, Moment, RateLimits};
use self::idempotency::{Begun, Keys};
use self::objects::Form;
use self::webhooks::Webhooks;
use crate::support::secret::Secret;

const MAX_BODY_BYTES: usize = 64 << 10;
const MAX_CONNECTIONS: usize = 4_096;
const HELD_POLL: Duration = Duration::from_millis(10);

pub struct SandboxSettings {
    pub secret_key: Secret,
    /// Where events go, and the secret that signs them.
    pub webhook: Option<(url::Url, Secret)>,
    pub rate_limits: bool,
    /// Keeps payments between runs.
    pub state_file: Option<PathBuf>,
}

struct State {
    account: Account,
    behaviour: Behaviour,
    keys: Keys,
    limits: RateLimits,
    /// How many calls of each kind have arrived, and how many were `rate_limited`, or are `held` now.
    counts: std::collections::BTreeMap<&'static str, u64>,
}

pub struct Sandbox {
    authorization: String,
    webhooks: Option<Webhooks>,
    state: Mutex<State>,
}

impl Sandbox {
    pub fn new(settings: SandboxSettings) -> anyhow::Result<Arc<Self>> {
        let state = State {
            account: Account::open(settings.state_file.as_deref())?,
            behaviour: Behaviour { rate_limits: settings.rate_limits, ..Behaviour::default() },
            keys: Keys::default(),
            limits: RateLimits::default(),
            counts: Default::default(),
        };
        Ok(Arc::new(Self {
            authorization: format!("Bearer {}", settings.secret_key.expose()),
            webhooks: settings.webhook.map(|(url, secret)| Webhooks::new(url, secret)).transpose()?,
            state: Mutex::new(state),
        }))
    }

    /// Serves until dropped.
    pub async fn serve(self: Arc<Self>, listener: TcpListener) {
        let permits = Arc::new(Semaphore::new(MAX_CONNECTIONS));
        while let Ok(permit) = permits.clone().acquire_owned().await {
            let Ok((stream, _)) = listener.accept().await else {
                tokio::time::sleep(HELD_POLL).await;
                continue;
            };
            let _ = stream.set_nodelay(true);
            let sandbox = self.clone();
            tokio::spawn(async move {
                // Like the real provider, it finishes a call whose caller has hung up.
                let service = hyper::service::service_fn(|request| tokio::spawn(sandbox.clone().respond(request)));
                let mut http = hyper::server::conn::http1::Builder::new();
                let _ = http.timer(TokioTimer::new()).serve_connection(TokioIo::new(stream), service).await;
                drop(permit);
            });
        }
    }

    async fn respond(self: Arc<Self>, request: Request<Incoming>) -> Response<Full<Bytes>> {
        let (head, body) = request.into_parts();
        let header = |name: &str| head.headers.get(name).and_then(|value| value.to_str().ok());
        let answer = match Limited::new(body, MAX_BODY_BYTES).collect().await.map(|body| body.to_bytes()) {
            _ if head.uri.path() == "/health" => Answer::ok(json!({ "status": "ok" })),
            Err(_) => Answer::error(400, "invalid_body", "The body is too large or was cut off."),
            Ok(_) if header("authorization") != Some(&self.authorization) => {
                Answer::error(401, "invalid_api_key", "Invalid API key.")
            }
            Ok(body) => {
                let path: Vec<_> = head.uri.path().trim_matches('/').split('/').collect();
                let input =
                    if head.method == Method::GET { head.uri.query().unwrap_or_default().as_bytes() } else { &body };
                match path.split_first() {
                    Some((&"_sandbox", rest)) => self.control(&head.method, rest, &body),
                    _ => self.api(&head.method, &path, input, header("idempotency-key")).await,
                }
            }
        };
        let response = Response::builder().status(answer.status).header("content-type", "application/json");
        let response = if answer.replayed { response.header("Idempotent-Replayed", "true") } else { response };
        response.body(answer.body.to_string().into()).unwrap_or_default()
    }

    async fn api(&self, method: &Method, path: &[&str], input: &[u8], key: Option<&str>) -> Answer {
        let Some((call, id)) = Call::route(method, path) else {
            return Answer::error(404, "resource_missing", "Unrecognized request URL.");
        };
        let key = key.filter(|_| method == Method::POST);
        let latency = {
            let state = &mut *self.state.lock();
            *state.counts.entry(call.into()).or_default() += 1;
            if state.behaviour.down {
                return Answer::error(503, "unavailable", "The sandbox was told to be down.");
            }
            if state.behaviour.rate_limited_calls > 0 || state.behaviour.rate_limits && !state.limits.allow(call) {
                state.behaviour.rate_limited_calls = state.behaviour.rate_limited_calls.saturating_sub(1);
                *state.counts.entry("rate_limited").or_default() += 1;
                return Answer::error(429, "rate_limit", "Too many requests.");
            }
            if let Some(Begun::Answered(answer)) =
                key.map(|key| state.keys.begin(key, &[path.join("/").as_bytes(), input]))
            {
                return answer;
            }
            Duration::from_millis(state.behaviour.latency_ms)
        };
        if !latency.is_zero() {
            tokio::time::sleep(latency).await;
        }
        self.hold(call, Moment::Before).await;
        let answer = self.change(|account, behaviour| {
            let form: Form = form_urlencoded::parse(input).into_owned().collect();
            behaviour.distort(call, || calls::run(account, call, id, &form, behaviour))
        });
        if let Some(key) = key {
            self.state.lock().keys.finish(key, &answer);
        }
        self.hold(call, Moment::After).await;
        answer
    }

    /// Runs `change` on the account, and sends the events that it gave rise to.
    fn change(&self, change: impl FnOnce(&mut Account, &Behaviour) -> Answer) -> Answer {
        let state = &mut *self.state.lock();
        let answer = change(&mut state.account, &state.behaviour);
        for event in state.account.take_events() {
            self.webhooks.iter().for_each(|webhooks| webhooks.send(&event, &state.behaviour));
        }
        answer
    }

    async fn hold(&self, call: Call, moment: Moment) {
        let held = || self.state.lock().behaviour.hold == Some((moment, call));
        if held() {
            *self.state.lock().counts.entry("held").or_default() += 1;
            while held() {
                tokio::time::sleep(HELD_POLL).await;
            }
            *self.state.lock().counts.entry("held").or_default() -= 1;
        }
    }

    fn control(&self, method: &Method, path: &[&str], body: &[u8]) -> Answer {
        match (method.as_str(), path) {
            ("GET", ["state"]) => {
                let state = self.state.lock();
                let mut body = state.account.dump();
                body["counts"] = json!(state.counts);
                Answer::ok(body)
            }
            ("POST", ["behaviour"]) => {
                let behaviour = &mut self.state.lock().behaviour;
                match behaviour.merge(body) {
                    Ok(()) => Answer::ok(json!(behaviour)),
                    Err(error) => Answer::error(400, "parameter_invalid", &error.to_string()),
                }
            }
            ("POST", ["payment_intents", id, action @ ("dispute" | "inquire")]) => {
                self.change(|account, _| disputes::open(account, id, action))
            }
            ("POST", ["payment_intents", id, outcome]) => {
                self.change(|account, _| intents::force(account, id, outcome))
            }
            ("POST", ["setup_intents", id, outcome]) => self.change(|account, _| setups::force(account, id, outcome)),
            ("POST", ["refunds", id, outcome]) => {
                self.change(|account, behaviour| refunds::force(account, id, outcome, behaviour))
            }
            ("POST", ["disputes", id, outcome]) => self.change(|account, _| disputes::force(account, id, outcome)),
            _ => Answer::error(404, "resource_missing", "Unrecognized request URL."),
        }
    }
}
