//! Credential stuffing: failed logins are counted for each address and, separately, for each username. Wrong presale codes
//! are counted for each address under the same rule, but apart from its logins.

use std::net::IpAddr;
use std::time::Duration;

use crate::domain::address::bucket;
use crate::domain::ids::digest;
use crate::guard::caller::{Caller, Denial};
use crate::guard::policy::{Mode, Policy, Rule};
use crate::guard::state::Guard;
use crate::redis::{Args, Script, script};
use crate::support::fault::Result;

static FAILURES: Script = script!("guard/login_failures.lua"; flags = "allow-oom");

#[derive(Debug, Clone, Copy, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
enum Action {
    Look,
    Count,
    Forgive,
    Clear,
}

/// One try at a password, and the counters that it falls under.
pub struct Try<'a> {
    guard: &'a Guard,
    caller: &'a Caller,
    policy: Policy,
    id: String,
    counters: Vec<(Rule, String)>,
}

fn codes_of(address: IpAddr) -> String {
    format!("codes {}", bucket(address))
}

impl Guard {
    /// Begins a login try by `caller`, or refuses it if their address is locked out already.
    pub(super) async fn try_login<'a>(&'a self, caller: &'a Caller) -> Result<Try<'a>, Denial> {
        self.begin_try(caller, bucket(caller.address).to_string()).await
    }

    /// Likewise for a presale code. The caller counts it only if it is wrong, since a crowd with right ones can share an address.
    pub async fn begin_guess<'a>(&'a self, caller: &'a Caller) -> Result<Try<'a>, Denial> {
        self.begin_try(caller, codes_of(caller.address)).await
    }

    async fn begin_try<'a>(&'a self, caller: &'a Caller, address: String) -> Result<Try<'a>, Denial> {
        let policy = self.policy();
        if policy.mode(Rule::AuthFailureIp) == Mode::Enforce {
            let locked = self.failures(&policy, Rule::AuthFailureIp, &address, Action::Look, "").await;
            if let Some(Some(retry_after)) = self.or_fail_open(locked)? {
                self.refuse(&policy, Rule::AuthFailureIp, caller, Denial::SoftBlocked { retry_after })?;
            }
        }
        let id = crate::support::random_hex::<8>();
        Ok(Try { guard: self, caller, policy, id, counters: vec![(Rule::AuthFailureIp, address)] })
    }

    pub(in crate::guard) async fn is_locked_out(&self, address: IpAddr) -> Result<bool> {
        let policy = self.policy();
        let locked =
            self.failures(&policy, Rule::AuthFailureIp, &bucket(address).to_string(), Action::Look, "").await?;
        Ok(locked.is_some() && policy.mode(Rule::AuthFailureIp) == Mode::Enforce)
    }

    pub(in crate::guard) async fn forget_failures(&self, address: IpAddr) -> Result<()> {
        for subject in [bucket(address).to_string(), codes_of(address)] {
            self.failures(&self.policy(), Rule::AuthFailureIp, &subject, Action::Clear, "").await?;
        }
        Ok(())
    }

    /// Applies `action` to the failure counter of `subject`. Returns how long `subject` is locked out, if it is.
    async fn failures(
        &self,
        policy: &Policy,
        rule: Rule,
        subject: &str,
        action: Action,
        id: &str,
    ) -> Result<Option<Duration>> {
        let threshold = match (policy.mode(rule), rule) {
            (Mode::Off, _) => return Ok(None),
            (_, Rule::AuthFailureIp) => policy.auth_failure_ip_threshold,
            _ => policy.auth_failure_user_threshold,
        };
        // A rule in shadow mode has separate counters, so that enforcing it later does not start with old lockouts.
        let is_shadow = [u8::from(policy.mode(rule) == Mode::Shadow)];
        let counter = hex::encode(digest::<12>(&[<&str>::from(rule).as_bytes(), &is_shadow, subject.as_bytes()]));
        let args = Args::default().bytes(<&str>::from(action)).bytes(id.to_owned());
        let args = args.int(threshold).int(policy.auth_failure_window_seconds * 1_000);
        let mut reply = self.redis.run(&FAILURES, &[self.redis.key(counter, "failures")], args).await?;
        Ok(if reply.outcome() == b"locked" { Some(reply.millis()?) } else { None })
    }
}

impl Try<'_> {
    /// Makes the try count against a username too.
    pub fn also_against(&mut self, username: &str) {
        self.counters.push((Rule::AuthFailureUser, username.to_owned()));
    }

    /// Counts the try as a failure until it is forgiven, or refuses it.
    pub async fn count(&self) -> Result<(), Denial> {
        for (rule, subject) in &self.counters {
            let locked = self.guard.failures(&self.policy, *rule, subject, Action::Count, &self.id).await;
            if let Some(Some(retry_after)) = self.guard.or_fail_open(locked)?
                && self.guard.enforces(&self.policy, *rule, self.caller)
            {
                self.forgive().await;
                return Err(Denial::SoftBlocked { retry_after });
            }
        }
        Ok(())
    }

    pub async fn forgive(&self) {
        for (rule, subject) in &self.counters {
            // If Redis fails here, at worst one failure too many is counted.
            let _ = self.guard.failures(&self.policy, *rule, subject, Action::Forgive, &self.id).await;
        }
    }
}
