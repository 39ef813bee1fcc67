//! Admins' routes for sales. This file creates, edits, copies, pauses and deletes them; the others deal with items,
//! lines, readiness and summaries.

pub mod cancellation;
pub mod change;
pub mod codes;
pub mod item_lists;
pub mod items;
pub mod lines;
pub mod readiness;
pub mod summary;

use std::time::Duration;

use http::StatusCode;
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::json;

use self::change::{
    CHANGE_DEADLINE, COMMIT_TIMEOUT, DELETION_TIMEOUT, MAX_JSON_BYTES, answer, current, lock_if_unchanged,
    named_afresh, once_sent, prepare_for_new_items,
};
use crate::domain::money::Checkout;
use crate::domain::sale::item::CheckedItem;
use crate::domain::sale::remake::SaleCopy;
use crate::domain::sale::{NewSale, Sale, SaleEdit};
use crate::domain::{Invalid, Time};
use crate::guard::Access;
use crate::http::api::sales;
use crate::http::api::sales::{SaleTotals, SaleView};
use crate::http::gateway::Gateway;
use crate::http::routing::problem::{Code, Problem};
use crate::http::routing::reply;
use crate::http::routing::reply::Reply;
use crate::http::routing::request::{ApiRequest, parse_json_file};
use crate::http::routing::route::{LONG_DEADLINE, Route, handler};
use crate::payments::price_rules;
use crate::store::sales::totals::Totals;
use crate::support::fault::with_timeout;

const TOTALS_TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Serialize, JsonSchema)]
pub struct DeletedSale {
    /// It is free again.
    id: String,
    deleted: bool,
}

pub fn routes() -> Vec<Route> {
    let sizes = json!([{ "sku": "42", "name": "EU 42", "stock": 50 }, { "sku": "43", "name": "EU 43", "stock": 40 }]);
    let shoe = json!({ "sku": "runner", "name": "Runner", "price": "149.00", "limit_per_buyer": 1, "variants": sizes });
    let sale = json!({ "id": "spring", "name": "Spring drop", "currency": "EUR", "payment_tries": 3, "items": [shoe] });
    vec![
        Route::post(Access::Admin, "/admin/sales", handler!(create))
            .describe("adminCreateSale", "Create a sale")
            .takes::<NewSale>()
            .example(sale.clone())
            .gives::<SaleView>(201, "Created")
            .refuses(&[Code::AlreadyExists])
            .max_body_bytes(MAX_JSON_BYTES)
            .deadline(LONG_DEADLINE),
        Route::get(Access::Support, "/admin/sales/{sale}", handler!(show))
            .describe(
                "adminGetSale",
                "Show a sale with its stock and totals as they are now. Its `ETag` is for `If-Match`",
            )
            .ok::<SaleView>(),
        Route::patch(Access::Admin, "/admin/sales/{sale}", handler!(edit))
            .describe("adminEditSale", "Edit or publish a sale, and edit its items, but never their stock")
            .honours_if_match()
            .takes::<SaleEdit>()
            .example(json!({ "hold_seconds": 900, "items": [{ "sku": "runner", "price": "119.00" }] }))
            .ok::<SaleView>()
            .refuses(&[Code::InvalidState])
            .max_body_bytes(MAX_JSON_BYTES)
            .deadline(LONG_DEADLINE),
        Route::put(Access::Admin, "/admin/sales/{sale}", handler!(replace))
            .describe(
                "adminReplaceSale",
                "Replace a sale that has no orders and no entrants, in every field and with all its items",
            )
            .honours_if_match()
            .takes::<NewSale>()
            .example(sale)
            .ok::<SaleView>()
            .refuses(&[Code::InvalidState, Code::AlreadyExists])
            .max_body_bytes(MAX_JSON_BYTES)
            .deadline(LONG_DEADLINE),
        Route::delete(Access::Admin, "/admin/sales/{sale}", handler!(delete))
            .describe("adminDeleteSale", "Delete a sale that has no orders and no entrants")
            .ok::<DeletedSale>()
            .refuses(&[Code::InvalidState])
            .deadline(LONG_DEADLINE),
        Route::post(Access::Admin, "/admin/sales/{sale}/copy", handler!(copy))
            .describe("adminCopySale", "Copy a sale with its items and their whole stock, as a draft")
            .takes::<SaleCopy>()
            .example(json!({ "id": "summer", "name": "Summer drop", "starts_at": "2027-06-01T10:00:00+02:00" }))
            .gives::<SaleView>(201, "The copy")
            .refuses(&[Code::AlreadyExists])
            .deadline(LONG_DEADLINE),
        Route::post(Access::Admin, "/admin/sales/{sale}/pause", handler!(pause))
            .describe("adminPauseSale", "Pause a sale")
            .ok::<SaleView>()
            .deadline(CHANGE_DEADLINE),
        Route::post(Access::Admin, "/admin/sales/{sale}/resume", handler!(resume))
            .describe("adminResumeSale", "Resume a sale")
            .ok::<SaleView>()
            .deadline(CHANGE_DEADLINE),
    ]
}

/// A little in the past, so that a Redis whose clock is behind ours does not answer `not_started`.
fn just_now() -> Time {
    chrono::SubsecRound::trunc_subsecs(chrono::Utc::now() - chrono::TimeDelta::milliseconds(500), 3)
}

