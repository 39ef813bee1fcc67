//! Sends the load.
//!
//! At a fixed rate each attempt has its time, and its latency counts from then, however long it waited for a
//! connection. A server that stalls therefore cannot hide it by slowing the generator down.

use std::io::Write;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use anyhow::{Context, Result};
use indicatif::{ProgressBar, ProgressStyle};
use parking_lot::Mutex;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep_until, timeout};

use super::plan::Plan;
use super::report::Report;
use super::tally::{Tally, Who, is_guard_refusal};
use super::wire::Wire;
use crate::domain::identity::Role;
use crate::guard::Claims;
use crate::guard::tokens::Signer;

const ANSWER_TIMEOUT: Duration = Duration::from_secs(10);
/// How long attempts that are behind schedule are still sent after the planned end.
const OVERTIME: Duration = Duration::from_secs(10);
/// A retry repeats the attempt this many before it.
const RETRY_DISTANCE: u64 = 1_000;
const STUFFER_PAUSE: Duration = Duration::from_millis(100);
/// A dead server refuses connections at once, and should not be asked a million times a second.
const PAUSE_AFTER_FAILURE: Duration = Duration::from_millis(20);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Scenario {
    Buy,
    Join,
    Poll,
}

#[derive(Clone)]
pub struct Crowd {
    /// What the shoppers do.
    pub scenario: Scenario,
    pub address: SocketAddr,
    /// The item's path: `/sales/SALE/items/SKU`.
    pub path: String,
    pub signer: Signer,
    /// Begins every buyer's name, so that runs do not meet in the guard's windows.
    pub name: String,
    pub plan: Plan,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Progress {
    Shown,
    Hidden,
}

struct Run {
    crowd: Crowd,
    started: Instant,
    attempts: AtomicU64,
    tally: Mutex<Tally>,
}

impl Crowd {
    pub(super) fn write_request(&self, request: &mut Vec<u8>, scenario: Scenario, buyer: &str, key: u64) {
        let lasts = self.plan.duration + Duration::from_secs(3_600);
        let token = self.signer.sign(&Claims::new([&self.name, "-", buyer].concat(), Role::User, lasts));
        let (method, route) = match scenario {
            Scenario::Buy => ("POST", "buy"),
            Scenario::Join => ("POST", "line"),
            Scenario::Poll => ("GET", "line"),
        };
        request.clear();
        let path = &self.path;
        let _ = write!(
            request,
            "{method} {path}/{route} HTTP/1.1\r\nhost: doorbuster\r\nauthorization: Bearer {token}\r\n"
        );
        if scenario == Scenario::Buy {
            let _ = write!(request, "idempotency-key: {key}\r\n");
        }
        let method = self.plan.payment_method.as_ref().filter(|_| scenario == Scenario::Buy);
        let body = match (self.variant_of(buyer).filter(|_| scenario != Scenario::Poll), method) {
            (None, None) => return request.extend(b"content-length: 0\r\n\r\n"),
            (None, Some(method)) => format!(r#"{{"payment_method":"{method}"}}"#),
            (Some(variant), None) => format!(r#"{{"variant":"{variant}"}}"#),
            (Some(variant), Some(method)) => format!(r#"{{"variant":"{variant}","payment_method":"{method}"}}"#),
        };
        request.extend(with_json_body(&body).as_bytes());
    }

    /// It follows from the number at the end of the buyer's name, so that a retry names the same one.
    fn variant_of(&self, buyer: &str) -> Option<u64> {
        let variants = &self.plan.variants;
        let number: u64 = buyer.rsplit('-').next().filter(|_| !variants.is_empty())?.parse().unwrap_or(0);
        Some(variants.start + number % (variants.end - variants.start))
    }

    pub async fn run(self) -> Result<Report> {
        self.run_with(Progress::Hidden).await
    }

    pub async fn run_with(self, progress: Progress) -> Result<Report> {
        crate::support::raise_descriptor_limit();
        let mut wires: Vec<_> = (0..self.plan.connections).map(|_| Wire::new(self.address)).collect();
        for wire in &mut wires {
            wire.connect()
                .await
                .with_context(|| format!("cannot open {} connections to {}", self.plan.connections, self.address))?;
        }
        let cpu_before = cpu_time();
        let run = Arc::new(Run { crowd: self, started: Instant::now(), attempts: 0.into(), tally: Mutex::default() });

        let (mut shoppers, mut others) = (JoinSet::new(), JoinSet::new());
        wires.into_iter().for_each(|wire| drop(shoppers.spawn(run.clone().shop(wire))));
        (0..run.crowd.plan.bots).for_each(|bot| drop(others.spawn(run.clone().abuse(Who::Bots, bot))));
        (0..run.crowd.plan.stuffers).for_each(|stuffer| drop(others.spawn(run.clone().abuse(Who::Stuffers, stuffer))));
        let progress = (progress == Progress::Shown).then(|| tokio::spawn(run.clone().show_progress()));
        shoppers.join_all().await;
        let elapsed = run.started.elapsed();
        others.join_all().await;
        if let Some(progress) = progress {
            progress.abort();
            let _ = progress.await;
        }

        let threads = tokio::runtime::Handle::current().metrics().num_workers() as f64;
        let cpu_share = cpu_time().saturating_sub(cpu_before).as_secs_f64() / elapsed.as_secs_f64() / threads;
        Ok(Report::of(&run.tally.lock(), &run.crowd.plan, run.planned(), elapsed, cpu_share))
    }
}

fn with_json_body(body: &str) -> String {
    format!("content-type: application/json\r\ncontent-length: {}\r\n\r\n{body}", body.len())
}

fn cpu_time() -> Duration {
    use nix::sys::resource::{UsageWho, getrusage};
    use nix::sys::time::TimeValLike;
    let micros =
        getrusage(UsageWho::RUSAGE_SELF).map_or(0, |used| (used.user_time() + used.system_time()).num_microseconds());
    Duration::from_micros(micros.unsigned_abs())
}

/// What came of one request.
struct Sent {
    outcome: &'static str,
    told_to_wait: bool,
}

impl Run {
    /// How many attempts the shoppers should make, if that is known beforehand.
    fn planned(&self) -> Option<u64> {
        let plan = &self.crowd.plan;
        let at_rate = plan.rate.map(|rate| (f64::from(rate) * plan.duration.as_secs_f64()).round() as u64);
        at_rate.map(|attempts| attempts.min(plan.max_attempts.unwrap_or(u64::MAX)))
    }

    /// Sends a request that was due at `due`.
    async fn send(&self, wire: &mut Wire, who: Who, request: &[u8], due: Instant) -> Sent {
        let answer = timeout(ANSWER_TIMEOUT, wire.exchange(request)).await.ok().and_then(Result::ok);
        let now = Instant::now();
        let outcome = self.tally.lock().record(who, answer.as_ref(), now - self.started, now - due);
        let Some(answer) = answer else {
            tokio::time::sleep(PAUSE_AFTER_FAILURE).await;
            return Sent { outcome, told_to_wait: false };
        };
        Sent { outcome, told_to_wait: answer.retry_after && answer.status < 500 }
    }

    async fn shop(self: Arc<Self>, mut wire: Wire) {
        let (plan, mut request) = (&self.crowd.plan, Vec::new());
        let last = self.planned().or(plan.max_attempts).unwrap_or(u64::MAX);
        let end = self.started + plan.duration + if plan.rate.is_some() { OVERTIME } else { Duration::ZERO };
        loop {
            let (attempt, now) = (self.attempts.fetch_add(1, Relaxed), Instant::now());
            if attempt >= last || now >= end {
                return;
            }
            let due =
                plan.rate.map_or(now, |rate| self.started + Duration::from_secs_f64(attempt as f64 / f64::from(rate)));
            if due > now {
                sleep_until(due).await;
                self.tally.lock().lateness.record(due.elapsed());
            }
            // Of every hundred attempts the first are fresh and the last are retries.
            let fresh_of_100 = 100 - u64::from(plan.retry_percent);
            let is_retry = attempt % 100 >= fresh_of_100;
            let fresh = attempt / 100 * fresh_of_100 + attempt % 100;
            let number =
                if is_retry { fresh.checked_sub(RETRY_DISTANCE).unwrap_or(fresh % fresh_of_100) } else { fresh };
            self.crowd.write_request(
                &mut request,
                self.crowd.scenario,
                &(number.wrapping_mul(plan.buyer_step) % plan.buyers).to_string(),
                number / plan.buyers,
            );
            self.send(&mut wire, Who::Shoppers, &request, due).await;
        }
    }

    /// A bot buys on a timer. A stuffer guesses passwords, from an address of its own if the gateway trusts ours.
    async fn abuse(self: Arc<Self>, who: Who, number: u32) {
        let (plan, name) = (&self.crowd.plan, &self.crowd.name);
        let (mut wire, mut caught) = (Wire::new(self.crowd.address), false);
        let period = if who == Who::Bots { plan.bot_period } else { STUFFER_PAUSE };
        let mut due = self.started + period.mul_f64(rand::random());
        for attempt in 0.. {
            if due >= self.started + plan.duration
                || plan.max_attempts.is_some_and(|last| self.attempts.load(Relaxed) >= last)
            {
                return;
            }
            sleep_until(due).await;
            let mut request = Vec::new();
            if who == Who::Bots {
                self.crowd.write_request(&mut request, Scenario::Buy, &format!("bot-{number}"), attempt);
            } else {
                let rest =
                    with_json_body(&format!(r#"{{"username": "{name}-{number}-{attempt}", "password": "guess"}}"#));
                let from = format!("2001:db8:{:x}:{:x}::1", number >> 16, number & 0xFFFF);
                let _ = write!(
                    request,
                    "POST /auth/login HTTP/1.1\r\nhost: doorbuster\r\nx-forwarded-for: {from}\r\n{rest}"
                );
            }
            let Sent { outcome, told_to_wait } = self.send(&mut wire, who, &request, due).await;
            if (told_to_wait || is_guard_refusal(outcome)) && !std::mem::replace(&mut caught, true) {
                *self.tally.lock().caught.entry(who).or_default() += 1;
            }
            due = (due + period).max(Instant::now());
        }
    }

    async fn show_progress(self: Arc<Self>) {
        const REDRAW: Duration = Duration::from_millis(250);
        let style = ProgressStyle::with_template("{bar:24} {elapsed:>3} {msg}")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        let bar = ProgressBar::new(self.crowd.plan.duration.as_millis() as u64).with_style(style);
        let mut before = 0;
        loop {
            tokio::time::sleep(REDRAW).await;
            let tally = self.tally.lock();
            let rate = (tally.answered - std::mem::replace(&mut before, tally.answered)) as f64 / REDRAW.as_secs_f64();
            bar.set_position(self.started.elapsed().as_millis() as u64);
            bar.set_message(format!(
                "{rate:.0} a second, p99 {:.1} ms, {} orders",
                tally.latencies.millis_at(0.99),
                tally.orders.len()
            ));
        }
    }
}
