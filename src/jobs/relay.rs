//! Carries outbox rows to NATS, to Redis and into the shop's notifications. Every destination tolerates a repeat.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Notify;

use crate::domain::order::Order;
use crate::inventory::Inventory;
use crate::notifications;
use crate::payments::queue::Queue;
use crate::store::Store;
use crate::store::outbox::REDRIVE_AFTER;
use crate::store::outbox::{OutboxRow, Topic};
use crate::support::fault::{Fault, Result, with_store_timeout};
use crate::support::repeat::{Job, Pass};

/// A row holds up to 1,024 orders.
const ROWS_PER_PASS: usize = 32;
const ORDERS_AT_ONCE: usize = 1_024;
/// A listener whose server vanished without a word is replaced after this long. Polling covers the gap.
const LISTEN_FOR: Duration = Duration::from_secs(60);

pub enum Destination {
    Nats(Box<Queue>),
    Redis,
    Shop { listening: bool },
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

    fn topic(&self) -> Topic {
        match self.destination {
            Destination::Nats(_) => Topic::Payment,
            Destination::Redis => Topic::Stock,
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

    async fn to_nats(&self, queue: &Queue, rows: &[OutboxRow]) -> Result<()> {
        for chunk in self.orders_of(rows).await?.chunks(ORDERS_AT_ONCE) {
            queue.publish(&chunk.iter().map(|(row, order)| (row.id, order)).collect::<Vec<_>>()).await?;
        }
        let is_late = |row: &&OutboxRow| row.created_at + REDRIVE_AFTER / 2 < chrono::Utc::now();
        let late: Vec<_> = rows.iter().filter(is_late).flat_map(|row| row.order_ids.iter().copied()).collect();
        if late.is_empty() { Ok(()) } else { self.inventory.store.queued_late(&late).await }
    }

    async fn to_shop(&self, rows: &[OutboxRow]) -> Result<()> {
        let store = &self.inventory.store;
        for chunk in self.orders_of(rows).await?.chunks(ORDERS_AT_ONCE) {
            let notices: Vec<_> = chunk.iter().map(|(row, order)| notifications::of_order(row, order)).collect();
            store.queue_notifications(&notices).await?;
        }
        for (row, item) in rows.iter().filter_map(|row| Some((row, row.item_id?))) {
            let (line, turns) = (store.line_head(item).await?, store.turns_of(item, &row.tickets).await?);
            let notices: Vec<_> =
                turns.iter().map(|turn| notifications::of_turn(&line, row.created_at, turn)).collect();
            store.queue_notifications(&notices).await?;
        }
        Ok(())
    }

    async fn to_redis(&self, row: &OutboxRow) -> Result<()> {
        let inventory = &self.inventory;
        match (row.kind.as_str(), row.item_id, row.epoch) {
            ("release", Some(item), Some(epoch)) => inventory.release(item, epoch, &row.order_ids).await,
            ("rebuild", Some(item), Some(epoch)) => inventory.rebuild(&inventory.cache(item), epoch + 1).await,
            ("sync", Some(item), _) => inventory.sync(&[item]).await,
            // Left for a newer version, which wrote it.
            (kind, ..) => Err(Fault::of("outbox", format_args!("row {} has the unknown kind {kind}", row.id))),
        }
    }
}

impl Job for Relay {
    fn name(&self) -> &'static str {
        match self.topic() {
            Topic::Payment => "relay_payments",
            Topic::Stock => "relay_stock",
            Topic::Notice => "relay_notices",
        }
    }

    fn wake(&self) -> Option<&Notify> {
        Some(&self.wake)
    }

    async fn pass(&self) -> Result<Pass> {
        let store = &self.inventory.store;
        if let Destination::Nats(queue) = &self.destination {
            queue.connected()?;
        }
        let rows = with_store_timeout(store.take_outbox(self.topic(), ROWS_PER_PASS)).await?;
        let mut done: Vec<_> = rows.iter().map(|row| row.id).collect();
        let mut outcome = Ok(Pass::after(rows.len(), ROWS_PER_PASS));
        match &self.destination {
            Destination::Nats(queue) => with_store_timeout(self.to_nats(queue, &rows)).await?,
            Destination::Shop { listening: true } => with_store_timeout(self.to_shop(&rows)).await?,
            Destination::Shop { listening: false } => {}
            Destination::Redis => {
                // One item's trouble, such as its Cluster node being down, must not hold up the others.
                for row in &rows {
                    if let Err(fault) = with_store_timeout(self.to_redis(row)).await {
                        done.retain(|&id| id != row.id);
                        outcome = Err(fault);
                    }
                }
            }
        }
        with_store_timeout(store.finish_outbox(&done)).await?;
        outcome
    }
}

/// Wakes a relay the moment a row for it commits.
pub struct Watch {
    pub store: Store,
    pub relays: Vec<Arc<Relay>>,
}

impl Job for Watch {
    fn name(&self) -> &'static str {
        "outbox_listener"
    }

    async fn pass(&self) -> Result<Pass> {
        let wake =
            |topic| self.relays.iter().filter(|relay| relay.topic() == topic).for_each(|relay| relay.wake.notify_one());
        match tokio::time::timeout(LISTEN_FOR, self.store.watch_outbox(wake)).await {
            Ok(lost) => lost.map(|()| Pass::Done),
            Err(_) => Ok(Pass::More),
        }
    }
}
