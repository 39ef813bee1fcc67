//! Published draws. Anyone may ask for any line's, so this loads no replica.

use std::sync::Arc;

use quick_cache::sync::Cache;
use tokio::sync::Semaphore;

use crate::domain::ids::ItemId;
use crate::domain::line::{LineTerms, PublishedDraw, draw, order_digest};
use crate::domain::sale::Sale;
use crate::inventory::Inventory;
use crate::store::line::LineHead;
use crate::support::background::in_background;
use crate::support::fault::Result;
use crate::support::prebuilt::Prebuilt;

const KEPT_DRAWS: usize = 10_000;
/// A longer line would keep a request thread for over a tenth of a millisecond.
const MAX_SHUFFLED_IN_PLACE: u32 = 2_000;

pub enum DrawPage {
    /// It has only the commitment.
    Before(Prebuilt),
    /// It never changes again.
    Made(Prebuilt),
}

pub struct Draws {
    inventory: Inventory,
    made: Cache<ItemId, Prebuilt>,
    /// One long line is shuffled at a time.
    shuffling: Arc<Semaphore>,
}

impl Draws {
    pub fn new(inventory: Inventory) -> Self {
        Self { inventory, made: Cache::new(KEPT_DRAWS), shuffling: Semaphore::new(1).into() }
    }

    pub async fn page(&self, sale: &Sale, terms: &LineTerms, item: ItemId, sku: &str) -> Result<DrawPage> {
        let before = PublishedDraw {
            sale: sale.id.clone(),
            sku: sku.to_owned(),
            commitment: terms.commitment.clone(),
            seed: None,
            entrants: None,
            order_digest: None,
        };
        if sale.drawn_at.is_none() && chrono::Utc::now() < sale.starts_at {
            return Ok(DrawPage::Before(Prebuilt::json(&before)));
        }
        // Others who ask meanwhile wait for this one.
        let first_to_ask = match self.made.get_value_or_guard_async(&item).await {
            Ok(made) => return Ok(DrawPage::Made(made)),
            Err(guard) => guard,
        };
        let head = self.inventory.public_reads.ask_postgres(self.inventory.store.line_head_once_drawn(item)).await?;
        let Some(entrants) = head.drawn.map(i32::unsigned_abs) else {
            return Ok(DrawPage::Before(Prebuilt::json(&before)));
        };
        let (seed, order_digest) = (Some(head.seed.clone()), Some(self.digest(head, entrants).await?));
        let made = Prebuilt::json(&PublishedDraw { seed, entrants: Some(entrants), order_digest, ..before });
        let _ = first_to_ask.insert(made.clone());
        Ok(DrawPage::Made(made))
    }

    async fn digest(&self, head: LineHead, entrants: u32) -> Result<String> {
        let digest = move || order_digest(&draw(&head.seed, &head.sale, &head.sku, entrants));
        if entrants <= MAX_SHUFFLED_IN_PLACE {
            return Ok(digest());
        }
        let permit = self.shuffling.clone().acquire_owned().await;
        // The permit goes with the work, which outlasts a caller that gives up.
        in_background("a published draw", move || (digest(), permit).0).await
    }
}
