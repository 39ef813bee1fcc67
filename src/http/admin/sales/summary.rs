//! A sale's summary. It is worked out from the orders, so it is the same on every gateway and at any later time.

use std::collections::BTreeMap;
use std::time::Duration;

use chrono::TimeDelta;
use schemars::JsonSchema;
use serde::Serialize;

use super::change::named_afresh;
use crate::domain::Time;
use crate::domain::ids::{ItemId, VariantId};
use crate::domain::money::Currency;
use crate::domain::order::status::Status;
use crate::domain::sale::Sale;
use crate::domain::sale::item::Item;
use crate::guard::Access;
use crate::http::api::sales::SaleTotals;
use crate::http::gateway::Gateway;
use crate::http::routing::reply;
use crate::http::routing::reply::Reply;
use crate::http::routing::request::ApiRequest;
use crate::http::routing::route::{Route, handler};
use crate::store::sales::summary::OrderSums;
use crate::support::fault::Result;
use crate::support::repeat::Job;

const DEADLINE: Duration = Duration::from_secs(30);
const MAX_STEPS: i64 = 120;
const MIN_STEP_MILLIS: i64 = 100;

#[derive(Serialize, JsonSchema)]
pub struct SaleSummary<'a> {
    currency: &'a str,
    totals: SaleTotals,
    /// Units that no recorded order holds.
    remaining: i64,
    /// The units of orders that are `refunded` and those taken back of others, whether or not they went back on sale.
    refunded_units: i64,
    /// A row for each variant, and for each item without any.
    items: Vec<ItemSummary<'a>>,
    funnel: Funnel,
    /// How many of the sale's requests the guard has refused, by the problem's code. Those of shadow mode passed, and are not here.
    refused: BTreeMap<String, i64>,
    /// Up to 120 equal steps, from the first order to the last.
    timeline: Vec<TimelineStep>,
}

#[derive(Serialize, JsonSchema)]
pub struct ItemSummary<'a> {
    sku: &'a str,
    name: &'a str,
    variant: Option<&'a str>,
    variant_name: Option<&'a str>,
    #[serde(flatten)]
    totals: SaleTotals,
    remaining: i64,
    /// When the last of its units was ordered. Null while any remain.
    sold_out_at: Option<Time>,
}

#[derive(Default, Serialize, JsonSchema)]
pub struct Funnel {
    /// Those who joined a line and did not withdraw. Null for a sale without one.
    entrants: Option<u64>,
    /// How many of them have had a turn.
    turns: Option<u64>,
    orders: i64,
    /// Those that were paid, also if they have been refunded since.
    paid_orders: i64,
    orders_by_status: BTreeMap<&'static str, i64>,
}

/// The units that were ordered in one step, by what has become of them.
#[derive(Default, Serialize, JsonSchema)]
pub struct TimelineStep {
    starts_at: Time,
    paid_units: i64,
    held_units: i64,
    /// Their orders ended unpaid, or were refunded.
    ended_units: i64,
}

#[derive(Default, Clone, Copy)]
struct Sums {
    paid_units: i64,
    held_units: i64,
    refunded_units: i64,
    revenue: i64,
    refunded: i64,
    last_sold_at: Option<Time>,
}

impl Sums {
    fn add(&mut self, orders: &OrderSums) {
        match orders.status {
            Status::Confirmed => {
                self.paid_units += orders.units - orders.returned;
                self.refunded_units += orders.returned;
            }
            Status::Refunded => self.refunded_units += orders.units,
            status if status.is_open() => self.held_units += orders.units,
            _ => {}
        }
        if orders.status.was_confirmed() {
            self.revenue = self.revenue.saturating_add(orders.amount);
            self.refunded = self.refunded.saturating_add(orders.refunded);
        }
        if orders.status.was_confirmed() || orders.status.is_open() {
            self.last_sold_at = self.last_sold_at.max(Some(orders.last_ordered_at));
        }
    }

    fn totals(self, currency: Currency) -> SaleTotals {
        let [revenue, refunded] = [self.revenue, self.refunded].map(|amount| currency.format(amount));
        SaleTotals { paid_units: self.paid_units, held_units: self.held_units, revenue, refunded }
    }
}

pub fn routes() -> Vec<Route> {
    vec![
        Route::get(Access::Support, "/admin/sales/{sale}/summary", handler!(summary))
            .describe(
                "adminGetSaleSummary",
                "Show what a sale has sold by size and over time, its funnel, and what the guard refused",
            )
            .ok::<SaleSummary>()
            .deadline(DEADLINE),
    ]
}

