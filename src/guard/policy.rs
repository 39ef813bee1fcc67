//! The guard's rules, their modes and their thresholds, all of which an admin can change at run time.

use std::collections::BTreeMap;
use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use strum::{EnumCount, VariantArray};

use super::caller::Caller;
use crate::domain::{Invalid, in_range};

#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Serialize,
    Deserialize,
    JsonSchema,
    EnumCount,
    VariantArray,
    strum::IntoStaticStr,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Rule {
    BlockedIp,
    BlockedAgent,
    SoftBlockedIp,
    RateLimit,
    Timing,
    AuthFailureIp,
    AuthFailureUser,
    LineAddress,
    LineTurnstile,
    OnePerCard,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema, strum::IntoStaticStr)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Mode {
    #[default]
    Enforce,
    /// Counts what it would refuse, and lets it pass.
    Shadow,
    Off,
}

fn by_rule<S: serde::Serializer>(modes: &[Mode; Rule::COUNT], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(Rule::VARIANTS.iter().zip(modes))
}

/// Declares each threshold once, with its default and its limits.
macro_rules! thresholds {
    ($($(#[doc = $doc:literal])* $name:ident: $default:literal in $min:literal..=$max:literal,)*) => {
        /// The guard's settings.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
        #[schemars(rename = "GuardSettings")]
        pub struct Policy {
            /// Turns every enforcing rule into one in shadow mode.
            pub shadow_mode: bool,
            #[serde(rename = "rules", serialize_with = "by_rule")]
            #[schemars(with = "BTreeMap<Rule, Mode>")]
            modes: [Mode; Rule::COUNT],
            $(
                $(#[doc = $doc])*
                #[schemars(range(min = $min, max = $max))]
                pub $name: u32,
            )*
        }

        impl Default for Policy {
            fn default() -> Self {
                Self { shadow_mode: false, modes: Default::default(), $($name: $default,)* }
            }
        }

        /// A change to the guard's settings. Whatever is absent stays as it is.
        #[derive(Debug, Default, Serialize, Deserialize, JsonSchema)]
        #[serde(deny_unknown_fields)]
        #[schemars(rename = "GuardEdit")]
        pub struct PolicyEdit {
            /// Turns every enforcing rule into one in shadow mode.
            #[serde(skip_serializing_if = "Option::is_none")]
            pub shadow_mode: Option<bool>,
            #[serde(default)]
            pub rules: BTreeMap<Rule, Mode>,
            $(
                $(#[doc = $doc])*
                #[serde(skip_serializing_if = "Option::is_none")]
                #[schemars(range(min = $min, max = $max))]
                pub $name: Option<u32>,
            )*
        }

        impl Policy {
            pub fn with(mut self, fields: &PolicyEdit) -> Result<Self, Invalid> {
                self.shadow_mode = fields.shadow_mode.unwrap_or(self.shadow_mode);
                fields.rules.iter().for_each(|(&rule, &mode)| self.modes[rule as usize] = mode);
                $(self.$name = in_range(stringify!($name), fields.$name.unwrap_or(self.$name), $min, $max)?;)*
                Ok(self)
            }
        }
    };
}

thresholds! {
    /// Requests in one window, for each signed-in client.
    rate_limit_requests: 100 in 1..=1_000_000_000,
    /// Requests in one window without a token, for each address. A mobile carrier puts thousands of people behind one.
    rate_limit_anonymous_requests: 6_000 in 1..=1_000_000_000,
    rate_limit_window_seconds: 60 in 1..=86_400,
    auth_failure_ip_threshold: 10 in 1..=1_000_000,
    auth_failure_user_threshold: 20 in 1..=1_000_000,
    auth_failure_window_seconds: 300 in 1..=86_400,
    /// Scales how much the timing detector lets gaps vary and still calls them regular. Higher flags more.
    timing_tolerance_percent: 100 in 10..=200,
    /// How long each request of a throttled client waits.
    throttle_delay_ms: 500 in 1..=2_000,
    /// Flagged requests that turn throttling into a soft block.
    soft_block_strikes: 20 in 1..=250,
    /// The length of a client's first soft block. Each further one doubles, up to 64 times this.
    soft_block_seconds: 60 in 1..=3_600,
}

impl Policy {
    pub fn mode(&self, rule: Rule) -> Mode {
        match self.modes[rule as usize] {
            Mode::Enforce if self.shadow_mode => Mode::Shadow,
            mode => mode,
        }
    }

    pub fn window(&self) -> Duration {
        Duration::from_secs(self.rate_limit_window_seconds.into())
    }

    pub fn limit_of(&self, caller: &Caller) -> u32 {
        if caller.identity.is_some() { self.rate_limit_requests } else { self.rate_limit_anonymous_requests }
    }
}

impl PolicyEdit {
    /// Reads stored changes. A field or rule that only a later version knows is passed over.
    pub fn from_stored(stored: &serde_json::Value) -> Self {
        let mut known = serde_json::json!(Policy::default());
        keep_known(&mut known, stored);
        serde_json::from_value(known).unwrap_or_default()
    }

    /// Merges these changes into the stored ones.
    pub fn store_into(&self, stored: &mut serde_json::Value) {
        for (name, value) in serde_json::json!(self).as_object().into_iter().flatten() {
            match value.as_object() {
                Some(rules) => rules.iter().for_each(|(rule, mode)| stored[name][rule] = mode.clone()),
                None => stored[name] = value.clone(),
            }
        }
    }
}

/// Replaces each field of `known` with that of `stored`, and drops those that `stored` lacks.
fn keep_known(known: &mut serde_json::Value, stored: &serde_json::Value) {
    match known.as_object_mut() {
        Some(fields) => fields.retain(|name, field| stored.get(name).map(|value| keep_known(field, value)).is_some()),
        None => *known = stored.clone(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn changes_add_up_and_survive_a_later_version() {
        let mut stored = serde_json::json!({"from_the_future": 1, "rules": {"future_rule": "off"}});
        for change in [r#"{"rules": {"timing": "off"}, "rate_limit_requests": 5}"#, r#"{"shadow_mode": true}"#] {
            serde_json::from_str::<PolicyEdit>(change).unwrap().store_into(&mut stored);
        }
        let policy =
            Policy { soft_block_seconds: 7, ..Policy::default() }.with(&PolicyEdit::from_stored(&stored)).unwrap();
        assert_eq!((policy.mode(Rule::Timing), policy.mode(Rule::RateLimit)), (Mode::Off, Mode::Shadow));
        assert_eq!((policy.rate_limit_requests, policy.soft_block_seconds), (5, 7));
        assert_eq!(stored["rules"]["future_rule"], "off");
    }
}
