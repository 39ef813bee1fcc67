//! The audit: checks that the invariants hold in Postgres and Redis. It repairs Redis, which is only a cache, and turns
//! that were recorded as unused although they made an order. Everything else it only reports.

use std::collections::BTreeSet;
use std::time::Duration;

use futures_util::{StreamExt, stream};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::domain::Time;
use crate::domain::ids::{ItemId, OrderId};
use crate::domain::sale::item::ItemTerms;
use crate::inventory::active::LISTED_FOR;
use crate::inventory::cache::{Cached, Counters, counters_of, journal_lengths};
use crate::inventory::{Drift, Inventory};
use crate::payments::reconcile::{Reconciled, reconcile};
use crate::payments::stripe::Stripe;
use crate::store::Store;
use crate::store::audit::scope::Bookmark;
use crate::store::audit::{Findings, MAX_PER_CHECK, TURNS, Violation};
use crate::store::restore::RestoreFinding;
use crate::support::fault::{Result, with_store_timeout};

pub(super) const LEASE: &str = "audit";
const MAX_UNCHECKED_ITEMS: usize = 20;
const ITEMS_PER_READ: usize = 500;
const ITEMS_AT_ONCE: usize = 4;
/// A stale item is loaded this long before its sale starts, so that the first buyers need not wait for that.
const LOAD_AHEAD: Duration = Duration::from_secs(600);

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct AuditReport {
    /// True when there are no violations. Repairs do not count against it.
    pub ok: bool,
    /// At most 20 of each check, and 100 of `provider`.
    pub violations: Vec<Violation>,
    /// Items on which Redis had drifted from Postgres, and which have been rebuilt. Also orders that were made
    /// as their turn was ending, and whose turn now counts as used.
    pub repaired: Vec<Violation>,
    /// The newest 100 unrefunded payments for orders that this database does not have. It has lost them in a failover
    /// or restore, unless another installation shares the provider's account; so they do not count against `ok`.
    #[serde(default)]
    pub unmatched: Vec<Violation>,
    pub checked_provider: bool,
    pub checked_at: Time,
    /// When everything was last audited. It is `checked_at` for a full audit.
    #[serde(default)]
    pub full_audit_at: Option<Time>,
}

/// Each is null until there has been one.
#[derive(Serialize, JsonSchema)]
pub struct LastAudits {
    /// The workers' last periodic audit.
    pub periodic: Option<AuditReport>,
    /// The last audit of everything that someone asked for.
    pub full: Option<AuditReport>,
    /// The last one that also compared every order with the provider.
    pub provider: Option<AuditReport>,
}

/// The workers' last audit, as it is kept with their lease.
#[derive(Serialize, Deserialize)]
pub struct StoredAudit {
    #[serde(flatten)]
    pub report: AuditReport,
    /// Where the next audit goes on from. A stored audit may lack it, and the next one is then full.
    bookmark: Option<Bookmark>,
}

impl StoredAudit {
    pub async fn last(store: &Store) -> Result<Option<Self>> {
        Ok(with_store_timeout(store.last_result(LEASE)).await?.and_then(|last| serde_json::from_value(last).ok()))
    }
}

#[derive(Clone)]
pub struct Auditor {
    pub inventory: Inventory,
    /// How long work may be overdue before it counts as stuck.
    pub stuck_after: Duration,
}

impl Auditor {
    /// Audits everything. With a `provider`, also compares every order with it.
    pub async fn audit_all(&self, provider: Option<&Stripe>) -> Result<AuditReport> {
        let mut report = self.audit_since(None).await?.report;
        if let Some(stripe) = provider {
            let Reconciled { violations, unmatched } = reconcile(&self.inventory.store, stripe).await?;
            report.violations.extend(violations);
            (report.ok, report.unmatched, report.checked_provider) = (report.violations.is_empty(), unmatched, true);
        }
        // Whoever asked still gets the report, which may have taken minutes.
        if let Err(fault) =
            with_store_timeout(self.inventory.store.keep_audit_report(report.checked_provider, &report)).await
        {
            tracing::warn!(%fault, "the audit's report could not be kept");
        }
        Ok(report)
    }

    pub async fn last_audits(&self) -> Result<LastAudits> {
        let store = &self.inventory.store;
        let read = |report: Option<serde_json::Value>| serde_json::from_value(report?).ok();
        Ok(LastAudits {
            periodic: StoredAudit::last(store).await?.map(|last| last.report),
            full: read(store.audit_report(false).await?),
            provider: read(store.audit_report(true).await?),
        })
    }

    /// Audits what has changed since the workers' last audit, or everything if they have made none.
    pub async fn audit_recent(&self) -> Result<AuditReport> {
        Ok(self.audit_since(StoredAudit::last(&self.inventory.store).await?).await?.report)
    }

