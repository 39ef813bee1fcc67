//! Published results: a draw with its turns. Anyone may ask for any line's result, so they are built
//! one at a time and cached.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use quick_cache::Weighter;
use quick_cache::sync::Cache;
use roaring::RoaringBitmap;
use tokio::sync::Mutex;

use super::draws::published;
use crate::domain::ids::{ItemId, VariantId};
use crate::domain::line::draw::Drawn;
use crate::domain::line::draw_result::{
    DrawResult, InterventionKind, Overtakings, PassReason, PassedOver, PublishedTurn, tickets_of,
};
use crate::domain::line::{LapseReason, TurnOutcome};
use crate::inventory::Inventory;
use crate::store::line::LineSnapshot;
use crate::store::line::turn_log::{TurnEnd, TurnLog};
use crate::support::background::in_background;
use crate::support::fault::{Fault, Result, with_timeout};
use crate::support::prebuilt::Prebuilt;

/// The cache's capacity. The result of the longest line fits.
const MAX_KEPT_BYTES: u64 = 160 << 20;
/// The expected number of entries. It is low so that the cache is not split into shards too small for a large result.
const EXPECTED_ENTRIES: usize = 32;
const MIN_KEPT_FOR: Duration = Duration::from_secs(1);
/// A result is cached for this many times as long as it took to build, which bounds the work that readers can cause.
const TTL_PER_BUILD_TIME: u32 = 10;
const READ_TIMEOUT: Duration = Duration::from_secs(60);

#[derive(Clone)]
struct Built {
    page: Prebuilt,
    /// The line's revision, and whether it had been drawn.
    version: (i64, bool),
    fresh_until: Instant,
}

#[derive(Clone)]
struct ByBytes;

impl Weighter<ItemId, Built> for ByBytes {
    fn weight(&self, _: &ItemId, Built { page, .. }: &Built) -> u64 {
        (page.body.len() + page.gzipped.as_ref().map_or(0, |(body, _)| body.len())) as u64
    }
}

#[derive(Clone)]
pub struct Results {
    inventory: Inventory,
    built: Arc<Cache<ItemId, Built, ByBytes>>,
    building: Arc<Mutex<()>>,
}

impl Results {
    pub fn new(inventory: Inventory) -> Self {
        Self {
            inventory,
            built: Cache::with_weighter(EXPECTED_ENTRIES, MAX_KEPT_BYTES, ByBytes).into(),
            building: Arc::default(),
        }
    }

    pub async fn page(&self, item: ItemId) -> Result<Prebuilt> {
        let fresh = || self.built.get(&item).filter(|built| Instant::now() < built.fresh_until).map(|built| built.page);
        if let Some(page) = fresh() {
            return Ok(page);
        }
        let building = self.building.clone().lock_owned().await;
        if let Some(page) = fresh() {
            return Ok(page);
        }
        let results = self.clone();
        // Built in its own task, which keeps running if the caller is cancelled. A retry then finds
        // the page in the cache.
        let build = tokio::spawn(async move { (results.build(item).await, building).0 });
        build.await.map_err(|error| Fault::of("a published result", error))?
    }

    async fn build(&self, item: ItemId) -> Result<Prebuilt> {
        let (Inventory { store, public_reads, .. }, began) = (&self.inventory, Instant::now());
        let snapshot = public_reads.ask_postgres(store.line_snapshot_after_draw(item)).await?;
        let version = (snapshot.revision, snapshot.shuffled().is_some());
        let page = match self.built.get(&item).filter(|built| built.version == version && version.1) {
            Some(unchanged) => unchanged.page,
            None => {
                let log = with_timeout(READ_TIMEOUT, "Postgres", store.turn_log(&snapshot)).await?;
                let build = move || result(&snapshot, &log).map(|result| Prebuilt::json(&result).with_gzip());
                in_background("a published result", build).await??
            }
        };
        let fresh_until = Instant::now() + (began.elapsed() * TTL_PER_BUILD_TIME).max(MIN_KEPT_FOR);
        self.built.insert(item, Built { page: page.clone(), version, fresh_until });
        Ok(page)
    }
}

