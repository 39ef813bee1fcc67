//! Tells the shop who has lost in an `auto_order` line: those whose variant is gone with no hold left to come back, and
//! everyone who is still waiting when the sale ends.

use std::time::Duration;

use crate::domain::Time;
use crate::domain::ids::VariantId;
use crate::notifications;
use crate::store::Store;
use crate::store::line::LineSnapshot;
use crate::support::fault::{Result, STORE_TIMEOUT};
use crate::support::repeat::{Job, Pass};

const LOSERS_PER_PASS: usize = 1_000;
/// Backpressure: no more losers are looked for while this many notifications await the shop, so
/// their table stays small.
const MAX_QUEUED: i64 = 5_000;
/// Grace period after the sale's end, for the last orders to be recorded.
const RECORDING_GRACE: Duration = Duration::from_secs(5);

pub struct Losers {
    pub store: Store,
    pub shop_listens: bool,
}

impl Losers {
    pub const INTERVAL: Duration = Duration::from_secs(1);
}

fn variants_gone_for_good(line: &LineSnapshot) -> Vec<Option<VariantId>> {
    let is_running = line.shuffled().is_some() && !line.ended;
    line.choices()
        .filter(|&variant| {
            is_running && line.is_sold_out(variant) && !line.holds_may_return(variant) && !line.awaits_restock(variant)
        })
        .collect()
}

pub(super) fn over_at(line: &LineSnapshot) -> Option<Time> {
    line.ends_at.map(|ends_at| ends_at + RECORDING_GRACE)
}

/// Whether a variant is sold out with holds still unpaid. Its waiting entrants lose once the last such hold is paid.
pub(super) fn may_get_losers(line: &LineSnapshot) -> bool {
    line.terms.auto_order && line.choices().any(|variant| line.is_sold_out(variant) && line.holds_may_return(variant))
}

/// When to look for the line's losers next: now if a variant is gone for good, and otherwise just after the sale's end.
pub(super) fn due_at(line: &LineSnapshot) -> Option<Time> {
    if variants_gone_for_good(line).is_empty() { over_at(line) } else { Some(line.now) }
}

impl Job for Losers {
    const MAX_PASS: Duration = STORE_TIMEOUT;

    fn name(&self) -> &'static str {
        "line_losers"
    }

    async fn pass(&self) -> Result<Pass> {
        let Some(item) = self.store.line_with_losers().await? else { return Ok(Pass::Done) };
        if self.shop_listens && self.store.count_bulk_notifications().await? >= MAX_QUEUED {
            return Ok(Pass::Done);
        }
        let mut line = self.store.lock_line(item).await?;
        let snapshot = line.snapshot.clone();
        let not_over_until = over_at(&snapshot).filter(|&over_at| snapshot.now < over_at);
        let losers = match snapshot.ended && not_over_until.is_none() {
            true => line.take_remaining_entrants(LOSERS_PER_PASS).await?,
            false => line.take_losers_of(&variants_gone_for_good(&snapshot), LOSERS_PER_PASS).await?,
        };
        let to_tell = losers.iter().filter(|loser| loser.is_news && self.shop_listens);
        let news: Vec<_> = to_tell.map(|loser| notifications::of_loser(&snapshot, loser)).collect();
        let again_at = if losers.len() == LOSERS_PER_PASS { Some(snapshot.now) } else { not_over_until };
        line.tell_losers(&news, again_at).await?;
        line.commit().await.map(|_| Pass::More)
    }
}