/// Refuses what this installation is not set up for.
async fn check_setup(gateway: &Gateway, checkout: Option<Checkout>, turnstile: Option<bool>) -> Result<(), Problem> {
    if turnstile == Some(true) && !gateway.guard.has_turnstile() {
        return Err(Invalid::new("line.turnstile", "needs TURNSTILE_SECRET on the gateways").into());
    }
    if checkout == Some(Checkout::Stripe) && !has_stripe(gateway).await? {
        let reason = "is stripe, but no STRIPE_SECRET_KEY is set; start the workers with one, or make it shop";
        return Err(Invalid::new("checkout", reason).into());
    }
    Ok(())
}

async fn check_setup_for(gateway: &Gateway, sale: &Sale) -> Result<(), Problem> {
    check_setup(gateway, Some(sale.checkout), sale.line.as_ref().map(|line| line.turnstile)).await
}

/// Only workers must have Stripe's key, so a gateway without any Stripe setting reads what they stored in Postgres.
async fn has_stripe(gateway: &Gateway) -> Result<bool, Problem> {
    let has_settings = gateway.stripe.is_some() || !gateway.webhook_secrets.is_empty();
    Ok(has_settings || with_timeout(COMMIT_TIMEOUT, "Postgres", gateway.store.has_stripe()).await?)
}

async fn show(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let listing = named_afresh(gateway, request).await?;
    let in_currency = |Totals { paid_units, held_units, revenue, refunded }| {
        let [revenue, refunded] = [revenue, refunded].map(|amount| listing.sale.currency.format(amount));
        SaleTotals { paid_units, held_units, revenue, refunded }
    };
    // Totals are left out if they fail or time out, so that an admin can still see and manage the sale.
    let totals = with_timeout(TOTALS_TIMEOUT, "Postgres", gateway.store.totals(&listing.item_ids())).await;
    current(gateway, &listing, StatusCode::OK, |view| view.totals = totals.ok().map(in_currency)).await
}

async fn insert(gateway: &Gateway, (sale, items): (Sale, Vec<CheckedItem>)) -> Reply {
    check_setup_for(gateway, &sale).await?;
    prepare_for_new_items(gateway).await?;
    let items = with_timeout(COMMIT_TIMEOUT, "Postgres", gateway.store.create_sale(&sale, &items)).await?;
    answer(gateway, &sale.id, gateway.catalog.inventory.load(&items), StatusCode::CREATED).await
}

async fn create(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    insert(gateway, parse_json_file::<NewSale>(&request.body)?.check(just_now(), price_rules)?).await
}

async fn copy(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let original = named_afresh(gateway, request).await?.sale.clone();
    let items = with_timeout(COMMIT_TIMEOUT, "Postgres", gateway.store.items_of(&original.id)).await?;
    insert(gateway, request.json::<SaleCopy>()?.of(original, items, just_now())?).await
}

async fn replace(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let (old, inventory) = (sales::named(gateway, request).await?, &gateway.catalog.inventory);
    let (sale, items) = parse_json_file::<NewSale>(&request.body)?.check(just_now(), price_rules)?;
    check_setup_for(gateway, &sale).await?;
    prepare_for_new_items(gateway).await?;
    let (id, locked) = (sale.id.clone(), lock_if_unchanged(gateway, request, &old.sale.id).await?);
    let replace = inventory.replace_sale(locked, |_, _| Ok((sale, items)));
    let items = with_timeout(DELETION_TIMEOUT, "a store", replace).await?;
    answer(gateway, &id, inventory.load(&items), StatusCode::OK).await
}

async fn delete(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let id = sales::named(gateway, request).await?.sale.id.clone();
    with_timeout(DELETION_TIMEOUT, "a store", gateway.catalog.inventory.delete_sale(&id)).await?;
    with_timeout(COMMIT_TIMEOUT, "Postgres", gateway.catalog.refresh()).await?;
    reply::ok(&DeletedSale { id, deleted: true })
}

async fn apply(gateway: &Gateway, request: &ApiRequest<'_>, edit: SaleEdit) -> Reply {
    let (known, inventory) = (sales::named(gateway, request).await?, &gateway.catalog.inventory);
    let id = &known.sale.id;
    let turnstile = edit.line.as_ref().and_then(|line| line.as_ref()?.turnstile);
    check_setup(gateway, edit.checkout, turnstile).await?;
    if edit.remakes(&known.sale, chrono::Utc::now()) {
        prepare_for_new_items(gateway).await?;
    }
    let locked = lock_if_unchanged(gateway, request, id).await?;
    if !edit.remakes(&locked.sale, locked.now) {
        let keeps_its_line = matches!(edit.line, Some(None)) && locked.sale.line.is_some();
        let warning =
            keeps_its_line.then(|| "line is null, but only a draft's line can be removed, so it stays".to_owned());
        let change = async {
            let items = locked.commit_edit(edit, price_rules).await?;
            let listing = once_sent(gateway, id, inventory.sync(&items)).await?;
            current(gateway, &listing, StatusCode::OK, |view| view.warnings.get_or_insert_default().extend(warning))
                .await
        };
        return with_timeout(CHANGE_DEADLINE, "a store", change).await;
    }
    let remake = inventory.replace_sale(locked, |sale, items| Ok(edit.remake(sale, items, just_now(), price_rules)?));
    let items = with_timeout(DELETION_TIMEOUT, "a store", remake).await?;
    answer(gateway, id, inventory.load(&items), StatusCode::OK).await
}

async fn edit(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    apply(gateway, request, parse_json_file(&request.body)?).await
}

async fn pause(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    apply(gateway, request, SaleEdit { paused: Some(true), ..SaleEdit::default() }).await
}

async fn resume(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    apply(gateway, request, SaleEdit { paused: Some(false), ..SaleEdit::default() }).await
}
