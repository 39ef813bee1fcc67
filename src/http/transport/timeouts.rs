//! A connection's read and idle timeouts.
//!
//! A timer for each request would cost every request something. Instead the connection notes what it is doing, and a
//! slow tick ends it if that has not changed for too long.

use std::pin::pin;
use std::time::Duration;

use super::activity::{Activity, Phase};
use super::state::ServerState;

pub(super) const TICK: Duration = Duration::from_secs(1);
/// How long a streamed response may pause.
pub(super) const STREAM_TIMEOUT: Duration = Duration::from_secs(75);
/// When nine in ten permits are taken, idle connections make room after this long.
const CROWDED_IDLE_TIMEOUT: Duration = Duration::from_secs(2);
/// At a stop, a load balancer's idle connection stays open this long. The balancer can then close it, or send a request
/// and be told in the answer that it closes.
const PROXY_STOP_TIMEOUT: Duration = Duration::from_secs(5);

pub(super) enum TimedOut {
    Idle,
    ReadingHeader,
}

/// The limits for one connection.
#[derive(Clone, Copy)]
pub(super) struct Timeouts<'a> {
    pub server: &'a ServerState,
    pub is_proxy: bool,
}

impl Timeouts<'_> {
    /// The idle timeout. Closing an idle HTTP/1.1 connection cannot be announced, and loses a request that
    /// is just then on its way. A load balancer would answer 502 for it, so its timeout is not shortened
    /// when the gateway is crowded.
    pub fn idle(self, has_been_used: bool) -> Duration {
        let limits = &self.server.limits;
        match (self.server.is_stopping(), self.is_proxy) {
            (true, true) => PROXY_STOP_TIMEOUT.min(limits.idle_timeout),
            (true, false) => TICK,
            (false, false) if self.server.permits.is_crowded() => CROWDED_IDLE_TIMEOUT.min(limits.idle_timeout),
            (false, false) if !has_been_used => limits.read_timeout,
            (false, _) => limits.idle_timeout,
        }
    }

    /// Runs `work` until it ends, or until `activity` shows no progress for too long. `work` is polled at every tick.
    pub async fn enforce<T>(
        self,
        activity: &Activity,
        is_streaming: impl Fn() -> bool,
        mut work: impl Future<Output = T> + Unpin,
    ) -> Result<T, TimedOut> {
        let mut tick = pin!(tokio::time::sleep(TICK));
        let (mut steps_at_last_tick, mut stuck_for, mut knows_of_stop) = (activity.steps(), Duration::ZERO, false);
        loop {
            tokio::select! {
                biased;
                done = &mut work => return Ok(done),
                () = &mut tick => tick.as_mut().reset(tokio::time::Instant::now() + TICK),
            }
            stuck_for = if activity.steps() == steps_at_last_tick { stuck_for + TICK } else { Duration::ZERO };
            steps_at_last_tick = activity.steps();
            // A proxy's idle time restarts at a stop, so that it gets the whole of `PROXY_STOP_TIMEOUT`.
            if self.server.is_stopping() && !std::mem::replace(&mut knows_of_stop, true) && self.is_proxy {
                stuck_for = Duration::ZERO;
            }
            match activity.phase() {
                Phase::ReadingHeader if stuck_for >= self.server.limits.read_timeout => {
                    return Err(TimedOut::ReadingHeader);
                }
                Phase::Idle if is_streaming() && stuck_for < STREAM_TIMEOUT => {}
                Phase::Idle if stuck_for >= self.idle(activity.steps() > 0) => return Err(TimedOut::Idle),
                _ => {}
            }
        }
    }
}
