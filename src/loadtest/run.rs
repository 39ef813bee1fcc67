//! Sends the load.
//!
//! At a fixed rate each attempt has its time, and its latency counts from then, however long it waited for a
//! connection. A server that stalls therefore cannot hide it by slowing the generator down.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use anyhow::{Context, Result};
use indicatif::{ProgressBar, ProgressStyle};
use parking_lot::Mutex;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, sleep_until, timeout};

use super::crowd::{Crowd, Scenario};
use super::http1::Http1;
use super::http2::{Ending, Http2};
use super::message::{Answer, Request};
use super::plan::Protocol;
use super::report::Report;
use super::tally::{Tally, Who, is_guard_refusal};

const ANSWER_TIMEOUT: Duration = Duration::from_secs(10);
/// How long attempts that are behind schedule are still sent after the planned end.
const OVERTIME: Duration = Duration::from_secs(10);
const STUFFER_PAUSE: Duration = Duration::from_millis(100);
/// A dead server refuses connections at once, and should not be asked a million times a second.
const PAUSE_AFTER_FAILURE: Duration = Duration::from_millis(20);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Progress {
    Shown,
    Hidden,
}

struct Run {
    crowd: Crowd,
    started: Instant,
    /// How many attempts the shoppers have begun.
    attempts: AtomicU64,
    tally: Mutex<Tally>,
}

#[derive(Clone, Copy)]
struct Attempt {
    number: u64,
    due: Instant,
}

enum Connection {
    Http1(Http1),
    Http2(Box<Http2<Attempt>>, u32),
}

impl Crowd {
    pub async fn run(self) -> Result<Report> {
        self.run_with(Progress::Hidden).await
    }

    pub async fn run_with(self, progress: Progress) -> Result<Report> {
        crate::support::raise_descriptor_limit();
        let mut connections = Vec::new();
        for _ in 0..self.plan.connections {
            let failure = || format!("cannot open {} connections to {}", self.plan.connections, self.address);
            connections
                .push(timeout(ANSWER_TIMEOUT, self.connect()).await.with_context(failure)?.with_context(failure)?);
        }
        let cpu_before = cpu_time();
        let run = Arc::new(Run { crowd: self, started: Instant::now(), attempts: 0.into(), tally: Mutex::default() });

        let (mut shoppers, mut others) = (JoinSet::new(), JoinSet::new());
        for (connection, first) in connections.into_iter().zip(0..) {
            match connection {
                Connection::Http1(connection) => shoppers.spawn(run.clone().shop(connection)),
                Connection::Http2(connection, streams) => {
                    shoppers.spawn(run.clone().shop_over_http2(*connection, streams, first))
                }
            };
        }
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
        Ok(Report::of(&run.tally.lock(), &run.crowd.plan, elapsed, cpu_share))
    }

    async fn connect(&self) -> std::io::Result<Connection> {
        if let Protocol::Http2 { streams } = self.plan.protocol {
            return Ok(Connection::Http2(Http2::connect(self.address, streams).await?.into(), streams));
        }
        let mut connection = Http1::new(self.address);
        connection.is_bare = self.plan.protocol == Protocol::BareHttp1;
        connection.connect().await.map(|()| Connection::Http1(connection))
    }
}

fn cpu_time() -> Duration {
    use nix::sys::resource::{UsageWho, getrusage};
    use nix::sys::time::TimeValLike;
    let micros =
        getrusage(UsageWho::RUSAGE_SELF).map_or(0, |used| (used.user_time() + used.system_time()).num_microseconds());
    Duration::from_micros(micros.unsigned_abs())
}

impl Run {
    /// `None` if the run is over before the attempt with this number.
    fn attempt(&self, number: u64, now: Instant) -> Option<Attempt> {
        let plan = &self.crowd.plan;
        let last = plan.attempts().or(plan.max_attempts).unwrap_or(u64::MAX);
        let end = self.started + plan.duration + if plan.rate.is_some() { OVERTIME } else { Duration::ZERO };
        let due = plan.due_after(number).map_or(now, |after| self.started + after);
        (number < last && now < end).then_some(Attempt { number, due })
    }

