//! Orders and refunds, for admins.

use http::StatusCode;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::sales::change::named_afresh;
use crate::domain::buyer_details::DetailsEdit;
use crate::domain::ids::{RequestKey, VariantId};
use crate::domain::money::Checkout;
use crate::domain::order::hold::Actor;
use crate::domain::order::status::Status;
use crate::domain::order::{Order, OrderView};
use crate::domain::payment::PaymentState;
use crate::domain::payment::dispute::DisputeStatus;
use crate::domain::payment::refund::{RefundOf, RefundRequest, RefundStatus};
use crate::domain::text::MAX_ID_BYTES;
use crate::domain::{Invalid, Time, in_range};
use crate::guard::Access;
use crate::http::api::orders;
use crate::http::gateway::Gateway;
use crate::http::routing::problem::{Code, Problem};
use crate::http::routing::reply;
use crate::http::routing::reply::Reply;
use crate::http::routing::request::ApiRequest;
use crate::http::routing::route::{Route, handler, non_empty_text};
use crate::payments::price_rules;
use crate::store::ledger::LedgerEntry;
use crate::store::money::refunds::{refundable, returnable};
use crate::store::orders::HistoryEntry;
use crate::store::orders::search::OrderSearch;

#[derive(Serialize, JsonSchema)]
pub struct OrderDetails<'a> {
    #[serde(flatten)]
    order: OrderView<'a>,
    /// The request that bought it, or that paid for it.
    request_id: &'a str,
    /// The provider's id of the payment.
    payment_intent: Option<&'a str>,
    /// How much can still be refunded. Null if no refund can be asked for, as after a chargeback.
    refundable: Option<String>,
    /// How many units can still be taken back.
    returnable: i32,
    /// What happened after it was recorded.
    history: Vec<HistoryEntry>,
    refunds: Vec<RefundEntry>,
    disputes: Vec<DisputeEntry>,
    ledger: Vec<LedgerEntry>,
}

#[derive(Serialize, JsonSchema)]
pub struct RefundEntry {
    /// The provider's id. Null until it has made the refund.
    id: Option<String>,
    amount: String,
    status: RefundStatus,
    /// True if it was not asked for here, but for example in Stripe's dashboard.
    made_at_provider: bool,
    /// The units that it takes back, if it was asked for by quantity.
    quantity: Option<i32>,
    /// In an order of several variants, the SKU of the one that those are of.
    variant: Option<String>,
    /// Whether it was asked for with `restock`.
    restock: bool,
    created_at: Time,
}

