//! Sales as shoppers see them.

use std::sync::Arc;

use futures_util::future::try_join_all;
use schemars::JsonSchema;
use serde::Serialize;

use crate::checkout::catalog::listing::{CatalogItem, CatalogSale};
use crate::domain::Time;
use crate::domain::identity::{Guest, Identity, Role};
use crate::domain::ids::VariantId;
use crate::domain::line::LineTerms;
use crate::domain::money::{Checkout, Currency};
use crate::domain::sale::day::{Cancellation, ScheduledRestock};
use crate::domain::sale::free_units::FreeUnits;
use crate::domain::sale::item::Item;
use crate::guard::Access;
use crate::http::gateway::Gateway;
use crate::http::routing::problem::{Code, Problem};
use crate::http::routing::reply;
use crate::http::routing::reply::Reply;
use crate::http::routing::request::ApiRequest;
use crate::http::routing::route::{Route, handler};
use crate::support::background::in_background;
use crate::support::fault::Fault;
use crate::support::prebuilt::Prebuilt;

const CACHING: &str = "public, max-age=1";
/// `Cache-Control` for answers that depend on the token, such as a draft or a sale by invitation. No shared
/// cache may keep them.
const CACHING_BY_TOKEN: &str = "private, no-cache";
/// How many sales are read at a time while all of them are hidden from the caller.
const HIDDEN_SALES_AT_ONCE: usize = 1_000;
/// The page of a sale with more items and variants than this is built and compressed in the background, since that
/// would block a request thread for too long.
const MAX_SIZE_BUILT_IN_PLACE: usize = 100;

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Sale")]
pub struct SaleView<'a> {
    id: &'a str,
    name: &'a str,
    currency: &'a str,
    starts_at: Time,
    ends_at: Option<Time>,
    hold_seconds: i32,
    /// How many payment methods a buyer may try for one order.
    payment_tries: i32,
    /// Who takes the money.
    checkout: Checkout,
    /// Where a winner goes to pay, with `order` added to the query.
    checkout_url: Option<&'a str>,
    /// How far the shop can extend a hold from its order's creation.
    max_hold_seconds: i32,
    /// The word that a token's `access` claim needs. Null unless the sale is by invitation.
    access: Option<&'a str>,
    /// Whether one card pays for only one buyer's orders of an item.
    one_per_card: bool,
    /// Whether guests' tokens may join and buy.
    guests: bool,
    /// Whether one order may have several variants of an item. A turn in its line is then for the item.
    mixed_orders: bool,
    /// To all but admins, a draft does not exist.
    draft: bool,
    paused: bool,
    /// Plain text for every shopper.
    notice: Option<&'a str>,
    /// An IANA name.
    time_zone: Option<&'a str>,
    /// Null unless it has been called off.
    pub cancellation: Option<CancellationView>,
    /// The soonest first. Shown to admins.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scheduled_restocks: Option<&'a [ScheduledRestock]>,
    items: Vec<ItemView<'a>>,
    /// Null unless buyers take turns.
    line: Option<&'a LineTerms>,
    /// What is allowed but probably a mistake, for up to 20 items. Shown to admins.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub warnings: Option<Vec<String>>,
    /// After items have been added from a sheet, the columns of it that were not used.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ignored_columns: Option<Vec<String>>,
    /// Likewise what else of it was left out or changed, such as a totals row. At most 100.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub notes: Option<Vec<String>>,
    /// Likewise the file's encoding, if it is not UTF-8.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub encoding: Option<&'static str>,
    /// Only in the answer to `GET /admin/sales/{sale}`, and only if its orders could be added up within two seconds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub totals: Option<SaleTotals>,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Cancellation")]
pub struct CancellationView {
    #[serde(flatten)]
    terms: Cancellation,
    /// The orders that have yet to be ended or refunded here. Shown to admins.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub orders_left: Option<i64>,
    /// The other paid orders. With `refund`, their refund has failed, they were charged back, or the shop has yet to refund
    /// them. Shown to admins.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub still_paid: Option<i64>,
}

