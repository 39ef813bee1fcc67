//! Answering an admin's change to a sale. The answer waits until the change is committed and has reached Redis.

use std::sync::Arc;
use std::time::Duration;

use http::StatusCode;
use http::header::{ETAG, IF_MATCH};

use crate::checkout::catalog::listing::CatalogSale;
use crate::domain::money::PriceRules;
use crate::domain::sale::item::Item;
use crate::domain::sale::version::Version;
use crate::http::api::sales;
use crate::http::api::sales::SaleView;
use crate::http::gateway::Gateway;
use crate::http::routing::problem::{Code, Problem};
use crate::http::routing::reply;
use crate::http::routing::reply::Reply;
use crate::http::routing::request::ApiRequest;
use crate::inventory::cache::{Cached, counters_of};
use crate::payments::price_rules;
use crate::store::sales::LockedSale;
use crate::support::fault::{Fault, with_store_timeout, with_timeout};

/// A sale with the most items and variants fits.
pub const MAX_JSON_BYTES: usize = 16 << 20;
pub const CHANGE_DEADLINE: Duration = Duration::from_secs(5);
/// The timeout for a step in Postgres. A route with many items has a long deadline, but must not spend it on a Postgres
/// that does not answer.
pub const COMMIT_TIMEOUT: Duration = Duration::from_secs(5);
/// The timeout for deleting, which is long enough to delete and remake the largest sale.
pub const DELETION_TIMEOUT: Duration = Duration::from_secs(15);
const MAX_WARNINGS: usize = 20;

/// The sale that the path names, with every change that other gateways have made to it.
pub async fn named_afresh(gateway: &Gateway, request: &ApiRequest<'_>) -> Result<Arc<CatalogSale>, Problem> {
    with_timeout(COMMIT_TIMEOUT, "Postgres", gateway.catalog.refresh()).await?;
    sales::named(gateway, request).await
}

/// After a restore, a new item must not get the id of a lost one that Redis still has. Call it before taking any lock.
pub async fn prepare_for_new_items(gateway: &Gateway) -> Result<(), Fault> {
    with_timeout(COMMIT_TIMEOUT, "Postgres", gateway.catalog.inventory.check_for_restore()).await
}

/// Begins a change to a sale, unless the request's `If-Match` names another version than the sale has.
pub async fn lock_if_unchanged(gateway: &Gateway, request: &ApiRequest<'_>, id: &str) -> Result<LockedSale, Problem> {
    let mut locked = with_timeout(COMMIT_TIMEOUT, "Postgres", gateway.store.lock_sale(id)).await?;
    if request.head.headers.contains_key(IF_MATCH) {
        let version = with_timeout(COMMIT_TIMEOUT, "Postgres", locked.version_before()).await?;
        if !reply::lists_etag(request.head, IF_MATCH, version.etag().as_bytes()) {
            return Err(Problem::new(Code::ChangedMeanwhile, "the sale has changed since it was read; read it again"));
        }
    }
    Ok(locked)
}

/// Answers with the sale as it is now, once `sending` has brought Redis up to a committed change.
pub async fn answer(
    gateway: &Gateway,
    sale: &str,
    sending: impl Future<Output = Result<(), Fault>>,
    status: StatusCode,
) -> Reply {
    current(gateway, &*once_sent(gateway, sale, sending).await?, status, |_| {}).await
}

pub async fn once_sent(
    gateway: &Gateway,
    sale: &str,
    sending: impl Future<Output = Result<(), Fault>>,
) -> Result<Arc<CatalogSale>, Problem> {
    let (sent, refreshed) = tokio::join!(sending, with_store_timeout(gateway.catalog.refresh()));
    let unsent = |fault| {
        Problem::new(Code::Unavailable, "the change is saved, and takes effect as soon as Redis and Postgres answer")
            .caused_by(fault)
    };
    sent.and(refreshed).map_err(unsent)?;
    let listing = gateway.catalog.sale(sale).await?.ok_or_else(|| Problem::not_found("sale"))?;
    listing.remaining.invalidate();
    Ok(listing)
}

/// Answers with the sale as Postgres and Redis have it now, bypassing the cache and the queue of shoppers' reads.
/// `complete` adds the fields that only this answer has.
pub async fn current(
    gateway: &Gateway,
    listing: &CatalogSale,
    status: StatusCode,
    complete: impl FnOnce(&mut SaleView),
) -> Reply {
    let (ids, redis) = (listing.item_ids(), &gateway.catalog.inventory.redis);
    let items = with_store_timeout(gateway.store.items_of(&listing.sale.id));
    let (items, in_redis) = tokio::join!(items, counters_of(redis, &ids));
    let items = items?;
    let in_postgres =
        |id| items.binary_search_by_key(id, |item| item.id).map(|at| items[at].free_units()).unwrap_or_default();
    let in_redis =
        in_redis.into_iter().map(|counters| counters.ok().and_then(Cached::trusted).map(|counters| counters.free));
    let free: Vec<_> = ids.iter().zip(in_redis).map(|(id, free)| free.unwrap_or_else(|| in_postgres(id))).collect();
    let mut view = sales::view(listing, &free, &items);
    view.warnings = Some(warnings(price_rules(listing.sale.checkout, listing.sale.currency)?, &items));
    if let Some(cancellation) = &mut view.cancellation {
        let counts = with_store_timeout(gateway.store.count_orders_to_cancel(&listing.sale.id, &ids)).await?;
        cancellation.orders_left = Some(counts.unpaid_orders + counts.refunding_orders + counts.not_yet_asked);
        cancellation.still_paid = Some(counts.paid_orders - counts.not_yet_asked);
    }
    view.scheduled_restocks = Some(&listing.sale.scheduled_restocks);
    complete(&mut view);
    let (mut response, etag) = (reply::json(status, &view), Version::of(listing.sale.revision, &items).etag());
    response.headers_mut().extend(etag.parse().ok().map(|etag| (ETAG, etag)));
    Ok(response)
}

fn warnings(rules: PriceRules, items: &[Item]) -> Vec<String> {
    let money = |amount| format!("{} {}", rules.currency.format(amount), rules.currency.code());
    let warn = |(sku, price): (String, i64)| {
        let (price, minimum) = (money(price), money(rules.typical_minimum));
        format!(
            "{sku} costs {price}, under the payment provider's usual minimum of {minimum}: a smaller order will fail"
        )
    };
    let prices = items.iter().flat_map(|item| {
        let own_prices =
            item.variants.iter().filter_map(|variant| Some((format!("{} {}", item.sku, variant.sku), variant.price?)));
        std::iter::once((item.sku.clone(), item.price)).chain(own_prices)
    });
    let mut skus = foldhash::HashMap::default();
    let twins = items.iter().filter_map(|item| {
        let first = skus.insert(item.sku.to_lowercase(), &item.sku)?;
        Some(format!(
            "{} and {first} differ only in case, and are two items, each with its own limit per buyer",
            item.sku
        ))
    });
    prices.filter(|&(_, price)| rules.is_below_minimum(price)).map(warn).chain(twins).take(MAX_WARNINGS).collect()
}
