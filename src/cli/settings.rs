//! The settings that several commands share.

use std::ffi::OsStr;
use std::io::Write;
use std::time::Duration;

use anyhow::{Result, anyhow};
use clap::builder::{BoolishValueParser, TypedValueParser};
use clap::error::ErrorKind;
use clap::{Arg, Args, Command, value_parser};

use crate::http::monitor::Monitor;
use crate::payments::stripe::Stripe;
use crate::store::Store;
use crate::support::secret::Secret;

/// Names the setting that a complaint is about. Secrets are checked this way, since clap would quote their value.
pub fn named<T>(setting: &str, checked: Result<T, impl std::fmt::Display>) -> Result<T> {
    checked.map_err(|reason| anyhow!("{setting} {reason}"))
}

pub fn seconds(max: u64) -> impl TypedValueParser<Value = Duration> {
    value_parser!(u64).range(1..=max).map(Duration::from_secs)
}

pub fn millis(max: u64) -> impl TypedValueParser<Value = Duration> {
    value_parser!(u64).range(1..=max).map(Duration::from_millis)
}

pub fn count(max: i64) -> impl TypedValueParser<Value = u32> {
    value_parser!(u32).range(1..=max)
}

pub fn switch() -> BoolishValueParser {
    BoolishValueParser::new()
}

pub fn web_url(text: &str) -> Result<url::Url, &'static str> {
    url::Url::parse(text)
        .ok()
        .filter(|url| matches!(url.scheme(), "http" | "https"))
        .ok_or("must be an http:// or https:// URL")
}

/// Reads a URL that we call. It may hold a password, so unlike clap's own parsers this never quotes it.
#[derive(Clone, Copy)]
pub enum WebUrl {
    /// A `user:password@` in it is sent as Basic authentication.
    MayHaveLogin,
    /// Its calls have a token in `Authorization`, which leaves no room for a login.
    CalledWithToken,
}

impl TypedValueParser for WebUrl {
    type Value = url::Url;

    fn parse_ref(&self, _: &Command, setting: Option<&Arg>, text: &OsStr) -> Result<url::Url, clap::Error> {
        let name = setting.map(|setting| setting.get_id().as_str().to_uppercase()).unwrap_or_default();
        let refuse = |reason| clap::Error::raw(ErrorKind::ValueValidation, format!("{name} {reason}\n"));
        let mut url = web_url(&text.to_string_lossy()).map_err(refuse)?;
        if matches!(self, Self::CalledWithToken) && (!url.username().is_empty() || url.password().is_some()) {
            let _ =
                writeln!(std::io::stderr(), "warning: the login in {name} is not sent, since its calls carry a token");
            let _ = (url.set_username(""), url.set_password(None));
        }
        Ok(url)
    }
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Stores")]
pub struct Database {
    /// postgres://USER:PASSWORD@HOST/DATABASE, with ?sslmode=verify-full for TLS
    #[arg(long, env, hide_env_values = true)]
    pub database_url: Secret,
    /// The most connections that this process opens to Postgres
    #[arg(long, env, default_value = "16", value_parser = value_parser!(u32).range(4..=1_000))]
    pub database_connections: u32,
}

impl Database {
    pub fn store(&self) -> Result<Store> {
        named("DATABASE_URL", Store::check_url(&self.database_url))?;
        Ok(Store::new(&self.database_url, self.database_connections)?)
    }
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Stores")]
pub struct Stores {
    #[command(flatten)]
    pub database: Database,
    /// redis://, rediss:// for TLS, redis-sentinel:// or redis-cluster://
    #[arg(long, env, hide_env_values = true)]
    pub redis_url: Secret,
    /// How long a call to Redis may take
    #[arg(long, env, default_value = "500", value_parser = millis(60_000))]
    pub redis_timeout_ms: Duration,
    /// How long work may be overdue before the audit calls it stuck
    #[arg(long, env, default_value = "3600", value_parser = seconds(7 * 86_400))]
    pub audit_stuck_after_seconds: Duration,
}

#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Monitoring")]
pub struct Monitoring {
    /// The address of /metrics and /health
    #[arg(long, env)]
    metrics_listen: Option<std::net::SocketAddr>,
}

impl Monitoring {
    pub fn listen(&self) -> Result<Option<tokio::net::TcpListener>> {
        self.metrics_listen
            .map(|address| crate::http::transport::listener::listen(address, "METRICS_LISTEN"))
            .transpose()
    }

    pub fn start(&self, monitor: Monitor) -> Result<()> {
        if let Some(listener) = self.listen()? {
            tokio::spawn(monitor.serve(listener));
        }
        Ok(())
    }
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Payment provider")]
pub struct Provider {
    /// Stripe's API, or the sandbox
    #[arg(long, env, default_value = "https://api.stripe.com", hide_env_values = true, value_parser = WebUrl::CalledWithToken)]
    pub stripe_api_base: url::Url,
    /// For sales that are paid through Stripe: needed by workers, and by gateways for 3-D Secure
    #[arg(long, env, hide_env_values = true)]
    pub stripe_secret_key: Option<Secret>,
    /// How long a call to the provider may take
    #[arg(long, env, default_value = "10000", value_parser = millis(120_000))]
    pub stripe_timeout_ms: Duration,
}

impl Provider {
    pub fn client(&self) -> Result<Option<Stripe>> {
        let Some(key) = self.stripe_secret_key.clone().filter(|key| !key.expose().is_empty()) else { return Ok(None) };
        let usable = key.expose().bytes().all(|b| b.is_ascii_graphic());
        anyhow::ensure!(usable, "STRIPE_SECRET_KEY has spaces in it");
        Ok(Some(Stripe::new(&self.stripe_api_base, key, self.stripe_timeout_ms)?))
    }

    pub fn required_client(&self) -> Result<Stripe> {
        self.client()?.ok_or_else(|| anyhow!("STRIPE_SECRET_KEY is required"))
    }
}