async fn summary(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let (store, listing) = (&gateway.store, named_afresh(gateway, request).await?);
    let (sale, ids) = (&listing.sale, listing.item_ids());
    let (items, sums_and_timeline) = tokio::join!(store.items_of(&sale.id), sums_and_timeline(gateway, &ids));
    let (items, (sums, timeline)) = (items?, sums_and_timeline?);

    let (mut of_sale, mut by_variant) = (Sums::default(), foldhash::HashMap::<_, Sums>::default());
    let mut funnel = line_funnel(gateway, sale, &items).await?;
    for (item, orders) in sums.iter().filter_map(|orders| Some((orders.item?, orders))) {
        of_sale.add(orders);
        by_variant.entry((item, orders.variant)).or_default().add(orders);
        funnel.orders += orders.orders;
        funnel.paid_orders += if orders.status.was_confirmed() { orders.orders } else { 0 };
        *funnel.orders_by_status.entry(orders.status.into()).or_default() += orders.orders;
    }
    gateway.refusals.pass().await?;
    reply::ok(&SaleSummary {
        currency: sale.currency.code(),
        totals: of_sale.totals(sale.currency),
        refunded_units: of_sale.refunded_units,
        remaining: items.iter().map(|item| item.free_units().total()).sum(),
        items: items.iter().flat_map(|item| rows_of(item, &by_variant, sale.currency)).collect(),
        funnel,
        refused: store.guard_refusals(&sale.id).await?,
        timeline,
    })
}

async fn sums_and_timeline(gateway: &Gateway, items: &[ItemId]) -> Result<(Vec<OrderSums>, Vec<TimelineStep>)> {
    let Some((first, last)) = gateway.store.order_span(items).await? else { return Ok(Default::default()) };
    let span = (last - first).num_milliseconds();
    let step_millis = (span / MAX_STEPS + 1).max(MIN_STEP_MILLIS);
    let sums = gateway.store.order_sums(items, first, step_millis).await?;

    let last_step = span / step_millis;
    let empty =
        |step| TimelineStep { starts_at: first + TimeDelta::milliseconds(step * step_millis), ..Default::default() };
    let mut timeline: Vec<_> = (0..=last_step).map(empty).collect();
    for (step, orders) in sums.iter().filter_map(|orders| Some((orders.step?, orders))) {
        // Clamped, since an order may have been made between the two queries.
        let step = &mut timeline[step.clamp(0, last_step) as usize];
        *match orders.status {
            Status::Confirmed => &mut step.paid_units,
            status if status.is_open() => &mut step.held_units,
            _ => &mut step.ended_units,
        } += orders.units - orders.returned;
        step.ended_units += orders.returned;
    }
    Ok((sums, timeline))
}

async fn line_funnel(gateway: &Gateway, sale: &Sale, items: &[Item]) -> Result<Funnel> {
    if sale.line.is_none() {
        return Ok(Funnel::default());
    }
    let lines = gateway.lines.summaries(sale, &items.iter().collect::<Vec<_>>()).await?;
    let entrants: u64 = lines.iter().map(|line| u64::from(line.counts.entrants)).sum();
    let turns =
        lines.iter().map(|line| u64::from(line.counts.admitted + line.counts.ordered + line.counts.lapsed)).sum();
    Ok(Funnel { entrants: Some(entrants), turns: Some(turns), ..Funnel::default() })
}

fn rows_of<'a>(
    item: &'a Item,
    by_variant: &foldhash::HashMap<(ItemId, Option<VariantId>), Sums>,
    currency: Currency,
) -> Vec<ItemSummary<'a>> {
    let free = item.free_units();
    let variants: Vec<_> =
        item.shown_variants().into_iter().map(Some).chain(item.variants.is_empty().then_some(None)).collect();
    let sums_of = |variant: Option<VariantId>| by_variant.get(&(item.id, variant)).copied().unwrap_or_default();
    let last_of_any =
        variants.iter().filter_map(|variant| sums_of(variant.map(|variant| variant.id)).last_sold_at).max();
    let row = |variant: Option<&'a crate::domain::sale::variant::Variant>| {
        let id = variant.map(|variant| variant.id);
        // A sold-out variant with units of its own left was stopped by the shared cap, so the item's last sale counts.
        let has_own_units = variant.is_some_and(|variant| variant.taken < variant.stock);
        let last_sold_at = if has_own_units { last_of_any } else { sums_of(id).last_sold_at };
        ItemSummary {
            sku: &item.sku,
            name: &item.name,
            variant: variant.map(|variant| variant.sku.as_str()),
            variant_name: variant.map(|variant| variant.name.as_str()),
            totals: sums_of(id).totals(currency),
            remaining: free.of(id),
            sold_out_at: last_sold_at.filter(|_| free.of(id) == 0),
        }
    };
    variants.iter().copied().map(row).collect()
}