/// What has been sold, whoever took the money.
#[derive(Serialize, JsonSchema)]
pub struct SaleTotals {
    /// The units of orders that are `confirmed`, less those taken back.
    pub paid_units: i64,
    /// The units of recorded orders that wait to be paid.
    pub held_units: i64,
    /// The amounts of all orders that were paid, before refunds.
    pub revenue: String,
    /// What has gone back of that.
    pub refunded: String,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Item")]
pub struct ItemView<'a> {
    sku: &'a str,
    name: &'a str,
    /// A decimal string.
    price: String,
    /// It spans the variants.
    limit_per_buyer: i32,
    /// Units that can still be sold in all, at most a second old.
    remaining: i64,
    /// When more units go on sale, of any of its variants. Absent unless a restock is set for a time.
    #[serde(skip_serializing_if = "Option::is_none")]
    more_at: Option<Time>,
    /// All units that can be sold, whether or not they have been. Shown to admins.
    #[serde(skip_serializing_if = "Option::is_none")]
    stock: Option<i64>,
    /// Units that recorded orders hold. Shown to admins.
    #[serde(skip_serializing_if = "Option::is_none")]
    taken: Option<i64>,
    /// The most that its variants may sell together, if there is such a cap. Shown to admins.
    #[serde(skip_serializing_if = "Option::is_none")]
    cap: Option<i64>,
    /// Absent for an item without variants.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    variants: Vec<VariantView<'a>>,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Variant")]
pub struct VariantView<'a> {
    sku: &'a str,
    name: &'a str,
    /// Its own price, or else the item's.
    price: String,
    /// Units of it that can still be sold, at most a second old.
    remaining: i64,
    /// When more units of it go on sale. Absent unless a restock is set for a time.
    #[serde(skip_serializing_if = "Option::is_none")]
    more_at: Option<Time>,
    /// Whether the price is its own. Shown to admins.
    #[serde(skip_serializing_if = "Option::is_none")]
    has_own_price: Option<bool>,
    /// All of its units, sold or not. Shown to admins.
    #[serde(skip_serializing_if = "Option::is_none")]
    stock: Option<i64>,
    /// Units that recorded orders hold. Shown to admins.
    #[serde(skip_serializing_if = "Option::is_none")]
    taken: Option<i64>,
}

pub fn routes() -> Vec<Route> {
    vec![
        Route::get(Access::Public, "/sales", handler!(list))
            .describe("listSales", "List sales")
            .paged::<SaleView>()
            .has_etag(),
        Route::get(Access::Public, "/sales/{sale}", handler!(show))
            .describe("getSale", "Show a sale and what remains of it")
            .ok::<SaleView>()
            .has_etag(),
    ]
}

fn item_view<'a>(
    item: &'a Item,
    currency: Currency,
    free: &FreeUnits,
    current: Option<&Item>,
    to_come: &[&ScheduledRestock],
) -> ItemView<'a> {
    let variants = item.shown_variants().into_iter().map(|variant| {
        let current = current.and_then(|item| item.variant(Some(variant.id)));
        VariantView {
            sku: &variant.sku,
            name: &variant.name,
            price: currency.format(variant.price.unwrap_or(item.price)),
            remaining: free.of(Some(variant.id)),
            more_at: to_come
                .iter()
                .find(|restock| restock.variant.as_ref() == Some(&variant.sku))
                .map(|restock| restock.at),
            has_own_price: current.map(|_| variant.price.is_some()),
            stock: current.map(|variant| variant.stock),
            taken: current.map(|variant| variant.taken),
        }
    });
    ItemView {
        sku: &item.sku,
        name: &item.name,
        price: currency.format(item.price),
        limit_per_buyer: item.limit_per_buyer,
        remaining: free.total(),
        more_at: to_come.first().map(|restock| restock.at),
        stock: current.map(Item::total_stock),
        taken: current.map(|item| item.taken),
        cap: current.filter(|item| !item.variants.is_empty()).and_then(Item::own_stock),
        variants: variants.collect(),
    }
}

