//! The guard chain, in order. A refusal skips the later stages.
//!
//! ```text
//! request id → JWT → blocklists → costly signature → sliding window → timing detector → shadow mode
//! ```
//!
//! The request id comes first so that every answer has one; the router reads it. The JWT comes next because
//! it costs no I/O and names the client that later stages count. Only the check of an identity provider's
//! signature waits until after the blocklists, which admins and the shop's server skip. The blocklists and
//! the flood limiter (an in-process rate limit) work from memory, so what they refuse never reaches Redis.
//! The sliding window (the exact rate limit) and the timing detector share one Redis call. A rule in shadow
//! mode only records what it would refuse; the JWT check has no such mode.

use std::net::IpAddr;
use std::time::Duration;

use http::HeaderMap;
use http::header::{AUTHORIZATION, USER_AGENT};

use super::caller::{Caller, Denial, Quota};
use super::limits::flood::Client;
use super::limits::timing;
use super::limits::window::{Tracked, Verdict};
use super::policy::{Mode, Policy, Rule};
use super::state::{FailMode, Guard};
use super::tokens::forgeries::Sender;
use super::tokens::jwks::{Token, Unverified};
use crate::domain::identity::{Identity, Role};
use crate::support::fault::{Fault, Result};
use crate::support::metrics::METRICS;

/// Who may call a route.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Access {
    /// Health checks, the provider's webhooks and static files skip the chain.
    Open,
    /// Anyone. A token, if there is one, must be good.
    Public,
    /// Anyone, and tokens are not looked at, so that an expired one cannot get in the way of signing in.
    Anonymous,
    /// Anyone with a token that is not a guest's.
    Shopper,
    /// Anyone with a token. The handler must check that its sale takes guests.
    ShopperOrGuest,
    /// This and the following skip the stages after the JWT, so that a mistaken rule cannot keep an admin from undoing it.
    Admin,
    /// The shop's server, or an admin.
    Shop,
    /// Support, or an admin.
    Support,
    ShopOrSupport,
}

impl Access {
    /// For a route of the staff's: the roles that may call it, and what any other is told.
    pub fn staff(self) -> Option<(&'static [Role], &'static str)> {
        use Role::{Admin, Shop, Support};
        match self {
            Self::Open | Self::Public | Self::Anonymous | Self::Shopper | Self::ShopperOrGuest => None,
            Self::Admin => Some((&[Admin], "this needs an admin's token")),
            Self::Shop => Some((&[Admin, Shop], "this needs a token with the role shop or admin")),
            Self::Support => Some((&[Admin, Support], "this needs an admin's token, or one of support")),
            Self::ShopOrSupport => {
                Some((&[Admin, Shop, Support], "this needs a token with the role shop or admin, or one of support"))
            }
        }
    }
}

/// How a request counts against its client.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Counting {
    /// Counted by the rate limiter in Redis, but not by the timing detector, since pages poll on a timer.
    Window,
    /// Counted in Redis by both the rate limiter and the timing detector.
    WindowAndTiming,
    /// A buy that cannot win. It needs no exact count, so it is counted in this process, unless its client
    /// has made many.
    LostBuy,
    /// A cacheable read with a token. Counted in Redis, unless the gateway gets too many such reads; then
    /// in this process.
    WindowUnlessBusy,
    /// Counted in this process only: a cacheable read or a poll of a line, which itself calls no store.
    Local,
}

/// What the answer to a request that has passed should tell its client.
#[derive(Debug, Clone, Copy, Default)]
pub struct Passed {
    pub quota: Option<Quota>,
    /// Set if the request was throttled.
    pub retry_after: Option<Duration>,
    /// Whether the request's arrival time was stored for the timing detector.
    pub timed: bool,
}

