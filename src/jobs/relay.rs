//! Carries outbox rows to NATS, to Redis and into the shop's notifications. Every destination tolerates a repeat.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::{StreamExt, stream};
use tokio::sync::Notify;

use crate::domain::order::Order;
use crate::inventory::Inventory;
use crate::notifications;
use crate::payments::wake_ups::WakeUps;
use crate::store::Store;
use crate::store::queues::notifications::Priority;
use crate::store::queues::outbox::{Kinds, OutboxRow, Topic};
use crate::support::fault::{Fault, Result, with_store_timeout, with_timeout};
use crate::support::repeat::{Job, Pass};

/// How often tables are polled for rows that come with no Postgres `NOTIFY`: those of a burst, notices and webhooks.
pub const POLL: Duration = Duration::from_millis(100);
/// The most outbox rows in one pass. A row holds up to 1,024 orders.
const ROWS_PER_PASS: usize = 32;
const TERMS_PER_PASS: usize = 256;
const RELEASES_AT_ONCE: usize = 4;
/// A release that waits longer than this for its item's rebuild is retried later, so that other items' go first.
const RELEASE_TIMEOUT: Duration = Duration::from_secs(2);
const ORDERS_AT_ONCE: usize = 1_024;
/// Queueing an order's notification costs the servers more than selling it did. So a burst is relayed to the shop this
/// many orders at a time, and after each full pass the relay sleeps [`REST_PER_PASS`] times as long as the pass took.
const ORDERS_PER_PASS: usize = 256;
const REST_PER_PASS: u32 = 3;
/// The cap on that sleep. A pass slow enough to reach it was waiting for a server, not working.
const MAX_REST: Duration = Duration::from_millis(250);
/// The `LISTEN` connection is replaced this often, in case its server vanished without closing it. Polling
/// covers the gap.
const LISTEN_FOR: Duration = Duration::from_secs(60);

pub enum Destination {
    /// NATS, to wake the payment workers.
    Nats(WakeUps),
    /// Redis, for units that have come back.
    Releases,
    /// Redis, for edits, restocks and rebuilds. One edit can make thousands of rows, which releases must not wait for.
    Terms,
    Shop {
        listening: bool,
    },
}

pub struct Relay {
    inventory: Inventory,
    destination: Destination,
    wake: Notify,
}

impl Relay {
    pub fn new(inventory: Inventory, destination: Destination) -> Self {
        Self { inventory, destination, wake: Notify::new() }
    }

    /// The relay of terms polls less often. It is only a fallback, since the gateway that changes terms
    /// tells Redis itself.
    pub fn poll_interval(&self) -> Duration {
        if matches!(self.destination, Destination::Terms) { POLL * 5 } else { POLL }
    }

    fn topic(&self) -> Topic {
        match self.destination {
            Destination::Nats(_) => Topic::Payment,
            Destination::Releases | Destination::Terms => Topic::Stock,
            Destination::Shop { .. } => Topic::Notice,
        }
    }

    /// The orders that `rows` name, each with its row.
    async fn orders_of<'a>(&self, rows: &'a [OutboxRow]) -> Result<Vec<(&'a OutboxRow, Order)>> {
        let named: Vec<_> = rows.iter().flat_map(|row| row.order_ids.iter().map(move |&id| (row, id))).collect();
        if named.is_empty() {
            return Ok(Vec::new());
        }
        let orders = self.inventory.store.orders(&named.iter().map(|(_, id)| *id).collect::<Vec<_>>()).await?;
        let orders: foldhash::HashMap<_, _> = orders.into_iter().map(|order| (order.id, order)).collect();
        Ok(named.into_iter().filter_map(|(row, id)| Some((row, orders.get(&id)?.clone()))).collect())
    }

    async fn to_shop(&self, rows: &[OutboxRow]) -> Result<()> {
        let store = &self.inventory.store;
        for chunk in self.orders_of(rows).await?.chunks(ORDERS_AT_ONCE) {
            let notices: Vec<_> = chunk.iter().map(|(row, order)| notifications::of_order(row, order)).collect();
            store.queue_notifications(&notices, Priority::Prompt).await?;
        }
        for (row, item) in rows.iter().filter_map(|row| Some((row, row.item_id?))) {
            if row.kind == "sale_cancelled" {
                let sale = store.sale_of_item(item).await?.unwrap_or_default();
                let notices =
                    Vec::from_iter(store.sales(&[&sale]).await?.iter().filter_map(notifications::of_cancellation));
                store.queue_notifications(&notices, Priority::Prompt).await?;
                continue;
            }
            let (line, turns) = (store.line_snapshot(item).await?, store.turns_of(item, &row.tickets).await?);
            let notice = if row.kind == "lost" { notifications::of_lapse } else { notifications::of_turn };
            let notices: Vec<_> = turns.iter().map(|turn| notice(&line, row.created_at, turn)).collect();
            store
                .queue_notifications(&notices, if row.kind == "lost" { Priority::Bulk } else { Priority::Prompt })
                .await?;
        }
        Ok(())
    }

    /// Each row has an outcome of its own: one item's trouble, such as its Cluster node being down, holds up no other.
    async fn release(&self, rows: &[OutboxRow]) -> Vec<Result<()>> {
        let release = async |row: &OutboxRow| {
            let (item, epoch) = row.item_id.zip(row.epoch).ok_or_else(|| unknown_kind(row))?;
            with_timeout(RELEASE_TIMEOUT, "a store", self.inventory.release(item, epoch, &row.order_ids)).await
        };
        stream::iter(rows.iter().map(release).collect::<Vec<_>>()).buffered(RELEASES_AT_ONCE).collect().await
    }

    async fn send_terms(&self, rows: &[OutboxRow]) -> Result<Vec<Result<()>>> {
        let inventory = &self.inventory;
        let to_sync: Vec<_> = rows.iter().filter(|row| row.kind == "sync").filter_map(|row| row.item_id).collect();
        let synced: foldhash::HashMap<_, _> =
            with_store_timeout(inventory.load_each(&to_sync)).await?.into_iter().collect();
        let mut outcomes = Vec::new();
        for row in rows {
            outcomes.push(match (row.kind.as_str(), row.item_id, row.epoch) {
                ("sync", Some(item), _) => synced.get(&item).cloned().unwrap_or(Ok(())),
                ("rebuild", Some(item), Some(epoch)) => {
                    with_store_timeout(inventory.rebuild(&inventory.cache(item), epoch + 1)).await
                }
                _ => Err(unknown_kind(row)),
            });
        }
        Ok(outcomes)
    }
}