    pub(super) async fn audit_since(&self, last: Option<StoredAudit>) -> Result<StoredAudit> {
        let (Inventory { store, active, .. }, checked_at) = (&self.inventory, chrono::Utc::now());
        // If this fails, the checks below say what does not answer.
        let _ = self.inventory.check_for_restore().await;
        let since = last.as_ref().and_then(|last| last.bookmark.as_ref());
        let full_audit_at = since.and(last.as_ref()).map_or(Some(checked_at), |last| last.report.full_audit_at);
        let Findings { mut violations, scope, bookmark } = store.audit(since, self.stuck_after).await?;

        let upcoming: BTreeSet<_> =
            with_store_timeout(store.items_starting_within(LOAD_AHEAD)).await?.into_iter().collect();
        let mut items = upcoming.clone();
        match scope {
            None => items.extend(with_store_timeout(store.cached_item_ids()).await?),
            Some(scope) => {
                items.extend(scope.items);
                match active.within(LISTED_FOR).await {
                    Ok(active) => items.extend(active),
                    Err(fault) => violations.push(of_redis("active items", format!("they could not be read: {fault}"))),
                }
            }
        }
        let mut repaired = self.repair_all(&Vec::from_iter(items), &upcoming, &mut violations).await?;
        repaired.extend(self.repair_turns(&mut violations).await);
        violations.extend(with_store_timeout(store.unseen_findings(MAX_PER_CHECK)).await?.iter().map(of_restore));
        let (ok, unmatched) = (violations.is_empty(), Vec::new());
        let report =
            AuditReport { ok, violations, repaired, unmatched, checked_provider: false, checked_at, full_audit_at };
        Ok(StoredAudit { report, bookmark: Some(bookmark) })
    }

    /// Returns the repairs. An item that cannot be checked is a violation, and hides nothing else that was found.
    async fn repair_all(
        &self,
        items: &[ItemId],
        upcoming: &BTreeSet<ItemId>,
        violations: &mut Vec<Violation>,
    ) -> Result<Vec<Violation>> {
        let (mut repaired, mut unchecked) = (Vec::new(), Vec::new());
        for items in items.chunks(ITEMS_PER_READ) {
            let terms = with_store_timeout(self.inventory.store.terms(items)).await?;
            let items: Vec<_> = terms.iter().map(|terms| terms.item).collect();
            // Items with journal entries are marked active, in case the gateway's own mark was lost unnoticed.
            let journals = items.iter().zip(journal_lengths(&self.inventory.redis, &items).await);
            journals
                .filter(|(_, length)| matches!(length, Ok(1..)))
                .for_each(|(&item, _)| self.inventory.active.note(item));
            let counters = counters_of(&self.inventory.redis, &items).await;
            let repair = |(terms, counters)| self.repair(terms, counters, upcoming);
            let repairs: Vec<_> = terms.iter().zip(counters).map(repair).collect();
            let outcomes: Vec<_> = stream::iter(repairs).buffered(ITEMS_AT_ONCE).collect().await;
            for (item, outcome) in items.iter().zip(outcomes) {
                let finding = |detail| of_redis(&format!("item {item}"), detail);
                match outcome {
                    Ok(drift) => repaired.extend(drift.map(finding)),
                    Err(fault) => unchecked.push(finding(format!("it could not be checked: {fault}"))),
                }
            }
            unchecked.truncate(MAX_UNCHECKED_ITEMS);
        }
        violations.extend(unchecked);
        Ok(repaired)
    }

    /// Repairs turns that ended without an order although one was made: a gateway that is cut off from Postgres goes on
    /// selling to a turn that was given up elsewhere. Returns the repairs, and removes them from `violations`.
    async fn repair_turns(&self, violations: &mut Vec<Violation>) -> Vec<Violation> {
        let (store, mut repaired, mut left) = (&self.inventory.store, Vec::new(), Vec::new());
        for mut violation in violations.extract_if(.., |violation| violation.check == TURNS).collect::<Vec<_>>() {
            let repair = async {
                let Ok(id) = violation.subject.parse::<OrderId>() else { return Ok(false) };
                let Some(order) = store.order(id).await? else { return Ok(false) };
                Ok(!store.count_turns_as_used(id.item(), &[&order.buyer]).await?.is_empty())
            };
            let outcome = with_store_timeout(repair).await;
            match &outcome {
                Ok(true) => violation.detail += "; it was made within that turn's time, which now counts as used",
                Ok(false) => {}
                Err(fault) => violation.detail += &format!("; it could not be looked into: {fault}"),
            }
            if matches!(outcome, Ok(true)) {
                repaired.push(violation)
            } else {
                left.push(violation)
            }
            if left.len() == MAX_PER_CHECK {
                break;
            }
        }
        violations.extend(left);
        repaired.truncate(MAX_PER_CHECK);
        repaired
    }

    /// Rebuilds the item in Redis if it has drifted from Postgres, and returns how it had drifted.
    async fn repair(
        &self,
        terms: &ItemTerms,
        counters: Result<Cached<Counters>>,
        upcoming: &BTreeSet<ItemId>,
    ) -> Result<Option<String>> {
        let (inventory, cache) = (&self.inventory, self.inventory.cache(terms.item));
        let counters = match counters? {
            Cached::Trusted(counters) => counters,
            Cached::Stale if upcoming.contains(&terms.item) => {
                return inventory.rebuild_if_stale(&cache).await.map(|()| None);
            }
            // Not drift: Redis knows that it cannot answer.
            Cached::Stale => return Ok(None),
        };
        let Some(Drift { detail, rebuild_to }) = with_store_timeout(inventory.drift(terms, counters)).await? else {
            return Ok(None);
        };
        tracing::warn!(item = %terms.item, detail, "Redis has drifted; rebuilding the item");
        inventory.rebuild(&cache, rebuild_to).await?;
        Ok(Some(detail))
    }
}

fn of_redis(subject: &str, detail: String) -> Violation {
    Violation { check: "redis".into(), subject: subject.into(), detail }
}

fn of_restore(finding: &RestoreFinding) -> Violation {
    let item = [&finding.sale, &finding.sku, &finding.variant].into_iter().flatten().cloned().collect::<Vec<_>>();
    let subject = finding.order.map_or_else(|| item.join(" "), |order| order.to_string());
    let detail = format!("Postgres has lost commits: {}. `doorbuster after-restore` lists all", finding.advice());
    Violation { check: "restore".into(), subject, detail }
}
