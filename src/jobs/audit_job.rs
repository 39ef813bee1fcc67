//! The periodic audit. One worker runs it for the whole fleet, under a lease.

use std::convert::Infallible;
use std::time::Duration;

use super::audit::{Auditor, LEASE, StoredAudit};
use crate::store::audit::Violation;
use crate::store::queues::leases::Lease;
use crate::store::queues::outbox::BURST_DELAY;
use crate::support::fault::{Fault, Result, with_store_timeout};
use crate::support::repeat::{Job, Pass};

/// How many times an audit waits for a burst of orders to end before it runs anyway.
const MAX_WAITS_FOR_BURST: usize = 3;

pub struct AuditJob {
    pub auditor: Auditor,
    pub interval: Duration,
    pub full_interval: Duration,
}

impl AuditJob {
    async fn audit(&self) -> Result<StoredAudit> {
        let last = StoredAudit::last(&self.auditor.inventory.store).await?;
        let is_selling = !self.auditor.inventory.active.since(None).is_empty();
        let since_full =
            |last: &StoredAudit| Some((chrono::Utc::now() - last.report.full_audit_at?).to_std().unwrap_or_default());
        if last.as_ref().is_some_and(|last| is_full_audit_due(since_full(last), self.full_interval, is_selling)) {
            match self.auditor.audit_since(None).await {
                Ok(audit) => return Ok(audit),
                Err(fault) => tracing::warn!(%fault, "the full audit has failed; auditing what has changed"),
            }
        }
        self.auditor.audit_since(last).await
    }

    /// Keeps renewing the lease. Otherwise audits that outlast the interval would overlap, and each would invalidate
    /// the result of the one before.
    async fn keep(&self, lease: Lease) -> Infallible {
        loop {
            tokio::time::sleep(self.interval / 3).await;
            // If the lease lapses, the fencing token still keeps a late result out.
            let _ = with_store_timeout(self.auditor.inventory.store.renew_lease(lease, self.interval)).await;
        }
    }
}

/// A full audit keeps one Postgres core busy for a while, so during a sale it is put off, for up to one more interval.
fn is_full_audit_due(since_last: Option<Duration>, interval: Duration, is_selling: bool) -> bool {
    since_last.is_none_or(|since| since >= if is_selling { interval * 2 } else { interval })
}

impl Job for AuditJob {
    const MAX_PASS: Duration = Duration::from_secs(3_600);

    fn name(&self) -> &'static str {
        "audit"
    }

    async fn pass(&self) -> Result<Pass> {
        let store = &self.auditor.inventory.store;
        for _ in 0..MAX_WAITS_FOR_BURST {
            if !with_store_timeout(store.is_in_burst()).await? {
                break;
            }
            tokio::time::sleep(BURST_DELAY).await;
        }
        let Some(lease) = with_store_timeout(store.take_lease(LEASE, self.interval)).await? else {
            return Ok(Pass::Done);
        };
        let audit = tokio::select! {
            audit = self.audit() => audit?,
            never = self.keep(lease) => match never {},
        };
        for Violation { check, subject, detail } in &audit.report.violations {
            tracing::error!(check, subject, detail, "the audit found a violation");
        }
        let audit = serde_json::to_value(audit).map_err(|error| Fault::of("audit", error))?;
        if !with_store_timeout(store.store_result(lease, &audit)).await? {
            tracing::warn!("the audit's result was refused: its lease has passed to another process");
        }
        Ok(Pass::Done)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_audit_gives_way_to_a_sale_for_one_interval_at_most() {
        let is_due = |hours, is_selling| {
            is_full_audit_due(Some(Duration::from_hours(hours)), Duration::from_hours(24), is_selling)
        };
        assert_eq!(
            [is_due(23, false), is_due(24, false), is_due(47, true), is_due(48, true)],
            [false, true, false, true]
        );
        assert!(is_full_audit_due(None, Duration::from_hours(24), true));
    }
}
