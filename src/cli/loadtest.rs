//! `doorbuster loadtest`.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use clap::{Args, value_parser};

use super::output::{Output, say};
use super::settings::{WebUrl, count, millis, named, seconds};
use crate::domain::sale::variant::MAX_VARIANTS_PER_ITEM;
use crate::guard::tokens::Signer;
use crate::loadtest::{Contest, Plan, Progress, Protocol, Raffles, Rehearsal, Thresholds};
use crate::support::secret::Secret;

#[derive(Args)]
pub struct Loadtest {
    /// The gateway
    #[arg(long, env, default_value = "http://127.0.0.1:8080", hide_env_values = true, value_parser = WebUrl::CalledWithToken)]
    url: url::Url,
    /// Signs the buyers' tokens, and an admin's for making the sale
    #[arg(long, env, hide_env_values = true)]
    jwt_secret: Secret,
    /// Units on sale
    #[arg(long, default_value = "10000")]
    stock: u64,
    /// Split the units and the buyers evenly over this many variants, such as sizes
    #[arg(long, value_parser = value_parser!(u64).range(1..=MAX_VARIANTS_PER_ITEM as u64))]
    variants: Option<u64>,
    /// Distinct buyers. Attempts go round them, with a new key each time round
    #[arg(long, default_value = "1000000", value_parser = value_parser!(u64).range(1..))]
    buyers: u64,
    #[arg(long, default_value = "1")]
    limit_per_buyer: u32,
    /// How long to send for
    #[arg(long, default_value = "10", value_parser = seconds(3_600))]
    seconds: Duration,
    /// Stop after this many attempts
    #[arg(long, value_parser = value_parser!(u64).range(1..))]
    attempts: Option<u64>,
    /// Attempts a second, with latency counted from when each was due [default: flat out]
    #[arg(long, value_parser = count(10_000_000))]
    rate: Option<u32>,
    /// Begin this long before the sale starts, as phones do. It is part of --seconds
    #[arg(long, value_parser = seconds(3_600))]
    early_seconds: Option<Duration>,
    /// Speak HTTP/2 by prior knowledge, as a load balancer does
    #[arg(long)]
    http2: bool,
    /// With --http2 the default is 4
    #[arg(long, default_value = "256", default_value_if("http2", "true", "4"), value_parser = count(60_000))]
    connections: u32,
    /// Requests at once on each HTTP/2 connection
    #[arg(long, default_value = "64", requires = "http2", value_parser = count(256))]
    streams: u32,
    /// The generator's threads
    #[arg(long, default_value = "1", value_parser = value_parser!(u8).range(1..))]
    pub threads: u8,
    /// Pay with this method, such as the sandbox's pm_card_visa [default: leave orders unpaid]
    #[arg(long)]
    payment_method: Option<String>,
    /// The share of attempts that repeat an earlier one with its key
    #[arg(long, default_value = "0", value_parser = value_parser!(u8).range(..100))]
    retry_percent: u8,
    /// Bots that buy on a timer, beside the shoppers
    #[arg(long, default_value = "0", value_parser = value_parser!(u32).range(..=10_000))]
    bots: u32,
    #[arg(long, default_value = "100", value_parser = millis(60_000))]
    bot_period_ms: Duration,
    /// Clients that guess passwords. Unless TRUSTED_PROXIES covers this machine, they lock its address out of signing in
    #[arg(long, default_value = "0", value_parser = value_parser!(u32).range(..=10_000))]
    stuffers: u32,
    /// Fail below this many requests a second [default: 95% of --rate]
    #[arg(long)]
    min_rate: Option<u32>,
    /// Fail above this p99
    #[arg(long, default_value = "100")]
    max_p99_ms: f64,
    /// Fail if more requests than this get a 5xx or no answer
    #[arg(long, default_value = "0")]
    max_errors: u64,
    /// Instead, compare what bots win with a line and without: 10% of --buyers are bots that send 100 times the
    /// requests. Turn shadow mode on to see bots that the guard does not stop. Then, if payments go to the sandbox,
    /// compare what scalpers with many accounts win under each defence. It needs a worker
    #[arg(long, conflicts_with_all = ["rate", "attempts", "bots", "stuffers", "html", "variants", "http2", "early_seconds"])]
    fairness: bool,
    /// Also write a self-contained report with charts
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    #[command(flatten)]
    output: Output,
}