/// `current` are the items' rows as they are now, for an admin.
pub fn view<'a>(listing: &'a CatalogSale, remaining: &[FreeUnits], current: &[Item]) -> SaleView<'a> {
    let sale = &listing.sale;
    let now = |item: &Item| current.get(current.binary_search_by_key(&item.id, |now| now.id).ok()?);
    let items = listing.items.iter().zip(remaining);
    let mut to_come = foldhash::HashMap::<_, Vec<_>>::default();
    sale.scheduled_restocks.iter().for_each(|restock| to_come.entry(&restock.sku).or_default().push(restock));
    let items = items.map(|(CatalogItem { item, .. }, free)| {
        item_view(item, sale.currency, free, now(item), to_come.get(&item.sku).map_or(&[], Vec::as_slice))
    });
    SaleView {
        id: &sale.id,
        name: &sale.name,
        currency: sale.currency.code(),
        starts_at: sale.starts_at,
        ends_at: sale.ends_at,
        hold_seconds: sale.hold_seconds,
        payment_tries: sale.payment_tries,
        checkout: sale.checkout,
        checkout_url: sale.checkout_url.as_deref(),
        max_hold_seconds: sale.max_hold_seconds(),
        access: sale.access.as_deref(),
        one_per_card: sale.one_per_card,
        guests: sale.guests,
        mixed_orders: sale.mixed_orders,
        draft: sale.draft,
        paused: sale.paused,
        notice: sale.notice.as_deref(),
        time_zone: sale.time_zone.as_deref(),
        cancellation: sale.cancellation.map(|terms| CancellationView { terms, orders_left: None, still_paid: None }),
        scheduled_restocks: None,
        items: items.collect(),
        line: sale.line.as_ref(),
        warnings: None,
        ignored_columns: None,
        notes: None,
        encoding: None,
        totals: None,
    }
}

/// The sale that the path names.
pub async fn named(gateway: &Gateway, request: &ApiRequest<'_>) -> Result<Arc<CatalogSale>, Problem> {
    let listing = gateway.catalog.sale(&request.param("sale")).await?;
    listing.filter(|listing| is_visible(listing, request)).ok_or_else(|| Problem::not_found("sale"))
}

/// The item that the path names: its sale, and its position in that sale's items.
pub async fn named_item(gateway: &Gateway, request: &ApiRequest<'_>) -> Result<(Arc<CatalogSale>, usize), Problem> {
    let item = named_item_even_if_hidden(gateway, request).await?;
    if is_visible(&item.0, request) { Ok(item) } else { Err(no_such_item()) }
}

pub async fn named_item_even_if_hidden(
    gateway: &Gateway,
    request: &ApiRequest<'_>,
) -> Result<(Arc<CatalogSale>, usize), Problem> {
    gateway.catalog.item(&request.param("sale"), &request.param("sku")).await?.ok_or_else(no_such_item)
}

pub fn line_terms(listing: &CatalogSale) -> Result<&LineTerms, Problem> {
    listing.sale.line.as_ref().ok_or(Problem::new(Code::NotFound, "this sale has no line"))
}

pub fn no_such_item() -> Problem {
    Problem::not_found("sale or item")
}

pub fn is_visible(listing: &CatalogSale, request: &ApiRequest<'_>) -> bool {
    // Support may look at a hidden sale, and do nothing in it.
    let counts = |caller: &&Identity| caller.role != Role::Support || request.head.method == http::Method::GET;
    listing.sale.is_visible_to(request.caller.identity.as_ref().filter(counts))
}

/// Refuses a removed buyer, and a guest in a sale that takes none.
pub fn check_may_take_part(listing: &CatalogSale, request: &ApiRequest<'_>) -> Result<(), Problem> {
    let (sale, identity) = (&listing.sale, request.identity()?);
    match &identity.guest {
        Some(Guest::OfChallenge | Guest::Invited { .. }) if !sale.guests => {
            Err(Problem::new(Code::Forbidden, "this sale takes no guests; sign in"))
        }
        Some(Guest::OfCode { sale: own }) if **own != sale.id => {
            Err(Problem::new(Code::Forbidden, "your code is for another sale"))
        }
        _ if sale.has_removed(&identity.buyer) => Err(removed()),
        _ => Ok(()),
    }
}

