//! The `one_per_card` rule's mode and verdicts. Workers apply it, since only they learn which card pays.

use std::collections::BTreeMap;

use super::policy::{Mode, Policy, PolicyEdit, Rule};
use crate::domain::order::Order;
use crate::store::Store;
use crate::store::guard::shadow::ShadowSample;
use crate::support::fault::Result;
use crate::support::metrics::METRICS;

pub struct CardRule {
    store: Store,
    /// The default policy, which applies until an admin changes it.
    policy: Policy,
}

impl CardRule {
    pub fn new(store: Store, shadow_mode: bool) -> Self {
        let mut policy = Policy::default();
        policy.shadow_mode = shadow_mode;
        Self { store, policy }
    }

    pub async fn mode(&self) -> Result<Mode> {
        let changes = PolicyEdit::from_stored(&self.store.guard_policy().await?);
        Ok(self.policy.with(&changes).unwrap_or(self.policy).mode(Rule::OnePerCard))
    }

    /// Records that the rule has tripped: the order's card already pays for another buyer.
    pub async fn note_tripped(&self, mode: Mode, order: &Order) -> Result<()> {
        let rule: &str = Rule::OnePerCard.into();
        METRICS.guard_verdict(rule, mode.into());
        if mode != Mode::Shadow {
            return Ok(());
        }
        let sample = ShadowSample {
            at: chrono::Utc::now(),
            rule: rule.to_owned(),
            request_id: order.request_id.clone(),
            route: format!("/orders/{}", order.id),
            ip: String::new(),
            subject: Some(order.buyer.clone()),
        };
        self.store.add_shadow_stats(&BTreeMap::from([(rule, 1)]), &[sample]).await
    }
}
