//! Changing what a sale has: variants, stock, and deleting items. `item_lists.rs` adds items.

use http::StatusCode;
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::json;

use super::change::{CHANGE_DEADLINE, COMMIT_TIMEOUT, DELETION_TIMEOUT, MAX_JSON_BYTES, answer};
use crate::domain::sale::variant::{NewVariant, check_variants};
use crate::domain::text;
use crate::guard::Access;
use crate::http::api::sales;
use crate::http::api::sales::SaleView;
use crate::http::gateway::Gateway;
use crate::http::routing::problem::{Code, Problem};
use crate::http::routing::reply;
use crate::http::routing::reply::Reply;
use crate::http::routing::request::{ApiRequest, parse_json_file};
use crate::http::routing::route::{Route, handler};
use crate::payments::price_rules;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct NewVariants {
    variants: Vec<NewVariant>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Restock {
    /// The SKU of the variant. Without it, the item's own stock changes, which with variants is their shared cap.
    variant: Option<String>,
    /// Units to add, or to remove if negative.
    delta: i64,
    /// RFC 3339 with an offset. The units then go on sale at that time, and `delta` must add some.
    at: Option<String>,
}

pub fn routes() -> Vec<Route> {
    vec![
        Route::post(Access::Admin, "/admin/sales/{sale}/items/{sku}/variants", handler!(add_variants))
            .describe("adminAddVariants", "Add variants to an item that has some: all of them or none")
            .takes::<NewVariants>()
            .example(json!({ "variants": [{ "sku": "44", "name": "EU 44", "stock": 30 }] }))
            .refuses(&[Code::AlreadyExists, Code::InvalidState])
            .gives::<SaleView>(201, "Added")
            .max_body_bytes(MAX_JSON_BYTES)
            .deadline(CHANGE_DEADLINE),
        Route::post(Access::Admin, "/admin/sales/{sale}/items/{sku}/restock", handler!(restock))
            .describe("adminRestock", "Add or remove units, now or at a time")
            .idempotent()
            .takes::<Restock>()
            .example(json!({ "variant": "42", "delta": 10 }))
            .refuses(&[Code::InsufficientStock])
            .ok::<SaleView>()
            .gives::<SaleView>(202, "Saved; it goes on sale when Redis answers")
            .deadline(CHANGE_DEADLINE),
        Route::delete(Access::Admin, "/admin/sales/{sale}/items/{sku}/restock/{id}", handler!(withdraw_restock))
            .describe("adminWithdrawRestock", "Withdraw a restock whose time has not come")
            .ok::<SaleView>()
            .deadline(CHANGE_DEADLINE),
        Route::delete(Access::Admin, "/admin/sales/{sale}/items/{sku}", handler!(delete_item))
            .describe("adminDeleteItem", "Delete an item that has no orders and no entrants")
            .ok::<SaleView>()
            .refuses(&[Code::InvalidState])
            .deadline(DELETION_TIMEOUT),
        Route::delete(Access::Admin, "/admin/sales/{sale}/items/{sku}/variants/{variant}", handler!(delete_variant))
            .describe("adminDeleteVariant", "Delete a variant that has no orders and no entrants")
            .ok::<SaleView>()
            .refuses(&[Code::InvalidState])
            .deadline(DELETION_TIMEOUT),
    ]
}

async fn add_variants(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    gateway.catalog.refresh().await?;
    let (listing, position) = sales::named_item(gateway, request).await?;
    let (sale, item) = (&listing.sale, listing.items[position].item.id);
    let NewVariants { variants } = parse_json_file(&request.body)?;
    gateway
        .store
        .add_variants(&sale.id, item, &check_variants(variants, price_rules(sale.checkout, sale.currency)?)?)
        .await?;
    answer(gateway, &sale.id, gateway.catalog.inventory.sync(&[item]), StatusCode::CREATED).await
}

async fn restock(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let (mut listing, position) = sales::named_item(gateway, request).await?;
    let (item, Restock { variant, delta, at }) = (listing.items[position].item.id, request.json()?);
    let variant = match variant {
        None if listing.items[position].item.own_stock().is_some() => None,
        sku => sales::chosen_variant(gateway, &mut listing, position, sku.as_deref()).await?,
    };
    let key = request.idempotency_key()?;
    match at.map(|at| text::time("at", &at)).transpose()? {
        None => gateway.catalog.inventory.restock(item, variant, delta, key).await?,
        Some(at) => {
            let locked = gateway.store.lock_sale(&listing.sale.id).await?;
            locked.schedule_restock(&listing.items[position].item, variant, (delta, at), key).await?;
        }
    }
    // The restock is committed. A 503 now would invite a retry, which without an idempotency key would restock twice.
    let restocked = [item];
    let answering = answer(gateway, &listing.sale.id, gateway.catalog.inventory.sync(&restocked), StatusCode::OK);
    match tokio::time::timeout(COMMIT_TIMEOUT / 2, answering).await {
        Ok(Ok(response)) => Ok(response),
        _ => Ok(reply::json(StatusCode::ACCEPTED, &sales::view(&listing, &listing.remaining.get().await, &[]))),
    }
}

async fn withdraw_restock(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let not_to_come = || Problem::new(Code::NotFound, "no such restock is to come; it may have been made or withdrawn");
    let (sale, id) =
        (&sales::named(gateway, request).await?.sale.id, request.param("id").parse().map_err(|_| not_to_come())?);
    if !gateway.store.lock_sale(sale).await?.withdraw_restock(&request.param("sku").replace('\0', ""), id).await? {
        return Err(not_to_come());
    }
    answer(gateway, sale, async { Ok(()) }, StatusCode::OK).await
}

async fn delete_item(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    gateway.catalog.refresh().await?;
    let ((listing, position), inventory) = (sales::named_item(gateway, request).await?, &gateway.catalog.inventory);
    let remaining = inventory.delete_item(&listing.sale.id, listing.items[position].item.id).await?;
    answer(gateway, &listing.sale.id, inventory.sync(&remaining), StatusCode::OK).await
}

async fn delete_variant(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    gateway.catalog.refresh().await?;
    let ((listing, position), inventory) = (sales::named_item(gateway, request).await?, &gateway.catalog.inventory);
    let item = &listing.items[position].item;
    let variant = item.find_variant(&request.param("variant")).map_err(|_| Problem::not_found("variant"))?;
    let items = inventory.delete_variant(&listing.sale.id, item.id, variant).await?;
    answer(gateway, &listing.sale.id, inventory.sync(&items), StatusCode::OK).await
}
