//! One buyer in one sale: what happened to them, removing them, and giving them the next turn.

use std::sync::Arc;
use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::explanation::explain;
use crate::checkout::catalog::listing::CatalogSale;
use crate::domain::identity::LOCAL_PREFIX;
use crate::domain::order::OrderView;
use crate::domain::{Invalid, text};
use crate::guard::Access;
use crate::http::admin::sales::change::named_afresh;
use crate::http::api::sales;
use crate::http::gateway::{CATALOG_INTERVAL, Gateway};
use crate::http::routing::problem::{Code, Problem};
use crate::http::routing::reply;
use crate::http::routing::reply::Reply;
use crate::http::routing::request::ApiRequest;
use crate::http::routing::route::{Route, handler};
use crate::line::{Admission, BuyerEntry, admit};
use crate::store::sales::removals::Removal;

/// A long line may have to be loaded.
const DEADLINE: Duration = Duration::from_secs(30);
const MAX_ORDERS: i64 = 1_000;

#[derive(Serialize, JsonSchema)]
pub struct BuyerInSale<'a> {
    buyer: &'a str,
    /// How it went for them, in words that can be passed on to them. It has no admin's reason.
    answer: String,
    /// Null unless they are removed.
    removal: Option<Removal>,
    /// Up to 100. Someone who has rejoined has several for one item.
    entries: Vec<BuyerEntry>,
    /// The newest 1,000.
    orders: Vec<OrderView<'a>>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct RemoveBuyer {
    /// Up to 500 characters. Only staff see it.
    reason: String,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct AdmitBuyer {
    sku: String,
    /// Required if the item has any, unless they choose in their turn, as with `mixed_orders`.
    variant: Option<String>,
    /// Up to 500 characters. Only staff see it.
    reason: String,
}

pub fn routes() -> Vec<Route> {
    let routes = [
        Route::get(Access::Support, "/admin/sales/{sale}/buyers/{buyer}", handler!(show))
            .describe("adminGetBuyer", "Show a buyer's entries, turns and orders, and say how it went for them"),
        Route::post(Access::Admin, "/admin/sales/{sale}/buyers/{buyer}/remove", handler!(remove))
            .describe(
                "adminRemoveBuyer",
                "End a buyer's entries and unpaid orders, and keep them from joining and buying",
            )
            .example(json!({ "reason": "Forty accounts with one card" }))
            .takes::<RemoveBuyer>(),
        Route::delete(Access::Admin, "/admin/sales/{sale}/buyers/{buyer}/remove", handler!(lift_removal))
            .describe("adminLiftRemoval", "Let a removed buyer join and buy again"),
        Route::post(Access::Admin, "/admin/sales/{sale}/buyers/{buyer}/admit", handler!(give_next_turn))
            .describe(
                "adminAdmitBuyer",
                "Give a buyer the next turn in an item's line, whether or not they have joined",
            )
            .example(json!({ "sku": "runner", "variant": "42", "reason": "Our page failed in their turn" }))
            .refuses(&[Code::InvalidState])
            .takes::<AdmitBuyer>(),
    ];
    routes
        .into_iter()
        .map(|route| route.refuses(&[Code::InvalidRequest]).ok::<BuyerInSale>().deadline(DEADLINE))
        .collect()
}

async fn named(gateway: &Gateway, request: &ApiRequest<'_>) -> Result<(Arc<CatalogSale>, String), Problem> {
    let (listing, buyer) = (named_afresh(gateway, request).await?, request.param("buyer").into_owned());
    text::buyer("buyer", &buyer)?;
    Ok((listing, buyer))
}

/// Catches a mistyped name, for which the change would look done and do nothing.
async fn check_known(gateway: &Gateway, buyer: &str) -> Result<(), Problem> {
    match gateway.store.knows_buyer(buyer).await? {
        true => Ok(()),
        false => Err(Invalid::new("buyer", "has no account, and has never ordered or entered a line").into()),
    }
}

async fn show(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let (listing, buyer) = named(gateway, request).await?;
    let (sale, store) = (&listing.sale, &gateway.store);
    let (removal, entries) =
        (store.removal(&sale.id, &buyer).await?, gateway.lines.entries_of(&sale.id, &buyer).await?);
    let orders = store.orders_of_buyer(&buyer, Some(&sale.id), None, MAX_ORDERS).await?;
    let answer = explain(&listing, removal.as_ref(), &entries, &orders);
    reply::ok(&BuyerInSale {
        buyer: &buyer,
        answer,
        removal,
        entries,
        orders: orders.iter().map(|order| order.view()).collect(),
    })
}

async fn remove(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let ((listing, buyer), RemoveBuyer { reason }) = (named(gateway, request).await?, request.json()?);
    let (sale, store) = (&listing.sale.id, &gateway.store);
    text::notice("reason", &reason)?;
    check_known(gateway, &buyer).await?;
    store.lock_sale(sale).await?.remove_buyer(&buyer, &reason).await?;
    // By then every gateway that can reach Postgres refuses them, and their last purchase has been recorded.
    tokio::time::sleep(CATALOG_INTERVAL * 2).await;
    store.end_holds_of_removed_buyers().await?;
    show(gateway, request).await
}

async fn lift_removal(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let (listing, buyer) = named(gateway, request).await?;
    if listing.sale.has_removed(&buyer) {
        gateway.store.lock_sale(&listing.sale.id).await?.lift_removal(&buyer).await?;
        tokio::time::sleep(CATALOG_INTERVAL * 2).await;
    } else {
        check_known(gateway, &buyer).await?;
    }
    show(gateway, request).await
}

async fn give_next_turn(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let ((listing, buyer), AdmitBuyer { sku, variant, reason }) = (named(gateway, request).await?, request.json()?);
    text::notice("reason", &reason)?;
    let listed = listing.items.iter().find(|listed| listed.item.sku == sku);
    let item = &listed.ok_or(Invalid::new("sku", "the sale has no such item"))?.item;
    let chooses_in_turn = listing.sale.mixed_orders && listing.sale.line.as_ref().is_some_and(|line| !line.auto_order);
    let variant = if chooses_in_turn && variant.is_none() { None } else { item.chosen_variant(variant.as_deref())? };
    if listing.sale.draft {
        return Err(sales::still_a_draft());
    }
    if listing.sale.line.is_none() {
        return Err(Problem::new(Code::InvalidState, "the sale has no line, so nobody waits for a turn"));
    }
    // Of any other subject we cannot tell whether the shop has it.
    if buyer.starts_with(LOCAL_PREFIX) {
        check_known(gateway, &buyer).await?;
    }
    let admission =
        Admission { buyer: &buyer, variant, reason: &reason, request_id: request.caller.request_id.as_str() };
    admit(&gateway.store, item.id, admission).await?;
    show(gateway, request).await
}
