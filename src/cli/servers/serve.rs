//! `doorbuster serve`: a gateway.

use std::net::SocketAddr;
use std::time::Duration;

use anyhow::{Result, anyhow, ensure};
use clap::{Args, value_parser};
use ipnet::IpNet;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

use super::work::{NatsOptions, Work, WorkerOptions};
use super::worker_thread::WorkerThread;
use crate::checkout::BuyLimits;
use crate::cli::setting_files;
use crate::cli::settings::{Monitoring, Provider, Stores, WebUrl, count, millis, named, seconds, switch, web_url};
use crate::cli::startup::{retry_until_ok, stop_signal};
use crate::domain::address::parse_network;
use crate::guard::blocklists::BloomSettings;
use crate::guard::client_address::TrustedProxies;
use crate::guard::policy::{Policy, PolicyEdit};
use crate::guard::tokens::{MAX_OTHER_SECRETS, Signer, Tokens};
use crate::guard::turnstile::Turnstile;
use crate::guard::{ClaimRules, FailMode, GuardSettings, GuestChallenge, GuestSettings, JwksSettings, RequiredClaim};
use crate::http::gateway::GatewaySettings;
use crate::http::monitor::Monitor;
use crate::http::routes;
use crate::http::routing::cors::Cors;
use crate::http::routing::router::Router;
use crate::http::sandbox_bank::SandboxBank;
use crate::http::transport::listener;
use crate::http::transport::listener::ServerLimits;
use crate::http::upstream::Upstream;
use crate::inventory::Inventory;
use crate::support::secret::Secret;

