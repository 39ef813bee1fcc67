//! The ways in which the sandbox can be told to misbehave, and Stripe's rate limits.

use std::collections::{HashMap, VecDeque};
use std::time::{Duration, Instant};

use http::Method;
use serde::{Deserialize, Serialize};

use super::answer::Answer;

const CALLS_PER_SECOND: usize = 100;
const CALLS_PER_SECOND_PER_ENDPOINT: usize = 25;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize, strum::IntoStaticStr)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Call {
    Create,
    Confirm,
    Cancel,
    Retrieve,
    List,
    Refund,
    RetrieveRefund,
    ListRefunds,
    ListDisputes,
    RetrieveAccount,
    RetrieveMethod,
    CreateCustomer,
    CreateSetup,
    ConfirmSetup,
    RetrieveSetup,
}

impl Call {
    /// The call that a request makes, and the id in its path.
    pub fn route<'a>(method: &Method, path: &[&'a str]) -> Option<(Self, &'a str)> {
        Some(match (method.as_str(), path) {
            ("POST", ["v1", "payment_intents"]) => (Self::Create, ""),
            ("POST", ["v1", "payment_intents", id, "confirm"]) => (Self::Confirm, id),
            ("POST", ["v1", "payment_intents", id, "cancel"]) => (Self::Cancel, id),
            ("GET", ["v1", "payment_intents", id]) => (Self::Retrieve, id),
            ("GET", ["v1", "payment_intents"]) => (Self::List, ""),
            ("POST", ["v1", "refunds"]) => (Self::Refund, ""),
            ("GET", ["v1", "refunds", id]) => (Self::RetrieveRefund, id),
            ("GET", ["v1", "refunds"]) => (Self::ListRefunds, ""),
            ("GET", ["v1", "disputes"]) => (Self::ListDisputes, ""),
            ("GET", ["v1", "account"]) => (Self::RetrieveAccount, ""),
            ("GET", ["v1", "payment_methods", id]) => (Self::RetrieveMethod, id),
            ("POST", ["v1", "customers"]) => (Self::CreateCustomer, ""),
            ("POST", ["v1", "setup_intents"]) => (Self::CreateSetup, ""),
            ("POST", ["v1", "setup_intents", id, "confirm"]) => (Self::ConfirmSetup, id),
            ("GET", ["v1", "setup_intents", id]) => (Self::RetrieveSetup, id),
            _ => return None,
        })
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Moment {
    Before,
    After,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Refunds {
    #[default]
    Succeeded,
    Pending,
    Failed,
}

/// Which events announce a refund. That depends on the API version of the shop's account.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum RefundEvents {
    #[default]
    Both,
    /// `charge.refunded` and `charge.refund.updated`.
    Charge,
    /// `refund.created`, `refund.updated` and `refund.failed`.
    Refund,
}

/// What the shop's account and key may do.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, strum::IntoStaticStr)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Standing {
    #[default]
    Good,
    TestmodeChargesOnly,
    AccountInvalid,
    LivemodeMismatch,
    ReadOnlyKey,
    /// It may do nothing with payment methods, customers and setups.
    PaymentsOnlyKey,
}

impl Standing {
    pub(super) fn refusal_of(self, call: Call) -> Option<Answer> {
        match (self, call) {
            (Self::Good, _) => None,
            (Self::ReadOnlyKey, Call::Create | Call::Confirm | Call::Cancel | Call::Refund)
            | (
                Self::ReadOnlyKey | Self::PaymentsOnlyKey,
                Call::CreateCustomer | Call::CreateSetup | Call::ConfirmSetup,
            )
            | (Self::PaymentsOnlyKey, Call::RetrieveMethod | Call::RetrieveSetup) => {
                Some(Answer::error(403, "", "The provided key does not have the required permissions."))
            }
            (Self::PaymentsOnlyKey, _) => None,
            (_, Call::Create | Call::Confirm) => {
                Some(Answer::error(400, self.into(), "Your account cannot currently make live charges."))
            }
            _ => None,
        }
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Behaviour {
    pub latency_ms: u64,
    pub down: bool,
    pub rate_limits: bool,
    /// This many of the next calls answer 429.
    pub rate_limited_calls: u32,
    pub account: Standing,
    /// Intents in these currencies are refused.
    pub missing_currencies: Vec<String>,
    /// New intents are dated this long ago, to stage an account's history.
    pub backdate_seconds: u32,
    /// The share of confirms and refunds that answer 500 without running.
    pub fail_before_charge_percent: u8,
    /// The share of confirms and refunds that run and then answer 500.
    pub fail_after_charge_percent: u8,
    /// The share of confirms that end in `canceled`.
    pub cancel_percent: u8,
    /// Calls of one kind wait, before or after they run, until this is cleared.
    pub hold: Option<(Moment, Call)>,
    /// The status that a new refund gets.
    pub refunds: Refunds,
    pub refund_events: RefundEvents,
    pub webhook_loss_percent: u8,
    pub webhook_repeats: u8,
    /// Each copy of an event waits a random time up to this, so events also overtake each other.
    pub webhook_delay_ms: u32,
}

pub fn chance(percent: u8) -> bool {
    rand::random_range(0..100) < percent
}

impl Behaviour {
    /// Changes the fields that a JSON object names.
    pub fn merge(&mut self, changes: &[u8]) -> serde_json::Result<()> {
        let mut merged = serde_json::to_value(&self)?;
        for (name, value) in serde_json::from_slice::<serde_json::Map<_, _>>(changes)? {
            merged[name] = value;
        }
        *self = serde_json::from_value(merged)?;
        Ok(())
    }

    /// Runs a call, or does not, and may lie about the result.
    pub(super) fn distort(&self, call: Call, run: impl FnOnce() -> Answer) -> Answer {
        let moves_money = matches!(call, Call::Confirm | Call::Refund);
        let failure = || Answer::error(500, "internal", "The sandbox was told to fail.");
        if moves_money && chance(self.fail_before_charge_percent) {
            return failure();
        }
        let answer = run();
        if moves_money && chance(self.fail_after_charge_percent) { failure() } else { answer }
    }
}

/// The calls of the last second, for each endpoint and under `None` for the account.
#[derive(Default)]
pub struct RateLimits(HashMap<Option<Call>, VecDeque<Instant>>);

impl RateLimits {
    pub fn allow(&mut self, call: Call) -> bool {
        let now = Instant::now();
        let scopes = [(None, CALLS_PER_SECOND), (Some(call), CALLS_PER_SECOND_PER_ENDPOINT)];
        let allowed = scopes.iter().all(|(scope, limit)| {
            let calls = self.0.entry(*scope).or_default();
            calls.retain(|&at| now - at < Duration::from_secs(1));
            calls.len() < *limit
        });
        if allowed {
            scopes.iter().for_each(|(scope, _)| self.0.entry(*scope).or_default().push_back(now));
        }
        allowed
    }
}
