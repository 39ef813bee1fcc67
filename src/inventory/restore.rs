//! Noticing that Postgres has lost commits, in a restore or in a failover to a standby that was behind.
//!
//! Redis is otherwise only a cache, but then it is the one that knows more. There are two signs:
//! - The watermark, a count that Postgres raises and Redis copies, is higher in Redis. That is the only sign of a lost
//!   payment or a lost removal of stock. It is raised after those, and checked before holds expire, units go back on sale
//!   or items are created.
//! - An item that is about to be rebuilt has had more orders in Redis than in Postgres. `forgotten.rs` looks for that.
//!
//! Either way, each sale that could sell a unit twice is paused, and what must be reconciled is stored as findings.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use futures_util::{StreamExt, TryStreamExt, stream};

use super::cache::{items_in, offer_watermark};
use super::forgotten::offer_briefly;
use super::rebuild::MAX_REBUILDS_PER_CHANGE;
use super::stores::{Inventory, RaiseWatermark};
use crate::domain::ids::ItemId;
use crate::store::restore::{FindingKind, NewFinding};
use crate::support::fault::{Fault, Result, with_store_timeout, with_timeout};
use crate::support::single_flight::Work;

/// How long a shop's holds are kept for it to confirm them again.
const KEEP_HOLDS_FOR: Duration = Duration::from_secs(3_600);
const STEP_TIMEOUT: Duration = Duration::from_secs(60);
const ITEMS_AT_ONCE: usize = 32;
/// How long an answer waits for the watermark to cover its change.
const COVER_PATIENCE: Duration = Duration::from_millis(250);

impl Work for RaiseWatermark {
    const NAME: &'static str = "raises of the watermark";
    const MAX_WAITING: usize = 16_384;

    async fn run(&self) -> Result<()> {
        let offer = |watermark| offer_briefly(&self.redis, watermark);
        // Redis is read first, so what it has was committed before Postgres is asked.
        let Ok(seen) = offer(0).await else { return Ok(()) };
        match with_store_timeout(self.store.raise_watermark(seen)).await? {
            Some(raised) => offer(raised).await.map(drop).or(Ok(())),
            // A database that has not been migrated has no watermark.
            None if seen == 0 => Ok(()),
            None => {
                tracing::error!("Postgres has lost commits that Redis has seen; run `doorbuster after-restore`");
                Inventory::new(self.store.clone(), self.redis.clone()).settle_restore().await
            }
        }
    }
}

impl Inventory {
    /// Returns once any loss of commits that Redis can show has been dealt with.
    pub async fn check_for_restore(&self) -> Result<()> {
        self.watermark.request().await
    }

    /// Lets Redis witness a commit that has just been made. The commit stands either way, so this cannot fail.
    pub async fn cover_with_watermark(&self) {
        let _ = tokio::time::timeout(COVER_PATIENCE, self.watermark.request()).await;
    }

    /// Compares all that Redis has with Postgres, and rebuilds it. It is safe to repeat, and to run beside sales.
    pub async fn settle_restore(&self) -> Result<()> {
        let store = &self.store;
        self.name_lost_edits().await?;
        with_timeout(STEP_TIMEOUT, "Postgres", store.hold_open_orders(KEEP_HOLDS_FOR)).await?;
        with_timeout(STEP_TIMEOUT, "Postgres", store.withdraw_due_restocks()).await?;
        let seen = offer_watermark(&self.redis, 0).await?;
        let mut items = BTreeSet::from_iter(items_in(&self.redis).await?);
        items.extend(with_store_timeout(store.cached_item_ids()).await?);
        let doubt = |item| async move { Ok::<_, Fault>((item, self.cache(item).doubt().await?)) };
        let doubted: Vec<_> = stream::iter(items.clone()).map(doubt).buffered(ITEMS_AT_ONCE).try_collect().await?;
        let items_where = |known| Vec::from_iter(doubted.iter().filter(|each| each.1 == known).map(|each| each.0));
        // An item is missing from a Redis that has lost its data too, but then so is the watermark.
        if self.is_behind(seen).await? {
            for (item, quantity) in with_store_timeout(store.unsold_of(&items_where(false))).await? {
                let finding = NewFinding { kind: FindingKind::DeletedItem, order: None, variant: None, quantity };
                with_store_timeout(store.add_findings(item, &[finding])).await?;
            }
        }
        // Other processes need not begin all this again. An item in doubt is compared by whoever rebuilds it.
        with_store_timeout(store.catch_up(seen, items.last().copied())).await?;
        stream::iter(items_where(true))
            .map(Ok)
            .try_for_each_concurrent(ITEMS_AT_ONCE, |item| self.rebuild_or_drop(item))
            .await
    }

    /// Stores a finding for each sale of which Redis has newer terms. This must come before any pause, which is a revision too.
    pub async fn name_lost_edits(&self) -> Result<()> {
        let read = |item| async move { Ok::<_, Fault>((item, self.cache(item).revision().await?)) };
        let items = items_in(&self.redis).await?;
        let revisions: BTreeMap<_, _> =
            stream::iter(items.clone()).map(read).buffered(ITEMS_AT_ONCE).try_collect().await?;
        for terms in with_timeout(STEP_TIMEOUT, "Postgres", self.store.terms(&items)).await? {
            if revisions.get(&terms.item) > Some(&terms.revision) && !terms.paused {
                // The finding pauses the sale, so this leaves out its other items.
                let is_new = with_store_timeout(self.store.terms(&[terms.item])).await?.iter().any(|now| !now.paused);
                let finding = NewFinding { kind: FindingKind::LostEdit, order: None, variant: None, quantity: 0 };
                with_store_timeout(self.store.add_findings(terms.item, is_new.then_some(finding).as_slice())).await?;
            }
        }
        Ok(())
    }

    async fn rebuild_or_drop(&self, item: ItemId) -> Result<()> {
        let (cache, mut outcome) = (self.cache(item), Ok(()));
        // A rebuild fails if another process that noticed at the same time puts the item in doubt again.
        for _ in 0..MAX_REBUILDS_PER_CHANGE {
            outcome = match self.rebuild_if_stale(&cache).await {
                // Postgres has lost the item too, and the rebuild has deleted its keys.
                Ok(()) | Err(Fault::Unstorable(_)) => return Ok(()),
                failed => failed,
            };
        }
        outcome
    }
}