#[derive(Args)]
pub struct Serve {
    #[command(flatten)]
    pub gateway: GatewayOptions,
    #[command(flatten)]
    pub stores: Stores,
    #[command(flatten)]
    pub provider: Provider,
    /// Verifies Stripe's webhooks. Give several, separated by commas, while rotating
    #[arg(long, env, hide_env_values = true, value_delimiter = ',')]
    pub stripe_webhook_secret: Vec<Secret>,
    /// Stripe's pk_… key, with which the drop element takes cards
    #[arg(long, env, hide_env_values = true)]
    pub stripe_publishable_key: Option<Secret>,
    /// Also do a worker's work, for one machine. The worker's own settings then come from the environment or --env-file
    #[arg(long, env, default_value = "false", num_args = 0..=1, default_missing_value = "true", action = clap::ArgAction::Set, value_parser = switch())]
    pub with_worker: bool,
    #[command(flatten)]
    pub monitoring: Monitoring,
    #[arg(skip)]
    pub sandbox: Option<SandboxBank>,
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Gateway")]
pub struct GatewayOptions {
    /// The gateway's address
    #[arg(long, env, default_value = "127.0.0.1:8080")]
    pub listen: SocketAddr,
    /// Threads that serve requests [default: one for each core]
    #[arg(long, env, value_parser = count(1_024))]
    gateway_threads: Option<u32>,
    /// Connections beyond this, or beyond the limit on open files, are answered 503
    #[arg(long, env, default_value = "20000", value_parser = count(1_000_000))]
    max_connections: u32,
    /// HTTP/2 requests beyond this many in progress are answered 503
    #[arg(long, env, default_value = "20000", value_parser = count(1_000_000))]
    max_streams: u32,
    /// How long a client may take over a request's header, and again over its body
    #[arg(long, env, default_value = "5", value_parser = seconds(300))]
    read_timeout_seconds: Duration,
    /// How long an idle connection is kept. Make it longer than the load balancer keeps one
    #[arg(long, env, default_value = "75", value_parser = seconds(86_400))]
    idle_timeout_seconds: Duration,
    /// How long a buyer waits for Postgres before being answered 202
    #[arg(long, env, default_value = "50", value_parser = millis(60_000))]
    record_budget_ms: Duration,
    /// Holds of one item that may wait for Postgres before buyers get 503
    #[arg(long, env, default_value = "100000", value_parser = count(10_000_000))]
    max_backlog: u32,
    /// Origins whose pages may call the API, separated by commas; * for all
    #[arg(long, env, value_delimiter = ',', value_parser = origin)]
    cors_origins: Vec<String>,
    /// Where /gateway/* is proxied
    #[arg(long, env, hide_env_values = true, value_parser = WebUrl::MayHaveLogin)]
    upstream_url: Option<url::Url>,
    /// How long the upstream may take to begin its answer
    #[arg(long, env, default_value = "30", value_parser = seconds(600))]
    upstream_timeout_seconds: Duration,
    #[command(flatten)]
    pub tokens: TokenOptions,
    #[command(flatten)]
    guard: GuardOptions,
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Tokens and accounts")]
pub struct TokenOptions {
    /// Signs and verifies HS256 tokens; at least 32 bytes
    #[arg(long, env, hide_env_values = true)]
    pub jwt_secret: Option<Secret>,
    /// Also accepted, and never used to sign: for changing JWT_SECRET. Up to 4, separated by commas
    #[arg(long, env, hide_env_values = true, value_delimiter = ',')]
    jwt_other_secrets: Vec<Secret>,
    /// The keys of the shop's own identity provider
    #[arg(long, env, hide_env_values = true, value_parser = WebUrl::MayHaveLogin)]
    jwks_url: Option<url::Url>,
    /// The iss that its tokens must have
    #[arg(long, env)]
    jwt_issuer: Option<String>,
    /// The aud that its tokens must have
    #[arg(long, env)]
    jwt_audience: Option<String>,
    /// The claim that must have that value, such as client_id or azp
    #[arg(long, env, default_value = "aud")]
    jwt_audience_claim: String,
    /// The claim that limits and lines count, such as phone_number
    #[arg(long, env, default_value = "sub")]
    jwt_buyer_claim: String,
    /// Claims that shoppers' tokens must have, such as phone_number_verified=true,is_anonymous=false
    #[arg(long, env, value_delimiter = ',', value_parser = required_claim)]
    jwt_required_claims: Vec<Option<RequiredClaim>>,
    /// Its subjects that are admins, separated by commas
    #[arg(long, env, value_delimiter = ',')]
    jwks_admin_subjects: Vec<String>,
    /// Whether "role": "admin" or "shop" in its tokens counts
    #[arg(long, env, default_value = "false", num_args = 0..=1, default_missing_value = "true", action = clap::ArgAction::Set, value_parser = switch())]
    jwks_trust_role: bool,
    /// Whether anyone may register. Free accounts defeat buyer limits [default: false; true in dev]
    #[arg(long, env, num_args = 0..=1, default_missing_value = "true", value_parser = switch())]
    pub registration_enabled: Option<bool>,
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Guard")]
struct GuardOptions {
    /// CIDRs whose X-Forwarded-For counts, separated by commas
    #[arg(long, env, value_delimiter = ',', value_parser = proxy_network)]
    trusted_proxies: Vec<Option<IpNet>>,
    /// Requests in one window for each signed-in client
    #[arg(long, env, default_value_t = Policy::default().rate_limit_requests)]
    rate_limit_requests: u32,
    /// Requests in one window without a token, for each address
    #[arg(long, env, default_value_t = Policy::default().rate_limit_anonymous_requests)]
    rate_limit_anonymous_requests: u32,
    /// The length of the sliding window
    #[arg(long, env, default_value_t = Policy::default().rate_limit_window_seconds)]
    rate_limit_window_seconds: u32,
    /// Failed logins after which an address is refused
    #[arg(long, env, default_value_t = Policy::default().auth_failure_ip_threshold)]
    auth_failure_ip_threshold: u32,
    /// Failed logins after which a username is refused, except from addresses that it has used
    #[arg(long, env, default_value_t = Policy::default().auth_failure_user_threshold)]
    auth_failure_user_threshold: u32,
    /// How long a failed login counts
    #[arg(long, env, default_value_t = Policy::default().auth_failure_window_seconds)]
    auth_failure_window_seconds: u32,
    /// How many blocked addresses the Bloom filter is sized for
    #[arg(long, env, default_value = "1000000", value_parser = value_parser!(u32).range(1..=100_000_000))]
    bloom_filter_capacity: u32,
    /// Its rate of false hits, each of which costs an exact lookup
    #[arg(long, env, default_value = "0.001", value_parser = error_rate)]
    bloom_filter_error_rate: f64,
    /// Count what the guard would refuse, and let it pass. Applies until an admin toggles it
    #[arg(long, env, default_value = "false", num_args = 0..=1, default_missing_value = "true", action = clap::ArgAction::Set, value_parser = switch())]
    shadow_mode_enabled: bool,
    /// What the guard does without Redis. Buying always answers 503 then
    #[arg(long, env, default_value = "open")]
    guard_fail_mode: FailMode,
    /// Cloudflare Turnstile's secret key, for guests and for lines that ask for a token
    #[arg(long, env, hide_env_values = true)]
    turnstile_secret: Option<Secret>,
    /// Where its tokens are checked
    #[arg(long, env, default_value = "https://challenges.cloudflare.com/turnstile/v0/siteverify", hide_env_values = true, value_parser = WebUrl::MayHaveLogin)]
    turnstile_verify_url: url::Url,
    /// The hosts whose pages a token must come from, separated by commas [default: any]
    #[arg(long, env, value_delimiter = ',')]
    turnstile_hostnames: Vec<String>,
    /// How many tries a guest's challenge takes on average. The default is about a second on a phone
    #[arg(long, env, default_value = "5000", value_parser = value_parser!(u32).range(..=10_000_000))]
    guest_work: u32,
    /// What may make a guest
    #[arg(long, env, default_value = "any")]
    guest_challenge: GuestChallenge,
}

/// A list's secrets without the spaces around them, and without empty ones, with which anyone could sign.
fn listed(secrets: &[Secret]) -> Vec<Secret> {
    let trimmed = secrets.iter().map(|secret| secret.expose().trim());
    trimmed.filter(|secret| !secret.is_empty()).map(|secret| secret.to_owned().into()).collect()
}

fn required_claim(text: &str) -> Result<Option<RequiredClaim>, &'static str> {
    if text.trim().is_empty() { Ok(None) } else { text.parse().map(Some) }
}

/// `None` if the setting is empty.
fn claim_name(setting: &str) -> Option<String> {
    Some(setting.trim().to_owned()).filter(|name| !name.is_empty())
}

/// An empty entry is none, so that `TRUSTED_PROXIES=` means no proxies.
fn proxy_network(text: &str) -> Result<Option<IpNet>, &'static str> {
    let text = text.trim();
    if text.is_empty() { Ok(None) } else { parse_network(text).map(Some).ok_or("must be an address or a CIDR") }
}

/// As a browser writes it: no path, and no port that is the default.
fn origin(text: &str) -> Result<String, &'static str> {
    match text.trim() {
        plain @ ("" | "*") => Ok(plain.to_owned()),
        url => Ok(web_url(url)?.origin().ascii_serialization()),
    }
}

