//! The fleet's gauges, read from the stores when a worker is scraped. Every worker reports the same ones.

use std::time::Duration;

use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::registry::Registry;

use super::audit::StoredAudit;
use crate::inventory::Inventory;
use crate::inventory::cache::journal_lengths;
use crate::payments::throttle::{Breaker, ProviderThrottle};
use crate::payments::wake_ups::WakeUps;
use crate::support::fault::{Result, with_timeout};

/// Only the newest items and their variants get a series of their own, which bounds the labels.
const MAX_ITEMS: i64 = 200;
const MAX_VARIANTS: usize = 2_500;
const MAX_SAMPLED_JOURNALS: usize = 20;
const TIMEOUT: Duration = Duration::from_secs(3);

type Series = Vec<(Vec<(&'static str, String)>, i64)>;
type Gauges = Vec<(&'static str, &'static str, Series)>;

fn one(value: impl TryInto<i64>) -> Series {
    vec![(Vec::new(), value.try_into().unwrap_or(i64::MAX))]
}

fn age(since: Option<crate::domain::Time>) -> i64 {
    since.map_or(0, |since| (chrono::Utc::now() - since).num_seconds().max(0))
}

#[derive(Clone)]
pub struct FleetGauges {
    pub inventory: Inventory,
    /// `None` on an installation without Stripe.
    pub wake_ups: Option<WakeUps>,
}

impl FleetGauges {
    /// If a store does not answer, its gauges are left out and its `store_up` is 0.
    pub async fn add_to(&self, registry: &mut Registry) {
        let (postgres, redis) =
            tokio::join!(with_timeout(TIMEOUT, "", self.postgres()), with_timeout(TIMEOUT, "", self.redis()));
        let mut stores = vec![("postgres", postgres), ("redis", redis)];
        stores.extend(self.wake_ups.iter().map(|nats| ("nats", nats.check_connected().map(|()| Gauges::new()))));
        let up =
            stores.iter().map(|(store, read)| (vec![("store", (*store).to_owned())], read.is_ok().into())).collect();
        let read = stores.into_iter().flat_map(|(_, read)| read.unwrap_or_default());
        for (name, help, series) in read.chain([("store_up", "Whether a store answered this scrape", up)]) {
            let family = Family::<Vec<(&str, String)>, Gauge>::default();
            series.iter().for_each(|(labels, value)| _ = family.get_or_create(labels).set(*value));
            registry.register(name, help, family);
        }
    }

    async fn postgres(&self) -> Result<Gauges> {
        let store = &self.inventory.store;
        let (queues, backlog) = (store.queue_depths().await?, store.backlog().await?);
        let of_queues = |value: fn(&crate::store::overview::QueueDepth) -> i64| {
            queues.iter().map(|queue| (vec![("queue", queue.name.clone())], value(queue))).collect()
        };
        let items = store.newest_items(MAX_ITEMS).await?;
        let (mut stock, mut variant_stock) = (Series::new(), Series::new());
        for item in &items {
            let (labels, free) = (vec![("sale", item.sale_id.clone()), ("sku", item.sku.clone())], item.free_units());
            variant_stock.extend(item.listed_variants().map(|variant| {
                ([&labels[..], &[("variant", variant.sku.clone())]].concat(), free.of(Some(variant.id)))
            }));
            stock.push((labels, free.total()));
        }
        variant_stock.truncate(MAX_VARIANTS);
        let mut gauges = vec![
            ("stock_remaining", "Units that no recorded order holds", stock),
            ("variant_stock_remaining", "The same for each variant", variant_stock),
            (
                "outbox_depth",
                "Rows that wait in the outbox's topics, the inbox and the notifications",
                of_queues(|queue| queue.depth),
            ),
            ("outbox_age_seconds", "The age of the oldest of them", of_queues(|queue| age(queue.oldest))),
            (
                "queue_depth",
                "Orders that are due for a payment worker; scale workers on it",
                one(store.payments_due().await?),
            ),
            ("payment_backlog", "Orders that wait for a worker or for the provider", one(backlog.payments)),
            ("dead_letters", "Dead letters that nobody has replayed", one(backlog.dead_letters)),
            (
                "beacon_wait_seconds",
                "How long a draw has waited for drand",
                one(age(store.oldest_wait_for_beacon().await?)),
            ),
        ];
        if let Some(StoredAudit { report, .. }) = StoredAudit::last(store).await? {
            let stuck = report.violations.iter().filter(|violation| violation.check == "stuck").count();
            gauges.push(("audit_ok", "Whether the last audit found no violation", one(report.ok)));
            gauges.push(("audit_stuck", "Stuck orders and queues in the last audit, up to 20", one(stuck)));
            gauges.push(("audit_age_seconds", "How long ago the last audit began", one(age(Some(report.checked_at)))));
            gauges.push(("full_audit_age_seconds", "The same for the last full one", one(age(report.full_audit_at))));
        }
        Ok(gauges)
    }

    async fn redis(&self) -> Result<Gauges> {
        let open = ProviderThrottle::breaker(&self.inventory.redis).await? == Breaker::Open;
        let items = self.inventory.active.since(None);
        let (mut depth, mut oldest, mut sampled) = (0, None, 0);
        for (&item, length) in items.iter().zip(journal_lengths(&self.inventory.redis, &items).await) {
            let length = length?;
            depth += length;
            if length > 0 && sampled < MAX_SAMPLED_JOURNALS {
                let page = self.inventory.cache(item).journal_page(None).await?.reservations;
                oldest = page.iter().map(|entry| entry.purchase.id.created_at()).chain(oldest).min();
                sampled += 1;
            }
        }
        Ok(vec![
            ("breaker_open", "Whether the provider's circuit breaker is open", one(open)),
            ("journal_depth", "Holds that wait for Postgres", one(depth)),
            ("journal_age_seconds", "The age of the oldest in a sample of them", one(age(oldest))),
        ])
    }
}