/// The error for a row of an unknown kind. A newer version wrote the row, and it stays in the outbox for that version.
fn unknown_kind(row: &OutboxRow) -> Fault {
    Fault::of("outbox", format_args!("row {} has the unknown kind {}", row.id, row.kind))
}

impl Job for Relay {
    fn name(&self) -> &'static str {
        match self.destination {
            Destination::Nats(_) => "relay_payments",
            Destination::Releases => "relay_stock",
            Destination::Terms => "relay_terms",
            Destination::Shop { .. } => "relay_notices",
        }
    }

    fn wake(&self) -> Option<&Notify> {
        Some(&self.wake)
    }

    async fn pass(&self) -> Result<Pass> {
        let store = &self.inventory.store;
        if let Destination::Nats(wake_ups) = &self.destination {
            wake_ups.check_connected()?;
        }
        let (kinds, limit) = match self.destination {
            Destination::Releases => (Kinds::Releases, ROWS_PER_PASS),
            Destination::Terms => (Kinds::Others, TERMS_PER_PASS),
            Destination::Nats(_) | Destination::Shop { .. } => (Kinds::Others, ROWS_PER_PASS),
        };
        let is_paced = matches!(self.destination, Destination::Shop { listening: true });
        let (began, max_orders) = (Instant::now(), if is_paced { ORDERS_PER_PASS } else { limit * ORDERS_AT_ONCE });
        let rows = with_store_timeout(store.take_outbox(self.topic(), kinds, limit, max_orders)).await?;
        if rows.is_empty() {
            return Ok(Pass::Done);
        }
        let all_done = |()| vec![Ok(()); rows.len()];
        let outcomes = match &self.destination {
            Destination::Nats(wake_ups) => all_done(with_store_timeout(wake_ups.send()).await?),
            Destination::Shop { listening: true } => all_done(with_store_timeout(self.to_shop(&rows)).await?),
            Destination::Shop { listening: false } => all_done(()),
            Destination::Releases => self.release(&rows).await,
            Destination::Terms => self.send_terms(&rows).await?,
        };
        let done: Vec<_> =
            rows.iter().zip(&outcomes).filter(|(_, outcome)| outcome.is_ok()).map(|(row, _)| row.id).collect();
        with_store_timeout(store.finish_outbox(&done)).await?;
        outcomes.into_iter().collect::<Result<()>>()?;
        if is_paced && rows.iter().map(|row| row.order_ids.len()).sum::<usize>() >= max_orders {
            tokio::time::sleep((began.elapsed() * REST_PER_PASS).min(MAX_REST)).await;
            return Ok(Pass::More);
        }
        Ok(Pass::after(rows.len(), limit))
    }
}

/// Wakes a relay the moment a row for it commits.
pub struct OutboxListener {
    pub store: Store,
    pub relays: Vec<Arc<Relay>>,
}

impl Job for OutboxListener {
    fn name(&self) -> &'static str {
        "outbox_listener"
    }

    async fn pass(&self) -> Result<Pass> {
        let wake =
            |topic| self.relays.iter().filter(|relay| relay.topic() == topic).for_each(|relay| relay.wake.notify_one());
        match tokio::time::timeout(LISTEN_FOR, self.store.listen_to_outbox(wake)).await {
            Ok(lost) => lost.map(|()| Pass::Done),
            Err(_) => Ok(Pass::More),
        }
    }
}