fn error_rate(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|rate| (1e-9..1.0).contains(rate)).ok_or("must be at least 0.000000001 and below 1")
}

impl TokenOptions {
    pub fn has_keys(&self) -> bool {
        self.jwt_secret.is_some() || self.jwks_url.is_some()
    }

    fn other_keys(&self) -> Result<Vec<Signer>> {
        let secrets = listed(&self.jwt_other_secrets);
        ensure!(secrets.len() <= MAX_OTHER_SECRETS, "JWT_OTHER_SECRETS may have at most {MAX_OTHER_SECRETS} secrets");
        ensure!(secrets.is_empty() || self.jwt_secret.is_some(), "JWT_SECRET is required with JWT_OTHER_SECRETS");
        let key = |(secret, number)| named(&format!("JWT_OTHER_SECRETS: secret {number}"), Signer::new(secret));
        secrets.iter().zip(1..).map(key).collect()
    }

    pub fn tokens(&self) -> Result<Tokens> {
        let signer = named("JWT_SECRET", self.jwt_secret.as_ref().map(Signer::new).transpose())?;
        let required =
            |name, value: &Option<String>| value.clone().ok_or_else(|| anyhow!("{name} is required with JWKS_URL"));
        let jwks = match self.jwks_url.clone() {
            Some(url) => Some(JwksSettings {
                url,
                issuer: required("JWT_ISSUER", &self.jwt_issuer)?,
                audience: required("JWT_AUDIENCE", &self.jwt_audience)?,
                audience_claim: claim_name(&self.jwt_audience_claim).unwrap_or_else(|| "aud".into()),
                admins: self.jwks_admin_subjects.clone(),
                trust_role: self.jwks_trust_role,
            }),
            None => None,
        };
        ensure!(signer.is_some() || jwks.is_some(), "JWT_SECRET or JWKS_URL is required");
        let rules = ClaimRules {
            buyer: claim_name(&self.jwt_buyer_claim).filter(|name| name != "sub"),
            required: self.jwt_required_claims.iter().flatten().cloned().collect(),
        };
        Ok(Tokens::new(signer, jwks, rules)?.also_accepting(self.other_keys()?))
    }
}

impl GuardOptions {
    fn settings(&self, tokens: Tokens) -> Result<GuardSettings> {
        let has_secret = self.turnstile_secret.is_some() || self.guest_challenge != GuestChallenge::Turnstile;
        ensure!(has_secret, "TURNSTILE_SECRET is required with GUEST_CHALLENGE=turnstile");
        let fields = PolicyEdit {
            shadow_mode: Some(self.shadow_mode_enabled),
            rate_limit_requests: Some(self.rate_limit_requests),
            rate_limit_anonymous_requests: Some(self.rate_limit_anonymous_requests),
            rate_limit_window_seconds: Some(self.rate_limit_window_seconds),
            auth_failure_ip_threshold: Some(self.auth_failure_ip_threshold),
            auth_failure_user_threshold: Some(self.auth_failure_user_threshold),
            auth_failure_window_seconds: Some(self.auth_failure_window_seconds),
            ..PolicyEdit::default()
        };
        Ok(GuardSettings {
            tokens,
            trusted_proxies: TrustedProxies(self.trusted_proxies.iter().flatten().copied().collect()),
            policy: Policy::default()
                .with(&fields)
                .map_err(|bad| anyhow!("{} {}", bad.field.to_uppercase(), bad.reason))?,
            bloom: BloomSettings {
                capacity: self.bloom_filter_capacity as usize,
                error_rate: self.bloom_filter_error_rate,
            },
            fail_mode: self.guard_fail_mode,
            guests: GuestSettings { work: self.guest_work, challenge: self.guest_challenge },
            turnstile: self
                .turnstile_secret
                .clone()
                .map(|secret| Turnstile::new(self.turnstile_verify_url.clone(), secret, &self.turnstile_hostnames))
                .transpose()?,
        })
    }
}

