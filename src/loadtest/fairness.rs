//! How the units are shared between people and bots that send many times their requests, with a line and without.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use futures_util::future::try_join_all;
use parking_lot::Mutex;
use serde::Serialize;
use serde_json::json;
use tokio::time::Instant;

use super::crowd::{Crowd, Scenario};
use super::http1::Http1;
use super::message::Request;
use super::plan::Plan;
use super::rehearsal::Rehearsal;

const TIMEOUT: Duration = Duration::from_secs(600);

#[derive(Debug, Clone, Copy)]
pub struct Contest {
    pub entrants: u64,
    pub bot_percent: u8,
    /// How many requests a bot sends for each of a person's.
    pub bot_factor: u32,
    pub connections: u32,
}

#[derive(Debug, Serialize)]
pub struct Shares {
    pub units: u64,
    pub bots_percent_of_units: f64,
    /// Three standard deviations of a fair draw's result.
    pub sampling_error_percent: f64,
    pub requests: u64,
}

impl Contest {
    fn bots(self) -> u64 {
        self.entrants * u64::from(self.bot_percent) / 100
    }

    /// Whose request comes next. Bots are the first entrants, so they also join first.
    fn next_sender(self) -> u64 {
        let bot_requests = self.bots() * u64::from(self.bot_factor);
        let request = rand::random_range(0..bot_requests + self.entrants - self.bots());
        if request < bot_requests { request % self.bots() } else { request - bot_requests + self.bots() }
    }

    /// Sends the crowd until the sale's units are gone. With a line, everyone joins before the start, then polls, and
    /// buys once admitted.
    pub async fn run(self, sale: &Rehearsal) -> Result<Shares> {
        let plan = Plan {
            connections: self.connections,
            duration: TIMEOUT,
            max_attempts: Some(self.entrants),
            buyers: self.entrants,
            ..Plan::default()
        };
        let crowd = sale.crowd(plan)?;
        if sale.has_line {
            let joined = Crowd { scenario: Scenario::Join, ..crowd.clone() }.run().await?;
            ensure!(joined.count("ok") == self.entrants, "not everyone could join:\n{joined}");
            sale.edit(&json!({ "starts_at": chrono::Utc::now() })).await?;
        }
        let (winners, requests, started) =
            (Mutex::new(foldhash::HashSet::default()), AtomicU64::new(0), Instant::now());
        let send = async |_| {
            let (mut connection, mut request) = (Http1::new(crowd.address), Request::default());
            while (winners.lock().len() as u64) < sale.stock {
                ensure!(started.elapsed() < TIMEOUT, "the units did not sell; is a worker running?");
                let sender = self.next_sender();
                let mut ask = async |scenario| {
                    requests.fetch_add(1, Relaxed);
                    crowd.write_request(&mut request, scenario, "", sender, 0);
                    let answer = tokio::time::timeout(TIMEOUT, connection.exchange(&request))
                        .await?
                        .context("the gateway did not answer")?;
                    anyhow::Ok((answer.status, answer.field("\"state\":\"") == Some(b"admitted")))
                };
                if (!sale.has_line || ask(Scenario::Poll).await?.1) && ask(Scenario::Buy).await?.0 < 300 {
                    winners.lock().insert(sender);
                }
            }
            Ok(())
        };
        try_join_all((0..self.connections).map(send)).await?;

        let (units, fair) = (sale.stock as f64, f64::from(self.bot_percent) / 100.0);
        let won_by_bots = winners.lock().iter().filter(|&&winner| winner < self.bots()).count();
        Ok(Shares {
            units: sale.stock,
            bots_percent_of_units: won_by_bots as f64 * 100.0 / units,
            sampling_error_percent: 300.0 * (fair * (1.0 - fair) / units * (1.0 - units / self.entrants as f64)).sqrt(),
            requests: requests.load(Relaxed),
        })
    }
}