pub fn removed() -> Problem {
    Problem::new(Code::Removed, "the shop has removed you from this sale")
}

/// The refusal for an admin who tries to buy or join a line in a draft.
pub fn still_a_draft() -> Problem {
    Problem::new(Code::InvalidState, "the sale is a draft; publish it first")
}

/// The `Cache-Control` value: `if_public` if everyone may see the sale, and otherwise a private one.
pub fn caching(listing: &CatalogSale, if_public: &'static str) -> &'static str {
    if listing.sale.is_visible_to(None) { if_public } else { CACHING_BY_TOKEN }
}

/// The variant that a request names. If another gateway has just added it, `listing` is replaced by a newer copy.
pub async fn chosen_variant(
    gateway: &Gateway,
    listing: &mut Arc<CatalogSale>,
    position: usize,
    sku: Option<&str>,
) -> Result<Option<VariantId>, Problem> {
    let chosen = listing.items[position].item.chosen_variant(sku);
    let Some(sku) = sku.filter(|_| chosen.is_err()) else { return Ok(chosen?) };
    // Boxed, so that its size is not part of every buy's future.
    Box::pin(catch_up_with_variant(gateway, listing, position, sku)).await?;
    Ok(listing.items[position].item.chosen_variant(Some(sku))?)
}

/// Replaces `listing` by a newer copy, if only that has the variant.
pub async fn catch_up_with_variant(
    gateway: &Gateway,
    listing: &mut Arc<CatalogSale>,
    position: usize,
    sku: &str,
) -> Result<(), Fault> {
    let item = &listing.items[position].item;
    if !item.variants.is_empty()
        && item.find_variant(sku).is_err()
        && let Some(newer) = gateway.catalog.sale_with_variant(item, position, sku).await?
    {
        *listing = newer;
    }
    Ok(())
}

async fn list(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let (cursor, limit) = request.page::<String>()?;
    let (mut after, mut at_once, mut caching) = (cursor.unwrap_or_default(), limit, CACHING);
    // The cursor is a sale's id, so a page must end with one that the caller may see.
    let (listings, is_last) = loop {
        let (mut listings, is_last) = gateway.catalog.sales(&after, at_once).await?;
        if listings
            .iter()
            .any(|listing| listing.sale.access.is_some() || listing.sale.draft && is_visible(listing, request))
        {
            caching = CACHING_BY_TOKEN;
        }
        let last = listings.last().map(|last| last.sale.id.clone()).filter(|_| !is_last);
        listings.retain(|listing| is_visible(listing, request));
        match last.filter(|_| listings.is_empty()) {
            Some(last) => (after, at_once) = (last, HIDDEN_SALES_AT_ONCE),
            None => break (listings, is_last),
        }
    };
    let (is_last, listings) = (is_last && listings.len() <= limit, &listings[..limit.min(listings.len())]);
    let next = listings.last().filter(|_| !is_last).map(|last| last.sale.id.as_str());
    Ok(reply::prebuilt_list(request.head, caching, &try_join_all(listings.iter().map(page)).await?, next))
}

async fn show(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let listing = named(gateway, request).await?;
    Ok(reply::prebuilt(request.head, "application/json", caching(&listing, CACHING), &page(&listing).await?))
}

/// A sale's public page, which is built again only when its figures have changed.
async fn page(listing: &Arc<CatalogSale>) -> Result<Prebuilt, Fault> {
    let free = listing.remaining.get().await;
    let mut built = listing.page.lock().await;
    if let Some((_, page)) = built.as_ref().filter(|(shown, _)| Arc::ptr_eq(shown, &free)) {
        return Ok(page.clone());
    }
    let (shown, figures) = (listing.clone(), free.clone());
    let build = move || Prebuilt::json(&view(&shown, &figures, &[]));
    let page = if listing.size() <= MAX_SIZE_BUILT_IN_PLACE {
        build()
    } else {
        in_background("a sale's page", move || build().with_gzip()).await?
    };
    *built = Some((free, page.clone()));
    Ok(page)
}