impl Serve {
    pub fn settings(&self) -> Result<GatewaySettings> {
        let options = &self.gateway;
        // It is shown to everyone, so a secret key in its place must stop the start.
        let publishable_key =
            self.stripe_publishable_key.as_ref().map(|key| key.expose()).filter(|key| !key.is_empty());
        ensure!(publishable_key.is_none_or(|key| key.starts_with("pk_")), "STRIPE_PUBLISHABLE_KEY must begin with pk_");
        Ok(GatewaySettings {
            limits: BuyLimits { record_budget: options.record_budget_ms, max_backlog: options.max_backlog },
            guard: options.guard.settings(options.tokens.tokens()?)?,
            registration_enabled: options.tokens.registration_enabled.unwrap_or(false),
            upstream: options
                .upstream_url
                .as_ref()
                .map(|url| Upstream::new(url, options.upstream_timeout_seconds))
                .transpose()?,
            stripe: self.provider.client()?,
            webhook_secrets: listed(&self.stripe_webhook_secret),
            stripe_publishable_key: publishable_key.map(str::to_owned),
            sandbox: self.sandbox.clone(),
            stuck_after: self.stores.audit_stuck_after_seconds,
            database_connections: self.stores.database.database_connections as usize,
        })
    }

    pub async fn load(&self, inventory: &Inventory) -> Result<Router> {
        let origins = || self.gateway.cors_origins.iter().filter(|origin| !origin.is_empty()).cloned().collect();
        // A store that does not answer is tried again. A bad setting is not.
        retry_until_ok(|| async {
            match self.settings() {
                Ok(settings) => routes::load(inventory.clone(), settings, Cors(origins())).await.map(Ok),
                Err(error) => Ok(Err(error)),
            }
        })
        .await
    }

    /// A worker with this gateway's stores and provider.
    pub fn work(&self, nats: NatsOptions, worker: WorkerOptions) -> Result<Work> {
        let (stores, provider) = (self.stores.clone(), self.provider.clone());
        let (shadow_mode_enabled, monitoring) = (self.gateway.guard.shadow_mode_enabled, Monitoring::default());
        let work = Work { stores, nats, shadow_mode_enabled, provider, worker, monitoring };
        work.check_settings().map(|()| work)
    }

    /// Serves until `stop`, or until the `worker` beside it fails.
    pub async fn serve(
        &self,
        router: Router,
        listener: TcpListener,
        worker: Option<WorkerThread>,
        stop: CancellationToken,
    ) -> Result<()> {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let limits = ServerLimits {
            threads: self.gateway.gateway_threads.map_or(cores, |threads| threads as usize),
            max_connections: self.gateway.max_connections as usize,
            max_streams: self.gateway.max_streams as usize,
            read_timeout: self.gateway.read_timeout_seconds,
            idle_timeout: self.gateway.idle_timeout_seconds,
        };
        let fleet = worker.as_ref().map(|worker| worker.gauges.clone());
        self.monitoring.start(Monitor { traffic: Some(router.traffic.clone()), fleet })?;
        let served = listener::serve(router, listener, limits, stop.clone()).await;
        stop.cancel();
        match worker {
            Some(worker) => served.and(worker.ended().await),
            None => served,
        }
    }

    pub async fn run(self) -> Result<()> {
        // A bad setting or a taken port should stop the start now, not after the wait for the stores.
        self.settings()?;
        let work = self.with_worker.then(|| self.work(setting_files::read()?, setting_files::read()?)).transpose()?;
        drop((listener::listen(self.gateway.listen, "LISTEN")?, self.monitoring.listen()?));
        let stop = stop_signal()?;
        let start = async {
            let router = self.load(&self.stores.wait().await?).await?;
            anyhow::Ok((router, WorkerThread::start_if_any(work, &stop).await?))
        };
        let Some((router, worker)) = stop.run_until_cancelled(start).await.transpose()? else { return Ok(()) };
        let listener = listener::listen(self.gateway.listen, "LISTEN")?;
        tracing::info!(address = %listener.local_addr()?, "serving");
        self.serve(router, listener, worker, stop).await
    }
}