#[derive(Serialize, JsonSchema)]
pub struct DisputeEntry {
    /// The provider's id.
    id: String,
    amount: String,
    status: DisputeStatus,
    /// The provider's word for it, such as `fraudulent`.
    reason: String,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Refund {
    /// A decimal string. Defaults to whatever is left.
    amount: Option<String>,
    /// In place of `amount`: takes back this many units, at their price.
    #[schemars(range(min = 1))]
    quantity: Option<i32>,
    /// With `quantity`, the SKU of the variant whose units they are. Required for an order of several.
    variant: Option<String>,
    /// Whether units go back on sale once it succeeds: those of `quantity`, or else all that are left if it completes the
    /// order's amount. Defaults to false.
    #[serde(default)]
    restock: bool,
}

pub fn routes() -> Vec<Route> {
    vec![
        Route::get(Access::Support, "/admin/sales/{sale}/orders", handler!(list))
            .describe("adminListSaleOrders", "List a sale's orders, item by item")
            .optional_query("status", statuses_schema())
            .paged::<OrderView>(),
        Route::get(Access::Support, "/admin/orders", handler!(search))
            .describe(
                "adminListOrders",
                "List orders, newest first. `q` is a buyer, a username, an email, words of the recipient's name, an order's id or its start or end, a payment's id or a reference",
            )
            .refuses(&[Code::NotFound])
            .optional_query("q", json!({ "type": "string", "maxLength": MAX_ID_BYTES }))
            .optional_query("buyer", non_empty_text())
            .optional_query("sale", non_empty_text())
            .optional_query("status", statuses_schema())
            .paged::<OrderView>(),
        Route::get(Access::ShopOrSupport, "/admin/orders/{id}", handler!(show))
            .describe("adminGetOrder", "Show an order with its history, refunds, disputes and ledger")
            .ok::<OrderDetails>(),
        Route::patch(Access::Support, "/admin/orders/{id}", handler!(correct))
            .describe("adminCorrectOrder", "Correct an order's address, email or metadata")
            .example(json!({ "receipt_email": "ann@example.com" }))
            .refuses(&[Code::InvalidState])
            .takes::<DetailsEdit>()
            .ok::<OrderView>()
            .logs_only(&[]),
        Route::post(Access::Shop, "/admin/orders/{id}/refund", handler!(refund))
            .describe("adminRefundOrder", "Refund an order, or a part of it. Send an Idempotency-Key with an amount or a quantity")
            .example(json!({ "amount": "5.00" }))
            .refuses(&[Code::InvalidState])
            .idempotent()
            .may_take::<Refund>()
            .gives::<OrderView>(202, "Under way, or done before")
            .gives::<OrderView>(200, "Recorded, for an order whose money the shop took and has returned itself"),
        Route::post(Access::Admin, "/admin/orders/{id}/sync", handler!(sync))
            .describe(
                "adminSyncOrder",
                "Read an order's refunds and disputes from the provider, in case their webhooks were lost",
            )
            .refuses(&[Code::InvalidState])
            .gives::<OrderView>(202, "Under way"),
    ]
}

async fn list(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let (cursor, limit) = request.page()?;
    let items = named_afresh(gateway, request).await?.item_ids();
    orders::page(&gateway.store.orders_of_items(&items, &statuses(request)?, cursor, limit + 1).await?, limit)
}

async fn search(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let ((cursor, limit), buyer) = (request.page()?, request.query("buyer", "a token's subject")?);
    let text = request
        .query::<String>("q", "text without NUL")?
        .map(|text| text.trim().to_owned())
        .filter(|text| !text.is_empty());
    match &text {
        Some(_) if buyer.is_some() => return Err(Invalid::new("q", "cannot be combined with buyer").into()),
        Some(text) if text.len() > MAX_ID_BYTES => {
            return Err(Invalid::new("q", format!("must have at most {MAX_ID_BYTES} bytes")).into());
        }
        _ => {}
    }
    let items = match request.query::<String>("sale", "a sale's id")?.filter(|sale| !sale.is_empty()) {
        Some(sale) => {
            gateway.catalog.refresh().await?;
            Some(gateway.catalog.sale(&sale).await?.ok_or_else(|| Problem::not_found("sale"))?.item_ids())
        }
        None => None,
    };
    let search = OrderSearch { buyer, text, items, statuses: statuses(request)? };
    orders::page(&gateway.store.search_orders(&search, cursor, limit + 1).await?, limit)
}

/// The query's `status`. It is empty if all are wanted.
pub(super) fn statuses(request: &ApiRequest<'_>) -> Result<Vec<Status>, Invalid> {
    request.query_list("status", "one or more of an order's statuses, such as confirmed,refunded")
}

pub(super) fn statuses_schema() -> Value {
    json!({ "type": "array", "items": { "$ref": "#/components/schemas/Status" } })
}

/// The order that the path names, which is first recorded if it is only in the journal.
pub(super) async fn named(gateway: &Gateway, request: &ApiRequest<'_>) -> Result<Order, Problem> {
    gateway.catalog.recorded_order(request.order_id()?).await?.ok_or_else(|| Problem::not_found("order"))
}

pub(super) fn actor(request: &ApiRequest<'_>) -> Actor {
    if request.is_from_admin() { Actor::Admin } else { Actor::Shop }
}

async fn show(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let (store, order) = (&gateway.store, named(gateway, request).await?);
    let (refunds, disputes) = (store.refunds(order.id).await?, store.disputes(order.id).await?);
    let returnable = returnable(&order, &refunds, None);
    let refundable = refundable(&order, &refunds).map(|amount| order.currency.format(amount));
    let refunds = refunds.into_iter().map(|refund| RefundEntry {
        id: refund.provider_id,
        amount: order.currency.format(refund.amount),
        status: refund.status,
        made_at_provider: refund.generation.is_none(),
        quantity: refund.quantity,
        variant: refund.variant.and_then(|variant| order.line_of(Some(variant)).sku).map(str::to_owned),
        restock: refund.restock,
        created_at: refund.created_at,
    });
    let disputes = disputes.into_iter().map(|dispute| DisputeEntry {
        id: dispute.provider_id,
        amount: order.currency.format(dispute.amount),
        status: dispute.stage.status(),
        reason: dispute.reason,
    });
    reply::ok(&OrderDetails {
        order: order.view(),
        request_id: &order.request_id,
        payment_intent: order.payment.intent_id.as_deref(),
        refundable,
        returnable,
        refunds: refunds.collect(),
        disputes: disputes.collect(),
        history: store.history(order.id).await?,
        ledger: store.ledger(order.id, order.currency).await?,
    })
}

async fn correct(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let (edit, order) = (request.json()?, named(gateway, request).await?);
    reply::ok(&gateway.store.correct_details(order.id, edit).await?.view())
}

/// The variant of the line that `sku` names, if the order is mixed.
fn named_line(order: &Order, sku: Option<&str>) -> Result<Option<VariantId>, Invalid> {
    let is_mixed = order.mixed_lines.is_some();
    match (sku, order.lines().into_iter().find(|line| line.sku == sku)) {
        (None, _) if is_mixed => Err(Invalid::new("variant", "is required, since the order has several")),
        (Some(_), None) => Err(Invalid::new("variant", "is not in the order")),
        (_, line) => Ok(line.and_then(|line| line.variant).filter(|_| is_mixed)),
    }
}

async fn refund(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let Refund { amount, quantity, variant, restock } = request.json()?;
    let order = named(gateway, request).await?;
    let is_shops = order.checkout == Checkout::Shop;
    if !is_shops && !request.is_from_admin() {
        return Err(Problem::new(Code::Forbidden, "only an admin may refund an order that was paid through Stripe"));
    }
    let amount =
        amount.map(|amount| price_rules(order.checkout, order.currency)?.amount("amount", &amount)).transpose()?;
    let of = match (amount, quantity) {
        (Some(_), Some(_)) => return Err(Invalid::new("quantity", "sets the amount, so leave that out").into()),
        (_, None) if variant.is_some() => return Err(Invalid::new("quantity", "is required with variant").into()),
        (Some(0), None) => return Err(Invalid::new("amount", "must be more than zero").into()),
        (Some(amount), None) => RefundOf::Amount(amount),
        (None, Some(units)) => {
            RefundOf::Units(named_line(&order, variant.as_deref())?, in_range("quantity", units, 1, order.quantity)?)
        }
        (None, None) => RefundOf::Rest,
    };
    let key = request.idempotency_key()?.map(|key| RequestKey::new(&order.buyer, key));
    let order = gateway.store.request_refund(order.id, RefundRequest { of, restock }, key, actor(request)).await?;
    let mut view = order.view();
    if restock && quantity.is_none() && !order.payment.refund_restock && !order.status.frees_stock() {
        view.warnings
            .push("nothing is restocked: units go back on sale only with a quantity, or with the refund that completes the amount");
    }
    Ok(reply::json(if is_shops { StatusCode::OK } else { StatusCode::ACCEPTED }, &view))
}

async fn sync(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let order = named(gateway, request).await?;
    if order.payment.state != PaymentState::Paid || order.payment.intent_id.is_none() {
        return Err(Problem::new(Code::InvalidState, "the order has received no money through Stripe"));
    }
    gateway.store.sync_paid(order.id).await?;
    Ok(reply::json(StatusCode::ACCEPTED, &order.view()))
}