fn result(snapshot: &LineSnapshot, log: &TurnLog) -> Result<DrawResult> {
    let order = snapshot.shuffle();
    let draw = published(snapshot, &order);
    // The log may be newer than the snapshot.
    let turns = if snapshot.shuffled().is_some() { turns(snapshot, log) } else { Some(Vec::new()) };
    let passed_over = passed_over(snapshot, log, &Drawn::new(order), turns.as_deref().unwrap_or_default())?;
    Ok(DrawResult {
        draw,
        auto_order: snapshot.terms.auto_order,
        turns,
        passed_over,
        interventions: log.interventions.clone(),
    })
}

fn has_withdrawn(end: &TurnEnd) -> bool {
    end.lapse_reason == Some(LapseReason::Withdrew)
}

fn sku(snapshot: &LineSnapshot, variant: Option<VariantId>) -> Option<&str> {
    snapshot.variant(variant).map(|variant| variant.sku.as_str())
}

/// The turns to publish. `None` if any is missing from the log, as are the turns given by the first release.
fn turns(snapshot: &LineSnapshot, log: &TurnLog) -> Option<Vec<PublishedTurn>> {
    let mut ends: foldhash::HashMap<_, _> = log.ends.iter().map(|end| (end.ticket, end)).collect();
    let given =
        log.given.iter().flat_map(|batch| batch.tickets.iter().zip(&batch.variants).map(|turn| (batch.at, turn)));
    // Only a ticket's last turn has its outcome stored. Any earlier turn of that ticket was given up.
    let publish = |(at, (ticket, variant)): (_, (&i32, &Option<VariantId>))| {
        let (ticket, variant) = (ticket.unsigned_abs(), sku(snapshot, *variant).map(str::to_owned));
        let (outcome, lapse_reason) =
            ends.remove(&ticket).map_or((Some(TurnOutcome::GivenUp), None), |end| (end.outcome, end.lapse_reason));
        PublishedTurn { ticket, variant, at, outcome, lapse_reason }
    };
    let mut turns: Vec<_> = given.rev().map(publish).collect();
    turns.reverse();
    ends.into_values().all(|end| end.lapse_reason.is_some_and(LapseReason::is_leaving)).then_some(turns)
}

fn passed_over(
    snapshot: &LineSnapshot,
    log: &TurnLog,
    drawn: &Drawn,
    turns: &[PublishedTurn],
) -> Result<Vec<PassedOver>> {
    let absent = log.given.iter().try_fold(RoaringBitmap::new(), |all, batch| batch.absent().map(|more| all | more))?;
    let changed: RoaringBitmap = log.changed_variant.iter().map(|ticket| ticket.unsigned_abs()).collect();
    let mut withdrawn: RoaringBitmap = log.ends.iter().filter(|end| has_withdrawn(end)).map(|end| end.ticket).collect();
    turns.iter().for_each(|turn| _ = withdrawn.remove(turn.ticket));

    let (overtakings, mut groups) =
        (Overtakings::new(drawn, turns, &log.interventions), BTreeMap::<_, Vec<u32>>::new());
    let removed = tickets_of(&log.interventions, InterventionKind::Removed);
    for ticket in overtakings.tickets() {
        let variant =
            overtakings.first_variant(ticket).or_else(|| sku(snapshot, log.variants.get(ticket as usize).copied()));
        let reason = match () {
            _ if withdrawn.contains(ticket) => PassReason::Withdrew,
            _ if removed.contains(ticket) && overtakings.has_had_no_turn(ticket) => PassReason::Removed,
            _ if absent.contains(drawn.rank(ticket)) => PassReason::Absent,
            _ if overtakings.can_be_for_lack_of(ticket, variant) => PassReason::VariantTaken,
            _ if changed.contains(ticket) => PassReason::ChangedVariant,
            _ => PassReason::Unexplained,
        };
        groups.entry((reason, variant)).or_default().push(ticket);
    }
    let group = |((reason, variant), tickets): ((_, Option<&str>), _)| PassedOver {
        reason,
        variant: variant.map(str::to_owned),
        tickets,
    };
    Ok(groups.into_iter().map(group).collect())
}