impl Loadtest {
    async fn compare_fairness(&self, signer: Signer) -> Result<()> {
        let contest =
            Contest { entrants: self.buyers, bot_percent: 10, bot_factor: 100, connections: self.connections };
        ensure!(
            self.buyers >= 10 && (1..self.buyers).contains(&self.stock),
            "--fairness needs at least 10 buyers, and fewer units than buyers"
        );
        let racing = Rehearsal::prepare(&self.url, signer.clone(), self.stock, 1).await?;
        let queueing = Rehearsal::prepare_with_line(&self.url, signer.clone(), self.stock).await?;
        let (without, with) = (contest.run(&racing).await?, contest.run(&queueing).await?);
        racing.end().await.and(queueing.end().await)?;
        let raffles = Raffles {
            url: self.url.clone(),
            signer,
            people: self.buyers,
            units: self.stock,
            connections: self.connections,
        };
        let (raffles, share, error) = (raffles.run().await?, with.bots_percent_of_units, with.sampling_error_percent);
        say(match self.output.json {
            true => {
                format!("{:#}", serde_json::json!({ "with_line": with, "without_line": without, "scalpers": raffles }))
            }
            false => format!(
                "Bots are 10% of the crowd. Their share of the {} units:\n  without a line  {:.1}%\n  with a line     {share:.1}% (fair is 10 ± {error:.1})\n\n{}",
                self.stock,
                without.bots_percent_of_units,
                raffles
                    .as_ref()
                    .map_or("Scalpers were not tried: that needs the payment sandbox.".into(), ToString::to_string),
            ),
        });
        ensure!(share <= 10.0 + error, "bots won more than their share");
        raffles.map_or(Ok(()), |raffles| raffles.judge())
    }

    pub async fn run(self) -> Result<()> {
        let signer = named("JWT_SECRET", Signer::new(&self.jwt_secret))?;
        if self.fairness {
            return self.compare_fairness(signer).await;
        }
        ensure!(self.early_seconds < Some(self.seconds), "--early-seconds must be less than --seconds");
        let rehearsal = match self.variants {
            None => Rehearsal::prepare(&self.url, signer, self.stock, self.limit_per_buyer).await?,
            Some(count) => {
                let stocks: Vec<_> =
                    (0..count).map(|at| self.stock / count + u64::from(at < self.stock % count)).collect();
                Rehearsal::prepare_with_variants(&self.url, signer, &stocks, self.limit_per_buyer).await?
            }
        };
        let plan = Plan {
            protocol: if self.http2 { Protocol::Http2 { streams: self.streams } } else { Protocol::Http1 },
            connections: self.connections,
            rate: self.rate,
            duration: self.seconds,
            max_attempts: self.attempts,
            buyers: self.buyers,
            retry_percent: self.retry_percent,
            payment_method: self.payment_method,
            variants: 0..self.variants.unwrap_or(0),
            bots: self.bots,
            bot_period: self.bot_period_ms,
            stuffers: self.stuffers,
            ..Plan::default()
        };
        if let Some(early) = self.early_seconds {
            rehearsal.edit(&serde_json::json!({ "starts_at": chrono::Utc::now() + early })).await?;
        }
        let mut report = rehearsal.crowd(plan)?.run_with(Progress::Shown).await?;
        let min_rate = self.min_rate.or(self.rate.map(|rate| rate - rate.div_ceil(20)));
        let thresholds = Thresholds { min_rate, max_p99_ms: self.max_p99_ms, max_errors: self.max_errors };
        if let Err(error) = rehearsal.judge(&mut report, thresholds).await {
            report.check(false, format!("the gateway answers afterwards: {error:#}"));
        }
        say(if self.output.json { serde_json::to_string_pretty(&report)? } else { report.to_string() });
        if let Some(path) = &self.html {
            std::fs::write(path, report.html()).with_context(|| format!("cannot write {}", path.display()))?;
        }
        ensure!(report.passed(), "the load test missed a threshold");
        Ok(())
    }
}