    fn record(&self, who: Who, answer: Option<&Answer>, due: Instant, now: Instant) -> &'static str {
        self.tally.lock().record(who, answer, now - self.started, now - due)
    }

    /// Sends a request that was due at `due`, and returns its outcome.
    async fn send(&self, connection: &mut Http1, who: Who, request: &Request, due: Instant) -> &'static str {
        let answer = timeout(ANSWER_TIMEOUT, connection.exchange(request)).await.ok().and_then(Result::ok);
        let outcome = self.record(who, answer.as_ref(), due, Instant::now());
        if answer.is_none() {
            sleep(PAUSE_AFTER_FAILURE).await;
        }
        outcome
    }

    /// Each connection takes the next attempt when it is free.
    async fn shop(self: Arc<Self>, mut connection: Http1) {
        let mut request = Request::default();
        while let now = Instant::now()
            && let Some(Attempt { number, due }) = self.attempt(self.attempts.fetch_add(1, Relaxed), now)
        {
            if due > now {
                sleep_until(due).await;
                self.tally.lock().lateness.record(due.elapsed());
            }
            self.crowd.write_attempt(&mut request, number);
            self.send(&mut connection, Who::Shoppers, &request, due).await;
        }
    }

    /// Connections take attempts in turn, as a balancer deals them. This one's begin with the number `next`.
    async fn shop_over_http2(self: Arc<Self>, first: Http2<Attempt>, streams: u32, next: u64) {
        let (mut share, mut connected) = (Share { next, again: Vec::new() }, Some(first));
        loop {
            if let Some(mut connection) = connected {
                let has_failed = self.keep_sending(&mut connection, &mut share).await.is_err();
                connection
                    .abandon()
                    .for_each(|attempt| _ = self.record(Who::Shoppers, None, attempt.due, Instant::now()));
                if has_failed {
                    sleep(PAUSE_AFTER_FAILURE).await;
                }
            }
            let Some(attempt) = share.peek(&self, Instant::now()) else { return };
            sleep_until(attempt.due).await;
            connected =
                timeout(ANSWER_TIMEOUT, Http2::connect(self.crowd.address, streams)).await.ok().and_then(Result::ok);
            if connected.as_ref().is_none_or(Http2::is_spent) {
                share.advance(&self);
                self.record(Who::Shoppers, None, attempt.due, Instant::now());
                sleep(PAUSE_AFTER_FAILURE).await;
            }
        }
    }

    /// Returns when the run is over, or the connection will take no more.
    async fn keep_sending(&self, connection: &mut Http2<Attempt>, share: &mut Share) -> std::io::Result<()> {
        let (mut request, mut last_heard) = (Request::default(), Instant::now());
        loop {
            let now = Instant::now();
            if connection.is_idle() {
                last_heard = now;
            }
            while connection.has_room()
                && let Some(attempt) = share.peek(self, now).filter(|attempt| attempt.due <= now)
            {
                self.crowd.write_attempt(&mut request, attempt.number);
                connection.send(&request, attempt);
                share.advance(self);
            }
            timeout(ANSWER_TIMEOUT, connection.flush()).await??;
            let next = share.peek(self, now);
            if connection.is_spent() || connection.is_idle() && next.is_none() {
                return Ok(());
            }
            let next_due = next.filter(|_| connection.has_room()).map(|attempt| attempt.due);
            let give_up_at = last_heard + ANSWER_TIMEOUT;
            match tokio::time::timeout_at(next_due.map_or(give_up_at, |due| due.min(give_up_at)), connection.receive())
                .await
            {
                Ok(received) => received?,
                Err(elapsed) if Instant::now() >= give_up_at => return Err(elapsed.into()),
                Err(_) => {
                    next_due.into_iter().for_each(|due| self.tally.lock().lateness.record(due.elapsed()));
                    continue;
                }
            }
            last_heard = Instant::now();
            connection.read_frames(|attempt, ending| match ending {
                Ending::Answered(answer) => _ = self.record(Who::Shoppers, Some(&answer), attempt.due, last_heard),
                Ending::Failed => _ = self.record(Who::Shoppers, None, attempt.due, last_heard),
                Ending::NotProcessed => share.again.push(attempt),
            })?;
            // A connection that always has answers must not keep the thread from the others.
            tokio::task::yield_now().await;
        }
    }

    /// A bot buys on a timer, and a stuffer guesses passwords.
    async fn abuse(self: Arc<Self>, who: Who, number: u32) {
        let (plan, mut request) = (&self.crowd.plan, Request::default());
        let (mut connection, mut caught) = (Http1::new(self.crowd.address), false);
        let period = if who == Who::Bots { plan.bot_period } else { STUFFER_PAUSE };
        let mut due = self.started + period.mul_f64(rand::random());
        for attempt in 0.. {
            if due >= self.started + plan.duration
                || plan.max_attempts.is_some_and(|last| self.attempts.load(Relaxed) >= last)
            {
                return;
            }
            sleep_until(due).await;
            match who {
                Who::Bots => self.crowd.write_request(&mut request, Scenario::Buy, "bot-", number.into(), attempt),
                _ => self.crowd.write_guess(&mut request, number, attempt),
            }
            let outcome = self.send(&mut connection, who, &request, due).await;
            let is_throttled = connection.was_told_to_wait && !matches!(outcome, "no_answer" | "server_error");
            if (is_throttled || is_guard_refusal(outcome)) && !std::mem::replace(&mut caught, true) {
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

/// The attempts that are left to one HTTP/2 connection.
struct Share {
    next: u64,
    /// Those that a server which was going away did not look at.
    again: Vec<Attempt>,
}

impl Share {
    fn peek(&self, run: &Run, now: Instant) -> Option<Attempt> {
        self.again.last().copied().or_else(|| run.attempt(self.next, now))
    }

    fn advance(&mut self, run: &Run) {
        if self.again.pop().is_none() {
            self.next += u64::from(run.crowd.plan.connections);
            run.attempts.fetch_add(1, Relaxed);
        }
    }
}
