//! `doorbuster sandbox`: the local payment provider.

use std::net::SocketAddr;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::Args;

use crate::cli::settings::{WebUrl, switch};
use crate::cli::startup::stop_signal;
use crate::http::transport::listener::listen;
use crate::local::sandbox;
use crate::local::sandbox::SandboxSettings;
use crate::support::secret::Secret;

#[derive(Args)]
pub struct Sandbox {
    /// The sandbox's address
    #[arg(long, env, default_value = "127.0.0.1:12111", alias = "listen")]
    sandbox_listen: SocketAddr,
    /// The key that callers must present
    #[arg(long, env, hide_env_values = true)]
    stripe_secret_key: Secret,
    /// Where the sandbox sends events, such as http://127.0.0.1:8080/webhooks/stripe
    #[arg(long, env, hide_env_values = true, value_parser = WebUrl::MayHaveLogin)]
    sandbox_webhook_url: Option<url::Url>,
    /// Signs them
    #[arg(long, env, hide_env_values = true, value_delimiter = ',')]
    stripe_webhook_secret: Vec<Secret>,
    /// Whether the sandbox keeps Stripe's rate limits
    #[arg(long, env, default_value = "true", action = clap::ArgAction::Set, value_parser = switch())]
    sandbox_rate_limits: bool,
    /// Keeps the sandbox's payments between runs
    #[arg(long, env)]
    sandbox_state_file: Option<PathBuf>,
}

impl Sandbox {
    pub async fn run(self) -> Result<()> {
        let is_live = self.stripe_secret_key.expose().contains("_live_");
        ensure!(!is_live, "STRIPE_SECRET_KEY is a live key, which the sandbox must not have: it takes no real money");
        let secret = self
            .stripe_webhook_secret
            .into_iter()
            .next()
            .context("STRIPE_WEBHOOK_SECRET is required with SANDBOX_WEBHOOK_URL");
        let sandbox = sandbox::Sandbox::new(SandboxSettings {
            secret_key: self.stripe_secret_key,
            webhook: self.sandbox_webhook_url.map(|url| secret.map(|secret| (url, secret))).transpose()?,
            rate_limits: self.sandbox_rate_limits,
            state_file: self.sandbox_state_file,
        })?;
        let listener = listen(self.sandbox_listen, "SANDBOX_LISTEN")?;
        tracing::info!(address = %listener.local_addr()?, "the sandbox is serving");
        stop_signal()?.run_until_cancelled(sandbox.serve(listener)).await;
        Ok(())
    }
}