impl Guard {
    /// The stages that need no store: JWT, blocklists and the flood limiter.
    pub async fn identify(&self, caller: &mut Caller, headers: &HeaderMap, access: Access) -> Result<(), Denial> {
        let token = match (access, headers.get(AUTHORIZATION)) {
            (Access::Open, _) => return Ok(()),
            (Access::Anonymous, _) | (Access::Public, None) => None,
            (_, None) => return Err(Denial::Unauthorized("a bearer token is required")),
            (_, Some(header)) => Some(self.tokens.read(header.as_bytes())?),
        };
        let (role, unverified) = match token {
            None => (Role::User, None),
            Some(Token::Verified(identity)) => (caller.identity.insert(identity).role, None),
            Some(Token::Unverified(token)) => (token.claimed_role(), Some(token)),
        };
        if role == Role::User && access.staff().is_none() {
            self.recent_addresses.note(caller.address);
            self.check_blocklists(caller, headers)?;
        }
        if let Some(token) = unverified {
            // Boxed, so that its size is not part of every request's future.
            caller.identity = Some(Box::pin(self.check_signature(*token, caller.address)).await?);
        }
        if access == Access::Shopper && caller.identity.as_ref().is_some_and(|identity| identity.guest.is_some()) {
            return Err(Denial::Forbidden("a guest's token does not open this"));
        }
        if let Some((roles, refusal)) = access.staff() {
            return if roles.contains(&role) { Ok(()) } else { Err(Denial::Forbidden(refusal)) };
        }

        let rules = self.rules.current.load();
        let policy = &rules.policy;
        // In shadow mode only the sliding window checks the rate here, or the request would be recorded twice.
        if policy.mode(Rule::RateLimit) == Mode::Enforce
            && let Err(wait) = rules.flood.try_pass(Client::of(caller))
        {
            self.refuse(policy, Rule::RateLimit, caller, flooding(policy, caller, wait))?;
        }
        Ok(())
    }

    pub fn is_on_allowlist(&self, address: IpAddr) -> bool {
        self.rules.current.load().lists.allows(address.into())
    }

    pub fn check_blocklists(&self, caller: &Caller, headers: &HeaderMap) -> Result<(), Denial> {
        let rules = self.rules.current.load();
        let (policy, lists) = (&rules.policy, &rules.lists);
        if lists.blocks(caller.address) {
            self.refuse(policy, Rule::BlockedIp, caller, Denial::Blocked)?;
        }
        if headers.get(USER_AGENT).is_some_and(|agent| lists.blocks_agent(caller.address, agent.as_bytes())) {
            self.refuse(policy, Rule::BlockedAgent, caller, Denial::Blocked)?;
        }
        if let Some(retry_after) = lists.soft_block(caller.address) {
            self.refuse(policy, Rule::SoftBlockedIp, caller, Denial::SoftBlocked { retry_after })?;
        }
        Ok(())
    }

    /// Checks an identity provider's signature, the one costly stage. An address that has sent too many wrong
    /// signatures is rate limited before the check.
    async fn check_signature(&self, token: Unverified<'_>, address: IpAddr) -> Result<Identity, Denial> {
        let sender = Sender::new(address, token.claimed_role());
        if let Some(retry_after) = self.forgeries.wait(sender) {
            return Err(Denial::RateLimited { retry_after, quota: None });
        }
        let verified = token.verify().await;
        if matches!(verified, Err(Denial::WrongSignature)) {
            self.forgeries.note(sender);
        }
        verified
    }

    /// The stages that count: the sliding window and the timing detector. `on_throttle` is called before a request is
    /// made to wait.
    pub async fn count(
        &self,
        caller: &Caller,
        counting: Counting,
        on_throttle: impl FnOnce(),
    ) -> Result<Passed, Denial> {
        let policy = {
            let rules = self.rules.current.load();
            let (policy, mode) = (&rules.policy, rules.policy.mode(Rule::RateLimit));
            let stays_here = match counting {
                Counting::Window | Counting::WindowAndTiming => false,
                Counting::WindowUnlessBusy => self.reads_in_window.check().is_err(),
                Counting::LostBuy => !self.repeats.note_and_is_frequent(Client::of(caller)),
                Counting::Local => true,
            };
            if stays_here {
                // The flood limiter allows twice the limit, so taking two cells holds this request to the limit itself.
                // `identify` has taken the first, unless the rule is in shadow mode.
                let cells = match mode {
                    Mode::Off => 0,
                    Mode::Enforce => 1,
                    Mode::Shadow => 2,
                };
                if let Err(wait) = (0..cells).try_for_each(|_| rules.flood.try_pass(Client::of(caller))) {
                    self.refuse(policy, Rule::RateLimit, caller, flooding(policy, caller, wait))?;
                }
                return Ok(Passed::default());
            }
            rules.policy
        };
        // Boxed, so that its size is not part of every lost buy's future.
        Box::pin(self.count_in_shared_log(caller, policy, counting, on_throttle)).await
    }

