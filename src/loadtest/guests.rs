//! A scalper's computer: it solves challenges on all of its cores, and becomes a guest with each.

use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use futures_util::future::try_join_all;
use serde_json::{Value, json};

use crate::support::http_client;

/// The payload for `POST /auth/guest`.
pub fn solve(challenge: altcha::Challenge) -> Result<String> {
    let solution = altcha::solve_challenge(altcha::SolveChallengeOptions::new(&challenge))?
        .context("the challenge takes too long")?;
    Ok(STANDARD.encode(serde_json::to_vec(&altcha::Payload { challenge, solution })?))
}

/// The tokens of the guests that it makes in `time`. A gateway that refuses it, as over the address's rate limit, ends that early.
pub async fn make_guests(client: &reqwest::Client, gateway: &url::Url, time: Duration) -> Result<Vec<String>> {
    let (base, began) = (gateway.as_str().trim_end_matches('/'), Instant::now());
    let on_one_core = async |_| {
        let mut tokens = Vec::new();
        while began.elapsed() < time {
            let challenge = http_client::call(client.get(format!("{base}/auth/challenge"))).await?;
            let Ok(challenge) = serde_json::from_slice(challenge.body()) else { break };
            let body = json!({ "altcha": tokio::task::spawn_blocking(move || solve(challenge)).await?? });
            let answer = http_client::call(client.post(format!("{base}/auth/guest")).body(body.to_string())).await?;
            let answer: Value = serde_json::from_slice(answer.body()).unwrap_or_default();
            tokens.extend(answer["access_token"].as_str().map(str::to_owned));
        }
        anyhow::Ok(tokens)
    };
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    Ok(try_join_all((0..cores).map(on_one_core)).await?.concat())
}
