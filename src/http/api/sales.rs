//! Sales as shoppers see them.

use std::sync::Arc;

use futures_util::future::join_all;
use http::StatusCode;
use schemars::JsonSchema;
use serde::Serialize;

use crate::checkout::catalog::CatalogSale;
use crate::domain::Time;
use crate::domain::line::LineTerms;
use crate::domain::sale::Item;
use crate::guard::Access;
use crate::http::gateway::Gateway;
use crate::http::server::problem::Problem;
use crate::http::server::reply::{self, Page, Reply};
use crate::http::server::request::ApiRequest;
use crate::http::server::route::{Route, handler};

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
    paused: bool,
    items: Vec<ItemView<'a>>,
    /// Null unless buyers take turns.
    line: Option<&'a LineTerms>,
    /// What is allowed but probably a mistake, for up to 20 items. Shown to admins.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub warnings: Option<Vec<String>>,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Item")]
pub struct ItemView<'a> {
    sku: &'a str,
    name: &'a str,
    /// A decimal string.
    price: String,
    limit_per_buyer: i32,
    /// Units on sale, at most a second old.
    remaining: i64,
    /// All units, sold or not. Shown to admins.
    #[serde(skip_serializing_if = "Option::is_none")]
    stock: Option<i64>,
    /// Units that recorded orders hold. Shown to admins.
    #[serde(skip_serializing_if = "Option::is_none")]
    taken: Option<i64>,
}

pub fn routes() -> Vec<Route> {
    vec![
        Route::get(Access::Public, "/sales", handler!(list)).describe("listSales", "List sales").paged::<SaleView>(),
        Route::get(Access::Public, "/sales/{sale}", handler!(show))
            .describe("getSale", "Show a sale and what remains of it")
            .ok::<SaleView>(),
    ]
}

/// `current` are the items' rows as they are now, for an admin.
pub fn view<'a>(listing: &'a CatalogSale, remaining: &[i64], current: &[Item]) -> SaleView<'a> {
    let sale = &listing.sale;
    let items = listing.items.iter().zip(remaining).enumerate().map(|(index, (listed, &remaining))| ItemView {
        sku: &listed.item.sku,
        name: &listed.item.name,
        price: sale.currency.format(listed.item.price),
        limit_per_buyer: listed.item.limit_per_buyer,
        remaining,
        stock: current.get(index).map(|item| item.stock),
        taken: current.get(index).map(|item| item.taken),
    });
    SaleView {
        id: &sale.id,
        name: &sale.name,
        currency: sale.currency.code(),
        starts_at: sale.starts_at,
        ends_at: sale.ends_at,
        hold_seconds: sale.hold_seconds,
        payment_tries: sale.payment_tries,
        paused: sale.paused,
        items: items.collect(),
        line: sale.line.as_ref(),
        warnings: None,
    }
}

/// The sale that the path names.
pub async fn named(gateway: &Gateway, request: &ApiRequest<'_>) -> Result<Arc<CatalogSale>, Problem> {
    gateway.catalog.sale(&request.param("sale")).await?.ok_or_else(|| Problem::not_found("sale"))
}

/// The item that the path names: its sale, and its position in that sale's items.
pub async fn named_item(gateway: &Gateway, request: &ApiRequest<'_>) -> Result<(Arc<CatalogSale>, usize), Problem> {
    gateway
        .catalog
        .item(&request.param("sale"), &request.param("sku"))
        .await?
        .ok_or_else(|| Problem::not_found("sale or item"))
}

fn cacheable(value: &impl Serialize) -> Reply {
    Ok(reply::with_header(reply::json(StatusCode::OK, value), "cache-control", "public, max-age=1"))
}

async fn list(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let (cursor, limit) = request.page::<String>()?;
    let page = Page::of(gateway.catalog.sales(&cursor.unwrap_or_default(), limit + 1), limit, |listing| {
        listing.sale.id.clone()
    });
    let remaining = join_all(page.data.iter().map(|listing| listing.remaining.get())).await;
    let data = page.data.iter().zip(&remaining).map(|(listing, remaining)| view(listing, remaining, &[])).collect();
    cacheable(&Page { data, next: page.next })
}

async fn show(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let listing = named(gateway, request).await?;
    cacheable(&view(&listing, &listing.remaining.get().await, &[]))
}
