//! Counts of a sale's lines, for admins. Short lines are counted together in Postgres, and long
//! ones from their replicas.

use schemars::JsonSchema;
use serde::Serialize;

use super::gateway::Lines;
use super::replica::LineReplica;
use crate::domain::ids::VariantId;
use crate::domain::line::TurnOutcome;
use crate::domain::sale::Sale;
use crate::domain::sale::item::Item;
use crate::store::line::counts::{EntrantCounts, LineSize};
use crate::support::fault::Result;

const MAX_COUNTED_IN_POSTGRES: u32 = 10_000;

#[derive(Debug, Serialize, JsonSchema)]
pub struct LineSummary {
    pub sku: String,
    /// How many were shuffled. Null until the draw.
    pub drawn: Option<u32>,
    /// Whether their order waits for drand's round.
    pub awaits_beacon: bool,
    #[serde(flatten)]
    pub counts: LineCounts,
    /// The same for each variant. Empty with mixed orders.
    pub variants: Vec<VariantSummary>,
}

#[derive(Debug, Serialize, JsonSchema)]
pub struct VariantSummary {
    pub sku: String,
    #[serde(flatten)]
    pub counts: LineCounts,
}

#[derive(Debug, Clone, Copy, Default, Serialize, JsonSchema)]
pub struct LineCounts {
    /// Without those who have withdrawn. Someone who has rejoined counts once for each ticket.
    pub entrants: u32,
    pub waiting: u32,
    pub admitted: u32,
    pub ordered: u32,
    pub lapsed: u32,
    pub withdrawn: u32,
}

impl LineSummary {
    fn add(&mut self, variant: Option<VariantId>, counts: LineCounts) {
        let of_variant = variant.and_then(|variant| self.variants.get_mut(variant.index()));
        for total in of_variant.map(|summary| &mut summary.counts).into_iter().chain([&mut self.counts]) {
            total.entrants += counts.entrants;
            total.waiting += counts.waiting;
            total.admitted += counts.admitted;
            total.ordered += counts.ordered;
            total.lapsed += counts.lapsed;
            total.withdrawn += counts.withdrawn;
        }
    }

    fn add_replica(&mut self, replica: &LineReplica) {
        for (index, queue) in replica.queues.iter().enumerate() {
            let (entrants, waiting) = (queue.ranks.len() as u32, queue.waiting.len() as u32);
            self.add(Some(VariantId::at(index)), LineCounts { entrants, waiting, ..LineCounts::default() });
        }
        for (&ticket, turn) in &replica.turns {
            let [admitted, ordered, lapsed] = [None, Some(TurnOutcome::Ordered), Some(TurnOutcome::Lapsed)]
                .map(|outcome| u32::from(turn.outcome == outcome && !turn.is_withdrawal()));
            let withdrawn = turn.is_withdrawal().into();
            self.add(
                replica.variant(ticket),
                LineCounts { admitted, ordered, lapsed, withdrawn, ..LineCounts::default() },
            );
        }
    }
}

impl Lines {
    /// One for each of a sale's `items`, which must be in the order of their ids.
    pub async fn summaries(&self, sale: &Sale, items: &[&Item]) -> Result<Vec<LineSummary>> {
        let empty = |item: &&Item| {
            let variants = item
                .variants
                .iter()
                .filter(|_| !sale.mixed_orders)
                .map(|variant| VariantSummary { sku: variant.sku.clone(), counts: LineCounts::default() });
            LineSummary {
                sku: item.sku.clone(),
                drawn: None,
                awaits_beacon: false,
                counts: LineCounts::default(),
                variants: variants.collect(),
            }
        };
        let (store, mut summaries) = (&self.inventory.store, items.iter().map(empty).collect::<Vec<_>>());
        let position_of = |id| items.binary_search_by_key(&id, |item| item.id).ok();

        let mut short = Vec::new();
        for LineSize { item, entrants, drawn, lacks_beacon } in store.line_sizes(&sale.id).await? {
            let Some(summary) = position_of(item).map(|position| &mut summaries[position]) else { continue };
            summary.drawn = drawn.map(i32::unsigned_abs);
            summary.awaits_beacon = lacks_beacon && drawn > Some(0);
            match entrants {
                0 => {}
                1..=MAX_COUNTED_IN_POSTGRES => short.push(item),
                _ => self.of(item).read_afresh(|replica| summary.add_replica(replica)).await?,
            }
        }
        for EntrantCounts { item, variant, waiting, admitted, ordered, lapsed, withdrawn } in
            store.count_entrants(&short).await?
        {
            let [waiting, admitted, ordered, lapsed, withdrawn] =
                [waiting, admitted, ordered, lapsed, withdrawn].map(|count| count as u32);
            let counts = LineCounts {
                entrants: waiting + admitted + ordered + lapsed,
                waiting,
                admitted,
                ordered,
                lapsed,
                withdrawn,
            };
            position_of(item).into_iter().for_each(|position| summaries[position].add(variant, counts));
        }
        for (summary, item) in summaries.iter_mut().zip(items) {
            let mut variants = item.variants.iter();
            summary.variants.retain(|_| variants.next().is_some_and(|variant| !variant.is_deleted));
        }
        Ok(summaries)
    }
}
