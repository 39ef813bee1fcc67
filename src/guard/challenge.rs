//! The `line_turnstile` rule: a challenge that joining a line may ask for.

use super::caller::{Caller, Denial};
use super::policy::{Mode, Rule};
use super::state::Guard;
use super::turnstile::MAX_TOKEN_BYTES;
use crate::domain::ids::ItemId;
use crate::support::fault::Fault;

impl Guard {
    pub fn has_turnstile(&self) -> bool {
        self.turnstile.is_some()
    }

    /// If Turnstile cannot be asked, an enforcing rule fails closed with 503, because a place in line is
    /// kept once given.
    pub async fn check_turnstile(&self, caller: &Caller, token: Option<&str>, line: ItemId) -> Result<(), Denial> {
        let policy = self.policy();
        let passed = match (&self.turnstile, token.filter(|token| token.len() <= MAX_TOKEN_BYTES)) {
            _ if policy.mode(Rule::LineTurnstile) == Mode::Off => Ok(true),
            (None, _) => Err(Fault::of("Turnstile", "TURNSTILE_SECRET is not set on this gateway")),
            (Some(_), None) => Ok(false),
            (Some(turnstile), Some(token)) => turnstile.verify(token, caller, &line.to_string()).await,
        };
        match passed {
            Ok(true) => Ok(()),
            Ok(false) => self.refuse(&policy, Rule::LineTurnstile, caller, Denial::ChallengeFailed),
            Err(fault) => self.refuse(&policy, Rule::LineTurnstile, caller, fault.into()),
        }
    }
}
