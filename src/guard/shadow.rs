//! Counts what rules in shadow mode would have refused, and passes the counts on to Postgres twice a second.

use std::collections::BTreeMap;
use std::time::Duration;

use parking_lot::Mutex;

use super::caller::Caller;
use super::policy::Rule;
use crate::store::Store;
use crate::store::guard::shadow::ShadowSample;
use crate::support::fault::Result;
use crate::support::repeat::{Job, Pass};

pub const FLUSH_INTERVAL: Duration = Duration::from_millis(500);
const SAMPLES_PER_RULE_AND_FLUSH: i64 = 5;

pub struct Shadow {
    store: Store,
    unflushed: Mutex<(BTreeMap<&'static str, i64>, Vec<ShadowSample>)>,
    /// Held during a flush, so that a reader who flushes first also waits for a flush that is under way.
    flushing: tokio::sync::Mutex<()>,
}

impl Shadow {
    pub fn new(store: Store) -> Self {
        Self { store, unflushed: Mutex::default(), flushing: ().into() }
    }

    pub fn note(&self, rule: Rule, caller: &Caller) {
        let (counts, samples) = &mut *self.unflushed.lock();
        let count = counts.entry(rule.into()).or_default();
        *count += 1;
        if *count <= SAMPLES_PER_RULE_AND_FLUSH {
            samples.push(ShadowSample {
                at: chrono::Utc::now(),
                rule: <&str>::from(rule).to_owned(),
                request_id: caller.request_id.as_str().to_owned(),
                route: caller.route.to_owned(),
                ip: caller.address.to_string(),
                subject: caller.identity.as_ref().map(|identity| identity.buyer.to_string()),
            });
        }
    }
}

impl Job for Shadow {
    fn name(&self) -> &'static str {
        "shadow_stats"
    }

    async fn pass(&self) -> Result<Pass> {
        let _flushing = self.flushing.lock().await;
        let (counts, samples) = std::mem::take(&mut *self.unflushed.lock());
        if counts.is_empty() {
            return Ok(Pass::Done);
        }
        if let Err(fault) = self.store.add_shadow_stats(&counts, &samples).await {
            let (unflushed, _) = &mut *self.unflushed.lock();
            counts.into_iter().for_each(|(rule, count)| *unflushed.entry(rule).or_default() += count);
            return Err(fault);
        }
        self.store.trim_shadow_stats().await.map(|()| Pass::Done)
    }
}