    async fn count_in_shared_log(
        &self,
        caller: &Caller,
        policy: Policy,
        counting: Counting,
        on_throttle: impl FnOnce(),
    ) -> Result<Passed, Denial> {
        let timed =
            matches!(counting, Counting::WindowAndTiming | Counting::LostBuy) && policy.mode(Rule::Timing) != Mode::Off;
        if !timed && policy.mode(Rule::RateLimit) == Mode::Off {
            return Ok(Passed::default());
        }

        let tracked = if timed { Tracked::CountAndTime } else { Tracked::Count };
        let Some(counted) = self.or_fail_open(self.window.count(caller, &policy, tracked).await)? else {
            return Ok(Passed::default());
        };
        let mut passed = Passed { quota: Some(counted.quota), retry_after: None, timed };
        let retry_after = counted.quota.reset;
        match counted.verdict {
            Verdict::Blocked => self.refuse(&policy, Rule::Timing, caller, Denial::SoftBlocked { retry_after })?,
            Verdict::Limited => {
                self.refuse(
                    &policy,
                    Rule::RateLimit,
                    caller,
                    Denial::RateLimited { retry_after, quota: passed.quota },
                )?;
            }
            Verdict::Passed | Verdict::Throttled => {}
        }
        let flagged = timing::is_too_regular(&counted.arrivals, policy.timing_tolerance_percent);
        if (flagged || counted.verdict == Verdict::Throttled) && self.enforces(&policy, Rule::Timing, caller) {
            on_throttle();
            passed.retry_after = Some(self.throttle(caller, &policy, flagged).await?);
        }
        Ok(passed)
    }

    /// The graduated response: a flagged client is slowed down, and soft-blocked if it goes on.
    async fn throttle(&self, caller: &Caller, policy: &Policy, flagged: bool) -> Result<Duration, Denial> {
        if flagged && let Some(Some(retry_after)) = self.or_fail_open(self.window.strike(caller, policy).await)? {
            return Err(Denial::SoftBlocked { retry_after });
        }
        let delay = Duration::from_millis(policy.throttle_delay_ms.into());
        let _permit =
            self.throttled.try_acquire().map_err(|_| Denial::RateLimited { retry_after: delay, quota: None })?;
        tokio::time::sleep(delay).await;
        Ok(delay)
    }

    /// Records that a timed request was told to retry after `wait`, so that the timing detector ignores a
    /// punctual retry.
    pub fn expect_retry(&self, caller: &Caller, wait: Duration) {
        self.window.expect_retry(caller, &self.rules.current.load().policy, wait);
    }

    /// Whether a rule that has tripped may refuse the request. In shadow mode it may not, and the request is recorded.
    pub(super) fn enforces(&self, policy: &Policy, rule: Rule, caller: &Caller) -> bool {
        let mode = policy.mode(rule);
        METRICS.guard_verdict(rule.into(), mode.into());
        if mode == Mode::Shadow {
            self.shadow.note(rule, caller);
        }
        mode == Mode::Enforce
    }

    /// Refuses with `denial` if the rule is enforcing.
    pub fn refuse(&self, policy: &Policy, rule: Rule, caller: &Caller, denial: Denial) -> Result<(), Denial> {
        if self.enforces(policy, rule, caller) { Err(denial) } else { Ok(()) }
    }

    /// `None` if Redis failed and the guard fails open.
    pub(super) fn or_fail_open<T>(&self, result: Result<T>) -> Result<Option<T>, Denial> {
        match (result, self.fail_mode) {
            (Ok(value), _) => Ok(Some(value)),
            (Err(fault @ Fault::Unavailable { .. }), FailMode::Open) => {
                METRICS.guard_failed_open();
                if self.fail_open_log.check().is_ok() {
                    tracing::warn!(%fault, "the guard cannot ask Redis, and lets requests pass uncounted");
                }
                Ok(None)
            }
            (Err(fault), _) => Err(fault.into()),
        }
    }
}

fn flooding(policy: &Policy, caller: &Caller, retry_after: Duration) -> Denial {
    Denial::RateLimited { retry_after, quota: Some(Quota::spent(policy, caller, retry_after)) }
}
