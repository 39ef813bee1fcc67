//! Published draws. Anyone may ask for any line's draw, so serving one does not load the line's replica.

use std::sync::Arc;

use quick_cache::sync::Cache;
use tokio::sync::Semaphore;

use super::gateway::Lines;
use crate::domain::Time;
use crate::domain::ids::ItemId;
use crate::domain::line::LineTerms;
use crate::domain::line::draw::{PublishedBeacon, PublishedDraw, order_digest};
use crate::domain::sale::Sale;
use crate::store::line::LineSnapshot;
use crate::support::background::in_background;
use crate::support::fault::Result;
use crate::support::prebuilt::Prebuilt;

const KEPT_DRAWS: usize = 10_000;
/// Longer lines are shuffled on a background thread: they would block a request thread for over a
/// tenth of a millisecond.
const MAX_SHUFFLED_IN_PLACE: u32 = 2_000;

pub enum DrawPage {
    /// The draw is not made yet. The page has only the commitment, plus the number of entrants
    /// while it awaits its beacon.
    Before(Prebuilt),
    /// The draw is made, and the page never changes again.
    Made(Prebuilt),
}

pub struct Draws {
    lines: Arc<Lines>,
    made: Cache<ItemId, Prebuilt>,
    /// One long line is shuffled at a time.
    shuffling: Arc<Semaphore>,
}

impl Draws {
    pub fn new(lines: Arc<Lines>) -> Self {
        Self { lines, made: Cache::new(KEPT_DRAWS), shuffling: Semaphore::new(1).into() }
    }

    pub async fn page(&self, sale: &Sale, terms: &LineTerms, item: ItemId, sku: &str) -> Result<DrawPage> {
        // Check the replica too: `sale` may not have a start that was just brought forward, while
        // polls already show ranks.
        if sale.drawn_at.is_none() && chrono::Utc::now() < sale.planned_start() && !self.lines.has_draw_of(item) {
            return Ok(DrawPage::Before(Prebuilt::json(&promised(&sale.id, sku, terms, sale.planned_start()))));
        }
        self.page_of(item).await
    }

    /// Until the draw is made, each call asks Postgres.
    pub async fn page_of(&self, item: ItemId) -> Result<DrawPage> {
        // On a cache miss, concurrent requests wait for the first one to build the page.
        let first_to_ask = match self.made.get_value_or_guard_async(&item).await {
            Ok(made) => return Ok(DrawPage::Made(made)),
            Err(guard) => guard,
        };
        let inventory = &self.lines.inventory;
        let snapshot = inventory.public_reads.ask_postgres(inventory.store.line_snapshot_after_draw(item)).await?;
        let Some(entrants) = snapshot.shuffled() else {
            return Ok(DrawPage::Before(Prebuilt::json(&published(&snapshot, &[]))));
        };
        let publish = move || Prebuilt::json(&published(&snapshot, &snapshot.shuffle()));
        let made = if entrants <= MAX_SHUFFLED_IN_PLACE {
            publish()
        } else {
            let permit = self.shuffling.clone().acquire_owned().await;
            // The closure owns the permit, since the shuffle keeps running if the caller is cancelled.
            in_background("a published draw", move || (publish(), permit).0).await?
        };
        let _ = first_to_ask.insert(made.clone());
        Ok(DrawPage::Made(made))
    }
}

fn promised(sale: &str, sku: &str, terms: &LineTerms, starts_at: Time) -> PublishedDraw {
    PublishedDraw {
        sale: sale.to_owned(),
        sku: sku.to_owned(),
        commitment: terms.commitment.clone(),
        seed: None,
        entrants: None,
        order_digest: None,
        beacon: terms.beacon_round.map(|round| PublishedBeacon { round, starts_at, signature: None, skipped: false }),
    }
}

/// `order` is the line's drawn order, if it has one yet.
pub(super) fn published(snapshot: &LineSnapshot, order: &[u32]) -> PublishedDraw {
    let mut draw = promised(&snapshot.sale, &snapshot.sku, &snapshot.terms, snapshot.starts_at);
    draw.entrants = snapshot.drawn.map(i32::unsigned_abs);
    if snapshot.shuffled().is_some() {
        (draw.seed, draw.order_digest) = (Some(snapshot.seed.clone()), Some(order_digest(order)));
    }
    if let Some(beacon) = draw.beacon.as_mut().filter(|_| snapshot.is_beacon_settled) {
        (beacon.signature, beacon.skipped) = (snapshot.beacon_signature.clone(), snapshot.beacon_signature.is_none());
    }
    draw
}
